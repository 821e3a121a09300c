"""Read a spec, expand it into points, and decide which runs to compute next."""
