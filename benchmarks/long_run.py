"""What a five-minute run loses when its actor and then its service are killed with signal 9.

The worst moment for a kill is just before a checkpoint reaches the disk. To hit it, this waits
for a checkpoint, puts the one before it back, and kills.
"""

import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import psutil

from somsweep_kernels.checkpoints import unpack
from somsweep_kernels.models.magnification import MODEL
from somsweep_kernels.runs import finish, first_result
from somsweep_kernels.streams import replicate_streams
from support.measuring import Served, print_table, require, serving

RUN_SECONDS = 300
UNITS = 200
_CHECKSUM_BYTES = 32


class Seen(NamedTuple):
    """A checkpoint, as it reached the disk."""

    path: Path
    content: bytes
    step: int
    clock: float
    cpu: float


def undisturbed(steps: int) -> tuple[list[float], float]:
    """The run's weights and its processor time, straight from the kernel."""
    params, started = MODEL.params(units=UNITS, steps=steps), time.process_time()
    streams = replicate_streams(MODEL.stream_key(params, 0), 0, 1)
    outputs = finish(first_result(MODEL.simulate(params, streams)))
    return outputs["weights"][0].tolist(), time.process_time() - started


def actor_of(served: Served) -> psutil.Process:
    children = served.process.children(recursive=True)
    return next(child for child in children if child.name().startswith("ray::Worker"))


def next_checkpoint(served: Served, store: str, last: Seen | None) -> Seen:
    while True:
        for path in Path(store).glob("checkpoints/*.checkpoint"):
            content = path.read_bytes()
            if not last or content != last.content:
                step = int(unpack(content[_CHECKSUM_BYTES:])["step"])
                require(not last or step > last.step, "the run has started over")
                cpu = sum(actor_of(served).cpu_times()[:2])
                return Seen(path, content, step, time.monotonic(), cpu)
        require(served.client.sweeps()[0].state != "done", "the run ended before its kill")
        time.sleep(0.2)


def kill(victim: psutil.Process, kept: Seen, lost: Seen) -> tuple[int, float, float]:
    """Gives the steps, the processor time and the time on the clock that are lost."""
    kept.path.write_bytes(kept.content)
    victim.kill()
    return lost.step - kept.step, lost.cpu - kept.cpu, time.monotonic() - kept.clock


def main() -> None:
    undisturbed(2000)
    steps = int(RUN_SECONDS * 10**8 / undisturbed(10**8)[1])
    spec = {"model": MODEL.name, "params": {"units": UNITS, "steps": steps}, "replicates": 1}
    losses = {}
    with tempfile.TemporaryDirectory() as store:
        with serving(store, 1) as served:
            sweep_id = served.client.submit(spec).id
            # From the second checkpoint on, a run that starts over shows an earlier step.
            kept = next_checkpoint(served, store, next_checkpoint(served, store, None))
            lost = next_checkpoint(served, store, kept)
            losses["the actor"] = kill(actor_of(served), kept, lost)
            kept = next_checkpoint(served, store, kept)
            lost = next_checkpoint(served, store, kept)
            losses["the service"] = kill(served.process, kept, lost)
        with serving(store, 1) as served:
            next_checkpoint(served, store, kept)
            stored = served.client.sweep(sweep_id).wait(progress=False).runs()

    weights, seconds = undisturbed(steps)
    require(stored["weights"].to_pylist() == [weights], "killed and undisturbed")
    losses["both"] = tuple(map(sum, zip(*losses.values(), strict=True)))
    print_table(
        f"A run of {steps:,} steps and {seconds:.0f} s of CPU, killed twice: the same bits",
        ["Killed", "Steps lost", "CPU seconds lost", "Seconds on the clock"],
        ([who, f"{n:,}", f"{cpu:.1f}", f"{clock:.1f}"] for who, (n, cpu, clock) in losses.items()),
    )


if __name__ == "__main__":
    main()
