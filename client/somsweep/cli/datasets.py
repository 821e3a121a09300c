"""Commands that store, list and delete datasets."""

from pathlib import Path
from typing import Annotated, Any

import typer

from somsweep.cli.commands import command
from somsweep.cli.connecting import Target
from somsweep.cli.options import Format, option
from somsweep.cli.output import note, print_rows
from somsweep.uploads import remarks

_COLUMNS = ("id", "name", "rows", "columns")


@command(may_create=True)
def upload(
    target: Target,
    format: Format,
    file: Annotated[Path, typer.Argument(help="A CSV, TSV, Parquet, .npy or xlsx file.")],
    name: Annotated[
        str | None, option("name", "For specs to use.", show_default="the file's")
    ] = None,
    column: Annotated[
        list[str] | None, option("column", "A feature; by default all numbers.")
    ] = None,
    header: Annotated[str | None, option("header", "true or false: is there one?")] = None,
    decimal: Annotated[str | None, option("decimal", "point or comma.")] = None,
    sheet: Annotated[str | None, option("sheet", "The sheet of a workbook.")] = None,
    label: Annotated[str | None, option("label", "The column of the rows' classes.")] = None,
    exclude: Annotated[list[str] | None, option("exclude", "A column to leave out.")] = None,
    skip_identifiers: Annotated[
        bool, option("skip-identifiers", "Leave out columns such as id.")
    ] = False,
) -> None:
    """Store a table as a dataset."""
    options: dict[str, Any] = {
        "columns": column,
        "header": header,
        "decimal": decimal,
        "sheet": sheet,
        "label": label,
        "exclude": exclude,
        "skip_identifiers": skip_identifiers,
    }
    with target.connect() as client:
        dataset = client.upload(file, name, **options)
    note(remarks(dataset))
    print_rows(_COLUMNS, [dataset], format)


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
