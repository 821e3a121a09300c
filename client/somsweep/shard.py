"""A handle on one shard of a sweep, whose counts are the shard's own."""

from typing import Any, Self

from somsweep._http.connection import Connection
from somsweep.sweep import Sweep


class Shard(Sweep):
    def __init__(self, connection: Connection, spec: bytes, shard: str) -> None:
        self._scope = {"shard": shard}
        record = connection.json("POST", "/sweeps", content=spec, params=self._scope)
        share = connection.json("GET", f"/sweeps/{record['id']}/shard", params=self._scope)
        self._runs = share["runs_total"]
        self._elsewhere = max(record["runs_done"] - share["runs_stored"], 0)
        super().__init__(connection, record)

    def _update(self, record: dict[str, Any]) -> Self:
        super()._update(record)
        done = min(self.runs_done - self._elsewhere, self._runs)
        if self.state == "cancelled":
            # The sweep rests in this state when the shard has ended, however that came about.
            done = self._connection.json("GET", self._path("/shard"), params=self._scope)[
                "runs_stored"
            ]
            self.state = "done" if done == self._runs else self.state
        self.runs_total = self._runs
        self.runs_done = self._runs if self.state == "done" else done
        self.runs_reused = min(self.runs_reused, self.runs_done)
        return self
