"""The requests that concern one sweep: those under /v1/sweeps/{id}."""

import json
import os
import time
from collections.abc import Generator, Mapping
from typing import TYPE_CHECKING, Any

import httpx

from somsweep._http.connection import GATEWAY_ERRORS, Connection, arrow_table, without_none
from somsweep.errors import RequestRefused
from somsweep.files import PathLike, format_of, replacing

if TYPE_CHECKING:
    import pyarrow as pa

ACTIVE_STATES = ("queued", "running")
EXPORT_FORMATS = ("parquet", "arrow", "arrows", "feather", "csv", "json")

_RESTART_SECONDS = 60
_POLL_SECONDS = 0.5


class SweepRoutes:
    """The routes of one sweep. Keyword arguments go into the query, unless they are None."""

    def __init__(self, connection: Connection, sweep_id: str) -> None:
        self._connection = connection
        self._path = f"/sweeps/{sweep_id}"

    def json(self, method: str, route: str = "", **query: Any) -> dict[str, Any]:
        """Send a request, and return the JSON object that answers it."""
        return dict(self._connection.json(method, self._path + route, params=without_none(query)))

    def content(self, route: str, **query: Any) -> bytes:
        """Fetch a file, such as a map or a report."""
        params = without_none(query)
        return self._connection.request("GET", self._path + route, params=params).content

    def table(self, route: str, **query: Any) -> "pa.Table":
        """Fetch a table in Arrow's format."""
        params = without_none(query) | {"format": "arrow"}
        return arrow_table(self._connection.request("GET", self._path + route, params=params))

    def export(self, path: PathLike, format: str | None) -> None:
        """Stream the runs into a file, which is written whole or not at all."""
        params = {"format": format_of(path, EXPORT_FORMATS, format)}

        def download() -> None:
            with (
                self._connection.stream("GET", f"{self._path}/runs", params=params) as response,
                partial.open("wb") as file,
            ):
                file.writelines(response.iter_bytes())

        with replacing(path) as partial:
            self._connection.retrying(download)
            if params["format"] == "csv":  # CSV has no place for metadata.
                provenance = json.dumps(self.json("GET", "/provenance"), indent=2)
                with replacing(f"{os.fspath(path)}.provenance.json") as sidecar:
                    sidecar.write_text(provenance + "\n", encoding="utf-8")

    def follow(self, scope: Mapping[str, str]) -> Generator[dict[str, Any], None, None]:
        """Yield the sweep's record whenever it changes, until the sweep ends.

        This goes on through restarts of the service. `scope` confines the work to a shard.
        """
        while True:
            # A service that has taken over the store resumes a sweep only when asked to.
            record = self._connection.json(
                "POST",
                f"{self._path}/resume",
                params={"if_queued": True, **scope},
                patience=_RESTART_SECONDS,
            )
            yield record
            if record["state"] not in ACTIVE_STATES:
                return
            try:
                with self._connection.stream("GET", f"{self._path}/events") as events:
                    for line in events.iter_lines():
                        if line.startswith("data:"):
                            yield json.loads(line.removeprefix("data:"))
            except (httpx.TransportError, RequestRefused) as error:
                if isinstance(error, RequestRefused) and error.status not in GATEWAY_ERRORS:
                    raise
                # Through a proxy that cannot stream, this loop polls.
                time.sleep(_POLL_SECONDS)
