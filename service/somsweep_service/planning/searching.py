"""Plan a search's rounds: new points near the best so far, then fresh runs for the winner.

New points come from Optuna's tree-structured Parzen estimator (TPE). A round depends only on the
seed and on how the earlier points rank. Workers, restarts and runs that were stored before
therefore cannot change it.
"""

import json
import math
import warnings
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np

from somsweep_service.planning.axes import Interval
from somsweep_service.planning.plan import Plan
from somsweep_service.planning.spec import Search
from somsweep_service.problems import Problem
from somsweep_storage.records import Point

_POINTS_PER_ROUND = 4
# Whole numbers and lists can run out of settings, and the sampler then only repeats itself.
_PROPOSALS_PER_ROUND = 60

Standing = dict[str, Any]
"""A row of `_search_standings`."""


def next_round(
    plan: Plan, search: Search, standings: list[Standing]
) -> tuple[dict[int, int], list[Point]]:
    """Return the winners' new numbers of replicates, by position, and the new points.

    Each combination of the parameters that are not searched has a search of its own.
    """
    searches: defaultdict[str, list[Standing]] = defaultdict(list)
    for row in standings:
        searches[row["_contest"]].append(row | {"params": json.loads(row["params"])})
    replicates = plan.spec.first_replicates()
    counts = {}
    new_points = []
    for rows in searches.values():
        if any(row["replicates"] > replicates for row in rows):
            continue  # Its winner already has the fresh runs.
        room = max(min(_POINTS_PER_ROUND, search.points - len(rows)), 0)
        points = list(islice(_new_points(plan, search, rows), room))
        new_points.extend(points)
        if not points:
            winner = min(rows, key=lambda row: row["place"])
            counts[winner["position"]] = replicates + (search.fresh_replicates or replicates)
    return counts, new_points


def _new_points(plan: Plan, search: Search, rows: list[Standing]) -> Iterator[Point]:
    """Yield the proposals that the model accepts and that this search has not tried."""
    given = {name: rows[0]["params"][name] for name in plan.given() if name not in search.params}
    fixed = {name: value for name, value in given.items() if value is not None}
    seen = {row["point_id"] for row in rows}
    for proposal in islice(_proposals(plan, search, rows), _PROPOSALS_PER_ROUND):
        with suppress(Problem):  # A range can hold combinations that the model refuses.
            point = plan.point(fixed | proposal)
            if point.id not in seen:
                seen.add(point.id)
                yield point


def _proposals(plan: Plan, search: Search, rows: list[Standing]) -> Iterator[dict[str, Any]]:
    """Yield settings of the searched parameters from the sampler, without end.

    The sampler is given ranks and not means, so that a censored point is simply the worst.
    """
    import optuna

    space = {
        name: _distribution(search.params[name], name in plan.integers)
        for name in sorted(search.params)
    }
    lists = {
        name: [plan.stored_value(name, value) for value in choices]
        for name, choices in search.params.items()
        if isinstance(choices, list)
    }
    seed = plan.spec.seed if search.seed is None else search.seed
    (round_seed,) = np.random.SeedSequence([seed, len(rows)]).generate_state(1)
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    with warnings.catch_warnings(action="ignore", category=optuna.exceptions.ExperimentalWarning):
        sampler = optuna.samplers.TPESampler(
            seed=int(round_seed), n_startup_trials=0, multivariate=True, constant_liar=True
        )
    study = optuna.create_study(sampler=sampler)
    for row in rows:
        values = {name: row["params"][name] for name in space}
        values |= {name: listed.index(values[name]) for name, listed in lists.items()}
        study.add_trial(optuna.create_trial(params=values, distributions=space, value=row["place"]))
    while True:
        drawn = study.ask(space).params
        yield {name: _setting(search.params[name], value) for name, value in drawn.items()}


def _distribution(choices: list[Any] | Interval, whole: bool) -> Any:
    """Return Optuna's distribution for a parameter. A list is searched by its indices."""
    from optuna import distributions

    if isinstance(choices, list):
        return distributions.CategoricalDistribution(range(len(choices)))
    low, high = sorted((choices.start, choices.stop))
    if whole:
        return distributions.IntDistribution(math.ceil(low), math.floor(high), log=choices.log)
    return distributions.FloatDistribution(low, high, log=choices.log)


def _setting(choices: list[Any] | Interval, drawn: Any) -> Any:
    """Turn what Optuna drew into the parameter's value."""
    return choices[drawn] if isinstance(choices, list) else choices.rounded(drawn)
