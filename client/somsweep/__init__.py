"""Parameter sweeps for self-organizing maps: `local()` on this machine, `Client` for a service."""

from somsweep.answer import Answer
from somsweep.client import Client, local
from somsweep.errors import (
    RequestRefused,
    ServiceUnreachable,
    SomsweepError,
    SweepFailed,
    Truncated,
)
from somsweep.figure import Figure
from somsweep.map.map import Map
from somsweep.sweep import Sweep

__all__ = [
    "Answer",
    "Client",
    "Figure",
    "Map",
    "RequestRefused",
    "ServiceUnreachable",
    "SomsweepError",
    "Sweep",
    "SweepFailed",
    "Truncated",
    "local",
]
