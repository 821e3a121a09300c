"""Columns that name rows instead of measuring them: their classes, and their identifiers."""

import math
import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from somsweep_storage.datasets import cells
from somsweep_storage.datasets.options import Label
from somsweep_storage.errors import QueryError

# These can mark a missing number, but are also the names of real classes.
_CLASS_NAMES = frozenset(("none", "nil", "-", "--"))
_WHOLE = re.compile(r"0|-?[1-9][0-9]{0,17}")
_DECIMAL = re.compile(r"-?(0|[1-9][0-9]*)(\.[0-9]+)?(e[-+]?[0-9]{1,2})?")

_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")
_ID_WORDS = frozenset(("id", "identifier", "uid", "uuid", "rowid"))
# These also end the names of measurements, such as a body mass index or an atomic number.
_COUNTER_WORDS = _ID_WORDS | {"index", "idx", "row", "no", "nr", "num", "number", "key", "serial"}
_COUNTED_THINGS = frozenset(("sample", "subject", "patient", "case", "record", "obs", "rownames"))
_FEWEST_COUNTED = 5


def read_labels(name: str, column: pa.ChunkedArray) -> list[Label]:
    """All whole numbers, all numbers, or all text, whatever the file's format."""
    try:
        encoded = column.cast(pa.string()).combine_chunks().dictionary_encode()
    except pa.ArrowException:
        message = f"Column {name!r} is of type {column.type}"
        raise QueryError("label", message, "Choose one of text or numbers") from None
    texts = [cells.trimmed(text) for text in encoded.dictionary.to_pylist()]
    known = {text for text in texts if not cells.is_missing(text)}
    if not known:
        raise QueryError("label", f"Column {name!r} is empty", "Choose another, or none")
    values = _as_numbers(known) or {
        text: text for text in texts if text in known or text.lower() in _CLASS_NAMES
    }
    distinct = [*map(values.get, texts), None]
    return [distinct[place] for place in pc.fill_null(encoded.indices, -1).to_pylist()]


def _as_numbers(texts: set[str]) -> dict[str, Label] | None:
    """A code such as 007 stays text."""
    if all(map(_WHOLE.fullmatch, texts)):
        return {text: int(text) for text in texts}
    if not all(_DECIMAL.fullmatch(text) and math.isfinite(float(text)) for text in texts):
        return None
    whole = all(float(text).is_integer() for text in texts)
    if whole and any(abs(float(text)) > 2**53 for text in texts):
        return None
    return {text: int(float(text)) if whole else float(text) for text in texts}


def why_identifier(name: str, values: NDArray[np.float64]) -> str | None:
    """It takes both the name and the values: either alone also fits some measurements."""
    values, words = values[~np.isnan(values)], [word.lower() for word in _WORD.findall(name)]
    if (values != values.round()).any():
        return None
    if words and (words[-1] in _ID_WORDS or (words[0] in _ID_WORDS and _all_differ(values))):
        return "an identifier, by its name and its whole numbers"
    is_named_so = name == "#" or (words and words[-1] in _COUNTER_WORDS | _COUNTED_THINGS)
    if counts_rows(values) and (is_named_so or _is_row_number(name, values)):
        return "an identifier, which numbers the rows"
    return None


def counts_rows(values: NDArray[np.float64]) -> bool:
    """Whether they are consecutive whole numbers, in any order."""
    enough = len(values) >= _FEWEST_COUNTED and (values == values.round()).all()
    return bool(enough and np.ptp(values) == len(values) - 1 and _all_differ(values))


def _is_row_number(name: str, values: NDArray[np.float64]) -> bool:
    """Where a header is lacking or was made up by R, only the values can speak."""
    in_order = values[0] in (0, 1) and (np.diff(values) == 1).all()
    return bool(name in ("column_1", "...1") and in_order)


def _all_differ(values: NDArray[np.float64]) -> bool:
    return len(np.unique(values)) == len(values)
