"""A map draws itself."""

import subprocess
import sys

import pytest

import somsweep
from drawing import words_of
from processes import ROOT
from somsweep_service.answers import tables
from somsweep_storage import table_writer

SAVED = ROOT / "tests/released/maps/ac2905f.npz"


def test_a_map_is_drawn_without_the_service_or_numba(tmp_path):
    program = f"""
import sys, somsweep
figure = somsweep.Map.load({str(SAVED)!r}).plot()
figure.save("map.svg")
figure.save("map.csv")
print(*sys.modules)
"""
    loaded = subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, text=True)
    assert not {"somsweep_service", "numba", "ray", "duckdb", "fastapi"} & set(loaded.split())
    assert "U-matrix" in words_of((tmp_path / "map.svg").read_bytes())
    assert "U-matrix" in (tmp_path / "map.csv").read_text()


@pytest.mark.parametrize("format", tables.MEDIA_TYPES)
def test_its_data_are_written_as_the_service_writes_them(format):
    figure = somsweep.Map.load(SAVED).plot(["hits", "profiles"], format=format)
    assert figure.content == b"".join(table_writer.encode(figure.data().to_reader(), format))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"font": "No Such Font"}, r"font: Is not installed.* \(got 'No Such Font'\)\. Install"),
        ({"panel": "pie"}, "panel: Input should be"),
        ({"format": "gif"}, "format: Input should be"),
        ({"colour": "red"}, "colour"),
    ],
)
def test_a_figure_that_cannot_be_drawn_says_why(arguments, words):
    with pytest.raises(somsweep.SomsweepError, match=words):
        somsweep.Map.load(SAVED).plot(**arguments)
