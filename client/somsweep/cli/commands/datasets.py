"""Commands that store, list and delete datasets."""

from pathlib import Path
from typing import Annotated, Any

import typer

from somsweep._http.uploads import describe_upload
from somsweep.cli.connecting import Target
from somsweep.cli.options import Format, option
from somsweep.cli.output import note, print_rows
from somsweep.cli.reading import FILE_HELP, Reading
from somsweep.cli.registry import command

_COLUMNS = ("id", "name", "rows", "columns")
_COLUMNS_SHOWN = 12


@command(may_create=True)
def upload(
    target: Target,
    format: Format,
    reading: Reading,
    file: Annotated[Path, typer.Argument(help=f"{FILE_HELP}.")],
    name: Annotated[
        str | None,
        option("name", "The name by which specs refer to it.", show_default="the file's"),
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
    with target.connect() as client:
        dataset = client.upload(
            file,
            name,
            columns=column,
            label=label,
            exclude=exclude,
            skip_identifiers=skip_identifiers,
            dry_run=dry_run,
            **reading,
        )
    note(describe_upload(dataset))
    if dry_run:
        _print_first_rows(dataset, format)
    else:
        print_rows(_COLUMNS, [dataset], format)


def _print_first_rows(dataset: dict[str, Any], format: Format) -> None:
    """Print the rows of a dry run as they were read."""
    columns = dataset["columns"][: _COLUMNS_SHOWN if format is Format.table else None]
    rows = [dict(zip(columns, row, strict=False)) for row in dataset["first_rows"]]
    for row, label in zip(rows, dataset["first_labels"], strict=False):
        row[dataset["label"]] = label
    if format is Format.table:  # With every digit, to be compared with the file.
        for row in rows:
            row.update({name: _unrounded(cell) for name, cell in row.items()})
    print_rows(list(rows[0]), rows, format, "The first rows, as read")
    note(f"Nothing was stored. The dataset's id would be {dataset['id']}.")


def _unrounded(cell: object) -> str:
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
