"""The decorators with which a plug-in compiles its kernels."""

from somsweep_kernels.compiler.jit import inlined, kernel, method

__all__ = ["inlined", "kernel", "method"]
