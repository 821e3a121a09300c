"""The child process of a warm-up: a worker without Ray, which stops once nothing more compiles."""

import dataclasses
from multiprocessing.connection import Connection

from somsweep_kernels.compiler import compiling
from somsweep_workers.compute.datasets import load_dataset
from somsweep_workers.compute.worker import Worker
from somsweep_workers.messages import Batch
from somsweep_workers.ray import session
from somsweep_workers.warm_up import marker_file


def warm_up(pipe: Connection, batch: Batch) -> None:
    """Simulate a batch until a turn compiles nothing. Send True whenever a compilation begins."""
    compiled: list[bool] = []
    compiling.observers += [lambda: compiled.append(True), lambda: pipe.send(True)]
    worker = Worker()
    report = worker.work(batch, *map(load_dataset, batch.datasets.values()))
    while compiled and report.paused:
        compiled.clear()
        report = worker.work(dataclasses.replace(batch, tasks=[], datasets={}))
    if not report.failed:
        marker_file(batch.model).touch()


if __name__ == "__main__":
    with session.entered() as (pipe, _):
        warm_up(pipe, pipe.recv())
