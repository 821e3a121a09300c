"""Running one simulation on several threads. Their number never changes its results."""

import math
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path, PurePosixPath
from typing import TypeVar

A = TypeVar("A")
R = TypeVar("R")

_MOST_THREADS = 64
_FEWEST_VALUES_A_THREAD = 2**18
_allowed = ContextVar("threads", default=1)


def usable_cores(root: Path = Path("/")) -> int:
    """Count the cores that this process is bound to, within its cgroups' quotas: at least one.

    Ray overlooks the binding and the quotas of nested groups, and rounds half a CPU to none.
    """
    bound = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(1, math.floor(min([bound or 1, *_quotas(root)])))


def _quotas(root: Path) -> Iterator[float]:
    """Yield the CPU quotas, in cores, of this process's cgroup and of all above it.

    A container sees its own group as the top.
    """
    lines = []
    with suppress(OSError):
        lines = (root / "proc/self/cgroup").read_text().splitlines()
    for line in lines:
        _, controllers, name = line.split(":", 2)
        if controllers and "cpu" not in controllers.split(","):
            continue
        if controllers:  # cgroup v1
            top = root / "sys/fs/cgroup/cpu"
            files = ["cpu.cfs_quota_us", "cpu.cfs_period_us"]
        else:  # cgroup v2
            top = root / "sys/fs/cgroup"
            files = ["cpu.max"]
        innermost = PurePosixPath(name[1:])
        for group in (innermost, *innermost.parents):
            with suppress(OSError, ValueError):
                words = " ".join((top / group / file).read_text() for file in files).split()
                quota, period = map(int, words)
                if quota > 0:
                    yield quota / period


@contextmanager
def using_threads(count: int) -> Iterator[None]:
    """Allow up to `count` threads to the simulations that this thread runs in the block."""
    token = _allowed.set(min(count, _MOST_THREADS))
    try:
        yield
    finally:
        _allowed.reset(token)


def thread_count() -> int:
    """Return how many threads the present simulation may use."""
    return _allowed.get()


def threads_for(values: int) -> int:
    """Return how many threads are worth waking to process this many values."""
    return max(min(thread_count(), values // _FEWEST_VALUES_A_THREAD), 1)


def per_thread(cost: int) -> int:
    """Scale down a cost for `runs.slices`, for work that the threads share.

    Threads get longer stretches between pauses, as waking them takes time.
    """
    return cost // min(thread_count(), 8)


def in_parallel(work: Callable[[int], R], threads: int) -> list[R]:
    """Call work(0) to work(threads - 1) at once, and return their results in that order."""
    others = [_pool(os.getpid()).submit(work, number) for number in range(1, threads)]
    try:
        first_result = work(0)
    finally:
        if others:
            wait(others)
    return [first_result, *(other.result() for other in others)]


def mapped(work: Callable[[A], R], items: Sequence[A]) -> Iterator[R]:
    """Yield `work(item)` for each item in order, computed on the allowed threads."""
    threads = thread_count()
    for first in range(0, len(items), threads):
        batch = items[first : first + threads]
        yield from in_parallel(lambda number: work(batch[number]), len(batch))  # noqa: B023


def share(length: int, number: int, threads: int) -> slice:
    """Return the part of `length` items that belongs to thread `number` of `threads`."""
    return slice(length * number // threads, length * (number + 1) // threads)


@cache
def _pool(_process: int) -> ThreadPoolExecutor:
    """Return the thread pool of a process id. A forked process has none of its parent's threads."""
    return ThreadPoolExecutor(_MOST_THREADS, "somsweep-kernel")
