"""The real scheduler and store, with stand-ins for more workers than a machine holds."""

import time
from contextlib import closing

import pytest

from processes import eventually
from somsweep_kernels.models import all_models
from somsweep_service.planning.spec import Spec
from somsweep_service.problems import Problem
from somsweep_service.scheduling import assignments, turns
from somsweep_service.service import Service
from somsweep_service.settings import Settings
from somsweep_workers.cluster import Cluster
from somsweep_workers.messages import SHORT_TURN, Idle, PoolLost, Recall, Report, Task, WorkerLost
from support import sleeping
from support.stand_ins import Relay, StandInPool

WORKERS = 40


@pytest.fixture
def service_with(tmp_path, monkeypatch):
    def start(pool):
        monkeypatch.setitem(all_models(), "sleeping", sleeping.MODEL)
        monkeypatch.setattr(assignments, "Pool", pool)
        monkeypatch.setattr(assignments, "_RESTART_SECONDS", 0)
        settings = Settings(store=tmp_path, checkpoint_seconds=1e6)
        return closing(Service(settings, Cluster(listen=("127.0.0.1", 0))))

    return start


def ended(service, sweep):
    eventually(lambda: service.find(sweep.id).state not in ("queued", "running"), 60)
    return service.find(sweep.id)


@pytest.fixture
def crowded(service_with, monkeypatch):
    """A turn that is not cut short would outlast any test."""
    told = []

    class Pool(StandInPool):
        def tell(self, order):
            told.append(order)
            super().tell(order)

    monkeypatch.setattr(turns, "_TURNS_PER_SECOND", WORKERS / 1000)
    with service_with(lambda *given: Pool(WORKERS, Relay(0, 0), *given)) as service:

        def submit(**spec):
            return service.submit(Spec(model="sleeping", **spec))

        yield service, submit, told


def test_long_turns_make_way_for_a_small_sweep_and_for_cancelling(crowded):
    service, submit, told = crowded
    large, held = submit(replicates=10**8), service.scheduler.assignments.workers

    def all_in_long_turns():
        return sum(bool(h.batch and h.batch.seconds > 100) for h in list(held.values())) == WORKERS

    eventually(all_in_long_turns, 60)
    assert ended(service, submit(params={"seconds": 0.01}, replicates=50)).state == "done"
    before = service.find(large.id).runs_done
    time.sleep(SHORT_TURN)
    assert service.cancel(large).runs_done > before
    assert not any(each.batch or each.paused for each in held.values())
    assert {order.kind for order in told if isinstance(order, Recall)} == {"pause", "hand_back"}


def test_idle_workers_get_the_runs_that_a_long_turn_has_not_begun(crowded):
    """After cheap runs, a batch holds minutes of dear ones."""
    service, submit, told = crowded
    sweep = submit(grid={"seconds": [0.0001, 0.0002, 0.0003, 0.2]}, replicates=400)
    assert ended(service, sweep).runs_done == 1600
    assert [order for order in told if order.kind == "pause"]
    eventually(lambda: service.scheduler.runs_computed >= 1600)
    assert service.scheduler.runs_computed == 1600


@pytest.mark.parametrize(("runs", "threads"), [(1, {4}), (2, {2}), (3, {1})])
def test_busy_workers_share_the_cores_of_idle_ones(service_with, runs, threads):
    sent = []

    class Pool(StandInPool):
        def send(self, worker, batch):
            sent.append(batch.threads)

    with service_with(lambda *given: Pool(4, Relay(0, 0), *given)) as service:
        eventually(lambda: len(service.scheduler.assignments.workers) == 4)
        service.submit(Spec(model="sleeping", replicates=runs))
        eventually(lambda: len(sent) == runs)
        assert set(sent) == threads
        for worker in range(4):
            service.scheduler.assignments._notify(Idle(worker, Report()))


@pytest.mark.parametrize(
    ("answer", "detail"),
    [
        (PoolLost("No space left"), "Ray stops whenever it is given its runs. No space left"),
        (Idle(0, Report(refusal="Its data is too large")), "Its data is too large"),
    ],
)
def test_a_sweep_that_ray_cannot_carry_fails_with_the_cause(service_with, answer, detail):
    class Pool(StandInPool):
        def send(self, worker, batch):
            self._notify(answer)

    with service_with(lambda *given: Pool(1, Relay(0, 0), *given)) as service:
        sweep = ended(service, service.submit(Spec(model="sleeping")))
        assert (sweep.state, sweep.detail) == ("failed", detail)


def test_a_run_that_kills_its_workers_is_not_tried_in_the_service(service_with):
    class Pool(StandInPool):
        def send(self, worker, batch):
            self._notify(WorkerLost(worker, "Out of memory", crashed=True))
            self._notify(Idle(worker + 1))

    with service_with(lambda *given: Pool(1, Relay(0, 0), *given)) as service:
        eventually(lambda: service.scheduler.assignments.workers)
        with pytest.raises(Problem, match=r"was lost\. Out of memory"):
            service.scheduler.reruns.compute("sleeping", 0, Task("p", {}, range(1)), lambda: False)
        assert service.scheduler.assignments.workers_lost == 3
