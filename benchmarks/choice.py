"""How good the map is that `somsweep fit` chooses, on tables with known classes.

The spec, the runs and the choice are the product's; only Ray is left out. A map classifies by the
commonest class of the nearest unit that has any. Name tables to measure only those.
"""

import sys
import tempfile
import time
import uuid
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from sklearn import datasets
from sklearn.model_selection import StratifiedShuffleSplit
from sklearn.neighbors import KNeighborsClassifier

from somsweep_kernels.arrays import Floats, Integers
from somsweep_kernels.data import restore
from somsweep_kernels.models.som import MODEL
from somsweep_kernels.models.som import fit_spec as fitting
from somsweep_kernels.runs import finish
from somsweep_service.answers.answer import Answer, answer
from somsweep_service.models import fit_spec, layout
from somsweep_service.planning.plan import Plan
from somsweep_service.planning.spec import Spec
from somsweep_service.service import Service
from somsweep_service.settings import Settings
from somsweep_storage.datasets.options import Matrix, Remarks
from somsweep_storage.records import Dataset, Results, Span, Sweep
from support.one_run import Trained, train


def penguins() -> tuple[Floats, Integers]:
    birds = pd.read_csv(Path(__file__).parents[1] / "examples/penguins.csv")
    birds = birds.dropna(subset="body_mass_g")
    return birds.select_dtypes("number").to_numpy(float), pd.factorize(birds["species"])[0]


# Each with the number of its splits.
TABLES = {
    "iris": (lambda: datasets.load_iris(return_X_y=True), 10),
    "wine": (lambda: datasets.load_wine(return_X_y=True), 5),
    "penguins": (penguins, 5),
    "cancer": (lambda: datasets.load_breast_cancer(return_X_y=True), 3),
    "digits": (lambda: datasets.load_digits(return_X_y=True), 3),
    "blobs in 6-D": (lambda: datasets.make_blobs(600, 6, centers=8, random_state=0), 3),
    "blobs in 3-D": (lambda: datasets.make_blobs(400, 3, centers=8, random_state=0), 3),
    "moons": (lambda: datasets.make_moons(400, noise=0.1, random_state=0), 3),
}


class Fit(NamedTuple):
    answer: Answer
    map: Trained


def stored(service: Service, values: Floats) -> Dataset:
    columns = [f"column_{number}" for number in range(values.shape[1])]
    return service.store.datasets.add("table", Matrix(columns, values, [], Remarks()))


def swept(service: Service, spec: dict[str, Any], values: Floats) -> Sweep:
    """A sweep of maps, computed in this process."""
    plan, store = Plan(Spec(**spec), service.settings, service.store.datasets), service.store
    points, columns, runs = list(plan.points()), layout(MODEL), range(spec["replicates"])
    with store.sweeps.draft(columns, points, plan.spec.seed, len(runs)) as draft:
        draft.save(sweep_id := uuid.uuid4().hex, "fit", plan.swept(), spec, None, plan.datasets())
    schema, results = pa.schema(map(columns.schema().field, columns.outputs)), []
    for point in points:
        params = restore(MODEL.params, point.params, lambda _: values)
        outputs = [finish(train(params, values, plan.spec.seed, run)).outputs for run in runs]
        table = pa.Table.from_pylist(outputs, schema)
        results.append(Results(sweep_id, "som", [Span(point.id, plan.spec.seed, runs)], table))
    store.runs.commit(results)
    store.sweeps.set_state(sweep_id, "done")
    return service.find(sweep_id)


def fit(service: Service, values: Floats) -> Fit:
    sweep = swept(service, fit_spec(stored(service, values)), values)
    found = answer(service, sweep)
    point = service.store.sweeps.point(sweep, found.best.point_id)
    return Fit(found, finish(train(MODEL.params(**fitting.on_all_rows(point.params)), values)))


def measures(service: Service, values: Floats, classes: Integers, splits: int) -> list[list[float]]:
    """Per split: units, topographic error, empty share, and the accuracies of map and 5-NN."""
    rows, splitter = [], StratifiedShuffleSplit(splits, test_size=0.25, random_state=0)
    for seen, unseen in splitter.split(values, classes):
        found = fit(service, values[seen]).map
        votes = np.zeros((found.hits.size, classes.max() + 1))
        np.add.at(votes, (found.winners, classes[seen]), 1)
        scaled, used = found.scaling.apply(values), votes.any(1)
        weights = found.scaled_weights.reshape(len(votes), -1)[used]
        nearest = np.linalg.norm(scaled[unseen, None] - weights, axis=2).argmin(1)
        accuracy = np.mean(votes[used].argmax(1)[nearest] == classes[unseen])
        rivals = [
            KNeighborsClassifier(5).fit(x[seen], classes[seen]).score(x[unseen], classes[unseen])
            for x in (scaled, values)
        ]
        errors = (found.outputs[name] for name in ("topographic_error", "dead_share"))
        rows.append([found.hits.size, *errors, accuracy, *rivals])
    return rows


def main(names: list[str]) -> None:
    print("| Table | Splits | Units | Worst topographic error | Most empty | Accuracy | ", end="")
    print("5-NN, scaled | 5-NN, unscaled | CPU seconds a fit |\n|---|" + "--:|" * 8)
    with tempfile.TemporaryDirectory() as store, closing(Service(Settings.load(store=store))) as s:
        noise = fit(s, np.random.default_rng(0).normal(size=(500, 6)))  # It also compiles.
        for name in names:
            (load, splits), started = TABLES[name], time.process_time()
            found = np.array(measures(s, *load(), splits))
            cells = [
                name,
                splits,
                " to ".join(f"{n:.0f}" for n in sorted({min(found[:, 0]), max(found[:, 0])})),
            ]
            cells += [f"{value:.3f}" for value in (*found[:, 1:3].max(0), *found[:, 3:].mean(0))]
            cells.append(f"{(time.process_time() - started) / splits:.0f}")
            print("|", " | ".join(map(str, cells)), "|", flush=True)
    print(f"\nPure noise gets {noise.map.hits.size} units.", *noise.answer.warnings)


if __name__ == "__main__":
    main(sys.argv[1:] or list(TABLES))
