"""Options that several commands share."""

from enum import StrEnum
from typing import Annotated, Any

import typer

from somsweep.errors import SomsweepError


class Format(StrEnum):
    """How a command prints its tables."""

    table = "table"
    csv = "csv"
    json = "json"


def option(name: str, help: str, *aliases: str, **settings: Any) -> Any:
    """Declare the option --NAME, which the environment variable SOMSWEEP_NAME can also set."""
    settings.setdefault("envvar", f"SOMSWEEP_{name.upper().replace('-', '_')}")
    return typer.Option(f"--{name}", *aliases, help=help, show_envvar=False, **settings)


SweepArgument = Annotated[str, typer.Argument(metavar="SWEEP", help="A sweep's id or name.")]
FormatOption = Annotated[Format, option("format", "How to print tables.")]
XOption = Annotated[str | None, option("x", "A swept parameter.", show_default="the first")]
StatisticOption = Annotated[str, option("statistic", "mean or median.")]
XMinOption = Annotated[float | None, option("x-min", "Leave smaller x out of a fit.")]
XMaxOption = Annotated[float | None, option("x-max", "Leave larger x out of a fit.")]
TowardOption = Annotated[
    str | None,
    option("toward", "The limit of an exponent: large or small x.", show_default="the model's"),
]
AlongOption = Annotated[list[str] | None, option("along", "A parameter that varies with x.")]
ClustersOption = Annotated[
    int | None, option("clusters", "How many clusters.", min=1, show_default="chosen")
]


def typed(context: typer.Context, name: str) -> bool:
    """Tell whether an option was typed on the command line, and not set by a variable."""
    source = context.get_parameter_source(name)
    return source is not None and source.name == "COMMANDLINE"


def look_up(choices: dict[str, Any], name: str, noun: str) -> Any:
    """Return the choice of this name, or raise an error that lists the names."""
    if name not in choices:
        raise SomsweepError(f"There is no {noun} {name!r}. Use one of {', '.join(choices)}")
    return choices[name]
