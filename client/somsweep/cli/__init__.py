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
_MODULES = [module.name for module in pkgutil.iter_modules(commands.__path__)]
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
    """Treat the first SIGTERM as Ctrl-C, and ignore later ones.

    A job's script may pass on the signal that Slurm has also sent, and that second one must not
    interrupt the cleaning up.
    """
    signal.signal(signal.SIGTERM, lambda *_: None)
    raise KeyboardInterrupt


def main() -> None:
    """Run the command `somsweep`, and print its errors without a traceback."""
    if sys.getfilesystemencoding() == "ascii":
        # Under such a locale Python could neither open nor print a name like größe.
        os.environ["PYTHONUTF8"] = "1"
        os.execv(
            sys.executable, [sys.executable, "-X", "utf8", "-P", "-m", "somsweep", *sys.argv[1:]]
        )
    # At its usual pace, garbage collection takes a fifth of this process's time in a large sweep.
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
