"""A cache for what the runs on one table have in common. It lives in the table's notes."""

import threading
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, cast

import numpy as np

from somsweep_kernels.arrays import Words
from somsweep_kernels.models.som.params import SomParams
from somsweep_kernels.runs import Pausing, T

# Room for a transformed copy of the table and its quantized rows, and this much besides.
_SPARE_BYTES = 2**27
_ENTRY_BYTES = 2**11


class LRUCache:
    """A cache of at most `capacity` bytes, which forgets the entry that was used longest ago."""

    def __init__(self, capacity: int) -> None:
        self._entries: dict[Hashable, tuple[Any, ...]] = {}
        self._free_bytes = capacity
        self._lock = threading.Lock()  # A service may replay several runs at once.

    def get(self, key: Hashable) -> Any:
        with self._lock:
            entry = self._entries.pop(key, None)
            if entry:
                self._entries[key] = entry  # It is now the newest.
            return entry

    def put(self, key: Hashable, entry: tuple[Any, ...]) -> None:
        with self._lock:
            if self._entries.setdefault(key, entry) is entry:
                self._free_bytes -= _size(entry)
            while self._free_bytes < 0:
                oldest = next(iter(self._entries))
                self._free_bytes += _size(self._entries.pop(oldest))


class CacheKey(NamedTuple):
    """A key, with the cache that it belongs to. A result that cannot recur has no cache."""

    cache: LRUCache | None = None
    parts: tuple[Hashable, ...] = ()

    @classmethod
    def of_table(cls, params: SomParams) -> "CacheKey":
        """Return the key for what depends on the table alone."""
        table = params.table
        if not table or table.notes is None:
            return cls()
        if "cache" not in table.notes:
            table.notes["cache"] = LRUCache(10 * table.rows * table.features + _SPARE_BYTES)
        return cls(table.notes["cache"])

    def of_rows(self, params: SomParams, rows: int, stream: Words) -> "CacheKey":
        """Return the key for what also depends on which rows a run draws."""
        if not params.draws_rows(rows):
            return self
        drawn = (stream.tobytes(), params.held_out, params.row_limit)
        return self.within(drawn) if params.split == "shared" else CacheKey()

    def within(self, *parts: Hashable) -> "CacheKey":
        """Return the key for what also depends on `parts`."""
        return CacheKey(self.cache, (*self.parts, parts))

    def get(self) -> Any:
        return self.cache.get(self.parts) if self.cache else None

    def put(self, entry: tuple[Any, ...]) -> None:
        if self.cache:
            self.cache.put(self.parts, entry)

    def once(self, work: Callable[..., Pausing[T]], *arguments: Any) -> Pausing[T]:
        """Return the cached result, or else do the work and cache its result."""
        entry = self.get()
        if not entry:
            result = yield from work(*arguments)
            entry = (result,)
            self.put(entry)
        return cast(T, entry[0])


def _size(entry: Any) -> int:
    if isinstance(entry, tuple):
        return _ENTRY_BYTES + sum(map(_size, entry))
    return entry.nbytes if isinstance(entry, np.ndarray) else 0
