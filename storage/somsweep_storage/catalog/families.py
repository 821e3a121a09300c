"""Finding the points that differ from a given one in a cap alone."""

import json
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any

from somsweep_storage.catalog.database import Database
from somsweep_storage.records import PlannedPoint


def has_other_caps(database: Database, model: str, seed: int, name: str, cap: object) -> bool:
    """Whether a sweep with runs under the seed varies this parameter, or does not give it `cap`.

    None stands for a spec that leaves it out. This spares most sweeps a look at each point.
    """
    with database.connection() as db:
        found = db.execute(
            """SELECT 1 FROM sweeps WHERE model = :model AND seed = :seed AND runs_done AND (
                instr(swept, json_quote(:name))
                OR json_extract(spec, '$.params.' || :name) IS NOT :cap
            )""",
            {"model": model, "seed": seed, "name": name, "cap": cap},
        )
        return found.fetchone() is not None


def heirs(
    database: Database,
    model: str,
    seed: int,
    points: Iterable[PlannedPoint],
    family: Callable[[dict[str, Any]], str],
    version_of: Callable[[dict[str, Any]], int],
) -> dict[str, list[PlannedPoint]]:
    """For each point with runs under the seed, the other ones of its family among those given.

    Runs pass only between points of one version, since another version gave other results.
    """
    found: defaultdict[str, list[PlannedPoint]] = defaultdict(list)
    values = {"model": model, "seed": seed}
    with database.transaction() as db:
        db.create_function("family_of", 1, lambda params: family(json.loads(params)))
        db.execute(
            "UPDATE points SET family = family_of(params) WHERE model = :model AND family IS NULL",
            values,
        )
    query = """SELECT id FROM points
        WHERE model = :model AND model_version = :version AND family = :family AND id != :id
        AND EXISTS (SELECT 1 FROM spans WHERE point_id = id AND seed = :seed)"""
    with database.connection() as db:
        for point in points:
            own = {
                "id": point.id,
                "version": version_of(point.params),
                "family": family(point.params),
            }
            for (other,) in db.execute(query, values | own):
                found[other].append(point)
    return found
