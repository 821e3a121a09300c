"""Lending idle cores to one run. How many it gets never changes its results."""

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
    """The cores that this process is bound to, within its cgroups' quotas, and at least one.

    Ray overlooks the binding and the quotas of nested groups, and rounds half a CPU to none.
    """
    bound = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(1, math.floor(min([bound or 1, *_quotas(root)])))


def _quotas(root: Path) -> Iterator[float]:
    """Of this process's group and all above it. A container sees its own group as the top."""
    lines = []
    with suppress(OSError):
        lines = (root / "proc/self/cgroup").read_text().splitlines()
    for _, controllers, name in (line.split(":", 2) for line in lines):
        if controllers and "cpu" not in controllers.split(","):
            continue
        files = ["cpu.cfs_quota_us", "cpu.cfs_period_us"] if controllers else ["cpu.max"]
        top, own = root / "sys/fs/cgroup" / ("cpu" * bool(controllers)), PurePosixPath(name[1:])
        for group in (own, *own.parents):
            with suppress(OSError, ValueError):
                words = " ".join((top / group / file).read_text() for file in files).split()
                quota, period = map(int, words)
                if quota > 0:
                    yield quota / period


@contextmanager
def using_threads(count: int) -> Iterator[None]:
    """Let the simulations that this thread advances meanwhile use so many."""
    token = _allowed.set(min(count, _MOST_THREADS))
    try:
        yield
    finally:
        _allowed.reset(token)


def thread_count() -> int:
    return _allowed.get()


def threads_for(values: int) -> int:
    """How many are worth waking to look at so many values."""
    return max(min(thread_count(), values // _FEWEST_VALUES_A_THREAD), 1)


def per_thread(cost: int) -> int:
    """For `slices` of shared work. Threads get longer stretches, as waking them takes time."""
    return cost // min(thread_count(), 8)


def in_parallel(work: Callable[[int], R], threads: int) -> list[R]:
    """Call work(0) to work(threads - 1) at once."""
    others = [_pool(os.getpid()).submit(work, number) for number in range(1, threads)]
    try:
        own = work(0)
    finally:
        if others:
            wait(others)
    return [own, *(other.result() for other in others)]


def mapped(work: Callable[[A], R], items: Sequence[A]) -> Iterator[R]:
    """`map`, on the threads that may be used."""
    for first in range(0, len(items), threads := thread_count()):
        ours = items[first : first + threads]
        yield from in_parallel(lambda number: work(ours[number]), len(ours))  # noqa: B023


def share(length: int, number: int, threads: int) -> slice:
    """One thread's part of so many items."""
    return slice(length * number // threads, length * (number + 1) // threads)


@cache
def _pool(_process: int) -> ThreadPoolExecutor:
    """A forked process has none of its parent's threads."""
    return ThreadPoolExecutor(_MOST_THREADS, "somsweep-kernel")
