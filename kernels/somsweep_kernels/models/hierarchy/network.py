"""The kernels of the hierarchy model. `reference.py` is the readable definition."""

from typing import NamedTuple, Self

import numpy as np

from somsweep_kernels.arrays import Floats, Integers, Words
from somsweep_kernels.compiler.jit import inlined, kernel
from somsweep_kernels.elementary import sin_pi
from somsweep_kernels.models.hierarchy.lessons import Pattern
from somsweep_kernels.models.hierarchy.params import HierarchyParams
from somsweep_kernels.streams import uniform, uniforms

# Where the instructor stands within a group.
TICKS, FIRED, _FIRED_BELOW, _PATTERN = range(4)


class Network(NamedTuple):
    """Layers padded to one size. The input is level 0, and layer n is level n + 1."""

    sizes: Integers
    """By level."""
    inhibitions: Integers
    thresholds: Floats
    rates: Floats
    firings: Integers
    weights: Floats
    """As [layer, input, cell]."""
    charges: Floats
    """The e of eq. 1, like the weights."""
    totals: Floats
    """The E of eq. 2, as [layer, cell]."""
    states: Integers
    """Who fires in this tick, as [level, cell]."""

    @classmethod
    def of(cls, params: HierarchyParams, stream: Words) -> Self:
        layers, low, high = params.layers(), params.weight_low, params.weight_high
        sizes = np.array([layers[0].inputs, *(layer.cells for layer in layers)])
        weights = np.zeros((len(layers), sizes[:-1].max(), sizes[1:].max()))
        for own, (inputs, cells, *_) in zip(weights, layers, strict=True):
            shares = uniforms(stream, inputs * cells).reshape(inputs, cells)
            own[:inputs, :cells] = low + (high - low) * shares
        return cls(
            sizes=sizes,
            inhibitions=np.array([layer.inhibition for layer in layers]),
            thresholds=np.array([layer.threshold for layer in layers]),
            rates=np.array([layer.learning_rate for layer in layers]),
            firings=np.array([layer.firings for layer in layers]),
            weights=weights,
            charges=np.zeros_like(weights),
            totals=np.zeros((len(layers), sizes[1:].max())),
            states=np.zeros((len(sizes), sizes.max()), np.int64),
        )

    def discharge(self) -> None:
        self.charges[:] = self.totals[:] = 0


def chances(params: HierarchyParams, patterns: list[Pattern]) -> Floats:
    """The chance of being on, as [pattern, pixel]."""
    lit = [[pixel in pattern for pixel in range(params.side**2)] for pattern in patterns]
    return np.where(lit, params.signal, params.noise)


@kernel
def teach(net: Network, top: int, group: Floats, stream: Words, at: Integers, stop: int) -> None:
    """Show a group until the layer `top` has fired enough, or the tick `stop` has come."""
    while at[FIRED] < net.firings[top] and at[TICKS] < stop:
        below, fired = _tick(net, top, True, group[at[_PATTERN]], stream)
        at[TICKS] += 1
        at[FIRED] += fired
        at[_FIRED_BELOW] += below
        if at[_FIRED_BELOW] >= (net.firings[top - 1] if top else 1):
            at[_FIRED_BELOW], at[_PATTERN] = 0, (at[_PATTERN] + 1) % len(group)


@kernel
def count_firings(
    net: Network, pattern: Floats, stream: Words, ticks: int, counts: Integers
) -> None:
    """Show a pattern with learning off, and add up the top cells' firings."""
    top = len(net.weights) - 1
    for _ in range(ticks):
        _tick(net, top, False, pattern, stream)
        for cell in range(len(counts)):
            counts[cell] += net.states[top + 1, cell]


@inlined
def _tick(
    net: Network, top: int, learning: bool, pattern: Floats, stream: Words
) -> tuple[int, int]:
    """Gives the number of cells that fired below `top`, and in it."""
    below = fired = 0
    for pixel in range(len(pattern)):
        net.states[0, pixel] = uniform(stream) < pattern[pixel]
        fired += net.states[0, pixel]
    for layer in range(top + 1):
        _charge(net, layer)
        below, fired = fired, _fire(net, layer, learning and layer == top)
    return below, fired


@inlined
def _charge(net: Network, layer: int) -> None:
    for source in range(net.sizes[layer]):
        if net.states[layer, source]:
            for cell in range(net.sizes[layer + 1]):
                net.charges[layer, source, cell] += net.weights[layer, source, cell]
                net.totals[layer, cell] += net.weights[layer, source, cell]


@inlined
def _fire(net: Network, layer: int, learning: bool) -> int:
    inputs, cells, fired = net.sizes[layer], net.sizes[layer + 1], 0
    for cell in range(cells):
        net.states[layer + 1, cell] = 0
    while True:
        strongest, most = -1, net.thresholds[layer]
        for cell in range(cells):
            if net.totals[layer, cell] > most:
                strongest, most = cell, net.totals[layer, cell]
        if strongest < 0:
            return fired
        net.states[layer + 1, strongest] = 1
        fired += 1
        for source in range(inputs if learning else 0):
            weight = net.weights[layer, source, strongest]
            sign = np.sign(net.charges[layer, source, strongest] - net.thresholds[layer] / inputs)
            net.weights[layer, source, strongest] += sign * net.rates[layer] * sin_pi(weight)
        reach = min(net.inhibitions[layer], cells // 2)
        for place in range(strongest - reach, strongest + reach + 1):
            cell = place % cells
            net.totals[layer, cell] = 0
            for source in range(inputs):
                net.charges[layer, source, cell] = 0
