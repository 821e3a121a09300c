"""A sweep's progress on standard error, in a terminal, a notebook or a log."""

import sys
from typing import TYPE_CHECKING, Any

from tqdm import tqdm

if TYPE_CHECKING:
    from somsweep.sweep import Sweep

_LAYOUT = "{desc}: {percentage:3.0f}%|{bar}| {n:,}/{total:,} runs [{elapsed}<{remaining}{postfix}]"
_LOG_INTERVAL_SECONDS = 10


class ProgressBar:
    def __init__(self, visible: bool) -> None:
        self._visible = visible
        self._bar: Any = None
        self._told: str | None = None

    def show(self, sweep: "Sweep") -> None:
        notes = [f"{sweep.runs_reused:,} reused"] if sweep.runs_reused else []
        if sweep.state not in ("running", "done"):
            notes.append(sweep.state)
        if self._bar is None:
            watched = sys.stderr.isatty() or "ipykernel" in sys.modules
            self._bar = tqdm(
                desc=sweep.name,
                total=sweep.runs_total,
                initial=sweep.runs_done,
                postfix=", ".join(notes),
                bar_format=_LAYOUT,
                mininterval=0.1 if watched else _LOG_INTERVAL_SECONDS,
                miniters=0,
                dynamic_ncols=True,
                disable=not self._visible,
            )
        self._bar.total = sweep.runs_total
        self._bar.set_postfix_str(", ".join(notes), refresh=False)
        # A reason to wait may be too long for the bar's line.
        if sweep.state == "queued" and sweep.detail != self._told and self._visible:
            self._told = sweep.detail
            tqdm.write(sweep.detail or "Queued", sys.stderr)
        self._bar.update(sweep.runs_done - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
