"""A sweep's progress on standard error, in a terminal, a notebook or a log."""

import sys
import textwrap
from typing import Any, Protocol

from tqdm import tqdm

_BAR_FORMAT = (
    "{desc}: {percentage:3.0f}%|{bar}| {n:,}/{total:,} runs [{elapsed}<{remaining}{postfix}]"
)
_LOG_INTERVAL_SECONDS = 10


class Progress(Protocol):
    """What the bar reads from a sweep."""

    name: str
    detail: str | None
    runs_total: int
    runs_done: int
    runs_reused: int

    @property
    def state(self) -> str: ...


class ProgressBar:
    """A bar of a sweep's runs, which also prints each reason to wait once."""

    def __init__(self, visible: bool) -> None:
        self._visible = visible
        self._bar: Any = None
        self._printed_details: set[str | None] = {None}

    def show(self, sweep: Progress) -> None:
        """Bring the bar up to date with the sweep."""
        notes = [f"{sweep.runs_reused:,} reused"] if sweep.runs_reused else []
        if sweep.state not in ("running", "done"):
            notes.append(sweep.state)
        if self._bar is None:
            interactive = sys.stderr.isatty() or "ipykernel" in sys.modules
            self._bar = tqdm(
                desc=sweep.name,
                total=sweep.runs_total,
                initial=sweep.runs_done,
                postfix=", ".join(notes),
                bar_format=_BAR_FORMAT,
                mininterval=0.1 if interactive else _LOG_INTERVAL_SECONDS,
                miniters=0,
                dynamic_ncols=sys.stderr.isatty(),
                ncols=None if sys.stderr.isatty() else 80,
                disable=not self._visible,
            )
        self._bar.total = sweep.runs_total
        self._bar.set_postfix_str(", ".join(notes), refresh=False)
        # A reason to wait may be too long for the bar's line.
        if sweep.state in ("queued", "running") and self._visible:
            if sweep.detail not in self._printed_details:
                tqdm.write(textwrap.fill(sweep.detail or "", 80), sys.stderr)
            self._printed_details.add(sweep.detail)
        self._bar.update(sweep.runs_done - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
