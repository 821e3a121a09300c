"""The sweep that `somsweep fit` runs to choose a map for a table."""

import math
from collections.abc import Mapping
from itertools import product
from typing import Any

_FEWEST_ROWS = 10
# Coarser maps predict nearly as well, but mix classes that a table's rows keep apart.
_FEWEST_UNITS = 48
_MOST_UNITS = 600
# Narrower maps lose their order, and wider ones leave units empty.
_NARROW = 0.6
_WIDE = 0.9
# Unit variance blows up features that are rarely set, such as the pixels at an image's border.
_VARIANTS = (("standard", _NARROW), ("standard", _WIDE), ("minmax", _NARROW))
_SWEPT = ("rows", "cols", "scaling", "sigma_end")
_COARSE = (2, 3, "standard", 2.0)
"""A map that hardly departs from the mean, and so wins only where finer maps find nothing."""

# A larger table is sampled down to about so many values, within these numbers of rows.
_VALUES_TUNED_ON = 300_000
_ROWS_TUNED_ON = 1000, 10_000
_WORK = 4e9
"""Units times rows times features, summed over the runs: about half a minute of one core."""


def spec(rows: int, features: int) -> dict[str, Any]:
    """Return the spec of a sweep over the sizes, scalings and widths that may suit such a table."""
    if rows < _FEWEST_ROWS:
        raise ValueError(f"Choosing a map takes at least {_FEWEST_ROWS} rows, and it has {rows}")
    params: dict[str, Any] = {"topology": "hexagonal", "start": "pca", "training": "batch"}
    params |= {"held_out": 0.2, "split": "shared"}
    fewest, most = _ROWS_TUNED_ON
    limit = min(max(_VALUES_TUNED_ON // features, fewest), most)
    if rows > limit:
        params["row_limit"] = limit
        rows = limit

    replicates = 8 if rows * features > 20_000 else 20
    # Sizes double, so that all together have about twice the units of the largest.
    affordable = _WORK / (2 * len(_VARIANTS) * replicates * rows * features)
    largest = min(rows / 2, 14 * math.sqrt(rows), _MOST_UNITS, max(affordable, 2 * _FEWEST_UNITS))
    smallest = min(_FEWEST_UNITS, largest / 1.5)
    steps = round(math.log2(largest / smallest))
    sizes = [smallest * (largest / smallest) ** (step / steps) for step in range(steps + 1)]
    if features == 1:
        chains = dict.fromkeys(max(round(math.sqrt(units)), 2) for units in (smallest / 3, *sizes))
        cases: list[dict[str, Any]] = [
            {"rows": 1, "cols": cols, "sigma_end": _NARROW} for cols in chains
        ]
    else:
        shapes = dict.fromkeys(map(_shape, sizes))
        finer = [(*shape, *variant) for shape, variant in product(shapes, _VARIANTS)]
        # One feature cannot tell which of several clusters a row is in, so with two features the
        # coarse map would also win where there are clusters.
        tried = [_COARSE, *finer] if features > 2 else finer
        cases = [dict(zip(_SWEPT, case, strict=True)) for case in tried]
    return {"params": params, "cases": cases, "replicates": replicates}


def on_all_rows(params: Mapping[str, Any]) -> dict[str, Any]:
    """Return a point's parameters without those that keep rows from training."""
    tuning = ("held_out", "split", "row_limit")
    return {
        name: value for name, value in params.items() if value is not None and name not in tuning
    }


def _shape(units: float) -> tuple[int, int]:
    """Return the rows and columns of a map of about so many units.

    They are as three to four, since a square map has no side for the widest axis to settle on.
    """
    rows = max(round(math.sqrt(0.75 * units)), 2)
    return rows, max(round(units / rows), rows)
