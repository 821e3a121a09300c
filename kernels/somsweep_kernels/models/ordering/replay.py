"""Replaying one run, to watch its kinks wander and vanish. A kink is a fold of the chain."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.typing import NDArray

from somsweep_kernels.arrays import Floats, Integers, Words
from somsweep_kernels.chains.rule import fastest_method, steps_per_stretch
from somsweep_kernels.chains.single import Chain
from somsweep_kernels.chains.ties.differences import slopes
from somsweep_kernels.model import Columns, Replay
from somsweep_kernels.models.ordering.kernels import STARTS, TIED, Runs, fill_first_weights
from somsweep_kernels.models.ordering.params import OrderingParams
from somsweep_kernels.models.ordering.simulate import advance, new_state, rule_of, simulate
from somsweep_kernels.models.ordering.tied_runs import TiedRuns
from somsweep_kernels.pictures import Curves, Image, Picture
from somsweep_kernels.runs import first_result

_MOST_FRAMES = 400
_MOST_WEIGHTS = 4_000_000


def replay(params: OrderingParams, stream: Words) -> Iterator[Replay | None]:
    """Repeat a run, and yield pictures of its weights at evenly spaced steps."""
    # The frames can be spread over the run only once its length is known.
    outputs: Columns = yield from first_result(simulate(params, stream[None]))
    last = int(outputs["steps"][0])
    frames = min(last, _MOST_FRAMES, _MOST_WEIGHTS // params.units)
    times = last * np.arange(frames + 1) // max(frames, 1)

    weights = np.empty((len(times), params.units))
    fill_first_weights(STARTS.index(params.start), stream[None].copy(), weights[:1])
    rising = np.empty((len(times), params.units - 1), bool)
    rising[0] = np.diff(weights[0]) > 0

    rule = rule_of(params)
    if rule.tolerance:
        tied = TiedRuns(params, rule, stream[None], np.array([TIED]), {})
        take_steps = tied.advance
        state = tied.group.weights[0]
    else:
        holder = new_state(rule, fastest_method(rule, runs=1))
        runs = Runs.of(params.start, params.max_steps, stream[None], {})
        take_steps = partial(advance, rule, holder, runs)
        state = holder.weights if isinstance(holder, Chain) else holder.weights[0]
    for frame in range(1, len(times)):
        for step in range(times[frame - 1], times[frame], steps_per_stretch(rule)):
            take_steps(int(min(steps_per_stretch(rule), times[frame] - step)))
            yield None
        weights[frame] = state[: params.units]
        rising[frame] = (slopes(state) if rule.tolerance else np.diff(weights[frame])) > 0
    arrays = {"times": times, "weights": weights, "rising": rising}
    yield Replay(_pictures(times, weights, rising), arrays)


def _pictures(times: Integers, weights: Floats, rising: NDArray[np.bool_]) -> list[Picture]:
    """Draw the `weights` [time, unit], and where they rise from one unit to the next."""
    last = len(times) - 1
    units = weights.shape[1]
    shown = {f"step {times[at]:,}": weights[at] for at in (0, last // 20, last // 2, last)}
    extent = 0, max(int(times[-1]), 1), 0, units - 1
    return [
        Curves("Weights", "unit", "weight", np.arange(float(units)), shown),
        Image(
            "Kinks lie where the colours meet",
            rising.T.astype(float),
            "step",
            "unit",
            extent,
            levels=("falling", "rising"),
        ),
    ]
