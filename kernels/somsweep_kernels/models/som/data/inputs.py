"""A run's data: which rows train, and how they are scaled. Only a transform copies the table."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from somsweep_kernels.arrays import Floats, Integers, Words
from somsweep_kernels.compiler.jit import inlined, kernel
from somsweep_kernels.maps.scaling import Scaling, Transform, is_extreme, safe_divisor, transformed
from somsweep_kernels.models.som.data import rounding
from somsweep_kernels.models.som.data.cache import Place
from somsweep_kernels.models.som.data.distributions import generate
from somsweep_kernels.models.som.params import SomParams
from somsweep_kernels.runs import Pausing, slices
from somsweep_kernels.simd.lanes import LANES, Vector, broadcast, least, load, padded, store, where
from somsweep_kernels.simd.vectors import divided, is_missing, load_before, prefetch, table
from somsweep_kernels.threads import in_parallel, share, threads_for

Reals = NDArray[Any]
"""float64 or float32."""

AHEAD = 1024
"""So many values before their use, they are asked of the memory."""
_LARGEST_SCALED = {"float64": 1e150, "float32": 1e15}  # Their squares must still fit.
_LARGEST_GIVEN = 1e300  # Leaves room for differences, and for weights beyond the data's range.
_TRANSFORMS: dict[str, Transform] = {"asinh": "asinh", "unit_length": "unit_length"}


class Inputs(NamedTuple):
    values: Floats
    centre: Floats
    scale: Floats
    training: Integers
    held_out: Integers
    mean: Floats
    """This and the rest are of the scaled training rows."""
    low: Floats
    high: Floats
    squares: Floats
    """The summed squared deviations; 0 for a feature that only rounding varies."""
    has_gaps: bool = False
    """Whether a training row lacks a value."""


def prepare(
    params: SomParams, stream: Words, source: np.random.Generator, scaling: Scaling | None = None
) -> Pausing[tuple[Inputs, Scaling, Place]]:
    """Unless a scaling is given, it comes from the training rows. The source is at `stream`.

    The place is for whatever else follows from the inputs alone.
    """
    if (given := params.table) and given.values is not None:
        values = np.ascontiguousarray(given.values)
    else:
        values = generate(params.distribution, params.samples, source)
        values.flags.writeable = False  # Like a dataset, so that one compiled kernel serves both.
    transform = _TRANSFORMS.get(params.scaling, "none")
    transform, cofactor = scaling[:2] if scaling else (transform, params.cofactor)
    place = Place() if scaling else Place.of_table(params)
    if transform != "none":
        copy = place.within("values", transform, cofactor)
        values = yield from copy.once(_transformed, values, transform, cofactor)

    place = place.of_rows(params, len(values), stream)
    training, held_out = _split(params, len(values), source, place.within("split"))
    place = place.within(params.scaling, cofactor, params.dtype)
    centre, scale, *rest = yield from place.once(_describe, params, values, training, scaling)
    inputs = Inputs(values, centre, scale, training, held_out, *rest)
    return inputs, Scaling(transform, cofactor, centre, scale), place


def _describe(
    params: SomParams, values: Floats, training: Integers, scaling: Scaling | None
) -> Pausing[tuple[Any, ...]]:
    """The fields of `Inputs` that describe the features."""
    features = values.shape[1]
    count, mean, squares, low, high = yield from _moments(values, training)
    if max(-low.min(), high.max()) > _LARGEST_GIVEN:
        raise ValueError(f"The data is too large: over {_LARGEST_GIVEN}. Divide it by a constant")
    blurred = _blurred_features(params, values, training, low, high)

    # `squares` is of the values divided by this, which is 1 for all ordinary features.
    divisor = np.ones(features)
    if params.rescales() and is_extreme(high - low).any() and rounding.has_extreme_values(params):
        divisor = safe_divisor(high - low)
        squares = (yield from _moments(values / divisor, training))[2]

    centre, scale = np.zeros(features), np.ones(features)
    if scaling:
        centre, scale = (np.array(each, np.float64) for each in scaling[2:])
    elif params.rescales():
        standard = params.scaling == "standard"
        centre = mean if standard else low
        scale = np.sqrt(squares / np.maximum(count, 1)) * divisor if standard else high - low
        scale = np.where(blurred, np.maximum(abs(mean), 1), np.where(scale > 0, scale, 1.0))
    elif rounding.is_centred_for_float32(params):
        centre = mean
    mean, low, high = ((value - centre) / scale for value in (mean, low, high))
    _check_not_too_large(params, max(-low.min(), high.max()))
    if not (scaling or params.rescales()):
        _check_not_too_narrow(params, (high - low).max())
    squares = np.where(blurred, 0, squares / (scale / divisor) / (scale / divisor))
    return centre, scale, mean, low, high, squares, bool(count.min() < len(training))


def _moments(values: Floats, rows: Integers) -> Pausing[Floats]:
    """Return each feature's count, mean, summed squared deviation, least and greatest value."""
    features = values.shape[1]
    moments = table((5, padded(features)))
    moments[3] = np.inf
    moments[4] = -np.inf
    for part in slices(len(rows), features):
        over_vectors(partial(_add_moments, values, rows[part], moments), len(rows[part]), features)
        yield
    return np.where(moments[0] > 0, moments, 0)[:, :features]


def _check_not_too_large(params: SomParams, largest: float) -> None:
    if largest <= _LARGEST_SCALED[params.dtype]:
        return
    if largest <= _LARGEST_SCALED["float64"]:
        raise OverflowError("The data is too large for float32. Scale it, or use float64")
    raise ValueError(
        f"The scaled data reaches {largest:.3g}, which is too large for its distances to be "
        "squared. Set scaling to standard or minmax, or divide the data by a constant"
    )


def _check_not_too_narrow(params: SomParams, widest_range: float) -> None:
    if 0 < widest_range < rounding.NARROWEST_RANGE[params.dtype]:
        raise ValueError(
            f"The scaled data varies by only {widest_range:.3g}, so its squared distances would "
            f"vanish in {params.dtype}. Set scaling to standard or minmax, or multiply the data "
            "by a constant"
        )


def _transformed(values: Floats, transform: Transform, cofactor: float) -> Pausing[Floats]:
    result = np.empty(values.shape)
    for part in slices(len(values), 50 * values.shape[1]):
        result[part] = transformed(values[part], transform, cofactor)
        yield
    result.flags.writeable = False
    return result


def _split(
    params: SomParams, rows: int, source: np.random.Generator, place: Place
) -> tuple[Integers, Integers]:
    """The training rows and the held-out ones."""
    if not params.draws_rows(rows):
        return np.arange(rows), np.arange(0)
    if not (found := place.get()):
        order = random_order(rows, params.rows_used(rows), source)
        held = params.rows_held_out(len(order))
        found = np.sort(order[held:]), np.sort(order[:held]), source.bit_generator.state
        place.put(found)
    training, held_out, source.bit_generator.state = found
    return training, held_out


def random_order(length: int, most: int, source: np.random.Generator) -> Integers:
    """The beginning of a shuffled range."""
    keys, last = source.random(length), min(most, length) - 1
    chosen = np.flatnonzero(keys <= np.partition(keys, last)[last])
    return chosen[np.argsort(keys[chosen], kind="stable")][:most]


def _blurred_features(
    params: SomParams, values: Floats, rows: Integers, low: Floats, high: Floats
) -> NDArray[np.bool_]:
    """Those that are constant in these rows but for rounding."""
    size, blurred = np.maximum(-low, high), np.zeros(len(low), bool)
    suspects = (low < high) & (
        (high - low <= size * rounding.FLOAT32_BLUR) | (size < rounding.DUST)
    )
    if suspects.any() and rounding.has_blurred_column(params):
        for feature in np.flatnonzero(suspects):
            column = values[rows, feature]
            blurred[feature] = rounding.is_blurred(column[~np.isnan(column)])
    return blurred


def over_vectors(work: Callable[[int, int], None], rows: int, features: int) -> None:
    """Give each thread a range of the features, for sums that must keep the rows' order."""
    threads = min(threads_for(rows * features), vectors := padded(features) // LANES)

    def do_share(thread: int) -> None:
        ours = share(vectors, thread, threads)
        work(ours.start * LANES, ours.stop * LANES)

    in_parallel(do_share, threads)


@kernel
def _add_moments(values: Floats, rows: Integers, moments: Floats, start: int, stop: int) -> None:
    """Count, mean, summed squared deviation, least and greatest, by Welford's method."""
    counts, means, squares, lows, highs = moments[0], moments[1], moments[2], moments[3], moments[4]
    zero = broadcast(0.0)
    for row in rows:
        for first in range(start, stop, LANES):
            fetch_ahead(values, row, first)
            value = load_before(values[row], first, values.shape[1], 0.0)
            missing, mean = is_missing(value), load(means, first)
            count, gap = load(counts, first) + where(missing, zero, broadcast(1.0)), value - mean
            mean = mean + where(missing, zero, divided(gap, count))
            store(counts, first, count)
            store(means, first, mean)
            store(squares, first, load(squares, first) + where(missing, zero, gap * (value - mean)))
            # Without the zeros these would be masked stores, which are slow with AVX2.
            low, high = load(lows, first) + zero, load(highs, first) + zero
            store(lows, first, least(value, low))
            store(highs, first, where(value > high, value, high))


@inlined
def fetch_ahead(values: Floats, row: int, first: int) -> None:
    """For a pass over rows in rising order, which would otherwise wait for memory."""
    prefetch(values[row], first + AHEAD)


@inlined
def scaled(inputs: Inputs, row: int, first: int, padding: float) -> Vector:
    """A vector of a scaled row's features."""
    stop = inputs.values.shape[1]
    value = load_before(inputs.values[row], first, stop, padding)
    centre = load_before(inputs.centre, first, stop, 0.0)
    return divided(value - centre, load_before(inputs.scale, first, stop, 1.0))


@inlined
def centred(inputs: Inputs, row: int, first: int) -> Vector:
    """The same less their mean, and 0 where one is missing."""
    mean = load_before(inputs.mean, first, inputs.values.shape[1], 0.0)
    fetch_ahead(inputs.values, row, first)
    value = scaled(inputs, row, first, 0.0)
    return where(is_missing(value), broadcast(0.0), value - mean)


@inlined
def take(inputs: Inputs, row: int, x: Reals) -> None:
    """Put a scaled row into x."""
    for feature in range(len(x)):
        x[feature] = (inputs.values[row, feature] - inputs.centre[feature]) / inputs.scale[feature]
