"""Checking claims: each is a sweep, a query on it, a test, and a control that must fail it."""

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


class Finding(NamedTuple):
    experiment: dict[str, Any]
    sweep: Sweep
    rows: list[dict[str, Any]]
    """One for each of `claims_of` the experiment, with the `COLUMNS`."""


def experiments(name: str | None = None) -> list[dict[str, Any]]:
    """The experiments in one packaged file, or in all."""
    files = examples("reproductions")
    if name is not None and name not in files:
        raise SomsweepError(f"There is no reproduction {name!r}. Use one of {', '.join(files)}")
    paths = files.values() if name is None else [files[name]]
    return [experiment for path in paths for experiment in YAML(typ="safe").load(path)]


def claims_of(experiment: dict[str, Any], quick: bool = False) -> list[dict[str, Any]]:
    """With what they inherit. A quick run skips those it is too short for."""
    shared = {"kind": "published"} | {k: v for k, v in experiment.items() if k in _INHERITED}
    return [shared | each for each in experiment["claims"] if each.get("quick", True) or not quick]


def check(client: Client, experiment: dict[str, Any], quick: bool) -> Finding | None:
    """Run an experiment and its controls, and judge its claims."""
    if not (claims := claims_of(experiment, quick)):
        return None
    criteria = [Criterion.of(claim) for claim in claims]
    if unknown := {claim["kind"] for claim in claims} - KINDS.keys():
        raise SomsweepError(f"No claim is of kind {unknown.pop()!r}. Use {', '.join(KINDS)}")
    spec = quick_spec(experiment) if quick else experiment["spec"]
    run = cache(lambda text: _finished(client, json.loads(text)))
    sweep = run(json.dumps(spec))

    def measure(claim: dict[str, Any]) -> Measurement:
        return _measured(client, run(json.dumps(spec_of(claim, spec))), claim)

    rows = [
        _judged(claim | {"model": sweep.model}, criterion, measure)
        for claim, criterion in zip(claims, criteria, strict=True)
    ]
    return Finding(experiment, sweep, rows)


def quick_spec(experiment: dict[str, Any]) -> dict[str, Any]:
    return _changed(experiment["spec"], experiment.get("quick", {}))


def spec_of(control: dict[str, Any], spec: dict[str, Any]) -> dict[str, Any]:
    """The sweep that a control reads: the experiment's, with the control's changes."""
    if "spec" not in control:
        return spec
    return _changed(spec, {"name": f"{spec.get('name', spec['model'])}-control"} | control["spec"])


def tally(rows: list[dict[str, Any]]) -> list[str]:
    """A sentence for each kind of claim."""
    sentences = []
    for kind, plural in KINDS.items():
        if own := [row for row in rows if row["kind"] == kind]:
            count = Counter(row["verdict"] for row in own)
            limited = sum(bool(row["regime"]) for row in own if row["verdict"] == REPRODUCED)
            sentences.append(
                f"{plural.capitalize()}: {count[REPRODUCED]} of {len(own)} reproduced"
                + f" ({limited} only in a stated regime)" * bool(limited)
                + f", {count[NOT_REPRODUCED]} not, {count[UNDECIDED]} undecided."
            )
    count = Counter(row["control_verdict"] for row in rows)
    return [*sentences, f"Controls: {count['fails']} of {len(rows)} fail, as they must."]


def _changed(spec: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """A null removes a key or a parameter."""
    params = spec.get("params", {}) | changes.get("params", {})
    params = {name: value for name, value in params.items() if value is not None}
    return {k: v for k, v in (spec | changes | {"params": params}).items() if v is not None}


def _finished(client: Client, spec: dict[str, Any]) -> Sweep:
    sweep = client.submit(spec)
    try:
        if sweep.wait().state == "cancelled":
            raise SomsweepError(f"Sweep {sweep.id} was cancelled")
    except KeyboardInterrupt:
        sweep.cancel()
        raise
    return sweep


def _judged(
    claim: dict[str, Any], criterion: Criterion, measure: Callable[[dict[str, Any]], Measurement]
) -> dict[str, Any]:
    names, found = ("measured", "error", "low", "high"), measure(claim)
    row = claim | dict(zip(names, found, strict=True)) | {"verdict": criterion.verdict(found)}
    if control := claim.get("control"):
        found = measure(claim | control)
        row |= {f"control_{name}": value for name, value in zip(names, found, strict=True)}
        row |= {"control": control["name"], "control_verdict": criterion.verdict_on_control(found)}
        # A test that its control may pass has shown nothing.
        if row["verdict"] == REPRODUCED and row["control_verdict"] != "fails":
            row["verdict"] = UNDECIDED
    return {column: row.get(column) for column in COLUMNS}


def _measured(client: Client, sweep: Sweep, claim: dict[str, Any]) -> Measurement:
    rows = client.sql(_query(claim).replace("$sweep", f"'{sweep.id}'")).to_pylist()
    if len(rows) != 1:
        raise SomsweepError(f"The query of {claim['claim']!r} gives {len(rows)} rows, not one")
    (row,) = rows
    if "share_of" in claim:
        return Measurement.of_share(row["measured"], row["sample_size"])
    return Measurement.of_mean(row["measured"], row["error"], row.get("sample_size"))


def _query(claim: dict[str, Any]) -> str:
    """A claim averages an expression over some runs, or else picks a row of its `sql`."""
    where = claim.get("where", "true")
    if not (expression := claim.get("share_of") or claim.get("mean_of")):
        return f"FROM ({claim['sql']}) WHERE {where}"
    rows = claim.get("rows", "FROM sweep_runs($sweep)")
    return f"""SELECT avg(v) AS measured, stddev_samp(v) / sqrt(count(v)) AS error,
            count(v) AS sample_size
        FROM (SELECT ({expression})::DOUBLE AS v FROM ({rows}) WHERE {where})"""
