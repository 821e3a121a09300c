"""One of N parts of a sweep, as `somsweep run --shard K/N` computes it."""

from typing import Any, Self

from somsweep._http.connection import Connection
from somsweep._http.sweep_routes import SweepRoutes
from somsweep.sweep import Sweep


class Shard(Sweep):
    """A sweep whose state and counts are those of one shard. Making it starts the shard."""

    def __init__(self, connection: Connection, spec: bytes, shard: str) -> None:
        self._scope = {"shard": shard}
        record = connection.json("POST", "/sweeps", content=spec, params=self._scope)
        counts = SweepRoutes(connection, record["id"]).json("GET", "/shard", shard=shard)
        self._runs_in_shard = counts["runs_total"]
        self._runs_of_other_shards = max(record["runs_done"] - counts["runs_stored"], 0)
        super().__init__(connection, record)

    def _update(self, record: dict[str, Any]) -> Self:
        """Take over the whole sweep's record, and narrow it to the shard."""
        super()._update(record)
        done = min(self.runs_done - self._runs_of_other_shards, self._runs_in_shard)
        if self.state == "cancelled":
            # The whole sweep is in this state once the shard has ended, even if it is complete.
            done = self._routes.json("GET", "/shard", **self._scope)["runs_stored"]
            if done == self._runs_in_shard:
                self.state = "done"
        self.runs_total = self._runs_in_shard
        self.runs_done = self._runs_in_shard if self.state == "done" else done
        self.runs_reused = min(self.runs_reused, self.runs_done)
        return self
