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
    """Decorate a function so that Numba compiles it on its first call, or loads it from disk.

    The kernel releases the GIL, and its arithmetic happens exactly as written. Division by zero
    gives infinity or NaN, as in NumPy. It cannot allocate arrays, so its caller passes in all that
    it writes.

    Args:
        function: A function that Numba can compile in nopython mode.

    Returns:
        The compiled function, which Python and other kernels can call.
    """
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    if not numba.config.DISABLE_JIT:
        cache_on_disk(dispatcher)
    return cast(F, dispatcher)


def inlined(function: F) -> F:
    """Decorate a helper so that it is compiled into the kernels that call it.

    The rules of `kernel` apply. Python can call it too, but it is then compiled anew in each
    process.

    Args:
        function: A function that Numba can compile in nopython mode.

    Returns:
        The compiled function.
    """
    return cast(F, numba.njit(forceinline=True, **_OPTIONS)(function))


def method(function: F) -> F:
    """Decorate a method of a named tuple so that kernels can call it.

    It is compiled only for the classes that a kernel is called with.

    Args:
        function: The method. The rules of `kernel` apply.

    Returns:
        The same method, which stays plain Python when Python calls it.
    """
    name = function.__name__
    options = _OPTIONS | {"forceinline": True}
    # One overload serves every named tuple: it finds the method on the class that it is given.
    # `wraps` gives Numba the signature, and `strict=False` lets the classes name arguments freely.
    if name not in _METHODS:
        _METHODS.add(name)
        declare: Callable[..., Any] = extending.overload_method
        declare(types.BaseNamedTuple, name, jit_options=options, strict=False)(
            wraps(function)(lambda self, *_: getattr(self.instance_class, name))
        )
    return function


@cache
def vector_bits() -> int:
    """Return the width of the SIMD registers that Numba compiles for.

    That is 512 with AVX-512, 256 with AVX2, and otherwise 128. Code may use it to choose a kernel
    or a tile size, but it must never change a result.
    """
    _triple, _cpu, feature_list = registry.cpu_target.target_context.codegen().magic_tuple()
    features = feature_list.split(",")
    if "+avx512f" in features:
        return 512
    return 256 if "+avx2" in features else 128


class _Listener(event.Listener):  # type: ignore[misc]
    """Reports every compilation to `compiling`, so that a waiting user can be told the cause.

    It also hears of those of a model that uses Numba directly.
    """

    def on_start(self, compilation: Any) -> None:
        if _takes_long(compilation):
            compiling.begin()

    def on_end(self, compilation: Any) -> None:
        if _takes_long(compilation):
            compiling.end()


def _takes_long(compilation: Any) -> bool:
    """Tell whether a compilation is worth reporting.

    An inlined helper that Python calls is compiled in every process, and in a moment.
    """
    return not getattr(compilation.data["dispatcher"], "targetoptions", {}).get("forceinline")


event.register("numba:compile", _Listener())
