"""A sweep's results as `run` and `show` print them."""

from enum import StrEnum
from typing import TYPE_CHECKING, Any

from somsweep.cli.options import Format
from somsweep.cli.output import note, print_rows
from somsweep.client import Client
from somsweep.sweep import Sweep

if TYPE_CHECKING:
    import pyarrow as pa

_ROWS_IN_OVERVIEW = 60
_STATUS = ("id", "name", "model", "state", "runs_total", "runs_done", "runs_reused", "runs_failed")
# Columns that an aligned table shows only when they have something to say.
_WHEN_FILLED = ("theory", "note")


class Result(StrEnum):
    status = "status"
    summary = "summary"
    series = "series"
    ordering_times = "ordering-times"
    exponents = "exponents"
    local_slopes = "local-slopes"
    critical_points = "critical-points"
    ranking = "ranking"


_FIT = ("x", "y", "statistic", "x_min", "x_max", "along")
ARGUMENTS = {
    Result.series: ("y",),
    Result.ranking: ("y", "against", "maximize"),
    Result.exponents: (*_FIT, "toward"),
    Result.local_slopes: _FIT,
    Result.critical_points: ("x", "y", "x_min", "x_max"),
}


def print_status(sweeps: list[Sweep], format: Format) -> None:
    columns = [*_STATUS, "created_at"]
    if format is not Format.table or any(sweep.detail for sweep in sweeps):
        columns.append("detail")
    print_rows(columns, [vars(sweep) for sweep in sweeps], format)


class Report:
    def __init__(self, client: Client, sweep: Sweep, format: Format) -> None:
        self._sweep, self._format = sweep, format
        model = next((model for model in client.models() if model["name"] == sweep.model), None)
        self._schemas: dict[str, Any] = model["params"]["properties"] if model else {}
        self._axes = {out["name"]: out["axis"] for out in (model["outputs"] if model else [])}

    def numeric_axes(self) -> list[str]:
        """The swept parameters to fit power laws in: the grid's, if it has any."""
        numeric = [
            name
            for name in self._sweep.swept
            if (schema := self._schemas.get(name))
            and schema["type"] in ("integer", "number")
            and not schema["cap"]
        ]
        return [name for name in numeric if name in self._sweep.spec.get("grid", {})] or numeric

    def print_result(self, result: Result, **given: Any) -> None:
        if result is Result.status:
            print_status([self._sweep], self._format)
            return
        if "x" in ARGUMENTS.get(result, ()):
            axis = None if result is Result.critical_points else self._axes.get(given.get("y"))
            given.setdefault("x", axis or next(iter(self.numeric_axes()), "units"))
        self._print(getattr(self._sweep, result.name)(**given))

    def print_overview(self) -> None:
        """The main table; for people, also the exponents. CSV and JSON hold one table only."""
        sweep = self._sweep
        if "quantization_error" in self._axes:
            self._print_ranking()
            return
        if "ordering_time" not in self._axes:
            self._print(sweep.summary(), "Summary")
            if self._format is Format.table and any(self._axes.values()):
                note(f"\nFor its series: somsweep show {sweep.id} --table series")
            return
        times = sweep.ordering_times()
        self._print(times, "Ordering time, in steps")
        # Only a model that runs until it is ordered is about power laws.
        capped = "max_steps" in self._schemas
        for x in self.numeric_axes() if capped and self._format is Format.table else []:
            fits = sweep.exponents(x)
            # With one point to a line, x was sampled or varies together with another parameter.
            if fits.num_rows < times.num_rows:
                self._print(fits, f"Exponent of the mean in {x}, with its 95% interval")
        if not capped:
            note(f"\nFor its other outputs: somsweep show {sweep.id} --table summary")
        elif censored := sum(times["censored"].to_pylist()):
            note(
                f"\n{censored:,} runs were censored: they reached max_steps unordered. "
                "Their points have no mean and stay out of the exponent. Raise max_steps, "
                f"or fit the median: somsweep show {sweep.id} --statistic median"
            )

    def _print_ranking(self) -> None:
        """By the held-out errors if every point has them, since a larger map always fits closer."""
        for prefix in ("held_out_", ""):
            y, against = f"{prefix}quantization_error", f"{prefix}topographic_error"
            if not (ranking := self._sweep.ranking(y, against))["mean"].null_count:
                break
        self._print(ranking, f"Ranked by {y}, against {against}")

    def _print(self, table: "pa.Table", title: str = "") -> None:
        if self._format is not Format.table:
            print_rows(table.column_names, table.to_pylist(), self._format)
            return
        hidden = {"point_id", "prefactor", *self._schemas} - set(self._sweep.swept)
        hidden |= {
            name
            for name in _WHEN_FILLED
            if name in table.column_names and not table[name].drop_null()
        }
        if "censored" in table.column_names and not any(table["censored"].to_pylist()):
            hidden |= {"mean_lower_bound"} if "mean_se" in table.column_names else {"censored"}
        shown = table.slice(0, _ROWS_IN_OVERVIEW) if title else table
        columns = [name for name in table.column_names if name not in hidden]
        print_rows(columns, shown.to_pylist(), self._format, title)
        if left := table.num_rows - shown.num_rows:
            note(f"... and {left:,} more rows: see `somsweep show {self._sweep.id} --table`")
