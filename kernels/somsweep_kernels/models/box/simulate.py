"""Training a lattice in short stretches, and measuring it at the snapshots."""

from collections.abc import Iterator

import numpy as np

from somsweep_kernels.arrays import Words
from somsweep_kernels.checkpoints import Checkpoint, resumable
from somsweep_kernels.model import Replay
from somsweep_kernels.models.box import pattern
from somsweep_kernels.models.box.lattice import Lattice, X, Y, Z
from somsweep_kernels.models.box.params import BoxParams
from somsweep_kernels.models.box.spectrum import HARD, SOFT, TRANSVERSE, Spectrum, add_snapshot
from somsweep_kernels.models.box.theory import wavenumbers
from somsweep_kernels.models.box.training import tighten_bounds, train
from somsweep_kernels.pictures import Curves, Image, Mesh, Picture
from somsweep_kernels.runs import Outputs, Pausing


def _advance(lattice: Lattice, stream: Words, stop: int, checkpoint: Checkpoint) -> Pausing[None]:
    """Train on until step `stop`."""
    sites = lattice.rows * lattice.columns
    # In the worst case the winner search visits every unit too.
    for part in checkpoint.stretches("step", range(stop), 2 * sites + 200):
        train(lattice, stream, len(part))
        if part.start // (8 * sites) < part.stop // (8 * sites):
            tighten_bounds(lattice)
        yield


@resumable
def simulate(params: BoxParams, stream: Words, checkpoint: Checkpoint) -> Pausing[Outputs]:
    lattice = Lattice.flat(params)
    spectrum = Spectrum.empty(params.units)
    checkpoint.keep(
        stream=stream,
        weights=lattice.weights[:, :, : lattice.columns],
        strays=lattice.max_displacements,
        powers=spectrum.powers,
        squared_height=spectrum.squared_height,
    )
    taken = checkpoint.counter("snapshots")
    checkpoint.counter("step")  # It must be restored even if no training is left.
    for number in range(int(taken) + 1, params.snapshot_count() + 1):
        yield from _advance(lattice, stream, params.snapshot_time(number), checkpoint)
        add_snapshot(spectrum, lattice)
        taken[()] = number
    wavelength = yield from pattern.wavelength(lattice, spectrum.circle, checkpoint)
    return _outputs(params, lattice, spectrum, wavelength)


def replay(params: BoxParams, stream: Words) -> Iterator[Replay | None]:
    """Repeat a run, and yield pictures of its heights at several steps."""
    lattice = Lattice.flat(params)
    last = params.burn_in + params.steps
    heights = {}
    weights = lattice.weights[:, :, : params.units]
    checkpoint = Checkpoint()
    for stop in sorted({last // 1000, last // 30, last} - {0}):
        yield from _advance(lattice, stream, stop, checkpoint)
        heights[f"step {stop:,}"] = weights[Z].copy()

    final = weights.transpose(1, 2, 0)
    top = max(abs(z).max() for z in heights.values())
    pictures: list[Picture]
    if params.lattice_dims == 1:
        chains = {when: z[0] for when, z in heights.items()}
        pictures = [Curves("Heights", "unit", "height", np.arange(float(params.units)), chains)]
    else:
        pictures = [
            Image(f"Height at {when}", z, limits=(-top, top)) for when, z in heights.items()
        ]
        pictures.append(Mesh("From above, at the end", final[:, :, :Z]))
    yield Replay(pictures, {"weights": final})


def _outputs(
    params: BoxParams, lattice: Lattice, spectrum: Spectrum, wavelength: float | None
) -> Outputs:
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
        "ordered": pattern.is_ordered(lattice),
        "stripe_wavelength": wavelength,
        "monocular_share": pattern.monocular_share(lattice),
    }
