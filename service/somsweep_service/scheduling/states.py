"""Sweeps' states, kept in memory for as long as the disk will not take them."""

import dataclasses
import sqlite3
from contextlib import suppress

from somsweep_storage.catalog.sweeps import Sweeps
from somsweep_storage.errors import StoreLost
from somsweep_storage.records import State, Sweep


class States:
    def __init__(self, sweeps: Sweeps) -> None:
        self._sweeps = sweeps
        self._unrecorded: dict[str, tuple[State, str | None]] = {}

    def set(self, sweep_id: str, state: State, detail: str | None = None) -> None:
        self._unrecorded[sweep_id] = state, detail
        self.record()

    def record(self) -> None:
        with suppress(sqlite3.OperationalError, StoreLost):
            for sweep_id, (state, detail) in list(self._unrecorded.items()):
                self._sweeps.set_state(sweep_id, state, detail)
                del self._unrecorded[sweep_id]

    def current(self, sweep: Sweep) -> Sweep:
        """A sweep from the catalog, brought up to date."""
        if sweep.state != "done" and (latest := self._unrecorded.get(sweep.id)):
            return dataclasses.replace(sweep, state=latest[0], detail=latest[1])
        return sweep
