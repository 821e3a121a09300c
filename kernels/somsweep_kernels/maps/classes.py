"""Giving each unit the class of the rows that it wins."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from somsweep_kernels.arrays import Floats, Integers
from somsweep_kernels.maps.search import nearest

Label = str | int | float


class Classes(NamedTuple):
    column: str
    names: list[Label]
    votes: Integers
    """As rows of a unit, a class and how many rows have both. Most pairs have none."""
    of_units: Integers


def classify(
    column: str, labels: Sequence[Label | None], winners: Integers, codes: Floats
) -> Classes | None:
    """A tie or an empty unit is settled by the nearest unit that has a say."""
    if not (names := sorted({label for label in labels if label is not None})):
        return None
    numbers = {name: number for number, name in enumerate(names)}
    of_rows = np.array([-1 if label is None else numbers[label] for label in labels])
    pairs, counts = np.unique((winners * len(names) + of_rows)[of_rows >= 0], return_counts=True)
    voter, choice = np.divmod(pairs, len(names))
    voters, of_voters = np.unique(voter), []
    for unit in voters:
        own = voter == unit
        leaders = choice[own & (counts == counts[own].max())]
        if len(leaders) > 1 and (say := np.flatnonzero(~own & np.isin(choice, leaders))).size:
            distances = ((codes - codes[unit]) ** 2).sum(axis=1)[voter[say]]
            leaders = choice[say[np.lexsort((-counts[say], distances))]]
        of_voters.append(leaders[0])
    of_units = np.array(of_voters)[nearest(codes[voters], codes)[0]]
    of_units[voters] = of_voters
    return Classes(column, names, np.stack([voter, choice, counts], axis=1), of_units)
