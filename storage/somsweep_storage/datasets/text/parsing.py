"""Parsing all rows of a text file by its layout, in blocks and on several cores.

Arrow's CSV reader parses a block of plain rows directly. Any other block is split line by line in
Python, and goes through the row filter first.
"""

import os
import re
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from somsweep_storage.datasets import cells
from somsweep_storage.datasets.options import ALIGNED, BLANKS, Mark
from somsweep_storage.datasets.recipe import is_unnamed
from somsweep_storage.datasets.table import Part, RawTable, columns_called, plain_name
from somsweep_storage.datasets.text.decoding import TextFile, split_lines
from somsweep_storage.datasets.text.dialects import COMMENT_MARKS, ONE_COLUMN
from somsweep_storage.datasets.text.layout import TextLayout
from somsweep_storage.datasets.text.row_filter import STATISTIC, DataRow, RowFilter

BLOCK_BYTES = 2**22
_BYTES_PER_COLUMN = 500
_SAMPLE_BYTES = 2**16
_THREADS = min(os.cpu_count() or 1, 4)
_MOST_RETRIES = 3
_NEWLINE = ord("\n")
_RETURN = ord("\r")
_SPACE = ord(" ")


def parse_text(text: TextFile, layout: TextLayout) -> RawTable:
    """Return the file's table, whose parts are parsed as they are asked for."""
    source = text.source
    options = text.source.options
    source.assumed.extend(layout.remarks)
    source.detected["delimiter"] = layout.shape.dialect.delimiter.replace(BLANKS, " ")
    source.detected["header"] = not is_unnamed(layout.names)
    row_filter = RowFilter(layout, source.assumed)
    mark = options.decimal or _decimal_mark(text, layout)
    # A label such as 007 must stay as it is written.
    label = plain_name(options.label or "")
    floats = [place for place in layout.shape.numeric if layout.names[place] != label]
    parser = _Parser(layout, mark, floats, [*layout.missing, *(options.missing or ())])
    size = max(BLOCK_BYTES, min(_BYTES_PER_COLUMN * layout.shape.width, 8 * BLOCK_BYTES))
    blocks = text.blocks(layout.skip, size, layout.shape.dialect.quote)
    return RawTable(
        layout.names, parser.parts(blocks, row_filter), layout.non_features, mark, layout.missing
    )


def _decimal_mark(text: TextFile, layout: TextLayout) -> Mark | None:
    """Detect the decimal mark from the columns that may become features.

    The first block nearly always proves it. If not, only later blocks with a comma before a digit
    can matter.
    """
    options = text.source.options
    dialect = layout.shape.dialect
    evidence = cells.MarkEvidence()
    unwanted = columns_called(options.exclude, layout.names, "exclude")
    wanted = set(columns_called(options.columns, layout.names, "columns") or layout.names)
    wanted -= {*unwanted, plain_name(options.label or "")}
    recipe = text.source.recipe
    features = set(recipe.features())
    if features and features <= wanted:
        wanted = features
    places = [place for place, name in enumerate(layout.names) if name in wanted]
    is_comma_delimited = dialect.delimiter == ","
    # Where commas are the delimiter, a decimal comma can only stand inside quotes.
    quoted = rf"{re.escape(dialect.quote)}[^\n,\"]{{0,20}}" if is_comma_delimited else ""
    comma = re.compile(rf"{quoted},\d(?<=\d..)".encode())
    parser = _Parser(layout, None, [], [])
    row_filter = RowFilter(layout, [])
    blocks = text.blocks(layout.skip, _SAMPLE_BYTES, dialect.quote)
    for count, (number, block) in enumerate(blocks):
        if evidence.is_proof or not places:
            break
        if count == 0 or comma.search(block):
            rows = row_filter.data(dialect.split(split_lines(block), number))
            for part in parser.of_rows(rows):
                given = cells.joined(part.cells.select(places).columns)
                texts = cells.tidy(given, recipe.given.missing or ())
                is_named = options.columns or features
                evidence.add(cells.without_formatting(texts) if is_named else texts, len(places))
    return text.source.decimal_mark(evidence, is_comma_delimited)


class _Parser:
    """Turns blocks of text into Arrow tables, with floats in the columns listed in `floats`."""

    def __init__(
        self, layout: TextLayout, mark: Mark | None, floats: list[int], missing: list[str]
    ) -> None:
        self._layout = layout
        self._dialect = layout.shape.dialect
        self._mark = mark
        self._keys = list(map(str, range(layout.shape.width)))
        self._types = dict.fromkeys(self._keys, pa.string())
        self._types |= {str(place): pa.float64() for place in floats}
        spellings = (str.lower, str.upper, str.title)
        self._nulls = [spell(word) for word in cells.MISSING for spell in spellings] + missing

    def parts(self, blocks: Iterable[tuple[int, bytes]], row_filter: RowFilter) -> Iterator[Part]:
        """Yield the rows of data. Only blocks with more than plain rows go through the filter."""
        for number, block, part in self._parse_ahead(blocks, row_filter.label_places):
            if part and not row_filter.held:
                yield part
            else:
                yield from self.of_rows(
                    row_filter.data(self._dialect.split(split_lines(block), number))
                )
        yield from self.of_rows(row_filter.finish())

    def of_rows(self, rows: Iterable[DataRow]) -> Iterator[Part]:
        """Yield rows that are already split as one part, or nothing if there are none."""
        numbers = []
        lines = []
        for number, row in rows:
            numbers.append(number)
            lines.append("\0".join(row).replace("\n", " ").replace("\r", " "))
        if lines:
            text = "\n".join([*lines, ""]).replace(ONE_COLUMN, " ").replace("\0", ONE_COLUMN)
            options = csv.ParseOptions(
                delimiter=ONE_COLUMN, quote_char=False, ignore_empty_lines=False
            )
            yield Part(self._read_csv(text.encode(), options), np.array(numbers))

    def _parse_ahead(
        self, blocks: Iterable[tuple[int, bytes]], label_places: list[int]
    ) -> Iterator[tuple[int, bytes, Part | None]]:
        """Yield each block with its line number and its part, if plain. Threads work ahead."""
        waiting = deque[tuple[int, bytes, Future[Part | None]]]()
        with ThreadPoolExecutor(_THREADS) as pool:
            for number, block in blocks:
                future = pool.submit(self._parse_plain, number, block, label_places)
                waiting.append((number, block, future))
                if len(waiting) > _THREADS:
                    number, block, future = waiting.popleft()
                    yield number, block, future.result()
            yield from ((number, block, future.result()) for number, block, future in waiting)

    def _parse_plain(self, number: int, block: bytes, label_places: list[int]) -> Part | None:
        """Parse a block directly, or return None unless each line is plainly one row of data."""
        dialect = self._dialect
        needs_repair = self._layout.repair and self._layout.repair_trigger in block
        if dialect.delimiter == ALIGNED or needs_repair or self._has_oddities(block):
            return None
        block = _squeezed(block) if dialect.delimiter == BLANKS else block
        options = csv.ParseOptions(
            delimiter=dialect.character,
            quote_char=dialect.quote or False,
            escape_char=dialect.escape or False,
        )
        try:
            table = self._read_csv(block, options)
        except pa.ArrowInvalid:
            return None
        characters = np.frombuffer(block, np.uint8)
        ends = np.flatnonzero(characters == _NEWLINE)
        # Arrow skips blank lines, so only the others get a row number.
        is_filled = np.diff(ends, prepend=-1) > 1 + (characters[ends - 1] == _RETURN)
        rows = number + np.flatnonzero(is_filled)
        if (
            len(rows) != len(table)
            or not len(rows)
            or self._may_have_other_rows(table, label_places)
        ):
            return None
        return Part(table, rows)

    def _has_oddities(self, block: bytes) -> bool:
        """Tell whether a block may hold comments, or quotes that Arrow would misread."""
        dialect = self._dialect
        marks = COMMENT_MARKS if dialect.comment is None else filter(None, [dialect.comment])
        at_start = rb'\n[ \t"]*' if dialect.comment is None and not dialect.is_blank else b""
        # A search for one byte is many times as fast as any other.
        for mark in (mark.encode() for mark in marks if mark[0].encode() in block):
            if re.search(at_start + re.escape(mark), b"\n" + block):
                return True
        # Arrow would keep the quotes of a cell that starts with a space.
        padded = f"{dialect.character} {dialect.quote}".encode()
        return bool(dialect.quote) and dialect.quote.encode() in block and padded in block

    def _may_have_other_rows(self, table: pa.Table, label_places: list[int]) -> bool:
        """Tell whether a parsed block may hold a summary, a repeated header or a closing note."""
        header = self._layout.header
        shape = self._layout.shape
        pattern = f"^(?:{STATISTIC.pattern.removeprefix('(?i)')})$"
        for place in (place for place in label_places if table[place].type == pa.string()):
            labels = pc.unique(table[place])
            if pc.any(pc.match_substring_regex(labels, pattern, ignore_case=True)).as_py():
                return True
            if header[place:] and pc.index(labels, header[place]).as_py() >= 0:
                return True
        last = (table[place][-1].as_py() for place in shape.numeric)
        return not any(cell is not None and cells.is_number(str(cell)) for cell in last)

    def _read_csv(self, block: bytes, options: csv.ParseOptions) -> pa.Table:
        """Parse a block with Arrow. A numeric column that it cannot convert comes back as text."""
        reading = csv.ReadOptions(
            use_threads=False, block_size=len(block) + 1, column_names=self._keys
        )
        # Arrow builds a lookup table of the marks of missing values for every column. So a mark is
        # left out if its highest character does not occur in the block.
        letters = {max(word, default="") for word in self._nulls}
        letters = {letter for letter in letters if letter.encode() in block}
        nulls = [word for word in self._nulls if max(word, default="") in letters]
        types = self._types
        retries = 0
        while True:
            converting = csv.ConvertOptions(
                column_types=types,
                null_values=nulls,
                decimal_point="," if self._mark == "comma" else ".",
            )
            try:
                return csv.read_csv(pa.BufferReader(block), reading, options, converting)
            except pa.ArrowInvalid as error:
                column = re.match(r"In CSV column #(\d+)", str(error))
                if not column or retries > _MOST_RETRIES:
                    raise
                retries += 1
                keys = self._keys if retries > _MOST_RETRIES else [column[1]]
                types = types | dict.fromkeys(keys, pa.string())


def _squeezed(block: bytes) -> bytes:
    """Return a block with one space between cells, and none at the ends of lines."""
    characters = np.frombuffer(block.replace(b"\t", b" ").replace(b"\r\n", b"\n"), np.uint8)
    ends_a_cell = np.r_[False, (characters[:-1] != _SPACE) & (characters[:-1] != _NEWLINE)]
    characters = characters[(characters != _SPACE) | ends_a_cell]
    return bytes(characters[(characters != _SPACE) | np.r_[characters[1:] != _NEWLINE, False]].data)
