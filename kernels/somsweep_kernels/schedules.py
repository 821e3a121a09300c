"""Learning-rate schedules."""

from typing import NamedTuple, Self

from somsweep_kernels.elementary import exp, log
from somsweep_kernels.jit import inlined, kernel
from somsweep_kernels.model import Floats
from somsweep_kernels.options import ScheduleParams

CONSTANT, POWER, EXPONENTIAL = range(3)
_KINDS = {"constant": CONSTANT, "power": POWER, "exponential": EXPONENTIAL}


class Schedule(NamedTuple):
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
        return cls.of(ScheduleParams(learning_rate=rate))


@inlined
def rate_at(schedule: Schedule, step: float) -> float:
    """The learning rate after `step` steps."""
    if schedule.kind == CONSTANT:
        return schedule.initial
    if schedule.kind == EXPONENTIAL:
        return schedule.initial * exp(-step / schedule.time)
    if schedule.power == 1:
        return schedule.initial / (1 + step / schedule.time)
    return schedule.initial * exp(-schedule.power * log(1 + step / schedule.time))


@kernel
def fill_rates(schedule: Schedule, first_step: int, rates: Floats) -> None:
    """The learning rates of consecutive steps."""
    for index in range(len(rates)):
        rates[index] = rate_at(schedule, float(first_step + index))
