"""The name under which estimators that were pickled by earlier releases look for `Lattice`."""

from somsweep_kernels.lattice.geometry import Lattice

__all__ = ["Lattice"]
