"""What the runs on one table have in common, kept in its notes so that it is computed once."""

import threading
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, cast

import numpy as np

from somsweep_kernels.arrays import Words
from somsweep_kernels.models.som.params import SomParams
from somsweep_kernels.runs import Pausing, T

# Room for a transformed copy of the table and its codes, and this much besides.
_SPARE_BYTES = 2**27
_ENTRY_BYTES = 2**11


class Shelf:
    """Forgets what was used longest ago. A service may replay several runs at once."""

    def __init__(self, room: int) -> None:
        self._entries: dict[Hashable, tuple[Any, ...]] = {}
        self._room, self._lock = room, threading.Lock()

    def get(self, key: Hashable) -> Any:
        with self._lock:
            if found := self._entries.pop(key, None):
                self._entries[key] = found
            return found

    def put(self, key: Hashable, entry: tuple[Any, ...]) -> None:
        with self._lock:
            if self._entries.setdefault(key, entry) is entry:
                self._room -= _size(entry)
            while self._room < 0:
                self._room += _size(self._entries.pop(next(iter(self._entries))))


class Place(NamedTuple):
    """Where one result is kept, if it can recur at all."""

    shelf: Shelf | None = None
    key: tuple[Hashable, ...] = ()

    @classmethod
    def of_table(cls, params: SomParams) -> "Place":
        if not (table := params.table) or table.notes is None:
            return cls()
        if "shelf" not in table.notes:
            table.notes["shelf"] = Shelf(10 * table.rows * table.features + _SPARE_BYTES)
        return cls(table.notes["shelf"])

    def of_rows(self, params: SomParams, rows: int, stream: Words) -> "Place":
        """For what also depends on which rows a run draws."""
        if not params.draws_rows(rows):
            return self
        drawn = stream.tobytes(), params.held_out, params.row_limit
        return self.within(drawn) if params.split == "shared" else Place()

    def within(self, *key: Hashable) -> "Place":
        return Place(self.shelf, (*self.key, key))

    def get(self) -> Any:
        return self.shelf and self.shelf.get(self.key)

    def put(self, entry: tuple[Any, ...]) -> None:
        if self.shelf:
            self.shelf.put(self.key, entry)

    def once(self, work: Callable[..., Pausing[T]], *arguments: Any) -> Pausing[T]:
        if not (found := self.get()):
            self.put(found := ((yield from work(*arguments)),))
        return cast(T, found[0])


def _size(entry: Any) -> int:
    if isinstance(entry, tuple):
        return _ENTRY_BYTES + sum(map(_size, entry))
    return entry.nbytes if isinstance(entry, np.ndarray) else 0
