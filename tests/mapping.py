"""Maps that are trained in this process, without a service."""

import numpy as np

import somsweep
from somsweep_kernels.maps.trained import TrainedMap
from somsweep_kernels.models.som.handover import train_here
from somsweep_kernels.models.som.params import SomParams

NAMES = ["length", "width", "depth"]
CENTRES = np.array([[0, 0, 100], [10, 0, 100], [0, 10, 110]])


def blobs(seed=0, sizes=(90, 60, 30)):
    """Rows, and the number of the blob that each is from."""
    kinds = np.repeat(range(len(sizes)), sizes)
    return CENTRES[kinds] + np.random.default_rng(seed).normal(size=(len(kinds), 3)), kinds


def trained_map(values, labels=None, features=NAMES, **changes):
    params = {"dataset": "rows", "rows": 4, "cols": 6, "topology": "hexagonal", "start": "pca"}
    params |= {"training": "batch", "sigma": 2, "sigma_end": 0.5} | changes
    outcome = train_here(SomParams(**params), values, 0)
    return TrainedMap.of(outcome, features, {"model": "som", "params": params}, "kind", labels)


def blob_map(**changes):
    values, kinds = blobs()
    return somsweep.Map(trained_map(values, ["abc"[kind] for kind in kinds], **changes))
