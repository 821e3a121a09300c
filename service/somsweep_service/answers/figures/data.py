"""The numbers that a figure draws, as one table."""

from typing import Any

import numpy as np
import pyarrow as pa

from somsweep_service.answers.figures.rows import Row
from somsweep_service.answers.figures.text import SWEEP


class Data:
    def __init__(self) -> None:
        self._parts: list[tuple[str, pa.Table, dict[str, Any]]] = []

    def add(self, part: str, points: pa.Table | list[Row], **numbers: Any) -> None:
        """Columns with a row for each point, or with any number of rows for one point."""
        table = pa.Table.from_pylist(points) if isinstance(points, list) else points
        self._parts.append((part, table, numbers))

    def table(self) -> pa.Table:
        """A parameter that is named like one of the figure's own columns gets the suffix _1."""
        own = list(dict.fromkeys(name for *_, numbers in self._parts for name in numbers))
        tables = []
        for part, points, numbers in self._parts:
            columns = {name: _as_column(each) for name, each in numbers.items()}
            if not (rows := len(columns["y"])):
                continue
            for name, values in zip(points.column_names, points.columns, strict=True):
                if name[0] != "_" or (name == SWEEP and values[0].as_py()):
                    column = name + "_1" * (name in ("part", "sweep", *own))
                    columns[column.lstrip("_")] = values.take(np.arange(rows) % len(points))
            table = pa.table({"part": pa.repeat(part, rows), **columns})
            tables.append(table.filter(table["y"].is_valid()))
        whole = pa.concat_tables(tables, promote_options="permissive")
        about = sorted(whole.column_names, key=lambda name: name == "point_id")
        own = [name for name in own if name in about]
        return whole.select([name for name in about if name not in own] + own)


def _as_column(values: Any) -> Any:
    return values if isinstance(values, pa.ChunkedArray) else pa.array(values, from_pandas=True)
