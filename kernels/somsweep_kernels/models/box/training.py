"""Training the lattice, with an exact winner search that looks only near the input.

No weight is further from its place in the flat map than `strays` says. So only the units whose
places lie within the best distance so far, plus that bound, can win.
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
    """Training only ever widens the bounds."""
    strays = lattice.strays
    strays[X] = strays[Y] = strays[Z] = 0
    for row in range(lattice.rows):
        for column in range(lattice.columns):
            _widen_bounds(lattice, row, column)


@inlined
def _winner(lattice: Lattice, x: float, y: float, z: float) -> tuple[int, int]:
    rows, n, strays = lattice.rows, lattice.columns, lattice.strays
    least = _distance(lattice, _wrap(int(y + 0.5), rows), _wrap(int(x + 0.5), n), x, y, z)
    above_all = max(0.0, abs(z) - strays[Z])
    radius = math.sqrt(max(0.0, least - above_all * above_all)) + _SLACK
    first_row, row_count = _window(y, radius + strays[Y], rows)
    first_column, column_count = _window(x, radius + strays[X], n)

    best, least = 0, np.inf
    for i in range(row_count):
        row = _wrap(first_row + i, rows)
        for j in range(column_count):
            column = _wrap(first_column + j, n)
            distance, site = _distance(lattice, row, column, x, y, z), row << 16 | column
            better = (distance < least) | ((distance == least) & (site < best))
            best, least = site if better else best, min(least, distance)
    return best >> 16, best & 0xFFFF


@inlined
def _window(centre: float, radius: float, size: int) -> tuple[int, int]:
    """The first and the number of the places within a radius, on a ring."""
    if 2 * radius >= size:
        return 0, size
    first = math.ceil(centre - radius)
    return _wrap(first, size), math.floor(centre + radius) - first + 1


@inlined
def _pull_nearest(lattice: Lattice, row: int, column: int, x: float, y: float, z: float) -> None:
    for offset in (-1, 0, 1):
        _pull(lattice, row, _wrap(column + offset, lattice.columns), x, y, z)
        if offset and lattice.rows > 1:
            _pull(lattice, _wrap(row + offset, lattice.rows), column, x, y, z)


@inlined
def _pull_gaussian(lattice: Lattice, row: int, column: int, x: float, y: float, z: float) -> None:
    """Row by row in whole vectors; the units beyond the reach that this takes in gain nothing."""
    rows, n, weights = lattice.rows, lattice.columns, lattice.weights
    first_row, row_count = _window(float(row), float(lattice.reach), rows)
    blocks = weights.shape[2] // LANES
    first_column, column_count = _window(float(column), float(lattice.reach), n)
    far_x = far_y = far_z = broadcast(0.0)
    for i in range(row_count):
        moved = _wrap(first_row + i, rows)
        rate = broadcast(lattice.rate * lattice.pulls[_index(n + moved - row)])
        xs, ys, zs = weights[X, _index(moved)], weights[Y, _index(moved)], weights[Z, _index(moved)]
        for j in range(min(blocks, column_count // LANES + 3)):
            start = _wrap(first_column // LANES + j, blocks) * LANES
            gain = rate * load(lattice.pulls, n - column + start)
            wx, wy, wz = load(xs, start), load(ys, start), load(zs, start)
            wx = wx + gain * _shortest_lanes(broadcast(x) - wx, n)
            wy = wy + gain * _shortest_lanes(broadcast(y) - wy, n)
            wz = wz + gain * (broadcast(z) - wz)
            store(xs, start, wx)
            store(ys, start, wy)
            store(zs, start, wz)
            far_x = _further(far_x, wx - broadcast(float(start)) - lane_numbers())
            far_y, far_z = _further(far_y, wy - broadcast(float(moved))), _further(far_z, wz)
    for coordinate, far in enumerate((far_x, far_y, far_z)):
        lattice.strays[coordinate] = max(
            lattice.strays[coordinate], -smallest(broadcast(0.0) - far)
        )


@inlined
def _shortest_lanes(gap: Vector, n: int) -> Vector:
    return gap - broadcast(float(n)) * floor(gap * broadcast(1 / n) + broadcast(0.5))


@inlined
def _further(far: Vector, offset: Vector) -> Vector:
    return where(abs(offset) > far, abs(offset), far)


@inlined
def _pull(lattice: Lattice, row: int, column: int, x: float, y: float, z: float) -> None:
    dx, dy, dz = _gaps(lattice, row, column, x, y, z)
    lattice.weights[X, _index(row), _index(column)] += lattice.rate * dx
    lattice.weights[Y, _index(row), _index(column)] += lattice.rate * dy
    lattice.weights[Z, _index(row), _index(column)] += lattice.rate * dz
    _widen_bounds(lattice, row, column)


@inlined
def _widen_bounds(lattice: Lattice, row: int, column: int) -> None:
    weights, strays = lattice.weights, lattice.strays
    strays[X] = max(strays[X], abs(weights[X, _index(row), _index(column)] - column))
    strays[Y] = max(strays[Y], abs(weights[Y, _index(row), _index(column)] - row))
    strays[Z] = max(strays[Z], abs(weights[Z, _index(row), _index(column)]))


@inlined
def _distance(lattice: Lattice, row: int, column: int, x: float, y: float, z: float) -> float:
    dx, dy, dz = _gaps(lattice, row, column, x, y, z)
    return dx * dx + dy * dy + dz * dz


@inlined
def _gaps(
    lattice: Lattice, row: int, column: int, x: float, y: float, z: float
) -> tuple[float, float, float]:
    """From a weight to the input, the shortest way round."""
    n, weights = lattice.columns, lattice.weights
    dx = x - weights[X, _index(row), _index(column)]
    dy = y - weights[Y, _index(row), _index(column)]
    dz = z - weights[Z, _index(row), _index(column)]
    return dx - n * np.floor(dx * (1 / n) + 0.5), dy - n * np.floor(dy * (1 / n) + 0.5), dz


@inlined
def _wrap(place: int, size: int) -> int:
    return place + size if place < 0 else place - size if place >= size else place
