"""Parameter sweeps for self-organizing maps.

`local()` gives a client that computes on this machine, and `Client` connects to a running service.
A client starts a `Sweep` from a spec, or fits a `Map` to a table.
"""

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
