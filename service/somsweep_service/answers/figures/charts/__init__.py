"""The kinds of figure, one to a module.

To add a kind, add a module of that name which defines `CHART`, a `SweepChart` or a `RunChart`.
The request, the routes, the page and the command line find it there. `survival.py` is a short one.

The service imports these modules at its start. So they import matplotlib, and `Canvas`, only
within functions or for type checking. The command line imports only this file, for the names.
"""

import importlib
import pkgutil
from functools import cache
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from somsweep_service.answers.figures.chart import RunChart, SweepChart


def kind_names() -> list[str]:
    """Return the name of each kind of figure, without importing any."""
    return [module.name for module in pkgutil.iter_modules(__path__)]


@cache
def all_charts() -> dict[str, "SweepChart | RunChart"]:
    """Return each kind's declaration by its name, in the order in which the kinds are offered."""
    charts = {name: importlib.import_module(f"{__name__}.{name}").CHART for name in kind_names()}
    return dict(sorted(charts.items(), key=lambda item: item[1].position))
