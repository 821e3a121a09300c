"""What a user can say about a file, and what reading it gives."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Row = tuple[int, list[str]]
"""A row's number as an editor or spreadsheet shows it, and its cells."""

Label = str | int | float | None
"""A row's class, or None where it is missing."""


@dataclass(frozen=True)
class ReadOptions:
    """None leaves a matter to be worked out from the file."""

    columns: list[str] | None = None
    header: bool | None = None
    decimal: Literal["point", "comma"] | None = None
    sheet: str | None = None
    label: str | None = None
    exclude: list[str] | None = None
    skip_identifiers: bool = False


@dataclass
class Remarks:
    left_out: dict[str, str] = field(default_factory=dict)
    """Columns, each with the reason."""
    assumed: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Matrix:
    columns: list[str]
    values: NDArray[np.float64]
    empty_rows: list[int]
    """Rows that had no number and are not in `values`, counted from 0."""
    remarks: Remarks
    label: str | None = None
    """The column that `labels` come from. There is one for each row of `values`."""
    labels: list[Label] | None = None
