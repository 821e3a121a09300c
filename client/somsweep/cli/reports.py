"""A sweep's state and its answer, as the terminal shows them."""

from typing import Any

from somsweep.cli.columns import Column
from somsweep.cli.connecting import Target
from somsweep.cli.hints import suggested, with_place
from somsweep.cli.options import Format
from somsweep.cli.output import note, print_columns, print_rows, wrapped
from somsweep.sweep import Sweep, routes_of

_STATUS = ("id", "name", "model", "state", "runs_total", "runs_done", "runs_reused", "runs_failed")
# With the swept parameters, these identify a row.
_KEY_COLUMNS = ("metric", "series", "x", "x_to", "other_line")


def print_status(sweeps: list[Sweep], format: Format) -> None:
    """Print each sweep's state and counts of runs."""
    if format is not Format.table:
        print_rows([*_STATUS, "created_at", "detail"], list(map(vars, sweeps)), format)
        return
    rows = [
        vars(sweep)
        | {"runs": _runs(sweep), "created (UTC)": sweep.created_at[:16].replace("T", " ")}
        for sweep in sweeps
    ]
    print_rows(["id", "name", "model", "state", "runs", "created (UTC)"], rows, format)
    for sweep in sweeps:
        if sweep.detail:
            print(wrapped(f"{sweep.id}: {sweep.detail}", indent="  "))


def print_answer(sweep: Sweep, target: Target, format: Format, with_status: bool = False) -> None:
    """Print a sweep's answer, and suggest what to do next.

    CSV and JSON hold the main table alone. Warnings go to standard error in every format.
    """
    answer = sweep.answer()
    if format is Format.table:
        print(wrapped(answer.headline), flush=True)
    if format is Format.table and answer.warnings:
        note("")
    for warning in answer.warnings:
        note(wrapped(f"Warning: {with_place(warning, target)}", indent="  "))
    if format is not Format.table:
        print_table(sweep, answer.main_table, format)
        return
    for table in answer.tables:
        _print_display(sweep, table, table["title"])
        if table["more"]:
            whole = suggested(target, "show", sweep.id, "--table", table["name"], *_flags(table))
            note(f"These are the first {len(table['cells'])} rows. For all of them:\n  {whole}")
    if with_status:
        print()
        print_status([sweep], format)
    if answer.figure:
        note("\nTo draw its figure, or to list every output:")
        note(f"  {suggested(target, 'plot', sweep.id)}")
        note(f"  {suggested(target, 'show', sweep.id, '--table', 'summary')}")
    if sweep.state in ("cancelled", "failed"):
        note(f"\nTo compute the missing runs:\n  {suggested(target, 'resume', sweep.id)}")


def print_table(sweep: Sweep, name: str, format: Format, **arguments: Any) -> None:
    """Print all rows of one of a sweep's tables, which is named as in its route."""
    if format is Format.table:
        _print_display(sweep, routes_of(sweep).json("GET", f"/display/{name}", **arguments))
    else:
        table = routes_of(sweep).table(f"/{name}", **arguments)
        print_rows(table.column_names, table.to_pylist(), format)


def _print_display(sweep: Sweep, table: dict[str, Any], title: str = "") -> None:
    """Print a table whose cells the service has rounded for people."""
    columns = []
    for index, column in enumerate(table["columns"]):
        cells = [row[index] for row in table["cells"]]
        columns.append(Column(column["label"], column["numeric"], cells))
    names = {*sweep.swept, *_KEY_COLUMNS}
    keys = [index + 1 for index, column in enumerate(columns) if column.label in names]
    print_columns(columns, title, keys=max(keys, default=1))


def _flags(table: dict[str, Any]) -> list[str]:
    """Return the options with which `somsweep show` prints this table of an answer."""
    words: list[str] = []
    for name, given in table["arguments"].items():
        flag = f"--{name.replace('_', '-')}"
        values = given if isinstance(given, list) else [given]
        for value in values:
            if value is True:
                words.append(flag)
            elif value is not False:
                words += [flag, str(value)]
    return words


def _runs(sweep: Sweep) -> str:
    if sweep.runs_done == sweep.runs_total:
        return str(sweep.runs_done)
    return f"{sweep.runs_done}/{sweep.runs_total}"
