"""From a table to its map: one sweep chooses the parameters, and another trains on all rows."""

import io
from collections.abc import Callable
from typing import Any, NamedTuple

from somsweep._http import submitting
from somsweep._http.connection import Connection
from somsweep._http.uploads import table_source, upload_key
from somsweep.errors import SomsweepError
from somsweep.files import PathLike, replacing
from somsweep.map.map import Map
from somsweep.specs import SpecSource
from somsweep.sweep import Sweep, fetch_map, routes_of


class Fit(NamedTuple):
    """A map, the sweep that chose its parameters, and the sweep that trained it on all rows."""

    choosing: Sweep
    final: Sweep
    map: Map

    def write_report(self, path: PathLike) -> None:
        """Write the map's report as an HTML file."""
        clusters = int(self.map.clusters.max()) + 1
        routes = routes_of(self.final)
        page = routes.content("/report", chosen_by=self.choosing.id, clusters=clusters)
        with replacing(path) as file:
            file.write_bytes(page)


def fit(
    connection: Connection,
    dataset: dict[str, Any],
    spec: SpecSource | None,
    clusters: int | None,
    wait: Callable[[Sweep], object],
) -> Fit:
    """Run both sweeps on an uploaded dataset. `wait` blocks until a sweep has ended."""

    def run(spec: SpecSource) -> Sweep:
        sweep = Sweep(connection, submitting.submit(connection, spec))
        wait(sweep)
        if sweep.state != "done":
            raise SomsweepError(f"Sweep {sweep.id} was cancelled. Fit again to go on from there")
        return sweep

    key = upload_key(dataset)
    if spec is None:
        spec = default_spec(connection, key)
    else:
        spec = submitting.with_other_dataset(connection, spec, key) | {"name": dataset["name"]}
    choosing = run(spec)
    final = run(routes_of(choosing).json("GET", "/final-spec"))
    return Fit(choosing, final, fetch_map(final, chosen_by=choosing.id, clusters=clusters))


def default_spec(connection: Connection, dataset: str) -> dict[str, Any]:
    """Ask the service for the spec of a sweep over the maps that suit a stored dataset."""
    return dict(connection.json("GET", "/fit-spec", params={"dataset": dataset}))


def with_label_column(data: Any, labels: Any) -> tuple[Any, str]:
    """Return an array or a data frame as a table with a column of labels, and its name."""
    import pyarrow as pa

    content = table_source(data)
    if not isinstance(content, bytes) or not hasattr(labels, "__len__"):
        raise SomsweepError(
            "label: Give a column's name as text. "
            "With an array or a data frame, you can also give one label for each row"
        )
    if content.startswith(b"\x93NUMPY"):
        import numpy as np

        array = np.load(io.BytesIO(content))
        columns = list(array.reshape(len(array), -1).T)
        table = pa.table(columns, [f"column_{index + 1}" for index in range(len(columns))])
    else:
        table = pa.ipc.open_stream(content).read_all()
    if len(labels) != len(table):
        raise SomsweepError(f"label: Has {len(labels):,} values for {len(table):,} rows")
    name = "label_1" if "label" in table.column_names else "label"
    return table.append_column(name, pa.array(labels, from_pandas=True)), name
