"""Choosing the fastest kernel for a point, and running it in short stretches."""

from collections.abc import Iterator
from functools import lru_cache, partial
from typing import Literal

import numpy as np

from somsweep_kernels.model import Columns, Words
from somsweep_kernels.models.ordering import lanes, single
from somsweep_kernels.models.ordering.params import OrderingParams
from somsweep_kernels.models.ordering.rule import CENSORED, UNFINISHED, Rule
from somsweep_kernels.simd import LANES

Method = Literal["lanes", "index", "scan"]

_UNIT_STEPS_PER_STRETCH = 4_000_000

_rule = lru_cache(maxsize=16)(Rule.of)


def fastest_method(params: OrderingParams, runs: int = LANES) -> Method:
    """All methods give the same results; `benchmarks/ordering.py` shows where each is fastest."""
    rule = _rule(params)
    if runs >= LANES // 2 and rule.units <= 56:
        return "lanes"
    return "index" if rule.units > 20 * (rule.reach_below + rule.reach_above + 1) else "scan"


def runs_at_once(params: OrderingParams) -> int:
    return 2 * LANES if fastest_method(params) == "lanes" else 1


def simulate(
    params: OrderingParams, streams: Words, method: Method | None = None
) -> Iterator[Columns | None]:
    rule = _rule(params)
    method = method or fastest_method(params, len(streams))
    if method == "lanes":
        advance = partial(lanes.advance, rule, lanes.Lanes.empty(rule.units))
    else:
        advance = partial(single.advance, rule, single.Chain.empty(rule.units, method == "index"))

    streams, times = streams.copy(), np.full(len(streams), UNFINISHED, np.int64)
    reported = 0
    while reported < len(times):
        advance(streams, times, _UNIT_STEPS_PER_STRETCH // (rule.units + 10))
        finished = times[reported:] != UNFINISHED
        count = len(finished) if finished.all() else int(finished.argmin())
        yield _outputs(times[reported : reported + count], rule.max_steps) if count else None
        reported += count


def _outputs(times: np.ndarray, max_steps: int) -> Columns:
    censored = times == CENSORED
    return {
        "ordering_time": np.ma.masked_array(times, censored),
        "ordered": ~censored,
        "steps": np.where(censored, max_steps, times),
    }
