"""The kernel of the tonotopic model. `reference.py` is the reference implementation."""

import math
from typing import NamedTuple, Self

import numpy as np

from somsweep_kernels.arrays import Floats, Integers, Words, total
from somsweep_kernels.compiler.jit import inlined, kernel
from somsweep_kernels.learning.schedules import Schedule, rate_at
from somsweep_kernels.models.tonotopic.params import TonotopicParams
from somsweep_kernels.streams import uniform, uniforms


class Ear(NamedTuple):
    """A bank of resonators, and the chain of units that listens to them.

    The numbers at the top are the parameters of the same names.

    Attributes:
        schedule: The learning rate.
        resonances: Each resonator's frequency.
        wiring: The resonator behind each [unit, input].
        weights: The weights as [unit, input]. Each unit's have length 1.
        amplitudes: Each resonator's response to the present tone.
        heard: What the units receive of the present tone, as [unit, input].
    """

    radius: int
    quality: float
    tone_low: float
    tone_high: float
    normalise_inputs: bool
    schedule: Schedule
    resonances: Floats
    wiring: Integers
    weights: Floats
    amplitudes: Floats
    heard: Floats

    @classmethod
    def of(cls, params: TonotopicParams, stream: Words) -> Self:
        """Draw the resonances, the wiring and the first weights from the stream."""
        p = params
        shape = (params.units, params.inputs)
        places = uniforms(stream, p.resonators)
        sort_keys = uniforms(stream, p.units * p.resonators).reshape(p.units, -1)
        weights = uniforms(stream, p.units * p.inputs).reshape(shape)
        return cls(
            radius=p.radius,
            quality=p.quality,
            tone_low=p.tone_low,
            tone_high=p.tone_high,
            normalise_inputs=p.normalise_inputs,
            schedule=Schedule.of(p),
            resonances=p.resonance_low + (p.resonance_high - p.resonance_low) * places,
            wiring=sort_keys.argsort(kind="stable")[:, : p.inputs].copy(),
            weights=weights / np.sqrt(total(weights * weights))[:, None],
            amplitudes=np.empty(p.resonators),
            heard=np.empty(shape),
        )


@kernel
def train(ear: Ear, stream: Words, first: int, stop: int) -> None:
    """Take the steps from `first` up to `stop`, each on a random tone. Writes `ear.weights`."""
    units, inputs = ear.weights.shape
    for step in range(first, stop):
        _hear(ear, ear.tone_low + (ear.tone_high - ear.tone_low) * uniform(stream))
        winner = 0
        strongest = -np.inf
        for unit in range(units):
            response = _dot(ear.weights[unit], ear.heard[unit])
            if response > strongest:
                winner = unit
                strongest = response
        rate = rate_at(ear.schedule, float(step))
        for unit in range(max(winner - ear.radius, 0), min(winner + ear.radius + 1, units)):
            for line in range(inputs):
                ear.weights[unit, line] += rate * ear.heard[unit, line]
            _normalise(ear.weights[unit])


@kernel
def fill_responses(ear: Ear, tones: Floats, responses: Floats) -> None:
    """Write each unit's response to each of the `tones` to `responses` [unit, tone]."""
    for index, tone in enumerate(tones):
        _hear(ear, tone)
        for unit in range(len(ear.weights)):
            responses[unit, index] = _dot(ear.weights[unit], ear.heard[unit])


@inlined
def _hear(ear: Ear, tone: float) -> None:
    """Write `ear.amplitudes` and `ear.heard` for a tone."""
    for index, resonance in enumerate(ear.resonances):
        detuning = ear.quality * (tone / resonance - resonance / tone)
        ear.amplitudes[index] = 1 / math.sqrt(1 + detuning * detuning)
    for unit in range(len(ear.heard)):
        for line in range(ear.heard.shape[1]):
            ear.heard[unit, line] = ear.amplitudes[ear.wiring[unit, line]]
        if ear.normalise_inputs:
            _normalise(ear.heard[unit])


@inlined
def _dot(one: Floats, other: Floats) -> float:
    product = 0.0
    for index in range(len(one)):
        product += one[index] * other[index]
    return product


@inlined
def _normalise(vector: Floats) -> None:
    """Scale a vector to length 1, in place."""
    length = math.sqrt(_dot(vector, vector))
    for index in range(len(vector)):
        vector[index] /= length
