"""Picking and grouping the rows of Arrow tables. A sweep may have too many points for Python."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

Row = dict[str, Any]


class Groups:
    """Rows that agree in some columns, in the order of each group's first."""

    def __init__(self, rows: pa.Table, names: Sequence[str]) -> None:
        numbers = combinations(rows, names)
        self._rows, self._order = rows, np.argsort(numbers, kind="stable")
        self._ends = np.r_[0, np.cumsum(np.bincount(numbers))]

    def __len__(self) -> int:
        return len(self._ends) - 1

    def __getitem__(self, place: int) -> pa.Table:
        return self._rows.take(self._order[self._ends[place] : self._ends[place + 1]])

    def __iter__(self) -> Iterator[pa.Table]:
        return map(self.__getitem__, range(len(self)))


def combinations(rows: pa.Table, names: Sequence[str]) -> Any:
    """For each row, which combination of these columns' values it has, counted as they come."""
    numbers = np.zeros(len(rows), np.int64)
    for name in names:
        own = _counted(rows[name].combine_chunks())
        numbers = _counted(pa.array(numbers * len(rows) + own)) if numbers.any() else own
    return numbers


def _counted(values: pa.Array) -> Any:
    return values.dictionary_encode("encode").indices.to_numpy().astype(np.int64)


def count_combinations(rows: pa.Table, names: Sequence[str]) -> int:
    return int(combinations(rows, names).max(initial=0)) + 1


def is_tied(rows: pa.Table, name: str, others: list[str]) -> bool:
    """Whether the others' values settle this parameter's."""
    return name in others or (
        count_combinations(rows, [*others, name]) == count_combinations(rows, others)
    )


def varying(rows: pa.Table, names: Iterable[str]) -> list[str]:
    """A parameter that is unused at some points differs only through the option that says so."""
    return [name for name in names if len(set(pc.min_max(rows[name]).as_py().values())) > 1]


def is_numeric(values: pa.ChunkedArray) -> bool:
    return bool(pa.types.is_integer(values.type) or pa.types.is_floating(values.type))


def first(rows: pa.Table) -> Row:
    return dict(rows[:1].to_pylist()[0])


def stacked(tables: Iterable[pa.Table]) -> pa.Table:
    """Where models give one name to different kinds of value, that column becomes text."""
    tables, kinds = list(tables), dict[str, set[Any]]()
    for table in tables:
        for name, values in zip(table.column_names, table.columns, strict=True):
            kinds.setdefault(name, set()).add(is_numeric(values) or values.type)
    mixed = {name for name, own in kinds.items() if len(own - {pa.null()}) > 1}
    alike = (
        table.cast(pa.schema((f.name, "string") if f.name in mixed else f for f in table.schema))
        for table in tables
    )
    return pa.concat_tables(alike, promote_options="permissive").combine_chunks()
