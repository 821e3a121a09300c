"""Figures of sweeps. `charts/` has a module for each kind, and `drawing.py` leads to the file.

`drawing.py` loads matplotlib, which is slow, so import it only when there is something to draw.
"""
