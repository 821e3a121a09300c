"""Which figures a sweep has, and what a request for one leaves unsaid."""

from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, FiniteFloat

from somsweep_kernels.models import all_models
from somsweep_service.problems import Fault, Problem, suggestion
from somsweep_storage.records import Layout, Sweep

Kind = Literal["scaling", "survival", "metric", "heatmap", "series", "replay"]
Choices = dict[str, list[str]]
"""The values that each argument can have, the default first."""

MEDIA_TYPES = {"svg": "image/svg+xml", "png": "image/png", "pdf": "application/pdf"}
EACH_POINT = "point_id"

_ARGUMENTS: dict[Kind, set[str]] = {
    "scaling": {"x", "y", "statistic", "x_min", "x_max", "along"},
    "survival": {"y", "log"},
    "metric": {"x", "y", "statistic", "log"},
    "heatmap": {"x", "x2", "y", "statistic", "log"},
    "series": {"y", "x_min", "x_max", "log"},
    "replay": {"point_id", "replicate"},
}
_NEEDS: dict[Kind, str] = {
    "scaling": "a swept numeric parameter, or a series",
    "survival": "an ordering time",
    "heatmap": "two swept parameters",
    "series": "a model that records series",
    "replay": "a model that can replay its runs",
}


class FigureRequest(BaseModel):
    model_config = ConfigDict(extra="forbid")

    kind: Kind | None = Field(None, description="By default the one that suits the rest.")
    format: Literal["svg", "png", "pdf"] = "svg"
    x: str | None = Field(None, description="A swept parameter.")
    x2: str | None = Field(None, description="A heat map's second parameter.")
    y: str | None = Field(None, description="An output.")
    statistic: Literal["mean", "median"] = "mean"
    x_min: FiniteFloat | None = None
    x_max: FiniteFloat | None = None
    along: list[str] = Field([], description="Parameters that vary with x.")
    where: list[str] = Field([], description="Conditions on the points, each as name=value.")
    log: Literal["none", "x", "y", "xy"] | None = Field(None, description="The logarithmic axes.")
    point_id: str | None = Field(None, description="The point to replay.")
    replicate: int = Field(0, ge=0, le=10**15)

    def completed(self, sweep: Sweep, layout: Layout) -> Self:
        """This request with its kind, x, x2 and y filled in and checked."""
        offered = choices(sweep, layout)
        kind = self.kind or self._likely_kind(offered, layout)
        if kind not in offered:
            raise Problem(Fault("kind", f"Needs {_NEEDS[kind]}", kind, suggestion("", offered)))
        given = self.model_dump(exclude_defaults=True, exclude={"kind", "format", "where"})
        for name in given.keys() - _ARGUMENTS[kind]:
            fix = "Remove it, or choose another kind"
            raise Problem(Fault(name, f"Has no effect on a {kind} figure", fix=fix))

        y = _chosen("y", self.y, offered[kind].get("y", []))
        xs = [layout.axes[y]] if y in layout.axes else offered[kind].get("x", [])
        x = _chosen("x", self.x, self._free_first(xs, self.x2))
        x2 = _chosen("x2", self.x2, self._free_first(offered[kind].get("x2", []), x))
        return self.model_copy(update={"kind": kind, "x": x, "x2": x2, "y": y})

    def _free_first(self, names: list[str], taken: str | None) -> list[str]:
        """A parameter that `where` fixes makes a poor axis."""
        fixed = [condition.partition("=")[0].strip() for condition in self.where]
        return sorted((name for name in names if name != taken), key=fixed.__contains__)

    def _likely_kind(self, offered: dict[Kind, Choices], layout: Layout) -> Kind:
        if self.point_id or self.replicate:
            return "replay"
        if self.x2:
            return "heatmap"
        if self.y in layout.axes:
            return "series"
        if self.along or self.x_min is not None or self.x_max is not None:
            return "scaling"
        if not (self.x or self.y):
            return next(iter(offered))
        is_time = (self.y or offered["metric"]["y"][0]) in layout.lower_bounds.values()
        sizes = offered.get("scaling", {}).get("x", [])
        return "scaling" if is_time and (self.x or next(iter(sizes), None)) in sizes else "metric"


def choices(sweep: Sweep, layout: Layout) -> dict[Kind, Choices]:
    """The kinds of figure that a sweep has, the most telling first."""
    varied = [*(sweep.spec.get("grid") or {}), *sampled(sweep)]
    swept = list(dict.fromkeys([*varied, *sweep.swept]))
    numeric = [name for name in swept if layout.params[name] in ("integer", "number")]
    sizes = [name for name in numeric if name not in layout.caps]
    metrics = [name for name, kind in layout.outputs.items() if kind != "series"]
    metrics = [name for name in metrics if name not in layout.lower_bounds]
    times, series = list(layout.lower_bounds.values()), list(layout.axes)
    # Cases that differ in several ways have no one axis.
    xs = [*swept, EACH_POINT] if varied or len(swept) == 1 else [EACH_POINT, *swept]
    model = all_models().get(sweep.model)

    kinds: dict[Kind, Choices | None] = {
        "metric": {"x": xs, "y": metrics},
        "heatmap": {"x": swept, "x2": swept, "y": metrics} if len(swept) > 1 else None,
        "series": {"y": series} if series else None,
        "scaling": {"x": sizes, "y": metrics * bool(sizes) + series} if sizes or series else None,
        "survival": {"y": times} if times else None,
        "replay": {} if model and model.replay else None,
    }
    first: Kind = "series" if series and not swept else "metric"
    if metrics[0] in times and not sampled(sweep):
        first = "scaling" if sizes else "survival"
    return {kind: found for kind in (first, *kinds) if (found := kinds[kind]) is not None}


def sampled(sweep: Sweep) -> list[str]:
    return list((sweep.spec.get("sample") or {}).get("params", {}))


def _chosen(field: str, given: str | None, allowed: list[str]) -> str | None:
    if given is not None and given not in allowed:
        raise Problem(Fault(field, "Is not a choice here", given, suggestion(given, allowed)))
    return given or next(iter(allowed), None)
