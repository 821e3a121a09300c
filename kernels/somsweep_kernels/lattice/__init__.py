"""The lattice of a two-dimensional map: its geometry, its neighborhoods and its order."""
