"""Letting the row settle, and counting its clusters.

`reference.py` is the reference implementation. In the kernels, `gamma` is the coupling as [cell,
cell], the other arrays are [cell], and `feedback` is scratch space.
"""

from collections.abc import Iterator
from itertools import groupby, pairwise

import numpy as np

from somsweep_kernels.arrays import Floats, Words, total
from somsweep_kernels.compiler.jit import inlined, kernel
from somsweep_kernels.model import Replay
from somsweep_kernels.models.lateral.params import LateralParams
from somsweep_kernels.models.lateral.row import couplings, smooth_input
from somsweep_kernels.pictures import Curves, frame_steps
from somsweep_kernels.runs import Outputs, Pausing, one_by_one, stretches
from somsweep_kernels.streams import uniforms

_RIPPLE_STEPS = 2000


def inputs_of(params: LateralParams, stream: Words) -> Floats:
    """Return each cell's input, with noise drawn from the stream."""
    return smooth_input(params) + params.noise * (2 * uniforms(stream, params.cells) - 1)


def settle(params: LateralParams, inputs: Floats, activity: Floats, steps: range) -> Pausing[None]:
    """Apply eq. 6 to `activity` in place, once for each of the steps."""
    gamma = params.coupling * couplings(params.cells, params.reach, params.inhibition)
    is_mirrored = params.needs_mirroring()
    feedback = np.empty(params.cells)
    for part in stretches(steps, gamma.size):
        _iterate(gamma, inputs, params.saturation, is_mirrored, activity, feedback, len(part))
        yield


def critical_coupling(params: LateralParams, stream: Words) -> Pausing[float]:
    """Return the coupling above which a small ripple grows.

    That is 1 over the gain of the ripple that grows fastest in a row without limits on its
    activity, which power iteration finds.
    """
    gamma = couplings(params.cells, params.reach, params.inhibition)
    ripple = uniforms(stream, params.cells) - 0.5
    feedback = np.empty(params.cells)
    # Keeping part of the ripple at each step lets no mode win by changing its sign.
    inertia = float(total(abs(gamma)).max()) / 2
    for part in stretches(range(_RIPPLE_STEPS), gamma.size):
        _amplify(gamma, inertia, ripple, feedback, len(part))
        yield
    return float(total(ripple * ripple) / total(ripple * total(gamma * ripple)))


@one_by_one
def simulate(params: LateralParams, stream: Words) -> Pausing[Outputs]:
    inputs = inputs_of(params, stream)
    activity = np.zeros(params.cells)
    yield from settle(params, inputs, activity, range(params.steps - 1))
    before = activity.copy()
    yield from settle(params, inputs, activity, range(1))
    widths = []
    for is_saturated, cells in groupby(activity == params.saturation):
        if is_saturated:
            widths.append(len(list(cells)))
    return {
        "peak": activity.max(),
        "clusters": len(widths),
        "cluster_width": sum(widths) / max(len(widths), 1),
        "last_change": abs(activity - before).max(),
        "critical_coupling": (yield from critical_coupling(params, stream)),
        "cell": np.arange(params.cells),
        "activity": activity,
    }


def replay(params: LateralParams, stream: Words) -> Iterator[Replay | None]:
    """Repeat a run, and yield a picture of the activity at several steps."""
    inputs = inputs_of(params, stream)
    activity = np.zeros(params.cells)
    profiles = {}
    for first, stop in pairwise(sorted({1, *frame_steps(params.steps)})):
        yield from settle(params, inputs, activity, range(first, stop))
        profiles[f"step {stop:,}"] = activity.copy()
    picture = Curves("Activity", "cell", "activity", np.arange(float(params.cells)), profiles)
    yield Replay([picture], {"inputs": inputs, "activity": activity})


@kernel
def _iterate(
    gamma: Floats,
    inputs: Floats,
    saturation: float,
    is_mirrored: bool,
    activity: Floats,
    feedback: Floats,
    steps: int,
) -> None:
    """Apply eq. 6 to `activity` in place. If mirrored, copy its left half to the right."""
    for _ in range(steps):
        _feed_back(gamma, activity, feedback)
        for cell in range(len(activity)):
            activity[cell] = min(max(inputs[cell] + feedback[cell], 0.0), saturation)
        if is_mirrored:
            for cell in range(len(activity) // 2):
                activity[len(activity) - 1 - cell] = activity[cell]


@kernel
def _amplify(gamma: Floats, inertia: float, ripple: Floats, feedback: Floats, steps: int) -> None:
    """Take steps of power iteration on `ripple` in place, and keep its height at 1."""
    for _ in range(steps):
        _feed_back(gamma, ripple, feedback)
        height = 0.0
        for cell in range(len(ripple)):
            ripple[cell] = inertia * ripple[cell] + feedback[cell]
            height = max(height, abs(ripple[cell]))
        for cell in range(len(ripple)):
            ripple[cell] /= height


@inlined
def _feed_back(gamma: Floats, activity: Floats, feedback: Floats) -> None:
    """Overwrite `feedback` with the lateral input that each cell gets from `activity`."""
    for cell in range(len(feedback)):
        feedback[cell] = 0
    for source in range(len(activity)):
        strength = activity[source]
        for cell in range(len(feedback)):
            feedback[cell] += gamma[source, cell] * strength
