"""Running the real command, and watching what it starts."""

import os
import re
import subprocess
import sys
import tempfile
import time
import zipfile
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import httpx
import psutil

ROOT = Path(__file__).parents[1]
COMMAND = [sys.executable, "-m", "somsweep"]
# Two runs that take hours: without neighbours a chain never orders.
ENDLESS = {"params": {"units": 200, "radius": 0, "max_steps": 10**13}, "grid": {}, "replicates": 2}


class Served(NamedTuple):
    url: str
    process: subprocess.Popen
    store: Path


def start(*arguments, env=None, stderr=subprocess.PIPE, prefix=(), **options):
    return subprocess.Popen(
        list(map(str, [*prefix, *COMMAND, *arguments])),
        stdout=subprocess.PIPE,
        stderr=stderr,
        text=True,
        env=os.environ | (env or {}),
        start_new_session=True,
        **options,
    )


def finish(process, status=0):
    try:
        stdout, stderr = process.communicate(timeout=500)
    finally:
        process.kill()
    assert "Traceback" not in stderr, stderr
    assert process.returncode == status, stderr
    return subprocess.CompletedProcess(process.args, status, stdout, stderr)


def command(*arguments, status=0, **options):
    return finish(start(*arguments, **options), status)


@contextmanager
def running(*arguments, **options):
    """A command that goes on until it is stopped. Its `log()` gives what it has written."""
    with tempfile.NamedTemporaryFile("w") as log:
        process = start(*arguments, stderr=log, **options)
        process.log = Path(log.name).read_text
        try:
            yield process
        finally:
            was_running = process.poll() is None
            process.terminate()
            process.communicate(timeout=60)
            print(process.log())
        assert "Traceback" not in process.log()
        assert process.returncode == 0 or not was_running


@contextmanager
def serving(store, *arguments, port=0, **options):
    with running("serve", "--store", store, "--port", port, *arguments, **options) as process:
        eventually(lambda: "Serving" in process.log() or process.poll() is not None)
        yield Served(re.search(r"http://\S+", process.log())[0], process, store)


def unpack_wheel(folder):
    """Build the wheel, and lay it out as an installer would."""
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder],
        cwd=ROOT,
        check=True,
    )
    with zipfile.ZipFile(next(folder.glob("*.whl"))) as wheel:
        wheel.extractall(folder)


def with_faulty_model(folder):
    """The environment in which one more model is installed."""
    install_model(folder, "faulty", (ROOT / "tests/faulty_model.py").read_text())
    return {"PYTHONPATH": str(folder)}


def with_sleeping_model(folder):
    install_model(folder, "sleeping", (ROOT / "benchmarks/support/sleeping.py").read_text())
    return {"PYTHONPATH": str(folder)}


def install_model(folder, name, source):
    """Lay out a package that registers its MODEL, as an installer would."""
    (info := folder / f"{name}_plugin-1.dist-info").mkdir(parents=True)
    (info / "METADATA").write_text(f"Name: {name}_plugin\nVersion: 1")
    (info / "entry_points.txt").write_text(f"[somsweep.models]\n{name} = {name}_plugin:MODEL")
    (folder / f"{name}_plugin.py").write_text(source)


def metric(client, name):
    headers = client._connection._http.headers
    text = httpx.get(f"{client._connection.url}/metrics", headers=headers, trust_env=False).text
    return float(re.search(f"^somsweep_{name} (.*)", text, re.M)[1])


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
