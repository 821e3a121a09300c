"""The numbers that a figure draws, as one table."""

from typing import Any

import numpy as np
import pyarrow as pa

Row = dict[str, Any]

SWEEP = "_sweep"
"""The column that says which of several sweeps a point is from."""


class FigureData:
    """A record of every mark in a figure, which a user can have in place of the picture."""

    def __init__(self) -> None:
        self._parts: list[tuple[str, pa.Table, dict[str, Any]]] = []

    def add(self, part: str, points: pa.Table | list[Row], **numbers: Any) -> None:
        """Record the marks of one part of the figure, such as "measured" or "theory".

        `numbers` are columns, and must include `y`. They have a row for each of `points`, or any
        number of rows if there is one point.
        """
        table = pa.Table.from_pylist(points) if isinstance(points, list) else points
        self._parts.append((part, table, numbers))

    def table(self) -> pa.Table:
        """Return a row for each mark that has a y: its part, its point, and then its numbers.

        A parameter that is named like one of the figure's own columns gets the suffix _1.
        """
        number_names: list[str] = []
        for _, _, numbers in self._parts:
            number_names += [name for name in numbers if name not in number_names]
        reserved = {"part", "sweep", *number_names}

        tables = []
        for part, points, numbers in self._parts:
            columns = {name: _as_column(values) for name, values in numbers.items()}
            rows = len(columns["y"])
            if not rows:
                continue
            for name, values in zip(points.column_names, points.columns, strict=True):
                # A leading underscore marks a working column. A lone sweep has an empty name.
                if name[0] != "_" or (name == SWEEP and values[0].as_py()):
                    column = f"{name}_1" if name in reserved else name
                    columns[column.lstrip("_")] = values.take(np.arange(rows) % len(points))
            table = pa.table({"part": pa.repeat(part, rows), **columns})
            tables.append(table.filter(table["y"].is_valid()))

        whole = pa.concat_tables(tables, promote_options="permissive")
        names = sorted(whole.column_names, key=lambda name: name == "point_id")
        leading = [name for name in names if name not in number_names]
        trailing = [name for name in number_names if name in names]
        return whole.select(leading + trailing)


def _as_column(values: Any) -> Any:
    return values if isinstance(values, pa.ChunkedArray) else pa.array(values, from_pandas=True)
