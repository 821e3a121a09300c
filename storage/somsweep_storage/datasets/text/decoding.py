"""Reading a text file as lines or as blocks of UTF-8, whatever its encoding and line ends."""

import codecs
import io
import json
import re
from collections.abc import Iterator
from itertools import islice
from typing import IO, Any

import numpy as np

from somsweep_storage.datasets.table import TableFile
from somsweep_storage.datasets.text import padding
from somsweep_storage.datasets.text.code_pages import guess_code_page
from somsweep_storage.datasets.text.dialects import LINES_IN_A_CELL
from somsweep_storage.errors import QueryError

_SNIFFED_BYTES = 2**18
_LONGEST_LINE = 2**26
# DOS ends a text with Ctrl-Z, so that counts only where more follows.
_CONTROL = re.compile(rb"[\x01-\x08\x0e-\x19]|\x1a[^\x1a\0]")


class TextFile:
    """A file of text, whose encoding is the user's choice or is detected. Refuses binary files."""

    def __init__(self, source: TableFile) -> None:
        self.source = source
        self._code_page = ""
        with source.open() as file:
            start = file.read(_SNIFFED_BYTES)
        name = codecs.lookup(source.options.encoding or _unicode_encoding(start)).name
        self._encoding = "utf-8-sig" if name == "utf-8" else name
        self._is_padded = name.startswith("utf-8") and padding.is_in_most_lines(start)
        if _is_binary(start, name):
            fix = "Save it in one of the manual's formats, such as CSV, Parquet or xlsx"
            raise QueryError("file", "Is not a table", fix)
        if name == "utf-8":
            try:
                codecs.getincrementaldecoder(name)().decode(start, len(start) < _SNIFFED_BYTES)
            except UnicodeDecodeError:
                self._encoding = self._guess_encoding(start)
        # UTF-8 whose lines end in LF or CRLF can be passed on without decoding.
        self._is_raw = self._encoding == "utf-8-sig" and not re.search(rb"\r[^\n]", start)

    def lines(self) -> Iterator[str]:
        """Yield the lines below those that the user skips."""
        for _, block in self.blocks(self.source.options.skip_rows or 0, _SNIFFED_BYTES):
            yield from split_lines(block)

    def blocks(self, skip: int, size: int, quote: str = "") -> Iterator[tuple[int, bytes]]:
        """Yield blocks of whole lines, each with the number of its first line.

        The first `skip` lines are left out. A block has about `size` bytes, and does not end within
        a quoted cell.
        """
        try:
            with self.source.open() as raw:
                if self._is_raw and raw.read(3) != codecs.BOM_UTF8:
                    raw.seek(0)
                errors = "replace" if self._code_page else "strict"
                file = raw if self._is_raw else io.TextIOWrapper(raw, self._encoding, errors)
                number = 1
                while number <= skip and _read_line(file):
                    number += 1
                while True:
                    block = _read_block(file, size, quote.encode())
                    if not block:
                        break
                    yield number, padding.without_zero_bytes(self._as_utf8(block), self._is_padded)
                    number += count(block, "\n")
        except UnicodeError:
            raise self._invalid() from None

    def _as_utf8(self, block: bytes) -> bytes:
        if not self._is_raw:
            return block
        try:
            if not block.isascii():
                block.decode()
        except UnicodeDecodeError:
            return block.decode(self._guess_encoding(block), "replace").encode()
        return block

    def _guess_encoding(self, block: bytes) -> str:
        """Return the file's code page, which is guessed once, from the first block that needs it.

        Digits and delimiters are the same in every code page, so a wrong guess only garbles names.
        """
        if self.source.options.encoding:
            raise self._invalid()
        if not self._code_page:
            non_ascii = (line[:9999] for line in block.splitlines() if not line.isascii())
            self._code_page = guess_code_page(b"\n".join(islice(non_ascii, 100)))
            self.source.detected["encoding"] = self._code_page
            self.source.assumed.append(f"The encoding is {self._code_page}")
        return self._code_page

    def _invalid(self) -> QueryError:
        message = f"The file is not valid {self._encoding.removesuffix('-sig')}"
        return QueryError("encoding", message, "Name its encoding, or save it as UTF-8")


def _unicode_encoding(start: bytes) -> str:
    """Return the encoding that a byte-order mark tells, or the zeros in ASCII text."""
    name = json.detect_encoding(start)
    has_no_mark = name.endswith(("-le", "-be"))
    # Zeros that pad a short first line are no sign of a wide encoding.
    if has_no_mark and b"\n" in start and "\n".encode(name) not in start:
        return "utf-8"
    return name


def _is_binary(start: bytes, encoding: str) -> bool:
    """Tell by its zero bytes and control characters whether a file is not text."""
    if start.count(b"\0") <= 2:
        return False
    if encoding.startswith("utf-8"):
        has_lines = b"\n" in start or b"\r" in start
        controls = len(_CONTROL.findall(start))
        return not has_lines or 100 * controls > len(start) - start.count(b"\0")
    if not encoding.endswith(("-le", "-be")):
        return False
    text = start.decode(encoding, "replace")
    return 10 * (text.count("\ufffd") + len(_CONTROL.findall(text.encode()))) > len(text)


def split_lines(block: bytes) -> list[str]:
    return [line.decode() for line in block.splitlines()]


def count(block: bytes, character: str) -> int:
    """Count an ASCII character, several times as fast as `bytes.count` does."""
    return int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord(character)))


def _read_block(file: IO[Any], size: int, quote: bytes) -> bytes:
    """Read `size` characters, and then on to the first line end outside quotes."""
    pieces = [_encoded(file.read(size)), _read_line(file)]
    if quote and any(quote in piece for piece in pieces):
        quotes = sum(count(piece, quote.decode()) for piece in pieces)
        while quotes % 2 and len(pieces) < LINES_IN_A_CELL:
            pieces.append(_read_line(file))
            quotes += pieces[-1].count(quote)
    block = padding.without_final_zero_bytes(b"".join(pieces))
    return block if block.endswith(b"\n") or not block else block + b"\n"


def _read_line(file: IO[Any]) -> bytes:
    line = file.readline(_LONGEST_LINE)
    if len(line) == _LONGEST_LINE:
        message = f"Has a line of over {_LONGEST_LINE:,} characters"
        raise QueryError("file", message, "Give each row its own line")
    return _encoded(line)


def _encoded(piece: str | bytes) -> bytes:
    return piece.encode() if isinstance(piece, str) else piece
