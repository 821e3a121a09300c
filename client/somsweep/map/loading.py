"""Reading a map's file, and the rows that are to be placed on the map.

Imports are inside the functions because they take long, and most commands need none of them.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, TYPE_CHECKING, Any

from somsweep._http.uploads import table_source
from somsweep.errors import SomsweepError

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from somsweep_kernels.maps.trained import TrainedMap
    from somsweep_storage.datasets.recipe import Recipe


def read_map(file: IO[bytes], name: str) -> "TrainedMap":
    """Decode and check a map's file. Error messages call it `name`."""
    from somsweep_kernels.maps.file import NotAMap, decode

    try:
        trained = decode(file)
    except NotAMap as error:
        raise SomsweepError(f"{name} {error}") from None
    try:
        with user_errors():
            recipe_of(trained)
    except SomsweepError as error:
        raise SomsweepError(f"{name} is damaged: its recipe is not valid. {error}") from None
    return trained


def recipe_of(trained: "TrainedMap") -> "Recipe":
    """Return the map's recipe: the options and columns with which its table was read."""
    from somsweep_storage.datasets.recipe import Recipe

    recipe = Recipe.model_validate(trained.recipe or {})
    if recipe.columns and len(recipe.places) != len(trained.features):
        raise ValueError("It does not have one column for each feature")
    return recipe


def read_rows(
    trained: "TrainedMap", data: Any, how: dict[str, Any], assumed: list[str] | None = None
) -> Iterator["NDArray[Any]"]:
    """Yield the map's features of `data` in batches, each an array of [row, feature].

    The reading options in `how` override the map's recipe. Whatever had to be assumed is appended
    to `assumed`, or issued as warnings if that is None.
    """
    from somsweep_storage.datasets.options import ReadOptions
    from somsweep_storage.datasets.streaming import read_features

    data = _single_row_as_table(data, list(trained.features))
    remarks = [] if assumed is None else assumed
    with user_errors():
        options = ReadOptions(**how)
        source = table_source(data)
        recipe = recipe_of(trained)
        yield from read_features(source, list(trained.features), recipe, options, remarks)
    if assumed is None:
        for remark in remarks:
            warnings.warn(remark, stacklevel=3)


@contextmanager
def user_errors() -> Iterator[None]:
    """Raise the errors that bad input causes as `SomsweepError`."""
    from somsweep_storage.errors import QueryError

    try:
        yield
    except QueryError as error:
        raise SomsweepError(f"{error.field}: {error}. {error.fix}") from None
    except OSError as error:
        raise SomsweepError(f"Cannot read {error.filename}: {error.strerror}") from None
    except (ValueError, ArithmeticError) as error:
        faults = error.errors() if hasattr(error, "errors") else []  # Pydantic lists them.
        lines = []
        for fault in faults:
            field = f"{fault['loc'][0]}: " if fault["loc"] else ""
            lines.append(field + fault["msg"])
        raise SomsweepError("\n".join(lines) or str(error)) from None


def _single_row_as_table(data: Any, features: list[str]) -> Any:
    """Turn a vector or a pandas Series of the features into a table. Other data stays."""
    if getattr(data, "ndim", 0) != 1 or getattr(data.dtype, "names", None):
        return data
    if hasattr(data, "to_frame") and set(features) <= set(data.index):
        return {name: [data[name]] for name in features}
    if len(data) == len(features) > 1:
        return [data]
    return data
