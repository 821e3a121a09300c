"""Writes a workbook's sheet as tab-separated text, in a process whose memory is capped."""

import csv
import json
import re
import resource
import sys
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, TextIO

Cells = dict[int, dict[int, object]]
"""The filled cells, by row and by column."""

_COMMA_NUMBER = re.compile(r"\W{0,3}[\d. ]*\d,\d[\d.,]*\W{0,3}")
_MOST_EMPTY = 20


def main(
    library: str,
    book: str,
    sheet: str | None,
    output: str,
    memory: int,
    comment: str,
    has_commas: bool,
) -> None:
    """Write the named sheet, or the one with the most numbers, to `output`.

    Print as JSON the names of all sheets, that of the chosen one, and whether it has decimal
    commas.
    """
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_FSIZE, (memory, memory))
        resource.setrlimit(resource.RLIMIT_AS, (memory, memory))
    names = []
    most = -1
    chosen = None
    cells = Cells()
    read_sheets = _by_calamine if library == "calamine" else _by_openpyxl
    for name, rows in read_sheets(Path(book)):
        names.append(name)
        if sheet in (None, name):
            filled = _filled(rows)
            count = sum(type(c) in (int, float) for row in filled.values() for c in row.values())
            if count > most:
                most = count
                chosen = name
                cells = filled
    texts = (cell for row in cells.values() for cell in row.values() if isinstance(cell, str))
    has_commas = has_commas or any(_COMMA_NUMBER.fullmatch(text[:40]) for text in texts)
    with Path(output).open("w", encoding="utf-8", errors="replace", newline="") as file:
        _write(cells, file, has_commas, comment)
    json.dump({"sheets": names, "sheet": chosen, "has_commas": has_commas}, sys.stdout)


def _by_calamine(path: Path) -> Iterator[tuple[str, Iterable[Sequence[object]]]]:
    from python_calamine import CalamineWorkbook

    def rows(name: str) -> Iterator[Sequence[object]]:
        yield from book.get_sheet_by_name(name).to_python(skip_empty_area=False)

    with path.open("rb") as file:
        book = CalamineWorkbook.from_filelike(file)
    return ((name, rows(name)) for name in book.sheet_names)


def _by_openpyxl(path: Path) -> Iterator[tuple[str, Iterable[Sequence[object]]]]:
    sys.modules["numpy"] = None  # type: ignore[assignment]  # Its threads would use up the memory.
    import openpyxl

    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()
            yield sheet.title, sheet.iter_rows(values_only=True)


def _filled(rows: Iterable[Sequence[object]]) -> Cells:
    cells = Cells()
    for number, row in enumerate(rows):
        if not row:
            continue
        filled = {place: cell for place, cell in enumerate(row) if cell not in (None, "")}
        if filled:
            cells[number] = filled
    return cells


def _write(cells: Cells, file: TextIO, has_commas: bool, comment: str) -> None:
    """Write the cells so that each row stays on the line of its number.

    A stray cell, which is alone in both its row and its column, is written as a comment.
    """
    counts = Counter(place for row in cells.values() for place in row)
    strays = {
        n for n, row in cells.items() if len(row) == 1 and counts[min(row)] == 1 < len(counts)
    }
    used = sorted({place for number, row in cells.items() if number not in strays for place in row})
    is_dense = used and used[-1] < len(used) + _MOST_EMPTY
    columns = range(used[-1] + 1) if is_dense else used
    writer = csv.writer(file, delimiter="\t", lineterminator="\n")
    last = -1
    for number, row in cells.items():
        # A few empty rows keep their places in the table. Many are the space around it.
        empty_rows = number - last - 1
        keeps_place = empty_rows <= _MOST_EMPTY and number not in strays
        empty_line = "\t" * (len(columns) - 1) if keeps_place else ""
        file.write((empty_line + "\n") * empty_rows)
        if number in strays:
            file.write(f"{comment} {_text(row[min(row)], False)}\n" if comment else "\n")
        else:
            writer.writerow([_text(row.get(place, ""), has_commas) for place in columns])
        last = number


def _text(cell: Any, has_commas: bool) -> str:
    if not isinstance(cell, float):
        return re.sub(r"[\t\r\n\0]", " ", str(cell))
    if cell.is_integer() and abs(cell) < 1e15:
        return str(int(cell))
    if not has_commas:
        return repr(cell)
    # Beside text such as 1,5 the sheet's own numbers are written without any decimal mark.
    digits, _, exponent = f"{cell:.16e}".partition("e")
    return f"{digits.replace('.', '')}e{int(exponent or 0) - 16}"


if __name__ == "__main__":
    main(**json.load(sys.stdin))
