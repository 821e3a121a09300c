"""Commands that only read."""

import shutil
import sys
import tempfile
import warnings
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from somsweep import specs
from somsweep.cli.options import (
    AlongOption,
    Format,
    FormatOption,
    StatisticOption,
    StoreOption,
    SweepArgument,
    TokenOption,
    UrlOption,
    XMaxOption,
    XMinOption,
    XOption,
    connect,
    option,
    typed,
)
from somsweep.cli.output import note, print_rows
from somsweep.cli.reports import ARGUMENTS, Report, Result, print_status
from somsweep.errors import SomsweepError, Truncated
from somsweep.schemas import output_rows, parameter_rows


class FileFormat(StrEnum):
    parquet = "parquet"
    arrow = "arrow"
    csv = "csv"
    json = "json"


def list_sweeps(
    context: typer.Context,
    store: StoreOption = None,
    url: UrlOption = None,
    token: TokenOption = None,
    format: FormatOption = Format.table,
) -> None:
    """List the sweeps, the latest first."""
    with connect(context) as client:
        print_status(client.sweeps(), format)


def show(
    context: typer.Context,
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
    against: Annotated[str | None, option("against", "A ranking's second metric.")] = None,
    maximize: Annotated[bool, option("maximize", "Rank the largest first.")] = False,
    store: StoreOption = None,
    url: UrlOption = None,
    token: TokenOption = None,
    format: FormatOption = Format.table,
) -> None:
    """Print a sweep's state and its results so far."""
    line = {"x": x, "y": y, "statistic": statistic, "x_min": x_min, "x_max": x_max, "along": along}
    line |= {"against": against, "maximize": maximize}
    if against or maximize:
        table = table or Result.ranking
    if any(typed(context, name) for name in line):
        table = table or Result.exponents
    taken = ARGUMENTS.get(table, ()) if table else ()
    for name in line:
        if typed(context, name) and name not in taken:
            raise SomsweepError(f"--{name.replace('_', '-')} has no effect on --table {table}")
    if table is Result.critical_points and not y:
        raise SomsweepError("--table critical-points needs --y, the name of a spectrum")
    with connect(context) as client:
        found = client.sweep(sweep)
        report = Report(client, found, format)
        if table:
            given = {name: line[name] for name in taken if line[name] is not None}
            report.print_result(table, **given)
            return
        if format is Format.table:
            print_status([found], format)
        report.print_overview()


def sql(
    context: typer.Context,
    query: Annotated[str, typer.Argument(help="One read-only DuckDB query.")],
    store: StoreOption = None,
    url: UrlOption = None,
    token: TokenOption = None,
    format: FormatOption = Format.table,
) -> None:
    """Query the stored runs."""
    with connect(context) as client, warnings.catch_warnings(record=True) as caught:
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


def export(
    context: typer.Context,
    sweep: SweepArgument,
    output: Annotated[
        Path | None, option("output", "The file.", "-o", show_default="stdout")
    ] = None,
    store: StoreOption = None,
    url: UrlOption = None,
    token: TokenOption = None,
    format: Annotated[
        FileFormat | None,
        option("format", "By default the file's suffix, or csv.", envvar="SOMSWEEP_EXPORT_FORMAT"),
    ] = None,
) -> None:
    """Write out every stored run of a sweep."""
    with connect(context) as client:
        if output:
            client.sweep(sweep).export(output, format)
            return
        # By way of a file, so that a retried download is not printed twice.
        with tempfile.TemporaryDirectory(prefix="somsweep-") as folder:
            client.sweep(sweep).export(path := Path(folder, "runs"), format or "csv")
            with path.open("rb") as file:
                shutil.copyfileobj(file, sys.stdout.buffer)


def models(
    context: typer.Context,
    name: Annotated[str | None, typer.Argument(help="A model to describe.")] = None,
    store: StoreOption = None,
    url: UrlOption = None,
    token: TokenOption = None,
    format: FormatOption = Format.table,
) -> None:
    """List the models, or one model's parameters and outputs."""
    with connect(context) as client:
        known = {model["name"]: model for model in client.models()}
    if name is None:
        print_rows(["name", "version", "description"], list(known.values()), format)
        return
    model = _chosen(known, name, "model")
    parameters, outputs = parameter_rows(model), output_rows(model)
    print_rows(list(parameters[0]), parameters, format, "Parameters")
    if format is Format.table:
        print_rows(list(outputs[0]), outputs, format, "Outputs")


def datasets(
    context: typer.Context,
    store: StoreOption = None,
    url: UrlOption = None,
    token: TokenOption = None,
    format: FormatOption = Format.table,
) -> None:
    """List the datasets, the latest first."""
    with connect(context) as client:
        print_rows(["id", "name", "rows", "columns"], client.datasets(), format)


def examples(
    name: Annotated[str | None, typer.Argument(help="An example to print.")] = None,
    format: FormatOption = Format.table,
) -> None:
    """List the example specs, or print one to start from."""
    texts = {name: path.read_text(encoding="utf-8") for name, path in specs.examples().items()}
    if name is None:
        rows = [
            {"name": n, "question": text.splitlines()[0].lstrip("# ")} for n, text in texts.items()
        ]
        print_rows(["name", "question"], rows, format)
    else:
        print(_chosen(texts, name, "example"), end="")


def _chosen(choices: dict[str, Any], name: str, noun: str) -> Any:
    if name not in choices:
        raise SomsweepError(f"There is no {noun} {name!r}. Use one of {', '.join(choices)}")
    return choices[name]
