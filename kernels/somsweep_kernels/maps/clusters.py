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
"""All distances among so many units are kept. Units with fewer hits join the nearest of them."""


class Tally(NamedTuple):
    """What is kept of the training rows, in scaled units."""

    hits: Integers
    """How many rows each unit wins."""
    means: Floats
    """The mean of each unit's rows, as [unit, feature]. An empty unit has its weights here."""
    scatter: Floats
    """For each feature, the summed squared distance of the rows from their unit's mean."""


class Clusters(NamedTuple):
    """A division of a map's units into groups."""

    of_units: Integers
    """Each unit's cluster. They are numbered from 0, which has the most rows."""
    silhouette: float | None
    """Near 1 if they lie far apart, near 0 if they touch. One cluster has none."""


def group(tally: Tally, count: int | None = None) -> Clusters:
    """Group the units in `count` clusters.

    By default, the count is that at which Ward's method gives the widest silhouette.
    """
    from scipy.cluster.hierarchy import linkage
    from scipy.spatial.distance import pdist, squareform

    busiest = np.argsort(-tally.hits, kind="stable")[:_MOST_UNITS]
    kept = np.sort(busiest[tally.hits[busiest] > 0])
    if count is not None and not 1 <= count <= len(kept):
        raise ValueError(f"This map can have 1 to {len(kept):,} clusters, not {count}")
    if count == 1 or len(kept) == 1:
        return Clusters(np.zeros(len(tally.hits), np.int64), None)

    kept_tally = Tally(tally.hits[kept], tally.means[kept], tally.scatter)
    condensed = pdist(kept_tally.means)
    squares = squareform(condensed) ** 2
    between_rows = np.sqrt(squares + 2 * tally.scatter.sum() / tally.hits.sum())
    ward_tree = _ward(squares, kept_tally.hits)
    average_tree = linkage(condensed, "average")[:, :2].astype(np.int64)
    if count is None:
        most = max(min(len(kept) // 2, _MOST_CHOSEN), 2)
        count = max(
            range(2, most + 1),
            key=lambda tried: _silhouette(between_rows, kept_tally.hits, _cut(ward_tree, tried)),
        )
    groupings = [_cut(ward_tree, count), _cut(average_tree, count)]
    best = max(groupings, key=lambda grouping: _likelihood(kept_tally, grouping))
    largest_first = np.argsort(-np.bincount(best, kept_tally.hits), kind="stable")
    best = np.argsort(largest_first)[best]
    of_units = best[nearest(kept_tally.means, tally.means)[0]]
    of_units[kept] = best
    return Clusters(of_units, _silhouette(between_rows, kept_tally.hits, best))


def _ward(squares: Floats, hits: Integers) -> Integers:
    """Return the pairs that Ward's method merges, in order and in SciPy's numbering.

    SciPy's own method takes no weights. Costs are updated by the formula of Lance and Williams.
    """
    sizes = hits.astype(float)
    count = len(hits)
    costs = squares * np.outer(sizes, sizes) / np.add.outer(sizes, sizes)
    np.fill_diagonal(costs, np.inf)
    ids = np.arange(count)
    partners = costs.argmin(axis=1)
    merges = []
    for new_id in range(count, 2 * count - 1):
        one = costs[np.arange(count), partners].argmin()
        other = partners[one]
        merges.append((ids[one], ids[other]))
        merged = (sizes + sizes[one]) * costs[one] + (sizes + sizes[other]) * costs[other]
        sizes[one] += sizes[other]
        merged_costs = (merged - sizes * costs[one, other]) / (sizes + sizes[one])
        costs[one] = costs[:, one] = merged_costs
        costs[other] = costs[:, other] = np.inf
        ids[one] = new_id
        ids[other] = -1
        # A merger is never nearer than the nearer of its parts, so other partners stand.
        stale = np.isin(partners, (one, other)) & (ids >= 0)
        partners[stale] = costs[stale].argmin(axis=1)
    return np.array(merges)


def _cut(merges: Integers, count: int) -> Integers:
    """Return each leaf's cluster when a tree of merges is cut into `count` clusters."""
    leaves = len(merges) + 1
    roots = np.arange(2 * leaves - 1)
    for step in reversed(range(leaves - count)):
        roots[merges[step]] = roots[leaves + step]
    return np.unique(roots[:leaves], return_inverse=True)[1]


def _likelihood(tally: Tally, clusters: Integers) -> float:
    """Return the rows' log-likelihood, up to a constant.

    The clusters are taken as round Gaussians of one width and unequal shares.
    """
    members = np.eye(clusters.max() + 1)[clusters] * tally.hits[:, None]
    sizes = members.sum(axis=0)
    centres = members.T @ tally.means / sizes[:, None]
    scatter = (tally.scatter + tally.hits @ (tally.means - centres[clusters]) ** 2).sum()
    values = sizes.sum() * tally.means.shape[1]
    return float(sizes @ np.log(sizes) - values / 2 * np.log(max(scatter, 1e-300)))


def _silhouette(distances: Floats, hits: Integers, clusters: Integers) -> float:
    """Return Rousseeuw's mean silhouette width, with each unit weighted by its hits."""
    members = np.eye(clusters.max() + 1)[clusters] * hits[:, None]
    means = distances @ members / members.sum(axis=0)
    at_own_cluster = np.arange(len(hits)), clusters
    within = means[at_own_cluster]
    means[at_own_cluster] = np.inf
    beyond = means.min(axis=1)
    widths = (beyond - within) / np.maximum(np.maximum(beyond, within), 1e-300)
    return float(np.average(widths, weights=hits))
