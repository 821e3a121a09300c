"""Maps that are trained in this process, without a service."""

import numpy as np

import somsweep
from somsweep_kernels.maps.trained import TrainedMap
from somsweep_kernels.models.som.in_process import train_here
from somsweep_kernels.models.som.params import SomParams
from somsweep_storage.datasets.options import ReadOptions
from somsweep_storage.datasets.reading import read_matrix

NAMES = ["length", "width", "depth"]
CENTRES = np.array([[0, 0, 100], [10, 0, 100], [0, 10, 110]])


def blobs(seed=0, sizes=(90, 60, 30)):
    """Rows, and the number of the blob that each is from."""
    kinds = np.repeat(range(len(sizes)), sizes)
    return CENTRES[kinds] + np.random.default_rng(seed).normal(size=(len(kinds), 3)), kinds


def trained_map(values, labels=None, features=NAMES, recipe=None, **changes):
    params = {"dataset": "rows", "rows": 4, "cols": 6, "topology": "hexagonal", "start": "pca"}
    params |= {"training": "batch", "sigma": 2, "sigma_end": 0.5} | changes
    outcome = train_here(SomParams(**params), values, 0)
    origin = {"model": "som", "params": params}
    return TrainedMap.of(outcome, features, origin, "kind", labels, recipe)


def map_of_file(path, **options):
    """A file's map, by way of the map's own file, and the matrix that it learnt."""
    matrix = read_matrix(path, ReadOptions(**options))
    trained = trained_map(matrix.values, matrix.labels, matrix.columns, matrix.recipe, epochs=2)
    somsweep.Map(trained).save(path.with_name("map.npz"))
    return somsweep.Map.load(path.with_name("map.npz")), matrix


def blob_map(**changes):
    values, kinds = blobs()
    return somsweep.Map(trained_map(values, ["abc"[kind] for kind in kinds], **changes))
