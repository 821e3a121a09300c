"""Which point to replay when none is named."""

from collections.abc import Sequence

from somsweep_service.answers import asking, findings
from somsweep_service.answers.evidence import Evidence
from somsweep_service.answers.figures.conditions import matching
from somsweep_service.service import Service
from somsweep_storage.queries import statistics
from somsweep_storage.records import Sweep


def point_to_replay(service: Service, sweep: Sweep, where: Sequence[str] = ()) -> tuple[str, bool]:
    """The best of the points that `where` keeps, or else the first; and whether it is the best."""
    layout = service.store.sweeps.layout(sweep)
    with statistics.open_tables(service.store, sweep.id) as tables:
        tables.narrow(kept := matching(tables.points, where, sweep.swept)["point_id"])
        begun = [row["point_id"] for row in tables.table("sweep_runs", limit=1).to_pylist()]
        if len(kept) == 1 or not begun:
            return kept[0].as_py(), False
        evidence = Evidence(tables, sweep, layout)
        found = (findings.find(question, evidence) for question in asking.questions(sweep, layout))
        best = next(filter(None, found)).best
        return (best.point_id, True) if best else (begun[0], False)
