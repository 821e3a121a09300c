"""Writing a sweep's runs into a file."""

import json
import os

from somsweep._http.connection import Connection
from somsweep.files import PathLike, format_of, replacing

FILE_FORMATS = ("parquet", "arrow", "arrows", "feather", "csv", "json")


def export(connection: Connection, sweep_id: str, path: PathLike, format: str | None) -> None:
    route, params = f"/sweeps/{sweep_id}/runs", {"format": format_of(path, FILE_FORMATS, format)}

    def download() -> None:
        with connection.stream("GET", route, params=params) as runs, partial.open("wb") as file:
            file.writelines(runs.iter_bytes())

    with replacing(path) as partial:
        connection.retrying(download)
        if params["format"] == "csv":  # It has no place for metadata.
            provenance = connection.json("GET", f"/sweeps/{sweep_id}/provenance")
            with replacing(f"{os.fspath(path)}.provenance.json") as beside:
                beside.write_text(json.dumps(provenance, indent=2) + "\n", encoding="utf-8")
