"""Figures. `drawing.py` loads matplotlib, and so is imported only to draw."""
