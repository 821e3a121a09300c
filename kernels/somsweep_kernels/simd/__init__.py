"""Vector types and operations for use inside kernels."""
