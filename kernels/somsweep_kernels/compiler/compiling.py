"""Whether this process is compiling, so that whoever waits for it can be told.

Importing this loads no Numba, which another thread may be importing just then.
"""

from collections.abc import Callable

observers: list[Callable[[], None]] = []
"""Each is called when a compilation begins."""

_under_way: list[None] = []


def is_compiling() -> bool:
    return bool(_under_way)


def begin() -> None:
    """Record that a compilation has begun, and call the observers. Calls may nest."""
    _under_way.append(None)
    for observer in observers:
        observer()


def end() -> None:
    """Record that the compilation of one `begin` has ended."""
    _under_way.pop()
