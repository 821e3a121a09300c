"""The command that checks published claims."""

from pathlib import Path
from typing import Annotated, Any

import typer

from somsweep.cli.columns import Column
from somsweep.cli.commands import command
from somsweep.cli.connecting import Target
from somsweep.cli.options import Format, option
from somsweep.cli.output import note, print_columns, print_rows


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
        rows = [row for each in findings for row in each.rows]
        if format is Format.table:
            _print_for_people(rows)
        else:
            print_rows(reproductions.COLUMNS, rows, format)
        if page:
            report_page.write(page, findings, quick)
            note(f"Wrote {page}")


def _print_for_people(rows: list[dict[str, Any]]) -> None:
    from somsweep_service.answers.wording import measured, number

    columns = [
        Column("claim", False, [f"{row['claim']} ({row['source']})" for row in rows]),
        Column("published", True, [number(row["published"]) for row in rows]),
        Column("tolerance", True, [number(row["tolerance"]) for row in rows]),
        Column("measured", True, [measured(row["measured"], row["error"]) for row in rows]),
        Column("verdict", False, [row["verdict"] for row in rows]),
    ]
    print_columns(columns)
