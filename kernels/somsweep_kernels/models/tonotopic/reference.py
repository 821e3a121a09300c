"""The reference implementation of the tonotopic model. The kernel matches it bit for bit.

The model is Kohonen's (1982) map of frequencies: a chain of units, each of which hears random tones
through its own selection from a bank of resonators.
"""

import math

from somsweep_kernels.arrays import Words, add_up
from somsweep_kernels.learning.schedules import rate_at
from somsweep_kernels.models.tonotopic.params import TonotopicParams
from somsweep_kernels.models.tonotopic.training import Ear
from somsweep_kernels.streams import numpy_generator


def trained_weights(p: TonotopicParams, stream: Words) -> list[list[float]]:
    """Return the weights after training, as [unit, input]."""
    start = Ear.of(p, stream)
    weights = start.weights.tolist()
    tunings = start.resonances[start.wiring].tolist()
    random = numpy_generator(stream).random
    for step in range(p.steps):
        tone = p.tone_low + (p.tone_high - p.tone_low) * random()
        inputs = []
        for tuning in tunings:
            x = [band_pass(tone, resonance, p.quality) for resonance in tuning]
            inputs.append(normalised(x) if p.normalise_inputs else x)
        responses = list(map(dot, weights, inputs))
        winner = responses.index(max(responses))
        rate = rate_at(start.schedule, float(step))
        for i, x in enumerate(inputs):
            if abs(i - winner) <= p.radius:
                weights[i] = normalised([w + rate * x[j] for j, w in enumerate(weights[i])])
    return [*weights]


def band_pass(tone: float, resonance: float, quality: float) -> float:
    """Return the amplitude with which a resonator responds to a tone."""
    detuning = quality * (tone / resonance - resonance / tone)
    return 1 / math.sqrt(1 + detuning * detuning)


def dot(one: list[float], other: list[float]) -> float:
    return add_up(a * b for a, b in zip(one, other, strict=True))


def normalised(vector: list[float]) -> list[float]:
    return [value / math.sqrt(dot(vector, vector)) for value in vector]
