"""What a sweep has to put on a figure's axes, by its spec and by its stored runs."""

import pyarrow.compute as pc

from somsweep_kernels.models import all_models
from somsweep_service.answers.asking import sampled, swept_numbers
from somsweep_storage.queries.statistics import Tables
from somsweep_storage.records import Layout, Sweep

Choices = dict[str, list[str]]
"""The values that each of x, x2 and y can have, the default first."""

EACH_POINT = "point_id"
"""As x, this gives each point a row of its own."""


class Variables:
    """The names of a sweep's parameters and outputs, by their role in a figure."""

    def __init__(self, sweep: Sweep, layout: Layout) -> None:
        self.sweep = sweep
        self.layout = layout
        self.model = all_models().get(sweep.model)
        """None if it is not installed."""
        self.varied = [*sampled(sweep), *(sweep.spec.get("grid") or {})]
        """The parameters of the spec's sample and grid."""
        self.swept = list(dict.fromkeys([*self.varied, *sweep.swept]))
        """Those, and then all others in which the points differ."""
        self.sizes = swept_numbers(sweep, layout)
        """The swept parameters that can be the x of a power law."""
        scalars = [name for name, kind in layout.outputs.items() if kind != "series"]
        self.metrics = [name for name in scalars if name not in layout.lower_bounds]
        """The outputs that are one value for each run."""
        self.times = list(layout.lower_bounds.values())
        """The outputs that a cap can censor."""
        self.series = list(layout.axes)
        """The outputs that are many values for each run."""


class StoredValues:
    """Which of a sweep's parameters and outputs have values so far."""

    def __init__(self, sweep: Sweep, layout: Layout, tables: Tables) -> None:
        self.sweep = sweep
        self.layout = layout
        self.points = tables.points
        levels = tables.table("_levels").to_pylist()
        self._means = {row["output"]: row["level"] for row in levels}
        self._means_or_bounds = {
            layout.lower_bounds.get(name, name): level for name, level in self._means.items()
        }

    def has_output(self, name: str, censored_too: bool = True) -> bool:
        """Tell whether any run has this output or, with `censored_too`, a lower bound for it."""
        return self._level(name, censored_too) is not None

    def has_positive_output(self, name: str, censored_too: bool = True) -> bool:
        """Tell the same of a positive number, which a logarithm or a ratio needs."""
        level = self._level(name, censored_too)
        return level is not None and level > 0 and self.layout.outputs[name] != "boolean"

    def has_parameter(self, name: str) -> bool:
        """Tell whether any point uses this swept parameter."""
        if name not in self.sweep.swept:
            return name == EACH_POINT
        return pc.max(self.points[name]).as_py() is not None

    def _level(self, name: str, censored_too: bool) -> float | None:
        return (self._means_or_bounds if censored_too else self._means).get(name)
