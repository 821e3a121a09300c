"""Placing rows on a map: the tables of `Map.predict` and `Map.fill`, for one batch of rows."""

import pyarrow as pa

from somsweep_kernels.arrays import Floats
from somsweep_kernels.maps.trained import TrainedMap


def predictions(trained: TrainedMap, values: Floats) -> pa.Table:
    """Return each row's best-matching unit and what follows from it, or nulls for an empty row."""
    winners, distances = trained.units.place(values)
    empty = winners < 0
    row, col = divmod(winners, trained.units.lattice.cols)
    arrays = {
        "unit": winners,
        "row": row,
        "col": col,
        "distance": distances,
        "cluster": trained.clusters.of_units[winners],
    }
    columns = {name: pa.array(array, mask=empty) for name, array in arrays.items()}
    if trained.classes:
        class_numbers = pa.array(trained.classes.of_units[winners], mask=empty)
        columns["label"] = pa.array(trained.classes.names).take(class_numbers)
    columns["unusual"] = pa.array(trained.unusual(values, distances), mask=empty)
    return pa.table(columns)


def filled_rows(trained: TrainedMap, values: Floats) -> pa.Table:
    """Return the rows with each missing value taken from the row's best-matching unit."""
    winners, _ = trained.units.place(values)
    columns = [pa.array(column, from_pandas=True) for column in trained.fill(values, winners).T]
    return pa.table(columns, list(trained.features))
