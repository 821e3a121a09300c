"""How the time to delete one sweep grows with the number of sweeps that share its points."""

import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import pyarrow as pa

from somsweep_storage.records import Layout, Point, Results, Span
from somsweep_storage.store import Store
from somsweep_storage.upkeep.deleting import delete_sweep
from somsweep_storage.upkeep.repairing import recover
from support.measuring import print_table, require, timed

FEW = 200
MANY = 2000
TRIES = 5
LAYOUT = Layout("toy", {"units": "integer"}, {"steps": "integer"}, [], {}, {})
POINTS = [Point(f"point{units}", 1, {"units": units}, {}) for units in range(5)]
# Each gives the seed and the replicates of the sweep with some number.
SHARING: dict[str, Callable[[int], tuple[int, int]]] = {
    "Each has its own seed": lambda number: (number, 4),
    "Each adds a replicate": lambda number: (0, number + 1),
    "All have the same runs": lambda number: (0, 4),
}


def fill(store: Store, sweeps: int, plan: Callable[[int], tuple[int, int]]) -> None:
    """All runs are in one file, as they are once small files have been merged."""
    replicates_by_seed = {}
    for number in range(sweeps):
        seed, replicates = plan(number)
        with store.sweeps.draft(LAYOUT, POINTS, seed, replicates) as draft:
            draft.save(f"sweep{number}", "shared", [], {})
        replicates_by_seed[seed] = replicates
    spans = [
        Span(point.id, seed, range(replicates))
        for seed, replicates in replicates_by_seed.items()
        for point in POINTS
    ]
    steps = range(sum(len(span.replicates) for span in spans))
    store.runs.commit([Results(None, "toy", spans, pa.table({"steps": steps}))])
    store.save_descriptions()


def delete(store: Store, sweep_id: str) -> None:
    """What the service does under the write lock."""
    recover(store)
    delete_sweep(store, sweep_id)


def seconds_to_delete(sweeps: int, plan: Callable[[int], tuple[int, int]]) -> float:
    with tempfile.TemporaryDirectory() as folder, Store(Path(folder)) as store:
        fill(store, sweeps, plan)
        tries = [timed(delete, store, f"sweep{sweeps - back}") for back in range(1, TRIES + 1)]
        require(store.sweeps.count_by_state() == {"done": sweeps - TRIES}, "the sweeps left")
    return min(each.seconds for each in tries)


def rows() -> Iterator[list[str]]:
    for name, plan in SHARING.items():
        few = seconds_to_delete(FEW, plan)
        many = seconds_to_delete(MANY, plan)
        yield [name, f"{few * 1000:.1f} ms", f"{many * 1000:.1f} ms", f"{many / few:.1f}"]


if __name__ == "__main__":
    columns = ["Sweeps", f"Among {FEW}", f"Among {MANY:,}", f"Ratio (at most {MANY // FEW})"]
    print_table("Deleting one sweep", columns, rows())
