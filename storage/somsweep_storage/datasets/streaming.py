"""Reading known columns from a file of any length, a part at a time."""

import re
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import NamedTemporaryFile

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from somsweep_storage.datasets.formats import opened_table
from somsweep_storage.datasets.labels import as_text, read_labels
from somsweep_storage.datasets.numbers import Numbers
from somsweep_storage.datasets.options import Label, ReadOptions
from somsweep_storage.datasets.table import Source, listed
from somsweep_storage.errors import QueryError


def read_features(
    data: bytes | Path, names: Sequence[str], options: ReadOptions, assumed: list[str]
) -> Iterator[NDArray[np.float64]]:
    """Every row keeps its place, with NaN for what is missing."""
    with _rereadable(data) as file, opened_table(source := Source(file, options, assumed)) as table:
        names = [table.aliases.get(name, name) for name in names]
        numbers = Numbers(source, table, _matched(names, table.names, assumed), named=True)
        for part in table.parts:
            block = numbers.convert(part)
            for place, name in enumerate(numbers.names):
                if (reason := numbers.why_no_feature(place)) not in (None, "empty"):
                    message = f"Column {name!r} is {reason}"
                    raise QueryError("file", message, "The map needs numbers")
            block.copy_to(values := np.empty((len(part.rows), len(names))), range(len(names)))
            yield values


def read_column(data: bytes | Path, name: str, options: ReadOptions) -> list[Label] | None:
    """Each row's label, if the table has this column."""
    with opened_table(Source(data, options.model_copy(update={"label": name}), [])) as table:
        name = table.aliases.get(name, name)
        if name not in table.names:
            return None
        columns = (as_text(name, part.cells[table.names.index(name)]) for part in table.parts)
        chunks = [chunk for column in columns for chunk in column.chunks]
    return read_labels(name, pa.chunked_array(chunks), options.missing or ())


def _matched(names: Sequence[str], present: list[str], assumed: list[str]) -> list[str]:
    """By name; in a table without names, by place."""
    is_bare = present == [f"column_{number + 1}" for number in range(len(present))]
    if is_bare and len(present) == len(names):
        return present
    exact = set(present)
    found = {n: n if n in exact else _column_like(n, present, names) for n in names}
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


def _column_like(name: str, present: list[str], names: Sequence[str]) -> str | None:
    """Case and spaces for underscores may differ, where that leaves no doubt."""
    alike, rivals = ([n for n in each if _plain(n) == _plain(name)] for each in (present, names))
    return alike[0] if len(alike) == len(rivals) == 1 else None


def _plain(name: str) -> str:
    return re.sub("[ _]+", " ", name.casefold())


def _listed(names: Sequence[str]) -> str:
    return listed(list(map(repr, names)))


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
