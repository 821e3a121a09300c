"""Training a chain, and finding the frequency to which each unit responds most."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from somsweep_kernels.arrays import Floats, Words
from somsweep_kernels.model import Replay
from somsweep_kernels.models.tonotopic.params import TonotopicParams
from somsweep_kernels.models.tonotopic.training import Ear, fill_responses, train
from somsweep_kernels.pictures import Curves, frame_steps
from somsweep_kernels.runs import Outputs, Pausing, one_by_one, stretches


def tones_of(params: TonotopicParams) -> Floats:
    """Return the frequencies of the test tones."""
    shares = np.arange(params.test_tones) / (params.test_tones - 1)
    return params.tone_low + (params.tone_high - params.tone_low) * shares


def tuning_after(params: TonotopicParams, ear: Ear, stream: Words, steps: range) -> Pausing[Floats]:
    """Train for the given steps, and return the responses as [unit, test tone]."""
    for part in stretches(steps, 10 * (ear.weights.size + params.resonators)):
        train(ear, stream, part.start, part.stop)
        yield
    responses = np.empty((params.units, params.test_tones))
    fill_responses(ear, tones_of(params), responses)
    return responses


def rank_correlation(values: Floats) -> float:
    """Return Spearman's rho of the values against their index, or 0 if all are equal.

    The ranks are whole numbers, so the sums are exact.
    """
    ranks = np.sign(values[:, None] - values).sum(axis=1)
    places = 2 * np.arange(len(values)) + 1 - len(values)
    spread = math.sqrt(math.fsum(ranks * ranks) * math.fsum(places * places))
    return math.fsum(ranks * places) / spread if spread else 0.0


@one_by_one
def simulate(params: TonotopicParams, stream: Words) -> Pausing[Outputs]:
    responses = yield from tuning_after(params, Ear.of(params, stream), stream, range(params.steps))
    best = tones_of(params)[responses.argmax(axis=1)]
    rho = rank_correlation(best)
    return {
        "rank_order": abs(rho),
        "ascending": rho > 0,
        "coverage": float(np.ptp(best)) / (params.tone_high - params.tone_low),
        "unit": np.arange(params.units),
        "best_frequency": best,
    }


def replay(params: TonotopicParams, stream: Words) -> Iterator[Replay | None]:
    """Repeat a run, and yield pictures of the map at several steps and of its final tuning."""
    ear = Ear.of(params, stream)
    tones = tones_of(params)
    maps = {}
    for first, stop in pairwise([0, *frame_steps(params.steps, 4)]):
        responses = yield from tuning_after(params, ear, stream, range(first, stop))
        maps[f"step {stop:,}"] = tones[responses.argmax(axis=1)]
    curves = {f"unit {unit}": curve for unit, curve in enumerate(responses)}
    units = np.arange(float(params.units))
    pictures = [
        Curves("The map", "unit", "best frequency", units, maps),
        Curves("Tuning at the end", "frequency", "response", tones, curves),
    ]
    yield Replay(pictures, {"weights": ear.weights, "tones": tones, "responses": responses})
