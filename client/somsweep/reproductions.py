"""Checking published claims: each is a sweep, a query on it, and a tolerance fixed beforehand."""

from typing import Any, NamedTuple

from ruamel.yaml import YAML

from somsweep.client import Client
from somsweep.errors import SomsweepError
from somsweep.specs import examples
from somsweep.sweep import Sweep

COLUMNS = ("claim", "source", "published", "tolerance", "measured", "error", "verdict")


class Finding(NamedTuple):
    experiment: dict[str, Any]
    sweep: Sweep
    rows: list[dict[str, Any]]
    """One for each claim, with the `COLUMNS`."""


def experiments(name: str | None = None) -> list[dict[str, Any]]:
    """The experiments in one packaged file, or in all."""
    files = examples("reproductions")
    if name is not None and name not in files:
        raise SomsweepError(f"There is no reproduction {name!r}. Use one of {', '.join(files)}")
    paths = files.values() if name is None else [files[name]]
    return [experiment for path in paths for experiment in YAML(typ="safe").load(path)]


def check(client: Client, experiment: dict[str, Any], quick: bool) -> Finding | None:
    """Run an experiment and judge its claims. A quick run skips those it is too short for."""
    claims = [claim for claim in experiment["claims"] if claim.get("quick", True) or not quick]
    if not claims:
        return None
    sweep = client.submit(quick_spec(experiment) if quick else experiment["spec"])
    try:
        if sweep.wait().state == "cancelled":
            raise SomsweepError(f"Sweep {sweep.id} was cancelled")
    except KeyboardInterrupt:
        sweep.cancel()
        raise
    shared = {key: experiment.get(key) for key in ("source", "sql")}
    return Finding(experiment, sweep, [_judged(client, sweep, shared | claim) for claim in claims])


def _judged(client: Client, sweep: Sweep, claim: dict[str, Any]) -> dict[str, Any]:
    rows = client.sql(_query(claim).replace("$sweep", f"'{sweep.id}'"))
    ((measured, error),) = ((row["measured"], row["error"]) for row in rows.to_pylist())
    met = measured is not None and abs(measured - claim["published"]) <= claim["tolerance"]
    verdict = "reproduced" if met else "NOT reproduced"
    found = claim | {"measured": measured, "error": error, "verdict": verdict}
    return {column: found[column] for column in COLUMNS}


def _query(claim: dict[str, Any]) -> str:
    """A claim picks a row of its `sql`, or takes the `mean_of` an expression over some runs."""
    where = claim.get("where", "true")
    if "mean_of" not in claim:
        return f"FROM ({claim['sql']}) WHERE {where}"
    return f"""SELECT avg(v) AS measured, stddev_samp(v) / sqrt(count(v)) AS error
        FROM (SELECT ({claim["mean_of"]})::DOUBLE AS v FROM sweep_runs($sweep) WHERE {where})"""


def quick_spec(experiment: dict[str, Any]) -> dict[str, Any]:
    spec, changes = experiment["spec"], experiment.get("quick", {})
    return {**spec, **changes, "params": spec.get("params", {}) | changes.get("params", {})}
