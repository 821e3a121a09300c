"""Training a lattice in short stretches, and measuring it at the snapshots."""

from collections.abc import Generator, Iterator

import numpy as np

from somsweep_kernels.model import Columns, Words
from somsweep_kernels.models.box.lattice import Lattice, X, Y, Z
from somsweep_kernels.models.box.params import BoxParams
from somsweep_kernels.models.box.spectrum import HARD, SOFT, TRANSVERSE, Spectrum, add_snapshot
from somsweep_kernels.models.box.theory import wavenumbers
from somsweep_kernels.models.box.training import tighten_bounds, train

_UNIT_UPDATES_PER_STRETCH = 10_000_000


def simulate(params: BoxParams, streams: Words) -> Iterator[Columns | None]:
    for stream in streams.copy():
        outputs = yield from _run(params, stream)
        yield {name: np.array([value]) for name, value in outputs.items()}


def _run(params: BoxParams, stream: Words) -> Generator[None, None, Columns]:
    lattice, spectrum = Lattice.flat(params), Spectrum.empty(params.units)
    sites = lattice.rows * lattice.columns
    # In the worst case the winner search visits every unit too.
    stretch = max(_UNIT_UPDATES_PER_STRETCH // (sites + 100), 1)
    step = tightened = 0
    for number in range(1, params.snapshot_count() + 1):
        while (steps := min(stretch, params.snapshot_time(number) - step)) > 0:
            train(lattice, stream, steps)
            step += steps
            if step - tightened > 8 * sites:
                tighten_bounds(lattice)
                tightened = step
            yield
        add_snapshot(spectrum, lattice)
    return _outputs(params, lattice, spectrum)


def _outputs(params: BoxParams, lattice: Lattice, spectrum: Spectrum) -> Columns:
    samples = params.snapshot_count() * lattice.rows * lattice.columns
    powers = spectrum.powers / (samples * params.lattice_dims)
    kept = lattice.weights[:, :, : lattice.columns if params.final_weights else 0]
    return {
        "transverse_rms": np.sqrt(spectrum.squared_height[0] / samples) / params.half_height,
        "wavenumber": wavenumbers(params),
        "soft_power": powers[SOFT] if params.lattice_dims == 2 else np.empty(0),
        "hard_power": powers[HARD],
        "transverse_power": powers[TRANSVERSE],
        "unit": np.arange(float(kept[X].size)),
        "weights_x": kept[X].ravel(),
        "weights_y": kept[Y].ravel(),
        "weights_z": kept[Z].ravel(),
    }
