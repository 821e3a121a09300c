"""Running the fastest kernel for a point, and handing on the runs that have ended."""

from functools import lru_cache, partial

import numpy as np

from somsweep_kernels.chains.lanes import Lanes
from somsweep_kernels.chains.rule import Method, Rule, fastest_method, steps_per_stretch
from somsweep_kernels.chains.single import Chain
from somsweep_kernels.checkpoints import Arrays, Checkpoints, Progress, Simulation
from somsweep_kernels.densities import Density
from somsweep_kernels.model import Columns, Integers, Words
from somsweep_kernels.models.ordering.kernels import (
    CENSORED,
    UNFINISHED,
    Runs,
    advance_lanes,
    advance_single,
)
from somsweep_kernels.models.ordering.params import OrderingParams
from somsweep_kernels.schedules import Schedule
from somsweep_kernels.simd import LANES


@lru_cache(maxsize=16)
def rule_of(params: OrderingParams) -> Rule:
    return Rule.of(params.units, params, Density.of(params), Schedule.of(params), params.asymmetry)


def runs_at_once(params: OrderingParams) -> int:
    return 2 * LANES if fastest_method(rule_of(params)) == "lanes" else 1


def simulate(params: OrderingParams, streams: Words, method: Method | None = None) -> Simulation:
    return Simulation(partial(_generate, params, streams, method))


def _generate(
    params: OrderingParams, streams: Words, method: Method | None, checkpoints: Checkpoints
) -> Progress:
    rule = rule_of(params)
    runs = Runs.of(params.start, params.max_steps, streams, checkpoints.saved)
    method = method or fastest_method(rule, len(streams))
    if method == "lanes":
        state: Lanes | Chain = (lanes := Lanes.empty(rule.units))
        advance = partial(advance_lanes, rule, lanes)
    else:
        state = chain = Chain.empty(rule.units, method == "index")
        advance = partial(advance_single, rule, chain)

    reported = 0
    checkpoints.take = lambda: runs.under_way(state, rule.units) | _held_up(rule, runs, reported)
    while len(unreported := runs.times[reported:]):
        advance(runs, steps_per_stretch(rule))
        finished = unreported != UNFINISHED
        count = len(finished) if finished.all() else int(finished.argmin())
        reported += count
        yield _outputs(unreported[:count], params.max_steps) if count else None


def _held_up(rule: Rule, runs: Runs, reported: int) -> dict[int, Arrays]:
    """The runs that have ended behind an unfinished one, but for those quicker to do again."""
    times = runs.times[reported:]
    (long,) = np.nonzero(
        np.where(times == CENSORED, runs.max_steps, times) > steps_per_stretch(rule)
    )
    return {reported + run: {"time": np.array(times[run])} for run in long.tolist()}


def _outputs(times: Integers, max_steps: int) -> Columns:
    censored = times == CENSORED
    return {
        "ordering_time": np.ma.masked_array(times, censored),
        "ordered": ~censored,
        "steps": np.where(censored, max_steps, times),
    }
