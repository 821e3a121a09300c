"""A run's data: which rows train, and how they are scaled. Only a transform copies the table."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from somsweep_kernels.arrays import Floats, Integers, Reals, Words
from somsweep_kernels.compiler.jit import inlined, kernel
from somsweep_kernels.maps.scaling import (
    Scaling,
    Transform,
    is_extreme,
    rescaled,
    safe_divisor,
    transformed,
)
from somsweep_kernels.models.som.data import rounding
from somsweep_kernels.models.som.data.cache import CacheKey
from somsweep_kernels.models.som.data.distributions import generate
from somsweep_kernels.models.som.params import SomParams
from somsweep_kernels.runs import Pausing, slices
from somsweep_kernels.simd.lanes import LANES, Vector, broadcast, least, load, padded, store, where
from somsweep_kernels.simd.vectors import aligned_array, divided, is_missing, load_before, prefetch
from somsweep_kernels.threads import in_parallel, share, threads_for

AHEAD = 1024
"""Values are prefetched from memory this many values before their use."""
_LARGEST_SCALED = {"float64": 1e150, "float32": 1e15}  # Their squares must still fit.
_LARGEST_GIVEN = 1e300  # Leaves room for differences, and for weights beyond the data's range.
_TRANSFORMS: dict[str, Transform] = {"asinh": "asinh", "unit_length": "unit_length"}

_rescaled = inlined(rescaled)


class Inputs(NamedTuple):
    """A run's rows and their statistics. Rows are scaled as they are read, which saves a copy."""

    values: Floats
    """As [row, feature]: transformed, but not yet centred or scaled. NaN is a missing value."""
    centre: Floats
    scale: Floats
    training: Integers
    """The numbers of the training rows, in rising order."""
    held_out: Integers
    mean: Floats
    """This and the fields below describe the scaled training rows, as [feature]."""
    low: Floats
    high: Floats
    squares: Floats
    """The summed squared deviations; 0 for a feature that only rounding varies."""
    has_missing: bool = False
    """Whether a training row lacks a value."""

    def scaled_rows(self, rows: Integers) -> Floats:
        """Return the scaled rows of these numbers."""
        return rescaled(self.values[rows], self.centre, self.scale)

    def filled_rows(self, rows: Integers) -> Floats:
        """Return scaled rows with the features' means in place of missing values."""
        values = self.scaled_rows(rows)
        return np.where(np.isnan(values), self.mean, values)


def prepare(
    params: SomParams, stream: Words, source: np.random.Generator, scaling: Scaling | None = None
) -> Pausing[tuple[Inputs, Scaling, CacheKey]]:
    """Get, split and describe a run's rows. The scaling, unless given, fits the training rows.

    `source` must be in the state `stream`. The cache key that is returned is for whatever else
    follows from the inputs alone.
    """
    if params.table and params.table.values is not None:
        values = np.ascontiguousarray(params.table.values)
    else:
        values = generate(params.distribution, params.samples, source)
        values.flags.writeable = False  # Like a dataset, so that one compiled kernel serves both.
    if scaling:
        transform = scaling.transform
        cofactor = scaling.cofactor
        cache_key = CacheKey()
    else:
        transform = _TRANSFORMS.get(params.scaling, "none")
        cofactor = params.cofactor
        cache_key = CacheKey.of_table(params)
    if transform != "none":
        copy_key = cache_key.within("values", transform, cofactor)
        values = yield from copy_key.once(_transformed, values, transform, cofactor)

    cache_key = cache_key.of_rows(params, len(values), stream)
    training, held_out = _split(params, len(values), source, cache_key.within("split"))
    cache_key = cache_key.within(params.scaling, cofactor, params.dtype)
    centre, scale, *statistics = yield from cache_key.once(
        _describe, params, values, training, scaling
    )
    inputs = Inputs(values, centre, scale, training, held_out, *statistics)
    return inputs, Scaling(transform, cofactor, centre, scale), cache_key


def _describe(
    params: SomParams, values: Floats, training: Integers, scaling: Scaling | None
) -> Pausing[tuple[Any, ...]]:
    """Return the centre, the scale, and the fields of `Inputs` from `mean` on."""
    features = values.shape[1]
    count, mean, squares, low, high = yield from _moments(values, training)
    if max(-low.min(), high.max()) > _LARGEST_GIVEN:
        raise ValueError(f"The data is too large: over {_LARGEST_GIVEN}. Divide it by a constant")
    blurred = _blurred_features(params, values, training, low, high)

    # `squares` is of the values divided by this, which is 1 for all ordinary features.
    divisor = np.ones(features)
    if params.rescales() and is_extreme(high - low).any() and rounding.has_extreme_values(params):
        divisor = safe_divisor(high - low)
        _, _, squares, _, _ = yield from _moments(values / divisor, training)

    centre = np.zeros(features)
    scale = np.ones(features)
    if scaling:
        centre = np.array(scaling.centre, np.float64)
        scale = np.array(scaling.scale, np.float64)
    elif params.rescales():
        standard = params.scaling == "standard"
        centre = mean if standard else low
        scale = np.sqrt(squares / np.maximum(count, 1)) * divisor if standard else high - low
        scale = np.where(blurred, np.maximum(abs(mean), 1), np.where(scale > 0, scale, 1.0))
    elif rounding.is_centred_for_float32(params):
        centre = mean
    mean = rescaled(mean, centre, scale)
    low = rescaled(low, centre, scale)
    high = rescaled(high, centre, scale)
    _check_not_too_large(params, max(-low.min(), high.max()))
    if not (scaling or params.rescales()):
        _check_not_too_narrow(params, (high - low).max())
    squares = np.where(blurred, 0, squares / (scale / divisor) / (scale / divisor))
    return centre, scale, mean, low, high, squares, bool(count.min() < len(training))


def _moments(values: Floats, rows: Integers) -> Pausing[Floats]:
    """Return each feature's count, mean, summed squared deviation, least and greatest value."""
    features = values.shape[1]
    moments = aligned_array((5, padded(features)))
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
    params: SomParams, rows: int, source: np.random.Generator, cache_key: CacheKey
) -> tuple[Integers, Integers]:
    """Return the numbers of the training rows and of the held-out ones."""
    if not params.draws_rows(rows):
        return np.arange(rows), np.arange(0)
    # The generator's state is cached too, so that later draws do not depend on a cache hit.
    split = cache_key.get()
    if not split:
        order = random_order(rows, params.rows_used(rows), source)
        held = params.rows_held_out(len(order))
        split = np.sort(order[held:]), np.sort(order[:held]), source.bit_generator.state
        cache_key.put(split)
    training, held_out, source.bit_generator.state = split
    return training, held_out


def random_order(length: int, most: int, source: np.random.Generator) -> Integers:
    """Return the first `most` numbers of a random permutation of `range(length)`."""
    keys = source.random(length)
    last = min(most, length) - 1
    chosen = np.flatnonzero(keys <= np.partition(keys, last)[last])
    return chosen[np.argsort(keys[chosen], kind="stable")][:most]


def _blurred_features(
    params: SomParams, values: Floats, rows: Integers, low: Floats, high: Floats
) -> NDArray[np.bool_]:
    """Tell which features are constant in these rows but for rounding."""
    size = np.maximum(-low, high)
    blurred = np.zeros(len(low), bool)
    suspects = (low < high) & (
        (high - low <= size * rounding.FLOAT32_BLUR) | (size < rounding.NEAR_ZERO)
    )
    if suspects.any() and rounding.has_blurred_column(params):
        for feature in np.flatnonzero(suspects):
            column = values[rows, feature]
            blurred[feature] = rounding.is_blurred(column[~np.isnan(column)])
    return blurred


def over_vectors(work: Callable[[int, int], None], rows: int, features: int) -> None:
    """Call `work(start, stop)` in each thread, on its own range of the features.

    This suits sums that must keep the rows' order.
    """
    vectors = padded(features) // LANES
    threads = min(threads_for(rows * features), vectors)

    def do_share(thread: int) -> None:
        part = share(vectors, thread, threads)
        work(part.start * LANES, part.stop * LANES)

    in_parallel(do_share, threads)


@kernel
def _add_moments(values: Floats, rows: Integers, moments: Floats, start: int, stop: int) -> None:
    """Add `rows` of `values` to `moments` by Welford's method, for the features `start` to `stop`.

    `moments` is [5, feature]: the count, mean, summed squared deviation, least and greatest value.
    """
    counts = moments[0]
    means = moments[1]
    squares = moments[2]
    lows = moments[3]
    highs = moments[4]
    zero = broadcast(0.0)
    for row in rows:
        for first in range(start, stop, LANES):
            fetch_ahead(values, row, first)
            value = load_before(values[row], first, values.shape[1], 0.0)
            missing = is_missing(value)
            mean = load(means, first)
            count = load(counts, first) + where(missing, zero, broadcast(1.0))
            deviation = value - mean
            mean = mean + where(missing, zero, divided(deviation, count))
            store(counts, first, count)
            store(means, first, mean)
            store(
                squares,
                first,
                load(squares, first) + where(missing, zero, deviation * (value - mean)),
            )
            # Without the zeros these would be masked stores, which are slow with AVX2.
            low = load(lows, first) + zero
            high = load(highs, first) + zero
            store(lows, first, least(value, low))
            store(highs, first, where(value > high, value, high))


@inlined
def fetch_ahead(values: Floats, row: int, first: int) -> None:
    """Prefetch later values, so that a pass over rows in rising order does not wait for memory."""
    prefetch(values[row], first + AHEAD)


@inlined
def scaled(inputs: Inputs, row: int, first: int, padding: float) -> Vector:
    """Return a vector of a scaled row's features from `first`, with `padding` beyond the last.

    This is `rescaled` in vector instructions.
    """
    stop = inputs.values.shape[1]
    value = load_before(inputs.values[row], first, stop, padding)
    centre = load_before(inputs.centre, first, stop, 0.0)
    return divided(value - centre, load_before(inputs.scale, first, stop, 1.0))


@inlined
def centred(inputs: Inputs, row: int, first: int) -> Vector:
    """Return a vector of a scaled row minus the features' means, with 0 for a missing value."""
    mean = load_before(inputs.mean, first, inputs.values.shape[1], 0.0)
    fetch_ahead(inputs.values, row, first)
    value = scaled(inputs, row, first, 0.0)
    return where(is_missing(value), broadcast(0.0), value - mean)


@inlined
def load_row(inputs: Inputs, row: int, x: Reals) -> None:
    """Write a scaled row to x."""
    for feature in range(len(x)):
        value = inputs.values[row, feature]
        x[feature] = _rescaled(value, inputs.centre[feature], inputs.scale[feature])
