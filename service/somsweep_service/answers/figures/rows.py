"""Picking and grouping rows within Arrow, since a sweep may have too many points for Python."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from somsweep_kernels.drawing.data import Row


class Groups:
    """The groups of rows that agree in some columns, in order of first appearance."""

    def __init__(self, rows: pa.Table, names: Sequence[str]) -> None:
        numbers = combinations(rows, names)
        self._rows = rows
        self._order = np.argsort(numbers, kind="stable")
        self._ends = np.r_[0, np.cumsum(np.bincount(numbers))]

    def __len__(self) -> int:
        return len(self._ends) - 1

    def __getitem__(self, index: int) -> pa.Table:
        return self._rows.take(self._order[self._ends[index] : self._ends[index + 1]])

    def __iter__(self) -> Iterator[pa.Table]:
        return map(self.__getitem__, range(len(self)))


def combinations(rows: pa.Table, names: Sequence[str]) -> Any:
    """Number each row's combination of these columns' values, in order of first appearance."""
    numbers = np.zeros(len(rows), np.int64)
    for name in names:
        of_column = _value_numbers(rows[name].combine_chunks())
        numbers = (
            _value_numbers(pa.array(numbers * len(rows) + of_column))
            if numbers.any()
            else of_column
        )
    return numbers


def _value_numbers(values: pa.Array) -> Any:
    return values.dictionary_encode("encode").indices.to_numpy().astype(np.int64)


def count_combinations(rows: pa.Table, names: Sequence[str]) -> int:
    return int(combinations(rows, names).max(initial=0)) + 1


def is_tied(rows: pa.Table, name: str, others: list[str]) -> bool:
    """Tell whether the other parameters' values determine this one's."""
    return name in others or (
        count_combinations(rows, [*others, name]) == count_combinations(rows, others)
    )


def varying(rows: pa.Table, names: Iterable[str]) -> list[str]:
    """Return the names of the columns that hold more than one value.

    Nulls do not count: a parameter that is unused at some points differs only through the option
    that says so.
    """
    return [name for name in names if len(set(pc.min_max(rows[name]).as_py().values())) > 1]


def is_numeric(values: pa.ChunkedArray) -> bool:
    return bool(pa.types.is_integer(values.type) or pa.types.is_floating(values.type))


def first(rows: pa.Table) -> Row:
    return dict(rows[:1].to_pylist()[0])


def stacked(tables: Iterable[pa.Table]) -> pa.Table:
    """Concatenate tables. A column that has different types in different models becomes text."""
    tables = list(tables)
    kinds: dict[str, set[Any]] = {}
    for table in tables:
        for name, values in zip(table.column_names, table.columns, strict=True):
            kinds.setdefault(name, set()).add(is_numeric(values) or values.type)
    mixed = {name for name, types in kinds.items() if len(types - {pa.null()}) > 1}
    alike = []
    for table in tables:
        fields = [
            (field.name, "string") if field.name in mixed else field for field in table.schema
        ]
        alike.append(table.cast(pa.schema(fields)))
    return pa.concat_tables(alike, promote_options="permissive").combine_chunks()
