"""A sweep's state and its answer, as the terminal shows them."""

from typing import Any

from somsweep.cli.columns import Column
from somsweep.cli.connecting import Target
from somsweep.cli.hints import suggested, with_place
from somsweep.cli.options import Format
from somsweep.cli.output import note, print_columns, print_rows, wrapped
from somsweep.sweep import Sweep

_STATUS = ("id", "name", "model", "state", "runs_total", "runs_done", "runs_reused", "runs_failed")
_NAMING_A_ROW = ("metric", "series", "x", "x_to", "other_line")


def print_status(sweeps: list[Sweep], format: Format) -> None:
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
    """CSV and JSON hold the main table alone. Warnings go to standard error in every format."""
    answer = sweep.answer()
    if format is Format.table:
        print(wrapped(answer.headline), flush=True)
    for place, warning in enumerate(answer.warnings):
        gap = "\n" * (format is Format.table and not place)
        note(gap + wrapped(f"Warning: {with_place(warning, target)}", indent="  "))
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
    """One table whole, by the name of its route."""
    if format is Format.table:
        _print_display(sweep, sweep._display(name, **arguments))
    else:
        table = sweep._table(f"/{name}", **arguments)
        print_rows(table.column_names, table.to_pylist(), format)


def _print_display(sweep: Sweep, table: dict[str, Any], title: str = "") -> None:
    columns = [
        Column(column["label"], column["numeric"], [row[place] for row in table["cells"]])
        for place, column in enumerate(table["columns"])
    ]
    names = {*sweep.swept, *_NAMING_A_ROW}
    keys = [place + 1 for place, column in enumerate(columns) if column.label in names]
    print_columns(columns, title, max(keys, default=1))


def _flags(table: dict[str, Any]) -> list[str]:
    words: list[str] = []
    for name, given in table["arguments"].items():
        flag = f"--{name.replace('_', '-')}"
        for value in given if isinstance(given, list) else [given]:
            words += [flag] * value if isinstance(value, bool) else [flag, str(value)]
    return words


def _runs(sweep: Sweep) -> str:
    return str(sweep.runs_done) + f"/{sweep.runs_total}" * (sweep.runs_done != sweep.runs_total)
