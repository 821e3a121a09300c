"""The Python client."""

import json
import os
import sys
import uuid
import warnings
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self
from urllib.parse import quote

from somsweep._http.connection import Connection, arrow_table
from somsweep._http.uploads import READ_OPTIONS, Body, find_file, remarks, upload_key
from somsweep.errors import RequestRefused, SomsweepError, Truncated
from somsweep.files import PathLike
from somsweep.map import fitting
from somsweep.map.map import Map
from somsweep.specs import SpecSource, as_json, read_spec, with_datasets
from somsweep.sweep import Sweep

if TYPE_CHECKING:
    import pyarrow as pa

DEFAULT_STORE = "somsweep-store"
_TRUNCATED = "The result was cut at the service's SOMSWEEP_SQL_ROWS. Narrow the query, or export"

_PAGE = 1000

SweepKeys = str | Sweep | Sequence[str | Sweep]


class Client:
    """A connection to a somsweep service. The token defaults to SOMSWEEP_TOKEN."""

    def __init__(self, url: str, token: str | None = None) -> None:
        self._connection = Connection(url, token or os.environ.get("SOMSWEEP_TOKEN"))

    def submit(self, spec: SpecSource) -> Sweep:
        """Start a sweep from a mapping, a YAML or JSON file, or an example's name."""
        options = {
            "content": self._prepared(spec),
            "headers": {"Idempotency-Key": uuid.uuid4().hex},
        }
        return Sweep(self._connection, self._connection.json("POST", "/sweeps", **options))

    def fit(
        self,
        data: Any,
        label: Any = None,
        *,
        spec: SpecSource | None = None,
        clusters: int | None = None,
        report: PathLike | None = None,
        progress: bool = True,
        **reading: Any,
    ) -> Map:
        """Choose a map for a file, an array or a data frame, and train it on all rows.

        `label` is a column's name, or a class for each row. `reading` is as for `upload`.
        """
        if label is not None and not isinstance(label, str):
            data, label = fitting.labelled(data, label)
        reading.setdefault("skip_identifiers", True)
        dataset = self.upload(data, label=label, **reading)
        print(remarks(dataset), file=sys.stderr)
        done = fitting.fit(self, dataset, spec, clusters, partial(Sweep.wait, progress=progress))
        for warning in done.map.origin["chosen_by"]["warnings"]:
            print(f"Warning: {warning}", file=sys.stderr)
        if report:
            done.write_report(report)
        return done.map

    def dry_run(self, spec: SpecSource) -> dict[str, Any]:
        """Check a spec, and count its points, its runs and those already stored."""
        return dict(self._connection.json("POST", "/dry-run", content=self._prepared(spec)))

    def sweep(self, id_or_name: str) -> Sweep:
        """The sweep with this id, or else the latest of this name, example or model."""
        if "/" not in id_or_name and id_or_name.strip("."):
            path = f"/sweeps/{quote(id_or_name)}"
            return Sweep(self._connection, self._connection.json("GET", path), id_or_name)
        # No route can hold such a name.
        for sweep in self.sweeps():
            if sweep.name == id_or_name:
                return sweep
        raise RequestRefused({"status": 404, "detail": f"No sweep has the name {id_or_name!r}"})

    def sweeps(self) -> list[Sweep]:
        """All sweeps, the latest first."""
        found: dict[str, Sweep] = {}
        offset, total = 0, 1
        while offset < total:
            page = self._connection.json(
                "GET", "/sweeps", params={"limit": _PAGE, "offset": offset}
            )
            found |= {row["id"]: Sweep(self._connection, row) for row in page["rows"]}
            offset, total = offset + _PAGE, page["total"]
        return list(found.values())

    def upload(
        self,
        data: Any,
        name: str | None = None,
        *,
        columns: Sequence[str] | None = None,
        header: bool | None = None,
        decimal: Literal["point", "comma"] | None = None,
        sheet: str | None = None,
        label: str | None = None,
        exclude: str | Sequence[str] | None = None,
        skip_identifiers: bool | None = None,
        missing: str | float | Sequence[str | float] | None = None,
        delimiter: str | None = None,
        comment: str | None = None,
        skip_rows: int | None = None,
        encoding: str | None = None,
        dry_run: bool = False,
    ) -> dict[str, Any]:
        """Store a file, an array or a data frame as a dataset. Gives its id and what was read.

        A dry run stores nothing, and also gives the `first_rows` as they were read.
        """
        given: dict[str, Any] = {"columns": columns, "header": header, "decimal": decimal}
        given |= {"sheet": sheet, "label": label, "exclude": exclude, "missing": missing}
        given |= {"delimiter": delimiter, "comment": comment, "skip_rows": skip_rows}
        given |= {"encoding": encoding, "skip_identifiers": skip_identifiers, "dry_run": dry_run}
        params = json.loads(as_json({k: value for k, value in given.items() if value is not None}))
        with Body(data) as body:
            options = {"content": body, "params": params | {"name": name or body.name}}
            return dict(self._connection.json("POST", "/datasets", **options))

    def fit_spec(self, dataset: str) -> dict[str, Any]:
        """The spec of a sweep that finds the map which suits a dataset, named as in a spec."""
        return dict(self._connection.json("GET", "/fit-spec", params={"dataset": dataset}))

    def datasets(self) -> list[dict[str, Any]]:
        """All datasets, the latest first."""
        return list(self._connection.json("GET", "/datasets")["rows"])

    def delete_dataset(self, id_or_name: str) -> list[dict[str, Any]]:
        """Delete a dataset that no sweep uses. Lists the uploads that went."""
        # Dots are escaped too, or a name such as ".." would be taken for a step in the path.
        path = f"/datasets/{quote(id_or_name, safe='').replace('.', '%2E')}"
        return list(self._connection.json("DELETE", path)["rows"])

    def sql(self, query: str) -> "pa.Table":
        """Run one read-only query. A result that had to be cut short comes with a warning."""
        body, params = {"sql": query}, {"format": "arrow"}
        response = self._connection.request("POST", "/sql", json=body, params=params)
        if response.headers["X-Truncated"] == "true":
            warnings.warn(_TRUNCATED, Truncated, stacklevel=2)
        return arrow_table(response)

    def models(self) -> list[dict[str, Any]]:
        """Each model's name, version, description, parameter schema and outputs."""
        return list(self._connection.json("GET", "/models")["rows"])

    def backup(self, directory: PathLike, sweeps: SweepKeys | None = None) -> dict[str, Any]:
        """Write a store, or bring an earlier backup up to date. Says what was added to it."""
        from somsweep._http.transfers import backup

        return backup(self._connection, Path(directory).expanduser(), _keys(sweeps))

    def import_store(self, directory: PathLike, sweeps: SweepKeys | None = None) -> dict[str, Any]:
        """Merge in another store, which stays as it is. Says what was added, and what differs."""
        from somsweep._http.transfers import import_store

        return import_store(self._connection, Path(directory).expanduser(), _keys(sweeps))

    def verify(
        self,
        sweep: str | Sweep | None = None,
        *,
        runs: int | None = None,
        seconds: float | None = None,
        seed: int | None = None,
    ) -> dict[str, Any]:
        """Check every file, compute a sample of the runs again, and list what differs."""
        given = {"sweep": _keys(sweep), "runs": runs, "seconds": seconds, "seed": seed}
        params = {key: value for key, value in given.items() if value is not None}
        return dict(self._connection.json("POST", "/verify", params=params))

    def repair(self, dry_run: bool = False) -> list[dict[str, Any]]:
        """Take in the files that the catalog lacks, and rewrite or set aside damaged ones."""
        return list(self._connection.json("POST", "/repair", params={"dry_run": dry_run})["rows"])

    def close(self) -> None:
        """Disconnect. A service that this client started stores its finished runs and stops."""
        self._connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _prepared(self, spec: SpecSource) -> bytes:
        """The spec as JSON, once the files and tables that it names have been uploaded."""
        folder = Path()
        if not isinstance(spec, Mapping):
            content, folder = read_spec(spec)
            spec = dict(self._connection.json("POST", "/parse", content=content))
        return as_json(with_datasets(spec, partial(self._dataset_id, folder)))

    def _dataset_id(self, folder: Path, given: Any) -> Any:
        data, options = given, {}
        if isinstance(given, Mapping):
            if isinstance(given.get("id"), str):  # What `upload` returned.
                return upload_key(given)
            options = {key: value for key, value in given.items() if key != "path"}
            if "path" not in given or options.keys() - READ_OPTIONS:
                keys = ", ".join(READ_OPTIONS)
                raise SomsweepError(f"dataset: Needs path, and can have {keys} (got {list(given)})")
            data = given["path"]
        if isinstance(data, str | os.PathLike):
            if not (found := find_file(data, folder)) and isinstance(given, str):
                return given
            data = found or data
        elif data is None or isinstance(data, int | float):
            return given
        dataset = self.upload(data, **options)
        print(remarks(dataset), file=sys.stderr)
        return upload_key(dataset)


def _keys(sweeps: SweepKeys | None) -> list[str] | None:
    if sweeps is None:
        return None
    if not (listed := [sweeps] if isinstance(sweeps, str | Sweep) else list(sweeps)):
        raise SomsweepError("The list of sweeps is empty. Leave it out to take them all")
    return [each.id if isinstance(each, Sweep) else each for each in listed]


class _LocalClient(Client):
    def __init__(self, store: Path, workers: int | None) -> None:
        from somsweep._http.local_connection import LocalConnection

        self._connection = LocalConnection(store, workers)


def local(store: str | os.PathLike[str] | None = None, workers: int | None = None) -> Client:
    """A client of a service inside this process, which starts Ray once there is work for it.

    If another process has the store open, the client uses that one's service and workers.
    """
    return _LocalClient(Path(store or os.environ.get("SOMSWEEP_STORE") or DEFAULT_STORE), workers)
