"""The command that checks published claims."""

from typing import Annotated

import typer

from somsweep.cli.options import (
    Format,
    FormatOption,
    StoreOption,
    TokenOption,
    UrlOption,
    WorkersOption,
    connect,
    option,
)
from somsweep.cli.output import print_rows


def reproduce(
    context: typer.Context,
    name: Annotated[str | None, typer.Argument(help="One model's claims; by default all.")] = None,
    quick: Annotated[
        bool, option("quick", "Shorter sweeps, for the claims they can judge.")
    ] = False,
    workers: WorkersOption = None,
    store: StoreOption = None,
    url: UrlOption = None,
    token: TokenOption = None,
    format: FormatOption = Format.table,
) -> None:
    """Measure published claims, and say which are reproduced."""
    from somsweep import reproductions

    experiments = reproductions.experiments(name)
    with connect(context) as client:
        rows = [row for each in experiments for row in reproductions.check(client, each, quick)]
    print_rows(reproductions.COLUMNS, rows, format)
