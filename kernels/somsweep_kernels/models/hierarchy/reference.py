"""The reference implementation of the hierarchy model. The kernels match it bit for bit.

The model is Silverman and Noetzel's (1987): stacked rings of integrate-and-fire cells, which are
trained from the bottom up on noisy patterns of pixels. A cell adds up the weights of its active
inputs as charge, fires above a threshold, and then discharges itself and its neighbours.
"""

from somsweep_kernels.arrays import Words
from somsweep_kernels.elementary import sin_pi
from somsweep_kernels.models.hierarchy.network import Network
from somsweep_kernels.models.hierarchy.params import HierarchyParams, Layer
from somsweep_kernels.models.hierarchy.simulate import PATIENCE_TICKS, weights_of
from somsweep_kernels.streams import numpy_generator


class Ring:
    """One layer: its weights `w` and charges `e` as [cell, input], and each cell's `total`."""

    def __init__(self, layer: Layer, weights: list[list[float]]) -> None:
        self.layer = layer
        self.w = weights
        self.e = [[0.0] * layer.inputs for _ in weights]
        self.total = [0.0] * layer.cells

    def tick(self, sources: list[int], learning: bool) -> list[int]:
        """Take the indices of the cells that fired below, and return those that fire here."""
        layer = self.layer
        fired = []
        for j in range(layer.cells):
            for i in sources:
                self.e[j][i] += self.w[j][i]
                self.total[j] += self.w[j][i]
        while max(self.total) > layer.threshold:
            j = self.total.index(max(self.total))
            fired.append(j)
            if learning:
                # Strengthen the inputs that gave more than an equal share of the threshold, and
                # weaken those that gave less. sin(pi w) slows a weight as it nears 0 or 1.
                share = layer.threshold / layer.inputs
                for i, e in enumerate(self.e[j]):
                    sign = (e > share) - (e < share)
                    self.w[j][i] += sign * layer.learning_rate * sin_pi(self.w[j][i])
            for k in range(j - layer.inhibition, j + layer.inhibition + 1):
                self.e[k % layer.cells] = [0.0] * layer.inputs
                self.total[k % layer.cells] = 0.0
        return sorted(fired)


def trained_weights(p: HierarchyParams, stream: Words) -> list[list[list[float]]]:
    """Return the weights after training, as [layer, cell, input].

    One layer, `top`, learns at a time. Its lesson is a list of groups of patterns. A group is shown
    until that layer has fired its `firings` times. The group's next pattern comes whenever the
    layer below has reached its own `firings`, or for the first layer whenever a pixel is on.
    """
    start = Network.of(p, stream)
    layers = p.layers()
    weights = [weights_of(start, n).tolist() for n in range(len(layers))]
    random = numpy_generator(stream).random
    pixels = range(p.side**2)
    for top, layer in enumerate(layers):
        for group in layer.lesson * layer.cycles:
            rings = [Ring(layers[n], weights[n]) for n in range(top + 1)]
            shown = 0
            fired = 0
            fired_below = 0
            for _ in range(PATIENCE_TICKS):
                pattern = group[shown % len(group)]
                active = [i for i in pixels if random() < (p.signal if i in pattern else p.noise)]
                for ring in rings:
                    below = active
                    active = ring.tick(active, learning=ring is rings[top])
                fired = fired + len(active)
                fired_below = fired_below + len(below)
                if fired >= layer.firings:
                    break
                if fired_below >= (layers[top - 1].firings if top else 1):
                    shown = shown + 1
                    fired_below = 0
    return weights
