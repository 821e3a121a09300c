"""Figures. All but `request.py` loads matplotlib, and so is imported only to draw."""
