"""Recognising a file's format by its content. Each module here reads one."""

import errno
import lzma
import re
import tokenize
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import pyarrow as pa

from somsweep_storage.datasets.formats import archives, arff, arrays, arrow, fcs, lrn, sompak
from somsweep_storage.datasets.formats.workbooks import read_workbook
from somsweep_storage.datasets.table import RawTable, TableFile
from somsweep_storage.datasets.text.decoding import TextFile
from somsweep_storage.datasets.text.layout import detect_layout
from somsweep_storage.datasets.text.parsing import parse_text
from somsweep_storage.datasets.text.sample import first_lines
from somsweep_storage.errors import QueryError

_MOST_WRAPPINGS = 2
_DAMAGE_ERRORS = (
    *(pa.ArrowException, ValueError, EOFError, KeyError, RuntimeError),
    *(zipfile.BadZipFile, zlib.error, lzma.LZMAError, SyntaxError, tokenize.TokenError),
)


@contextmanager
def opened_table(source: TableFile) -> Iterator[RawTable]:
    """Unpack a file, recognise its format and yield its table.

    Errors that mean a damaged file become a QueryError, also while the caller reads the parts.
    """
    try:
        with ExitStack() as stack:
            for _ in range(_MOST_WRAPPINGS):
                source = archives.unwrapped(source, stack)
            table = _table(source, stack)
            yield table
    except MemoryError:
        raise  # Arrow's own is among its exceptions, but does not mean damage.
    except (*_DAMAGE_ERRORS, OSError) as error:
        if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):
            raise  # The disk is at fault, not the file.
        raise QueryError(
            "file", f"Cannot be read: {error}", "Check that the file is complete"
        ) from None


def _table(source: TableFile, stack: ExitStack) -> RawTable:
    """Choose a reader by the file's first bytes. A file without a signature is read as text."""
    with source.open() as file:
        start = file.read(128)
    if start.startswith(b"PAR1\x15"):
        return arrow.read_parquet(source, stack)
    if re.match(rb"ARROW1\0|FEA1|\xff{4}...[\0-\7]", start, re.DOTALL):
        return arrow.read_feather(source, stack)
    if start.startswith(b"\x93NUMPY"):
        return arrays.read_npy(source)
    if arrays.is_mat(start):
        return arrays.read_mat(source, stack)
    if fcs.is_fcs(start):
        return fcs.read_fcs(source, stack)
    if start.startswith(archives.ZIP) and archives.holds_arrays(source):
        return arrays.read_npz(source, stack)
    if start.startswith((archives.ZIP, b"\xd0\xcf\x11\xe0")):
        return read_workbook(source, stack)

    text = TextFile(source)
    options = source.options
    lines = list(first_lines(text.lines()))
    is_overruled = options.delimiter or options.skip_rows is not None or options.header is not None
    if not is_overruled:
        for recognise in (arff.layout, lrn.layout, sompak.layout):
            layout = recognise(text, lines)
            if layout:
                return parse_text(text, layout)
    return parse_text(text, detect_layout(lines, options))
