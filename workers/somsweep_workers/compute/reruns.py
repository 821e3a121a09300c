"""Doing one stored run again, for something other than its outputs."""

import time
import traceback
from collections.abc import Callable, Iterator
from operator import attrgetter
from pathlib import Path
from typing import Any

from somsweep_kernels.arrays import Floats
from somsweep_kernels.data import DatasetParams, restore
from somsweep_kernels.model import Model
from somsweep_workers.messages import Batch, Report, Rerun


def begin(
    model: Model[Any], batch: Batch, rerun: Rerun, datasets: Callable[[str], Floats | None]
) -> Iterator[Any]:
    """Return an iterator that does the batch's run again. It yields None until it has a result."""
    from somsweep_kernels.streams import replicate_streams

    ((point_id, values, replicates, _),) = batch.tasks
    params = model.as_stored(restore(model.params, values, datasets), point_id)
    if rerun.columns and isinstance(params, DatasetParams) and params.table:
        params.bind(params.table._replace(names=rerun.columns))
    key = model.stream_key(params, batch.seed)
    (stream,) = replicate_streams(key, replicates.start, replicates.stop)
    yield from attrgetter(rerun.function)(model)(params, stream)


def go_on(progress: Iterator[Any], is_over: Callable[[float], bool]) -> Report:
    """Advance a rerun for one turn.

    The report's outcome is the first value other than None that it yields, or its error.
    """
    report = Report()
    started = time.perf_counter()
    while report.outcome is None and not is_over(report.seconds):
        # An error goes back as a plain one: its own class or traceback might not travel.
        try:
            report.outcome = next(progress)
        except Exception as error:
            report.outcome = _plain(error)
        report.seconds = time.perf_counter() - started
    return report


def _plain(error: Exception) -> Exception:
    """Return a LookupError for a run that a model refuses, or a RuntimeError for a bug in it.

    Models refuse with these very classes. A bug raises others, such as the subclass KeyError.
    """
    if type(error) in (LookupError, ArithmeticError, OverflowError, FloatingPointError):
        return LookupError(str(error))
    frame = traceback.extract_tb(error.__traceback__)[-1]
    place = f"in {frame.name}, line {frame.lineno} of {Path(frame.filename).name}"
    return RuntimeError(
        f"The model failed while it did the run again: {type(error).__name__}: {error} ({place})"
    )
