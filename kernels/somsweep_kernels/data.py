"""The parameters of a model that can learn a user's table."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple, Self

from pydantic import PrivateAttr

from somsweep_kernels.arrays import Floats
from somsweep_kernels.model import P
from somsweep_kernels.params import Params, Value, parameter

WITH_DATASET, WITHOUT_DATASET = {"dataset": ["given"]}, {"dataset": ["not given"]}


class Table(NamedTuple):
    rows: int
    features: int
    values: Floats | None = None
    """NaN where a value is missing. Planning goes on without them if their file is damaged."""
    names: tuple[str, ...] = ()
    """Of the features. Only pictures need them."""
    notes: dict[str, Any] | None = None
    """Where a model may keep what it has found out about the values, for its other points."""


class DatasetParams(Params):
    dataset: str = parameter("", "An uploaded dataset's name or id; in a spec file, also a path.")

    _table: Table | None = PrivateAttr(None)

    @property
    def table(self) -> Table | None:
        return self._table

    def bind(self, table: Table) -> Self:
        """Attach the dataset. Raises ValueError if these parameters cannot work on it."""
        self._table = table
        return self

    @classmethod
    def _choice(cls, option: str, value: Value) -> Value:
        return ("given" if value else "not given") if option == "dataset" else value


def restore(kind: type[P], effective: dict[str, Any], load: Callable[[str], Floats | None]) -> P:
    """Parameters as they were stored, with their dataset if they have one."""
    params = kind(**{name: value for name, value in effective.items() if value is not None})
    if isinstance(params, DatasetParams) and params.dataset:
        if (values := load(params.dataset)) is None:
            raise LookupError(
                f"The dataset {params.dataset} is missing or damaged. Upload it again"
            )
        params.bind(Table(len(values), values.shape[1], values, notes=_notes(params.dataset)))
    return params


@lru_cache(maxsize=2)
def _notes(_dataset_id: str) -> dict[str, Any]:
    """A dataset's id is its content's hash, so its notes hold for as long as this process lives."""
    return {}
