"""Backups and imports: copying between a service and a store on this machine's disk."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from somsweep._http.connection import Connection
from somsweep.errors import SomsweepError
from somsweep_service.problems import Problem
from somsweep_service.transfers import packed, save_backup


def backup(connection: Connection, folder: Path, sweeps: Sequence[str] | None) -> dict[str, Any]:
    """Download the service's store, or these sweeps, into a folder, and report what was added."""

    def download() -> dict[str, Any]:
        with connection.stream("GET", "/backup", params={"sweep": sweeps or []}) as archive:
            return save_backup(folder, archive.iter_bytes(), archive.headers.get("X-Store-Id"))

    return _transfer(connection, download)


def import_store(connection: Connection, folder: Path, sweeps: list[str] | None) -> dict[str, Any]:
    """Upload the store in a folder, or these sweeps of it, and report what was added."""

    def upload() -> dict[str, Any]:
        with (
            packed(folder, sweeps) as archive,
            connection.stream("POST", "/import", content=archive) as response,
        ):
            response.read()
            return dict(response.json())

    return _transfer(connection, upload)


def _transfer(connection: Connection, attempt: Callable[[], dict[str, Any]]) -> dict[str, Any]:
    try:
        return connection.retrying(attempt)
    except Problem as problem:
        raise SomsweepError(str(problem)) from None
