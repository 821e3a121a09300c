"""Keeping new rows in the units of a map's table, where either has percentages or money."""

import re
import warnings
import zipfile
from decimal import Decimal
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from somsweep_storage.datasets.table import TableFile
from somsweep_storage.errors import QueryError

# In a cell's format, a % that is quoted or escaped is mere text.
_LITERAL = re.compile(r'"[^"]*"|\\.')


class UnitAligner:
    """Compares the symbols in a new table's features with those in its source's recipe."""

    def __init__(self, source: TableFile, columns: list[str]) -> None:
        self._source = source
        self._columns = columns
        recipe = source.recipe
        self._expected = [recipe.symbols.get(name) for name in recipe.features()]
        self._remarked: set[str] = set()

    def align(
        self, values: NDArray[np.float64], rows: NDArray[np.int64], symbols: dict[str, str]
    ) -> None:
        """Bring a part's values to the map's units, in place. `symbols` is by column name."""
        for place, expected in enumerate(self._expected):
            column = self._columns[place]
            symbol = symbols.get(column)
            if symbol and expected and not (symbol.endswith(expected) or expected.endswith(symbol)):
                message = f"Column {column!r} has {symbol}, where the map's table had {expected}"
                raise QueryError("file", message, "Convert it to the map's unit")
            if symbol and not expected:
                remark = f"has {symbol}, which the map's table did not have. It is read as written"
                self._remark(column, remark)
            elif expected == "%" and not symbol:
                self._as_percentages(column, values[:, place], rows)

    def _as_percentages(
        self, column: str, values: NDArray[np.float64], rows: NDArray[np.int64]
    ) -> None:
        """Multiply by 100, in place, the values that a workbook shows as percentages.

        A spreadsheet holds 0.135 in a cell that shows 13.5%.
        """
        as_written = ~np.isnan(values)
        if self._percent_cells:
            for place, cell in enumerate(zip(rows.tolist(), values.tolist(), strict=True)):
                if cell in self._percent_cells:
                    values[place] = float(Decimal(repr(cell[1])).scaleb(2))
                    as_written[place] = False
        if as_written.any() and np.median(abs(values[as_written])) <= 1:
            remark = "had percentages in the map's table, so 0.5 is read as 0.5%, and not as 50%"
            self._remark(column, remark)

    def _remark(self, column: str, remark: str) -> None:
        if column not in self._remarked:
            self._remarked.add(column)
            self._source.assumed.append(f"Column {column!r} {remark}")

    @cached_property
    def _percent_cells(self) -> set[tuple[int, float]]:
        """The row and the value of each cell that an xlsx file shows as a percentage."""
        with self._source.open() as file, warnings.catch_warnings(action="ignore"):
            if (
                not zipfile.is_zipfile(file)
                or "xl/styles.xml" not in zipfile.ZipFile(file).namelist()
            ):
                return set()
            import openpyxl

            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            name = self._source.options.sheet or self._source.detected.get("sheet")
            sheet = book[name] if name else book.worksheets[0]
            sheet.reset_dimensions()
            return {
                (cell.row, float(cell.value))
                for row in sheet.iter_rows()
                for cell in row
                if type(cell.value) in (int, float) and "%" in _LITERAL.sub("", cell.number_format)
            }
