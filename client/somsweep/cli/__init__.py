"""The command line."""

import signal
import sys
from collections.abc import Callable
from importlib.metadata import version
from typing import Annotated

import typer

from somsweep.cli import computing, plotting, reading, reproducing, serving
from somsweep.errors import SomsweepError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
_COMMANDS: dict[str, Callable[..., None]] = {
    "run": computing.run,
    "resume": computing.resume,
    "cancel": computing.cancel,
    "upload": computing.upload,
    "datasets": reading.datasets,
    "delete": computing.delete,
    "repair": computing.repair,
    "list": reading.list_sweeps,
    "show": reading.show,
    "plot": plotting.plot,
    "sql": reading.sql,
    "export": reading.export,
    "models": reading.models,
    "examples": reading.examples,
    "reproduce": reproducing.reproduce,
    "serve": serving.serve,
    "worker": serving.worker,
}
for name, command in _COMMANDS.items():
    app.command(name)(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"somsweep {version('somsweep')}")
        raise typer.Exit


@app.callback()
def _top_level(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Parameter sweeps for self-organizing maps. To begin: somsweep run ordering

    Every option also has a variable, such as SOMSWEEP_STORE for --store.
    """


def main() -> None:
    # Both signals then unwind the stack, which stores finished runs and stops Ray. A shell
    # starts its background jobs with SIGINT ignored.
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.default_int_handler)
    try:
        app(prog_name="somsweep")
    except SomsweepError as error:
        sys.exit(f"Error: {error}")
    except KeyboardInterrupt:
        sys.exit(130)
