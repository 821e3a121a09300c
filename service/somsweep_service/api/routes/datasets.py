"""Routes that upload, list and delete datasets."""

import errno
import math
import pathlib
import tempfile
from collections.abc import AsyncIterator
from dataclasses import dataclass, field
from http import HTTPStatus
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Path, Query, Request, Response
from pydantic import Field

from somsweep_service.api.requests import TheService
from somsweep_service.models import fit_spec
from somsweep_service.problems import Fault, Problem, over_limit, suggestion
from somsweep_service.service import Service
from somsweep_storage.datasets.dataset_store import describe
from somsweep_storage.datasets.options import FILE_TO_NUMBERS, Label, ReadOptions
from somsweep_storage.errors import DatasetInUse, TooLarge
from somsweep_storage.records import Dataset

_FILE = {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}}
_FIRST_ROWS = 5
_KEY = "A dataset's id, upload id or name."

router = APIRouter()


class Upload(ReadOptions, extra="ignore"):
    """The name of an uploaded table, and how to read it."""

    name: Annotated[str, Field(min_length=1, max_length=200, pattern=r"^[^\x00-\x1f\x7f-\x9f]*$")]
    dry_run: Annotated[bool, Field(description="Store nothing, and show the first rows.")] = False


@dataclass(frozen=True)
class Preview(Dataset):
    """The dataset that an upload would store, with its first rows."""

    first_rows: list[list[float | None]] = field(default_factory=list)
    first_labels: list[Label] = field(default_factory=list)


async def _file(request: Request, service: TheService) -> AsyncIterator[pathlib.Path]:
    """Write the request's body to a scratch file, and yield its path."""
    with service.store.scratch_file() as file:
        async for chunk in request.stream():
            if file.tell() + len(chunk) > FILE_TO_NUMBERS * service.settings.max_dataset_mb * 2**20:
                raise _too_large(
                    service, f"Is over {FILE_TO_NUMBERS} times the limit on a dataset's size"
                )
            file.write(chunk)
        file.flush()
        yield pathlib.Path(file.name)


@router.post(
    "/datasets",
    status_code=HTTPStatus.CREATED,
    responses={HTTPStatus.OK.value: {"model": Preview, "description": "What a dry run read"}},
    openapi_extra={"requestBody": {"required": True, "content": _FILE}},
)
def upload(
    service: TheService,
    file: Annotated[pathlib.Path, Depends(_file)],
    how: Annotated[Upload, Query()],
    response: Response,
) -> Dataset | Preview:
    """Store a table, and say what was left out or assumed. Its format is detected."""
    from somsweep_storage.datasets.reading import read_matrix

    try:
        matrix = read_matrix(file, how, service.settings.max_dataset_mb * 2**20)
    except TooLarge as error:
        raise _too_large(service, str(error)) from None
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT):
            raise
        message = f"The temporary directory {tempfile.gettempdir()} has no room to unpack it"
        fault = Fault("body", message, fix="Unpack it first, or give the service another TMPDIR")
        raise Problem(fault, status=HTTPStatus.INSUFFICIENT_STORAGE) from None
    if how.dry_run:
        response.status_code = HTTPStatus.OK
        first_rows = []
        for row in matrix.values[:_FIRST_ROWS].tolist():
            first_rows.append([None if math.isnan(value) else value for value in row])
        return Preview(
            **vars(describe(how.name, matrix)),
            first_rows=first_rows,
            first_labels=(matrix.labels or [])[:_FIRST_ROWS],
        )
    # An upload that the catalog lacks would otherwise be listed later, and take this name back.
    service.recover()
    try:
        return service.store.datasets.add(how.name, matrix)
    except OSError as error:
        fault = Fault(None, f"Could not store the dataset: {error}", fix="Check the store's disk")
        raise Problem(fault, status=HTTPStatus.INSUFFICIENT_STORAGE) from None


@router.get("/datasets")
def list_datasets(service: TheService) -> dict[str, list[Dataset]]:
    """List the datasets, the latest first."""
    return {"rows": service.store.datasets.current()}


@router.delete("/datasets/{id:path}")
def delete(
    service: TheService, id: Annotated[str, Path(description=_KEY)]
) -> dict[str, list[Dataset]]:
    """Delete a dataset that no sweep uses, and list the uploads that were removed."""
    service.recover()
    try:
        deleted = service.store.datasets.delete(id)
        if deleted:
            return {"rows": deleted}
    except DatasetInUse as error:
        fault = Fault("dataset", str(error), id, "Delete those first")
        raise Problem(fault, status=HTTPStatus.CONFLICT) from None
    raise _unknown(service, id)


@router.get("/fit-spec")
def spec_to_fit(
    service: TheService, dataset: Annotated[str, Query(description=_KEY)]
) -> dict[str, Any]:
    """Return the spec of a sweep that chooses a map for a dataset."""
    stored = service.store.datasets.find(dataset)
    if not stored:
        raise _unknown(service, dataset)
    return fit_spec(stored)


def _too_large(service: Service, message: str) -> Problem:
    limit = service.settings.max_dataset_mb
    status = HTTPStatus.REQUEST_ENTITY_TOO_LARGE
    return over_limit("body", message, "max_dataset_mb", limit, status=status)


def _unknown(service: Service, id: str) -> Problem:
    names = dict.fromkeys(dataset.name for dataset in service.store.datasets.all())
    fix = suggestion(id, names) if names else "This store has none"
    return Problem(
        Fault("dataset", "No dataset has this id or name", id, fix), status=HTTPStatus.NOT_FOUND
    )
