"""Running the real command, and watching what it starts."""

import os
import re
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import psutil

ROOT = Path(__file__).parents[1]
COMMAND = [sys.executable, "-m", "somsweep"]
# Two runs that take hours: without neighbours a chain never orders.
ENDLESS = {"params": {"units": 200, "radius": 0, "max_steps": 10**13}, "grid": {}, "replicates": 2}


class Served(NamedTuple):
    url: str
    process: subprocess.Popen
    store: Path


def start(*arguments, env=None, **options):
    return subprocess.Popen(
        [*COMMAND, *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | (env or {}),
        start_new_session=True,
        **options,
    )


def finish(process, status=0):
    try:
        stdout, stderr = process.communicate(timeout=200)
    finally:
        process.kill()
    assert "Traceback" not in stderr, stderr
    assert process.returncode == status, stderr
    return subprocess.CompletedProcess(process.args, status, stdout, stderr)


def command(*arguments, status=0, **options):
    return finish(start(*arguments, **options), status)


@contextmanager
def serving(store, *arguments, port=0, env=None):
    process = start("serve", "--store", store, "--port", port, *arguments, env=env)
    try:
        line = process.stderr.readline()
        url = re.search(r"http://\S+", line)
        assert url, line
        yield Served(url[0], process, store)
    finally:
        if process.poll() is None:
            process.terminate()
            finish(process)
        process.communicate()


def eventually(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (outcome := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)
    return outcome


def descendants(pid, title=""):
    found = []
    for process in psutil.Process(pid).children(recursive=True):
        with suppress(psutil.Error):
            if title in " ".join(process.cmdline()):
                found.append(process)
    return found


def alive(processes):
    found = []
    for process in processes:
        with suppress(psutil.Error):
            if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                found.append(process)
    return found
