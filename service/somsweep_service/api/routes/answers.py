"""Routes that give results as people read them."""

from typing import Annotated, Literal

from fastapi import APIRouter, Path, Query
from pydantic import BaseModel, ConfigDict, Field, FiniteFloat

from somsweep_service.answers import views
from somsweep_service.answers.answer import Answer, answer
from somsweep_service.answers.display import Table
from somsweep_service.api.requests import TheService, TheSweep

router = APIRouter()


class DisplayRequest(BaseModel):
    """Which rows to show, and the arguments that the table's own route takes."""

    model_config = ConfigDict(extra="forbid")

    limit: int | None = Field(None, ge=1, le=10**15, description="By default all rows.")
    offset: int = Field(0, ge=0, le=10**15)
    x: str | None = None
    y: str | None = None
    statistic: Literal["mean", "median"] | None = None
    x_min: FiniteFloat | None = None
    x_max: FiniteFloat | None = None
    along: list[str] | None = None
    toward: Literal["large", "small"] | None = None
    other: str | None = None
    against: str | None = None
    maximize: bool | None = None


@router.get("/sweeps/{id}/answer")
def get_answer(service: TheService, sweep: TheSweep) -> Answer:
    """Return the sweep's answer: a headline, warnings, and the tables and figure behind it."""
    return answer(service, sweep)


@router.get("/sweeps/{id}/display/{table}")
def display(
    service: TheService,
    sweep: TheSweep,
    table: Annotated[str, Path(description="The name of a table's route, such as ranking.")],
    request: Annotated[DisplayRequest, Query()],
) -> Table:
    """Return a table as text: rounded, with errors beside values, and without empty columns."""
    given = request.model_dump(exclude_none=True, exclude={"limit", "offset"})
    return views.page(service, sweep, table, request.limit, request.offset, given)
