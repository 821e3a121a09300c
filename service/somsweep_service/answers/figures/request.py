"""A request for a figure: checking it, and choosing what it leaves open."""

from typing import Any, Self

from pydantic import Field

from somsweep_kernels.questions import PowerLaw
from somsweep_service.answers import asking, tables
from somsweep_service.answers.figures.arguments import FigureArguments
from somsweep_service.answers.figures.charts import all_charts
from somsweep_service.answers.figures.choices import Kind
from somsweep_service.answers.figures.variables import Choices
from somsweep_service.problems import Fault, Problem, suggestion
from somsweep_storage.records import Layout, Sweep

MEDIA_TYPES = {"svg": "image/svg+xml", "png": "image/png", "pdf": "application/pdf"}
MEDIA_TYPES |= tables.MEDIA_TYPES.items()


class FigureRequest(FigureArguments):
    """A kind of figure, and its arguments."""

    kind: Kind | None = Field(None, description="By default the one that suits the rest.")

    def completed(
        self,
        allowed: dict[Kind, Choices],
        offered: dict[Kind, Choices],
        sweep: Sweep,
        layout: Layout,
    ) -> Self:
        """Return this request, checked and with its kind and axes filled in.

        `allowed` is what the spec allows. `offered` is the part of it that has stored values, from
        which defaults are taken first.
        """
        asked = asking.figure_arguments(sweep, layout)
        kind = self.kind or self._likely_kind(offered or allowed, asked, layout)
        chart = all_charts()[kind]
        if kind not in allowed:
            raise Problem(Fault("kind", f"Needs {chart.needs}", kind, suggestion("", offered)))
        unused = self.given().difference(chart.arguments)
        if unused:
            fix = "Remove it, or choose another kind"
            raise Problem(Fault(min(unused), f"Has no effect on a {kind} figure", fix=fix))

        def chosen(field: str, taken: str | None = None) -> str | None:
            """Return the checked value of an axis, or its default. `taken` is another axis's."""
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
        toward = self.toward or _limit_of(x, sweep, layout)
        filled |= {"statistic": self.statistic or "mean", "toward": toward}
        return self.model_copy(update=filled)

    def _is_fixed(self, name: str) -> bool:
        """Tell whether `where` leaves this parameter only one value."""
        conditions = [condition.partition("=") for condition in self.where]
        values = [value for key, _, value in conditions if key.strip() == name]
        return len(values) == 1 and "," not in values[0]

    def _likely_kind(
        self, offered: dict[Kind, Choices], asked: dict[str, Any], layout: Layout
    ) -> Kind:
        """Guess the kind from the arguments that were given and from what the model asks."""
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
        for kind in suiting:
            if self.given().issubset(all_charts()[kind].arguments):
                return kind
        return "metric"


def _limit_of(x: str | None, sweep: Sweep, layout: Layout) -> str:
    """Return "large" or "small": where the model expects a power law in x to hold."""
    for question in asking.questions(sweep, layout):
        if isinstance(question, PowerLaw):
            for fit in reversed(asking.fits(question, sweep, layout)):
                if fit.get("x") == x:
                    return str(fit.get("toward", "large"))
    return "large"
