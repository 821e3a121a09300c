"""Schedules for the learning rate, and for the width of a neighborhood."""

from typing import NamedTuple, Self

from somsweep_kernels.arrays import Floats
from somsweep_kernels.compiler.jit import inlined, kernel
from somsweep_kernels.elementary import exp, log
from somsweep_kernels.learning.options import ScheduleParams

CONSTANT, POWER, EXPONENTIAL, LINEAR = range(4)
_KINDS = {"constant": CONSTANT, "power": POWER, "exponential": EXPONENTIAL, "linear": LINEAR}


class Schedule(NamedTuple):
    """A value that changes with the step, in the form that kernels read.

    `rate_at` has the formulas: `initial` is the value at step 0, `time` the time scale in steps,
    and `power` the exponent of a power schedule.
    """

    kind: int
    initial: float
    time: float
    power: float

    @classmethod
    def of(cls, params: ScheduleParams) -> Self:
        return cls(
            _KINDS[params.schedule], params.learning_rate, params.decay_time, params.decay_power
        )

    @classmethod
    def constant(cls, rate: float) -> Self:
        return cls(CONSTANT, rate, 1.0, 1.0)

    @classmethod
    def between(cls, name: str, first: float, last: float, steps: int) -> Self:
        """Return a schedule from one positive value at the first step to another at the last."""
        if name == "constant" or first == last or steps == 1:
            return cls.constant(first if name == "constant" else last)
        ratio = first / last
        time_scales = {"power": ratio - 1, "exponential": log(ratio), "linear": 1 - last / first}
        return cls(_KINDS[name], first, (steps - 1) / time_scales[name], 1.0)


@inlined
def rate_at(schedule: Schedule, step: float) -> float:
    """Return the learning rate after `step` steps."""
    if schedule.kind == CONSTANT:
        return schedule.initial
    if schedule.kind == EXPONENTIAL:
        return schedule.initial * exp(-step / schedule.time)
    if schedule.kind == LINEAR:
        return schedule.initial * (1 - step / schedule.time)
    if schedule.power == 1:
        return schedule.initial / (1 + step / schedule.time)
    return schedule.initial * exp(-schedule.power * log(1 + step / schedule.time))


@kernel
def fill_rates(schedule: Schedule, first_step: int, rates: Floats) -> None:
    """Overwrite `rates` [step] with the learning rates from `first_step` on."""
    for index in range(len(rates)):
        rates[index] = rate_at(schedule, float(first_step + index))
