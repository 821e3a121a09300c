"""The chain of a point: its rule, its first weights, and the steps at which it is recorded."""

import numpy as np

from somsweep_kernels.arrays import Floats, Integers
from somsweep_kernels.chains.rule import Rule
from somsweep_kernels.learning.densities import Density, quantile
from somsweep_kernels.learning.schedules import Schedule
from somsweep_kernels.models.magnification.params import MagnificationParams

_SNAPSHOTS = 1000


def rule_of(params: MagnificationParams) -> Rule:
    density = Density.of(params)
    schedule = Schedule.constant(params.learning_rate)
    strength = params.rate_power if params.rule == "local_rate" else params.relaxation
    return Rule.of(params.units, params, density, schedule, name=params.rule, strength=strength)


def first_weights(params: MagnificationParams) -> Floats:
    """Return weights that are as dense as the inputs.

    That is an exponent of 1, far from any that theory predicts.
    """
    density = Density.of(params)
    return np.array(
        [quantile(density, (unit + 0.5) / params.units) for unit in range(params.units)]
    )


def snapshot_times(params: MagnificationParams) -> Integers:
    """Return evenly spaced steps in the second half of the run."""
    return params.steps * np.arange(_SNAPSHOTS + 1, 2 * _SNAPSHOTS + 1) // (2 * _SNAPSHOTS)
