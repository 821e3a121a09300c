"""Commands that store, list and delete datasets."""

from pathlib import Path
from typing import Annotated, Any

import typer

from somsweep._http.uploads import remarks
from somsweep.cli.connecting import Target
from somsweep.cli.options import Format, option
from somsweep.cli.output import note, print_rows
from somsweep.cli.reading import FILE, Reading
from somsweep.cli.registry import command

_COLUMNS = ("id", "name", "rows", "columns")
_MOST_SHOWN = 12


@command(may_create=True)
def upload(
    target: Target,
    format: Format,
    reading: Reading,
    file: Annotated[Path, typer.Argument(help=f"{FILE}.")],
    name: Annotated[
        str | None, option("name", "For specs to use.", show_default="the file's")
    ] = None,
    column: Annotated[
        list[str] | None, option("column", "A feature; by default all numbers.")
    ] = None,
    label: Annotated[str | None, option("label", "The column of the rows' classes.")] = None,
    exclude: Annotated[list[str] | None, option("exclude", "A column to leave out.")] = None,
    skip_identifiers: Annotated[
        bool, option("skip-identifiers", "Leave out columns such as id.")
    ] = False,
    dry_run: Annotated[
        bool, option("dry-run", "Store nothing, and show the first rows as they are read.")
    ] = False,
) -> None:
    """Store a table as a dataset."""
    chosen: dict[str, Any] = {"columns": column, "label": label, "exclude": exclude}
    chosen |= {"skip_identifiers": skip_identifiers, "dry_run": dry_run}
    with target.connect() as client:
        dataset = client.upload(file, name, **chosen, **reading)
    note(remarks(dataset))
    if not dry_run:
        print_rows(_COLUMNS, [dataset], format)
        return
    columns = dataset["columns"][: _MOST_SHOWN if format is Format.table else None]
    rows = [dict(zip(columns, row, strict=False)) for row in dataset["first_rows"]]
    for row, its_label in zip(rows, dataset["first_labels"], strict=False):
        row[dataset["label"]] = its_label
    if format is Format.table:  # With every digit, to be compared with the file.
        rows = [{key: _exactly(cell) for key, cell in row.items()} for row in rows]
    print_rows(list(rows[0]), rows, format, "The first rows, as read")
    note(f"Nothing was stored. The dataset's id would be {dataset['id']}.")


def _exactly(cell: object) -> str:
    return "missing" if cell is None else str(cell).removesuffix(".0")


@command()
def datasets(target: Target, format: Format) -> None:
    """List the datasets, the latest first."""
    with target.connect() as client:
        print_rows(_COLUMNS, client.datasets(), format)


@command("delete-dataset")
def delete_dataset(
    target: Target,
    format: Format,
    dataset: Annotated[str, typer.Argument(help="A dataset's id or name.")],
) -> None:
    """Delete a dataset that no sweep uses."""
    with target.connect() as client:
        print_rows(_COLUMNS, client.delete_dataset(dataset), format, "Deleted")
