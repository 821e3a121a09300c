"""One run again, for its trained map and the way it unfolded."""

from collections.abc import Iterator

import numpy as np

from somsweep_kernels.arrays import Words
from somsweep_kernels.maps.trained import Units
from somsweep_kernels.model import Replay
from somsweep_kernels.models.som.params import SomParams
from somsweep_kernels.models.som.simulate import Run, run
from somsweep_kernels.pictures import Curves, Image, Mesh, Picture

_ROWS_SHOWN = 2000


def replay(params: SomParams, stream: Words) -> Iterator[Replay | None]:
    """Yield None at each pause, and in the end the run's pictures and arrays."""
    done = yield from run(params.for_the_map_alone(), stream, keep_frames=True)
    shape = (params.rows, params.cols)
    units = Units(params.lattice(), done.setup.scaling, done.weights)
    weights = units.weights()
    u_matrix = units.u_matrix().reshape(shape)
    hits = done.hits.reshape(shape)

    is_held_out = np.isin(np.arange(len(done.winners)), done.setup.inputs.held_out)
    per_row = {
        "winners": np.stack(np.divmod(done.winners, params.cols), axis=1),
        "held_out": is_held_out.astype(np.int8),
    }
    for values in per_row.values():
        values[done.winners < 0] = -1  # The rows that `row_limit` left out.

    numbered = [f"Feature {number}" for number in range(1, weights.shape[2] + 1)]
    names = params.table.names if params.table and params.table.names else numbered
    planes = [
        ("U-matrix", u_matrix),
        ("Hits", hits.astype(float)),
        *zip(names, weights.transpose(2, 0, 1), strict=True),
    ]
    images = [Image(*plane, "", "", hexagonal=units.lattice.hexagonal) for plane in planes]
    arrays = {"weights": weights, "u_matrix": u_matrix, "hits": hits}
    yield Replay([*_unfolding(params, done), *images], arrays, per_row)


def _unfolding(params: SomParams, done: Run) -> list[Picture]:
    """Draw the lattice among its inputs at each frame.

    With more than two features, both are projected onto the inputs' principal plane.
    """
    inputs = done.setup.inputs
    noun = "Step" if params.training == "online" else "Epoch"
    frames = {f"{noun} {step:,}": weights for step, weights in done.frames.items()}
    if len(inputs.mean) == 1:
        lines = {when: weights[:, 0] for when, weights in frames.items()}
        return [Curves("Weights", "unit", "weight", np.arange(float(len(done.hits))), lines)]

    rows = inputs.filled_rows(inputs.training[:: len(inputs.training) // _ROWS_SHOWN + 1])
    plane = np.eye(len(inputs.mean), 2)
    if len(inputs.mean) > 2 and len(rows) > 1:
        plane = np.linalg.svd(rows - inputs.mean, full_matrices=False).Vh[:2].T
    shape = params.rows, params.cols, 2
    hexagonal = done.setup.grid.hexagonal
    return [
        Mesh(when, (weights @ plane).reshape(shape), rows @ plane, hexagonal)
        for when, weights in frames.items()
    ]
