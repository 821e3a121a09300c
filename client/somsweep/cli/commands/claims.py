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
    from somsweep.reproductions.report import prepare_folder, write_report

    experiments = checking.experiments(name)
    page = prepare_folder(report) if report else None
    with target.connect() as client:
        results = []
        rows = []
        for experiment in experiments:
            result = checking.check(client, experiment, quick)
            if result:
                results.append(result)
                rows += result.rows
        if format is Format.table:
            _print_for_people(rows)
        else:
            print_rows(checking.COLUMNS, rows, format)
        if page:
            write_report(page, results, quick)
            note(f"Wrote {page}")


def _print_for_people(rows: list[dict[str, Any]]) -> None:
    """Print a table of claims for each model, and then the counts of the verdicts."""
    from somsweep.reproductions.checking import tally
    from somsweep.reproductions.wording import found, origin, title, wanted

    def control(row: dict[str, Any]) -> str:
        text = f"{row['control']}: {found(row, 'control_')}, {row['control_verdict']}"
        return text if row["control"] else "none"

    for model in dict.fromkeys(row["model"] for row in rows):
        claims = [row for row in rows if row["model"] == model]
        columns = [
            Column("claim", False, [f"{title(row)}\n({origin(row)})" for row in claims]),
            Column("test", True, [*map(wanted, claims)]),
            Column("measured", True, [*map(found, claims)]),
            Column("verdict", False, [row["verdict"] for row in claims]),
            Column("control", False, [*map(control, claims)]),
        ]
        print_columns(columns, f"The {model} model")
    print()
    if any(row["chosen"] for row in rows):
        print("† Some settings are not given by the source.")
    for sentence in tally(rows):
        print(wrapped(sentence))
