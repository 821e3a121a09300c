"""Where compiled kernels are kept. Importing this loads no Numba."""

import hashlib
import os
import time
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path

import platformdirs

_THIS_PACKAGE = Path(__file__).parents[1]
_SECONDS_KEPT_UNUSED = 30 * 24 * 3600
_SUFFIXES = (".nbc", ".lock", ".tmp")


def cache_root() -> Path:
    """Return the directory that holds the kernel caches of all versions of the sources."""
    root = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("somsweep")
    return Path(root).absolute()


def cache_directory() -> Path:
    """Return the cache directory for this version of the package's sources.

    Numba alone would miss a change to a helper in another file.
    """
    return cache_root() / f"kernels-{_digest_of_sources()}"


def digest_of_package(source: Path, module: str) -> str:
    """Hash the package of a module, any file of which may hold a helper or a constant of it.

    For a module outside any package, the modules beside it stand in.
    """
    if source.is_relative_to(_THIS_PACKAGE):
        return _digest_of_sources()
    depth = module.count(".")
    if source.name == "__init__.py":
        depth += 1
    if not depth:
        return _digest(source.parent.glob("*.py"))
    return _digest(source.parents[min(depth, len(source.parents)) - 1].rglob("*.py"))


@cache
def prune_unused() -> None:
    """Delete the kernels that no process has loaded for a month. Once in a process is enough."""
    oldest = time.time() - _SECONDS_KEPT_UNUSED
    for directory in cache_root().glob("kernels-" + "[0-9a-f]" * 16):
        # Another process may be pruning too, or the cache may be another user's.
        with suppress(OSError):
            for file in directory.iterdir():
                if file.suffix in _SUFFIXES and file.stat().st_mtime < oldest:
                    file.unlink()
            if directory != cache_directory():
                directory.rmdir()


@cache
def _digest_of_sources() -> str:
    return _digest(_THIS_PACKAGE.rglob("*.py"))


def _digest(sources: Iterable[Path]) -> str:
    digest = hashlib.sha256()
    for source in sorted(sources):
        with suppress(FileNotFoundError):  # An editor's lock can be a link to nowhere.
            digest.update(source.read_bytes())
    return digest.hexdigest()[:16]
