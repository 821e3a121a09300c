"""Checking published claims.

An experiment is a sweep with the claims that rest on it. Each claim has a query that measures a
number, a range in which that number should lie, and a control whose number must lie outside it.
"""

import json
from collections import Counter
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

from ruamel.yaml import YAML

from somsweep.client import Client
from somsweep.errors import SomsweepError
from somsweep.reproductions.verdicts import (
    NOT_REPRODUCED,
    REPRODUCED,
    UNDECIDED,
    Criterion,
    Measurement,
)
from somsweep.specs import examples
from somsweep.sweep import Sweep

COLUMNS = (
    *("claim", "source", "published", "tolerance", "measured", "error", "verdict"),
    *("model", "kind", "above", "below", "low", "high", "regime", "chosen"),
    *("control", "control_measured", "control_error", "control_low", "control_high"),
    "control_verdict",
)
KINDS = {"published": "published claims", "cross-check": "cross-checks", "finding": "findings"}
_INHERITED = ("source", "sql", "rows", "kind", "chosen", "control", "evidence")


class CheckedExperiment(NamedTuple):
    """An experiment, its finished sweep, and the verdicts on its claims."""

    experiment: dict[str, Any]
    sweep: Sweep
    rows: list[dict[str, Any]]
    """A row of `COLUMNS` for each claim that `claims_of` lists."""


def experiments(name: str | None = None) -> list[dict[str, Any]]:
    """Return the experiments in one packaged file, or in all."""
    files = examples("reproductions")
    if name is not None and name not in files:
        raise SomsweepError(f"There is no reproduction {name!r}. Use one of {', '.join(files)}")
    paths = files.values() if name is None else [files[name]]
    loaded = []
    for path in paths:
        loaded += YAML(typ="safe").load(path)
    return loaded


def claims_of(experiment: dict[str, Any], quick: bool = False) -> list[dict[str, Any]]:
    """Return an experiment's claims, with the keys that they inherit from it.

    A quick run skips the claims that its shorter sweep cannot judge.
    """
    shared = {"kind": "published"}
    shared |= {key: value for key, value in experiment.items() if key in _INHERITED}
    claims = experiment["claims"]
    return [shared | claim for claim in claims if claim.get("quick", True) or not quick]


def check(client: Client, experiment: dict[str, Any], quick: bool) -> CheckedExperiment | None:
    """Run an experiment and its controls, and judge its claims.

    Args:
        client: The client that computes the sweeps.
        experiment: A mapping with a `spec` and its `claims`, as docs/reproductions.md describes.
        quick: Whether to run the experiment's shorter sweep, and skip the claims that it cannot
            judge.

    Returns:
        The `experiment`, its `sweep`, and `rows` with each claim's `measured` value, `error` and
        `verdict`. None if there is no claim to judge.

    Raises:
        SomsweepError: A claim is not valid, or a sweep fails or is cancelled.

    Example:
        >>> from somsweep.reproductions import check
        >>> claim = {"claim": "Short chains order", "share_of": "ordering_time < 1e4", "above": 0.5}
        >>> experiment = {"spec": {"model": "ordering", "replicates": 50}, "claims": [claim]}
        >>> print(check(client, experiment, quick=False).rows[0]["verdict"])
    """
    claims = claims_of(experiment, quick)
    if not claims:
        return None
    criteria = [Criterion.of(claim) for claim in claims]
    unknown = {claim["kind"] for claim in claims} - KINDS.keys()
    if unknown:
        raise SomsweepError(f"No claim is of kind {unknown.pop()!r}. Use {', '.join(KINDS)}")
    spec = quick_spec(experiment) if quick else experiment["spec"]
    # Claims and controls share sweeps. As JSON, a spec can be the cache's key.
    run = cache(lambda text: _run_sweep(client, json.loads(text)))
    sweep = run(json.dumps(spec))

    def measure(claim: dict[str, Any]) -> Measurement:
        return _measure(client, run(json.dumps(spec_of(claim, spec))), claim)

    rows = [
        _judge(claim | {"model": sweep.model}, criterion, measure)
        for claim, criterion in zip(claims, criteria, strict=True)
    ]
    return CheckedExperiment(experiment, sweep, rows)


def quick_spec(experiment: dict[str, Any]) -> dict[str, Any]:
    """Return the spec of an experiment's shorter sweep."""
    return _with_changes(experiment["spec"], experiment.get("quick", {}))


def spec_of(control: dict[str, Any], spec: dict[str, Any]) -> dict[str, Any]:
    """Return the spec of a control's sweep: the experiment's, with the control's changes."""
    if "spec" not in control:
        return spec
    return _with_changes(
        spec, {"name": f"{spec.get('name', spec['model'])}-control"} | control["spec"]
    )


def tally(rows: list[dict[str, Any]]) -> list[str]:
    """Return a sentence that counts the verdicts for each kind of claim, and one for controls."""
    sentences = []
    for kind, plural in KINDS.items():
        of_kind = [row for row in rows if row["kind"] == kind]
        if not of_kind:
            continue
        count = Counter(row["verdict"] for row in of_kind)
        sentence = f"{plural.capitalize()}: {count[REPRODUCED]} of {len(of_kind)} reproduced"
        limited = sum(bool(row["regime"]) for row in of_kind if row["verdict"] == REPRODUCED)
        if limited:
            sentence += f" ({limited} only in a stated regime)"
        sentences.append(f"{sentence}, {count[NOT_REPRODUCED]} not, {count[UNDECIDED]} undecided.")
    count = Counter(row["control_verdict"] for row in rows)
    return [*sentences, f"Controls: {count['fails']} of {len(rows)} fail, as they must."]


def _with_changes(spec: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """Return a spec with these changes. A null removes a key or a parameter."""
    params = spec.get("params", {}) | changes.get("params", {})
    params = {name: value for name, value in params.items() if value is not None}
    merged = spec | changes | {"params": params}
    return {key: value for key, value in merged.items() if value is not None}


def _run_sweep(client: Client, spec: dict[str, Any]) -> Sweep:
    """Run a sweep to its end. Ctrl-C cancels it."""
    sweep = client.submit(spec)
    try:
        if sweep.wait().state == "cancelled":
            raise SomsweepError(f"Sweep {sweep.id} was cancelled")
    except KeyboardInterrupt:
        sweep.cancel()
        raise
    return sweep


def _judge(
    claim: dict[str, Any], criterion: Criterion, measure: Callable[[dict[str, Any]], Measurement]
) -> dict[str, Any]:
    """Measure a claim and its control, and return the claim's row of `COLUMNS`."""
    names = ("measured", "error", "low", "high")
    measurement = measure(claim)
    row = claim | dict(zip(names, measurement, strict=True))
    row["verdict"] = criterion.verdict(measurement)
    control = claim.get("control")
    if control:
        measurement = measure(claim | control)
        row |= {f"control_{name}": value for name, value in zip(names, measurement, strict=True)}
        row["control"] = control["name"]
        row["control_verdict"] = criterion.verdict_on_control(measurement)
        # A test that its control may pass has shown nothing.
        if row["verdict"] == REPRODUCED and row["control_verdict"] != "fails":
            row["verdict"] = UNDECIDED
    return {column: row.get(column) for column in COLUMNS}


def _measure(client: Client, sweep: Sweep, claim: dict[str, Any]) -> Measurement:
    """Run a claim's query on a sweep, and return the value with its interval."""
    rows = client.sql(_query(claim).replace("$sweep", f"'{sweep.id}'")).to_pylist()
    if len(rows) != 1:
        raise SomsweepError(f"The query of {claim['claim']!r} gives {len(rows)} rows, not one")
    (row,) = rows
    if "share_of" in claim:
        return Measurement.of_share(row["measured"], row["sample_size"])
    return Measurement.of_mean(row["measured"], row["error"], row.get("sample_size"))


def _query(claim: dict[str, Any]) -> str:
    """Return a claim's SQL: an average over some runs, or else one row of its own `sql`."""
    where = claim.get("where", "true")
    expression = claim.get("share_of") or claim.get("mean_of")
    if not expression:
        return f"FROM ({claim['sql']}) WHERE {where}"
    rows = claim.get("rows", "FROM sweep_runs($sweep)")
    return f"""SELECT avg(v) AS measured, stddev_samp(v) / sqrt(count(v)) AS error,
            count(v) AS sample_size
        FROM (SELECT ({expression})::DOUBLE AS v FROM ({rows}) WHERE {where})"""
