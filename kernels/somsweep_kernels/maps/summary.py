"""A map in words, for the terminal, the page and the report."""

from typing import NamedTuple

import numpy as np

from somsweep_kernels.maps.trained import TrainedMap

# Kaufman and Rousseeuw's bound for "no substantial structure".
_WEAK_SILHOUETTE = 0.25
_MOST_NAMED = 3
_ROUNDING = 1e-12


class Group(NamedTuple):
    rows: int
    size: int
    """In units."""
    classes: str
    high: list[str]
    """The features in which its rows lie furthest above the others."""
    low: list[str]


def facts(trained: TrainedMap) -> list[str]:
    lattice, hits, clusters = trained.units.lattice, trained.tally.hits, trained.clusters
    shape = f"{lattice.rows} x {lattice.cols} {'hexagons' if lattice.hexagonal else 'squares'}"
    texts = [
        f"The map has {shape}, and has learnt {_counted(hits.sum(), 'row')} of "
        f"{_counted(len(trained.features), 'feature')}.",
        f"The rows fall on {np.count_nonzero(hits):,} of its {_counted(len(hits), 'unit')}.",
    ]
    if clusters.silhouette is not None:
        is_weak = clusters.silhouette < _WEAK_SILHOUETTE
        weak = ", which overlap and may be no real groups" if is_weak else ""
        texts.append(
            f"The units form {clusters.of_units.max() + 1} clusters{weak} "
            f"(silhouette {clusters.silhouette:.2f})."
        )
    if classes := trained.classes:
        unit, kind, count = classes.votes.T
        share = count[classes.of_units[unit] == kind].sum() / count.sum()
        texts.append(
            f"Of the labelled rows, {share:.1%} have the {classes.column} of their unit. "
            "Expect fewer of new rows."
        )
    return texts


def remarks(trained: TrainedMap) -> list[str]:
    """What was left out or assumed in reading its table."""
    left_out = trained.origin.get("left_out", {}).items()
    texts = [f"Left out {name!r}: {reason}" for name, reason in left_out]
    return [*texts, *trained.origin.get("assumed", [])]


def describe_clusters(trained: TrainedMap) -> list[Group]:
    (hits, means, scatter), clusters = trained.tally, trained.clusters.of_units
    offsets = means - np.average(means, axis=0, weights=hits)
    spreads = np.sqrt((hits @ offsets**2 + scatter) / hits.sum())
    groups = []
    for cluster in range(clusters.max() + 1):
        own = clusters == cluster
        scores = np.average(offsets[own], 0, hits[own]) / np.where(
            spreads > _ROUNDING, spreads, np.inf
        )
        high, low = (
            [trained.features[f] for f in np.argsort(-side)[:_MOST_NAMED] if side[f] > 0.4]
            for side in (scores, -scores)
        )
        classes = ""
        if trained.classes:
            unit, kind, count = trained.classes.votes.T
            counts = np.bincount(kind, count * own[unit])
            classes = ", ".join(
                f"{trained.classes.names[each]} ({counts[each] / counts.sum():.0%})"
                for each in np.argsort(-counts, kind="stable")[:_MOST_NAMED]
                if counts[each] > 0.02 * counts.sum()
            )
        groups.append(Group(int(hits[own].sum()), int(own.sum()), classes, high, low))
    return groups


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
