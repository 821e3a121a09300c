"""Only a model knows the names of its parameters and outputs."""

import ast
import re

import pytest

from processes import ROOT
from somsweep_kernels.models import built_in_models

# The other modules of the kernels are the parts that models are built from.
SOURCES = [
    *(
        ROOT / "kernels/somsweep_kernels" / f"{name}.py"
        for name in ("model", "plugins", "questions")
    ),
    *(
        path
        for folder in ("client", "service", "storage", "workers")
        for path in sorted((ROOT / folder).rglob("*"))
        if path.suffix in (".py", ".sql", ".js")
    ),
]
# Words that somsweep uses in a sense of its own. `dataset` belongs to the interface of models.
ORDINARY = {
    *("dataset", "rows", "columns", "cell", "cells", "start", "order", "ascending", "time"),
    *("place", "unit", "scaling", "collapse", "distribution", "density", "clusters"),
}
NAMES = {
    name
    for model in built_in_models().values()
    for name in [*model.params.model_fields, *(output.name for output in model.outputs)]
} - ORDINARY
# Two figures' own columns and a field of `Scale`, which only look like a model's names.
LOOKALIKES = {
    "service/somsweep_service/answers/figures/charts/metric.py": {"_high"},
    "service/somsweep_service/answers/figures/charts/survival.py": {"_time", "_share"},
    "storage/somsweep_storage/stats/validity.py": {"reach"},
}
_STRING = r"""'([^'\n]*)'|"([^"\n]*)"|`([^`]*)`"""


def named(text, suffix):
    """The names, or parts such as `_power`, that stand as strings or as properties."""
    if suffix == ".py":
        constants = (
            node.value for node in ast.walk(ast.parse(text)) if isinstance(node, ast.Constant)
        )
        words = {value for value in constants if isinstance(value, str)}
    else:
        code = re.sub(r"^\s*(--|//|/?\*).*", "", text, flags=re.M)
        words = {"".join(found) for found in re.findall(_STRING, code)}
        words |= {word for word in re.findall(r"\w+_\w+", code) if not word.startswith("_")}
    parts = {word for word in words if re.fullmatch(r"_[a-z_]{4,}|[a-z_]{4,}_", word)}
    fitting = {p for p in parts for name in NAMES if name.startswith(p) or name.endswith(p)}
    return (words & NAMES) | fitting


def outside_the_ordering_times(path):
    """That table is the one statistic which is about a named output."""
    text = "" if path.name == "ordering_times.py" else path.read_text()
    return re.sub(r"CREATE MACRO ordering_times\(.*?;", "", text, flags=re.S)


def test_no_code_outside_the_models_knows_their_names():
    found = {
        str(path.relative_to(ROOT)): names
        for path in SOURCES
        if (names := named(outside_the_ordering_times(path), path.suffix))
    }
    assert found == LOOKALIKES


@pytest.mark.parametrize(
    ("suffix", "code", "name"),
    [
        (".py", 'capped = "max_steps" in schemas', "max_steps"),
        (".py", 'y = f"held_out_{error}"', "held_out_"),
        (".js", "const prefix = spec.params?.held_out;", "held_out"),
        (".js", 'series.filter((name) => name.endsWith("_power"))', "_power"),
        (".sql", "CREATE MACRO m(x := 'units') AS x;", "units"),
    ],
)
def test_the_search_finds_a_name_in_each_language(suffix, code, name):
    assert named(code, suffix) == {name}
