"""Teaching the layers in turn, and testing what they have learned."""

import math
from collections.abc import Iterator

import numpy as np

from somsweep_kernels.arrays import Floats, Integers, Words, average
from somsweep_kernels.model import Replay
from somsweep_kernels.models.hierarchy import lessons, network
from somsweep_kernels.models.hierarchy.network import FIRED, TICKS, Network, chances
from somsweep_kernels.models.hierarchy.params import HierarchyParams
from somsweep_kernels.pictures import Image, Picture
from somsweep_kernels.runs import Outputs, Pausing, one_by_one, stretches
from somsweep_kernels.streams import branch

# The instructor gives up on a group to which the layer hardly responds.
PATIENCE_TICKS = 100_000
_STRONG = 0.5


def teach_cycle(net: Network, top: int, groups: list[Floats], stream: Words) -> Pausing[None]:
    for group in groups:
        net.discharge()
        at = np.zeros(4, np.int64)
        for part in stretches(range(PATIENCE_TICKS), net.weights.size):
            network.teach(net, top, group, stream, at, part.stop)
            yield
            if at[FIRED] >= net.firings[top] or at[TICKS] < part.stop:
                break


def line_responses(params: HierarchyParams, net: Network, stream: Words) -> Pausing[Integers]:
    """The top cells' firings, as [rows or columns, line, cell]."""
    counts = np.zeros((2, params.side, net.sizes[-1]), np.int64)
    for group, of_group in zip(lessons.parse("orientations", params.side), counts, strict=True):
        for line, of_line in zip(chances(params, group), of_group, strict=True):
            net.discharge()
            for part in stretches(range(params.test_ticks), net.weights.size):
                network.count_firings(net, line, stream, len(part), of_line)
                yield
    return counts


def preferences(responses: Integers) -> Integers:
    """1 for a cell that fires more for every row than for any column, -1 the other way, else 0."""
    least, most = responses.min(axis=1), responses.max(axis=1)
    return np.asarray((least[0] > most[1]).astype(np.int64) - (least[1] > most[0]))


def train(params: HierarchyParams, stream: Words) -> Pausing[tuple[Network, Integers, int | None]]:
    """The network, its last responses to lines, and the cycles until all cells were selective."""
    net, layers, needed = Network.of(params, stream), params.layers(), None
    # Tests draw from a stream of their own, so that they cannot change the training.
    tests = branch(stream)
    for top, layer in enumerate(layers):
        groups = [chances(params, group) for group in layer.lesson]
        for cycle in range(1, layer.cycles + 1):
            yield from teach_cycle(net, top, groups, stream)
            if top == len(layers) - 1 and (needed is None or cycle == layer.cycles):
                responses = yield from line_responses(params, net, tests)
                needed = needed or (cycle if preferences(responses).all() else None)
    return net, responses, needed


def captures(params: HierarchyParams, weights: Floats) -> dict[str, int]:
    """What the first layer's weights, as [cell, pixel], have become."""
    patterns = [*dict.fromkeys(each for group in params.layers()[0].lesson for each in group)]
    strong = [frozenset(np.flatnonzero(cell > _STRONG).tolist()) for cell in weights]
    fits = np.array([average(weights[:, sorted(pattern)]) for pattern in patterns])
    trained = np.array([bool(pixels) for pixels in strong])
    copies = np.bincount(fits.argmax(axis=0)[trained], minlength=len(patterns))
    pure = sum(pixels in patterns for pixels in strong)
    return {
        "patterns_captured": int(np.count_nonzero(copies)),
        "fewest_copies": int(copies.min()),
        "pure_cells": pure,
        "mixed_cells": int(trained.sum()) - pure,
        "untrained_cells": int((~trained).sum()),
    }


def weights_of(net: Network, layer: int) -> Floats:
    """As [cell, input]."""
    return net.weights[layer, : net.sizes[layer], : net.sizes[layer + 1]].T


@one_by_one
def simulate(params: HierarchyParams, stream: Words) -> Pausing[Outputs]:
    net, responses, needed = yield from train(params, stream)
    preferred = preferences(responses)
    return {
        **captures(params, weights_of(net, 0)),
        "selective_cells": np.count_nonzero(preferred),
        "alternation": np.count_nonzero(preferred * np.roll(preferred, 1) < 0) / len(preferred),
        "cycles_needed": needed,
        "cycles_spent": needed or params.layers()[-1].cycles,
    }


def replay(params: HierarchyParams, stream: Words) -> Iterator[Replay | None]:
    net, responses, _ = yield from train(params, stream)
    weights = [weights_of(net, layer) for layer in range(len(net.weights))]
    pictures: list[Picture] = [
        Image("Receptive fields of layer 1", _tiles(weights[0], params.side), "", ""),
        *(
            Image(f"Weights of layer {number}", values, "input", "cell")
            for number, values in enumerate(weights[1:], start=2)
        ),
        Image(
            "Firings of the top layer",
            responses.reshape(2 * params.side, -1).T.astype(float),
            "line shown: rows, then columns",
            "cell",
        ),
    ]
    arrays = {f"weights_{number}": values for number, values in enumerate(weights, start=1)}
    yield Replay(pictures, arrays | {"responses": responses})


def _tiles(weights: Floats, side: int) -> Floats:
    """Each cell's weights as a square, with gaps between the squares."""
    across = math.ceil(math.sqrt(len(weights)))
    sheet = np.full((math.ceil(len(weights) / across), side + 1, across, side + 1), np.nan)
    for cell, field in enumerate(weights):
        sheet[cell // across, :side, cell % across, :side] = field.reshape(side, side)
    return sheet.reshape(-1, across * (side + 1))[:-1, :-1]
