"""Reading known columns from a file of any length, a part at a time."""

import re
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import NamedTemporaryFile

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from somsweep_storage.datasets import cells, reading
from somsweep_storage.datasets.labels import read_labels
from somsweep_storage.datasets.options import Label, ReadOptions
from somsweep_storage.errors import QueryError

_MOST_NAMED = 10


def read_features(
    data: bytes | Path, names: Sequence[str], options: ReadOptions, assumed: list[str]
) -> Iterator[NDArray[np.float64]]:
    """Every row keeps its place, with NaN for what is missing."""
    mark, chosen = options.decimal, list[str]()
    with _rereadable(data) as source:
        for table, row_numbers in reading.tables(source, options, assumed):
            columns, _ = reading.named_columns(table)
            chosen = chosen or _matched(names, list(columns), assumed)
            texts = {n: cells.tidy(c) for n, c in columns.items() if pa.types.is_string(c.type)}
            if not mark and any(_has_marks(texts[name]) for name in chosen if name in texts):
                mark = cells.decimal_mark(texts, assumed)
            features = []
            for name in chosen:
                column = columns[name]
                if name in texts:
                    column = reading.as_numbers(
                        name, column, texts[name], mark or "point", row_numbers
                    )
                if (reason := reading.why_no_feature(column)) not in (None, "empty"):
                    raise QueryError(
                        "file", f"Column {name!r} is {reason}", "The map needs numbers"
                    )
                features.append(reading.finite(name, column, row_numbers))
            yield np.column_stack(features)


def read_column(data: bytes | Path, name: str, options: ReadOptions) -> list[Label] | None:
    """Each row's label, if the table has this column."""
    parts = (reading.named_columns(table)[0] for table, _ in reading.tables(data, options, []))
    chunks = [chunk for columns in parts if name in columns for chunk in columns[name].chunks]
    return read_labels(name, pa.chunked_array(chunks)) if chunks else None


def _matched(names: Sequence[str], present: list[str], assumed: list[str]) -> list[str]:
    """By name; in a table without names, by place."""
    is_bare = present == [f"column_{number + 1}" for number in range(len(present))]
    if is_bare and len(present) == len(names):
        return present
    found = {name: _column_for(name, present, names) for name in names}
    if missing := [name for name, column in found.items() if column is None]:
        message = f"Lacks the map's column{'s' * (len(missing) > 1)} {_listed(missing)}"
        fix = f"It has {_listed(present)}. A column may be empty, but must be there"
        if is_bare:
            fix = f"Name its {len(present)} columns, or give just the map's {len(names)} in order"
        raise QueryError("file", message, fix)
    if is_bare:
        assumed.append(f"Of {len(present)} columns without names, these are used: {_listed(names)}")
    assumed += [f"Column {c!r} is taken for {n!r}" for n, c in found.items() if c != n]
    return [column for column in found.values() if column]


def _column_for(name: str, present: list[str], names: Sequence[str]) -> str | None:
    """Case and spaces for underscores may differ, where that leaves no doubt."""
    if name in present:
        return name
    alike, rivals = ([n for n in each if _plain(n) == _plain(name)] for each in (present, names))
    return alike[0] if len(alike) == len(rivals) == 1 else None


def _plain(name: str) -> str:
    return re.sub("[ _]+", " ", name.casefold())


def _has_marks(texts: pa.ChunkedArray) -> bool:
    return bool(pc.any(pc.match_substring_regex(texts, "[.,]")).as_py())


def _listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED:,} more" * (len(names) > _MOST_NAMED)
    return ", ".join(map(repr, names[:_MOST_NAMED])) + more


@contextmanager
def _rereadable(data: bytes | Path) -> Iterator[bytes | Path]:
    """What comes through a pipe goes to the disk first."""
    if isinstance(data, bytes) or data.is_file():
        yield data
        return
    with data.open("rb") as pipe, NamedTemporaryFile() as copy:
        shutil.copyfileobj(pipe, copy)
        copy.flush()
        yield Path(copy.name)
