"""One run again, to watch its kinks wander and vanish."""

from collections.abc import Iterator

import numpy as np

from somsweep_kernels.chains import snapshots
from somsweep_kernels.model import Columns, Floats, Integers, Replay, Words
from somsweep_kernels.models.ordering.kernels import STARTS, fill_first_weights
from somsweep_kernels.models.ordering.params import OrderingParams
from somsweep_kernels.models.ordering.simulate import rule_of, simulate
from somsweep_kernels.pictures import Curves, Image, Picture
from somsweep_kernels.runs import first_result

_MOST_FRAMES = 400
_MOST_WEIGHTS = 4_000_000


def replay(params: OrderingParams, stream: Words) -> Iterator[Replay | None]:
    # The frames can be spread over the run only once its length is known.
    outputs: Columns = yield from first_result(simulate(params, stream[None]))
    last = int(outputs["steps"][0])
    frames = min(last, _MOST_FRAMES, _MOST_WEIGHTS // params.units)
    times = last * np.arange(frames + 1) // max(frames, 1)

    weights, stream = np.empty((len(times), params.units)), stream.copy()
    fill_first_weights(STARTS.index(params.start), stream, weights[0])
    if last:
        weights[1:] = yield from snapshots.of_one(rule_of(params), weights[0], stream, times[1:])
    yield Replay(_pictures(times, weights), {"times": times, "weights": weights})


def _pictures(times: Integers, weights: Floats) -> list[Picture]:
    last, units = len(times) - 1, weights.shape[1]
    shown = {f"step {times[at]:,}": weights[at] for at in (0, last // 20, last // 2, last)}
    rising = (np.diff(weights) > 0).T.astype(float)
    extent = 0, max(int(times[-1]), 1), 0, units - 1
    return [
        Curves("Weights", "unit", "weight", np.arange(float(units)), shown),
        Image(
            "Kinks lie where the colours meet",
            rising,
            "step",
            "unit",
            extent,
            levels=("falling", "rising"),
        ),
    ]
