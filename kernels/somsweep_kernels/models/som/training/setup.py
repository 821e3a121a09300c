"""Everything about a run that is settled before training."""

from typing import NamedTuple, Self

import numpy as np

from somsweep_kernels.arrays import Floats, Integers, Words
from somsweep_kernels.checkpoints import Checkpoint
from somsweep_kernels.compiler.jit import inlined
from somsweep_kernels.lattice.grid import Grid
from somsweep_kernels.learning.neighborhoods import BUBBLE, NEGLIGIBLE, SHAPES
from somsweep_kernels.learning.schedules import Schedule, rate_at
from somsweep_kernels.maps.scaling import Scaling
from somsweep_kernels.models.som.data.inputs import Inputs, prepare, random_order
from somsweep_kernels.models.som.data.quantized import QuantizedRows, quantize
from somsweep_kernels.models.som.params import SomParams
from somsweep_kernels.models.som.pca.components import Components, principal_components
from somsweep_kernels.runs import Pausing
from somsweep_kernels.streams import move_to, numpy_generator

# Keeps a radius that should be 1 from rounding to just under it.
_RADIUS_SLACK = 1e-9
# A map that starts in the principal plane reaches so many standard deviations from the mean.
_PCA_SPAN = 2.0


class Schedules(NamedTuple):
    """How the neighborhood and the learning rate change. In batch training a step is an epoch."""

    steps: int
    shape: int
    """The neighborhood, as an index of `SHAPES`."""
    width: Schedule
    rate: Schedule
    weakest: float
    """A neighborhood value under this is lost in the weights' rounding, and counts as 0."""
    is_separable: bool

    @classmethod
    def of(cls, params: SomParams) -> Self:
        online = params.training == "online"
        steps = params.steps if online else params.epochs
        widths = params.sigma, params.sigma_end
        if params.neighborhood == "bubble":
            # One is added so that a radius can decay to zero.
            widths = params.radius + 1, params.radius_end + 1
        rates = (params.learning_rate, params.learning_rate_end) if online else (1.0, 1.0)
        width = Schedule.between(params.schedule, *widths, steps)
        rate = Schedule.between(params.schedule, *rates, steps)
        weakest = 2.0**-24 if online and params.dtype == "float32" else NEGLIGIBLE
        shape = SHAPES.index(params.neighborhood)
        return cls(steps, shape, width, rate, weakest, params.smoothing == "separable")


@inlined
def width_at(schedules: Schedules, step: int) -> float:
    """Return the neighborhood's sigma, or the bubble's radius, at a step."""
    width = rate_at(schedules.width, float(step))
    return width - 1 + _RADIUS_SLACK if schedules.shape == BUBBLE else width


class Setup(NamedTuple):
    """All that training starts from."""

    grid: Grid
    schedules: Schedules
    inputs: Inputs
    components: Components | None
    first_weights: Floats
    """As [unit, feature]."""
    stream: Words
    """What is left of the run's stream; it picks the rows of online training."""
    checkpoint: Checkpoint
    scaling: Scaling
    quantized_rows: QuantizedRows | None
    """None for runs that go side by side, which need none."""


def set_up(
    params: SomParams,
    stream: Words,
    checkpoint: Checkpoint | None = None,
    start: tuple[Scaling, Floats] | None = None,
) -> Pausing[Setup]:
    """Prepare one run. With `start`, it takes that scaling and those scaled weights."""
    source = numpy_generator(stream)
    checkpoint = checkpoint or Checkpoint()
    inputs, scaling, cache_key = yield from prepare(
        params, stream, source, start[0] if start else None
    )
    quantized_rows = yield from cache_key.within("quantized rows").once(
        quantize, inputs, params.dtype
    )
    components = yield from principal_components(
        params, inputs, quantized_rows, cache_key, checkpoint
    )
    if start:
        weights = start[1].reshape(-1, len(inputs.mean))
    else:
        weights = _first_weights(params, inputs, components, source)
    grid = Grid.of(params.lattice())
    schedules = Schedules.of(params)
    rest = _rest_of(source)
    return Setup(
        grid, schedules, inputs, components, weights, rest, checkpoint, scaling, quantized_rows
    )


def set_up_side_by_side(params: SomParams, streams: Words) -> Pausing[list[Setup]]:
    """Prepare a run for each stream. Runs on the same rows share their inputs and components."""
    grid = Grid.of(params.lattice())
    schedules = Schedules.of(params)
    setups: list[Setup] = []
    source = numpy_generator(streams[0])
    table = params.table
    have_the_same_rows = table and not params.draws_rows(table.rows)
    for stream in streams:
        move_to(source, stream)
        unused = Checkpoint()
        if not (setups and have_the_same_rows):
            inputs, scaling, cache_key = yield from prepare(params, stream, source)
            components = yield from principal_components(params, inputs, None, cache_key, unused)
        weights = _first_weights(params, inputs, components, source)
        rest = _rest_of(source)
        setups.append(
            Setup(grid, schedules, inputs, components, weights, rest, unused, scaling, None)
        )
    return setups


def triangles_to_watch(params: SomParams, features: int) -> Integers:
    """Return the triangles that show whether a map is ordered; none if it has no ordering time."""
    if params.training == "online" and features == 2 and not params.toroidal:
        return params.lattice().triangles()
    return np.empty((0, 3), int)


def _rest_of(source: np.random.Generator) -> Words:
    """Return the generator's state, as a stream that kernels can go on drawing from."""
    return np.asarray(source.bit_generator.state["state"]["state"])


def _first_weights(
    params: SomParams, inputs: Inputs, components: Components | None, source: np.random.Generator
) -> Floats:
    """Return the weights that `params.start` asks for, as [unit, feature]."""
    units = params.rows * params.cols
    features = len(inputs.mean)
    if params.start == "random":
        return inputs.low + (inputs.high - inputs.low) * source.random((units, features))
    if params.start == "sample":
        # Distinct rows, as far as there are enough.
        shuffled = inputs.training[random_order(len(inputs.training), units, source)]
        return inputs.filled_rows(np.resize(shuffled, units))

    assert components
    weights = np.tile(inputs.mean, (units, 1))
    row, column = np.divmod(np.arange(units), params.cols)
    # The map's longer side follows the widest axis.
    sides = sorted([(params.cols, column), (params.rows, row)], key=lambda side: -side[0])
    for (size, position), axis, deviation in zip(
        sides, components.axes, components.deviations, strict=False
    ):
        weights += (_PCA_SPAN * deviation * (2 * position / (size - 1) - 1))[:, None] * axis
    return weights
