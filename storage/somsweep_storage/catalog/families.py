"""Finding the points that differ from a given one in a cap alone.

A cap is a parameter such as `max_steps`, which only cuts a run short. Points that differ in nothing
else are a family, and the runs of one may follow from those of another.
"""

import json
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any

from somsweep_storage.catalog.database import Database
from somsweep_storage.records import PlannedPoint


def has_other_caps(database: Database, model: str, seed: int, name: str, cap: object) -> bool:
    """Tell whether a sweep with runs under the seed varies a parameter, or does not give it `cap`.

    None stands for a spec that leaves it out. This spares most sweeps a look at each point.
    """
    with database.connection() as db:
        rows = db.execute(
            """SELECT 1 FROM sweeps WHERE model = :model AND seed = :seed AND runs_done AND (
                instr(swept, json_quote(:name))
                OR json_extract(spec, '$.params.' || :name) IS NOT :cap
            )""",
            {"model": model, "seed": seed, "name": name, "cap": cap},
        )
        return rows.fetchone() is not None


def heirs(
    database: Database,
    model: str,
    seed: int,
    points: Iterable[PlannedPoint],
    family: Callable[[dict[str, Any]], str],
    version_of: Callable[[dict[str, Any]], int],
) -> dict[str, list[PlannedPoint]]:
    """Return, by the id of each point with runs under the seed, the given points of its family.

    A point is not listed under its own id. Runs pass only between points of one version, since
    another version gave other results.
    """
    relatives: defaultdict[str, list[PlannedPoint]] = defaultdict(list)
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
            of_point = {
                "id": point.id,
                "version": version_of(point.params),
                "family": family(point.params),
            }
            for (other,) in db.execute(query, values | of_point):
                relatives[other].append(point)
    return relatives
