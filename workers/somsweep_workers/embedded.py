"""A private Ray on this machine: bound to loopback, contacting nothing, leaving nothing behind."""

import os
import secrets
import shutil
import site
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import platformdirs
import psutil

# Ray adds about 70 characters to make its socket paths, which may have 107.
_LONGEST_TEMP_ROOT = 16
_OBJECT_STORE_BYTES = 256 * 2**20
_END_SECONDS = 10


def make_home() -> Path:
    """A private directory to serve as Ray's home and to hold its sockets and logs."""
    root = tempfile.gettempdir()
    root = root if len(root) <= _LONGEST_TEMP_ROOT else "/tmp"
    home = Path(tempfile.mkdtemp(prefix="somsweep-", dir=root))
    # Without this file, Ray's dashboard process asks cloud metadata services where it runs.
    (home / "ray_bootstrap_config.yaml").write_text("{}")
    return home


def environment(home: Path) -> dict[str, str]:
    """The environment for the process that starts Ray. The user's Ray settings stay out of it."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("RAY_")}
    # These would otherwise follow HOME, or the working directory.
    cache = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("somsweep")
    paths = filter(None, os.environ.get("PYTHONPATH", "").split(os.pathsep))
    return inherited | {
        "NUMBA_CACHE_DIR": str(Path(cache).absolute()),
        "PYTHONPATH": os.pathsep.join(str(Path(path).absolute()) for path in paths),
        "PYTHONUSERBASE": site.getuserbase(),
        "HOME": str(home),
        "RAY_AUTH_MODE": "token",
        "RAY_AUTH_TOKEN": secrets.token_hex(32),
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_USAGE_STATS_REPORT_URL": "disabled:",
        # Despite its name, this keeps Ray on loopback on Linux too, with no probe for an address.
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
        "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    }


def start(home: Path, workers: int | None) -> None:
    """Start Ray with this process, which must have `environment(home)`, as its driver."""
    if os.environ.get("HOME") != str(home):
        raise RuntimeError("Ray would reach the network without the environment made for it")
    import ray
    from ray._private.node import Node

    # The dashboard process starts even with the dashboard off, and nothing here needs it.
    Node.start_api_server = lambda *_, **__: None  # type: ignore[method-assign]
    ray.init(
        address="local",
        num_cpus=workers,
        num_gpus=0,
        include_dashboard=False,
        log_to_driver=False,
        object_store_memory=_OBJECT_STORE_BYTES,
        _temp_dir=str(home),
    )


def end(leader: int, home: Path) -> None:
    """End the processes in the session that `leader` was started in, and remove their home.

    Workers hold nothing that needs saving, and Ray's own shutdown lets its agents linger.
    """
    deadline = time.monotonic() + _END_SECONDS
    while (members := _session_members(leader)) and time.monotonic() < deadline:
        for process in members:
            with suppress(psutil.Error):
                process.kill()
        time.sleep(0.01)
    shutil.rmtree(home, ignore_errors=True)


def _session_members(leader: int) -> list[psutil.Process]:
    members = []
    for pid in psutil.pids():
        with suppress(OSError, psutil.Error):
            if pid not in (0, os.getpid()) and os.getsid(pid) == leader:
                process = psutil.Process(pid)
                if process.status() != psutil.STATUS_ZOMBIE:
                    members.append(process)
    return members
