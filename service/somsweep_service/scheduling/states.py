"""Sweeps' states, kept in memory for as long as the disk will not take them."""

import dataclasses
import sqlite3
from contextlib import suppress

from somsweep_storage.catalog.sweeps import Sweeps
from somsweep_storage.errors import StoreLost
from somsweep_storage.records import State, Sweep


class States:
    """Writes sweeps' states to the catalog, and remembers those that it could not write."""

    def __init__(self, sweeps: Sweeps) -> None:
        self._sweeps = sweeps
        self._unrecorded: dict[str, tuple[State, str | None]] = {}

    def set(self, sweep_id: str, state: State, detail: str | None = None) -> None:
        self._unrecorded[sweep_id] = state, detail
        self.record()

    def record(self) -> None:
        """Try to write the states that the catalog does not have yet."""
        with suppress(sqlite3.OperationalError, StoreLost):
            for sweep_id, (state, detail) in list(self._unrecorded.items()):
                self._sweeps.set_state(sweep_id, state, detail)
                del self._unrecorded[sweep_id]

    def current(self, sweep: Sweep) -> Sweep:
        """Return a sweep from the catalog with its latest state, even if that is unwritten."""
        if sweep.state == "done":
            return sweep
        latest = self._unrecorded.get(sweep.id)
        if latest:
            return dataclasses.replace(sweep, state=latest[0], detail=latest[1])
        return sweep
