"""A model that misbehaves at chosen replicates for as long as a file exists."""

import os
import signal
import time
from pathlib import Path

import numpy as np

from somsweep_kernels.model import Model, Output
from somsweep_kernels.params import Integer, Params, parameter


class FaultyParams(Params):
    fault: str = parameter("none", "raise or kill")
    culprit: Integer = parameter(0, "The run that misbehaves; all if negative.")
    switch: str = parameter("", "The file.")


def simulate(params, streams):
    from somsweep_kernels.streams import replicate_streams

    (bad,) = replicate_streams(MODEL.stream_key(params, 0), params.culprit, params.culprit + 1)
    if Path(params.switch).is_file() and (params.culprit < 0 or bad[0] in streams[:, 0]):
        if params.fault == "raise":
            raise ArithmeticError("a bad run")
        if params.fault == "kill":
            os.kill(os.getpid(), signal.SIGKILL)
    yield {"value": (streams[:, 0] >> np.uint64(1)).astype(np.int64)}


def replay(params, stream):
    """Never ends. The file exists until it is given up."""
    Path(params.switch).touch()
    try:
        while True:
            yield time.sleep(0.01)
    finally:
        Path(params.switch).unlink()


OUTPUTS = (Output("value", "integer", ""),)
MODEL = Model("faulty", 1, "Misbehaves.", FaultyParams, OUTPUTS, simulate, replay=replay)
