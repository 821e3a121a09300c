"""A map's report: one HTML page that needs no other file."""

import base64
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import jinja2
import numpy as np

from somsweep_kernels.maps.summary import describe_clusters, facts, remarks
from somsweep_kernels.maps.trained import TrainedMap
from somsweep_service.answers.answer import answer
from somsweep_service.answers.figures.drawing import render, render_map
from somsweep_service.answers.figures.request import FigureRequest
from somsweep_service.planning.documents import as_yaml
from somsweep_service.problems import Problem
from somsweep_service.service import Service
from somsweep_storage.records import Sweep

_MOST_PLANES = 16


def report(
    service: Service, trained: TrainedMap, chooser: Sweep, abandoned: Callable[[], bool]
) -> str:
    """Return the page. `chooser` is the sweep that compared this map's parameters with others."""
    spreads = trained.units.codebook.std(axis=0)
    shown = np.sort(np.argsort(-spreads, kind="stable")[:_MOST_PLANES])
    planes = [trained.features[index] for index in shown]
    figures = {
        "overview": render_map(trained, []),
        "planes": render_map(trained, planes),
    }
    its_answer = answer(service, chooser)
    for table in its_answer.tables:
        if table.name != "ranking":
            continue
        with suppress(Problem):  # Its second output may have no values.
            front = FigureRequest(kind="front", **table.arguments)
            figures["front"] = render(service, [chooser], front, abandoned)

    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    parts: dict[str, Any] = {
        "map": trained,
        "facts": facts(trained),
        "remarks": remarks(trained),
        "groups": describe_clusters(trained),
        "figures": {name: base64.b64encode(svg).decode() for name, svg in figures.items()},
        "planes": planes,
        "answer": its_answer,
        "spec": as_yaml(chooser.spec),
    }
    return templates.get_template("report.html").render(parts, chooser=chooser)
