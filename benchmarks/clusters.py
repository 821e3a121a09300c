"""How well a fitted map's clusters agree with known classes, beside those of FlowSOM."""

from collections.abc import Iterator
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from flowsom.models import FlowSOMEstimator
from sklearn import datasets
from sklearn.metrics import adjusted_rand_score

import somsweep
from somsweep.specs import EXAMPLES
from support.measuring import print_table

SEEDS = range(10)


def tables() -> Iterator[tuple[str, Any, Any]]:
    for name in ("iris", "wine", "breast_cancer", "digits"):
        yield name, *getattr(datasets, f"load_{name}")(return_X_y=True)
    birds = np.genfromtxt(EXAMPLES / "penguins.csv", str, delimiter=",", skip_header=1)
    birds = birds[birds[:, 2] != "NA"]
    yield "penguins", birds[:, 2:6].astype(float), birds[:, 0]
    # As in cytometry: markers that are on or off, in populations of very unequal size.
    source = np.random.default_rng(1)
    classes = np.repeat(range(7), [2000, 1000, 500, 300, 100, 60, 40])
    levels, widths = 3 * source.integers(0, 2, (7, 10)), source.uniform(0.4, 1, (7, 10))
    yield "made-up cells", source.normal(levels[classes], widths[classes]), classes


def flowsom(values: Any, classes: Any) -> str:
    maps = (FlowSOMEstimator(n_clusters=len(set(classes)), seed=seed) for seed in SEEDS)
    scores = [adjusted_rand_score(classes, each.fit_predict(values)) for each in maps]
    return f"{np.mean(scores):.2f} ± {np.std(scores, ddof=1) / len(scores) ** 0.5:.2f}"


def compare(client: somsweep.Client, name: str, values: Any, classes: Any) -> list[object]:
    """Neither program sees the classes. Both are told how many there are."""
    chosen, count = client.fit(values, name=name, progress=False), len(set(classes))
    told, untold = (
        adjusted_rand_score(classes, each.predict(values)["cluster"])
        for each in (chosen.with_clusters(count), chosen)
    )
    spreads = values.std(axis=0)
    standard = (values - values.mean(axis=0)) / np.where(spreads > 0, spreads, 1)
    theirs = [flowsom(each, classes) for each in (standard, values)]
    return [name, count, f"{told:.2f}", *theirs, f"{untold:.2f} with {chosen.clusters.max() + 1}"]


if __name__ == "__main__":
    with TemporaryDirectory() as store, somsweep.local(store) as client:
        rows = [compare(client, *table) for table in tables()]
    print_table(
        "Clusters against known classes: the adjusted Rand index",
        ["Table", "Classes", "somsweep", "FlowSOM, standardised", "FlowSOM, raw", "Number chosen"],
        rows,
    )
