"""Where a model declares that a power law holds: beyond which scale, and with which exceptions.

`somsweep_kernels.questions` defines the declarations, `Scale` and `NoPowerLaw`. They arrive here as
JSON, from the model's layout in the store.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

Facts = Mapping[str, Any]
Params = Mapping[str, Any]


class Scale(NamedTuple):
    """What x must far exceed on one line."""

    x: str
    description: str
    start: float
    """Below this x, points follow another law."""
    reach: float
    """A line must get to this x to show its limit."""

    def advice(self) -> str:
        """Say why a line that ends short of `reach` has no limit, and which values would do."""
        ratio = 2 * self.reach / self.start
        values = (self.start * ratio ** (step / 4) for step in range(5))
        # Whole numbers suit a count as well as any other x.
        rounded = (round(value) if value >= 4 else float(f"{value:.2g}") for value in values)
        return (
            f"{self.x} must far exceed {self.description} and reach at least {self.reach:g}. "
            f"Use values such as {', '.join(map(str, dict.fromkeys(rounded)))}"
        )


def exception_for(law: Facts, x: str, points: Sequence[Params]) -> str | None:
    """Return the model's reason why a line with these points follows no power law in x."""
    for exception in law.get("exceptions", ()):
        is_about_x = x in (exception["variables"] or [x])
        if is_about_x and any(_applies(exception, point) for point in points):
            return str(exception["reason"])
    return None


def scale_for(law: Facts, x: str, points: Sequence[Params]) -> Scale | None:
    """Return the most demanding of the model's scales for x on a line with these points.

    A scale that varies along the line is left out: x is then not meant to outgrow it.
    """
    scales = []
    for scale in law.get("scales", ()):
        name = scale["parameter"]
        values = {point.get(name) for point in points}
        if scale["variable"] != x or len(values) > 1 or None in values:
            continue
        if _applies(scale, points[0]):
            value = values.pop()
            description = f"{scale['meaning']} ({name} = {value:g})"
            scales.append(Scale(x, description, scale["start"] * value, scale["reach"] * value))
    return max(scales, key=lambda scale: scale.reach, default=None)


def _applies(condition: Facts, point: Params) -> bool:
    """Tell whether a point meets a condition. A parameter that it does not use meets none."""
    checks = [point.get(name) in choices for name, choices in condition["when"].items()]
    for name, bound in condition.get("below", {}).items():
        checks.append(point.get(name) is not None and point[name] < bound)
    for name, bound in condition.get("above", {}).items():
        checks.append(point.get(name) is not None and point[name] > bound)
    return all(checks)
