"""A child process for Ray to live under: it contacts nothing, and leaves nothing behind.

Ray reads its settings from the environment, replaces signal handlers, and ends its driver when
its head dies. In a session of its own, none of that touches the service or a user's notebook.
"""

import os
import secrets
import shutil
import signal
import site
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection, Pipe
from pathlib import Path
from typing import NoReturn

import psutil

from somsweep_kernels.compiler.cache_directory import cache_root
from somsweep_workers.cluster import Cluster

# Ray adds about 70 characters to make its socket paths, which may have 107.
_LONGEST_TEMP_ROOT = 16
_END_SECONDS = 10
_TAIL_BYTES = 500
_HOME_VARIABLE = "_SOMSWEEP_SESSION_HOME"


class Session:
    """A child process in a POSIX session of its own, as its parent sees it.

    `module` runs in the child, and does its work inside `entered()`. The two talk through `pipe`.
    """

    def __init__(self, module: str, cluster: Cluster) -> None:
        self._home = _make_home()
        self._log = tempfile.TemporaryFile()  # noqa: SIM115
        self.pipe, child_end = Pipe()
        with child_end, _sigterm_blocked():
            self._leader = subprocess.Popen(
                [sys.executable, "-P", "-m", module, str(child_end.fileno())],
                pass_fds=[child_end.fileno()],
                stdin=subprocess.PIPE,
                stdout=self._log,
                stderr=self._log,
                cwd=self._home,
                env=_environment(self._home, cluster),
                # Ctrl-C must reach the parent alone, so that it can collect finished runs.
                start_new_session=True,
            )
        self.pipe.send(cluster)

    def exit_reason(self) -> str:
        """Return the last line that the child wrote, which says why it ended."""
        log = self._log.fileno()
        tail = os.pread(log, _TAIL_BYTES, max(0, os.fstat(log).st_size - _TAIL_BYTES))
        return (tail.decode(errors="replace").strip().splitlines() or ["It gave no reason"])[-1]

    def end(self) -> None:
        """Kill the child and all that it started. The pipe and the log stay open until `close`."""
        _end(self._leader.pid, self._home)
        self._leader.communicate()

    def close(self) -> None:
        self.end()
        self.pipe.close()
        self._log.close()


@contextmanager
def entered() -> Iterator[tuple[Connection, Cluster]]:
    """Give the child its end of the pipe and the cluster's settings.

    The session ends with the block, or with the parent, even a killed one.
    """
    if _HOME_VARIABLE not in os.environ:
        raise SystemExit("Ray would reach the network outside the session made for it")
    pipe = Connection(int(sys.argv[1]))
    os.set_inheritable(pipe.fileno(), False)
    threading.Thread(target=_leave_with_parent, daemon=True).start()
    try:
        yield pipe, pipe.recv()
    except Exception as error:
        leave(f"{type(error).__name__}: {' '.join(str(error).split())[:400]}")
    leave("It has finished")


def leave(reason: str) -> NoReturn:
    """End the session from within. The reason is the last thing that it writes."""
    _end(os.getpid(), Path(os.environ[_HOME_VARIABLE]))
    print(f"\n{reason}", file=sys.stderr, flush=True)
    os._exit(1)


@contextmanager
def _sigterm_blocked() -> Iterator[None]:
    """Block SIGTERM, which then stays blocked in all that descend from a process started here.

    Slurm and systemd signal every process of a job at once, and Ray must outlast that for its
    workers to hand back what they hold. The parent ends them afterward.
    """
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _leave_with_parent() -> None:
    """Wait until the parent's death closes standard input, and then end the session."""
    os.read(sys.stdin.fileno(), 1)
    leave("Its parent has gone")


def _make_home() -> Path:
    """Make a private directory to serve as Ray's home and to hold its sockets and logs."""
    root = tempfile.gettempdir()
    root = root if len(root) <= _LONGEST_TEMP_ROOT else "/tmp"
    home = Path(tempfile.mkdtemp(prefix="somsweep-", dir=root))
    # Without this file, Ray's dashboard process asks cloud metadata services where it runs.
    (home / "ray_bootstrap_config.yaml").write_text("{}")
    return home


def _environment(home: Path, cluster: Cluster) -> dict[str, str]:
    """Return the environment in which Ray starts. Few of the user's Ray settings enter it."""
    # A certificate that is meant for some cluster might not do for a private Ray on loopback.
    tls_prefixes = () if cluster.is_private else ("RAY_USE_TLS", "RAY_TLS_")
    passed_on = ("RAY_memory_", *tls_prefixes)
    inherited = {
        name: str(Path(value).absolute()) if name.startswith("RAY_TLS_") and value else value
        for name, value in os.environ.items()
        if not name.startswith("RAY_") or name.startswith(passed_on)
    }
    paths = filter(None, os.environ.get("PYTHONPATH", "").split(os.pathsep))
    return (
        inherited
        | _authentication(cluster)
        | {
            # These three would otherwise follow HOME, or the working directory.
            "NUMBA_CACHE_DIR": str(cache_root()),
            "PYTHONPATH": os.pathsep.join(str(Path(path).absolute()) for path in paths),
            "PYTHONUSERBASE": site.getuserbase(),
            "HOME": str(home),
            _HOME_VARIABLE: str(home),
            "RAY_USAGE_STATS_ENABLED": "0",
            "RAY_USAGE_STATS_REPORT_URL": "disabled:",
            # Despite its name, this works on Linux too: Ray uses loopback unless it is given an
            # address, and never probes for one.
            "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
            "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
        }
    )


def _authentication(cluster: Cluster) -> dict[str, str]:
    """Return the environment variables that give Ray its token."""
    if cluster.token or cluster.is_private:
        return {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": cluster.token or secrets.token_hex(32)}
    # Someone else's cluster is joined with the user's own credentials for Ray.
    token_file = Path.home() / ".ray" / "auth_token"
    user_settings = {
        name: value for name, value in os.environ.items() if name.startswith("RAY_AUTH_")
    }
    return ({"RAY_AUTH_TOKEN_PATH": str(token_file)} if token_file.exists() else {}) | user_settings


def _end(leader: int, home: Path) -> None:
    """End the processes in the session that `leader` was started in, and remove their home.

    Workers hold nothing that needs saving, and Ray's own shutdown lets its agents linger.
    """
    deadline = time.monotonic() + _END_SECONDS
    while True:
        processes = _processes_in_session(leader)
        if not processes or time.monotonic() >= deadline:
            break
        for process in processes:
            with suppress(psutil.Error):
                process.kill()
        time.sleep(0.01)
    shutil.rmtree(home, ignore_errors=True)


def _processes_in_session(leader: int) -> list[psutil.Process]:
    processes = []
    for pid in psutil.pids():
        with suppress(OSError, psutil.Error):
            if pid not in (0, os.getpid()) and os.getsid(pid) == leader:
                process = psutil.Process(pid)
                if process.status() != psutil.STATUS_ZOMBIE:
                    processes.append(process)
    return processes
