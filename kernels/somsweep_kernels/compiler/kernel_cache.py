"""A disk cache for compiled kernels, in which no fault costs more than a compilation.

Numba's own raises when its disk is full or a file is cut short, and runs damaged machine code.
"""

import hashlib
import inspect
import os
import pickle
import secrets
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import filelock
import numba
from numba.core import caching, compiler, serialize, sigutils
from numba.core.compiler_lock import global_compiler_lock

from somsweep_kernels.compiler import compiling
from somsweep_kernels.compiler.cache_directory import (
    cache_directory,
    digest_of_package,
    prune_unused,
)

_CHECKSUM_BYTES = 32
# A process that takes longer than this over one kernel may have been suspended.
_WAIT_SECONDS = 120


def cache_on_disk(dispatcher: Any) -> None:
    """Give a Numba dispatcher this module's cache in place of its own.

    A function without a source file stays uncached: nothing would show that it has changed.
    """
    with suppress(OSError):
        cache = _Cache(dispatcher)
        dispatcher._cache = cache
        dispatcher.compile = cache.with_lock(dispatcher.compile)


class _Cache(caching.NullCache):  # type: ignore[misc]
    """The cache of one kernel: a file for each signature, which starts with its checksum.

    There is no index file. Numba calls `load_overload` and `save_overload`.
    """

    def __init__(self, dispatcher: Any) -> None:
        function = dispatcher.py_func
        self._stem = f"{function.__module__}.{function.__name__}"
        source = Path(inspect.getfile(function))
        self._identity = (
            hashlib.sha256(source.read_bytes()).digest(),
            digest_of_package(source, function.__module__),
            function.__code__.co_firstlineno,
            sys.version,
            numba.__version__,
        )
        self._closure = function.__closure__ or ()
        self._context = dispatcher.targetctx

    def with_lock(self, compile: Callable[[Any], Any]) -> Callable[[Any], Any]:
        """Wrap a dispatcher's `compile` in a lock that all processes share.

        Of the processes that lack a kernel, one compiles it, and the others load it then.
        """

        def compile_with_lock(signature: Any) -> Any:
            if self._read(signature):
                return compile(signature)
            compiling.begin()  # Waiting for another process's compilation counts too.
            try:
                with global_compiler_lock, _locked(self._path(signature)):
                    return compile(signature)
            finally:
                compiling.end()

        return compile_with_lock

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        # Unpickling and linking can raise anything, and compiling is the cure for all of it.
        with suppress(Exception):
            types, reduced = pickle.loads(self._read(signature))
            if types == _argument_types(signature):
                with suppress(OSError):
                    os.utime(self._path(signature))  # It is in use, so pruning must spare it.
                return compiler.CompileResult._rebuild(context, *reduced)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:
            return  # It holds addresses of this process.
        path = self._path(signature)
        content = serialize.dumps((_argument_types(signature), compiled._reduce()))
        unfinished = path.with_suffix(f".{secrets.token_hex(4)}.tmp")
        with suppress(OSError):
            try:
                unfinished.write_bytes(_checksum(path, content) + content)
                unfinished.replace(path)
            finally:
                unfinished.unlink(missing_ok=True)
        prune_unused()

    def _read(self, signature: Any) -> bytes:
        """Return a signature's cached content, or no bytes if it is missing or damaged."""
        path = self._path(signature)
        try:
            entry = path.read_bytes()
        except OSError:
            return b""
        content = entry[_CHECKSUM_BYTES:]
        return content if entry[:_CHECKSUM_BYTES] == _checksum(path, content) else b""

    def _path(self, signature: Any) -> Path:
        key = (
            self._identity,
            serialize.dumps([cell.cell_contents for cell in self._closure]),
            self._context.codegen().magic_tuple(),
            _argument_types(signature),
        )
        digest = hashlib.sha256(repr(key).encode()).hexdigest()[:16]
        return cache_directory() / f"{self._stem}-{digest}.nbc"


def _argument_types(signature: Any) -> tuple[Any, ...]:
    return tuple(sigutils.normalize_signature(signature)[0])


def _checksum(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + content).digest()


@contextmanager
def _locked(entry: Path) -> Iterator[None]:
    """Hold the lock file of a cache entry, or go on without it if it cannot be had."""
    with ExitStack() as held:
        with suppress(OSError, NotImplementedError):
            entry.parent.mkdir(parents=True, exist_ok=True)
            held.enter_context(filelock.FileLock(entry.with_suffix(".lock"), _WAIT_SECONDS))
        yield
