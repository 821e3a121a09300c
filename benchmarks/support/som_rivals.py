"""Other programs that train maps. Each gets the table in float32, and the first weights."""

from collections.abc import Callable

import faiss
import fastersom
import numpy as np
import scipy.sparse
import scipy.spatial
from flowsom.models import SOM as flowsom_training
from numpy.typing import NDArray

from support.workloads import EPOCHS, LAST_WIDTH, Workload

Singles = NDArray[np.float32]
_SCORES_AT_ONCE = 2**19


def with_numpy(work: Workload, rows: Singles, weights: Singles) -> Singles:
    """Matrix products on parts that stay in the cache, sparse sums, and separable smoothing."""
    for width in np.geomspace(work.first_width, LAST_WIDTH, EPOCHS):
        winners = _winners(rows, weights)
        ones, starts = np.ones(len(rows), np.float32), np.arange(len(rows) + 1)
        won = scipy.sparse.csc_array((ones, winners, starts), (len(weights), len(rows))) @ rows
        hits = np.bincount(winners, minlength=len(weights)).astype(np.float32)[:, None]
        sums, counts = (_smoothed(work, each, width) for each in (won, hits))
        weights = np.divide(sums, counts, out=weights.copy(), where=counts > 0)
    _winners(rows, weights)
    return weights


def _winners(rows: Singles, weights: Singles) -> NDArray[np.int64]:
    halves, step = (weights * weights).sum(axis=1) / 2, max(_SCORES_AT_ONCE // len(weights), 64)
    winners = np.empty(len(rows), np.int64)
    for first in range(0, len(rows), step):
        scores = rows[first : first + step] @ weights.T
        scores -= halves
        winners[first : first + step] = scores.argmax(axis=1)
    return winners


def _smoothed(work: Workload, values: Singles, width: float) -> Singles:
    def pulls(size: int) -> Singles:
        exponents = (np.arange(size)[:, None] - np.arange(size)) ** 2 / (2 * width * width)
        # Cut off before products become subnormal, and so slow.
        return np.where(exponents < 35, np.exp(-exponents), 0).astype(np.float32)

    down = (pulls(work.rows) @ values.reshape(work.rows, -1)).reshape(work.rows, work.cols, -1)
    return (pulls(work.cols) @ down).reshape(values.shape)


def with_fastersom(work: Workload, rows: Singles, weights: Singles) -> Singles:
    # Its width reaches the final one an epoch after the last.
    final = work.first_width * (LAST_WIDTH / work.first_width) ** (EPOCHS / (EPOCHS - 1))
    som = fastersom.SOM(
        work.rows, work.cols, EPOCHS, work.first_width, final, weights, device="cpu"
    )
    return som.fit(rows).weights_


def with_faiss(work: Workload, rows: Singles, weights: Singles) -> Singles:
    """k-means: as many searches, but no neighborhood."""
    every_row = {"min_points_per_centroid": 1, "max_points_per_centroid": len(rows)}
    means = faiss.Kmeans(work.features, len(weights), niter=EPOCHS, **every_row)
    means.train(rows, init_centroids=weights)
    means.index.search(rows, 1)
    return means.centroids


def flowsom_on(work: Workload) -> Callable[[Singles, Singles], Singles]:
    """Its training alone, with its own schedules. It counts steps in passes over the rows."""
    places = np.stack(np.divmod(np.arange(work.rows * work.cols), work.cols), axis=1)
    apart = scipy.spatial.distance.pdist(places, "chebyshev")
    radii, apart = (np.quantile(apart, 0.67), 0.0), scipy.spatial.distance.squareform(apart)
    passes = max(work.steps // work.table_rows, 1)
    return lambda rows, weights: flowsom_training(
        rows[: work.steps], weights.copy(), apart, (0.05, 0.01), radii, len(weights), passes, seed=0
    )
