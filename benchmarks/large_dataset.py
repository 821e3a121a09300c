"""Memory for a large table, from file to errors: `python benchmarks/large_dataset.py`."""

import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

FEATURES = 20
SPEC = "model: som\nparams: {{dataset: {}, steps: 1e6, held_out: 0.1}}\nreplicates: 2\n"


def peaks(folder: Path, file: str) -> tuple[float, Counter[str]]:
    """Seconds, and the peak resident megabytes of the command and of its largest worker."""
    (folder / "spec.yaml").write_text(SPEC.format(file))
    command = [sys.executable, "-m", "somsweep", "run", "spec.yaml", "--store", f"{file}.store"]
    found, started = Counter[str](), time.perf_counter()
    run = psutil.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while run.poll() is None:
        with suppress(psutil.Error):
            workers = [
                p for p in run.children(recursive=True) if p.name().startswith("ray::Worker")
            ]
            for role, process in [("command", run), *(("worker", worker) for worker in workers)]:
                found[role] = max(found[role], process.memory_info().rss // 2**20)
        time.sleep(0.05)
    if run.returncode:
        raise SystemExit(f"The sweep on {file} failed")
    return time.perf_counter() - started, found


if __name__ == "__main__":
    print("| File | Numbers, MB | File, MB | Client and service, MB | Worker, MB | Seconds |")
    print("|---|--:|--:|--:|--:|--:|")
    for rows, suffix in [(1000, "npy"), (250_000, "npy"), (10**6, "npy"), (10**6, "csv")]:
        with tempfile.TemporaryDirectory() as temporary:
            path = Path(temporary, f"data.{suffix}")
            data = np.random.default_rng(0).normal(size=(rows, FEATURES))
            np.save(path, data) if suffix == "npy" else np.savetxt(path, data, "%.6f", ",")
            seconds, peak = peaks(path.parent, path.name)
            sizes = f"{data.nbytes // 2**20} | {path.stat().st_size // 2**20}"
            memory = f"{peak['command']} | {peak['worker']}"
            print(f"| {rows:,} rows, {suffix} | {sizes} | {memory} | {seconds:.0f} |", flush=True)
