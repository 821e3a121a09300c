"""Spreadsheets: xlsx, xls, xlsb and ods. A sheet becomes text, and is then read as any text is."""

import zipfile
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

from somsweep_storage.datasets.formats.archives import scratch_file
from somsweep_storage.datasets.formats.children import on_disk, run_child
from somsweep_storage.datasets.table import RawTable, TableFile, listed
from somsweep_storage.datasets.text.decoding import TextFile
from somsweep_storage.datasets.text.dialects import Dialect
from somsweep_storage.datasets.text.layout import detect_layout
from somsweep_storage.datasets.text.parsing import parse_text
from somsweep_storage.datasets.text.sample import first_lines
from somsweep_storage.errors import QueryError

_SCRIPT = "workbook_process.py"
_LEAST_MEMORY = 2**28
_MEMORY_PER_BYTE = 30


def read_workbook(source: TableFile, stack: ExitStack) -> RawTable:
    """Convert one sheet to tab-separated text in a child process, and parse that text."""
    options = source.options
    sheet = scratch_file(stack)
    book = on_disk(source, stack)
    size = book.stat().st_size
    if zipfile.is_zipfile(book):
        with zipfile.ZipFile(book) as archive:
            size = sum(member.file_size for member in archive.infolist())
    source.check_unpacked(size)
    request: dict[str, Any] = {"book": str(book), "sheet": options.sheet, "output": str(sheet)}
    request["memory"] = _LEAST_MEMORY + _MEMORY_PER_BYTE * size
    request["comment"] = "#" if options.comment is None else options.comment
    request["has_commas"] = (
        options.decimal != "point" and source.recipe.decimal_mark("\t") == "comma"
    )
    # Calamine is quick, but lays out every cell up to the last, and aborts if it cannot.
    tries = (run_child(_SCRIPT, library=library, **request) for library in ("calamine", "openpyxl"))
    reply = next(filter(None, tries), None)
    if not reply:
        fix = "Delete stray cells far from the table, or save it as CSV"
        raise QueryError("file", "Cannot be read: it is damaged, or its cells lie far apart", fix)
    if reply["sheet"] is None:
        raise QueryError(
            "sheet", f"There is no {options.sheet!r}", f"Use one of {listed(reply['sheets'], 40)}"
        )
    if not options.sheet and reply["sheets"][1:]:
        source.detected["sheet"] = reply["sheet"]
        source.assumed.append(f"The sheet is {reply['sheet']!r}, which has the most numbers")

    mark = None if reply["has_commas"] else "point"
    if mark and options.decimal:
        source.detected["decimal"] = mark
    options = options.model_copy(update={"encoding": "utf-8", "decimal": mark or options.decimal})
    text = TextFile(replace(source, data=sheet, options=options))
    dialect = Dialect("\t", comment=options.comment)
    return parse_text(text, detect_layout(list(first_lines(text.lines())), options, dialect))
