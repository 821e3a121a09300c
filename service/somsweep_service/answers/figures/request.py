"""A request for a figure, and what it leaves unsaid."""

from typing import Any, Literal, Self

from pydantic import Field, FiniteFloat

from somsweep_kernels.questions import PowerLaw
from somsweep_service.answers import asking, tables
from somsweep_service.answers.figures.choices import Choices, Kind
from somsweep_service.answers.figures.style import Style
from somsweep_service.problems import Fault, Problem, suggestion
from somsweep_storage.records import Layout, Sweep

MEDIA_TYPES = {"svg": "image/svg+xml", "png": "image/png", "pdf": "application/pdf"}
MEDIA_TYPES |= tables.MEDIA_TYPES.items()

_ARGUMENTS: dict[Kind, set[str]] = {
    "scaling": {"beside", "x", "y", "statistic", "x_min", "x_max", "along", "toward"},
    "survival": {"beside", "y", "log"},
    "metric": {"beside", "x", "y", "statistic", "log"},
    "heatmap": {"beside", "x", "x2", "y", "statistic", "log"},
    "series": {"beside", "y", "x_min", "x_max", "log"},
    "distribution": {"beside", "y", "log"},
    "collapse": {"beside", "y", "statistic", "log"},
    "front": {"y", "against", "maximize"},
    "replay": {"point_id", "replicate"},
    "map": {"point_id", "replicate", "panel", "feature", "clusters"},
}
_NEEDS: dict[Kind, str] = {
    "scaling": "a swept numeric parameter, or a series",
    "survival": "an output that a cap can censor, such as an ordering time",
    "heatmap": "two swept parameters",
    "series": "a model that records series",
    "front": "several points, and a model that trades one output against another",
    "map": "a model that makes maps of tables",
    "replay": "a model that can replay its runs",
}


class FigureRequest(Style):
    kind: Kind | None = Field(None, description="By default the one that suits the rest.")
    format: Literal["svg", "png", "pdf"] | tables.Format = Field(
        "svg", description="A table's format gives the numbers that the figure draws."
    )
    x: str | None = Field(None, description="A swept parameter.")
    x2: str | None = Field(None, description="A heat map's second parameter.")
    y: str | None = Field(None, description="An output.")
    statistic: Literal["mean", "median"] | None = Field(None, description="By default the mean.")
    x_min: FiniteFloat | None = None
    x_max: FiniteFloat | None = None
    along: list[str] = Field([], description="Parameters that vary with x.")
    toward: Literal["large", "small"] | None = Field(None, description="The x of the limit.")
    where: list[str] = Field([], description="Conditions on the points, as name=value,value.")
    beside: list[str] = Field([], max_length=9, description="More sweeps for the same figure.")
    log: Literal["none", "x", "y", "xy"] | None = Field(None, description="The logarithmic axes.")
    point_id: str | None = Field(None, description="The point to replay; by default the best.")
    replicate: int = Field(0, ge=0, le=10**15)
    against: str | None = Field(None, description="A front's second output.")
    maximize: bool | None = Field(None, description="Whether a front's largest y is the best.")
    panel: list[Literal["u-matrix", "clusters", "hits", "classes", "profiles"]] = Field(
        [], max_length=5, description="The pictures of a map."
    )
    feature: list[str] = Field([], max_length=100, description="Its component planes.")
    clusters: int | None = Field(None, ge=1, description="How many it has; by default chosen.")

    def given(self) -> set[str]:
        """The arguments that only some kinds take. Older clients always send the mean."""
        given = self.model_dump(exclude_defaults=True, include=set().union(*_ARGUMENTS.values()))
        return {name for name in given if (name, given[name]) != ("statistic", "mean")}

    def completed(
        self,
        allowed: dict[Kind, Choices],
        offered: dict[Kind, Choices],
        sweep: Sweep,
        layout: Layout,
    ) -> Self:
        """This request checked, and filled in with what is offered and what the model asks."""
        asked = asking.figure_arguments(sweep, layout)
        laws = [each for each in asking.questions(sweep, layout) if isinstance(each, PowerLaw)]
        fits = [fit for law in reversed(laws) for fit in asking.fits(law, sweep, layout)]
        limits = {fit.get("x"): fit.get("toward", "large") for fit in fits}
        kind = self.kind or self._likely_kind(offered or allowed, asked, layout)
        if kind not in allowed:
            raise Problem(Fault("kind", f"Needs {_NEEDS[kind]}", kind, suggestion("", offered)))
        for name in sorted(self.given() - _ARGUMENTS[kind]):
            fix = "Remove it, or choose another kind"
            raise Problem(Fault(name, f"Has no effect on a {kind} figure", fix=fix))

        def chosen(field: str, taken: str | None = None) -> str | None:
            given: str | None = getattr(self, field)
            names = [*offered.get(kind, {}).get(field, []), *allowed[kind].get(field, [])]
            if field == "x" and y in layout.axes:
                names = [layout.axes[y]]
            names = [name for name in dict.fromkeys(names) if name != taken]
            if given is not None and given not in names:
                raise Problem(Fault(field, "Is not a choice here", given, suggestion(given, names)))
            # A parameter that `where` fixes makes a poor axis.
            return given or min(names, key=self._is_fixed, default=None)

        y = chosen("y")
        x = chosen("x", self.x2)
        filled = {"kind": kind, "x": x, "x2": chosen("x2", x), "y": y}
        toward = self.toward or limits.get(x, "large")
        filled |= {"statistic": self.statistic or "mean", "toward": toward}
        return self.model_copy(update=filled)

    def _is_fixed(self, name: str) -> bool:
        conditions = [condition.partition("=") for condition in self.where]
        values = [value for key, _, value in conditions if key.strip() == name]
        return len(values) == 1 and "," not in values[0]

    def _likely_kind(
        self, offered: dict[Kind, Choices], asked: dict[str, Any], layout: Layout
    ) -> Kind:
        if self.panel or self.feature or self.clusters:
            return "map"
        if self.against or self.maximize:
            return "front"
        if self.point_id or self.replicate:
            return "replay"
        if self.x2:
            return "heatmap"
        if self.along or self.toward:
            return "scaling"
        if self.y in layout.axes:
            return "series"
        if self.x_min is not None or self.x_max is not None:
            return "scaling"
        sizes = offered.get("scaling", {}).get("x", [])
        y = self.y or asked["y"]
        is_law = asked["kind"] == "scaling" and y == asked["y"]
        suiting: list[Kind] = list(offered)
        if self.x or self.y:
            is_size = (self.x or next(iter(sizes), None)) in sizes
            suiting = ["scaling"] if is_law and is_size else []
        return next((kind for kind in suiting if self.given() <= _ARGUMENTS[kind]), "metric")
