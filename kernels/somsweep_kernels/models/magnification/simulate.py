"""Averaging a chain's weights, and fitting their density against that of the inputs."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from somsweep_kernels.arrays import Floats, Words, average, per_run
from somsweep_kernels.chains import snapshots
from somsweep_kernels.checkpoints import Checkpoints, Progress, Simulation
from somsweep_kernels.elementary import log
from somsweep_kernels.learning.densities import Density, log_density
from somsweep_kernels.model import Columns, Replay
from somsweep_kernels.models.magnification.chain import first_weights, rule_of, snapshot_times
from somsweep_kernels.models.magnification.params import MagnificationParams
from somsweep_kernels.models.magnification.theory import relaxation_steps
from somsweep_kernels.pictures import Curves

_SETTLED_DRIFT = 0.02
# A chain too slow to have left its start drifts little too.
_RELAXATIONS_BEFORE_AVERAGING = 4
# Rounding alone can leave merged units this far apart, as a share of their weights.
_MERGED_SPACING = 1e-13


def runs_at_once(params: MagnificationParams) -> int:
    return snapshots.group_size(snapshots.method_for(rule_of(params), params.can_tie()))


def simulate(params: MagnificationParams, streams: Words) -> Simulation:
    def generate(checkpoints: Checkpoints) -> Progress:
        rule = rule_of(params)
        start = first_weights(params)
        times = snapshot_times(params)
        groups = snapshots.record(
            rule, start, streams, times, checkpoints=checkpoints, can_tie=params.can_tie()
        )
        for recorded in groups:
            yield None if recorded is None else measure(params, recorded)

    return Simulation(generate)


def replay(params: MagnificationParams, stream: Words) -> Iterator[Replay | None]:
    """Repeat a run, and yield pictures of its mean weights and of their density."""
    start = first_weights(params)
    times = snapshot_times(params)
    weights = yield from snapshots.of_one(rule_of(params), start, stream, times, params.can_tie())
    mean = average(weights, axis=0)
    apart = np.diff(mean) > 0  # Units that have merged have no density.
    middles = (mean[1:] + mean[:-1])[apart] / 2
    spacings = np.diff(mean)[apart]
    densities = {
        "inputs": np.exp([log_density(Density.of(params), x) for x in middles]),
        "units": 1 / spacings,
    }
    chains = {"at the start": start, "mean of the second half": mean}
    scaled = {name: values / (values @ spacings) for name, values in densities.items()}
    pictures = [
        Curves("Weights", "unit", "weight", np.arange(float(params.units)), chains),
        Curves("Densities", "input", "density", middles, scaled),
    ]
    yield Replay(pictures, {"times": times, "weights": weights})


def measure(params: MagnificationParams, recorded: Floats) -> Columns:
    """Return the outputs of runs, from their recorded weights as [run, time, unit]."""
    early, late = (average(half, axis=1) for half in np.split(recorded, 2, axis=1))
    weights = (early + late) / 2
    alpha = np.ma.masked_invalid([fitted_exponent(params, chain) for chain in weights])
    alpha_early = np.ma.masked_invalid([fitted_exponent(params, chain) for chain in early])
    alpha_late = np.ma.masked_invalid([fitted_exponent(params, chain) for chain in late])
    drift = alpha_late - alpha_early
    long_enough = params.steps / 2 > _RELAXATIONS_BEFORE_AVERAGING * relaxation_steps(params)
    return {
        "magnification_exponent": alpha,
        "distortion_exponent": 1 / alpha - 1,
        "drift": drift,
        "settled": (abs(drift) < _SETTLED_DRIFT).filled(False) & long_enough,
        "unit": per_run(np.arange(params.units), len(recorded)),
        "weights": weights,
    }


def fitted_exponent(params: MagnificationParams, weights: Floats) -> float:
    """Return the slope of log(1 / spacing) against log(input density), or NaN if units merged.

    The least-squares fit is over the pairs of neighbours in the inner part of the chain.
    """
    margin = int(params.units * (1 - params.fit_share) / 2)
    pairs = list(pairwise(weights[margin : params.units - margin].tolist()))
    resolution = _MERGED_SPACING if params.can_tie() else 0.0
    if any(upper - lower <= resolution * abs(upper) for lower, upper in pairs):
        return math.nan
    density = Density.of(params)
    x = np.array([log_density(density, (lower + upper) / 2) for lower, upper in pairs])
    y = np.array([-log(upper - lower) for lower, upper in pairs])
    x -= math.fsum(x) / len(x)
    return math.fsum(x * y) / (math.fsum(x * x) or math.nan)
