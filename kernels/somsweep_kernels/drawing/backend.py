"""Importing matplotlib whatever MPLBACKEND says.

A notebook exports its backend to every program that it starts, and matplotlib fails at import
where that backend is not installed. Figures are written to files, and so need none.
"""

import os
import sys
from contextlib import suppress


def ignore_unusable_backend() -> None:
    """If MPLBACKEND is set, import matplotlib now, with that variable hidden from it."""
    if not os.environ.get("MPLBACKEND") or "matplotlib" in sys.modules:
        return
    backend = os.environ.pop("MPLBACKEND")
    try:
        import matplotlib
    finally:
        os.environ["MPLBACKEND"] = backend
    # In the notebook itself, the user's own plots still need it.
    with suppress(ValueError):
        matplotlib.rcParams["backend"] = backend
