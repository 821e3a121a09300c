"""From a spec to its points, one at a time."""

import itertools
import math
from collections.abc import Collection, Iterator
from decimal import Decimal
from typing import Any

from pydantic import TypeAdapter, ValidationError
from pydantic_core import ErrorDetails

from somsweep_kernels.data import DatasetParams, Table
from somsweep_kernels.params import Params
from somsweep_service.models import find_model, layout, parameter_schemas, usual_toward
from somsweep_service.planning import sampling
from somsweep_service.planning import spec as forms
from somsweep_service.planning.axes import Interval, Range
from somsweep_service.planning.spec import Spec
from somsweep_service.planning.versions import stored_table
from somsweep_service.problems import Fault, Problem, over_limit, suggestion
from somsweep_service.settings import Settings
from somsweep_storage.datasets.dataset_store import Datasets
from somsweep_storage.records import Dataset, LimitPrecision, Point, Precision, Search

_PAGE = 64
_BOUNDS = {
    "exclusiveMinimum": "above",
    "minimum": "at least",
    "exclusiveMaximum": "below",
    "maximum": "at most",
}


class Plan:
    """A spec whose names and size have been checked. Walking its points checks their values."""

    def __init__(self, spec: Spec, settings: Settings, datasets: Datasets | None = None) -> None:
        self._datasets, self._found = datasets, dict[str, Dataset]()
        self.spec, self.model = spec, find_model(spec.model)
        self._schemas = parameter_schemas(self.model)
        self.integers = [name for name, each in self._schemas.items() if each["type"] == "integer"]
        self._sections = self._section_of_each_parameter()
        self._memory_mb = settings.max_run_memory_mb
        self.precision, self.search = self._precision(), self._search()
        self._check_size(settings)

    def swept(self) -> list[str]:
        """The parameters that are not fixed."""
        return [name for name, section in self._sections.items() if section != "params"]

    def datasets(self) -> list[Dataset]:
        """Those that the points walked so far use."""
        return list(self._found.values())

    def given(self) -> list[str]:
        """The parameters that the spec sets anywhere."""
        return list(self._sections)

    def points(self) -> Iterator[Point]:
        """Of a search, those of its first round."""
        combinations = self._combinations()
        # Python does each step twice as fast in a loop of its own.
        while page := list(itertools.islice(combinations, _PAGE)):
            yield from self._points([self._params(*each) for each in page])

    def _combinations(self) -> Iterator[tuple[dict[str, Any], int]]:
        """Each point's given values, and the number of its case."""
        spec = self.spec
        axes = [
            axis.values(name in self.integers) if isinstance(axis, Range) else axis
            for name, axis in spec.grid.items()
        ]
        for number, case in enumerate(spec.cases):
            for combination in itertools.product(*axes):
                crossed = spec.params | case | dict(zip(spec.grid, combination, strict=True))
                for drawn in self._drawn():
                    yield crossed | drawn, number

    def point(self, values: dict[str, Any], case: int = 0) -> Point:
        return self._points([self._params(values, case)])[0]

    def _points(self, page: list[Params]) -> list[Point]:
        model = self.model
        ids, values = list(map(model.point_id, page)), [params.effective() for params in page]
        theories = [dict(model.theory(params)) for params in page]
        return list(map(Point, ids, map(model.version_of, page), values, theories))

    def stored_value(self, name: str, value: Any) -> Any:
        """One parameter's value as a point holds it, whatever the others are."""
        field = self.model.params.model_fields[name]
        try:
            return TypeAdapter(field.rebuild_annotation()).validate_python(value)
        except ValidationError as invalid:
            error = invalid.errors()[0]
            error["loc"] = (name,)
            raise Problem(self._fault(error, {name: value}, 0)) from None

    def _drawn(self) -> Iterator[dict[str, Any]]:
        spec = self.spec
        if spec.search:
            for drawn in sampling.draw(spec.search.first_round(), spec.seed, self.integers):
                spans = {n: s for n, s in spec.search.params.items() if isinstance(s, Interval)}
                yield drawn | {name: span.rounded(drawn[name]) for name, span in spans.items()}
        else:
            yield from sampling.draw(spec.sample, spec.seed, self.integers) if spec.sample else [{}]

    def _params(self, values: dict[str, Any], case: int) -> Params:
        dataset = self._dataset(values["dataset"], case) if values.get("dataset") else None
        values = values | {"dataset": dataset.id} if dataset else values
        try:
            params: Params = self.model.params(**values)
        except ValidationError as invalid:
            faults = [self._fault(error, values, case) for error in invalid.errors()]
            raise Problem(*faults) from None
        if dataset and isinstance(params, DatasetParams):
            table = self._datasets and stored_table(self._datasets, dataset.id)
            try:
                params.bind(table or Table(dataset.rows, len(dataset.columns)))
            except ValueError as error:
                fault = Fault(
                    self._field("dataset", case), str(error), dataset.name, "Change either"
                )
                raise Problem(fault) from None
        self._check_memory(params)
        return params

    def _dataset(self, given: Any, case: int) -> Dataset:
        """Looked up once, so that an upload meanwhile cannot split a sweep between two tables."""
        name = str(given) if isinstance(given, str | int) else ""
        if name not in self._found:
            if not (found := self._datasets and self._datasets.find(name)):
                fix = "Upload it first, or give `somsweep run` the path of a file that exists"
                raise Problem(Fault(self._field("dataset", case), "No such dataset", given, fix))
            self._found[name] = found
        return self._found[name]

    def _field(self, name: str, case: int) -> str:
        section = self._sections.get(name, "params")
        return f"cases[{case}].{name}" if section == "cases" else f"{section}.{name}"

    def _section_of_each_parameter(self) -> dict[str, str]:
        spec = self.spec
        mentions = [
            *(("params", "params", name) for name in spec.params),
            *(("cases", f"cases[{n}]", name) for n, case in enumerate(spec.cases) for name in case),
            *(("grid", "grid", name) for name in spec.grid),
            *(
                (f"{key}.params", f"{key}.params", name)
                for key, design in (("sample", spec.sample), ("search", spec.search))
                for name in (design.params if design else ())
            ),
        ]
        sections: dict[str, str] = {}
        faults = []
        for section, place, name in mentions:
            field = f"{place}.{name}"
            if name not in self._schemas:
                fix = suggestion(name, self._schemas)
                fix = "Move it to the top level" if name in Spec.model_fields else fix
                faults.append(
                    Fault(field, f"The {spec.model} model has no such parameter", fix=fix)
                )
            elif sections.setdefault(name, section) != section:
                faults.append(Fault(field, f"Is also set in {sections[name]}", fix="Keep one"))
        if faults:
            raise Problem(*faults)
        return sections

    def _precision(self) -> Precision | LimitPrecision | None:
        if not (asked := self.spec.precision):
            return None
        metrics = [output.name for output in self.model.outputs if output.type != "series"]
        _check_among("precision.metric", asked.metric, metrics, "Is no metric of this model")
        if not 2 <= self.spec.first_replicates() <= asked.max_replicates:
            fix = f"Use from 2 to {asked.max_replicates:,}, or remove it"
            raise Problem(Fault("replicates", "Is the first round", self.spec.replicates, fix))
        if isinstance(asked, forms.Precision):
            return Precision(**asked.model_dump())

        numbers = [n for n in self.swept() if self._schemas[n]["type"] in ("integer", "number")]
        _check_among("precision.x", asked.x, numbers, "Is no number that the sweep varies")
        for name in asked.along:
            _check_among("precision.along", name, self._schemas, "Is no parameter of this model")
        if asked.cost is not None:
            _check_among("precision.cost", asked.cost, metrics, "Is no metric of this model")
        counters = (output.name for output in self.model.outputs if output.lower_bound_of)
        cost = asked.cost or next(counters, None)
        toward = asked.toward or usual_toward(layout(self.model), asked.x, asked.metric)
        return LimitPrecision(
            **asked.model_dump(exclude={"cost", "toward"}), cost=cost, toward=toward
        )

    def _search(self) -> Search | None:
        if not (asked := self.spec.search):
            return None
        for other in ("sample", "precision"):
            if getattr(self.spec, other):
                raise Problem(Fault("search", f"Cannot go with {other}", fix="Keep one"))
        key, output = (
            ("maximize", asked.maximize) if asked.maximize else ("minimize", asked.minimize)
        )
        metrics = [each.name for each in self.model.outputs if each.type != "series"]
        _check_among(f"search.{key}", str(output), metrics, "Is no metric of this model")
        # Later rounds can reach the ends of a range, and any value of a list.
        for name, choices in asked.params.items():
            is_list = isinstance(choices, list)
            if name == "dataset" or not (
                is_list or self._schemas[name]["type"] in ("integer", "number")
            ):
                fix = "Put it under grid" if name == "dataset" else "List its values"
                raise Problem(
                    Fault(f"search.params.{name}", "Cannot be searched like this", fix=fix)
                )
            for value in choices if isinstance(choices, list) else (choices.start, choices.stop):
                self.stored_value(name, value)
        return Search(str(output), key == "maximize", list(asked.params))

    def _check_size(self, settings: Settings) -> None:
        spec = self.spec
        sizes = (
            axis.count() if isinstance(axis, Range) else len(axis) for axis in spec.grid.values()
        )
        points = len(spec.cases) * math.prod(sizes) * (spec.sample.num if spec.sample else 1)
        replicates = self.precision.max_replicates if self.precision else spec.replicates
        if spec.search:
            points, replicates = points * spec.search.points, spec.first_replicates()
            replicates += -(-(spec.search.fresh_replicates or replicates) // spec.search.points)
        count_field = "precision.max_replicates" if self.precision else "replicates"
        for field, noun, size, limit in [
            ("sample" if spec.sample else "grid", "points", points, settings.max_points),
            (count_field, "runs", points * replicates, settings.max_runs),
        ]:
            if size > limit:
                message = f"The sweep has {Decimal(size):.3g} {noun}"
                raise over_limit(field, message, f"max_{noun}", limit)

    def _check_memory(self, params: Params) -> None:
        if (needed := self.model.memory(params) / 2**20) > self._memory_mb:
            message = f"A run at {params.canonical()} needs {needed:,.0f} MB"
            raise over_limit("params", message, "max_run_memory_mb", self._memory_mb)

    def _fault(self, error: ErrorDetails, values: dict[str, Any], case: int) -> Fault:
        context = error.get("ctx", {})
        name = str(context["parameter"] if error["type"] == "conflict" else error["loc"][0])
        field = self._field(name, case)
        value, schema = values.get(name), self._schemas[name]
        if error["type"] == "conflict":
            fix = context["fix"]
        elif isinstance(value, list | dict):
            fix = "Give one value here; lists and ranges go directly under grid"
        elif "enum" in schema:
            return Fault(field, "Unknown choice", value, suggestion(value, schema["enum"]))
        else:
            fix = f"Use {_allowed_values(schema)}"
        return Fault(field, error["msg"], value, fix)


def _check_among(field: str, given: str, choices: Collection[str], message: str) -> None:
    if given not in choices:
        fix = suggestion(given, choices) if choices else "Put it under grid"
        raise Problem(Fault(field, message, given, fix))


def _allowed_values(schema: dict[str, Any]) -> str:
    """A parameter's range in words."""
    kind = {"integer": "a whole number", "number": "a number", "boolean": "true or false"}
    bounds = (f"{words} {schema[key]:g}" for key, words in _BOUNDS.items() if key in schema)
    return ", ".join([kind.get(schema["type"], "text"), *bounds])
