"""What a module in `charts/` declares about its kind of figure."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from somsweep_service.answers.figures.arguments import FigureArguments
from somsweep_service.answers.figures.selection import Selection
from somsweep_service.answers.figures.shown_run import ShownRun
from somsweep_service.answers.figures.variables import Choices, StoredValues, Variables

if TYPE_CHECKING:
    from somsweep_kernels.drawing.canvas import Canvas

DrawRun = Callable[["Canvas"], list[str]]
"""Draws a run that has been computed, and returns the notes to put above the figure."""


def with_values(choices: Choices, stored: StoredValues) -> Choices:
    """Keep the outputs and the parameters for which there are stored values."""
    narrowed = {}
    for axis, names in choices.items():
        has_values = stored.has_output if axis == "y" else stored.has_parameter
        narrowed[axis] = [name for name in names if has_values(name)]
    return narrowed


@dataclass(frozen=True, kw_only=True)
class Chart:
    """A kind of figure. Its name is that of its module."""

    label: str
    """Its tab on the page."""
    arguments: tuple[str, ...]
    """The fields of `FigureArguments` that it takes, besides those that every kind takes."""
    choices: Callable[[Variables], Choices | None]
    """Gives the choices of x, x2 and y, or None for a sweep that lacks what the kind needs."""
    needs: str = "another sweep"
    """Ends the sentence "Needs ...", with which such a sweep is refused."""
    narrow: Callable[[Choices, StoredValues], Choices] = with_values
    """Keeps the choices worth offering. If none is left for y or x2, the kind is not offered."""
    position: int = 100
    """Kinds are offered in rising order of this."""


@dataclass(frozen=True, kw_only=True)
class SweepChart(Chart):
    """A figure of the stored runs' statistics."""

    draw: Callable[[Canvas, Selection, FigureArguments], None]


@dataclass(frozen=True, kw_only=True)
class RunChart(Chart):
    """A figure of one stored run, which is computed again."""

    prepare: Callable[[ShownRun, FigureArguments], DrawRun]
    """Computes the run. That comes before the drawing, for which all other figures must wait."""
