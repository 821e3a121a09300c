"""Uploading files, arrays and data frames as datasets."""

import io
import json
import os
import sys
import textwrap
import threading
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, Self

from tqdm import tqdm

from somsweep._http.connection import Connection, without_none
from somsweep.errors import SomsweepError
from somsweep.specs import as_json

if TYPE_CHECKING:
    import pyarrow as pa

LAYOUT_OPTIONS = (
    "header",
    "decimal",
    "sheet",
    "missing",
    "delimiter",
    "comment",
    "skip_rows",
    "encoding",
)
"""The options that say how a file is laid out, as opposed to which of its columns are wanted."""
READ_OPTIONS = ("name", "columns", "label", "exclude", "skip_identifiers", *LAYOUT_OPTIONS)
_QUIET_SECONDS = 2  # A longer upload gets a progress bar.
_BLOCK_BYTES = 2**20
_COLUMNS_NAMED = 12
_BAR = "{desc}: {percentage:3.0f}%|{bar}| {n_fmt}B/{total_fmt}B [{elapsed}]"
_WIDTH = 80


def upload(
    connection: Connection, data: Any, name: str | None, options: Mapping[str, Any]
) -> dict[str, Any]:
    """Send a table with the options of `Client.upload`, and return the dataset's record."""
    params = json.loads(as_json(without_none(options)))  # Options may hold NumPy values.
    with _Body(data) as body:
        params["name"] = name or body.name
        return dict(connection.json("POST", "/datasets", content=body, params=params))


def find_file(name: str | os.PathLike[str], folder: Path) -> Path | None:
    """Look for a file in the spec's folder, and then in the working directory."""
    for base in (folder, Path()):
        with suppress(OSError, RuntimeError):
            path = base / _path(name)
            if path.is_file():
                return path
    return None


class _Body:
    """A request's body, which a retry can send again. A long upload shows its progress."""

    def __init__(self, data: Any) -> None:
        self.name = "data"
        self._content = table_source(data)
        self._sent = 0
        self._finished = threading.Event()
        self._progress_thread = threading.Thread(target=self._show_progress, daemon=True)
        try:
            if isinstance(self._content, Path):
                path = self._content
                self.name = path.stem.encode(errors="surrogateescape").decode(errors="replace")
                if not path.is_file():  # A pipe can be read only once.
                    self._content = path.read_bytes()
            with self._open() as file:
                self.size = file.seek(0, os.SEEK_END)
        except OSError as error:
            raise SomsweepError(f"Cannot read the dataset {data}: {error.strerror}") from None

    def __enter__(self) -> Self:
        self._progress_thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._finished.set()
        self._progress_thread.join()

    def __iter__(self) -> Iterator[bytes]:
        with self._open() as file:
            for block in iter(lambda: file.read(_BLOCK_BYTES), b""):
                self._sent = file.tell()
                yield block

    def _open(self) -> BinaryIO:
        content = self._content
        return content.open("rb") if isinstance(content, Path) else io.BytesIO(content)

    def _show_progress(self) -> None:
        """Draw the bar. In a thread of its own, its clock runs on while the service reads."""
        if self.size < _BLOCK_BYTES or self._finished.wait(_QUIET_SECONDS):
            return
        interactive = sys.stderr.isatty() or "ipykernel" in sys.modules
        style = {"unit_scale": True, "bar_format": _BAR, "ncols": _WIDTH}
        with tqdm(None, self._stage(), self.size, initial=self._sent, **style) as bar:
            while not self._finished.wait(0.2 if interactive else 10):
                bar.n = self._sent
                bar.set_description_str(self._stage())
            bar.n = self._sent

    def _stage(self) -> str:
        return "Uploading" if self._sent < self.size else "Uploaded, now reading"


def table_source(data: Any) -> bytes | Path:
    """Return a file's path, or the bytes of a file that holds an array or a data frame."""
    if isinstance(data, str | os.PathLike):
        return _path(data)
    content = io.BytesIO()
    try:
        if hasattr(data, "columns") or isinstance(data, dict):
            import pyarrow as pa

            table = _arrow_table(data)
            with pa.ipc.new_stream(content, table.schema) as writer:
                writer.write_table(table)
        else:
            _write_array(data, content)
    except (TypeError, ValueError, NotImplementedError) as error:
        raise SomsweepError(f"The data is not a table of numbers: {error}") from None
    return content.getvalue()


def upload_key(dataset: Mapping[str, Any]) -> str:
    """Return the id of this very upload. An earlier release's service has only the dataset's."""
    return str(dataset.get("upload_id") or dataset["id"])


def describe_upload(dataset: dict[str, Any]) -> str:
    """Return a few lines on what was read, what was left out and what was assumed."""
    columns = dataset["columns"]
    shape = f"{dataset['rows']:,} rows of {', '.join(columns[:_COLUMNS_NAMED])}"
    if len(columns) > _COLUMNS_NAMED:
        shape += f" and {len(columns) - _COLUMNS_NAMED} more"
    left_out = [f"Left out {name!r}: {reason}" for name, reason in dataset["left_out"].items()]
    lines = [f"Dataset {dataset['name']}: {shape}"]
    lines += [f"  {remark}" for remark in left_out + dataset["assumed"]]
    return "\n".join(textwrap.fill(line, _WIDTH, subsequent_indent="    ") for line in lines)


def unmasked(data: Any) -> Any:
    """Put NaN for the masked values of an array or a list of rows. Other data stays as it is."""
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
    """Return a name as a path. One that the locale cannot encode is taken to be UTF-8 on disk."""
    try:
        os.fsencode(name)
    except UnicodeEncodeError:
        name = os.fsdecode(os.fspath(name).encode(errors="surrogateescape"))
    return Path(name).expanduser()


def _arrow_table(frame: Any) -> "pa.Table":
    """Convert a dictionary of columns, or a pandas, Polars or Arrow frame."""
    import pyarrow as pa

    if not hasattr(frame, "iloc"):
        return pa.table(frame)

    def array(column: Any) -> pa.Array:
        """Convert a column. A mixed one becomes text, so a stray word is refused with its row."""
        column = column.sparse.to_dense() if hasattr(column, "sparse") else column
        if column.dtype == object:
            with suppress(pa.ArrowException):
                converted = pa.array(column)
                if pa.types.is_list(converted.type):
                    return converted
            column = column.astype("string")
        return pa.array(column)

    # A pandas index is left out.
    return pa.table([array(column) for _, column in frame.items()], list(map(str, frame.columns)))


def _write_array(data: Any, file: io.BytesIO) -> None:
    import numpy as np

    array = np.asarray(unmasked(data))
    np.save(file, array.astype(str) if array.dtype == object else array, allow_pickle=False)
