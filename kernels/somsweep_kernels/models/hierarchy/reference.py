"""The training of the hierarchy in plain Python. The kernels match it bit for bit."""

from somsweep_kernels.arrays import Words
from somsweep_kernels.elementary import sin_pi
from somsweep_kernels.models.hierarchy.network import Network
from somsweep_kernels.models.hierarchy.params import HierarchyParams, Layer
from somsweep_kernels.models.hierarchy.simulate import PATIENCE_TICKS, weights_of
from somsweep_kernels.streams import numpy_generator


class Ring:
    def __init__(self, layer: Layer, weights: list[list[float]]) -> None:
        self.layer, self.w = layer, weights
        self.e, self.total = [[0.0] * layer.inputs for _ in weights], [0.0] * layer.cells

    def tick(self, sources: list[int], learning: bool) -> list[int]:
        """Take the firings of the layer below, and give this one's."""
        layer, fired = self.layer, []
        for j in range(layer.cells):
            for i in sources:
                self.e[j][i] += self.w[j][i]
                self.total[j] += self.w[j][i]
        while max(self.total) > layer.threshold:
            fired.append(j := self.total.index(max(self.total)))
            for i, e in enumerate(self.e[j] if learning else []):
                sign = (e > layer.threshold / layer.inputs) - (e < layer.threshold / layer.inputs)
                self.w[j][i] += sign * layer.learning_rate * sin_pi(self.w[j][i])
            for k in range(j - layer.inhibition, j + layer.inhibition + 1):
                self.e[k % layer.cells], self.total[k % layer.cells] = [0.0] * layer.inputs, 0.0
        return sorted(fired)


def trained_weights(p: HierarchyParams, stream: Words) -> list[list[list[float]]]:
    """As [layer, cell, input]."""
    start, layers = Network.of(p, stream), p.layers()
    weights = [weights_of(start, n).tolist() for n in range(len(layers))]
    random, pixels = numpy_generator(stream).random, range(p.side**2)
    for top, layer in enumerate(layers):
        for group in layer.lesson * layer.cycles:
            rings = [Ring(layers[n], weights[n]) for n in range(top + 1)]
            shown = fired = fired_below = 0
            for _ in range(PATIENCE_TICKS):
                pattern = group[shown % len(group)]
                active = [i for i in pixels if random() < (p.signal if i in pattern else p.noise)]
                for ring in rings:
                    below, active = active, ring.tick(active, learning=ring is rings[top])
                fired, fired_below = fired + len(active), fired_below + len(below)
                if fired >= layer.firings:
                    break
                if fired_below >= (layers[top - 1].firings if top else 1):
                    shown, fired_below = shown + 1, 0
    return weights
