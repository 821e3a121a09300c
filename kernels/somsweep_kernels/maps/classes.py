"""Labelling each unit with the most frequent class among the rows that it wins."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from somsweep_kernels.arrays import Floats, Integers
from somsweep_kernels.maps.search import nearest

Label = str | int | float


class Classes(NamedTuple):
    """The classes of a map's labelled rows, and the class that each unit stands for."""

    column: str
    """The name of the table's column of labels."""
    names: list[Label]
    votes: Integers
    """As [pair, 3]: a unit, a class, and how many rows have both. Empty pairs are left out."""
    of_units: Integers
    """Each unit's class, as an index of `names`."""


def classify(
    column: str, labels: Sequence[Label | None], winners: Integers, codebook: Floats
) -> Classes | None:
    """Label the units by majority vote, or return None if no row has a label.

    A tie goes to the class that the nearest other unit has votes for. A unit without votes takes
    the class of the nearest unit that has some.
    """
    names = sorted({label for label in labels if label is not None})
    if not names:
        return None
    numbers = {name: number for number, name in enumerate(names)}
    of_rows = np.array([-1 if label is None else numbers[label] for label in labels])
    pairs, counts = np.unique((winners * len(names) + of_rows)[of_rows >= 0], return_counts=True)
    pair_units, pair_classes = np.divmod(pairs, len(names))

    voters = np.unique(pair_units)
    of_voters = []
    for unit in voters:
        is_of_unit = pair_units == unit
        leaders = pair_classes[is_of_unit & (counts == counts[is_of_unit].max())]
        if len(leaders) > 1:
            others = np.flatnonzero(~is_of_unit & np.isin(pair_classes, leaders))
            if others.size:
                distances = ((codebook - codebook[unit]) ** 2).sum(axis=1)[pair_units[others]]
                leaders = pair_classes[others[np.lexsort((-counts[others], distances))]]
        of_voters.append(leaders[0])

    nearest_voters, _ = nearest(codebook[voters], codebook)
    of_units = np.array(of_voters)[nearest_voters]
    of_units[voters] = of_voters
    return Classes(column, names, np.stack([pair_units, pair_classes, counts], axis=1), of_units)
