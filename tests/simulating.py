"""Running a model directly, without the service."""

import time
from functools import cache

import numpy as np

from processes import eventually
from somsweep_kernels.models import all_models
from somsweep_kernels.streams import replicate_streams

_UNITS = 31


def first_stream(name, params):
    return replicate_streams(all_models()[name].stream_key(params, 0), 0, 1)[0]


def outputs_of(name, runs, **point):
    model = all_models()[name]
    params = model.params(**point)
    streams = replicate_streams(model.stream_key(params, 0), 0, runs)
    parts = [part for part in model.simulate(params, streams) if part]
    assert parts[0].keys() == {output.name for output in model.outputs}
    return {column: np.ma.concatenate([part[column] for part in parts]) for column in parts[0]}


@cache
def _undisturbed_times():
    """As many runs as keep one core of this machine busy for some seconds."""
    model, times = all_models()["ordering"], []
    params = model.params(units=_UNITS)
    outputs_of("ordering", 8, units=_UNITS)
    started = time.thread_time()
    while time.thread_time() - started < 4:
        streams = replicate_streams(model.stream_key(params, 0), len(times), len(times) + 200)
        times += [
            t for part in model.simulate(params, streams) if part for t in part["steps"].tolist()
        ]
    return times


def long_spec(**changes):
    """A sweep that lasts long enough to be caught in the middle."""
    spec = {
        "model": "ordering",
        "params": {"units": _UNITS},
        "replicates": len(_undisturbed_times()),
    }
    return spec | changes


def under_way(client):
    """A sweep that has stored some of its runs and is computing others."""
    sweep = client.submit(long_spec())
    eventually(lambda: sweep.refresh().runs_done)
    assert (sweep.state, sweep.runs_reused) == ("running", 0)
    return sweep


def assert_undisturbed(client, sweep):
    """Every run is stored once, as the bare kernel gives it. Then makes way for the next test."""
    assert sweep.wait(timeout=500).state == "done"
    stored = client.sql(
        f"""SELECT replicate, ordering_time FROM ordering_runs
        SEMI JOIN sweep_points('{sweep.id}') USING (point_id) WHERE seed = 0 ORDER BY replicate"""
    )
    assert stored["replicate"].to_pylist() == list(range(sweep.runs_total))
    assert stored["ordering_time"].to_pylist() == _undisturbed_times()[: sweep.runs_total]
    assert sweep.delete() == sweep.runs_total
