"""Users' SQL, run in processes that can be watched and killed.

DuckDB's own memory limit is no hard cap, and a crash must not take the service with it.
"""

import json
import pickle
import queue
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from multiprocessing.connection import Pipe
from typing import NamedTuple

import psutil
import pyarrow as pa

from somsweep_storage.errors import DamagedFiles, QueryError
from somsweep_storage.queries.snapshot import Snapshot
from somsweep_storage.store import Store

QUERIES_AT_ONCE = 4
_WATCH_SECONDS = 0.02


@dataclass(frozen=True)
class SqlLimits:
    """The most rows, time and memory that one query may take."""

    rows: int
    seconds: float
    memory_mb: int


class QueryResult(NamedTuple):
    """A query's rows, and whether the limit on rows cut some off."""

    table: pa.Table
    truncated: bool


class Sandbox:
    """Runs users' queries in a pool of child processes, a few at a time."""

    def __init__(self, store: Store, limits: SqlLimits) -> None:
        self._store = store
        self._limits = limits
        self._turns = threading.Semaphore(QUERIES_AT_ONCE)
        self._idle: queue.SimpleQueue[_Process] = queue.SimpleQueue()
        self._started: set[_Process] = set()

    def query(self, sql: str, abandoned: Callable[[], bool] = lambda: False) -> QueryResult:
        """Run one read-only query. It is stopped if `abandoned` returns true."""
        with self._turns, self._store.files.kept():
            # The process gets a snapshot, because only the store owner may open the catalog.
            request = pickle.dumps((self._snapshot(), sql, self._limits))
            process = self._idle_process()
            try:
                reply, rows = process.ask(request, self._limits, abandoned)
            except BaseException:
                self._end(process)
                raise
            self._idle.put(process)
        outcome = json.loads(reply)
        if "damaged" in outcome:
            raise DamagedFiles([outcome["damaged"]])
        if "error" in outcome:
            raise QueryError("sql", outcome["error"], outcome["fix"])
        return QueryResult(pa.ipc.open_stream(rows).read_all(), outcome["truncated"])

    def close(self) -> None:
        for process in list(self._started):
            self._end(process)

    def _snapshot(self) -> Snapshot:
        """Read the whole catalog, and leave out the files that are damaged."""
        store = self._store
        with store.database.at_one_moment() as db:
            snapshot = Snapshot.read(store.root, db)
            return snapshot.without(db, [f for f in snapshot.files if not store.files.is_sound(f)])

    def _idle_process(self) -> "_Process":
        while True:
            try:
                process = self._idle.get_nowait()
            except queue.Empty:
                process = _Process()
                self._started.add(process)
                return process
            if process.popen.poll() is None:
                return process
            self._end(process)

    def _end(self, process: "_Process") -> None:
        process.popen.kill()
        process.popen.communicate()
        self._started.discard(process)


def memory_error(limits: SqlLimits) -> QueryError:
    return QueryError(
        "sql",
        f"The query needs more than {limits.memory_mb} MB of memory",
        "Narrow it, or raise the service's SOMSWEEP_SQL_MEMORY_MB",
    )


class _Process:
    """A child process that runs `sandbox_process`, and the pipe to it."""

    def __init__(self) -> None:
        self._pipe, child_end = Pipe()
        with child_end:
            self.popen = subprocess.Popen(
                [sys.executable, "-P", "-m", f"{__name__}_process", str(child_end.fileno())],
                pass_fds=[child_end.fileno()],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                start_new_session=True,
            )
        self._memory_at_rest: int | None = None

    def ask(
        self, request: bytes, limits: SqlLimits, abandoned: Callable[[], bool]
    ) -> tuple[bytes, bytes]:
        """Send a request, and return the outcome as JSON and the rows as an Arrow stream.

        Raises QueryError if the query exceeds a limit, is abandoned or crashes the process.
        """
        try:
            watched = psutil.Process(self.popen.pid)
            if self._memory_at_rest is None:
                self._pipe.recv_bytes()
                self._memory_at_rest = watched.memory_info().rss
            self._pipe.send_bytes(request)
            deadline = time.monotonic() + limits.seconds
            while not self._pipe.poll(_WATCH_SECONDS):
                if abandoned():
                    raise QueryError("sql", "The query was stopped because its client disconnected")
                if watched.memory_info().rss - self._memory_at_rest > limits.memory_mb * 2**20:
                    raise memory_error(limits)
                if time.monotonic() > deadline:
                    raise QueryError(
                        "sql",
                        f"The query took more than {limits.seconds:g} seconds",
                        "Narrow it, or raise the service's SOMSWEEP_SQL_SECONDS",
                    )
            return self._pipe.recv_bytes(), self._pipe.recv_bytes()
        except (EOFError, OSError, psutil.Error):
            raise QueryError("sql", "The query crashed the process that ran it") from None
