"""Everything about a run that is settled before training."""

from typing import NamedTuple, Self

import numpy as np

from somsweep_kernels.arrays import Floats, Words
from somsweep_kernels.checkpoints import Checkpoint
from somsweep_kernels.compiler.jit import inlined
from somsweep_kernels.lattice.geometry import Grid
from somsweep_kernels.maps.scaling import Scaling
from somsweep_kernels.models.som.data.inputs import Inputs, prepare, random_order
from somsweep_kernels.models.som.data.quantized import Codes, encode
from somsweep_kernels.models.som.params import SomParams
from somsweep_kernels.models.som.pca.components import Components, principal_components
from somsweep_kernels.neighborhoods import BUBBLE, NEGLIGIBLE, SHAPES
from somsweep_kernels.runs import Pausing
from somsweep_kernels.schedules import Schedule, rate_at
from somsweep_kernels.streams import move_to, numpy_generator

# Keeps a radius that should be 1 from rounding to just under it.
_RADIUS_SLACK = 1e-9
_PCA_SPAN = 2.0


class Course(NamedTuple):
    """How the neighborhood and the learning rate change. In batch training a step is an epoch."""

    steps: int
    shape: int
    width: Schedule
    rate: Schedule
    weakest: float
    """A pull under this is lost in the weights' rounding, and counts as none."""
    is_separable: bool

    @classmethod
    def of(cls, params: SomParams) -> Self:
        online = params.training == "online"
        steps, widths = params.steps if online else params.epochs, (params.sigma, params.sigma_end)
        if params.neighborhood == "bubble":
            # One is added so that a radius can decay to zero.
            widths = params.radius + 1, params.radius_end + 1
        rates = (params.learning_rate, params.learning_rate_end) if online else (1.0, 1.0)
        width, rate = (Schedule.between(params.schedule, *ends, steps) for ends in (widths, rates))
        weakest = 2.0**-24 if online and params.dtype == "float32" else NEGLIGIBLE
        shape = SHAPES.index(params.neighborhood)
        return cls(steps, shape, width, rate, weakest, params.smoothing == "separable")


@inlined
def width_at(course: Course, step: int) -> float:
    width = rate_at(course.width, float(step))
    return width - 1 + _RADIUS_SLACK if course.shape == BUBBLE else width


class Setup(NamedTuple):
    grid: Grid
    course: Course
    inputs: Inputs
    components: Components | None
    first_weights: Floats
    """As [unit, feature]."""
    stream: Words
    """What is left of the run's stream; it picks the rows of online training."""
    checkpoint: Checkpoint
    scaling: Scaling
    codes: Codes | None
    """Runs that go side by side need none."""


def set_up(
    params: SomParams,
    stream: Words,
    checkpoint: Checkpoint | None = None,
    start: tuple[Scaling, Floats] | None = None,
) -> Pausing[Setup]:
    source, checkpoint = numpy_generator(stream), checkpoint or Checkpoint()
    inputs, scaling, place = yield from prepare(params, stream, source, start and start[0])
    codes = yield from place.within("codes").once(encode, inputs, params.dtype)
    components = yield from principal_components(params, inputs, codes, place, checkpoint)
    if start:
        weights = start[1].reshape(-1, len(inputs.mean))
    else:
        weights = _first_weights(params, inputs, components, source)
    grid, course, rest = Grid.of(params), Course.of(params), _rest_of(source)
    return Setup(grid, course, inputs, components, weights, rest, checkpoint, scaling, codes)


def set_up_side_by_side(params: SomParams, streams: Words) -> Pausing[list[Setup]]:
    grid, course, setups = Grid.of(params), Course.of(params), list[Setup]()
    source, table = numpy_generator(streams[0]), params.table
    have_the_same_rows = table and not params.draws_rows(table.rows)
    for stream in streams:
        move_to(source, stream)
        unused = Checkpoint()
        if not (setups and have_the_same_rows):
            inputs, scaling, place = yield from prepare(params, stream, source)
            components = yield from principal_components(params, inputs, None, place, unused)
        weights, rest = _first_weights(params, inputs, components, source), _rest_of(source)
        setups.append(Setup(grid, course, inputs, components, weights, rest, unused, scaling, None))
    return setups


def _rest_of(source: np.random.Generator) -> Words:
    return np.asarray(source.bit_generator.state["state"]["state"])


def _first_weights(
    params: SomParams, inputs: Inputs, components: Components | None, source: np.random.Generator
) -> Floats:
    units, features = params.rows * params.cols, len(inputs.mean)
    if params.start == "random":
        return inputs.low + (inputs.high - inputs.low) * source.random((units, features))
    if params.start == "sample":
        # Distinct rows, as far as there are enough.
        shuffled = inputs.training[random_order(len(inputs.training), units, source)]
        rows = (inputs.values[np.resize(shuffled, units)] - inputs.centre) / inputs.scale
        return np.where(np.isnan(rows), inputs.mean, rows)

    assert components
    weights = np.tile(inputs.mean, (units, 1))
    row, column = np.divmod(np.arange(units), params.cols)
    sides = sorted([(params.cols, column), (params.rows, row)], key=lambda side: -side[0])
    for (size, place), axis, deviation in zip(sides, *components[:2], strict=False):
        weights += (_PCA_SPAN * deviation * (2 * place / (size - 1) - 1))[:, None] * axis
    return weights
