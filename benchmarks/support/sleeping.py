"""A model that takes time and no processor, so that a small machine can hold many workers."""

import os
import time
from pathlib import Path

import numpy as np

from somsweep_kernels.arrays import Words
from somsweep_kernels.checkpoints import Checkpoint, resumable
from somsweep_kernels.model import Model, Output, Replay
from somsweep_kernels.params import Params, Real, parameter
from somsweep_kernels.runs import Outputs, Pausing

NAP = 0.1


class SleepingParams(Params):
    seconds: Real = parameter(0.1, "How long a run takes.")
    diary: str = parameter(
        "", "A file that gets a line for each nap: the run, and the nap's number."
    )


def run(params: SleepingParams, stream: Words, checkpoint: Checkpoint) -> Pausing[Outputs]:
    naps, name = max(round(params.seconds / NAP), 1), int(stream[0] >> np.uint64(1))
    done = checkpoint.counter("naps")
    while done < naps:
        time.sleep(params.seconds / naps)
        if params.diary:
            with Path(params.diary).open("a") as diary:
                diary.write(f"{name} {done}\n")
        done += 1
        if done < naps:
            yield None
    return {"value": name}


def replay(params: SleepingParams, stream: Words) -> Pausing[None]:
    yield from run(params, stream, Checkpoint())
    yield Replay([], {"process": np.array(os.getpid())})


OUTPUTS = (Output("value", "integer", "A number from the run's random stream."),)
MODEL = Model("sleeping", 1, "Sleeps.", SleepingParams, OUTPUTS, resumable(run), replay=replay)
