"""Chains whose neighbours come closer than float64 can tell. `detection.py` explains how."""
