"""Checking published claims against sweeps."""

from somsweep.reproductions.checking import check

__all__ = ["check"]
