"""The parameters of a model that can learn a user's table.

Such a model derives its parameters from `DatasetParams`. That adds the parameter `dataset`, which
names an uploaded dataset, and the property `table`, which holds it. A run reads its rows from
`params.table.values`.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple, Self

from pydantic import PrivateAttr

from somsweep_kernels.arrays import Floats
from somsweep_kernels.model import P
from somsweep_kernels.params import Params, Value, parameter

# Values for `used_when`, for parameters that have an effect only with or without a dataset.
WITH_DATASET = {"dataset": ["given"]}
WITHOUT_DATASET = {"dataset": ["not given"]}


class Table(NamedTuple):
    """A dataset as a model sees it.

    Attributes:
        rows: The number of rows.
        features: The number of features.
        values: The numbers as [row, feature], with NaN for a missing value. It can be None while a
            sweep is planned, which goes on even if the dataset's file is damaged.
        names: The features' names. They may be empty, as only pictures need them.
        notes: A cache in which a model may keep what it has computed from the values, for its other
            points.
    """

    rows: int
    features: int
    values: Floats | None = None
    names: tuple[str, ...] = ()
    notes: dict[str, Any] | None = None


class DatasetParams(Params):
    dataset: str = parameter("", "An uploaded dataset's name or id; in a spec file, also a path.")

    _table: Table | None = PrivateAttr(None)

    @property
    def table(self) -> Table | None:
        """The `Table` that `dataset` names, or None if none is attached."""
        return self._table

    def bind(self, table: Table) -> Self:
        """Attach the dataset. Override this to check that the parameters suit it.

        Args:
            table: The dataset that `dataset` names.

        Returns:
            These same parameters.

        Raises:
            ValueError: If these parameters cannot work on the dataset.
        """
        self._table = table
        return self

    @classmethod
    def _choice(cls, option: str, value: Value) -> Value:
        if option != "dataset":
            return value
        return "given" if value else "not given"


def restore(kind: type[P], effective: dict[str, Any], load: Callable[[str], Floats | None]) -> P:
    """Rebuild a point's parameters from their stored form, and attach their dataset.

    Args:
        kind: The model's `Params` class.
        effective: The stored values, as from `Params.effective`.
        load: Takes a dataset's id, and returns its values as [row, feature], or None.

    Returns:
        An instance of `kind`.

    Raises:
        LookupError: If the point has a dataset and `load` returns None for it.
    """
    params = kind(**{name: value for name, value in effective.items() if value is not None})
    if isinstance(params, DatasetParams) and params.dataset:
        values = load(params.dataset)
        if values is None:
            raise LookupError(
                f"The dataset {params.dataset} is missing or damaged. Upload it again"
            )
        params.bind(Table(len(values), values.shape[1], values, notes=_notes(params.dataset)))
    return params


@lru_cache(maxsize=2)
def _notes(_dataset_id: str) -> dict[str, Any]:
    """Return a dataset's `Table.notes`. Its id is its content's hash, so they cannot go stale."""
    return {}
