"""Turning files, arrays and data frames into bytes to upload."""

import io
import os
import sys
import textwrap
import threading
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, Self

from tqdm import tqdm

from somsweep.errors import SomsweepError

if TYPE_CHECKING:
    import pyarrow as pa

LAYOUT_OPTIONS = (
    *("header", "decimal", "sheet", "missing"),
    *("delimiter", "comment", "skip_rows", "encoding"),
)
READ_OPTIONS = ("name", "columns", "label", "exclude", "skip_identifiers", *LAYOUT_OPTIONS)
_QUIET_SECONDS, _BLOCK_BYTES = 2, 2**20
_BAR = "{desc}: {percentage:3.0f}%|{bar}| {n_fmt}B/{total_fmt}B [{elapsed}]"
_WIDTH = 80


def find_file(name: str | os.PathLike[str], folder: Path) -> Path | None:
    """Beside the spec, or else in the working directory."""
    for base in (folder, Path()):
        with suppress(OSError, RuntimeError):
            if (path := base / _path(name)).is_file():
                return path
    return None


class Body:
    """A request's body, which a retry can send again. A long upload shows its progress."""

    def __init__(self, data: Any) -> None:
        self.name, self._content = "data", table_source(data)
        self._sent, self._over = 0, threading.Event()
        self._showing = threading.Thread(target=self._show, daemon=True)
        try:
            if isinstance(path := self._content, Path):
                self.name = path.stem.encode(errors="surrogateescape").decode(errors="replace")
                self._content = path if path.is_file() else path.read_bytes()  # A pipe.
            with self._open() as file:
                self.size = file.seek(0, os.SEEK_END)
        except OSError as error:
            raise SomsweepError(f"Cannot read the dataset {data}: {error.strerror}") from None

    def __enter__(self) -> Self:
        self._showing.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._over.set()
        self._showing.join()

    def __iter__(self) -> Iterator[bytes]:
        with self._open() as file:
            while block := file.read(_BLOCK_BYTES):
                self._sent = file.tell()
                yield block

    def _open(self) -> BinaryIO:
        content = self._content
        return content.open("rb") if isinstance(content, Path) else io.BytesIO(content)

    def _show(self) -> None:
        """From a thread, so that the clock goes on while the service reads the table."""
        if self.size < _BLOCK_BYTES or self._over.wait(_QUIET_SECONDS):
            return
        is_watched = sys.stderr.isatty() or "ipykernel" in sys.modules
        looks = {"unit_scale": True, "bar_format": _BAR, "ncols": _WIDTH}
        with tqdm(None, self._stage(), self.size, initial=self._sent, **looks) as bar:
            while not self._over.wait(0.2 if is_watched else 10):
                bar.n = self._sent
                bar.set_description_str(self._stage())
            bar.n = self._sent

    def _stage(self) -> str:
        return "Uploading" if self._sent < self.size else "Uploaded, now reading"


def table_source(data: Any) -> bytes | Path:
    """A file's path, or the bytes of a file that holds an array or a data frame."""
    if isinstance(data, str | os.PathLike):
        return _path(data)
    content = io.BytesIO()
    try:
        if hasattr(data, "columns") or isinstance(data, dict):
            import pyarrow as pa

            with pa.ipc.new_stream(content, (table := _arrow_table(data)).schema) as writer:
                writer.write_table(table)
        else:
            _write_array(data, content)
    except (TypeError, ValueError, NotImplementedError) as error:
        raise SomsweepError(f"The data is no table of numbers: {error}") from None
    return content.getvalue()


def upload_key(dataset: Mapping[str, Any]) -> str:
    """What names this very upload in a spec. An earlier release's service gives only an id."""
    return str(dataset.get("upload_id") or dataset["id"])


def remarks(dataset: dict[str, Any]) -> str:
    """What was read, left out and assumed, for people."""
    shape = f"{dataset['rows']:,} rows of {', '.join(dataset['columns'][:12])}"
    more = f" and {len(dataset['columns']) - 12} more" * (len(dataset["columns"]) > 12)
    left_out = [f"Left out {name!r}: {reason}" for name, reason in dataset["left_out"].items()]
    lines = [f"Dataset {dataset['name']}: {shape}{more}"]
    lines += [f"  {remark}" for remark in left_out + dataset["assumed"]]
    return "\n".join(textwrap.fill(line, _WIDTH, subsequent_indent="    ") for line in lines)


def unmasked(data: Any) -> Any:
    """A masked array, or a list of masked rows, with NaN for what is masked. Other data stays."""
    import numpy as np

    if isinstance(data, list | tuple) and any(map(np.ma.isMaskedArray, data)):
        return [unmasked(row) for row in data]
    if not np.ma.isMaskedArray(data):
        return data
    if not np.ma.is_masked(data):
        return np.ma.getdata(data)
    # What lies under the mask need not be a number.
    return np.where(np.ma.getmaskarray(data), np.nan, data.filled(0).astype(float))


def _path(name: str | os.PathLike[str]) -> Path:
    """A name that the locale cannot spell is on disk in UTF-8."""
    try:
        os.fsencode(name)
    except UnicodeEncodeError:
        name = os.fsdecode(os.fspath(name).encode(errors="surrogateescape"))
    return Path(name).expanduser()


def _arrow_table(frame: Any) -> "pa.Table":
    import pyarrow as pa

    if not hasattr(frame, "iloc"):
        return pa.table(frame)

    def array(column: Any) -> pa.Array:
        """A mixed column goes as text, so that a stray word is refused with its row."""
        column = column.sparse.to_dense() if hasattr(column, "sparse") else column
        if column.dtype == object:
            with suppress(pa.ArrowException):
                if pa.types.is_list((lists := pa.array(column)).type):
                    return lists
            column = column.astype("string")
        return pa.array(column)

    # The index is no column.
    return pa.table([array(column) for _, column in frame.items()], list(map(str, frame.columns)))


def _write_array(data: Any, file: io.BytesIO) -> None:
    import numpy as np

    array = np.asarray(unmasked(data))
    np.save(file, array.astype(str) if array.dtype == object else array, allow_pickle=False)
