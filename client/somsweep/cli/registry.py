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
        # Typer reads a command's options from its signature, so `invoke` gets one in which the
        # three special parameters are replaced by the options that they stand for.
        own = dict(signature(function).parameters)
        connects = own.pop("target", None) is not None
        reads = _remove_parameter(own, "reading", Reading)
        prints_tables = _remove_parameter(own, "format", Format)
        shared: dict[str, Any] = {}
        if reads:
            shared |= READING_OPTIONS
        if connects:
            if computes:
                shared["workers"] = WorkersOption
            shared |= {"store": StoreOption, "url": UrlOption, "token": TokenOption}
        options = [_keyword(key, annotation) for key, annotation in shared.items()]
        if prints_tables:
            options.append(_keyword("format", FormatOption, Format.table))

        @functools.wraps(function)
        def invoke(context: typer.Context, **given: Any) -> None:
            arguments = {key: value for key, value in given.items() if key not in shared}
            if reads:
                arguments["reading"] = {
                    key: given[key] for key in READING_OPTIONS if given[key] not in (None, [])
                }
            target = Target(context, may_create)
            if connects:
                arguments["target"] = target
            try:
                function(**arguments)
            except SomsweepError as error:
                raise SomsweepError(with_place(str(error), target)) from None

        parameters = [*own.values(), *options, _keyword("context", typer.Context)]
        vars(invoke)["__signature__"] = signature(function).replace(parameters=parameters)
        invoke.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        panel = function.__module__.rpartition(".")[2].capitalize()
        app.command(name, rich_help_panel=panel)(invoke)
        return function

    return register


def _remove_parameter(parameters: dict[str, Parameter], name: str, annotation: Any) -> bool:
    """Remove the parameter of this name if it has this type, and tell whether it was removed."""
    if name in parameters and parameters[name].annotation is annotation:
        del parameters[name]
        return True
    return False


def _keyword(name: str, annotation: Any, default: Any = None) -> Parameter:
    return Parameter(name, Parameter.KEYWORD_ONLY, annotation=annotation, default=default)
