"""The command that checks published claims."""

from pathlib import Path
from typing import Annotated

import typer

from somsweep.cli.commands import command
from somsweep.cli.connecting import Target
from somsweep.cli.options import Format, option
from somsweep.cli.output import note, print_rows


@command(may_create=True, computes=True)
def reproduce(
    target: Target,
    format: Format,
    name: Annotated[str | None, typer.Argument(help="One model's claims; by default all.")] = None,
    quick: Annotated[
        bool, option("quick", "Shorter sweeps, for the claims they can judge.")
    ] = False,
    report: Annotated[
        Path | None, option("report", "A directory for one page of claims, verdicts and figures.")
    ] = None,
) -> None:
    """Measure published claims, and say which are reproduced."""
    from somsweep import report_page, reproductions

    experiments = reproductions.experiments(name)
    page = report and report_page.place_in(report)
    with target.connect() as client:
        findings = [
            found for each in experiments if (found := reproductions.check(client, each, quick))
        ]
        print_rows(reproductions.COLUMNS, [row for each in findings for row in each.rows], format)
        if page:
            report_page.write(page, findings, quick)
            note(f"Wrote {page}")
