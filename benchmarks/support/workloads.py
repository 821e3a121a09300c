"""Made-up tables in the shapes that users map, and somsweep's runs on them."""

from typing import Any, NamedTuple

import numpy as np

from somsweep_kernels.arrays import Floats, Words
from somsweep_kernels.data import Table
from somsweep_kernels.models.som import MODEL
from somsweep_kernels.models.som.params import SomParams
from somsweep_kernels.streams import replicate_streams

EPOCHS, LAST_WIDTH = 5, 0.5
_CLUSTERS, _MOST_DIMENSIONS = 20, 40


class Workload(NamedTuple):
    name: str
    table_rows: int
    features: int
    rows: int
    cols: int
    steps: int

    @property
    def first_width(self) -> float:
        return max(self.rows, self.cols) / 3

    def table(self) -> Floats:
        """Clusters in up to 40 dimensions, plus noise in all. Every feature is standardised."""
        source, dimensions = np.random.default_rng(0), min(self.features, _MOST_DIMENSIONS)
        centres = 2 * source.normal(size=(_CLUSTERS, dimensions))
        hidden = centres[source.integers(_CLUSTERS, size=self.table_rows)]
        hidden += source.normal(size=hidden.shape)
        values = hidden @ source.normal(0, dimensions**-0.5, (dimensions, self.features))
        values += source.normal(0, 0.5, values.shape)
        values -= values.mean(axis=0)
        values /= values.std(axis=0)
        values.flags.writeable = False
        return values

    def point(self, values: Floats, training: str, **options: Any) -> SomParams:
        """On a table that no run has seen yet."""
        length = {"steps": self.steps} if training == "online" else {"epochs": EPOCHS}
        shape = {"rows": self.rows, "cols": self.cols, "start": "sample", "training": training}
        widths = {"sigma": self.first_width, "sigma_end": LAST_WIDTH}
        params = SomParams(dataset=self.name, **shape | length | widths | options)
        return params.bind(Table(*values.shape, values, notes={}))


WORKLOADS = {
    each.name: each
    for each in [
        Workload("cytometry", 1_000_000, 30, 10, 10, 1_000_000),
        Workload("images", 20_000, 784, 20, 20, 10_000),
        Workload("embeddings", 50_000, 384, 30, 30, 10_000),
        Workload("climate", 2_000, 10_000, 4, 5, 10_000),
        Workload("large-map", 20_000, 16, 100, 100, 20_000),
        Workload("small", 150, 4, 5, 5, 1_500),
    ]
}


def streams_of(params: SomParams, runs: int) -> Words:
    return replicate_streams(MODEL.stream_key(params, 0), 0, runs)
