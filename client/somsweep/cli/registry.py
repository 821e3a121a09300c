"""Making a function a command, with the options that commands share."""

import functools
from collections.abc import Callable
from inspect import Parameter, signature
from typing import Any

import typer

from somsweep.cli.connecting import StoreOption, Target, TokenOption, UrlOption, WorkersOption
from somsweep.cli.hints import with_place
from somsweep.cli.options import Format, FormatOption
from somsweep.cli.reading import READING_OPTIONS, Reading
from somsweep.errors import SomsweepError

Command = Callable[..., None]

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


def command(
    name: str | None = None, *, may_create: bool = False, computes: bool = False
) -> Callable[[Command], Command]:
    """Add a command, which the help lists under the name of its module.

    A parameter `target: Target` stands for --store, --url and --token, and also for --workers if
    the command `computes` runs. `may_create` says whether it may make a store where there is none.
    A parameter `format: Format` stands for --format, and `reading: Reading` for the options that
    say how to read a table.
    """

    def register(function: Command) -> Command:
        own = dict(signature(function).parameters)
        shared: dict[str, Any] = {}
        if connects := own.pop("target", None):
            shared |= {"workers": WorkersOption} if computes else {}
            shared |= {"store": StoreOption, "url": UrlOption, "token": TokenOption}
        if reads := "reading" in own and own["reading"].annotation is Reading:
            del own["reading"]
            shared = READING_OPTIONS | shared
        options = [_keyword(*each) for each in shared.items()]
        if "format" in own and own["format"].annotation is Format:
            del own["format"]
            options.append(_keyword("format", FormatOption, Format.table))

        @functools.wraps(function)
        def invoke(context: typer.Context, **given: Any) -> None:
            arguments = {key: value for key, value in given.items() if key not in shared}
            if reads:
                chosen = (key for key in READING_OPTIONS if given[key] not in (None, []))
                arguments["reading"] = {key: given[key] for key in chosen}
            target = Target(context, may_create)
            try:
                function(**arguments, **({"target": target} if connects else {}))
            except SomsweepError as error:
                raise SomsweepError(with_place(str(error), target)) from None

        parameters = [*own.values(), *options, _keyword("context", typer.Context)]
        vars(invoke)["__signature__"] = signature(function).replace(parameters=parameters)
        invoke.__annotations__ = {each.name: each.annotation for each in parameters}
        panel = function.__module__.rpartition(".")[2].capitalize()
        app.command(name, rich_help_panel=panel)(invoke)
        return function

    return register


def _keyword(name: str, annotation: Any, default: Any = None) -> Parameter:
    return Parameter(name, Parameter.KEYWORD_ONLY, annotation=annotation, default=default)
