"""Turning files, arrays and data frames into bytes to upload."""

import io
import os
import textwrap
from contextlib import suppress
from pathlib import Path
from typing import Any

from somsweep.errors import SomsweepError

READ_OPTIONS = (
    "name",
    "columns",
    "header",
    "decimal",
    "sheet",
    "label",
    "exclude",
    "skip_identifiers",
)
_WIDTH = 80


def find_file(name: str | os.PathLike[str], folder: Path) -> Path | None:
    """Beside the spec, or else in the working directory."""
    for base in (folder, Path()):
        with suppress(OSError, RuntimeError):
            if (path := base / Path(name).expanduser()).is_file():
                return path
    return None


def table_bytes(data: Any) -> tuple[bytes, str]:
    """The bytes, and a name to go by if none is given."""
    if isinstance(data, str | os.PathLike):
        path = Path(data).expanduser()
        try:
            return path.read_bytes(), path.stem
        except OSError as error:
            raise SomsweepError(f"Cannot read the dataset {path}: {error.strerror}") from None
    content = io.BytesIO()
    try:
        if hasattr(data, "columns") or isinstance(data, dict):
            _write_frame(data, content)
        else:
            _write_array(data, content)
    except (TypeError, ValueError, NotImplementedError) as error:
        raise SomsweepError(f"The data is no table of numbers: {error}") from None
    return content.getvalue(), "data"


def remarks(dataset: dict[str, Any]) -> str:
    """What was read, left out and assumed, for people."""
    shape = f"{dataset['rows']:,} rows of {', '.join(dataset['columns'][:12])}"
    more = f" and {len(dataset['columns']) - 12} more" * (len(dataset["columns"]) > 12)
    left_out = [f"Left out {name!r}: {reason}" for name, reason in dataset["left_out"].items()]
    lines = [f"Dataset {dataset['name']}: {shape}{more}"]
    lines += [f"  {remark}" for remark in left_out + dataset["assumed"]]
    return "\n".join(textwrap.fill(line, _WIDTH, subsequent_indent="    ") for line in lines)


def _write_frame(frame: Any, file: io.BytesIO) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    if hasattr(frame, "iloc"):
        # Without its index, and with mixed columns as text, so that a stray word gets its row.
        columns = (frame.iloc[:, place] for place in range(frame.shape[1]))
        arrays = [pa.array(c.astype("string") if c.dtype == object else c) for c in columns]
        frame = pa.table(arrays, list(map(str, frame.columns)))
    pq.write_table(pa.table(frame), file)


def _write_array(data: Any, file: io.BytesIO) -> None:
    import numpy as np

    array = data.astype(float).filled(np.nan) if hasattr(data, "filled") else np.asarray(data)
    np.save(file, array.astype(str) if array.dtype == object else array, allow_pickle=False)
