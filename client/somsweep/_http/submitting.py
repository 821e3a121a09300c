"""Sending a spec to a service, after the files and tables that it names."""

import os
import sys
import uuid
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from somsweep._http.connection import Connection
from somsweep._http.uploads import READ_OPTIONS, describe_upload, find_file, upload, upload_key
from somsweep.errors import SomsweepError
from somsweep.specs import SpecSource, as_json, read_spec, with_datasets


def submit(connection: Connection, spec: SpecSource) -> dict[str, Any]:
    """Start a sweep, and return its record."""
    content = prepare_spec(connection, spec)
    headers = {"Idempotency-Key": uuid.uuid4().hex}  # A retry must not start a second sweep.
    return dict(connection.json("POST", "/sweeps", content=content, headers=headers))


def dry_run(connection: Connection, spec: SpecSource, shard: str | None = None) -> dict[str, Any]:
    """Check a spec, and count the points and runs of its sweep or of one shard."""
    params = {} if shard is None else {"shard": shard}
    content = prepare_spec(connection, spec)
    return dict(connection.json("POST", "/dry-run", content=content, params=params))


def prepare_spec(connection: Connection, spec: SpecSource) -> bytes:
    """Upload the files and tables that a spec names, and return it as JSON with their ids."""
    folder = Path()
    if not isinstance(spec, Mapping):
        content, folder = read_spec(spec)
        spec = dict(connection.json("POST", "/parse", content=content))
    return as_json(with_datasets(spec, partial(_resolve_dataset, connection, folder)))


def with_other_dataset(connection: Connection, source: SpecSource, dataset: str) -> dict[str, Any]:
    """Return a spec with this file or stored dataset in place of its own, and named after it."""
    content = as_json(source) if isinstance(source, Mapping) else read_spec(source)[0]
    spec = dict(connection.json("POST", "/parse", content=content))
    params = spec.get("params", {}) | {"dataset": dataset}
    return spec | {"name": Path(dataset).stem, "params": params}


def _resolve_dataset(connection: Connection, folder: Path, given: Any) -> Any:
    """Upload one value of the parameter `dataset`, and return the id that replaces it.

    What is no file or table, such as a stored dataset's name, is left for the service to judge.
    """
    data = given
    options: dict[str, Any] = {}
    if isinstance(given, Mapping):
        if isinstance(given.get("id"), str):  # What `Client.upload` returned.
            return upload_key(given)
        options = {key: value for key, value in given.items() if key != "path"}
        if "path" not in given or options.keys() - READ_OPTIONS:
            keys = ", ".join(READ_OPTIONS)
            raise SomsweepError(f"dataset: Needs path, and can have {keys} (got {list(given)})")
        data = given["path"]
    if isinstance(data, str | os.PathLike):
        path = find_file(data, folder)
        if path:
            data = path
        elif isinstance(given, str):
            return given
    elif data is None or isinstance(data, int | float):
        return given
    name = options.pop("name", None)
    dataset = upload(connection, data, name, options)
    print(describe_upload(dataset), file=sys.stderr)
    return upload_key(dataset)
