"""Commands that print results."""

import warnings
from typing import Annotated

import typer

from somsweep.cli.commands import command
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
from somsweep.cli.reports import ARGUMENTS, Report, Result, print_status
from somsweep.errors import SomsweepError, Truncated


@command()
def show(
    target: Target,
    format: Format,
    sweep: SweepArgument,
    table: Annotated[Result | None, option("table", "Print this one table, whole.")] = None,
    x: XOption = None,
    y: Annotated[
        str | None, option("y", "The output or series.", show_default="ordering_time")
    ] = None,
    statistic: StatisticOption = "mean",
    x_min: XMinOption = None,
    x_max: XMaxOption = None,
    along: AlongOption = None,
    toward: TowardOption = "large",
    against: Annotated[str | None, option("against", "A ranking's second metric.")] = None,
    maximize: Annotated[bool, option("maximize", "Rank the largest first.")] = False,
) -> None:
    """Print a sweep's state and its results so far."""
    line = {"x": x, "y": y, "statistic": statistic, "x_min": x_min, "x_max": x_max, "along": along}
    line |= {"toward": toward, "against": against, "maximize": maximize}
    if against or maximize:
        table = table or Result.ranking
    if any(typed(target.context, name) for name in line):
        table = table or Result.exponents
    taken = ARGUMENTS.get(table, ()) if table else ()
    for name in line:
        if typed(target.context, name) and name not in taken:
            raise SomsweepError(f"--{name.replace('_', '-')} has no effect on --table {table}")
    if table is Result.critical_points and not y:
        raise SomsweepError("--table critical-points needs --y, the name of a spectrum")
    with target.connect() as client:
        found = client.sweep(sweep)
        report = Report(client, found, format)
        if table:
            given = {name: line[name] for name in taken if line[name] is not None}
            report.print_result(table, **given)
            return
        if format is Format.table:
            print_status([found], format)
        report.print_overview()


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
    cuts = [str(warning.message) for warning in caught if warning.category is Truncated]
    try:
        rows = table.to_pylist()
    except (ValueError, OverflowError) as error:
        raise SomsweepError(f"Cannot print the result: {error}. Cast it to VARCHAR") from None
    print_rows(table.column_names, rows, format, truncated=bool(cuts))
    for message in cuts:
        note(message)
