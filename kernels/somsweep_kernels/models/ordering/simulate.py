"""Running the fastest kernel for a point, and yielding the outputs of runs as they end."""

from collections.abc import Sequence
from functools import cache, lru_cache, partial

import numpy as np

from somsweep_kernels.arrays import Integers, Words
from somsweep_kernels.chains.groups import Group, new_group
from somsweep_kernels.chains.lanes import Lanes
from somsweep_kernels.chains.rule import Method, Rule, fastest_method, steps_per_stretch
from somsweep_kernels.chains.single import Chain
from somsweep_kernels.chains.ties.detection import tolerance_at
from somsweep_kernels.checkpoints import Arrays, Checkpoints, Progress, Simulation
from somsweep_kernels.learning.densities import Density
from somsweep_kernels.learning.schedules import Schedule
from somsweep_kernels.model import Columns
from somsweep_kernels.models.ordering.kernels import (
    CENSORED,
    STARTS,
    TIED,
    Runs,
    advance_group,
    advance_single,
)
from somsweep_kernels.models.ordering.params import OrderingParams
from somsweep_kernels.models.ordering.rounding import can_tie
from somsweep_kernels.models.ordering.tied_runs import TiedRuns
from somsweep_kernels.simd.lanes import LANES

_SHORT_RUNS_PER_STRETCH = 16
_COST_OF_TIES = 4


@lru_cache(maxsize=16)
def rule_of(params: OrderingParams) -> Rule:
    """Return a point's rule, with a tolerance for ties if they can occur."""
    rule = Rule.of(
        params.units,
        params,
        Density.of(params),
        Schedule.of(params),
        params.asymmetry,
        params.rule,
        params.relaxation,
    )
    return rule._replace(tolerance=tolerance_at(params.learning_rate)) if can_tie(params) else rule


def runs_at_once(params: OrderingParams) -> int:
    return 1 if fastest_method(rule_of(params)) == "index" else 2 * LANES


def simulate(params: OrderingParams, streams: Words, method: Method | None = None) -> Simulation:
    """Do one run for each stream, by the given method or else the fastest."""
    return Simulation(partial(_generate, params, streams, method))


def _generate(
    params: OrderingParams, streams: Words, method: Method | None, checkpoints: Checkpoints
) -> Progress:
    """Do all runs in float64. Whenever a tied one holds up the results, redo the tied ones."""
    resumed_tied = {run: arrays for run, arrays in checkpoints.saved.items() if "tied" in arrays}
    saved = checkpoints.saved | {run: {"time": np.array(TIED)} for run in resumed_tied}
    rule = rule_of(params)
    runs = Runs.of(params.start, params.max_steps, streams, saved)
    state = new_state(rule, method or fastest_method(rule, len(streams)))
    redoing: TiedRuns | None = None
    reported = 0

    def take() -> dict[int, Arrays]:
        waiting = {run: arrays for run, arrays in resumed_tied.items() if runs.times[run] == TIED}
        tied = waiting | (redoing.under_way() if redoing else {})
        return runs.under_way(state, rule.units) | _held_up(rule, runs, reported) | tied

    checkpoints.take = take
    while reported < len(streams):
        if runs.times[reported] != TIED:
            advance(rule, state, runs, steps_per_stretch(rule))
        else:
            if not redoing or redoing.is_done():
                redoing = TiedRuns(params, rule, streams, runs.times, resumed_tied, method)
            redoing.advance(steps_per_stretch(rule) // _COST_OF_TIES)
        unreported = runs.times[reported:]
        finished = unreported >= CENSORED
        count = len(finished) if finished.all() else int(finished.argmin())
        reported += count
        yield _outputs(unreported[:count], params.max_steps) if count else None


def of_many_points(points: Sequence[OrderingParams], streams: Sequence[Words]) -> Columns:
    """Return the outputs of several points' runs, up to the first point that is slow.

    The points' runs stand in one queue, of which each call of the kernel sees a little more.

    A point is slow if its runs do not all end within a small budget of steps.
    """
    queue = Runs.of(points[0].start, 0, np.concatenate(streams), {})
    done = 0
    lanes = cache(Lanes.empty)
    for params, point_streams in zip(points, streams, strict=True):
        rule = rule_of.__wrapped__(params)
        times = queue.times[: done + len(point_streams)]
        method = fastest_method(rule, len(point_streams))
        state = lanes(rule.units) if method == "lanes" else new_state(rule, method)
        runs = Runs(STARTS.index(params.start), params.max_steps, queue.streams, times, *queue[4:])
        budget = steps_per_stretch(rule) // _SHORT_RUNS_PER_STRETCH
        advance(rule, state, runs, budget)
        if rule.tolerance and TIED in times[done:].tolist():
            TiedRuns(params, rule, point_streams, times[done:], {}).advance(budget)
        if min(times[done:].tolist()) < CENSORED:
            break
        done = len(times)
    caps = np.repeat([params.max_steps for params in points], list(map(len, streams)))
    return _outputs(queue.times[:done], caps[:done])


def new_state(rule: Rule, method: Method) -> Group | Chain:
    """Return an empty chain or group for a method."""
    return Chain.empty(rule.units) if method == "index" else new_group(rule, method)


def advance(rule: Rule, state: Group | Chain, runs: Runs, budget: int) -> None:
    """Take up to `budget` steps with the kernel that suits the state."""
    if isinstance(state, Chain):
        advance_single(rule, state, runs, budget)
    else:
        advance_group(rule, state, runs, budget)


def _held_up(rule: Rule, runs: Runs, reported: int) -> dict[int, Arrays]:
    """Return checkpoints for the runs that have ended but wait behind an unfinished one.

    Short runs are left out, as they are quicker to do again.
    """
    times = runs.times[reported:]
    is_long = np.where(times == CENSORED, runs.max_steps, times) > steps_per_stretch(rule)
    # A run may have been long before it tied, but only if few are under way.
    tied = np.flatnonzero(times == TIED)[: 2 * LANES]
    kept = [*np.flatnonzero(is_long).tolist(), *tied.tolist()]
    return {reported + run: {"time": np.array(times[run])} for run in kept}


def _outputs(times: Integers, max_steps: int | Integers) -> Columns:
    censored = times == CENSORED
    return {
        # A masked array takes longer to make than a short run takes.
        "ordering_time": np.ma.masked_array(times, censored) if censored.any() else times,
        "ordered": ~censored,
        "steps": np.where(censored, max_steps, times),
    }
