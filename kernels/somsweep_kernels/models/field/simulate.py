"""One run from start to outputs, and the same run again in pictures."""

from collections.abc import Iterator

import numpy as np

from somsweep_kernels.arrays import Floats, Words
from somsweep_kernels.model import Replay
from somsweep_kernels.models.field.connections import edge_coupling
from somsweep_kernels.models.field.dynamics import Field, advance, multiply
from somsweep_kernels.models.field.measures import best_stimuli, measure
from somsweep_kernels.models.field.params import FieldParams
from somsweep_kernels.pictures import Curves, Image, Mesh, Picture
from somsweep_kernels.runs import Outputs, Pausing, one_by_one, stretches

_TUNING_CURVES = 8


def mature(params: FieldParams, stream: Words) -> Pausing[Field]:
    """Return a new field after all its steps of learning."""
    field = Field.of(params, stream)
    for part in stretches(range(params.steps * params.relaxation_steps), params.cells() ** 3 // 4):
        advance(field, part.start, part.stop)
        yield
    return field


def residual(field: Field) -> float:
    """Return the greatest difference between the two sides of eq. 2.4."""
    lateral = np.empty_like(field.drive)
    afferent = np.empty_like(field.drive)
    multiply(field.lateral, field.response, lateral)
    multiply(field.response, field.kappa, afferent)
    return float(abs(_square(field.potential - lateral - afferent)).max())


def outputs(params: FieldParams, field: Field) -> Outputs:
    with np.errstate(divide="ignore", invalid="ignore"):
        measures = measure(params, _square(field.response), _square(field.potential))
    return {"residual": residual(field), "edge_coupling": edge_coupling(params), **measures}


@one_by_one
def simulate(params: FieldParams, stream: Words) -> Pausing[Outputs]:
    field = yield from mature(params, stream)
    return outputs(params, field)


def replay(params: FieldParams, stream: Words) -> Iterator[Replay | None]:
    """Repeat a run, and yield pictures of its final responses."""
    field = yield from mature(params, stream)
    response = _square(field.response)
    pictures = (_ring_pictures if params.dims == 1 else _sheet_pictures)(params, response)
    yield Replay(pictures, {"response": response, "potential": _square(field.potential)})


def _ring_pictures(params: FieldParams, response: Floats) -> list[Picture]:
    span = params.stimulus_range
    places = np.arange(params.units) / params.units
    cells = range(0, params.units, params.units // _TUNING_CURVES)
    curves = {f"x = {places[cell]:.2f}": response[cell] for cell in cells}
    return [
        Image("Response V(x, y)", response.T, "cell x", "stimulus y", (0, 1, 0, span)),
        Curves("Receptive fields", "stimulus y", "response", places * span, curves),
    ]


def _sheet_pictures(params: FieldParams, response: Floats) -> list[Picture]:
    n = params.units
    span = params.stimulus_range
    middle = response[n // 2 * (n + 1)].reshape(n, n)
    # Each best stimulus is drawn on the turn of the torus that is nearest to its cell.
    places = np.indices((n, n)) / n
    best = places + (best_stimuli(params, response) - places + 0.5) % 1 - 0.5
    return [
        Mesh("Best stimuli", best[::-1].transpose(1, 2, 0) * span),
        Image("Peak response of each cell", response.max(axis=1).reshape(n, n), limits=(0, 1)),
        Image("One receptive field", middle, "stimulus y1", "stimulus y2", (0, span, 0, span)),
    ]


def _square(matrix: Floats) -> Floats:
    """Return a [cell, stimulus] matrix without its padding."""
    return matrix[:, : len(matrix)]
