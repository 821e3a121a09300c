"""The options for reading a file, and the matrix that reading it gives."""

from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, Field, field_validator
from pydantic_core import PydanticCustomError

Mark = Literal["point", "comma"]
Label = str | int | float | None
"""A row's class, or None where it is missing."""

# A number takes 8 bytes when decoded, but 25 as text, and a table has other columns too.
FILE_TO_NUMBERS = 8

BLANKS = "blanks"
ALIGNED = "aligned"
DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "space": " ", "aligned": ALIGNED}
_OTHER_SPELLINGS = {"\\t": "\t", "whitespace": " ", "\\s+": " "}


class ReadOptions(BaseModel, frozen=True, extra="forbid", coerce_numbers_to_str=True):
    """How to read a file. An option that is None is detected from the file."""

    columns: Annotated[list[str] | None, Field(description="The features; by default all.")] = None
    header: Annotated[bool | None, Field(description="Whether the table has one.")] = None
    decimal: Mark | None = None
    sheet: Annotated[str | None, Field(description="A sheet, array or FCS data set.")] = None
    label: Annotated[str | None, Field(description="The column of the rows' classes.")] = None
    exclude: Annotated[list[str] | None, Field(description="Columns to leave out.")] = None
    skip_identifiers: bool = False
    missing: Annotated[list[str] | None, Field(description="More marks of a missing value.")] = None
    delimiter: Annotated[str | None, Field(description="A character, or its name.")] = None
    comment: Annotated[str | None, Field(description="What starts a comment, or none.")] = None
    skip_rows: Annotated[int | None, Field(ge=0, description="Lines above the table.")] = None
    encoding: str | None = None

    @field_validator("columns", "exclude", "missing", mode="before")
    @classmethod
    def _listed(cls, given: object) -> object:
        return [given] if isinstance(given, str | int | float) else given

    @field_validator("delimiter")
    @classmethod
    def _character(cls, given: str | None) -> str | None:
        if given is None or (given.isascii() and len(given) == 1 and given not in '\0\r\n"'):
            return given
        named = (DELIMITERS | _OTHER_SPELLINGS).get(given.lower())
        if named:
            return named
        message = "Should be one ASCII character, or one of {names}"
        raise PydanticCustomError("delimiter", message, {"names": ", ".join(DELIMITERS)})

    @field_validator("comment")
    @classmethod
    def _mark(cls, given: str | None) -> str | None:
        return given and ("" if given.lower() == "none" else given.strip())

    @field_validator("encoding")
    @classmethod
    def _known(cls, given: str | None) -> str | None:
        try:
            "".encode(given or "ascii")
        except (LookupError, ValueError):
            raise PydanticCustomError(
                "encoding", "Should be an encoding such as utf-8 or cp1252"
            ) from None
        return given


@dataclass
class Remarks:
    """What the user is told about a reading: the columns left out, and what was assumed."""

    left_out: dict[str, str] = field(default_factory=dict)
    """Columns, each with the reason."""
    assumed: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Matrix:
    """A table's features as numbers, as [row, column], with NaN for a missing value."""

    columns: list[str]
    values: NDArray[np.float64]
    empty_rows: list[int]
    """Rows that had no number and are not in `values`, counted from 0."""
    remarks: Remarks
    label: str | None = None
    """The column that `labels` come from. There is one for each row of `values`."""
    labels: list[Label] | None = None
    recipe: dict[str, Any] = field(default_factory=dict)
    """The JSON of the `Recipe` by which it was read."""
