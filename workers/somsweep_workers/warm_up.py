"""Compiling a model's kernels into the cache while Ray starts, on runs that are thrown away."""

import os
import threading
from contextlib import suppress
from pathlib import Path

from somsweep_kernels.compiler.cache_directory import cache_directory
from somsweep_kernels.models import built_in_models
from somsweep_workers.cluster import Cluster
from somsweep_workers.messages import Batch
from somsweep_workers.ray.session import Session


def is_worth_warming_up(model: str) -> bool:
    """Tell whether a model is built in, has had no warm-up yet, and has a writable cache.

    A plug-in may have nothing to compile, or compile where no other process benefits.
    """
    with suppress(OSError):
        if model in built_in_models() and not marker_file(model).exists():
            cache_directory().mkdir(parents=True, exist_ok=True)
            return os.access(cache_directory(), os.W_OK)
    return False


def marker_file(model: str) -> Path:
    """Return the file whose presence says that a model has had its warm-up."""
    return cache_directory() / f"{model}.rehearsed"


class WarmUp:
    """A child process that simulates a batch only to compile its kernels.

    It ends by itself. Should it fail, the workers compile what they lack, as they always do.
    """

    def __init__(self, batch: Batch) -> None:
        self.is_compiling = False
        self._session = Session(f"{__package__}.warm_up_process", Cluster())
        self._listener = threading.Thread(target=self._listen, args=[batch], daemon=True)
        self._listener.start()

    def close(self) -> None:
        self._session.end()
        self._listener.join()
        self._session.close()

    def _listen(self, batch: Batch) -> None:
        with suppress(EOFError, OSError):
            self._session.pipe.send(batch)
            while True:
                self.is_compiling = self._session.pipe.recv()
        self.is_compiling = False
