"""Compiling kernels and caching them on disk: all that touches Numba's private API."""
