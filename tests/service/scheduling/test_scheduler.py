"""The scheduler's own thread, and what it says of a sweep."""

import threading

import pytest

import somsweep
from processes import eventually, serving
from somsweep_service.scheduling.scheduler import Scheduler
from somsweep_service.settings import Settings
from somsweep_workers.cluster import Cluster

pytestmark = pytest.mark.slow


def test_a_call_that_meets_closing_is_answered(store):
    scheduler = Scheduler(store, Cluster(), Settings(store=store.root))
    inbox, post, arrived = scheduler._inbox, scheduler._inbox.post, threading.Event()

    def late_post(action):
        """The caller has been admitted, and the scheduler gets every chance to end before it."""
        inbox.post = post
        arrived.set()
        scheduler._thread.join(0.5)
        post(action)

    inbox.post = late_post
    caller = threading.Thread(target=scheduler.cancel, args=["unknown"], daemon=True)
    caller.start()
    arrived.wait()
    scheduler.close()
    caller.join(30)
    assert not caller.is_alive()
    scheduler.start("unknown", False)


def details_of(sweep):
    seen = set()

    def has_ended():
        seen.add((sweep.refresh().state, (sweep.detail or "").partition(",")[0]))
        return sweep.state not in ("queued", "running")

    eventually(has_ended)
    assert sweep.state == "done"
    return seen


def test_compiling_begins_before_ray_is_up_and_is_said_only_while_it_lasts(tmp_path, spec):
    env, said = {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}, "Compiling the ordering model"
    with (
        serving(tmp_path / "store", "--workers", "1", env=env) as served,
        somsweep.Client(served.url) as client,
    ):
        in_lanes = {"grid": {"units": [5]}, "replicates": 16}
        assert ("queued", said) in details_of(client.submit(spec(**in_lanes)))
        # One long chain needs another kernel, which the worker compiles.
        alone = {"grid": {"units": [70]}, "replicates": 1}
        assert ("running", said) in details_of(client.submit(spec(**alone)))
        slow = {"params": {"radius": 0, "max_steps": 10**8}}
        assert said not in {detail for _, detail in details_of(client.submit(spec(**alone | slow)))}
