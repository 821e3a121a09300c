"""A trained map as plain data, for those who keep it and use it."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from somsweep_kernels.arrays import Floats, Words
from somsweep_kernels.checkpoints import Checkpoint
from somsweep_kernels.maps.lattice import Lattice
from somsweep_kernels.maps.scaling import Scaling
from somsweep_kernels.maps.trained import Outcome, TrainedMap, Units
from somsweep_kernels.models.som.data.inputs import Inputs
from somsweep_kernels.models.som.metrics.prediction import prediction_error
from somsweep_kernels.models.som.params import SomParams
from somsweep_kernels.models.som.simulate import train_map
from somsweep_kernels.models.som.trained import bound_run
from somsweep_kernels.models.som.training.setup import set_up
from somsweep_kernels.runs import Pausing, finish, slices

_ROUNDING = 1e-24
_SETTLED = ("rows", "cols", "topology", "toroidal", "scaling", "cofactor", "start", "dataset")
_ABOUT_THE_ROWS = ("held_out", "split", "row_limit", "distribution", "samples")


def outcome(params: SomParams, stream: Words) -> Iterator[Outcome | None]:
    yield (yield from _outcome(params, stream))


def train_here(params: SomParams, values: Floats, seed: int, start: Units | None = None) -> Outcome:
    """On all rows, each of which must have a number."""
    given = (start.scaling, start.codes.astype(float)) if start else None
    params, stream = bound_run(params, values, seed)
    if start and start.lattice[:2] != (params.rows, params.cols):
        raise ValueError("The map's parameters give another size than its weights have")
    if start:  # Given weights need no principal plane.
        params = params.model_copy(update={"pca": "skipped"})
    return finish(_outcome(params, stream, given))


def _outcome(
    params: SomParams, stream: Words, start: tuple[Scaling, Floats] | None = None
) -> Pausing[Outcome]:
    setup = yield from set_up(params.for_the_map_alone(), stream, start=start)
    trained = yield from train_map(params, setup)
    rows, table = setup.inputs.training, params.table
    winners, squares = np.empty(len(rows), np.int64), np.empty(len(rows))
    trained.search.follow_the_weights()
    for part in slices(len(rows), trained.search.cost()):
        winners[part, None], squares[part] = trained.search.nearest(range(len(rows))[part], 1)
        yield
    values = setup.inputs.values if table is None or table.values is None else table.values
    return Outcome(_units(params, setup.scaling, trained.weights), values, rows, (winners, squares))


def train_further(
    start: Units, params: Mapping[str, Any], changes: Mapping[str, Any], values: Floats, seed: int
) -> tuple[Outcome, dict[str, Any]]:
    """Widths and rates begin where they ended, or the map would lose its order."""
    for name in changes.keys() & {*_SETTLED, *_ABOUT_THE_ROWS}:
        raise ValueError(f"{name} cannot change when training goes on. Fit a new map instead")
    kept = {name: value for name, value in params.items() if name not in _ABOUT_THE_ROWS}
    for name in ("sigma", "radius", "learning_rate"):
        if (last := kept.get(f"{name}_end")) is not None:
            kept |= {name: last, f"{name}_end": min(last, changes.get(name, last))}
    # A change, such as to online training, can leave some of the map's own parameters unused.
    trial: dict[str, Any] = {"scaling": "none", **kept, "dataset": "given", **changes}
    used = SomParams.model_construct(**trial).effective()
    own = {name: value for name, value in trial.items() if used.get(name) is not None}
    chosen = own | dict(changes)
    return train_here(SomParams(**chosen), values, seed, start), chosen


def params_for(given: Mapping[str, Any]) -> SomParams:
    """For `train_here`. By default, the first width suits the map's size."""
    plain = {name: np.asarray(value).tolist() for name, value in given.items()}
    size = SomParams(rows=plain["rows"], cols=plain["cols"])
    usual = {"dataset": "given", "start": "pca", "sigma": max(size.rows / 3, size.cols / 3, 1)}
    return SomParams(**usual | plain)


def predicted_share(trained: TrainedMap, values: Floats) -> float:
    """One less the prediction error. A lone feature can only be predicted from itself."""
    (hits, means, scatter), codes = trained.tally, trained.units.codes.astype(float)
    scaled, mean = trained.units.scaling.apply(values), np.average(means, axis=0, weights=hits)
    scaled = np.ascontiguousarray(scaled)
    scaled.flags.writeable = False  # Like a dataset, so that one compiled kernel serves both.
    rows, zero, one = np.arange(len(values)), np.zeros(len(mean)), np.ones(len(mean))
    squares = hits @ (means - mean) ** 2 + scatter
    squares = np.where(squares > _ROUNDING * hits.sum() * mean**2, squares, 0)
    inputs = Inputs(scaled, zero, one, rows[:0], rows, mean, zero, zero, squares)
    if (error := finish(prediction_error(inputs, codes, Checkpoint()))) is not None:
        return 1 - error
    whole = np.nansum((scaled - mean) ** 2)
    return float(1 - np.nansum(trained.units.place(values)[1] ** 2) / whole) if whole else 0.0


def _units(params: SomParams, scaling: Scaling, weights: Floats) -> Units:
    lattice = Lattice(params.rows, params.cols, params.topology == "hexagonal", params.toroidal)
    return Units(lattice, scaling, weights.reshape(-1, weights.shape[-1]).astype(params.dtype))
