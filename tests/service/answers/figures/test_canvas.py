"""Words, fonts and sizes."""

import base64
import io
import os
import re
import subprocess
import sys

import numpy as np
import pytest
from fontTools.ttLib import TTFont
from matplotlib.text import Text
from PIL import Image

from drawing import SPREAD, draw, words_of
from somsweep_kernels import pictures as plain
from somsweep_kernels.drawing import fonts, pictures
from somsweep_kernels.drawing.canvas import new_canvas
from somsweep_kernels.drawing.style import Style
from somsweep_service.problems import Problem
from synthetic import point

LONG = [
    "od280_od315_of_diluted_wines_measured_at_room_temperature",
    "MEAN CONCENTRATION OF NONFLAVANOID PHENOLS, IN MG PER LITRE",
    "x" * 90,
    "花びらの長さと幅の比をセンチメートルで測った値の平均",
]
TITLE = r"Fig. 1: the mean time $\langle T \rangle$ to order, for \$5, at each rate $r$ and size"
SAMPLES = [(point(units=n, rate=r), 100 * n**3 * SPREAD) for n in (2, 4) for r in (1, 2)]


@pytest.fixture(autouse=True)
def _no_font_of_this_machine(monkeypatch):
    monkeypatch.setattr(fonts, "_system_paths", list)


def titled(titles, format):
    with new_canvas(Style()) as canvas:
        pictures.draw(canvas, [plain.Image(title, np.eye(2), "", "") for title in titles])
        return canvas.finish([], format), canvas.figure


def assert_whole_and_apart(figure, names):
    squeezed = [re.sub(r"\s", "", name) for name in names]
    texts = {
        re.sub(r"\s", "", text.get_text()): text
        for text in figure.findobj(Text)
        if text.get_visible()
    }
    figure.draw_without_rendering()
    boxes = [
        next(text for words, text in texts.items() if name in words).get_window_extent()
        for name in squeezed
    ]
    for box in boxes:
        assert all(figure.bbox.padded(1).contains(*corner) for corner in box.corners())
        assert box.count_overlaps(boxes) == 1


def test_long_titles_are_shown_whole():
    assert_whole_and_apart(titled(LONG * 2, "png")[1], LONG)


@pytest.mark.parametrize(
    "arguments",
    [{"x": "shape"}, {"x": "units"}, {"x": "point_id"}, {"x2": "shape"}, {"kind": "survival"}],
    ids=str,
)
def test_long_values_are_shown_whole_in_ticks_and_legends(store, arguments):
    samples = [(point(units=n, shape=name), [n]) for name in LONG for n in (2, 4)]
    figure = draw(store, samples, ["units", "shape"], **arguments)
    assert_whole_and_apart(figure, LONG)


def test_chinese_japanese_and_korean_need_no_font_of_the_machine():
    # Boxes for missing letters would be alike within a script.
    for one, other in ["温湿", "あい", "꽃잎"]:
        assert titled([one], "png")[0] != titled([other], "png")[0]
    pdf = titled(["温度"], "pdf")[0]
    assert b"NotoSansCJK" in pdf
    assert b"LastResort" not in pdf
    assert b"FontFile2" not in pdf, "This entry is for TrueType fonts alone"

    svg = titled(["温度"], "svg")[0]
    assert "温度" in words_of(svg)
    carried = TTFont(io.BytesIO(base64.b64decode(re.search(rb"font/otf;base64,([^)]+)", svg)[1])))
    assert {ord("温"), ord("度")} <= carried.getBestCmap().keys()
    assert svg == titled(["温度"], "svg")[0]


def test_letters_that_no_font_has_get_a_note_on_what_to_install():
    assert re.search(r"U\+0E01\. Install .*fonts-noto", words_of(titled(["ก"], "svg")[0]))
    assert "Install" not in words_of(titled(["Größe, λ, длина, 長さ"], "svg")[0])


def test_a_figure_is_restyled_for_a_journal(store):
    size = {"width": 3.4, "height": 4, "font": "stixgeneral", "font_size": 8}
    words = {
        "title": TITLE,
        "y_label": r"$\langle T \rangle$",
        "rename": ["rate=$r$", "units=N"],
    }
    figure = draw(store, SAMPLES, ["units", "rate"], **size, **words)
    top, bottom = figure.axes
    assert figure.get_size_inches().tolist() == [3.4, 4]
    assert (top.xaxis.label.get_fontname(), top.xaxis.label.get_fontsize()) == ("STIXGeneral", 8)
    assert [top.get_xlabel(), top.get_ylabel()] == ["N", words["y_label"]]
    assert [bottom.get_xlabel(), bottom.get_ylabel()] == ["1 / N", "local slope"]
    assert figure.legends[0].texts[0].get_text().startswith("$r$ = 1")
    assert_whole_and_apart(figure, [TITLE, "$r$ = 1", "$r$ = 2", "1 / N"])


def test_a_png_has_the_size_asked_for_with_or_without_its_notes():
    for notes in (True, False):
        with new_canvas(Style(width=3.5, height=2, notes=notes)) as canvas:
            assert Image.open(io.BytesIO(canvas.finish(["Mind"], "png"))).size == (1050, 600)
            assert len(canvas.figure.texts) == notes


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"font": "DejaVu Sarif"}, "try DejaVu Serif"),
        ({"x_label": r"$\nonsense$"}, "x_label: Is no valid mathematics"),
        ({"title": r"$x\hspace{9999999}x$"}, "title: Is too large"),
        ({"x_label": r"$x\hspace{9999999}x\hspace{-9999999}$"}, "x_label: Is too large"),
        ({"y_label": r"$\genfrac{}{}{9999999}{0}{a}{b}$"}, "y_label: Is too large"),
        ({"title": rf"$x\hspace{{{'9' * 280}}}x$"}, "title: Is too large"),
        ({"rename": [r"units=$\widehat{\hspace{999999}}$"]}, "rename: Is no valid mathematics"),
        ({"rename": ["unit=N"]}, "rename: Is not in this figure"),
        ({"width": 1, "height": 1, "font_size": 30}, "leave no room"),
    ],
)
def test_a_style_that_cannot_be_says_why(store, arguments, words):
    with pytest.raises(Problem, match=words):
        draw(store, SAMPLES, ["units", "rate"], **arguments)


def test_names_from_the_data_are_no_mathematics_and_have_a_bounded_length():
    words = words_of(titled([r"$x\hspace{9999999}x$", "word " * 10**5], "svg")[0])
    assert r"$x\hspace{9999999}x$" in words.replace(" ", "")
    assert 300 < words.count("word") <= 400


@pytest.mark.parametrize(("backend", "kept"), [("no_such_backend", "None"), ("pdf", "pdf")])
def test_drawing_works_with_any_backend_and_leaves_it_to_the_user(backend, kept):
    program = """
import os, somsweep_service.answers.maps.report, matplotlib
from somsweep_kernels.drawing import canvas, style
with canvas.new_canvas(style.Style(title="Title")) as sheet:
    assert b"Title" in sheet.finish([], "svg")
print(os.environ["MPLBACKEND"], matplotlib.get_backend(auto_select=False))
"""
    environment = os.environ | {"MPLBACKEND": backend}
    printed = subprocess.check_output([sys.executable, "-c", program], env=environment, text=True)
    assert printed.split() == [backend, kept]
