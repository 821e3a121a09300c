"""Routes for users' tables."""

from http import HTTPStatus
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, Path, Query, Request

from somsweep_service.api.requests import TheService, read_body
from somsweep_service.models import fit_spec
from somsweep_service.problems import Fault, Problem, suggestion
from somsweep_service.service import Service
from somsweep_storage.datasets.options import ReadOptions
from somsweep_storage.errors import DatasetInUse
from somsweep_storage.records import Dataset

_FILE = {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}}

router = APIRouter()


async def _file(request: Request, service: TheService) -> bytes:
    return await read_body(request, service, "max_dataset_mb")


@router.post(
    "/datasets",
    status_code=HTTPStatus.CREATED,
    openapi_extra={"requestBody": {"required": True, "content": _FILE}},
)
def upload(
    service: TheService,
    file: Annotated[bytes, Depends(_file)],
    name: Annotated[str, Query(min_length=1, max_length=200, pattern=r"^[^\x00-\x1f\x7f-\x9f]*$")],
    columns: Annotated[list[str] | None, Query(description="The features; by default all.")] = None,
    header: bool | None = None,
    decimal: Literal["point", "comma"] | None = None,
    sheet: str | None = None,
    label: Annotated[str | None, Query(description="The column of the rows' classes.")] = None,
    exclude: Annotated[list[str] | None, Query(description="Columns to leave out.")] = None,
    skip_identifiers: bool = False,
) -> Dataset:
    """Store a CSV, TSV, Parquet, .npy or xlsx table, and say what was left out or assumed."""
    from somsweep_storage.datasets.reading import read_matrix

    service.recover()  # Or a name would go back to an upload that the catalog lacks.
    options = ReadOptions(columns, header, decimal, sheet, label, exclude, skip_identifiers)
    matrix = read_matrix(file, options)
    try:
        return service.store.datasets.add(name, matrix)
    except OSError as error:
        fault = Fault(None, f"Could not store the dataset: {error}", fix="Check the store's disk")
        raise Problem(fault, status=HTTPStatus.INSUFFICIENT_STORAGE) from None


@router.get("/datasets")
def list_datasets(service: TheService) -> dict[str, list[Dataset]]:
    """The datasets, the latest first."""
    return {"rows": service.store.datasets.all()}


@router.delete("/datasets/{id:path}")
def delete(
    service: TheService, id: Annotated[str, Path(description="A dataset's id or name.")]
) -> dict[str, list[Dataset]]:
    """Delete a dataset that no sweep uses, and list the uploads that went."""
    service.recover()
    try:
        if deleted := service.store.datasets.delete(id):
            return {"rows": deleted}
    except DatasetInUse as error:
        fault = Fault("dataset", str(error), id, "Delete those first")
        raise Problem(fault, status=HTTPStatus.CONFLICT) from None
    raise _unknown(service, id)


@router.get("/fit-spec")
def spec_to_fit(
    service: TheService, dataset: Annotated[str, Query(description="A dataset's id or name.")]
) -> dict[str, Any]:
    """The spec of a sweep that finds the map which suits a dataset."""
    if not (found := service.store.datasets.find(dataset)):
        raise _unknown(service, dataset)
    return fit_spec(found)


def _unknown(service: Service, id: str) -> Problem:
    names = dict.fromkeys(dataset.name for dataset in service.store.datasets.all())
    fix = suggestion(id, names) if names else "This store has none"
    return Problem(
        Fault("dataset", "No dataset has this id or name", id, fix), status=HTTPStatus.NOT_FOUND
    )
