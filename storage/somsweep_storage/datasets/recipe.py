"""A recipe: how a table became features. A map keeps it, and reads new rows by it."""

import re
from collections.abc import Sequence
from typing import Annotated, Any, Self

from pydantic import BaseModel, Field, StrictInt, model_validator

from somsweep_storage.datasets.options import Mark, ReadOptions

# Beside these delimiters, a file most likely has this decimal mark.
_USUAL_MARKS: dict[str, Mark] = {",": "point", ";": "comma"}
_PLACE_NAME = re.compile(r"column_\d+")


class Recipe(BaseModel, frozen=True, extra="forbid"):
    """How a table was read, and which of its columns became features.

    The default recipe is empty, as is that of a map from an earlier release.
    """

    given: ReadOptions = ReadOptions()
    """The options that the user gave."""
    detected: ReadOptions = ReadOptions()
    """The options that were worked out from the file."""
    columns: list[str] = []
    """All columns of the table, features or not."""
    places: list[Annotated[StrictInt, Field(ge=0)]] = []
    """Where each feature is among the columns."""
    symbols: dict[str, str] = {}
    """The columns whose numbers were written with % or a currency, each with its symbol."""
    rows_skipped: Annotated[StrictInt, Field(ge=0)] = 0
    """How many of the lines that `skip_rows` skipped look like rows of the table."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if len(set(self.columns)) < len(self.columns) or len(set(self.places)) < len(self.places):
            raise ValueError("A column is named twice")
        if any(place >= len(self.columns) for place in self.places):
            raise ValueError("A feature is not among the columns")
        return self

    def as_json(self) -> dict[str, Any]:
        return self.model_dump(mode="json", exclude_defaults=True)

    def features(self) -> list[str]:
        """Return the table's names for the features, in their order."""
        return [self.columns[place] for place in self.places]

    def with_options(self, options: ReadOptions) -> Self:
        """Return this recipe with `options` in place of those that it has."""
        changes = options.model_dump(exclude_defaults=True)
        given = self.given.model_copy(update=changes)
        detected = ReadOptions(**self.detected.model_dump(exclude=set(changes)))
        return self.model_copy(update={"given": given, "detected": detected})

    def decimal_mark(self, delimiter: str | None) -> Mark | None:
        """Return the mark to assume if a new file with this delimiter proves neither."""
        mark = self.detected.decimal or self.given.decimal
        if delimiter == self.detected.delimiter:
            return mark
        return mark if delimiter and _USUAL_MARKS.get(delimiter, mark) == mark else None


def is_unnamed(columns: Sequence[str]) -> bool:
    """Tell whether these are the columns of a table without a header."""
    return all(name == f"column_{number}" for number, name in enumerate(columns, 1))


def is_named_by_place(column: str) -> bool:
    return bool(_PLACE_NAME.fullmatch(column))
