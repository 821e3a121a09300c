"""The numbers that a figure draws, as one table."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from somsweep_service.answers.figures.text import SWEEP

Row = Mapping[str, Any]


class Data:
    def __init__(self) -> None:
        self._parts: list[tuple[str, Sequence[Row], dict[str, Any]]] = []

    def add(self, part: str, points: Sequence[Row], **numbers: Any) -> None:
        """Columns with a row for each point, or with any number of rows for one point."""
        self._parts.append((part, points, numbers))

    def table(self) -> pa.Table:
        """A parameter that is named like one of the figure's own columns gets the suffix _1."""
        own = list(dict.fromkeys(name for *_, numbers in self._parts for name in numbers))
        tables = []
        for part, points, numbers in self._parts:
            columns = {name: pa.array(each, from_pandas=True) for name, each in numbers.items()}
            if not (rows := len(columns["y"])):
                continue
            for name in [name for name in points[0] if name == SWEEP or name[0] != "_"]:
                values = pa.array(point[name] for point in points)
                column = name + "_1" * (name in ("part", "sweep", *own))
                columns[column.lstrip("_")] = values.take(np.arange(rows) % len(points))
            table = pa.table({"part": pa.repeat(part, rows), **columns})
            tables.append(table.filter(table["y"].is_valid()))
        whole = pa.concat_tables(tables, promote_options="permissive")
        about = sorted(whole.column_names, key=lambda name: name == "point_id")
        own = [name for name in own if name in about]
        return whole.select([name for name in about if name not in own] + own)
