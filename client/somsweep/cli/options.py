"""Options that several commands share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from somsweep.client import DEFAULT_STORE, Client, local
from somsweep.errors import SomsweepError


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


def option(name: str, help: str, *aliases: str, **settings: Any) -> Any:
    """An option with its SOMSWEEP_ variable."""
    settings.setdefault("envvar", f"SOMSWEEP_{name.upper().replace('-', '_')}")
    return typer.Option(f"--{name}", *aliases, help=help, show_envvar=False, **settings)


SweepArgument = Annotated[str, typer.Argument(metavar="SWEEP", help="A sweep's id or name.")]
StoreOption = Annotated[
    Path | None, option("store", "The store's directory.", show_default=DEFAULT_STORE)
]
UrlOption = Annotated[str | None, option("url", "A running service, in place of a store.")]
TokenOption = Annotated[str | None, option("token", "The service's token.")]
WorkersOption = Annotated[
    int | None, option("workers", "How many CPUs to use.", min=1, show_default="all")
]
FormatOption = Annotated[Format, option("format", "How to print tables.")]
XOption = Annotated[str | None, option("x", "A swept parameter.", show_default="the first")]
StatisticOption = Annotated[str, option("statistic", "mean or median.")]
XMinOption = Annotated[float | None, option("x-min", "Leave smaller x out of a fit.")]
XMaxOption = Annotated[float | None, option("x-max", "Leave larger x out of a fit.")]
AlongOption = Annotated[list[str] | None, option("along", "A parameter that varies with x.")]


def typed(context: typer.Context, name: str) -> bool:
    """Whether an option stands on the command line itself."""
    source = context.get_parameter_source(name)
    return source is not None and source.name == "COMMANDLINE"


def is_remote(context: typer.Context) -> bool:
    """Whether --url applies rather than --store. A typed option beats a variable."""
    if context.params["url"] and context.params["store"]:
        if typed(context, "url") == typed(context, "store"):
            raise SomsweepError("Give --store or --url (SOMSWEEP_STORE or SOMSWEEP_URL), not both")
        return typed(context, "url")
    return bool(context.params["url"])


def connect(context: typer.Context) -> Client:
    """The client that a command's --store, --url, --token and --workers describe."""
    options = context.params
    if not is_remote(context):
        return local(options["store"], options.get("workers"))
    if typed(context, "workers"):
        raise SomsweepError("--workers has no effect with --url: give it to `somsweep serve`")
    return Client(options["url"], options["token"])
