"""The command line. Its commands are in `commands/`."""

import gc
import importlib
import os
import pkgutil
import signal
import sys
from importlib.metadata import version
from typing import Annotated

import typer

from somsweep.cli import commands
from somsweep.cli.registry import app
from somsweep.errors import SomsweepError

__all__ = ["app", "main"]

# The help lists commands in the order of their import, and a newcomer needs these first.
_MODULES = [found.name for found in pkgutil.iter_modules(commands.__path__)]
for _module in ("sweeps", "results", *_MODULES):
    importlib.import_module(f"{commands.__name__}.{_module}")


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


def _stop_once(*_: object) -> None:
    """A job's script may pass on the signal that Slurm has also sent, which must not cut in."""
    signal.signal(signal.SIGTERM, lambda *_: None)
    raise KeyboardInterrupt


def main() -> None:
    if sys.getfilesystemencoding() == "ascii":
        # Under such a locale Python could neither open nor print a name like größe.
        os.environ["PYTHONUTF8"] = "1"
        os.execv(
            sys.executable, [sys.executable, "-X", "utf8", "-P", "-m", "somsweep", *sys.argv[1:]]
        )
    # At its usual pace the collector takes a fifth of the time that a large sweep costs here.
    gc.set_threshold(50_000)
    # Both signals then unwind the stack, which stores finished runs and stops Ray. A shell
    # starts its background jobs with SIGINT ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGTERM, _stop_once)
    try:
        app(prog_name="somsweep")
    except SomsweepError as error:
        sys.exit(f"Error: {error}")
    except KeyboardInterrupt:
        sys.exit(130)
