"""Runs the command line as `python -m somsweep`."""

from somsweep.cli import main

main()
