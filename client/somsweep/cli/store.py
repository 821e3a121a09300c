"""Commands that take runs out of a store, and keep it in order."""

import shutil
import sys
import tempfile
from enum import StrEnum
from pathlib import Path
from typing import Annotated

from somsweep.cli.commands import command
from somsweep.cli.connecting import Target
from somsweep.cli.options import Format, SweepArgument, option
from somsweep.cli.output import note, print_rows


class FileFormat(StrEnum):
    parquet = "parquet"
    arrow = "arrow"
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
            client.sweep(sweep).export(path := Path(folder, "runs"), format or "csv")
            with path.open("rb") as file:
                shutil.copyfileobj(file, sys.stdout.buffer)


@command()
def repair(
    target: Target,
    format: Format,
    dry_run: Annotated[bool, option("dry-run", "Only list the damaged files.")] = False,
) -> None:
    """Check every file, and set damaged ones aside so that their runs can be redone."""
    with target.connect() as client:
        files = client.repair(dry_run)
    print_rows(["file", "runs"], files, format)
    if not files:
        note("No file is damaged")
    elif not dry_run:
        note("Their sweeps are now listed as failed. Resume them to redo the runs")
