"""The models: parameters, Numba kernels and theory."""
