"""The parameters of the hierarchy model. Those with a value per layer are stored as text."""

from collections.abc import Callable
from itertools import pairwise
from typing import Annotated, Any, NamedTuple, Self

from pydantic import BeforeValidator, ValidationInfo, model_validator

from somsweep_kernels.models.hierarchy import lessons
from somsweep_kernels.params import Integer, Params, Real, conflict, parameter

_MOST_LAYERS = 16
_MOST_SYNAPSES = 10**6


def _per_layer(spell: Callable[[str], str], fix: str) -> BeforeValidator:
    """Make a validator that turns a list, one value, or text with commas into one spelling.

    `spell` checks and normalises one value. `fix` is the advice for an invalid one.
    """

    def canonical(given: Any, info: ValidationInfo) -> str:
        entries = given if isinstance(given, list | tuple) else str(given).split(",")
        try:
            words = [spell(str(entry)) for entry in entries]
            if not 0 < len(words) <= _MOST_LAYERS:
                raise ValueError
        except (ValueError, OverflowError):
            message = f"Should be one value per layer, for up to {_MOST_LAYERS} layers"
            raise conflict(str(info.field_name), message, fix) from None
        # The last value holds for all later layers, so repeats of it are dropped.
        while info.field_name != "cells" and words[-2:-1] == words[-1:]:
            words.pop()
        return ", ".join(words)

    return BeforeValidator(canonical)


def _numbers(least: float, most: float, whole: bool = False) -> BeforeValidator:
    """Make a validator for one number per layer, within bounds."""

    def spell(text: str) -> str:
        number = float(text)
        if not least <= number <= most or (whole and number % 1):
            raise ValueError
        return repr(number + 0.0).removesuffix(".0")

    kind = "whole numbers" if whole else "numbers"
    return _per_layer(spell, f"Use {kind} from {least:g} to {most:g}")


def _spell_lesson(text: str) -> str:
    return " ".join(text.replace("|", " | ").split())


class Layer(NamedTuple):
    """One layer's number of inputs, and its values of the parameters."""

    inputs: int
    cells: int
    inhibition: int
    threshold: float
    learning_rate: float
    cycles: int
    firings: int
    lesson: lessons.Lesson


class HierarchyParams(Params):
    side: Integer = parameter(4, "The input is a square of this side.", ge=2, le=32)
    cells: Annotated[str, _numbers(1, 1000, whole=True)] = parameter(
        "25, 8", "The cells in each layer's ring."
    )
    inhibition: Annotated[str, _numbers(0, 1000, whole=True)] = parameter(
        "5, 1", "m: a firing cell discharges those up to this far away."
    )
    threshold: Annotated[str, _numbers(0.001, 1000)] = parameter(
        "10, 20", "Theta: the charge above which a cell fires."
    )
    learning_rate: Annotated[str, _numbers(0, 0.3)] = parameter("0.05, 0.1", "k in eq. 4.")
    lessons: Annotated[str, _per_layer(_spell_lesson, "Name or write a lesson")] = parameter(
        "lines, orientations", "What each layer is taught."
    )
    cycles: Annotated[str, _numbers(1, 1e6, whole=True)] = parameter(
        "60, 10", "Passes through each lesson."
    )
    firings: Annotated[str, _numbers(1, 1000, whole=True)] = parameter(
        "10", "The instructor moves on when the layer has fired this often."
    )
    signal: Real = parameter(0.5, "The chance that a pattern's pixel is on.", ge=0.01, le=1)
    noise: Real = parameter(0.05, "The chance that another pixel is.", ge=0, le=1)
    weight_low: Real = parameter(0.05, "The least first weight.", ge=0.001, le=1)
    weight_high: Real = parameter(0.15, "The greatest.", ge=0.001, le=1)
    test_ticks: Integer = parameter(500, "How long a line is shown in a test.", ge=1, le=10**6)

    @model_validator(mode="after")
    def _check_layers(self) -> Self:
        if self.weight_low > self.weight_high:
            raise conflict("weight_low", "Exceeds weight_high", "Swap them")
        depth = self.cells.count(",") + 1
        for name, value in self.canonical().items():
            if isinstance(value, str) and value.count(",") >= depth:
                raise conflict(name, "Has more values than cells has layers", "Shorten it")
        try:
            layers = self.layers()
        except ValueError as error:
            fix = f"Use {', '.join(lessons.NAMED)}, or groups such as 'r0 r1 | c0+c1'"
            raise conflict("lessons", str(error), fix) from None
        if any(layer.inputs * layer.cells > _MOST_SYNAPSES for layer in layers):
            raise conflict("cells", "A layer has over a million synapses", "Use fewer cells")
        return self

    def layers(self) -> list[Layer]:
        """Return the settings of each layer. A list that is too short repeats its last value."""

        def of(text: str, layer: int) -> str:
            return text.split(", ")[: layer + 1][-1]

        sizes = [self.side**2, *map(int, self.cells.split(", "))]
        return [
            Layer(
                inputs=inputs,
                cells=cells,
                inhibition=int(of(self.inhibition, n)),
                threshold=float(of(self.threshold, n)),
                learning_rate=float(of(self.learning_rate, n)),
                cycles=int(of(self.cycles, n)),
                firings=int(of(self.firings, n)),
                lesson=lessons.parse(of(self.lessons, n), self.side),
            )
            for n, (inputs, cells) in enumerate(pairwise(sizes))
        ]

    def memory(self) -> int:
        """Return about how many bytes a run needs."""
        layers = self.layers()
        return 16 * len(layers) * max(max(layer.inputs, layer.cells) for layer in layers) ** 2
