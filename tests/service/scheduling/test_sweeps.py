"""Whole sweeps through HTTP, Ray, Parquet and DuckDB."""

import dataclasses

import pytest

import somsweep
from processes import ENDLESS, ROOT, descendants, eventually, serving
from simulating import long_spec
from somsweep_kernels.models import all_models
from somsweep_kernels.models.ordering import MODEL, reference
from somsweep_kernels.streams import replicate_streams
from varied import VARIED

pytestmark = pytest.mark.slow


def stored_counts(client, seed):
    query = "SELECT count(*), count(DISTINCT (point_id, replicate)) FROM ordering_runs WHERE seed ="
    return list(client.sql(f"{query} {seed}").to_pylist()[0].values())


def test_the_example_gives_the_known_exponent(client):
    sweep = client.submit(ROOT / "examples/ordering.yaml").wait()
    (fit,) = sweep.exponents("units").to_pylist()
    assert fit["limit_low"] < 3 < fit["limit_high"]
    assert fit["limit_se"] <= 0.12
    assert fit["low"] > 3, "the slope over the range misses it"
    assert client.sql("FROM exponents('ordering-vs-length', 'units')").to_pylist() == [fit]


def test_a_stored_run_is_the_twins_run(client, spec):
    for run in client.submit(spec(replicates=5)).wait().runs().to_pylist():
        params, replicate = MODEL.params(units=run["units"]), run["replicate"]
        (stream,) = replicate_streams(
            MODEL.stream_key(params, run["seed"]), replicate, replicate + 1
        )
        assert run["ordering_time"] == reference.ordering_time(params, stream)


def test_workers_and_processor_change_no_run(client, tmp_path, monkeypatch):
    on_two = [client.submit(spec) for spec in VARIED.values()]
    monkeypatch.setenv("NUMBA_CPU_NAME", "generic")
    with somsweep.local(tmp_path, workers=1) as other:
        for sweep in on_two:
            on_one = other.submit(sweep.spec).wait()
            assert on_one.runs() == sweep.wait().runs()
            assert on_one.summary().drop("theory") == sweep.summary().drop("theory")


def test_only_new_runs_are_computed(client, spec):
    steps = [spec(), spec(), spec(replicates=80), spec(replicates=80, grid={"units": [5, 6, 8]})]
    previews, sweeps = zip(
        *((client.dry_run(s), client.submit(s).wait()) for s in steps), strict=True
    )
    expected = [(100, 0), (100, 100), (160, 100), (240, 160)]
    assert [(sweep.runs_done, sweep.runs_reused) for sweep in sweeps] == expected
    assert [(preview["runs_total"], preview["runs_stored"]) for preview in previews] == expected
    assert stored_counts(client, spec()["seed"]) == [240, 240]
    assert sweeps[0].runs().num_rows == 100


def test_repeating_a_sweep_does_not_start_ray(tmp_path, spec):
    with somsweep.local(tmp_path, workers=1) as client:
        first = client.submit(spec()).wait().runs()
    with serving(tmp_path) as served, somsweep.Client(served.url) as client:
        again = client.submit(spec())
        assert (again.state, again.runs_reused, again.runs()) == ("done", 100, first)
        assert descendants(served.process.pid) == []


def test_overlapping_sweeps_at_once_compute_each_run_once(client, spec):
    one = client.submit(spec(grid={"units": [30, 31]}, replicates=1500))
    other = client.submit(spec(grid={"units": [29, 30, 31]}, replicates=1000))
    computed = [sweep.wait().runs_done - sweep.runs_reused for sweep in (one, other)]
    assert (one.runs_done, other.runs_done, sum(computed)) == (3000, 3000, 4000)
    assert stored_counts(client, spec()["seed"]) == [4000, 4000]


def test_a_sweep_finishes_what_a_cancelled_one_had_claimed(client, spec):
    first, second = (client.submit(long_spec(seed=spec()["seed"])) for _ in range(2))
    eventually(lambda: first.refresh().runs_done)
    first.cancel()
    assert second.wait().runs().num_rows == second.runs_total


def test_a_small_sweep_gets_past_runs_that_hold_every_worker(client, spec):
    endless = client.submit(spec(**ENDLESS))
    eventually(lambda: endless.refresh().state == "running")
    assert client.submit(spec()).wait(timeout=120).state == "done"
    assert (endless.refresh().state, endless.runs_done) == ("running", 0)
    assert endless.cancel().state == "cancelled"


def test_a_sweep_can_be_queried_cancelled_and_resumed(client, spec):
    sweep = client.submit(long_spec(seed=spec()["seed"]))
    eventually(lambda: sweep.refresh().runs_done)
    assert (
        0 < sweep.ordering_times()["runs"][0].as_py() <= sweep.cancel().runs_done < sweep.runs_total
    )
    assert sweep.wait().state == "cancelled"
    assert sweep.runs().num_rows == sweep.runs_done
    assert sweep.resume().wait().runs()["replicate"].to_pylist() == list(range(sweep.runs_total))


def test_too_low_a_cap_gives_censoring_and_no_biased_number(client, spec):
    grid = {"units": [8, 12, 16]}
    free = client.submit(spec(grid=grid, replicates=300)).wait()
    capped = client.submit(spec(grid=grid, replicates=300, params={"max_steps": 2500})).wait()
    times = [time if time <= 2500 else None for time in free.runs()["ordering_time"].to_pylist()]
    assert capped.runs()["ordering_time"].to_pylist() == times

    small, middle, large = capped.ordering_times().to_pylist()
    truth = free.ordering_times().to_pylist()
    assert (small["censored"], small["mean"]) == (0, truth[0]["mean"])
    assert (middle["mean"], middle["median"]) == (None, truth[1]["median"])
    assert (large["mean"], large["median"], large["censored"]) == (
        None,
        None,
        times[600:].count(None),
    )
    (fit,) = capped.exponents("units").to_pylist()
    assert (fit["exponent"], fit["points_dropped"]) == (None, 2)


def test_new_kernels_do_not_continue_an_old_sweep(tmp_path, spec, monkeypatch):
    with somsweep.local(tmp_path, workers=1) as client:
        sweep = client.submit(spec(**ENDLESS)).cancel()
        corrected = dataclasses.replace(MODEL, version=3, earliest_version=lambda _: 3)
        monkeypatch.setitem(all_models(), "ordering", corrected)
        with pytest.raises(somsweep.RequestRefused, match="Needs version 1"):
            sweep.resume()
