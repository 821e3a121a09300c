"""Routes for users' tables."""

from http import HTTPStatus
from typing import Annotated, Literal

from fastapi import APIRouter, Depends, Query, Request

from somsweep_service.api.requests import TheService, read_body
from somsweep_service.problems import Fault, Problem
from somsweep_storage.datasets.options import ReadOptions
from somsweep_storage.datasets.shelf import Dataset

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
) -> Dataset:
    """Store a CSV, TSV, Parquet, .npy or xlsx table, and say what was left out or assumed."""
    from somsweep_storage.datasets.reading import read_matrix

    matrix = read_matrix(file, ReadOptions(columns, header, decimal, sheet))
    try:
        return service.store.datasets.add(name, matrix)
    except OSError as error:
        fault = Fault(None, f"Could not store the dataset: {error}", fix="Check the store's disk")
        raise Problem(fault, status=HTTPStatus.INSUFFICIENT_STORAGE) from None


@router.get("/datasets")
def list_datasets(service: TheService) -> dict[str, list[Dataset]]:
    """The datasets, the latest first."""
    return {"rows": service.store.datasets.all()}
