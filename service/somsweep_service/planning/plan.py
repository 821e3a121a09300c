"""Check a spec against its model, and expand it lazily into points."""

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
from somsweep_service.planning import spec as spec_sections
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
        self._datasets = datasets
        self._datasets_used: dict[str, Dataset] = {}
        self.spec = spec
        self.model = find_model(spec.model)
        self._schemas = parameter_schemas(self.model)
        self.integers = [
            name for name, schema in self._schemas.items() if schema["type"] == "integer"
        ]
        self._sections = self._section_of_each_parameter()
        self._memory_mb = settings.max_run_memory_mb
        self.precision = self._precision()
        self.search = self._search()
        self._check_size(settings)

    def swept(self) -> list[str]:
        """Return the parameters that are not fixed."""
        return [name for name, section in self._sections.items() if section != "params"]

    def datasets(self) -> list[Dataset]:
        """Return the datasets of the points that have been generated so far."""
        return list(self._datasets_used.values())

    def given(self) -> list[str]:
        """Return the parameters that the spec sets anywhere."""
        return list(self._sections)

    def points(self) -> Iterator[Point]:
        """Yield the sweep's points; for a search, those of its first round."""
        combinations = self._combinations()
        # Work in pages, since Python does each step twice as fast in a loop of its own.
        while True:
            page = list(itertools.islice(combinations, _PAGE))
            if not page:
                return
            yield from self._points([self._params(values, case) for values, case in page])

    def _combinations(self) -> Iterator[tuple[dict[str, Any], int]]:
        """Yield the values that the spec gives each point, and the index of its case."""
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
        """Return the point with these values, or raise a Problem if the model refuses them."""
        return self._points([self._params(values, case)])[0]

    def _points(self, page: list[Params]) -> list[Point]:
        model = self.model
        ids = list(map(model.point_id, page))
        values = [params.effective() for params in page]
        theories = [dict(model.theory(params)) for params in page]
        return list(map(Point, ids, map(model.version_of, page), values, theories))

    def stored_value(self, name: str, value: Any) -> Any:
        """Check one parameter's value on its own, and return it as a point would hold it."""
        field = self.model.params.model_fields[name]
        try:
            return TypeAdapter(field.rebuild_annotation()).validate_python(value)
        except ValidationError as invalid:
            error = invalid.errors()[0]
            error["loc"] = (name,)
            raise Problem(self._fault(error, {name: value}, 0)) from None

    def _drawn(self) -> Iterator[dict[str, Any]]:
        """Yield the values drawn for a search or a sample, or one empty dict if there is none."""
        spec = self.spec
        if spec.search:
            intervals = {
                name: choices
                for name, choices in spec.search.params.items()
                if isinstance(choices, Interval)
            }
            for drawn in sampling.draw(spec.search.first_round(), spec.seed, self.integers):
                yield drawn | {
                    name: interval.rounded(drawn[name]) for name, interval in intervals.items()
                }
        elif spec.sample:
            yield from sampling.draw(spec.sample, spec.seed, self.integers)
        else:
            yield {}

    def _params(self, values: dict[str, Any], case: int) -> Params:
        """Return one point's validated parameters, bound to their dataset if they name one."""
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
                fix = "Change the parameters or the dataset"
                fault = Fault(self._field("dataset", case), str(error), dataset.name, fix)
                raise Problem(fault) from None
        self._check_memory(params)
        return params

    def _dataset(self, given: Any, case: int) -> Dataset:
        """Return the dataset with this name or id.

        It is looked up only once, so that a new upload cannot split a sweep between two tables.
        """
        name = str(given) if isinstance(given, str | int) else ""
        if name not in self._datasets_used:
            dataset = self._datasets and self._datasets.find(name)
            if not dataset:
                fix = "Upload it first, or give `somsweep run` the path of a file that exists"
                raise Problem(Fault(self._field("dataset", case), "No such dataset", given, fix))
            self._datasets_used[name] = dataset
        return self._datasets_used[name]

    def _field(self, name: str, case: int) -> str:
        """Return where the spec sets a parameter, as error messages name it."""
        section = self._sections.get(name, "params")
        return f"cases[{case}].{name}" if section == "cases" else f"{section}.{name}"

    def _section_of_each_parameter(self) -> dict[str, str]:
        """Return the section that sets each parameter, and refuse unknown or repeated ones."""
        spec = self.spec
        # Each is a section, the place in it that an error would name, and a parameter.
        mentions = [("params", "params", name) for name in spec.params]
        for index, case in enumerate(spec.cases):
            mentions += [("cases", f"cases[{index}]", name) for name in case]
        mentions += [("grid", "grid", name) for name in spec.grid]
        if spec.sample:
            mentions += [("sample.params", "sample.params", name) for name in spec.sample.params]
        if spec.search:
            mentions += [("search.params", "search.params", name) for name in spec.search.params]

        sections: dict[str, str] = {}
        faults = []
        for section, place, name in mentions:
            field = f"{place}.{name}"
            if name not in self._schemas:
                fix = suggestion(name, self._schemas)
                if name in Spec.model_fields:
                    fix = "Move it to the top level"
                message = f"The {spec.model} model has no such parameter"
                faults.append(Fault(field, message, fix=fix))
            elif sections.setdefault(name, section) != section:
                faults.append(Fault(field, f"Is also set in {sections[name]}", fix="Keep one"))
        if faults:
            raise Problem(*faults)
        return sections

    def _precision(self) -> Precision | LimitPrecision | None:
        """Check the spec's precision against the model, and return it with its defaults."""
        asked = self.spec.precision
        if not asked:
            return None
        self._check_metric("precision.metric", asked.metric)
        if not 2 <= self.spec.first_replicates() <= asked.max_replicates:
            message = "Is the size of the first round, and is out of range"
            fix = f"Use from 2 to {asked.max_replicates:,}, or remove it"
            raise Problem(Fault("replicates", message, self.spec.replicates, fix))
        if isinstance(asked, spec_sections.Precision):
            return Precision(**asked.model_dump())

        numbers = [name for name in self.swept() if self._is_number(name)]
        _check_among("precision.x", asked.x, numbers, "Is not a number that the sweep varies")
        for name in asked.along:
            _check_among("precision.along", name, self._schemas, "Is not a parameter of this model")
        if asked.cost is not None:
            self._check_metric("precision.cost", asked.cost)
        step_counts = (output.name for output in self.model.outputs if output.lower_bound_of)
        cost = asked.cost or next(step_counts, None)
        toward = asked.toward or usual_toward(layout(self.model), asked.x, asked.metric)
        return LimitPrecision(
            **asked.model_dump(exclude={"cost", "toward"}), cost=cost, toward=toward
        )

    def _search(self) -> Search | None:
        """Check the spec's search against the model, and return it as it is stored."""
        asked = self.spec.search
        if not asked:
            return None
        for other in ("sample", "precision"):
            if getattr(self.spec, other):
                raise Problem(Fault("search", f"Cannot go with {other}", fix="Keep one"))
        goal = "maximize" if asked.maximize else "minimize"
        output = str(asked.maximize or asked.minimize)
        self._check_metric(f"search.{goal}", output)
        for name, choices in asked.params.items():
            field = f"search.params.{name}"
            if name == "dataset":
                raise Problem(Fault(field, "Cannot be searched", fix="Put it under grid"))
            if not (isinstance(choices, list) or self._is_number(name)):
                message = "Cannot be searched over a range, since it is not a number"
                raise Problem(Fault(field, message, fix="List its values"))
            # Later rounds can reach the ends of a range, and any value of a list.
            reachable = choices if isinstance(choices, list) else [choices.start, choices.stop]
            for value in reachable:
                self.stored_value(name, value)
        return Search(output, goal == "maximize", list(asked.params))

    def _is_number(self, name: str) -> bool:
        return self._schemas[name]["type"] in ("integer", "number")

    def _check_metric(self, field: str, name: str) -> None:
        metrics = [output.name for output in self.model.outputs if output.type != "series"]
        _check_among(field, name, metrics, "Is not a metric of this model")

    def _check_size(self, settings: Settings) -> None:
        """Refuse a sweep that could have more points or runs than the settings allow."""
        spec = self.spec
        sizes = (
            axis.count() if isinstance(axis, Range) else len(axis) for axis in spec.grid.values()
        )
        points = len(spec.cases) * math.prod(sizes) * (spec.sample.num if spec.sample else 1)
        replicates = self.precision.max_replicates if self.precision else spec.replicates
        if spec.search:
            points *= spec.search.points
            replicates = spec.first_replicates()
            # Spread the winner's fresh runs over the search's points, rounding up.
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
        needed = self.model.memory(params) / 2**20
        if needed > self._memory_mb:
            message = f"A run at {params.canonical()} needs {needed:,.0f} MB"
            raise over_limit("params", message, "max_run_memory_mb", self._memory_mb)

    def _fault(self, error: ErrorDetails, values: dict[str, Any], case: int) -> Fault:
        """Turn one of pydantic's errors about a point into a Fault at its place in the spec."""
        context = error.get("ctx", {})
        name = str(context["parameter"] if error["type"] == "conflict" else error["loc"][0])
        field = self._field(name, case)
        value = values.get(name)
        schema = self._schemas[name]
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
    """Describe a parameter's range in words."""
    kind = {"integer": "a whole number", "number": "a number", "boolean": "true or false"}
    bounds = (f"{words} {schema[key]:g}" for key, words in _BOUNDS.items() if key in schema)
    return ", ".join([kind.get(schema["type"], "text"), *bounds])
