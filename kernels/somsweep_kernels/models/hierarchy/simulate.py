"""Teaching the layers in turn, and testing what they have learned."""

import math
from collections.abc import Iterator
from itertools import chain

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
    """Show each group of a lesson once, while the layer `top` learns."""
    for group in groups:
        net.discharge()
        progress = np.zeros(4, np.int64)
        for part in stretches(range(PATIENCE_TICKS), net.weights.size):
            network.teach(net, top, group, stream, progress, part.stop)
            yield
            if progress[FIRED] >= net.firings[top] or progress[TICKS] < part.stop:
                break


def line_responses(params: HierarchyParams, net: Network, stream: Words) -> Pausing[Integers]:
    """Show every line, and return the top cells' firings as [rows or columns, line, cell]."""
    counts = np.zeros((2, params.side, net.sizes[-1]), np.int64)
    for group, of_group in zip(lessons.parse("orientations", params.side), counts, strict=True):
        for line, of_line in zip(chances(params, group), of_group, strict=True):
            net.discharge()
            for part in stretches(range(params.test_ticks), net.weights.size):
                network.count_firings(net, line, stream, len(part), of_line)
                yield
    return counts


def preferences(responses: Integers) -> Integers:
    """Return each top cell's preferred orientation, from the result of `line_responses`.

    It is 1 if the cell fires more for every row than for any column, -1 the other way, and else 0.
    """
    least = responses.min(axis=1)
    most = responses.max(axis=1)
    return np.asarray((least[0] > most[1]).astype(np.int64) - (least[1] > most[0]))


def train(params: HierarchyParams, stream: Words) -> Pausing[tuple[Network, Integers, int | None]]:
    """Train the layers in turn.

    Return the network, its last responses to lines, and the cycles until all top cells were
    selective, or None if they never were.
    """
    net = Network.of(params, stream)
    layers = params.layers()
    needed: int | None = None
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
    """Return the outputs that count what the first layer's `weights` [cell, pixel] have learned."""
    lesson = params.layers()[0].lesson
    patterns = list(dict.fromkeys(chain.from_iterable(lesson)))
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
    """Return a layer's weights without padding, as [cell, input]."""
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
    """Repeat a run, and yield pictures of its final weights and responses."""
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
    """Return one image with each cell's weights as a square, and NaN between the squares."""
    across = math.ceil(math.sqrt(len(weights)))
    sheet = np.full((math.ceil(len(weights) / across), side + 1, across, side + 1), np.nan)
    for cell, field in enumerate(weights):
        sheet[cell // across, :side, cell % across, :side] = field.reshape(side, side)
    return sheet.reshape(-1, across * (side + 1))[:-1, :-1]
