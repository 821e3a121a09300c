"""Commands that take runs out of a store, and keep it in order."""

import shutil
import sys
import tempfile
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from somsweep.cli.connecting import Target
from somsweep.cli.hints import suggested
from somsweep.cli.options import Format, SweepArgument, option
from somsweep.cli.output import note, print_rows, wrapped
from somsweep.cli.registry import command
from somsweep.errors import SomsweepError

_DIFFERENCES_SHOWN = 20
_Sweeps = Annotated[list[str] | None, option("sweep", "Only this sweep; can be repeated.")]


class FileFormat(StrEnum):
    """The formats that `export` writes."""

    parquet = "parquet"
    arrow = "arrow"
    arrows = "arrows"
    feather = "feather"
    csv = "csv"
    json = "json"


@command()
def export(
    target: Target,
    sweep: SweepArgument,
    output: Annotated[
        Path | None, option("output", "The file.", "-o", show_default="stdout")
    ] = None,
    format: Annotated[
        FileFormat | None,
        option("format", "By default the file's suffix, or csv.", envvar="SOMSWEEP_EXPORT_FORMAT"),
    ] = None,
) -> None:
    """Write out every stored run of a sweep."""
    with target.connect() as client:
        if output:
            client.sweep(sweep).export(output, format)
            return
        # By way of a file, so that a retried download is not printed twice.
        with tempfile.TemporaryDirectory(prefix="somsweep-") as folder:
            path = Path(folder, "runs")
            client.sweep(sweep).export(path, format or "csv")
            with path.open("rb") as file:
                shutil.copyfileobj(file, sys.stdout.buffer)


@command()
def backup(
    target: Target,
    format: Format,
    directory: Annotated[Path, typer.Argument(help="A new directory, or an earlier backup.")],
    sweep: _Sweeps = None,
) -> None:
    """Copy the store, or some sweeps of it, also while it is at work."""
    with target.connect() as client:
        _print_transfer(client.backup(directory, sweep or None), format, f"Added to {directory}:")


@command("import", may_create=True)
def import_store(
    target: Target,
    format: Format,
    directory: Annotated[list[Path], typer.Argument(help="Other stores, backups or shards.")],
    sweep: _Sweeps = None,
) -> None:
    """Merge in other stores' sweeps, runs and datasets. Those stores stay as they are."""
    with target.connect() as client:
        total, *others = [client.import_store(path, sweep or None) for path in directory]
    for transfer in others:  # Counts add up, and lists are joined.
        total = {key: value + transfer[key] for key, value in total.items()}
    _print_transfer(total, format, "Imported")


def _print_transfer(transfer: dict[str, Any], format: Format, opening: str) -> None:
    """Print what a backup or an import added, and raise an error if it left anything out."""
    if format is Format.table:
        sweeps = _counted(transfer["sweeps"], "sweep")
        runs = _counted(transfer["runs"], "run")
        datasets = _counted(transfer["datasets"], "dataset")
        summary = f"{opening} {sweeps}, {runs} and {datasets}."
        if transfer["runs_known"]:
            summary += f" It already had {_counted(transfer['runs_known'], 'run')} of the source."
        print(wrapped(summary))
        _print_differences(transfer["differences"], format, "Runs whose copies differ")
    else:
        _print_record(transfer, format)
    for warning in (*transfer["warnings"], *transfer["left_out"]):
        note(wrapped(f"Warning: {warning}"))
    if transfer["left_out"]:
        raise SomsweepError("Everything was copied except what the warnings above name")


@command()
def verify(
    target: Target,
    format: Format,
    sweep: Annotated[
        str | None, typer.Argument(help="A sweep; by default the whole store.")
    ] = None,
    runs: Annotated[int | None, option("runs", "The sample's size.", show_default="200")] = None,
    seconds: Annotated[
        float | None, option("seconds", "The time allowed.", show_default="300")
    ] = None,
    seed: Annotated[int | None, option("seed", "To draw the same sample again.")] = None,
) -> None:
    """Check every file, compute a sample of the runs again, and report any bit that differs."""
    with target.connect() as client:
        report = client.verify(sweep, runs=runs, seconds=seconds, seed=seed)
    differing = report["differences"]
    checked = report["runs_checked"]
    if format is not Format.table:
        _print_record(report, format)
    elif checked:
        verdict = "those matched" if report["damaged_files"] else "every bit matched"
        if differing:
            verdict = f"{len(differing):,} of them did not match"
        runs_again = f"Computed {_counted(checked, 'run')} again"
        print(wrapped(f"{runs_again}, and {verdict}. The sample's seed is {report['seed']}."))
        _print_differences(differing, format, "Runs that differ")
    for reason, count in report["skipped"].items():
        note(wrapped(f"Warning: Skipped {_counted(count, 'run')}. {reason}"))
    if report["damaged_files"]:
        files = ", ".join(report["damaged_files"])
        raise SomsweepError(f"Missing or damaged: {files}. Run `{suggested(target, 'repair')}`")
    if differing:
        raise SomsweepError("Stored runs differ from what their models give now")
    if not checked:
        if report["skipped"]:
            raise SomsweepError("No run could be checked")
        note("There are no runs to check")


@command()
def repair(
    target: Target,
    format: Format,
    dry_run: Annotated[bool, option("dry-run", "Only list what it would find.")] = False,
) -> None:
    """Take in the files that the catalog lacks, and rewrite damaged ones or set them aside."""
    with target.connect() as client:
        files = client.repair(dry_run)
        sweeps = client.sweeps()
    if files or format is not Format.table:
        print_rows(["file", "runs", "finding", "detail"], files, format)
    if not files:
        note("No file is damaged, and the catalog knows them all")
    elif not dry_run:
        taken = [row["runs"] for row in files if row["finding"] == "unlisted"]
        if taken:
            note(f"Took in {_counted(len(taken), 'file')} with {_counted(sum(taken), 'new run')}")
        for sweep in sweeps:
            if sweep.state in ("failed", "cancelled"):
                resume = suggested(target, "resume", sweep.id)
                note(wrapped(f"The sweep {sweep.name} lacks runs: `{resume}`"))


def _print_record(record: dict[str, Any], format: Format) -> None:
    print_rows(list(record), [record], format)


def _print_differences(rows: list[dict[str, Any]], format: Format, title: str) -> None:
    if rows:
        print_rows(list(rows[0]), rows[:_DIFFERENCES_SHOWN], format, title)


def _counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"
