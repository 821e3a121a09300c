"""Parsing all rows by a settled layout, in blocks and on several cores."""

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
from somsweep_storage.datasets.table import Part, Table, columns_called, plain_name
from somsweep_storage.datasets.text.decoding import Text, split_lines
from somsweep_storage.datasets.text.dialects import COMMENT_MARKS, ONE_COLUMN
from somsweep_storage.datasets.text.layout import Layout
from somsweep_storage.datasets.text.row_filter import STATISTIC, Kept, Sieve

BLOCK_BYTES = 2**22
_BYTES_PER_COLUMN = 500
_SAMPLE_BYTES = 2**16
_THREADS = min(os.cpu_count() or 1, 4)
_MOST_RETRIES = 3
_NEWLINE, _RETURN, _SPACE = b"\n\r "


def parsed(text: Text, layout: Layout) -> Table:
    source, options = text.source, text.source.options
    source.assumed.extend(layout.remarks)
    source.detected["delimiter"] = layout.shape.dialect.delimiter.replace(BLANKS, " ")
    source.detected["header"] = not is_unnamed(layout.names)
    sieve, mark = Sieve(layout, source.assumed), options.decimal or _decimal_mark(text, layout)
    # A label such as 007 must stay as it is written.
    label = plain_name(options.label or "")
    floats = [place for place in layout.shape.numeric if layout.names[place] != label]
    parser = _Parser(layout, mark, floats, [*layout.missing, *(options.missing or ())])
    size = max(BLOCK_BYTES, min(_BYTES_PER_COLUMN * layout.shape.width, 8 * BLOCK_BYTES))
    blocks = text.blocks(layout.skip, size, layout.shape.dialect.quote)
    return Table(layout.names, parser.parts(blocks, sieve), layout.aside, mark, layout.missing)


def _decimal_mark(text: Text, layout: Layout) -> Mark | None:
    """The first rows nearly always prove it. If not, only later cells with commas can matter."""
    options, dialect, evidence = text.source.options, layout.shape.dialect, cells.MarkEvidence()
    unwanted = columns_called(options.exclude, layout.names, "exclude")
    wanted = set(columns_called(options.columns, layout.names, "columns") or layout.names)
    wanted -= {*unwanted, plain_name(options.label or "")}
    recipe = text.source.recipe
    features = set(recipe.features())
    if features and features <= wanted:
        wanted = features
    places = [place for place, name in enumerate(layout.names) if name in wanted]
    commas_part_cells = dialect.delimiter == ","
    quoted = rf"{re.escape(dialect.quote)}[^\n,\"]{{0,20}}" * commas_part_cells
    comma = re.compile(rf"{quoted},\d(?<=\d..)".encode())
    parser, sieve = _Parser(layout, None, [], []), Sieve(layout, [])
    blocks = text.blocks(layout.skip, _SAMPLE_BYTES, dialect.quote)
    for count, (number, block) in enumerate(blocks):
        if evidence.is_proof or not places:
            break
        if count == 0 or comma.search(block):
            rows = sieve.data(dialect.split(split_lines(block), number))
            for part in parser.of_rows(rows):
                given = cells.joined(part.cells.select(places).columns)
                texts = cells.tidy(given, recipe.given.missing or ())
                is_named = options.columns or features
                evidence.hear(cells.undressed(texts) if is_named else texts, len(places))
    return text.source.decimal_mark(evidence, commas_part_cells)


class _Parser:
    def __init__(
        self, layout: Layout, mark: Mark | None, floats: list[int], missing: list[str]
    ) -> None:
        self._layout, self._dialect, self._mark = layout, layout.shape.dialect, mark
        self._keys = list(map(str, range(layout.shape.width)))
        self._types = dict.fromkeys(self._keys, pa.string())
        self._types |= {str(place): pa.float64() for place in floats}
        spellings = (str.lower, str.upper, str.title)
        self._nulls = [spell(word) for word in cells.MISSING for spell in spellings] + missing

    def parts(self, blocks: Iterable[tuple[int, bytes]], sieve: Sieve) -> Iterator[Part]:
        """A block goes line by line through the sieve only if it has anything but plain rows."""
        for number, block, part in self._ahead(blocks, sieve.label_places):
            if part and not sieve.held:
                yield part
            else:
                yield from self.of_rows(sieve.data(self._dialect.split(split_lines(block), number)))
        yield from self.of_rows(sieve.finish())

    def of_rows(self, rows: Iterable[Kept]) -> Iterator[Part]:
        numbers, lines = [], []
        for number, row in rows:
            numbers.append(number)
            lines.append("\0".join(row).replace("\n", " ").replace("\r", " "))
        if lines:
            text = "\n".join([*lines, ""]).replace(ONE_COLUMN, " ").replace("\0", ONE_COLUMN)
            options = csv.ParseOptions(
                delimiter=ONE_COLUMN, quote_char=False, ignore_empty_lines=False
            )
            yield Part(self._table(text.encode(), options), np.array(numbers))

    def _ahead(
        self, blocks: Iterable[tuple[int, bytes]], label_places: list[int]
    ) -> Iterator[tuple[int, bytes, Part | None]]:
        waiting = deque[tuple[int, bytes, Future[Part | None]]]()
        with ThreadPoolExecutor(_THREADS) as pool:
            for number, block in blocks:
                future = pool.submit(self._plain, number, block, label_places)
                waiting.append((number, block, future))
                if len(waiting) > _THREADS:
                    number, block, future = waiting.popleft()
                    yield number, block, future.result()
            yield from ((number, block, future.result()) for number, block, future in waiting)

    def _plain(self, number: int, block: bytes, label_places: list[int]) -> Part | None:
        """None unless each line is plainly one row of data."""
        dialect = self._dialect
        needs_mending = self._layout.mend and self._layout.mend_sign in block
        if dialect.delimiter == ALIGNED or needs_mending or self._has_oddities(block):
            return None
        block = _squeezed(block) if dialect.delimiter == BLANKS else block
        options = csv.ParseOptions(
            delimiter=dialect.character,
            quote_char=dialect.quote or False,
            escape_char=dialect.escape or False,
        )
        try:
            table = self._table(block, options)
        except pa.ArrowInvalid:
            return None
        codes = np.frombuffer(block, np.uint8)
        ends = np.flatnonzero(codes == _NEWLINE)
        rows = number + np.flatnonzero(np.diff(ends, prepend=-1) > 1 + (codes[ends - 1] == _RETURN))
        if len(rows) != len(table) or not len(rows) or self._may_have_extras(table, label_places):
            return None
        return Part(table, rows)

    def _has_oddities(self, block: bytes) -> bool:
        dialect = self._dialect
        marks = COMMENT_MARKS if dialect.comment is None else filter(None, [dialect.comment])
        at_start = rb'\n[ \t"]*' * (dialect.comment is None and not dialect.is_blank)
        # A search for one byte is many times as fast as any other.
        for mark in (mark.encode() for mark in marks if mark[0].encode() in block):
            if re.search(at_start + re.escape(mark), b"\n" + block):
                return True
        # Arrow would keep the quotes of a cell that starts with a space.
        padded = f"{dialect.character} {dialect.quote}".encode()
        return bool(dialect.quote) and dialect.quote.encode() in block and padded in block

    def _may_have_extras(self, table: pa.Table, label_places: list[int]) -> bool:
        header, shape = self._layout.header, self._layout.shape
        pattern = f"^(?:{STATISTIC.pattern.removeprefix('(?i)')})$"
        for place in (place for place in label_places if table[place].type == pa.string()):
            labels = pc.unique(table[place])
            if pc.any(pc.match_substring_regex(labels, pattern, ignore_case=True)).as_py():
                return True
            if header[place:] and pc.index(labels, header[place]).as_py() >= 0:
                return True
        last = (table[place][-1].as_py() for place in shape.numeric)
        return not any(cell is not None and cells.is_number(str(cell)) for cell in last)

    def _table(self, block: bytes, options: csv.ParseOptions) -> pa.Table:
        """A column of numbers with any cell that Arrow cannot convert is given as text."""
        reading = csv.ReadOptions(
            use_threads=False, block_size=len(block) + 1, column_names=self._keys
        )
        # Arrow builds a table of these for every column, so those that cannot occur are left out.
        letters = {max(word, default="") for word in self._nulls}
        letters = {letter for letter in letters if letter.encode() in block}
        nulls = [word for word in self._nulls if max(word, default="") in letters]
        types, retries = self._types, 0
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
    """With one space between cells, and none at the ends of lines."""
    codes = np.frombuffer(block.replace(b"\t", b" ").replace(b"\r\n", b"\n"), np.uint8)
    ends_a_cell = np.r_[False, (codes[:-1] != _SPACE) & (codes[:-1] != _NEWLINE)]
    codes = codes[(codes != _SPACE) | ends_a_cell]
    return bytes(codes[(codes != _SPACE) | np.r_[codes[1:] != _NEWLINE, False]].data)
