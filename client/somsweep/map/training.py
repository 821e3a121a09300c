"""Continuing a map's training, in this process."""

from typing import Any

import numpy as np

from somsweep.errors import SomsweepError
from somsweep_kernels.arrays import Floats
from somsweep_kernels.maps.trained import TrainedMap
from somsweep_kernels.models import all_models


def train_further(
    trained: TrainedMap,
    values: Floats,
    label: str | None,
    labels: list[Any] | None,
    seed: int,
    changes: dict[str, Any],
) -> TrainedMap:
    """Return the map after more training on `values`, with `changes` to its parameters.

    `labels` has a class for each row, from the column `label`. Rows without numbers are left out.
    """
    if not {"model", "params"} <= trained.origin.keys():
        raise SomsweepError("The map does not say how it was trained. Fit a new one")
    model = all_models().get(trained.origin["model"])
    if not (model and model.fitting):
        raise SomsweepError(f"Training needs the model {trained.origin['model']}. Install it")
    kept = np.flatnonzero(~np.isnan(values).all(axis=1))
    if not len(kept):
        raise SomsweepError("No row has a number in the map's columns")
    try:
        outcome, params = model.fitting.train_further(
            trained.units, trained.origin["params"], changes, values[kept], seed
        )
    except TypeError as error:
        message = f"A parameter, given or kept in the map, is of the wrong type: {error}"
        raise SomsweepError(message) from error
    origin = {"model": model.name, "params": params, "seed": seed, "went_on_from": trained.origin}
    kept_labels = None if labels is None else [labels[row] for row in kept]
    return TrainedMap.of(outcome, trained.features, origin, label, kept_labels, trained.recipe)
