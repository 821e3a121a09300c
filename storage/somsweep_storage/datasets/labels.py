"""Columns that name rows instead of measuring them: their classes, and their identifiers."""

import math
import re
from collections.abc import Sequence
from itertools import compress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from somsweep_storage.datasets import cells
from somsweep_storage.datasets.options import Label, Remarks
from somsweep_storage.errors import QueryError

# These can mark a missing number, but are also the names of real classes.
_CLASS_NAMES = frozenset(("none", "nil", "-", "--"))
_WHOLE = re.compile(r"0|-?[1-9][0-9]{0,17}")
_DECIMAL = re.compile(r"-?(0|[1-9][0-9]*)(\.[0-9]+)?(e[-+]?[0-9]{1,2})?")

_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")
_ID_WORDS = frozenset(("id", "identifier", "uid", "uuid", "rowid"))
_CODE_WORDS = frozenset(("no", "nr", "serial", "key", "code"))
# These also end the names of measurements, such as a body mass index or an atomic number.
_COUNTER_WORDS = _CODE_WORDS | {
    *("index", "idx", "row", "rownames", "num", "number"),
    *("sample", "subject", "patient", "case", "record", "obs"),
}
_FEWEST_COUNTED = 5
_FEWEST_TO_PROVE = 20


def as_text(name: str, column: pa.ChunkedArray) -> pa.ChunkedArray:
    try:
        return column.cast(pa.string())
    except pa.ArrowException:
        message = f"Column {name!r} is of type {column.type}"
        raise QueryError("label", message, "Choose one of text or numbers") from None


def read_labels(name: str, column: pa.ChunkedArray, missing: Sequence[str] = ()) -> list[Label]:
    """Return a column of text as labels, with None for a missing one.

    The labels are all whole numbers, all numbers or all text, whatever the file's format.
    """
    encoded = column.combine_chunks().dictionary_encode()
    texts = [cells.trimmed(text) for text in encoded.dictionary.to_pylist()]
    texts = ["" if text in missing else text for text in texts]
    known = {text for text in texts if not cells.is_missing(text)}
    if not known:
        raise QueryError("label", f"Column {name!r} is empty", "Choose another, or none")
    values = _as_numbers(known) or {
        text: text for text in texts if text in known or text.lower() in _CLASS_NAMES
    }
    distinct = [*map(values.get, texts), None]  # A null gets the index -1, and so this None.
    return [distinct[place] for place in pc.fill_null(encoded.indices, -1).to_pylist()]


def _as_numbers(texts: set[str]) -> dict[str, Label] | None:
    """Map each text to its number, or return None unless all are plain numbers (007 is not)."""
    if all(map(_WHOLE.fullmatch, texts)):
        return {text: int(text) for text in texts}
    if not all(_DECIMAL.fullmatch(text) and math.isfinite(float(text)) for text in texts):
        return None
    whole = all(float(text).is_integer() for text in texts)
    if whole and any(abs(float(text)) > 2**53 for text in texts):
        return None
    return {text: int(float(text)) if whole else float(text) for text in texts}


def without_identifiers(
    names: list[str], values: NDArray[np.float64], remarks: Remarks
) -> tuple[list[str], NDArray[np.float64]]:
    """Drop the columns that identify rows, and note them and doubtful ones in `remarks`."""
    for name, column in zip(names, values.T, strict=True):
        reason = _why_identifier(name, column)
        if reason:
            remarks.left_out[name] = reason
        elif _may_be_identifier(name, column):
            remarks.assumed.append(f"Column {name!r} is kept. If it is an identifier, exclude it")
    kept = [name not in remarks.left_out for name in names]
    return list(compress(names, kept)), values if all(kept) else values.compress(kept, axis=1)


def _why_identifier(name: str, values: NDArray[np.float64]) -> str | None:
    """Return the reason to take a column for an identifier, or None.

    Both its name and its values must suggest it, since either alone also fits some measurements.
    """
    values = values[~np.isnan(values)]
    words = _words(name)
    if (values != values.round()).any():
        return None
    is_code = len(words) > 1 and (words[0] in _ID_WORDS or words[-1] in _CODE_WORDS)
    if words[-1] in _ID_WORDS or (is_code and _all_differ(values)):
        return "an identifier, by its name and its whole numbers"
    is_counter = words[-1] in _COUNTER_WORDS or name == "#"
    ends_in_id = words[-1].endswith("id") and len(values) >= _FEWEST_TO_PROVE
    # Where a header is lacking or was made up by R, only the values can tell.
    is_nameless = (
        name in ("column_1", "...1") and values[0] in (0, 1) and (np.diff(values) == 1).all()
    )
    if (is_counter or ends_in_id or is_nameless) and _counts_rows(values):
        return "an identifier, which numbers the rows"
    return None


def _may_be_identifier(name: str, values: NDArray[np.float64]) -> bool:
    is_named_so = _words(name)[-1] in _COUNTER_WORDS and (values == values.round()).all()
    return _counts_rows(values) or bool(is_named_so and _all_differ(values))


def _words(name: str) -> list[str]:
    return [word.lower() for word in _WORD.findall(name)] or [""]


def _counts_rows(values: NDArray[np.float64]) -> bool:
    """Tell whether the values are consecutive whole numbers, in any order."""
    enough = len(values) >= _FEWEST_COUNTED and (values == values.round()).all()
    return bool(enough and np.ptp(values) == len(values) - 1 and _all_differ(values))


def _all_differ(values: NDArray[np.float64]) -> bool:
    return len(np.unique(values)) == len(values)
