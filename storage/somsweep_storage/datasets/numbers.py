"""Converting a table's chosen columns to numbers, a part at a time.

A `place` is an index into the chosen columns, and a word is a cell that is neither a number nor
missing.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from somsweep_storage.datasets import cells
from somsweep_storage.datasets.table import Part, RawTable, TableFile
from somsweep_storage.errors import QueryError

_LARGEST = 1e150  # Its square must still fit.
_MOST_REMARKS = 10
_NAME_IT = "used only if named in columns"


class Block(NamedTuple):
    """The numbers of one part of a table, as [row, column]."""

    places: NDArray[np.intp]
    """Which of the chosen columns have numbers in this part."""
    values: NDArray[np.float64]

    def copy_to(self, rows: NDArray[np.float64], wanted: Sequence[int]) -> None:
        """Write the values to `rows`, which has a column for each of the `wanted` places."""
        if np.array_equal(self.places, wanted):
            rows[:] = self.values
        else:
            _, here, there = np.intersect1d(self.places, wanted, return_indices=True)
            rows[:] = np.nan
            rows[:, there] = self.values[:, here]


class NumberConverter:
    """Converts parts, and counts each column's numbers and words to tell whether it is a feature.

    If the user has `named` the columns, true and false, percentages and money count as numbers too.
    """

    def __init__(
        self, source: TableFile, table: RawTable, names: Sequence[str], named: bool
    ) -> None:
        self.names = list(names)
        self._named = named
        self._assumed = source.assumed
        self._source = source
        place = {name: place for place, name in enumerate(table.names)}
        self._places = [place[name] for name in names]
        self._mark = source.options.decimal or table.mark
        self._missing = [*table.missing, *(source.options.missing or ())]
        self._numbers = np.zeros(len(names), np.int64)
        self._words = np.zeros(len(names), np.int64)
        self._first_words: dict[int, tuple[int, str]] = {}
        self._punctuation = np.zeros(len(names), np.int64)
        self._first_punctuation: dict[int, str] = {}
        self._categorical = table.categorical
        self._remarked: set[int] = set()
        self._first_huge: dict[int, tuple[int, float]] = {}
        self._symbols: dict[int, str] = {}
        self._types: list[pa.DataType] = []

    def convert(self, part: Part) -> Block:
        """Return a part's numbers, with NaN for every other cell, and update the counts."""
        table = part.cells.select(self._places)
        self._types = table.schema.types
        is_numeric = {kind: self._is_numeric(kind) for kind in set(self._types)}
        numeric = [place for place, kind in enumerate(self._types) if is_numeric[kind]]
        textual = [place for place, kind in enumerate(self._types) if kind == pa.string()]
        blocks = [Block(np.array(numeric, np.intp), _floats(table.select(numeric), len(table)))]
        if textual and len(table):
            blocks.append(self._parsed(table.select(textual), np.array(textual), part.rows))
        blocks = [block for block in blocks if len(block.places)] or blocks[:1]
        if len(blocks) == 1:
            places, values = blocks[0]
        else:
            places = np.hstack([block.places for block in blocks])
            values = np.hstack([block.values for block in blocks])
        return Block(places, self._checked(places, values, part.rows))

    def why_no_feature(self, place: int) -> str | None:
        """Return the reason that a column cannot be a feature, or None if it can.

        Raises QueryError if a column is mostly numbers but also has words, or has a number that is
        too large.
        """
        name = self.names[place]
        kind = self._types[place]
        numbers = int(self._numbers[place])
        words = int(self._words[place])
        row, word = self._first_words.get(place, (0, ""))
        punctuation = int(self._punctuation[place])
        if name in self._categorical and (words or (punctuation and not self._named)):
            return "categories"
        if words and numbers >= words + punctuation:
            more = f", nor are {words - 1:,} more cells" if words > 1 else ""
            fix = (
                "Correct it, name it in missing if it marks a missing value, "
                "or choose other columns"
            )
            if row < 10:
                fix += ". If the table starts lower, set header or skip_rows"
            raise QueryError(
                "file", f"Row {row}, column {name!r}: {word!r} is not a number{more}", fix
            )
        if words:
            return _kind_of_text(word, numbers)
        if punctuation > numbers and not self._named:
            return _kind_of_text(self._first_punctuation[place], numbers)
        if place in self._first_huge:
            row, value = self._first_huge[place]
            message = f"Row {row}, column {name!r}: {value} is infinite or too large"
            fix = "Correct it, or name it in missing if it marks a missing value"
            raise QueryError("file", message, fix)
        if numbers or self._is_numeric(kind) or kind in (pa.string(), pa.null()):
            self._remark_on(place)
            return None if numbers else "empty"
        return f"true or false, {_NAME_IT}" if kind == pa.bool_() else f"of type {kind}"

    def require_features(self) -> None:
        """Refuse a column that has anything but numbers and missing values so far."""
        for place, name in enumerate(self.names):
            reason = self.why_no_feature(place)
            if reason == "text":
                row, word = self._first_words[place]
                reason = f"text, such as {word!r} in row {row}"
            if reason not in (None, "empty"):
                raise QueryError("file", f"Column {name!r} is {reason}", "The map needs numbers")

    def symbols(self) -> dict[str, str]:
        """Return the symbol of each column whose numbers have had % or a currency so far."""
        return {self.names[place]: symbol for place, symbol in self._symbols.items()}

    def count_features(self) -> int:
        """Count the columns that are mostly numbers in the rows so far."""
        return int(np.count_nonzero(self._numbers > self._words + self._punctuation))

    def _remark_on(self, place: int) -> None:
        """Say once what was assumed in taking a column for numbers."""
        name = self.names[place]
        if place in self._remarked or len(self._remarked) >= _MOST_REMARKS:
            return
        if place in self._first_punctuation:
            mark = self._first_punctuation[place]
            self._assumed.append(f"In column {name!r}, {mark!r} is taken for a missing value")
            self._remarked.add(place)
        elif name in self._categorical and self._numbers[place] and not self._named:
            self._assumed.append(f"Column {name!r} holds categories, which are taken as numbers")
            self._remarked.add(place)

    def _is_numeric(self, kind: pa.DataType) -> bool:
        is_number = pa.types.is_integer(kind) or pa.types.is_floating(kind)
        return bool(is_number or pa.types.is_decimal(kind) or (self._named and kind == pa.bool_()))

    def _parsed(self, table: pa.Table, places: NDArray[np.intp], rows: NDArray[np.int64]) -> Block:
        """Convert columns of text, and count their words and their cells of punctuation."""
        given = cells.joined(table.columns)
        texts = cells.tidy(given, self._missing)
        if self._named:
            self._note_symbols(texts, places, len(table))
            texts = cells.without_formatting(texts)
        if not self._mark:
            evidence = cells.MarkEvidence()
            evidence.add(texts, len(places))
            self._mark = self._source.decimal_mark(evidence)
        readable = cells.reads_as(texts, self._mark or "point").reshape(len(places), -1)
        words = cells.is_filled(texts).reshape(readable.shape) & ~readable
        if words.any():
            punctuation = cells.is_punctuation(texts).reshape(words.shape)
            for column in np.flatnonzero(punctuation.any(axis=1)):
                mark = texts[column * len(table) + int(punctuation[column].argmax())].as_py()
                self._first_punctuation.setdefault(places[column], mark[:60])
            self._punctuation[places] += punctuation.sum(axis=1)
            words &= ~punctuation
        for column in np.flatnonzero(words.any(axis=1) & (self._words[places] == 0)):
            row = int(words[column].argmax())
            word = given[column * len(table) + row].as_py()[:60]
            self._first_words[places[column]] = (int(rows[row]), word)
        self._words[places] += words.sum(axis=1)
        has_numbers = readable.any(axis=1)
        values = np.full((int(has_numbers.sum()), len(table)), np.nan)
        values[readable[has_numbers]] = cells.numbers(
            texts.filter(readable.ravel()), self._mark or "point"
        )
        return Block(places[has_numbers], np.ascontiguousarray(values.T))

    def _note_symbols(self, texts: pa.Array, places: NDArray[np.intp], length: int) -> None:
        """Record each column's % or currency symbol, and refuse a column that has two."""
        symbols = pc.struct_field(pc.extract_regex(texts, f"(?P<symbol>{cells.SYMBOL})"), 0)
        for symbol in pc.unique(symbols).drop_null().to_pylist():
            cell_indices = np.asarray(pc.indices_nonzero(pc.equal(symbols, symbol)))
            for place in places[np.unique(cell_indices // length)]:
                name = self.names[place]
                if place not in self._symbols and not self._source.recipe.columns:
                    self._assumed.append(f"Column {name!r} is read as written, without {symbol}")
                other = self._symbols.setdefault(place, symbol)
                if other != symbol:
                    message = f"Column {name!r} has both {other} and {symbol}"
                    raise QueryError("file", message, "Convert it to one unit")

    def _checked(
        self, places: NDArray[np.intp], values: NDArray[np.float64], rows: NDArray[np.int64]
    ) -> NDArray[np.float64]:
        """Replace numeric marks of missing values by NaN, in place, and count the numbers."""
        marks = cells.tidy(pa.array(self._missing, pa.string()))
        for mark in {"point", self._mark or "point"}:
            for value in cells.numbers(marks.filter(cells.reads_as(marks, mark)), mark):
                with np.errstate(over="ignore"):
                    values[(values == value) | (values == float(np.float32(value)))] = np.nan
        # One bit pattern for zero and one for NaN, since a dataset is known by its bytes.
        values += 0.0
        self._numbers[places] += len(values)
        if values.size and not (values.min() >= -_LARGEST and values.max() <= _LARGEST):
            is_missing = np.isnan(values)
            values[is_missing] = np.nan
            self._numbers[places] -= is_missing.sum(axis=0)
            huge = abs(values) > _LARGEST
            for column in np.flatnonzero(huge.any(axis=0)):
                row = huge[:, column].argmax()
                self._first_huge.setdefault(places[column], (rows[row], values[row, column]))
        return values


def _floats(table: pa.Table, length: int) -> NDArray[np.float64]:
    """Return numeric columns as a matrix of `length` rows, with NaN for null."""
    if not (table.num_columns and length):
        return np.empty((length, table.num_columns))
    if set(table.schema.types) != {pa.float64()}:
        # By way of its digits, a decimal becomes the same number as it does in a text file.
        exact = (c.cast(pa.string()) if pa.types.is_decimal(c.type) else c for c in table.columns)
        table = pa.table([c.cast(pa.float64(), safe=False) for c in exact], table.column_names)
    (batch,) = table.combine_chunks().to_batches()
    return np.asarray(batch.to_tensor(null_to_nan=True).to_numpy())


def _kind_of_text(word: str, numbers: int) -> str:
    """Describe a column of text for the user, from its first word and its count of numbers."""
    if cells.trimmed(word).lower() in cells.TRUTHS:
        return f"true or false, {_NAME_IT}"
    if cells.is_formatted(word):
        return f"{'percentages' if '%' in word else 'money'}, {_NAME_IT}"
    if cells.is_number(word) and re.search("[.,]", word):
        return f"text such as {word!r}, unless decimal is set to its mark"
    if numbers:
        return (
            f"text, with {numbers:,} numbers. If {word!r} marks a missing value, name it in missing"
        )
    return "text"
