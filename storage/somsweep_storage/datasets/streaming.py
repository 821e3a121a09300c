"""Reading a map's features from a file of any length, a part at a time."""

import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import NamedTemporaryFile

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from somsweep_storage.datasets import cells
from somsweep_storage.datasets.formats import opened_table
from somsweep_storage.datasets.labels import as_text, read_labels
from somsweep_storage.datasets.numbers import NumberConverter
from somsweep_storage.datasets.opening import opened_by_recipe
from somsweep_storage.datasets.options import Label, ReadOptions
from somsweep_storage.datasets.recipe import Recipe
from somsweep_storage.datasets.symbols import UnitAligner
from somsweep_storage.datasets.table import TableFile


def read_features(
    data: bytes | Path,
    features: Sequence[str],
    recipe: Recipe,
    options: ReadOptions,
    assumed: list[str],
) -> Iterator[NDArray[np.float64]]:
    """Yield new rows for a map in parts, as [row, feature], with NaN for a missing value.

    They are read by the recipe, except where `options` say otherwise. No row is left out. Remarks
    are added to `assumed`.
    """
    with _rereadable(data) as file, opened_by_recipe(file, features, recipe, options) as opened:
        source, table, match = opened
        numbers = NumberConverter(source, table, match.columns, named=True)
        symbols = UnitAligner(source, match.columns)
        overruled = _overruled_marks(source)
        for part in table.parts:
            block = numbers.convert(part)
            numbers.require_features()
            values = np.empty((len(part.rows), len(features)))
            block.copy_to(values, range(len(features)))
            symbols.align(values, part.rows, numbers.symbols())
            for mark in [mark for mark in overruled if mark in values]:
                overruled.remove(mark)
                source.assumed.append(
                    f"{mark:g} is taken as a number, but marked a missing value in the map's "
                    "table. If it still does, name it in missing too"
                )
            yield values
    assumed += source.assumed


def read_column(
    data: bytes | Path, name: str, features: Sequence[str], recipe: Recipe, options: ReadOptions
) -> list[Label] | None:
    """Return the label of each row that `read_features` gives, or None without this column."""
    with opened_by_recipe(data, features, recipe, options) as opened:
        settled = opened.source.options.model_copy(update={"label": name})
    with opened_table(TableFile(data, settled, [], recipe=recipe)) as table:
        name = table.aliases.get(name, name)
        if name not in table.names:
            return None
        columns = (as_text(name, part.cells[table.names.index(name)]) for part in table.parts)
        chunks = [chunk for column in columns for chunk in column.chunks]
    return read_labels(name, pa.chunked_array(chunks), [*table.missing, *(settled.missing or ())])


def _overruled_marks(source: TableFile) -> list[float]:
    """Return the numbers that mark a missing value in the recipe, but not in the user's options."""
    dropped = set(source.recipe.given.missing or ()) - set(source.options.missing or ())
    texts = cells.tidy(pa.array(sorted(dropped), pa.string()))
    return list(cells.numbers(texts.filter(cells.reads_as(texts, "point")), "point"))


@contextmanager
def _rereadable(data: bytes | Path) -> Iterator[bytes | Path]:
    """Yield the data in a form that can be read twice, by copying a pipe to a temporary file."""
    if isinstance(data, bytes) or data.is_file():
        yield data
        return
    with data.open("rb") as pipe, NamedTemporaryFile() as copy:
        shutil.copyfileobj(pipe, copy)
        copy.flush()
        yield Path(copy.name)
