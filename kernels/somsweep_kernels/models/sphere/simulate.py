"""One run from start to outputs, and the same run again in pictures."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from somsweep_kernels.arrays import Words
from somsweep_kernels.lattice.unfolding import NEVER, ORDERED_AT
from somsweep_kernels.model import Replay
from somsweep_kernels.models.sphere import measures
from somsweep_kernels.models.sphere.params import SphereParams
from somsweep_kernels.models.sphere.training import Network, handedness, train
from somsweep_kernels.pictures import Mesh, Picture, frame_steps
from somsweep_kernels.runs import Outputs, Pausing, one_by_one, stretches


def advance(net: Network, stream: Words, steps: range) -> Pausing[None]:
    """Train the network for some steps, with pauses."""
    units = net.rows * net.cols
    coupled = min((2 * net.radius + 3) ** 2, units) * net.relaxation_steps
    for part in stretches(steps, units * (10 + coupled)):
        train(net, stream, part.start, part.stop)
        yield
    if not np.isfinite(net.weights).all():
        raise ArithmeticError("A weight vector's norm became zero. Lower background")


@one_by_one
def simulate(params: SphereParams, stream: Words) -> Pausing[Outputs]:
    """Do one run, and return its outputs."""
    net = Network.of(params, stream)
    yield from advance(net, stream, range(params.steps))
    time = int(net.order_state[ORDERED_AT])
    sign = handedness(net)
    weights = net.weights.T.copy()
    return {
        "ordering_time": None if time == NEVER else time,
        "unordered_steps": params.steps if time == NEVER else time,
        "ordered": sign != 0,
        "orientation": measures.orientation(params, weights, sign) if sign else None,
        **measures.shape(params, weights),
    }


def replay(params: SphereParams, stream: Words) -> Iterator[Replay | None]:
    """Do one run again, and yield its last weights with pictures of its unfolding."""
    net = Network.of(params, stream)
    pictures: list[Picture] = []
    inputs = measures.front_view(measures.even_inputs(params.extent))
    for first, stop in pairwise([0, *frame_steps(params.steps)]):
        yield from advance(net, stream, range(first, stop))
        lattice = measures.front_view(net.weights.T).reshape(params.rows, params.cols, 2)
        pictures.append(Mesh(f"Step {stop:,}", lattice, inputs))
    yield Replay(pictures, {"weights": net.weights.T.reshape(params.rows, params.cols, 3)})
