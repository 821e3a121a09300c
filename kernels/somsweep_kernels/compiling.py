"""Noticing that this process compiles, so that whoever waits for it can be told."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event

observers: list[Callable[[], None]] = []
"""Each is called when a compilation begins."""

_under_way: list[None] = []


def is_compiling() -> bool:
    return bool(_under_way)


@contextmanager
def compilation() -> Iterator[None]:
    """Counts as compiling, as waiting for another process's compilation should."""
    _begin()
    try:
        yield
    finally:
        _under_way.pop()


def _begin() -> None:
    _under_way.append(None)
    for observer in observers:
        observer()


class _Listener(event.Listener):  # type: ignore[misc]
    """Hears of the functions that a model compiles with Numba directly, too."""

    def on_start(self, started: Any) -> None:
        if _takes_long(started):
            _begin()

    def on_end(self, ended: Any) -> None:
        if _takes_long(ended):
            _under_way.pop()


def _takes_long(compiling: Any) -> bool:
    """An inlined helper that Python calls is compiled in every process, and in a moment."""
    return not getattr(compiling.data["dispatcher"], "targetoptions", {}).get("forceinline")


event.register("numba:compile", _Listener())
