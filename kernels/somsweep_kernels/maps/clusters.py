"""Grouping a map's units, each of which stands for the rows that it wins.

Ward's method, weighted by hits, finds overlapping groups but cuts a large one in two rather than
keep a rare one apart. Average linkage keeps rare groups, but may spend them all on outliers. So
both are tried, and the grouping under which the rows are likelier is taken.
"""

from typing import NamedTuple

import numpy as np

from somsweep_kernels.arrays import Floats, Integers
from somsweep_kernels.maps.search import nearest

_MOST_CHOSEN = 20
_MOST_UNITS = 3000
"""The distances between all pairs of these are kept. Units with fewer hits join the nearest."""


class Tally(NamedTuple):
    """What is kept of the training rows, in scaled units."""

    hits: Integers
    means: Floats
    """Of each unit's rows; an empty unit has its weights."""
    scatter: Floats
    """For each feature, the summed squared distance of the rows from their unit's mean."""


class Clusters(NamedTuple):
    of_units: Integers
    """Numbered from 0, which has the most rows."""
    silhouette: float | None
    """Near 1 if they lie far apart, near 0 if they touch. One cluster has none."""


def group(tally: Tally, count: int | None = None) -> Clusters:
    """So many clusters, or by default as many as give Ward's the widest silhouette."""
    from scipy.cluster.hierarchy import linkage
    from scipy.spatial.distance import pdist, squareform

    busiest = np.argsort(-tally.hits, kind="stable")[:_MOST_UNITS]
    kept = np.sort(busiest[tally.hits[busiest] > 0])
    if count is not None and not 1 <= count <= len(kept):
        raise ValueError(f"This map can have 1 to {len(kept):,} clusters, not {count}")
    if count == 1 or len(kept) == 1:
        return Clusters(np.zeros(len(tally.hits), np.int64), None)

    busy = Tally(tally.hits[kept], tally.means[kept], tally.scatter)
    condensed = pdist(busy.means)
    squares = squareform(condensed) ** 2
    between_rows = np.sqrt(squares + 2 * tally.scatter.sum() / tally.hits.sum())
    trees = [_ward(squares, busy.hits), linkage(condensed, "average")[:, :2].astype(np.int64)]
    count = count or max(
        range(2, max(min(len(kept) // 2, _MOST_CHOSEN), 2) + 1),
        key=lambda each: _silhouette(between_rows, busy.hits, _cut(trees[0], each)),
    )
    best = max((_cut(tree, count) for tree in trees), key=lambda each: _likelihood(busy, each))
    best = np.argsort(np.argsort(-np.bincount(best, busy.hits), kind="stable"))[best]
    of_units = best[nearest(busy.means, tally.means)[0]]
    of_units[kept] = best
    return Clusters(of_units, _silhouette(between_rows, busy.hits, best))


def _ward(squares: Floats, hits: Integers) -> Integers:
    """The pairs that merge, in SciPy's numbering. SciPy's own method takes no weights."""
    sizes, count = hits.astype(float), len(hits)
    costs = squares * np.outer(sizes, sizes) / np.add.outer(sizes, sizes)
    np.fill_diagonal(costs, np.inf)
    names, partners, merges = np.arange(count), costs.argmin(axis=1), []
    for name in range(count, 2 * count - 1):
        one = costs[np.arange(count), partners].argmin()
        other = partners[one]
        merges.append((names[one], names[other]))
        merged = (sizes + sizes[one]) * costs[one] + (sizes + sizes[other]) * costs[other]
        sizes[one] += sizes[other]
        costs[one] = costs[:, one] = (merged - sizes * costs[one, other]) / (sizes + sizes[one])
        costs[other] = costs[:, other] = np.inf
        names[one], names[other] = name, -1
        # A merger is never nearer than the nearer of its parts, so other partners stand.
        stale = np.isin(partners, (one, other)) & (names >= 0)
        partners[stale] = costs[stale].argmin(axis=1)
    return np.array(merges)


def _cut(merges: Integers, count: int) -> Integers:
    leaves = len(merges) + 1
    roots = np.arange(2 * leaves - 1)
    for step in reversed(range(leaves - count)):
        roots[merges[step]] = roots[leaves + step]
    return np.unique(roots[:leaves], return_inverse=True)[1]


def _likelihood(tally: Tally, clusters: Integers) -> float:
    """Its logarithm, up to a constant, for round Gaussians of one width and unequal shares."""
    members = np.eye(clusters.max() + 1)[clusters] * tally.hits[:, None]
    sizes = members.sum(axis=0)
    centres = members.T @ tally.means / sizes[:, None]
    scatter = (tally.scatter + tally.hits @ (tally.means - centres[clusters]) ** 2).sum()
    values = sizes.sum() * tally.means.shape[1]
    return float(sizes @ np.log(sizes) - values / 2 * np.log(max(scatter, 1e-300)))


def _silhouette(distances: Floats, hits: Integers, clusters: Integers) -> float:
    members = np.eye(clusters.max() + 1)[clusters] * hits[:, None]
    means, own = distances @ members / members.sum(axis=0), (np.arange(len(hits)), clusters)
    within = means[own]
    means[own] = np.inf
    beyond = means.min(axis=1)
    widths = (beyond - within) / np.maximum(np.maximum(beyond, within), 1e-300)
    return float(np.average(widths, weights=hits))
