"""The kernel of the tonotopic model. `reference.py` is the readable definition."""

import math
from typing import NamedTuple, Self

import numpy as np

from somsweep_kernels.arrays import Floats, Integers, Words, total
from somsweep_kernels.compiler.jit import inlined, kernel
from somsweep_kernels.models.tonotopic.params import TonotopicParams
from somsweep_kernels.schedules import Schedule, rate_at
from somsweep_kernels.streams import uniform, uniforms


class Ear(NamedTuple):
    radius: int
    quality: float
    tone_low: float
    tone_high: float
    normalise_inputs: bool
    schedule: Schedule
    resonances: Floats
    wiring: Integers
    """The resonator behind each [unit, input]."""
    weights: Floats
    amplitudes: Floats
    heard: Floats

    @classmethod
    def of(cls, params: TonotopicParams, stream: Words) -> Self:
        p, shape = params, (params.units, params.inputs)
        places = uniforms(stream, p.resonators)
        lots = uniforms(stream, p.units * p.resonators).reshape(p.units, -1)
        weights = uniforms(stream, p.units * p.inputs).reshape(shape)
        return cls(
            radius=p.radius,
            quality=p.quality,
            tone_low=p.tone_low,
            tone_high=p.tone_high,
            normalise_inputs=p.normalise_inputs,
            schedule=Schedule.of(p),
            resonances=p.resonance_low + (p.resonance_high - p.resonance_low) * places,
            wiring=lots.argsort(kind="stable")[:, : p.inputs].copy(),
            weights=weights / np.sqrt(total(weights * weights))[:, None],
            amplitudes=np.empty(p.resonators),
            heard=np.empty(shape),
        )


@kernel
def train(ear: Ear, stream: Words, first: int, stop: int) -> None:
    units, inputs = ear.weights.shape
    for step in range(first, stop):
        _hear(ear, ear.tone_low + (ear.tone_high - ear.tone_low) * uniform(stream))
        winner, strongest = 0, -np.inf
        for unit in range(units):
            response = _dot(ear.weights[unit], ear.heard[unit])
            if response > strongest:
                winner, strongest = unit, response
        rate = rate_at(ear.schedule, float(step))
        for unit in range(max(winner - ear.radius, 0), min(winner + ear.radius + 1, units)):
            for line in range(inputs):
                ear.weights[unit, line] += rate * ear.heard[unit, line]
            _normalise(ear.weights[unit])


@kernel
def fill_responses(ear: Ear, tones: Floats, responses: Floats) -> None:
    """As [unit, tone]."""
    for index, tone in enumerate(tones):
        _hear(ear, tone)
        for unit in range(len(ear.weights)):
            responses[unit, index] = _dot(ear.weights[unit], ear.heard[unit])


@inlined
def _hear(ear: Ear, tone: float) -> None:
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
    length = math.sqrt(_dot(vector, vector))
    for index in range(len(vector)):
        vector[index] /= length
