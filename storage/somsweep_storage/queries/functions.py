"""The parts of the statistics that the macros leave to NumPy and SciPy."""

import json
from dataclasses import asdict
from typing import Any

import duckdb

from somsweep_storage.stats import distributions
from somsweep_storage.stats.limits import Limit, find_limit
from somsweep_storage.stats.lines import Line
from somsweep_storage.stats.validity import exception_for, scale_for

_POINTS = "STRUCT(x DOUBLE, y DOUBLE, se DOUBLE, dof DOUBLE, run_values DOUBLE[])[]"
_FLOORS = "STRUCT(x DOUBLE, y DOUBLE)[]"
_JUDGEMENT = """STRUCT(
    dof DOUBLE, terms DOUBLE[], p_value DOUBLE, bent BOOLEAN, verdict VARCHAR, note VARCHAR,
    turn VARCHAR, turn_x DOUBLE, turn_y DOUBLE, limit_se DOUBLE, limit_terms DOUBLE[],
    curve STRUCT(
        x_start DOUBLE, direction INTEGER, span DOUBLE, intercept DOUBLE, "limit" DOUBLE,
        shares DOUBLE[], amounts DOUBLE[]
    )
)"""


def define(db: duckdb.DuckDBPyConnection) -> None:
    """Register the Python functions under their own names, for the macros to call."""
    functions: list[tuple[Any, list[Any], str]] = [
        (_t_quantile, ["DOUBLE", "DOUBLE"], "DOUBLE"),
        (_t_tails, ["DOUBLE", "DOUBLE"], "DOUBLE"),
        (_judge, [_POINTS, _FLOORS, "DOUBLE", "VARCHAR", "VARCHAR[]", "VARCHAR"], _JUDGEMENT),
    ]
    for function, parameters, result in functions:
        db.create_function(function.__name__, function, parameters, result)


def _t_quantile(tail: float, dof: float) -> float:
    return float(distributions.t_quantile(tail, dof))


def _t_tails(t: float, dof: float) -> float:
    return distributions.t_tails(t, dof)


def _judge(
    points: list[dict[str, Any]],
    floors: list[dict[str, float]],
    chi2_dof: float,
    x: str,
    point_params: list[str],
    declared: str,
) -> dict[str, Any]:
    """Return a line's straightness, its turn and the limit of its slope, as `_JUDGEMENT`.

    `point_params` holds the parameters of its points, and `declared` what the model declares of its
    power law. Both are JSON.
    """
    line = Line.of(points)
    p_value, bent = line.straightness(chi2_dof)
    law = json.loads(declared)
    params = list(map(json.loads, point_params))
    scale = scale_for(law, x, params)
    exception = exception_for(law, x, params)
    lower_bounds = [(floor["x"], floor["y"]) for floor in floors]
    limit = find_limit(line, lower_bounds, exception, scale)
    judgement: dict[str, Any] = dict.fromkeys(("note", "limit_se", "limit_terms", "curve"))
    turn = line.turn or (None, None, None)
    judgement |= zip(("turn", "turn_x", "turn_y"), turn, strict=True)
    judgement |= {"dof": line.slope_dof(), "terms": line.terms(line.influence).tolist()}
    judgement |= {"p_value": p_value, "bent": bent}
    if not isinstance(limit, Limit):
        return judgement | limit._asdict()
    return judgement | {
        "verdict": "settles",
        "limit_se": limit.se,
        "limit_terms": line.terms(limit.influence).tolist(),
        "curve": asdict(limit.curve),
    }
