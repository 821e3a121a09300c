"""Importing matplotlib whatever MPLBACKEND says. Import this before matplotlib.

A notebook exports its backend to every program that it starts, and matplotlib fails at import
where that backend is not installed. Figures are written to files, and so need none.
"""

import os
import sys
from contextlib import suppress


def _import_matplotlib() -> None:
    backend = os.environ.pop("MPLBACKEND")
    try:
        import matplotlib
    finally:
        os.environ["MPLBACKEND"] = backend
    # In the notebook itself, the user's own plots still need it.
    with suppress(ValueError):
        matplotlib.rcParams["backend"] = backend


if os.environ.get("MPLBACKEND") and "matplotlib" not in sys.modules:
    _import_matplotlib()
