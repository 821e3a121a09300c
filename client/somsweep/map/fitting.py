"""From a table to its map: one sweep chooses the parameters, and another trains on all rows."""

import io
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

from somsweep._http.uploads import table_source, upload_key
from somsweep.errors import SomsweepError
from somsweep.files import PathLike, replacing
from somsweep.map.map import Map
from somsweep.specs import SpecSource, on_table
from somsweep.sweep import Sweep

if TYPE_CHECKING:
    from somsweep.client import Client


class Fit(NamedTuple):
    choosing: Sweep
    final: Sweep
    map: Map

    def write_report(self, path: PathLike) -> None:
        clusters = int(self.map.clusters.max()) + 1
        page = self.final._fetch("/report", chosen_by=self.choosing.id, clusters=clusters)
        with replacing(path) as file:
            file.write_bytes(page)


def labelled(data: Any, labels: Any) -> tuple[Any, str]:
    """A table with these labels as a further column, and that column's name."""
    import pyarrow as pa

    if not isinstance(content := table_source(data), bytes) or not hasattr(labels, "__len__"):
        raise SomsweepError("label: Give a column's name as text, or, beside an array, its labels")
    if not content.startswith(b"\x93NUMPY"):
        table = pa.ipc.open_stream(content).read_all()
    else:
        import numpy as np

        array = np.load(io.BytesIO(content))
        columns = list(array.reshape(len(array), -1).T)
        table = pa.table(columns, [f"column_{place + 1}" for place in range(len(columns))])
    if len(labels) != len(table):
        raise SomsweepError(f"label: Has {len(labels):,} values for {len(table):,} rows")
    name = "label" + "_1" * ("label" in table.column_names)
    return table.append_column(name, pa.array(labels, from_pandas=True)), name


def fit(
    client: "Client",
    dataset: dict[str, Any],
    spec: SpecSource | None,
    clusters: int | None,
    wait: Callable[[Sweep], object],
) -> Fit:
    def finished(spec: SpecSource) -> Sweep:
        wait(sweep := client.submit(spec))
        if sweep.state != "done":
            raise SomsweepError(f"Sweep {sweep.id} was cancelled. Fit again to go on from there")
        return sweep

    connection = client._connection
    if spec is None:
        spec = client.fit_spec(upload_key(dataset))
    else:
        spec = on_table(connection, spec, upload_key(dataset)) | {"name": dataset["name"]}
    choosing = finished(spec)
    final = finished(connection.json("GET", choosing._path("/final-spec")))
    return Fit(choosing, final, final._map(chosen_by=choosing.id, clusters=clusters))
