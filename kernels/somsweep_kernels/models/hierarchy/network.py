"""The kernels of the hierarchy model. `reference.py` is the reference implementation.

A tick is one time step of all layers. The instructor is the procedure that decides which pattern is
shown.
"""

from typing import NamedTuple, Self

import numpy as np

from somsweep_kernels.arrays import Floats, Integers, Words
from somsweep_kernels.compiler.jit import inlined, kernel
from somsweep_kernels.elementary import sin_pi
from somsweep_kernels.models.hierarchy.lessons import Pattern
from somsweep_kernels.models.hierarchy.params import HierarchyParams
from somsweep_kernels.streams import uniform, uniforms

# The entries of the instructor's progress through a group: the ticks so far, the firings of the
# top layer, those of the layer below during this pattern, and the pattern's index.
TICKS, FIRED, _FIRED_BELOW, _PATTERN = range(4)


class Network(NamedTuple):
    """All layers, padded to one size. The input is level 0, and layer n is level n + 1.

    Attributes:
        sizes: The number of cells in each level.
        inhibitions: For each layer, how far a firing cell discharges its neighbours.
        thresholds: For each layer, the charge above which a cell fires.
        rates: Each layer's learning rate.
        firings: For each layer, the firings after which the instructor moves on.
        weights: The weights as [layer, input, cell].
        charges: The e of eq. 1, laid out like the weights.
        totals: The E of eq. 2, as [layer, cell].
        states: 1 for the cells that fire in this tick, as [level, cell].
    """

    sizes: Integers
    inhibitions: Integers
    thresholds: Floats
    rates: Floats
    firings: Integers
    weights: Floats
    charges: Floats
    totals: Floats
    states: Integers

    @classmethod
    def of(cls, params: HierarchyParams, stream: Words) -> Self:
        """Return an untrained network, with weights drawn from the stream."""
        layers = params.layers()
        low = params.weight_low
        high = params.weight_high
        sizes = np.array([layers[0].inputs, *(layer.cells for layer in layers)])
        weights = np.zeros((len(layers), sizes[:-1].max(), sizes[1:].max()))
        for layer_weights, (inputs, cells, *_) in zip(weights, layers, strict=True):
            shares = uniforms(stream, inputs * cells).reshape(inputs, cells)
            layer_weights[:inputs, :cells] = low + (high - low) * shares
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
        self.charges[:] = 0
        self.totals[:] = 0


def chances(params: HierarchyParams, patterns: list[Pattern]) -> Floats:
    """Return the probability that a pixel is on, as [pattern, pixel]."""
    lit = np.zeros((len(patterns), params.side**2), bool)
    for row, pattern in enumerate(patterns):
        lit[row, list(pattern)] = True
    return np.where(lit, params.signal, params.noise)


@kernel
def teach(
    net: Network, top: int, group: Floats, stream: Words, progress: Integers, stop: int
) -> None:
    """Show a group until the layer `top` has fired enough, or the tick `stop` has come.

    `group` is the result of `chances`. Writes the network's state, the weights of layer `top`, and
    the four entries of `progress`.
    """
    while progress[FIRED] < net.firings[top] and progress[TICKS] < stop:
        below, fired = _tick(net, top, True, group[progress[_PATTERN]], stream)
        progress[TICKS] += 1
        progress[FIRED] += fired
        progress[_FIRED_BELOW] += below
        if progress[_FIRED_BELOW] >= (net.firings[top - 1] if top else 1):
            progress[_FIRED_BELOW] = 0
            progress[_PATTERN] = (progress[_PATTERN] + 1) % len(group)


@kernel
def count_firings(
    net: Network, pattern: Floats, stream: Words, ticks: int, counts: Integers
) -> None:
    """Show a `pattern` [pixel] with learning off, and add the top layer's firings to `counts`."""
    top = len(net.weights) - 1
    for _ in range(ticks):
        _tick(net, top, False, pattern, stream)
        for cell in range(len(counts)):
            counts[cell] += net.states[top + 1, cell]


@inlined
def _tick(
    net: Network, top: int, learning: bool, pattern: Floats, stream: Words
) -> tuple[int, int]:
    """Draw an input, and update the layers up to `top`.

    Return the number of cells that fired in the level below `top`, and in `top` itself.
    """
    below = 0
    fired = 0
    for pixel in range(len(pattern)):
        net.states[0, pixel] = uniform(stream) < pattern[pixel]
        fired += net.states[0, pixel]
    for layer in range(top + 1):
        _charge(net, layer)
        below = fired
        fired = _fire(net, layer, learning and layer == top)
    return below, fired


@inlined
def _charge(net: Network, layer: int) -> None:
    """Add the weights of the inputs that fire to a layer's charges and totals."""
    for source in range(net.sizes[layer]):
        if net.states[layer, source]:
            for cell in range(net.sizes[layer + 1]):
                net.charges[layer, source, cell] += net.weights[layer, source, cell]
                net.totals[layer, cell] += net.weights[layer, source, cell]


@inlined
def _fire(net: Network, layer: int, learning: bool) -> int:
    """Fire a layer's cells above the threshold, the most charged first, and return their count.

    Each discharges itself and its neighbours, and with `learning` first updates its weights (eq.
    4).
    """
    inputs = net.sizes[layer]
    cells = net.sizes[layer + 1]
    fired = 0
    for cell in range(cells):
        net.states[layer + 1, cell] = 0
    while True:
        strongest = -1
        most = net.thresholds[layer]
        for cell in range(cells):
            if net.totals[layer, cell] > most:
                strongest = cell
                most = net.totals[layer, cell]
        if strongest < 0:
            return fired
        net.states[layer + 1, strongest] = 1
        fired += 1
        if learning:
            for source in range(inputs):
                weight = net.weights[layer, source, strongest]
                sign = np.sign(
                    net.charges[layer, source, strongest] - net.thresholds[layer] / inputs
                )
                net.weights[layer, source, strongest] += sign * net.rates[layer] * sin_pi(weight)
        reach = min(net.inhibitions[layer], cells // 2)
        for place in range(strongest - reach, strongest + reach + 1):
            cell = place % cells
            net.totals[layer, cell] = 0
            for source in range(inputs):
                net.charges[layer, source, cell] = 0
