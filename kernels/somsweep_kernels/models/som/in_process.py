"""Training one map in this process, for callers that want the map and not only its errors."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from somsweep_kernels.arrays import Floats, Words
from somsweep_kernels.checkpoints import Checkpoint
from somsweep_kernels.data import Table
from somsweep_kernels.maps.scaling import Scaling
from somsweep_kernels.maps.trained import Outcome, TrainedMap, Units
from somsweep_kernels.models.som import MODEL
from somsweep_kernels.models.som.data.inputs import Inputs
from somsweep_kernels.models.som.metrics.prediction import prediction_error
from somsweep_kernels.models.som.params import SomParams
from somsweep_kernels.models.som.simulate import train_map
from somsweep_kernels.runs import Pausing, finish, slices
from somsweep_kernels.streams import replicate_streams

_ROUNDING = 1e-24
_SETTLED = ("rows", "cols", "topology", "toroidal", "scaling", "cofactor", "start", "dataset")
_ABOUT_THE_ROWS = ("held_out", "split", "row_limit", "distribution", "samples")


def outcome(params: SomParams, stream: Words) -> Iterator[Outcome | None]:
    """Do a sweep's run again. Yield None at each pause, and in the end its map."""
    result = yield from _outcome(params, stream)
    yield result


def bound_run(
    params: SomParams, values: Floats, seed: int, replicate: int = 0
) -> tuple[SomParams, Words]:
    """Return the parameters with `values` as their table, and the stream that a sweep would use."""
    if not params.dataset:
        raise ValueError("The parameters need a dataset, even if it is only a name")
    values = np.ascontiguousarray(values, np.float64).view()
    values.flags.writeable = False  # Like a dataset, so that one compiled kernel serves both.
    params = params.model_copy().bind(Table(len(values), values.shape[1], values))
    return params, replicate_streams(MODEL.stream_key(params, seed), replicate, replicate + 1)[0]


def train_here(params: SomParams, values: Floats, seed: int, start: Units | None = None) -> Outcome:
    """Train a map on `values`, from scratch or from `start`. Each row must have a number."""
    given = (start.scaling, start.codebook.astype(float)) if start else None
    params, stream = bound_run(params, values, seed)
    if start and start.lattice[:2] != (params.rows, params.cols):
        raise ValueError("The map's parameters give another size than its weights have")
    if start:  # Given weights need no principal plane.
        params = params.model_copy(update={"pca": "skipped"})
    return finish(_outcome(params, stream, given))


def _outcome(
    params: SomParams, stream: Words, start: tuple[Scaling, Floats] | None = None
) -> Pausing[Outcome]:
    """Train a map, and find its training rows' best-matching units."""
    trained = yield from train_map(params.for_the_map_alone(), stream, start=start)
    setup = trained.setup
    rows = setup.inputs.training
    table = params.table
    winners = np.empty(len(rows), np.int64)
    squares = np.empty(len(rows))
    trained.search.refresh()
    for part in slices(len(rows), trained.search.cost()):
        winners[part, None], squares[part] = trained.search.nearest(range(len(rows))[part], 1)
        yield
    values = setup.inputs.values if table is None or table.values is None else table.values
    units = Units(params.lattice(), setup.scaling, trained.weights.astype(params.dtype, order="C"))
    return Outcome(units, values, rows, (winners, squares))


def train_further(
    start: Units, params: Mapping[str, Any], changes: Mapping[str, Any], values: Floats, seed: int
) -> tuple[Outcome, dict[str, Any]]:
    """Go on training a map on `values`. Return the new map and the parameters that trained it.

    Widths and rates begin where they ended, or the map would lose its order.
    """
    for name in changes:
        if name in _SETTLED or name in _ABOUT_THE_ROWS:
            raise ValueError(f"{name} cannot change when training goes on. Fit a new map instead")
    kept = {name: value for name, value in params.items() if name not in _ABOUT_THE_ROWS}
    for name in ("sigma", "radius", "learning_rate"):
        last = kept.get(f"{name}_end")
        if last is not None:
            kept |= {name: last, f"{name}_end": min(last, changes.get(name, last))}
    # A change, such as to online training, can leave some of the map's own parameters unused.
    trial: dict[str, Any] = {"scaling": "none", **kept, "dataset": "given", **changes}
    used = SomParams.model_construct(**trial).effective()
    still_used = {name: value for name, value in trial.items() if used.get(name) is not None}
    chosen = still_used | dict(changes)
    return train_here(SomParams(**chosen), values, seed, start), chosen


def params_for(given: Mapping[str, Any]) -> SomParams:
    """Return the parameters for `train_here`. By default, the first width suits the map's size."""
    plain = {name: np.asarray(value).tolist() for name, value in given.items()}
    size = SomParams(rows=plain["rows"], cols=plain["cols"])
    usual = {"dataset": "given", "start": "pca", "sigma": max(size.rows / 3, size.cols / 3, 1)}
    return SomParams(**usual | plain)


def predicted_share(trained: TrainedMap, values: Floats) -> float:
    """Return 1 minus the map's prediction error on `values`.

    Where there is none, as for a single feature, return the share of the variance that the rows'
    best-matching units explain.
    """
    hits, means, scatter = trained.tally
    codebook = trained.units.codebook.astype(float)
    scaled = trained.units.scaling.apply(values)
    mean = np.average(means, axis=0, weights=hits)
    scaled = np.ascontiguousarray(scaled)
    scaled.flags.writeable = False  # Like a dataset, so that one compiled kernel serves both.
    rows = np.arange(len(values))
    zero = np.zeros(len(mean))
    one = np.ones(len(mean))
    squares = hits @ (means - mean) ** 2 + scatter
    squares = np.where(squares > _ROUNDING * hits.sum() * mean**2, squares, 0)
    inputs = Inputs(
        values=scaled,
        centre=zero,
        scale=one,
        training=rows[:0],
        held_out=rows,
        mean=mean,
        low=zero,
        high=zero,
        squares=squares,
    )
    error = finish(prediction_error(inputs, codebook, Checkpoint()))
    if error is not None:
        return 1 - error
    whole = np.nansum((scaled - mean) ** 2)
    return float(1 - np.nansum(trained.units.place(values)[1] ** 2) / whole) if whole else 0.0
