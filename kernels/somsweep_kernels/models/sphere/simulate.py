"""One run from start to outputs, and the same run again in pictures."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from somsweep_kernels.arrays import Words
from somsweep_kernels.model import Replay
from somsweep_kernels.models.sphere import measures
from somsweep_kernels.models.sphere.params import SphereParams
from somsweep_kernels.models.sphere.training import NEVER, ORDERED_AT, Network, handedness, train
from somsweep_kernels.pictures import Mesh, Picture, frame_steps
from somsweep_kernels.runs import Outputs, Pausing, one_by_one, stretches


def advance(net: Network, stream: Words, steps: range) -> Pausing[None]:
    units = net.rows * net.cols
    coupled = min((2 * net.radius + 3) ** 2, units) * net.relaxation_steps
    for part in stretches(steps, units * (10 + coupled)):
        train(net, stream, part.start, part.stop)
        yield
    if not np.isfinite(net.weights).all():
        raise ArithmeticError("A weight vector's norm became zero. Lower background")


@one_by_one
def simulate(params: SphereParams, stream: Words) -> Pausing[Outputs]:
    net = Network.of(params, stream)
    yield from advance(net, stream, range(params.steps))
    time, hand, weights = int(net.marks[ORDERED_AT]), handedness(net), net.weights.T.copy()
    return {
        "ordering_time": None if time == NEVER else time,
        "unordered_steps": params.steps if time == NEVER else time,
        "ordered": hand != 0,
        "orientation": measures.orientation(params, weights, hand) if hand else None,
        **measures.shape(params, weights),
    }


def replay(params: SphereParams, stream: Words) -> Iterator[Replay | None]:
    net, pictures = Network.of(params, stream), list[Picture]()
    inputs = measures.front_view(measures.even_inputs(params.extent))
    for first, stop in pairwise([0, *frame_steps(params.steps)]):
        yield from advance(net, stream, range(first, stop))
        lattice = measures.front_view(net.weights.T).reshape(params.rows, params.cols, 2)
        pictures.append(Mesh(f"Step {stop:,}", lattice, inputs))
    yield Replay(pictures, {"weights": net.weights.T.reshape(params.rows, params.cols, 3)})
