"""Where compiled kernels are kept. Importing this loads no Numba."""

import hashlib
import os
from functools import cache
from pathlib import Path

import platformdirs


def cache_root() -> Path:
    root = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("somsweep")
    return Path(root).absolute()


def cache_directory() -> Path:
    """A directory for these sources. Numba alone would miss a change to a helper elsewhere."""
    return cache_root() / f"kernels-{_digest_of_sources()}"


@cache
def _digest_of_sources() -> str:
    digest = hashlib.sha256()
    for source in sorted(Path(__file__).parent.rglob("*.py")):
        digest.update(source.read_bytes())
    return digest.hexdigest()[:16]
