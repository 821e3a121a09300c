"""Commands that print results."""

import warnings
from enum import StrEnum
from typing import Annotated, Any

import typer

from somsweep.cli.connecting import Target
from somsweep.cli.options import (
    AlongOption,
    Format,
    StatisticOption,
    SweepArgument,
    TowardOption,
    XMaxOption,
    XMinOption,
    XOption,
    option,
    typed,
)
from somsweep.cli.output import note, print_rows
from somsweep.cli.registry import command
from somsweep.cli.reports import print_answer, print_status, print_table
from somsweep.client import Client
from somsweep.errors import SomsweepError, Truncated
from somsweep.sweep import Sweep

YOption = Annotated[str | None, option("y", "An output or a series.", show_default="the model's")]


class TableName(StrEnum):
    """The tables that `show` can print, named as in their routes."""

    status = "status"
    summary = "summary"
    series = "series"
    ordering_times = "ordering-times"
    exponents = "exponents"
    local_slopes = "local-slopes"
    critical_points = "critical-points"
    ranking = "ranking"
    optima = "optima"


_FIT_OPTIONS = ("x", "y", "statistic", "x_min", "x_max", "along")
# The options that each table takes.
_ARGUMENTS = {
    TableName.series: ("y",),
    TableName.ranking: ("y", "against", "maximize"),
    TableName.optima: ("y", "vary", "maximize"),
    TableName.exponents: (*_FIT_OPTIONS, "toward"),
    TableName.local_slopes: _FIT_OPTIONS,
    TableName.critical_points: ("x", "y", "x_min", "x_max"),
}


@command()
def show(
    target: Target,
    format: Format,
    sweep: SweepArgument,
    table: Annotated[TableName | None, option("table", "Print this one table, whole.")] = None,
    x: XOption = None,
    y: YOption = None,
    statistic: StatisticOption = "mean",
    x_min: XMinOption = None,
    x_max: XMaxOption = None,
    along: AlongOption = None,
    toward: TowardOption = None,
    against: Annotated[str | None, option("against", "A ranking's second metric.")] = None,
    maximize: Annotated[bool, option("maximize", "The largest is the best.")] = False,
    vary: Annotated[list[str] | None, option("vary", "A parameter to find the best of.")] = None,
) -> None:
    """Print a sweep's answer so far, or one of its tables."""
    options = {
        "x": x,
        "y": y,
        "statistic": statistic,
        "x_min": x_min,
        "x_max": x_max,
        "along": along,
    }
    options |= {"toward": toward, "against": against, "maximize": maximize or None, "vary": vary}
    # Without --table, the other options say which table is meant.
    if vary:
        table = table or TableName.optima
    if against or maximize:
        table = table or TableName.ranking
    if any(typed(target.context, name) for name in options):
        table = table or TableName.exponents
    accepted = _ARGUMENTS.get(table, ()) if table else ()
    for name in options:
        if typed(target.context, name) and name not in accepted:
            raise SomsweepError(f"--{name.replace('_', '-')} has no effect on --table {table}")
    with target.connect() as client:
        selected = client.sweep(sweep)
        if table is TableName.status:
            print_status([selected], format)
        elif table:
            if "x" in accepted and not x:
                options["x"] = _first_swept(client, selected, y, table)
            print_table(selected, table, format, **{name: options[name] for name in accepted})
        else:
            print_answer(selected, target, format, with_status=True)


@command()
def compare(
    target: Target,
    format: Format,
    sweep: SweepArgument,
    other: Annotated[
        str | None, typer.Argument(help="A second sweep; by default the same.")
    ] = None,
    x: Annotated[str | None, option("x", "A swept parameter.", show_default="the model's")] = None,
    y: YOption = None,
    statistic: StatisticOption = "mean",
    x_min: XMinOption = None,
    x_max: XMaxOption = None,
    along: AlongOption = None,
    toward: TowardOption = None,
) -> None:
    """Print the differences between two sweeps' exponents, with their errors."""
    options = {
        "x": x,
        "y": y,
        "statistic": statistic,
        "x_min": x_min,
        "x_max": x_max,
        "along": along,
    }
    with target.connect() as client:
        selected = client.sweep(sweep)
        other = client.sweep(other).id if other else selected.id
        print_table(selected, "comparison", format, other=other, toward=toward, **options)


def _first_swept(client: Client, sweep: Sweep, y: str | None, table: TableName) -> str | None:
    """Return the default of --x: the first swept number that is no cap, those of a grid first.

    None leaves the choice to the service, which knows the axis of a series.
    """
    model: Any = next((model for model in client.models() if model["name"] == sweep.model), None)
    if not model:
        return None
    series = [output["name"] for output in model["outputs"] if output["axis"]]
    if series and (not y or (y in series and table is not TableName.critical_points)):
        return None
    schemas = model["params"]["properties"]
    names = sorted(sweep.swept, key=lambda name: name not in (sweep.spec.get("grid") or {}))
    numbers = (name for name in names if schemas[name]["type"] in ("integer", "number"))
    return next((name for name in numbers if not schemas[name]["cap"]), None)


@command()
def sql(
    target: Target,
    format: Format,
    query: Annotated[str, typer.Argument(help="One read-only DuckDB query.")],
) -> None:
    """Query the stored runs."""
    with target.connect() as client, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", Truncated)
        table = client.sql(query)
    truncations = [str(warning.message) for warning in caught if warning.category is Truncated]
    try:
        rows = table.to_pylist()
    except (ValueError, OverflowError) as error:
        raise SomsweepError(f"Cannot print the result: {error}. Cast it to VARCHAR") from None
    print_rows(table.column_names, rows, format, truncated=bool(truncations))
    for message in truncations:
        note(message)
