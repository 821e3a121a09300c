"""The command that checks published claims."""

from pathlib import Path
from typing import Annotated, Any

import typer

from somsweep.cli.columns import Column
from somsweep.cli.connecting import Target
from somsweep.cli.options import Format, option
from somsweep.cli.output import note, print_columns, print_rows, wrapped
from somsweep.cli.registry import command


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
    """Measure published claims and their controls, and say which are reproduced."""
    from somsweep.reproductions import checking
    from somsweep.reproductions import report as report_page

    experiments = checking.experiments(name)
    page = report and report_page.place_in(report)
    with target.connect() as client:
        findings = [found for each in experiments if (found := checking.check(client, each, quick))]
        rows = [row for each in findings for row in each.rows]
        if format is Format.table:
            _print_for_people(rows)
        else:
            print_rows(checking.COLUMNS, rows, format)
        if page:
            report_page.write(page, findings, quick)
            note(f"Wrote {page}")


def _print_for_people(rows: list[dict[str, Any]]) -> None:
    from somsweep.reproductions.checking import tally
    from somsweep.reproductions.wording import found, origin, title, wanted

    def control(row: dict[str, Any]) -> str:
        text = f"{row['control']}: {found(row, 'control_')}, {row['control_verdict']}"
        return text if row["control"] else "none"

    for model in dict.fromkeys(row["model"] for row in rows):
        own = [row for row in rows if row["model"] == model]
        columns = [
            Column("claim", False, [f"{title(row)}\n({origin(row)})" for row in own]),
            Column("test", True, [*map(wanted, own)]),
            Column("measured", True, [*map(found, own)]),
            Column("verdict", False, [row["verdict"] for row in own]),
            Column("control", False, [*map(control, own)]),
        ]
        print_columns(columns, f"The {model} model")
    footnote = ["† Some settings are not given by the source."] * any(row["chosen"] for row in rows)
    print("", *footnote, *map(wrapped, tally(rows)), sep="\n")
