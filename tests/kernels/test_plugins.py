import sys

import pytest

from processes import ROOT, install_model
from somsweep_kernels.plugins import load_plugins

EXAMPLE = (ROOT / "examples/plugin/somsweep_kmeans.py").read_text()


@pytest.fixture
def load(tmp_path, monkeypatch):
    def load(source, taken=()):
        install_model(tmp_path, "kmeans", source)
        monkeypatch.syspath_prepend(tmp_path)
        return load_plugins(taken)

    yield load
    sys.modules.pop("kmeans_plugin", None)


def test_a_sound_model_is_taken(load):
    found = load(EXAMPLE)
    assert (list(found.models), found.refused) == (["kmeans"], {})


def test_a_built_in_model_cannot_be_replaced(load):
    assert "another model has that name" in load(EXAMPLE, ["kmeans"]).refused["kmeans"]


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ("import numpy as np", "import no_such_package", "ModuleNotFoundError"),
        ("MODEL = Model(", "MODEL = dict(", "should be a Model"),
        ('name="kmeans"', 'name="other"', "calls itself other"),
        ("    steps: Integer", "    seed: Integer", "seed is taken"),
        ("    steps: Integer", "    mean: Integer", "mean is taken"),
        ("    steps: Integer", "    Steps: Integer", "lower-case"),
        ('Output("distortion"', 'Output("units"', "units is taken"),
        ('Output("distortion"', 'Output("a b"', "lower-case"),
        ("    steps: Integer", "    plain: int = 1\n    steps: Integer", "with parameter()"),
        ("    steps: Integer", "    steps: list[int]", "a number, a boolean or text"),
        ('"number", "The mean', '"float", "The mean', "should be one of integer, number"),
        (
            '"number", "The mean',
            '"series", "The mean',
            "unusable: it needs an output that is a single",
        ),
        ('centre."),', 'centre.", axis="time"),', "should both be series"),
        ('centre."),', 'centre.", lower_bound_of="time"),', "which is not an output"),
        ('Value("distortion"', 'Value("error"', "its question Value names error"),
        ('centre"),),', 'centre")),', "its questions should be a tuple"),
        ("questions=(Value(", "questions=(slice(", "should be a kind of question"),
    ],
)
def test_a_flawed_model_is_left_out_with_its_reason(load, old, new, reason):
    found = load(EXAMPLE.replace(old, new))
    assert not found.models
    assert reason in found.refused["kmeans"]
