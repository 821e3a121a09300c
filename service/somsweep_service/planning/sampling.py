"""Sampled designs: seeded random or Sobol points in place of a full grid."""

import math
from collections.abc import Collection, Iterator
from decimal import Decimal
from typing import Any

import numpy as np

from somsweep_service.planning.axes import Interval
from somsweep_service.planning.spec import Sample

_PAGE = 1024


def draw(sample: Sample, seed: int, integers: Collection[str]) -> Iterator[dict[str, Any]]:
    """Yield the design's points. Raising num keeps the earlier ones, and so their stored runs."""
    names = sorted(sample.params)
    for shares in _unit_points(sample, seed if sample.seed is None else sample.seed):
        yield {
            name: _value(sample.params[name], share, name in integers)
            for name, share in zip(names, shares, strict=True)
        }


def _unit_points(sample: Sample, seed: int) -> Iterator[list[float]]:
    """Yield the design's points in the unit cube, with one coordinate for each parameter."""
    random = np.random.Generator(np.random.SFC64(seed))
    dimensions = len(sample.params)
    if sample.method == "sobol":
        from scipy.stats import qmc

        sobol = qmc.Sobol(dimensions, rng=random)
    for first in range(0, sample.num, _PAGE):
        page = (
            sobol.random(_PAGE) if sample.method == "sobol" else random.random((_PAGE, dimensions))
        )
        yield from page[: sample.num - first].tolist()


def _value(choices: list[Any] | Interval, share: float, whole: bool) -> Any:
    """Map a coordinate in [0, 1) to a parameter's value, which is an integer if `whole`."""
    if isinstance(choices, list):
        return choices[int(share * len(choices))]
    if not whole:
        return choices.at(Decimal(share))
    # Each integer owns the stretch up to the next, so the ends are as likely as the rest.
    low, high = sorted((choices.start, choices.stop))
    widened = Interval(start=math.ceil(low), stop=math.floor(high) + 1, log=choices.log)
    return min(math.floor(widened.at(Decimal(share))), math.floor(high))
