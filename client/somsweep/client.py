"""`Client`, which talks to a service, and `local`, which starts one inside this process."""

import os
import sys
import warnings
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self
from urllib.parse import quote

from somsweep import fitting
from somsweep._http import submitting, uploads
from somsweep._http.connection import Connection, arrow_table, without_none
from somsweep.errors import RequestRefused, SomsweepError, Truncated
from somsweep.files import PathLike
from somsweep.map.map import Map
from somsweep.specs import SpecSource
from somsweep.sweep import Sweep

if TYPE_CHECKING:
    import pyarrow as pa

DEFAULT_STORE = "somsweep-store"
_TRUNCATED = "The result was cut at the service's SOMSWEEP_SQL_ROWS. Narrow the query, or export"
_SWEEPS_PER_PAGE = 1000

SweepKeys = str | Sweep | Sequence[str | Sweep]


class Client:
    """A connection to a running `somsweep serve`. To work without one, use `somsweep.local`.

    Any method raises `RequestRefused` if the service rejects what it is given, and
    `ServiceUnreachable` if the service does not answer. A `with` block closes the client.

    Args:
        url: The service's address, such as "http://127.0.0.1:8000".
        token: The service's token, if it has one. By default that in SOMSWEEP_TOKEN.
    """

    def __init__(self, url: str, token: str | None = None) -> None:
        self._connection = Connection(url, token or os.environ.get("SOMSWEEP_TOKEN"))

    def submit(self, spec: SpecSource) -> Sweep:
        """Start a sweep, and return it at once. Runs that are already stored are reused.

        Args:
            spec: A mapping, the path of a YAML or JSON file, or an example's name. A file, array
                or data frame that it gives as `dataset` is uploaded first.

        Example:
            >>> spec = {"model": "ordering", "grid": {"units": [6, 9, 12]}, "replicates": 100}
            >>> sweep = client.submit(spec).wait()
        """
        return Sweep(self._connection, submitting.submit(self._connection, spec))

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
        """Try several maps of a table, and return the best one, trained again on all rows.

        Args:
            data: A file's path, an array or a data frame.
            label: The name of the column of classes or, with an array or a data frame, a class
                for each row. Labels never influence training.
            spec: The sweep over the maps to try. By default that of `fit_spec`.
            clusters: How many clusters to group the units in. By default the number is chosen.
            report: Where to write an HTML report on the map. By default none is written.
            progress: Whether to show progress bars on standard error.
            **reading: Options of `upload`. Here `skip_identifiers` is true by default.

        Raises:
            SomsweepError: The table cannot be read or mapped, or a sweep fails or is cancelled.

        Example:
            >>> from somsweep.specs import EXAMPLES
            >>> client.fit(EXAMPLES / "penguins.csv", label="species").save("penguins.npz")
        """
        if label is not None and not isinstance(label, str):
            data, label = fitting.with_label_column(data, label)
        reading.setdefault("skip_identifiers", True)
        dataset = self.upload(data, label=label, **reading)
        print(uploads.describe_upload(dataset), file=sys.stderr)
        wait = partial(Sweep.wait, progress=progress)
        result = fitting.fit(self._connection, dataset, spec, clusters, wait)
        for warning in result.map.origin["chosen_by"]["warnings"]:
            print(f"Warning: {warning}", file=sys.stderr)
        if report:
            result.write_report(report)
        return result.map

    def dry_run(self, spec: SpecSource) -> dict[str, Any]:
        """Check a spec, and return the counts of its points, its runs and those already stored.

        Args:
            spec: As for `submit`.
        """
        return submitting.dry_run(self._connection, spec)

    def sweep(self, id_or_name: str) -> Sweep:
        """Return a sweep that was submitted earlier.

        Args:
            id_or_name: A sweep's id. A name finds the latest sweep of that name, example or model.

        Raises:
            RequestRefused: There is no such sweep.
        """
        if "/" not in id_or_name and id_or_name.strip("."):
            path = f"/sweeps/{quote(id_or_name)}"
            return Sweep(self._connection, self._connection.json("GET", path), id_or_name)
        # A URL's path cannot hold such a name.
        for sweep in self.sweeps():
            if sweep.name == id_or_name:
                return sweep
        raise RequestRefused({"status": 404, "detail": f"No sweep has the name {id_or_name!r}"})

    def sweeps(self) -> list[Sweep]:
        """Return all sweeps, the latest first."""
        by_id: dict[str, Sweep] = {}  # A sweep that starts meanwhile makes two pages overlap.
        offset = 0
        while True:
            params = {"limit": _SWEEPS_PER_PAGE, "offset": offset}
            page = self._connection.json("GET", "/sweeps", params=params)
            for record in page["rows"]:
                by_id[record["id"]] = Sweep(self._connection, record)
            offset += _SWEEPS_PER_PAGE
            if offset >= page["total"]:
                return list(by_id.values())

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
        """Store a table as a dataset. Its layout is detected, except where an option gives it.

        Args:
            data: A file's path, an array or a data frame.
            name: The name by which specs refer to it. By default the file's, or "data".
            columns: The features, in this order. By default all columns of numbers.
            header: Whether the table has a row of column names.
            decimal: The decimal mark.
            sheet: A workbook's sheet, an array in a .npz or .mat file, or an FCS data set's number.
            label: The column of the rows' classes, which is then no feature.
            exclude: Columns to leave out.
            skip_identifiers: Whether to leave out columns such as `id`. By default they stay.
            missing: More words or numbers that mark a missing value, such as "ND" or -9999.
            delimiter: One character, or "comma", "semicolon", "tab", "space" or "aligned".
            comment: The text that starts a comment, or "none".
            skip_rows: How many lines stand above the table and its header.
            encoding: The text's encoding, such as "cp1251".
            dry_run: If true, nothing is stored, and the result also has the `first_rows` as read.

        Returns:
            The dataset's `id`, `upload_id`, `name`, `rows` and `columns`, with the columns that
            were `left_out` and what was `assumed`. A spec takes all this as its `dataset`.
        """
        options = {
            "columns": columns,
            "header": header,
            "decimal": decimal,
            "sheet": sheet,
            "label": label,
            "exclude": exclude,
            "skip_identifiers": skip_identifiers,
            "missing": missing,
            "delimiter": delimiter,
            "comment": comment,
            "skip_rows": skip_rows,
            "encoding": encoding,
            "dry_run": dry_run,
        }
        return uploads.upload(self._connection, data, name, options)

    def fit_spec(self, dataset: str) -> dict[str, Any]:
        """Return the spec of the sweep with which `fit` would choose a map.

        Args:
            dataset: A stored dataset's name or id.
        """
        return fitting.default_spec(self._connection, dataset)

    def datasets(self) -> list[dict[str, Any]]:
        """Return all datasets, the latest first, as `upload` describes them."""
        return list(self._connection.json("GET", "/datasets")["rows"])

    def delete_dataset(self, id_or_name: str) -> list[dict[str, Any]]:
        """Delete a dataset, and return the uploads that were deleted.

        Args:
            id_or_name: The dataset's id or name.

        Raises:
            RequestRefused: There is no such dataset, or a sweep uses it.
        """
        # Dots are escaped too, or a name such as ".." would be taken for a step in the path.
        path = f"/datasets/{quote(id_or_name, safe='').replace('.', '%2E')}"
        return list(self._connection.json("DELETE", path)["rows"])

    def sql(self, query: str) -> "pa.Table":
        """Return the result of a query on the stored runs. Warn with `Truncated` if it was cut.

        Args:
            query: One read-only DuckDB query. docs/sql.md lists the views and macros.

        Example:
            >>> client.sql("SELECT name, model FROM sweeps")
        """
        params = {"format": "arrow"}
        response = self._connection.request("POST", "/sql", json={"sql": query}, params=params)
        if response.headers["X-Truncated"] == "true":
            warnings.warn(_TRUNCATED, Truncated, stacklevel=2)
        return arrow_table(response)

    def models(self) -> list[dict[str, Any]]:
        """Return each model's `name`, `version`, `description`, `params` and `outputs`."""
        return list(self._connection.json("GET", "/models")["rows"])

    def backup(self, directory: PathLike, sweeps: SweepKeys | None = None) -> dict[str, Any]:
        """Copy the service's store to a directory on this machine.

        Args:
            directory: A new directory, or an earlier backup to bring up to date.
            sweeps: The sweeps to copy, or their ids or names. By default all.

        Returns:
            How many `sweeps`, `runs` and `datasets` were added; the `differences` between runs
            that both stores had; any `warnings`; and what was `left_out`.
        """
        from somsweep._http.transfers import backup

        return backup(self._connection, Path(directory).expanduser(), _keys(sweeps))

    def import_store(self, directory: PathLike, sweeps: SweepKeys | None = None) -> dict[str, Any]:
        """Merge another store into the service's, and return the same report as `backup`.

        Args:
            directory: A store, a backup or a shard on this machine. It is not changed.
            sweeps: The sweeps to import, or their ids or names. By default all.
        """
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
        """Check every file, and compute a sample of the stored runs again to compare their bits.

        Args:
            sweep: A sweep, or its id or name. By default the whole store is checked.
            runs: The size of the sample. By default 200.
            seconds: The time allowed. By default 300.
            seed: The `seed` of an earlier check, to draw the same sample again.

        Returns:
            The `seed`, the number of `runs_checked`, their `differences`, the `damaged_files`, and
            how many runs were `skipped` for each reason.
        """
        query = {"sweep": _keys(sweep), "runs": runs, "seconds": seconds, "seed": seed}
        return dict(self._connection.json("POST", "/verify", params=without_none(query)))

    def repair(self, dry_run: bool = False) -> list[dict[str, Any]]:
        """Add the files that the store's catalog lacks, and rewrite or set aside damaged ones.

        Args:
            dry_run: If true, only report what would be done.

        Returns:
            For each such file, its `file`, `runs`, `finding` and `detail`.
        """
        return list(self._connection.json("POST", "/repair", params={"dry_run": dry_run})["rows"])

    def close(self) -> None:
        """Disconnect. A service that this client started stores its finished runs and stops."""
        self._connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class _LocalClient(Client):
    """A client that is given a store in place of a URL."""

    def __init__(self, store: Path, workers: int | None) -> None:
        from somsweep._http.local_connection import LocalConnection

        self._connection = LocalConnection(store, workers)


def local(store: str | os.PathLike[str] | None = None, workers: int | None = None) -> Client:
    """Return a client of a service inside this process, which starts Ray once it has work.

    If another process has the store open, the client uses that one's service and workers.

    Args:
        store: The directory that holds the results, which is made if it is missing. By default
            that in SOMSWEEP_STORE, or else somsweep-store.
        workers: How many CPUs to use. By default all.

    Raises:
        SomsweepError: The store cannot be opened, or the process that holds it does not answer.

    Example:
        >>> with somsweep.local() as client:
        ...     print(client.submit("ordering").wait().answer().headline)
    """
    return _LocalClient(Path(store or os.environ.get("SOMSWEEP_STORE") or DEFAULT_STORE), workers)


def connection_of(client: Client) -> Connection:
    """Return a client's connection, for the command line's requests that `Client` lacks."""
    return client._connection


def _keys(sweeps: SweepKeys | None) -> list[str] | None:
    """Return the ids or names of one sweep or several. None stands for all sweeps."""
    if sweeps is None:
        return None
    listed = [sweeps] if isinstance(sweeps, str | Sweep) else list(sweeps)
    if not listed:
        raise SomsweepError("The list of sweeps is empty. Leave it out to take them all")
    return [sweep.id if isinstance(sweep, Sweep) else sweep for sweep in listed]
