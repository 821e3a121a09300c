"""Numba compilation with this project's settings and a disk cache that cannot go stale."""

from collections.abc import Callable
from functools import cache, wraps
from typing import Any, TypeVar, cast

import numba
from numba import extending, types
from numba.core import event, registry

from somsweep_kernels.compiler import compiling
from somsweep_kernels.compiler.kernel_cache import cache_on_disk

F = TypeVar("F", bound=Callable[..., Any])

# No fastmath: arithmetic happens exactly as written. No reference counts either: Numba would
# update them inside hot loops. Kernels therefore cannot allocate; their callers pass arrays in.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_METHODS: set[str] = set()


def kernel(function: F) -> F:
    """Compile a function on its first call, or load it from the cache."""
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    if not numba.config.DISABLE_JIT:
        cache_on_disk(dispatcher)
    return cast(F, dispatcher)


def inlined(function: F) -> F:
    """Compile a helper into the kernels that call it."""
    return cast(F, numba.njit(forceinline=True, **_OPTIONS)(function))


def method(function: F) -> F:
    """Let kernels call a method of a named tuple. Only the classes that they meet are compiled."""
    name, options = function.__name__, _OPTIONS | {"forceinline": True}
    if name not in _METHODS:
        _METHODS.add(name)
        declare: Callable[..., Any] = extending.overload_method
        declare(types.BaseNamedTuple, name, jit_options=options, strict=False)(
            wraps(function)(lambda self, *_: getattr(self.instance_class, name))
        )
    return function


@cache
def vector_bits() -> int:
    """The width of the vectors that Numba compiles for: 512 with AVX-512, 256 with AVX2, or 128.

    It may choose a kernel or a tile, and must never change a result.
    """
    features = registry.cpu_target.target_context.codegen().magic_tuple()[2].split(",")
    return 512 if "+avx512f" in features else 256 if "+avx2" in features else 128


class _Listener(event.Listener):  # type: ignore[misc]
    """Hears of every compilation, also where a model uses Numba directly."""

    def on_start(self, compilation: Any) -> None:
        if _takes_long(compilation):
            compiling.begin()

    def on_end(self, compilation: Any) -> None:
        if _takes_long(compilation):
            compiling.end()


def _takes_long(compilation: Any) -> bool:
    """An inlined helper that Python calls is compiled in every process, and in a moment."""
    return not getattr(compilation.data["dispatcher"], "targetoptions", {}).get("forceinline")


event.register("numba:compile", _Listener())
