"""Following the distance of a chain, a one-dimensional SOM, from its equilibrium."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from somsweep_kernels.arrays import Words, average, per_run
from somsweep_kernels.chains import snapshots
from somsweep_kernels.chains.rule import Rule
from somsweep_kernels.checkpoints import Checkpoints, Progress, Simulation
from somsweep_kernels.learning.densities import Density
from somsweep_kernels.learning.options import DensityParams
from somsweep_kernels.learning.schedules import Schedule
from somsweep_kernels.model import Replay
from somsweep_kernels.models.convergence.chain import equilibrium, first_weights, snapshot_times
from somsweep_kernels.models.convergence.params import ConvergenceParams
from somsweep_kernels.pictures import Curves


def rule_of(params: ConvergenceParams) -> Rule:
    return Rule.of(params.units, params, Density.of(DensityParams()), Schedule.of(params))


def runs_at_once(params: ConvergenceParams) -> int:
    return snapshots.group_size(snapshots.method_for(rule_of(params), params.can_tie()))


def simulate(params: ConvergenceParams, streams: Words) -> Simulation:
    return Simulation(partial(_generate, params, streams))


def _generate(params: ConvergenceParams, streams: Words, checkpoints: Checkpoints) -> Progress:
    """Train the runs, and yield the outputs of each group as it ends."""
    start = first_weights(params)
    goal = equilibrium(params)
    times = snapshot_times(params)
    groups = snapshots.record(
        rule_of(params), start, streams, times, checkpoints=checkpoints, can_tie=params.can_tie()
    )
    for recorded in groups:
        if recorded is None:
            yield None
            continue
        deviation = average((recorded - goal) * (recorded - goal), axis=2)
        yield {
            "final_squared_deviation": deviation[:, -1],
            "time": per_run(times, len(recorded)),
            "squared_deviation": deviation,
            "unit": per_run(np.arange(params.units), len(recorded)),
            "weights": recorded[:, -1],
        }


def replay(params: ConvergenceParams, stream: Words) -> Iterator[Replay | None]:
    """Repeat a run, and yield pictures of its weights and their deviations over time."""
    times = snapshot_times(params)
    weights = yield from snapshots.of_one(
        rule_of(params), first_weights(params), stream, times, params.can_tie()
    )
    steps = times.astype(float)
    paths = {f"unit {unit}": path for unit, path in enumerate(weights.T)}
    deviations = dict(zip(paths, (weights - equilibrium(params)).T, strict=True))
    pictures = [
        Curves("Weights", "step", "weight", steps, paths, log_x=True),
        Curves("Deviations", "step", "weight - equilibrium", steps, deviations, log_x=True),
    ]
    yield Replay(pictures, {"times": times, "weights": weights})
