"""One run again, for its trained map and the way it unfolded."""

import math
from collections.abc import Iterator

import numpy as np

from somsweep_kernels.arrays import Floats, Words
from somsweep_kernels.lattice.geometry import Grid, neighbours
from somsweep_kernels.model import Replay
from somsweep_kernels.models.som.params import SomParams
from somsweep_kernels.models.som.simulate import Run, run
from somsweep_kernels.pictures import Curves, Image, Mesh, Picture

_ROWS_SHOWN = 2000


def replay(params: SomParams, stream: Words) -> Iterator[Replay | None]:
    done = yield from run(params.for_the_map_alone(), stream, filmed=True)
    inputs, shape = done.setup.inputs, (params.rows, params.cols)
    weights = done.setup.scaling.undo(done.weights).reshape(*shape, -1)
    gaps, hits = u_matrix(done.setup.grid, done.weights).reshape(shape), done.hits.reshape(shape)
    per_row = {
        "winners": np.stack(np.divmod(done.winners, params.cols), axis=1),
        "held_out": np.isin(np.arange(len(done.winners)), inputs.held_out).astype(np.int8),
    }
    for values in per_row.values():
        values[done.winners < 0] = -1
    numbered = [f"Feature {number}" for number in range(1, weights.shape[2] + 1)]
    names = (params.table and params.table.names) or numbered
    planes = [
        ("U-matrix", gaps),
        ("Hits", hits.astype(float)),
        *zip(names, weights.transpose(2, 0, 1), strict=True),
    ]
    images = [Image(*plane, "", "", hexagonal=done.setup.grid.hexagonal) for plane in planes]
    arrays = {"weights": weights, "u_matrix": gaps, "hits": hits}
    yield Replay([*_unfolding(params, done), *images], arrays, per_row)


def u_matrix(grid: Grid, weights: Floats) -> Floats:
    """Each unit's mean distance to its neighbours."""
    points = weights.tolist()
    gaps = [
        [math.dist(point, points[other]) for other in neighbours(grid, unit)]
        for unit, point in enumerate(points)
    ]
    return np.array([math.fsum(around) / max(len(around), 1) for around in gaps])


def _unfolding(params: SomParams, done: Run) -> list[Picture]:
    """The lattice among its inputs; beyond two features, in their principal plane."""
    inputs, noun = done.setup.inputs, "Step" if params.training == "online" else "Epoch"
    frames = {f"{noun} {step:,}": weights for step, weights in done.frames.items()}
    if len(inputs.mean) == 1:
        lines = {when: weights[:, 0] for when, weights in frames.items()}
        return [Curves("Weights", "unit", "weight", np.arange(float(len(done.hits))), lines)]

    rows = inputs.values[inputs.training[:: len(inputs.training) // _ROWS_SHOWN + 1]]
    rows = np.where(np.isnan(rows), inputs.mean, (rows - inputs.centre) / inputs.scale)
    plane = np.eye(len(inputs.mean), 2)
    if len(inputs.mean) > 2 and len(rows) > 1:
        plane = np.linalg.svd(rows - inputs.mean, full_matrices=False).Vh[:2].T
    shape, hexagonal = (params.rows, params.cols, 2), done.setup.grid.hexagonal
    return [
        Mesh(when, (weights @ plane).reshape(shape), rows @ plane, hexagonal)
        for when, weights in frames.items()
    ]
