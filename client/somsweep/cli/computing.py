"""Commands that change a store."""

from pathlib import Path
from typing import Annotated, Any

import typer

from somsweep.cli.options import (
    Format,
    FormatOption,
    StoreOption,
    SweepArgument,
    TokenOption,
    UrlOption,
    WorkersOption,
    connect,
    is_remote,
    option,
)
from somsweep.cli.output import note, print_rows
from somsweep.cli.reports import Report, print_status
from somsweep.client import Client
from somsweep.errors import SomsweepError
from somsweep.sweep import Sweep
from somsweep.uploads import remarks

DetachOption = Annotated[
    bool, option("detach", "With --url: return at once, and leave it running.")
]


def run(
    context: typer.Context,
    spec: Annotated[str, typer.Argument(help="A YAML or JSON file, or an example's name.")],
    dry_run: Annotated[bool, option("dry-run", "Only check the spec and count its runs.")] = False,
    detach: DetachOption = False,
    workers: WorkersOption = None,
    store: StoreOption = None,
    url: UrlOption = None,
    token: TokenOption = None,
    format: FormatOption = Format.table,
) -> None:
    """Run a sweep and print its results. Runs that are already stored are reused."""
    _check_detach(context, detach)
    with connect(context) as client:
        if dry_run:
            preview = client.dry_run(spec)
            print_rows(list(preview), [preview], format)
        else:
            _see_through(client, client.submit(spec), detach, format)


def resume(
    context: typer.Context,
    sweep: SweepArgument,
    detach: DetachOption = False,
    workers: WorkersOption = None,
    store: StoreOption = None,
    url: UrlOption = None,
    token: TokenOption = None,
    format: FormatOption = Format.table,
) -> None:
    """Compute the runs that a cancelled, interrupted or failed sweep lacks."""
    _check_detach(context, detach)
    with connect(context) as client:
        _see_through(client, client.sweep(sweep).resume(), detach, format)


def cancel(
    context: typer.Context,
    sweep: SweepArgument,
    store: StoreOption = None,
    url: UrlOption = None,
    token: TokenOption = None,
    format: FormatOption = Format.table,
) -> None:
    """Stop a sweep. Its finished runs are kept."""
    with connect(context) as client:
        print_status([client.sweep(sweep).cancel()], format)


def upload(
    context: typer.Context,
    file: Annotated[Path, typer.Argument(help="A CSV, TSV, Parquet, .npy or xlsx file.")],
    name: Annotated[
        str | None, option("name", "For specs to use.", show_default="the file's")
    ] = None,
    column: Annotated[
        list[str] | None, option("column", "A feature; by default all numbers.")
    ] = None,
    header: Annotated[str | None, option("header", "true or false: is there one?")] = None,
    decimal: Annotated[str | None, option("decimal", "point or comma.")] = None,
    sheet: Annotated[str | None, option("sheet", "The sheet of a workbook.")] = None,
    store: StoreOption = None,
    url: UrlOption = None,
    token: TokenOption = None,
    format: FormatOption = Format.table,
) -> None:
    """Store a table as a dataset."""
    options: dict[str, Any] = {
        "columns": column,
        "header": header,
        "decimal": decimal,
        "sheet": sheet,
    }
    with connect(context) as client:
        dataset = client.upload(file, name, **options)
    note(remarks(dataset))
    print_rows(["id", "name", "rows", "columns"], [dataset], format)


def delete(
    context: typer.Context,
    sweep: SweepArgument,
    store: StoreOption = None,
    url: UrlOption = None,
    token: TokenOption = None,
    format: FormatOption = Format.table,
) -> None:
    """Delete a sweep, and those of its runs that no other sweep plans."""
    with connect(context) as client:
        found = client.sweep(sweep)
        row = {"id": found.id, "name": found.name, "runs_deleted": found.delete()}
    print_rows(list(row), [row], format)


def repair(
    context: typer.Context,
    dry_run: Annotated[bool, option("dry-run", "Only list the damaged files.")] = False,
    store: StoreOption = None,
    url: UrlOption = None,
    token: TokenOption = None,
    format: FormatOption = Format.table,
) -> None:
    """Check every file, and set damaged ones aside so that their runs can be redone."""
    with connect(context) as client:
        files = client.repair(dry_run)
    print_rows(["file", "runs"], files, format)
    if not files:
        note("No file is damaged")
    elif not dry_run:
        note("Their sweeps are now listed as failed. Resume them to redo the runs")


def _check_detach(context: typer.Context, detach: bool) -> None:
    if detach and not is_remote(context):
        raise SomsweepError("--detach needs --url: without a service, work ends with this command")


def _see_through(client: Client, sweep: Sweep, detach: bool, format: Format) -> None:
    if detach:
        print_status([sweep], format)
        return
    try:
        sweep.wait()
    except KeyboardInterrupt:
        note(f"Stopped. {_kept(sweep.cancel())}")
        raise
    if sweep.state == "cancelled":
        raise SomsweepError(f"Sweep {sweep.id} was cancelled. {_kept(sweep)}")
    Report(client, sweep, format).print_overview()
    if sweep.detail:
        note(f"\n{sweep.detail}")


def _kept(sweep: Sweep) -> str:
    return (
        f"{sweep.runs_done:,} of {sweep.runs_total:,} runs are stored; "
        "the same command goes on from there"
    )
