"""Drawing made-up runs, with matplotlib's figure, its words and its data to look at."""

from contextlib import ExitStack
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np

from somsweep_service.answers.figures import drawing
from somsweep_service.answers.figures.charts import all_charts
from somsweep_service.answers.figures.request import FigureRequest
from somsweep_service.answers.figures.selection import OpenSweep, Selection
from somsweep_storage.queries import statistics
from synthetic import LAYOUT, filled_sweep

SPREAD = np.linspace(0.5, 1.5, 101)


def words_of(svg):
    texts = ElementTree.fromstring(svg).iterfind(".//{*}text")
    return " ".join("".join(text.itertext()) for text in texts)


def draw(store, samples, swept=("units",), others=(), **arguments):
    """`others` holds a name and samples for each further sweep."""
    with ExitStack() as opened:
        sources = []
        for name, own in [("toy", samples), *others]:
            sweep = store.sweeps.find(filled_sweep(store, own, name))
            sweep = replace(sweep, swept=list(swept), spec={"grid": dict.fromkeys(swept)})
            tables = opened.enter_context(statistics.open_tables(store, sweep.id))
            sources.append(OpenSweep(sweep, tables))
        request = drawing.completed(FigureRequest(**arguments), sources[0], LAYOUT)
        selection = Selection(sources, request)
        with drawing.canvas_for(request) as canvas:
            all_charts()[request.kind].draw(canvas, selection, request)
            figure, table = canvas.figure, canvas.data.table()
            figure.words = words_of(canvas.finish(selection.notes, "svg"))
    figure.part = lambda part: [row for row in table.to_pylist() if row["part"] == part]
    return figure
