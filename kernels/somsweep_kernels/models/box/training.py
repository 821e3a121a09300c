"""Training the lattice, with an exact winner search that looks only near the input.

No weight is further from its place in the flat map than `max_displacements` says. So only the units
whose places lie within the best distance so far, plus that bound, can win.
"""

import math

import numpy as np

from somsweep_kernels.arrays import Words
from somsweep_kernels.compiler.jit import inlined, kernel
from somsweep_kernels.models.box.lattice import Lattice, X, Y, Z
from somsweep_kernels.simd.lanes import (
    LANES,
    Vector,
    broadcast,
    floor,
    lane_numbers,
    load,
    smallest,
    store,
    where,
)
from somsweep_kernels.streams import uniform

# Far above any rounding error in the bounds, and far below the lattice spacing.
_SLACK = 1e-3
_index = np.uint64  # Spares Numba its test for negative indices.


@kernel
def train(lattice: Lattice, stream: Words, steps: int) -> None:
    """Take steps on random inputs. Writes the lattice's weights and `max_displacements`."""
    n = lattice.columns
    for _ in range(steps):
        x = n * uniform(stream)
        y = n * uniform(stream) if lattice.rows > 1 else 0.0
        z = lattice.half_height * (2 * uniform(stream) - 1)
        if lattice.two_eyes:
            z = math.copysign(lattice.half_height, z)
        row, column = _winner(lattice, x, y, z)
        if lattice.nearest:
            _pull_nearest(lattice, row, column, x, y, z)
        else:
            _pull_gaussian(lattice, row, column, x, y, z)


@kernel
def tighten_bounds(lattice: Lattice) -> None:
    """Recompute `max_displacements` from the weights. Training only ever widens them."""
    max_displacements = lattice.max_displacements
    max_displacements[X] = 0
    max_displacements[Y] = 0
    max_displacements[Z] = 0
    for row in range(lattice.rows):
        for column in range(lattice.columns):
            _widen_bounds(lattice, row, column)


@inlined
def _winner(lattice: Lattice, x: float, y: float, z: float) -> tuple[int, int]:
    """Return the row and column of the best-matching unit; the first of those that tie."""
    rows = lattice.rows
    n = lattice.columns
    max_displacements = lattice.max_displacements
    least = _squared_distance(lattice, _wrap(int(y + 0.5), rows), _wrap(int(x + 0.5), n), x, y, z)
    above_all = max(0.0, abs(z) - max_displacements[Z])
    radius = math.sqrt(max(0.0, least - above_all * above_all)) + _SLACK
    first_row, row_count = _window(y, radius + max_displacements[Y], rows)
    first_column, column_count = _window(x, radius + max_displacements[X], n)

    # A site packs its row and column into one integer, which orders sites row by row.
    best = 0
    least = np.inf
    for i in range(row_count):
        row = _wrap(first_row + i, rows)
        for j in range(column_count):
            column = _wrap(first_column + j, n)
            distance = _squared_distance(lattice, row, column, x, y, z)
            site = row << 16 | column
            better = (distance < least) | ((distance == least) & (site < best))
            best = site if better else best
            least = min(least, distance)
    return best >> 16, best & 0xFFFF


@inlined
def _window(centre: float, radius: float, size: int) -> tuple[int, int]:
    """Return the first of the places within a radius of a centre on a ring, and their number."""
    if 2 * radius >= size:
        return 0, size
    first = math.ceil(centre - radius)
    return _wrap(first, size), math.floor(centre + radius) - first + 1


@inlined
def _pull_nearest(lattice: Lattice, row: int, column: int, x: float, y: float, z: float) -> None:
    """Move the winner and its nearest neighbours toward the input."""
    for offset in (-1, 0, 1):
        _pull(lattice, row, _wrap(column + offset, lattice.columns), x, y, z)
        if offset and lattice.rows > 1:
            _pull(lattice, _wrap(row + offset, lattice.rows), column, x, y, z)


@inlined
def _pull_gaussian(lattice: Lattice, row: int, column: int, x: float, y: float, z: float) -> None:
    """Move the units around the winner toward the input, and widen the bounds.

    This goes row by row in whole vectors. The units beyond the reach that these include have a pull
    of zero.
    """
    rows = lattice.rows
    n = lattice.columns
    weights = lattice.weights
    first_row, row_count = _window(float(row), float(lattice.reach), rows)
    blocks = weights.shape[2] // LANES
    first_column, column_count = _window(float(column), float(lattice.reach), n)
    far_x = broadcast(0.0)
    far_y = broadcast(0.0)
    far_z = broadcast(0.0)
    for i in range(row_count):
        moved = _wrap(first_row + i, rows)
        rate = broadcast(lattice.rate * lattice.pulls[_index(n + moved - row)])
        xs = weights[X, _index(moved)]
        ys = weights[Y, _index(moved)]
        zs = weights[Z, _index(moved)]
        for j in range(min(blocks, column_count // LANES + 3)):
            start = _wrap(first_column // LANES + j, blocks) * LANES
            gain = rate * load(lattice.pulls, n - column + start)
            wx = load(xs, start)
            wy = load(ys, start)
            wz = load(zs, start)
            wx = wx + gain * _shortest_lanes(broadcast(x) - wx, n)
            wy = wy + gain * _shortest_lanes(broadcast(y) - wy, n)
            wz = wz + gain * (broadcast(z) - wz)
            store(xs, start, wx)
            store(ys, start, wy)
            store(zs, start, wz)
            far_x = _further(far_x, wx - broadcast(float(start)) - lane_numbers())
            far_y = _further(far_y, wy - broadcast(float(moved)))
            far_z = _further(far_z, wz)
    for coordinate, far in enumerate((far_x, far_y, far_z)):
        lattice.max_displacements[coordinate] = max(
            lattice.max_displacements[coordinate], -smallest(broadcast(0.0) - far)
        )


@inlined
def _shortest_lanes(difference: Vector, n: int) -> Vector:
    """Wrap each lane's difference to the shortest way round a ring of length n."""
    return difference - broadcast(float(n)) * floor(difference * broadcast(1 / n) + broadcast(0.5))


@inlined
def _further(far: Vector, offset: Vector) -> Vector:
    """Return in each lane the greater of `far` and the size of `offset`."""
    return where(abs(offset) > far, abs(offset), far)


@inlined
def _pull(lattice: Lattice, row: int, column: int, x: float, y: float, z: float) -> None:
    """Move one unit toward the input at the full rate, and widen the bounds."""
    dx, dy, dz = _differences(lattice, row, column, x, y, z)
    lattice.weights[X, _index(row), _index(column)] += lattice.rate * dx
    lattice.weights[Y, _index(row), _index(column)] += lattice.rate * dy
    lattice.weights[Z, _index(row), _index(column)] += lattice.rate * dz
    _widen_bounds(lattice, row, column)


@inlined
def _widen_bounds(lattice: Lattice, row: int, column: int) -> None:
    """Raise `max_displacements` to cover one unit."""
    weights = lattice.weights
    max_displacements = lattice.max_displacements
    max_displacements[X] = max(
        max_displacements[X], abs(weights[X, _index(row), _index(column)] - column)
    )
    max_displacements[Y] = max(
        max_displacements[Y], abs(weights[Y, _index(row), _index(column)] - row)
    )
    max_displacements[Z] = max(max_displacements[Z], abs(weights[Z, _index(row), _index(column)]))


@inlined
def _squared_distance(
    lattice: Lattice, row: int, column: int, x: float, y: float, z: float
) -> float:
    """Return the squared distance from a unit's weight to the input."""
    dx, dy, dz = _differences(lattice, row, column, x, y, z)
    return dx * dx + dy * dy + dz * dz


@inlined
def _differences(
    lattice: Lattice, row: int, column: int, x: float, y: float, z: float
) -> tuple[float, float, float]:
    """Return the input minus a unit's weight, the shortest way round in x and y."""
    n = lattice.columns
    weights = lattice.weights
    dx = x - weights[X, _index(row), _index(column)]
    dy = y - weights[Y, _index(row), _index(column)]
    dz = z - weights[Z, _index(row), _index(column)]
    return dx - n * np.floor(dx * (1 / n) + 0.5), dy - n * np.floor(dy * (1 / n) + 0.5), dz


@inlined
def _wrap(place: int, size: int) -> int:
    """Bring a place that is at most one turn outside a ring back into it."""
    if place < 0:
        return place + size
    return place - size if place >= size else place
