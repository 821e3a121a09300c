"""Figures of real sweeps, through the client and the command line."""

import io
from contextlib import closing
from http.client import HTTPConnection

import httpx
import numpy as np
import pyarrow.parquet as pq
import pytest

import somsweep
from drawing import words_of
from processes import ENDLESS, command, eventually, serving, with_faulty_model
from somsweep_service.answers.wording import measured

MAGIC = {"svg": b"<?xml", "png": b"\x89PNG", "pdf": b"%PDF"}
# For each model: a short sweep, and words that its replay must show.
SHORT = {
    "ordering": ({}, {"units": [5, 8]}, "Kinks"),
    "convergence": ({"steps": 1000}, {"decay_power": [0, 1]}, "Deviations"),
    "magnification": ({"steps": 2000, "units": 20}, {"radius": [1, 2]}, "Densities"),
    "box": ({"units": 8, "burn_in": 100, "steps": 1000}, {"half_height": [0.5, 2]}, "Height at"),
    "som": ({"topology": "hexagonal", "steps": 500}, {"rows": [1, 4], "cols": [3, 5]}, "U-matrix"),
    "sphere": ({"steps": 200}, {"radius": [1, 2]}, "Step 200"),
    "tonotopic": ({"steps": 100}, {"quality": [1, 2]}, "Tuning"),
    "lateral": ({}, {"coupling": [0.02, 0.1]}, "Activity"),
    "hierarchy": ({"cycles": [2, 2]}, {"firings": [1, 2]}, "Receptive fields"),
    "field": ({"steps": 20}, {"slope": [5, 12]}, "Receptive fields"),
}


def text_of(figure):
    return words_of(figure.content)


@pytest.mark.parametrize("model", SHORT)
def test_every_figure_that_a_model_offers_is_drawn(client, http, spec, model):
    params, grid, words = SHORT[model]
    sweep = client.submit(spec(model=model, params=params, grid=grid, replicates=3)).wait()
    kinds = http.get(f"/v1/sweeps/{sweep.id}/figures").json()
    assert words in text_of(sweep.plot("replay"))
    for kind in kinds.keys() - {"replay"}:
        assert next(iter(grid)).replace("_", " ") in text_of(sweep.plot(kind)).replace("_", " ")


def test_a_map_offers_only_what_it_measured_and_replays_its_best_point(client, http, spec):
    dataset = client.upload(
        {name: [n**power % 7 for n in range(30)] for power, name in enumerate("abc", 1)}
    )
    params, grid = {"dataset": dataset, "steps": 300}, {"rows": [1, 5, 2, 3]}
    sweep = client.submit(spec(model="som", params=params, grid=grid, replicates=3)).wait()
    kinds = http.get(f"/v1/sweeps/{sweep.id}/figures").json()
    assert "survival" not in kinds
    assert not {"ordering_time", "held_out_topographic_error"} & set(kinds["metric"]["y"])

    assert sweep.ranking()["rows"].to_pylist() == [5, 3, 2, 1]
    assert "The best point: rows = 5" in text_of(sweep.plot("replay"))
    assert "The best point: rows = 3" in text_of(sweep.plot("replay", where={"rows": [2, 3]}))
    with np.load(io.BytesIO(http.get(f"/v1/sweeps/{sweep.id}/replay").content)) as arrays:
        assert len(arrays["weights"]) == 5


def test_without_arguments_the_figure_is_the_answers(client, http, spec):
    sweep = client.submit(spec(params={"max_steps": 700}, grid={"units": [5, 6, 7, 8]})).wait()
    arguments = http.get(f"/v1/sweeps/{sweep.id}/answer").json()["figure"]
    assert arguments["statistic"] == "median"
    assert sweep.plot().content == sweep.plot(**arguments).content


def test_the_limit_is_where_the_model_declares_it(client, spec):
    sweep = client.submit(spec(grid={"units": [5, 6], "learning_rate": [0.2, 0.4]})).wait()
    assert "1 / units" in text_of(sweep.plot("scaling"))
    assert "1 / " not in text_of(sweep.plot("scaling", x="learning_rate"))


def test_a_figures_data_are_the_numbers_of_the_tables(client, spec, tmp_path):
    one, other = (
        client.submit(spec(name=name, params={"radius": radius}, grid={"units": [5, 6, 8]})).wait()
        for radius, name in enumerate(["one", "other"], 1)
    )
    figure = one.plot("metric", beside=other, where={"units": np.array([5, 8])})
    assert figure.data().select(["sweep", "x", "y"]).to_pylist() == [
        {"sweep": sweep.name, "x": row["units"], "y": row["mean"]}
        for sweep in (one, other)
        for row in sweep.ordering_times().to_pylist()[::2]
    ]
    figure.save(tmp_path / "data.parquet")
    assert pq.read_table(tmp_path / "data.parquet") == figure.data()
    unlike = client.submit(spec(model="lateral", grid={}, replicates=1)).wait()
    with pytest.raises(somsweep.RequestRefused, match="lateral model, which has no such"):
        one.plot(beside=[other.name, unlike])


def test_a_figure_is_the_same_each_time_in_every_format(client, spec, tmp_path):
    sweep = client.submit(spec()).wait()
    figure = sweep.plot()
    (fit,) = sweep.exponents().to_pylist()
    assert f"exponent {measured(fit['exponent'], fit['se'])}" in figure._repr_svg_()
    for format, magic in MAGIC.items():
        figure.save(path := tmp_path / f"figure.{format}")
        assert path.read_bytes().startswith(magic)
        assert path.read_bytes() == sweep.plot(format=format).content
    with pytest.raises(somsweep.SomsweepError, match="suffix"):
        figure.save(tmp_path / "figure.gif")


def test_the_names_of_features_stay_text(client, spec):
    names = ["<script>&", "$\\frac{$", "温度"]
    dataset = client.upload({name: [1.0, 2.0, 4.0, float(len(name))] for name in names})
    sweep = client.submit(spec(model="som", params={"dataset": dataset}, grid={}, replicates=1))
    shown = text_of(sweep.wait().plot("replay"))
    assert all(name in shown for name in names)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"kind": "pie"}, "kind: Input should be"),
        ({"kind": "heatmap"}, "Needs two swept parameters"),
        ({"y": "ordering_tme"}, "Did you mean ordering_time"),
        ({"x": "radius"}, "x: Is not a choice here.*units"),
        ({"kind": "survival", "x_min": 3}, "x_min: Has no effect on a survival figure"),
        ({"where": {"units": 6}}, "No point matches.*Try 5, 8"),
        ({"where": {"unit": 5}}, "Did you mean units"),
        ({"beside": "no such sweep"}, "No sweep has"),
        ({"width": 0}, "width"),
        ({"font": "No Such Font"}, "font: Is not installed"),
        ({"replicate": 50}, "Is not planned"),
        ({"colour": "red"}, "colour: Unknown argument"),
    ],
)
def test_a_figure_that_cannot_be_says_why(client, spec, arguments, words):
    with pytest.raises(somsweep.RequestRefused, match=words):
        client.submit(spec(seed=1)).wait().plot(**arguments)


def test_only_stored_runs_are_drawn_or_replayed(client, spec):
    sweep = client.submit(spec(**ENDLESS)).cancel()
    with pytest.raises(somsweep.RequestRefused, match="no stored run yet"):
        sweep.plot()
    with pytest.raises(somsweep.RequestRefused, match="not stored yet"):
        sweep.replay(sweep.summary()["point_id"][0])


def test_a_replay_stops_when_its_caller_leaves(tmp_path):
    switch = tmp_path / "replaying"
    with (
        serving(tmp_path / "store", "--workers", "1", env=with_faulty_model(tmp_path)) as served,
        somsweep.Client(served.url) as client,
    ):
        client.submit({"model": "faulty", "params": {"switch": str(switch)}}).wait()
        address = httpx.URL(served.url)
        with closing(HTTPConnection(address.host, address.port)) as caller:
            caller.request("GET", "/v1/sweeps/faulty/figure?kind=replay")
            eventually(switch.exists)
        eventually(lambda: not switch.exists())


def test_the_command_writes_a_file_or_a_stream(service, client, spec, tmp_path):
    def plot(*arguments, status=0):
        return command(
            "plot", "../a b", *arguments, "--url", service.url, cwd=tmp_path, status=status
        )

    client.submit(spec(name="../a b")).wait()
    assert "Wrote a-b.svg" in plot().stderr
    looks = ["--width", 3, "--height", 2, "--rename", "units=N", "--no-notes"]
    plot("--kind", "survival", "-o", "share.pdf", *looks)
    assert b"/MediaBox [ 0 0 216 144 ]" in (tmp_path / "share.pdf").read_bytes()
    assert (
        "units = 8, replicate 3" in plot("--where", "units=8", "--replicate", 3, "-o", "-").stdout
    )
    both = plot("../a b", "--where", "units=5", "--where", "units=8", "--format", "csv", "-o", "-")
    assert both.stdout.count('"measured"') == 2
    assert "Cannot write" in plot("-o", "no/figure.png", status=1).stderr
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a-b.svg", "share.pdf"]
