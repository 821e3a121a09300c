import dataclasses

import pytest

from somsweep_kernels.models import all_models
from somsweep_workers.compute.worker import Worker
from somsweep_workers.messages import Batch, Task

ENDLESS = Task("endless", {"units": 200, "radius": 0, "max_steps": 10**13}, range(3))


@pytest.fixture
def one_at_a_time(monkeypatch):
    model = dataclasses.replace(all_models()["ordering"], runs_at_once=lambda _: 1)
    monkeypatch.setitem(all_models(), "ordering", model)


def batch(tasks, seconds=60.0, job=0, live=(0, 1)):
    return Batch(job, "ordering", 0, tasks, seconds, frozenset(live))


def times_in_batches(params, runs, size, seconds):
    worker, found = Worker(), []
    for start in range(0, runs, size):
        waiting, paused = [Task("point", params, range(start, min(start + size, runs)))], None
        while waiting or paused:
            report = worker.work(batch(waiting, seconds))
            waiting, paused = report.unstarted, report.paused
            replicates = [replicate for task in report.finished for replicate in task.replicates]
            found += zip(replicates, report.outputs.to_pylist() if replicates else [], strict=True)
    return found


@pytest.mark.parametrize("params", [{"max_steps": 900}, {"units": 60, "max_steps": 300_000}])
def test_batch_sizes_and_pauses_change_no_run(params):
    whole = times_in_batches(params, 40, 40, 60)
    assert [replicate for replicate, _ in whole] == list(range(40))
    assert {outputs["ordered"] for _, outputs in whole} == {True, False}
    for size, seconds in [(1, 60), (3, 60), (17, 60), (40, 1e-9)]:
        assert times_in_batches(params, 40, size, seconds) == whole


def test_short_runs_of_many_points_share_a_call_and_stay_the_same(monkeypatch):
    model, calls = all_models()["ordering"], []
    options = [
        {"units": 5},
        {"units": 7, "start": "zigzag", "neighborhood": "gaussian"},
        {"units": 6, "max_steps": 20},
        {"units": 5, "rule": "winner_relaxing"},
        {"units": 900, "max_steps": 30},
    ]
    points = [
        model.params(**each, learning_rate=0.2 + n / 99) for n in range(9) for each in options
    ]
    points.insert(20, model.params(units=32))
    tasks = [
        Task(model.point_id(p), p.effective(), range(n, n + 1 + n % 11))
        for n, p in enumerate(points)
    ]
    tasks.insert(33, Task("invalid", {"units": -1}, range(1)))

    def of_many_points(points, streams):
        columns = model.simulate.of_many_points(points, streams)
        calls.append((len(columns["steps"]), sum(map(len, streams))))
        return columns

    def report_of(simulate):
        models = {"ordering": dataclasses.replace(model, simulate=simulate)}
        monkeypatch.setattr("somsweep_workers.compute.worker.all_models", lambda: models)
        report = Worker().work(batch(tasks, seconds=600))
        runs = [(task.point_id, run) for task in report.finished for run in task.replicates]
        return runs, report.outputs.to_pylist(), report.failed

    monkeypatch.setattr("somsweep_workers.compute.worker._SHORT_SECONDS", 60)
    together = report_of(dataclasses.replace(model.simulate, of_many_points=of_many_points))
    assert together == report_of(model.simulate.simulate)
    assert [task for task, _ in together[2]] == [tasks[33]]
    assert sum(done for done, _ in calls) > 100
    assert any(0 < done < given for done, given in calls)


def test_a_long_run_pauses_for_another_job_and_is_dropped_with_its_own(one_at_a_time):
    worker = Worker()
    report = worker.work(batch([ENDLESS], 0.01))
    assert (*report.paused, *report.unstarted) == ENDLESS.split(1)
    assert worker.work(batch([Task("quick", {}, range(5))], job=1)).outputs.num_rows == 5
    assert worker.work(batch([], 0.01)).paused == report.paused
    worker.work(batch([], job=1, live=[1]))
    assert worker.work(batch([], 0.01)).paused == []


def test_a_recall_ends_a_long_turn_and_parting_gives_up_the_runs(one_at_a_time):
    worker, turn = Worker(), dataclasses.replace(batch([ENDLESS], 1e6), checkpoint_seconds=0)
    paused = worker.work(turn, recall=lambda: "pause")
    assert (paused.handed_back, *paused.paused, *paused.unstarted) == (False, *ENDLESS.split(1))
    recalls = iter([None])
    handed_back = worker.work(
        dataclasses.replace(turn, tasks=[]), recall=lambda: next(recalls, "hand_back")
    )
    assert (handed_back.handed_back, handed_back.paused) == (True, paused.paused)
    assert handed_back.checkpoints.keys() == {("endless", 0)}
    assert worker.work(batch([])).paused == []


def test_a_point_that_raises_fails_alone(monkeypatch):
    model = all_models()["ordering"]

    def simulate(params, streams):
        if params.units == 13:
            raise ArithmeticError("unlucky")
        yield from model.simulate(params, streams)

    monkeypatch.setitem(all_models(), "ordering", dataclasses.replace(model, simulate=simulate))
    tasks = [Task(str(units), {"units": units}, range(4)) for units in (13, 1, 5)]
    report = Worker().work(batch(tasks))
    assert report.finished == tasks[2:]
    failed = [(task.point_id, *task.replicates) for task, _ in report.failed]
    assert failed == [(point, replicate) for point in ("13", "1") for replicate in range(4)]
    assert report.failed[0][1] == "ArithmeticError: unlucky"


@pytest.mark.parametrize("raises", [False, True])
def test_scattered_runs_of_a_point_share_a_call(monkeypatch, raises):
    model, calls, whole = all_models()["ordering"], [], times_in_batches({}, 24, 24, 60)

    def simulate(params, streams):
        calls.append(len(streams))
        if raises and len(streams) > 1:
            raise MemoryError
        yield from model.simulate(params, streams)

    monkeypatch.setitem(all_models(), "ordering", dataclasses.replace(model, simulate=simulate))
    tasks = [Task("point", {}, range(start, start + 2)) for start in range(0, 24, 3)]
    report = Worker().work(batch(tasks))
    replicates = [replicate for task in report.finished for replicate in task.replicates]
    found = list(zip(replicates, report.outputs.to_pylist(), strict=True))
    assert found == [run for run in whole if run[0] % 3 < 2]
    assert calls == [16] + [1] * 16 * raises


def test_short_runs_and_runs_that_stand_still_give_no_checkpoint(one_at_a_time):
    worker = Worker()
    often = dataclasses.replace(batch([Task("quick", {}, range(500))]), checkpoint_seconds=0)
    assert worker.work(often).checkpoints == {}
    assert worker.work(batch([ENDLESS], 0.01)).checkpoints == {}
    hand_back = dataclasses.replace(batch([], 0), checkpoint_seconds=0)
    assert worker.work(hand_back).checkpoints.keys() == {("endless", 0)}
    assert worker.work(hand_back).checkpoints == {}


def test_runs_go_on_from_worker_to_worker_in_other_batches():
    params, found, saved = {"units": 60, "max_steps": 300_000}, {}, {}
    for turn in range(1000):
        if not (missing := [run for run in range(3, 23) if run not in found]):
            break
        task = Task("point", params, range(missing[0], min(missing[0] + (16, 1, 5)[turn % 3], 23)))
        one_stretch = dataclasses.replace(
            batch([task], 1e-9), checkpoints=dict(saved), checkpoint_seconds=0
        )
        report = Worker().work(one_stretch)
        saved |= report.checkpoints
        for finished in report.finished:
            found |= zip(finished.replicates, report.outputs.to_pylist(), strict=True)
    assert sorted(found.items()) == times_in_batches(params, 23, 23, 60)[3:]
