import pytest

import somsweep
from processes import eventually

SIGMA = {"sigma": {"start": 1, "stop": 200, "log": True}}


def search(params=SIGMA, points=20, fixed=(), **changes):
    fixed = {"neighborhood": "gaussian", "max_steps": 3000} | dict(fixed)
    spec = {"model": "ordering", "params": fixed, "grid": {"units": [20]}, "replicates": 200}
    goal = {"minimize": "ordering_time", "params": params, "points": points}
    return spec | {"search": goal} | changes


def settings(sweep, name="sigma"):
    return sweep.ordering_times()[name].to_pylist()


def test_a_search_finds_the_known_width_past_censored_points(client):
    sweep = client.submit(search(grid={"units": [10, 20]})).wait()
    assert (sweep.points, sweep.runs_total) == (40, 42 * 200)
    assert any(sweep.ordering_times()["censored"].to_pylist())
    short, long = sweep.optima().to_pylist()
    # The median at 20 units is 121 at a width of 4, 57 at 10, 52 at 15 and 78 at 100.
    assert 8 < long["sigma"] < 40
    assert 4 < long["sigma_low"] <= long["sigma"] <= long["sigma_high"] < 100
    assert (short["units"], short["mean"] < long["mean"]) == (10, True)
    fresh = client.sql(
        f"""SELECT avg(ordering_time) AS mean FROM sweep_runs('{sweep.id}')
        WHERE replicate >= 200 AND point_id = '{long["point_id"]}'"""
    )
    assert long["mean"] == pytest.approx(fresh["mean"][0].as_py())
    assert client.sql(f"FROM optima('{sweep.id}')") == sweep.optima()
    answer = sweep.answer()
    assert f"at sigma = {long['sigma']:g} (units = 20)" in answer.headline
    assert not any("edge" in warning for warning in answer.warnings)
    assert b"sigma" in sweep.plot().content

    again = client.submit(search()).wait()
    assert (again.runs_reused, again.optima().to_pylist()) == (again.runs_total, [long])
    assert settings(client.submit(search(points=23)).wait())[:20] == settings(again)


@pytest.mark.slow
def test_workers_restarts_and_a_lost_catalog_change_no_point(client, tmp_path):
    spec = search(seed=5)
    store = tmp_path / "store"
    with somsweep.local(store, workers=1) as other:
        sweep = other.submit(spec)
        eventually(lambda: sweep.refresh().points > 8)
        assert sweep.cancel().state == "cancelled"
    (store / "catalog.sqlite").unlink()
    with somsweep.local(store, workers=1) as other:
        other.repair()
        runs = other.sweep(sweep.id).resume().wait().runs()
        other.backup(tmp_path / "copy")
    assert client.submit(spec).wait().runs() == runs
    with somsweep.local(tmp_path / "copy") as copy:
        assert (copy.sweep(sweep.id).state, copy.sweep(sweep.id).runs()) == ("done", runs)


def test_a_best_on_the_edge_is_a_warning(client):
    answer = client.submit(search({"sigma": {"start": 2, "stop": 5}}, 12)).wait().answer()
    assert any(
        "on the edge of the range" in each and "high end" in each for each in answer.warnings
    )


def test_lists_and_whole_numbers_run_out_of_settings(client):
    params = {"radius": {"start": 1, "stop": 3}, "start": ["kink", "zigzag"]}
    spec = search(params, fixed={"neighborhood": "bubble"}, grid={"units": [6]})
    spec["search"] |= {"minimize": None, "maximize": "steps", "fresh_replicates": 7}
    sweep = client.submit(spec).wait()
    (best,) = sweep.optima().to_pylist()
    assert (sweep.points, best["runs"], best["radius"]) == (6, 7, 1)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"minimize": "ordring_time"}, "Did you mean ordering_time"),
        ({"maximize": "steps"}, "Give exactly one"),
        ({"pionts": 5}, "Did you mean points"),
        ({"params": {"sigma": {"start": 0, "stop": 5}}}, r"search\.params\.sigma: .*greater"),
        ({"params": {"start": {"start": 0, "stop": 5}}}, "List its values"),
        ({"params": {"units": [4, 5]}}, "Is also set in grid"),
        ({"params": {"radius": [4, 5]}}, "Has no effect when neighborhood is gaussian"),
    ],
)
def test_a_search_that_cannot_work_is_refused_at_once(client, change, reason):
    (spec := search())["search"] |= change
    with pytest.raises(somsweep.RequestRefused, match=reason):
        client.dry_run(spec)
