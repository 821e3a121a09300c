"""The kernel of the sphere model. `reference.py` is the readable definition.

It follows a map's order as `lattice/unfolding.py` does, but has a test of its own: its cells are
quadrilaterals on a sphere, and not triangles in a plane.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from somsweep_kernels.arrays import Floats, Integers, Words
from somsweep_kernels.compiler.jit import inlined, kernel
from somsweep_kernels.lattice.unfolding import (
    NEVER,
    NOT_NEGATIVE,
    NOT_POSITIVE,
    ORDERED_AT,
    new_order_states,
)
from somsweep_kernels.learning.schedules import Schedule, rate_at
from somsweep_kernels.models.sphere.params import SphereParams
from somsweep_kernels.models.sphere.patch import Patch, Vector3, direction, draw
from somsweep_kernels.streams import uniform, uniforms

_WINNER, _IMPLICIT, _THRESHOLD = range(3)
_LENGTH, _SUM, _NONE = range(3)


class Network(NamedTuple):
    """One run's parameters and state. Arrays are as [unit] unless they say otherwise."""

    rows: int
    cols: int
    patch: Patch
    activity_rule: int
    radius: int
    outer_gain: float
    margin: float
    feedback: float
    relaxation_steps: int
    norm: int
    background: float
    schedule: Schedule
    weights: Floats
    """As [component, unit]."""
    plastic: Floats
    """0 for a pinned unit, else 1."""
    responses: Floats
    sources: Floats
    """The activity of the relaxation step before."""
    activity: Floats
    order_state: Integers
    """As in `lattice/unfolding.py`."""

    @classmethod
    def of(cls, params: SphereParams, stream: Words) -> Self:
        """Return an untrained network, whose weights are drawn from `stream`."""
        rows = params.rows
        cols = params.cols
        units = params.rows * params.cols
        weights = uniforms(stream, 3 * units).reshape(3, units)
        plastic = np.ones(units)
        if params.start == "random":
            weights = 2 * weights - 1
        corners = [(0, -1, -1), (cols - 1, 1, -1), (units - cols, -1, 1), (units - 1, 1, 1)]
        for unit, u, v in corners[: params.pinned_corners]:
            weights[:, unit] = direction(u * params.extent, v * params.extent)
            plastic[unit] = 0
        x, y, z = weights
        by_sum = params.normalisation == "sum"
        return cls(
            rows=rows,
            cols=cols,
            patch=Patch(params.extent, params.right_share, params.edge_share),
            activity_rule=("winner", "implicit", "threshold").index(params.activity),
            radius=params.radius,
            outer_gain=params.outer_gain,
            margin=params.margin,
            feedback=params.feedback,
            relaxation_steps=params.relaxation_steps,
            norm=("euclidean", "sum", "none").index(params.normalisation),
            background=params.background,
            schedule=Schedule.of(params),
            weights=weights / (x + y + z if by_sum else np.sqrt(x * x + y * y + z * z)),
            plastic=plastic,
            responses=np.empty(units),
            sources=np.empty(units),
            activity=np.empty(units),
            order_state=new_order_states(1)[0],
        )


@kernel
def train(net: Network, stream: Words, first: int, stop: int) -> None:
    """Do the steps from `first` to before `stop`.

    Writes the arrays of `net`, and advances `stream`.
    """
    weights = net.weights
    for step in range(first, stop):
        note_order(net, step)
        x = draw(net.patch, uniform(stream), uniform(stream), uniform(stream))
        for unit in range(len(net.responses)):
            net.responses[unit] = (
                weights[0, unit] * x[0] + weights[1, unit] * x[1] + weights[2, unit] * x[2]
            )
        _activate(net)
        rate = rate_at(net.schedule, float(step))
        for unit in range(len(net.activity)):
            if net.activity[unit] * net.plastic[unit] != 0:
                _learn(net, unit, rate * net.activity[unit], x)
    note_order(net, stop)


@inlined
def _activate(net: Network) -> None:
    """Write `net.activity` from `net.responses`, by the network's rule."""
    winner = 0
    strongest = -np.inf
    for unit in range(len(net.responses)):
        net.activity[unit] = 0
        if net.responses[unit] > strongest:
            winner = unit
            strongest = net.responses[unit]
    threshold = strongest - net.margin

    if net.activity_rule == _WINNER:
        _add_lateral_input(net, winner, 1.0)
    elif net.activity_rule == _THRESHOLD:
        for unit in range(len(net.responses)):
            _add_lateral_input(net, unit, max(net.responses[unit] - threshold, 0.0))
    else:
        for _ in range(net.relaxation_steps):
            for unit in range(len(net.responses)):
                net.sources[unit] = net.activity[unit]
                net.activity[unit] = 0
            for unit in range(len(net.responses)):
                _add_lateral_input(net, unit, net.sources[unit])
            for unit in range(len(net.responses)):
                excitation = net.responses[unit] + net.feedback * net.activity[unit] - threshold
                net.activity[unit] = min(max(excitation, 0.0), 1.0)


@inlined
def _add_lateral_input(net: Network, source: int, strength: float) -> None:
    """Add what one unit gives to the activity of those that it is coupled to."""
    if strength == 0:
        return
    row, col = divmod(source, net.cols)
    reach = net.radius + (net.outer_gain != 0)
    for r in range(max(row - reach, 0), min(row + reach + 1, net.rows)):
        for c in range(max(col - reach, 0), min(col + reach + 1, net.cols)):
            inner = max(abs(r - row), abs(c - col)) <= net.radius
            net.activity[r * net.cols + c] += (1.0 if inner else net.outer_gain) * strength


@inlined
def _learn(net: Network, unit: int, gain: float, x: Vector3) -> None:
    """Move a unit's weights toward the input x, and normalise them."""
    weights = net.weights
    a = weights[0, unit] + gain * (x[0] - net.background)
    b = weights[1, unit] + gain * (x[1] - net.background)
    c = weights[2, unit] + gain * (x[2] - net.background)
    if net.norm == _LENGTH:
        norm = math.sqrt(a * a + b * b + c * c)
    else:
        norm = a + b + c if net.norm == _SUM else 1.0
    weights[0, unit] = a / norm
    weights[1, unit] = b / norm
    weights[2, unit] = c / norm


@inlined
def note_order(net: Network, step: int) -> None:
    """Write `step` to the order state if the map is now ordered for the first time."""
    if net.order_state[ORDERED_AT] == NEVER and handedness(net):
        net.order_state[ORDERED_AT] = step


@kernel
def handedness(net: Network) -> int:
    """Return 1 or -1 if every cell has that orientation, else 0. Writes `net.order_state`."""
    if _all_have_sign(net, 1.0, NOT_POSITIVE):
        return 1
    return -1 if _all_have_sign(net, -1.0, NOT_NEGATIVE) else 0


@inlined
def _all_have_sign(net: Network, sign: float, entry: int) -> bool:
    """Tell whether all signed areas have this sign, or else leave a counterexample in `entry`.

    The cell that failed last time nearly always still does, so the search starts there.
    """
    cells = (net.rows - 1) * (net.cols - 1)
    cell = net.order_state[entry]
    for _ in range(cells):
        if not sign * _signed_area(net.weights, cell + cell // (net.cols - 1), net.cols) > 0:
            net.order_state[entry] = cell
            return False
        cell = cell + 1 if cell + 1 < cells else 0
    return True


@inlined
def _signed_area(weights: Floats, corner: int, cols: int) -> float:
    """Return the cross product of a cell's diagonals, seen from outside the sphere."""
    a = corner
    b = corner + 1
    c = corner + cols + 1
    d = corner + cols
    area = 0.0
    for i, j, k in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
        cross = (weights[j, c] - weights[j, a]) * (weights[k, d] - weights[k, b])
        cross -= (weights[k, c] - weights[k, a]) * (weights[j, d] - weights[j, b])
        area += cross * (weights[i, a] + weights[i, c])
    return area
