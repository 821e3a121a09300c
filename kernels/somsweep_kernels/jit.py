"""Numba compilation with this project's settings and a disk cache that cannot go stale."""

import hashlib
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.core.registry import cpu_target

F = TypeVar("F", bound=Callable[..., Any])

# No fastmath: arithmetic happens exactly as written. No reference counts either: Numba would
# update them inside hot loops. Kernels therefore cannot allocate; their callers pass arrays in.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: F) -> F:
    """Compile a function on its first call, or load it from the cache."""
    # Numba reads the directory while decorating; other code in this process keeps its own.
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(cache_directory())
    try:
        return cast(F, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = previous


def inlined(function: F) -> F:
    """Compile a helper into the kernels that call it."""
    return cast(F, numba.njit(forceinline=True, **_OPTIONS)(function))


@cache
def cache_directory() -> Path:
    """A directory for this processor and these sources.

    Numba alone would miss a change to a helper in another file.
    """
    digest = hashlib.sha256(repr(cpu_target.target_context.codegen().magic_tuple()).encode())
    for source in sorted(Path(__file__).parent.rglob("*.py")):
        digest.update(source.read_bytes())
    root = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("somsweep")
    return Path(root) / f"kernels-{digest.hexdigest()[:16]}"
