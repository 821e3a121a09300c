"""A map in words, for the terminal, the page and the report."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from somsweep_kernels.arrays import Floats
from somsweep_kernels.maps.classes import Classes
from somsweep_kernels.maps.trained import TrainedMap

# Kaufman and Rousseeuw's bound for "no substantial structure".
_WEAK_SILHOUETTE = 0.25
_MOST_NAMED = 3
_LEAST_NAMED_SCORE = 0.4  # In standard deviations.
_LEAST_NAMED_SHARE = 0.02
_ROUNDING = 1e-12


class Group(NamedTuple):
    """The description of one cluster."""

    rows: int
    size: int
    """Its number of units."""
    classes: str
    """Its most frequent classes with their shares, as text."""
    high: list[str]
    """The features in which its rows lie furthest above the others."""
    low: list[str]


def facts(trained: TrainedMap) -> list[str]:
    """Return sentences on the map's size, its clusters and how well it separates the classes."""
    lattice = trained.units.lattice
    hits = trained.tally.hits
    clusters = trained.clusters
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
    classes = trained.classes
    if classes:
        unit, kind, count = classes.votes.T
        share = count[classes.of_units[unit] == kind].sum() / count.sum()
        texts.append(
            f"Of the labelled rows, {share:.1%} have the {classes.column} of their unit. "
            "Expect a lower share for rows that the map has not seen."
        )
    return texts


def remarks(trained: TrainedMap) -> list[str]:
    """Return sentences on what was left out or assumed in reading the map's table."""
    left_out = trained.origin.get("left_out", {}).items()
    texts = [f"Left out {name!r}: {reason}" for name, reason in left_out]
    return [*texts, *trained.origin.get("assumed", [])]


def describe_clusters(trained: TrainedMap) -> list[Group]:
    """Return each cluster's size, its classes, and the features that set it apart."""
    hits, means, scatter = trained.tally
    clusters = trained.clusters.of_units
    offsets = means - np.average(means, axis=0, weights=hits)
    deviations = np.sqrt((hits @ offsets**2 + scatter) / hits.sum())
    deviations = np.where(deviations > _ROUNDING, deviations, np.inf)
    groups = []
    for cluster in range(clusters.max() + 1):
        is_member = clusters == cluster
        scores = np.average(offsets[is_member], 0, hits[is_member]) / deviations
        group = Group(
            rows=int(hits[is_member].sum()),
            size=int(is_member.sum()),
            classes=_main_classes(trained.classes, is_member) if trained.classes else "",
            high=_highest(trained.features, scores),
            low=_highest(trained.features, -scores),
        )
        groups.append(group)
    return groups


def _highest(features: list[str], scores: Floats) -> list[str]:
    highest = np.argsort(-scores)[:_MOST_NAMED]
    return [features[feature] for feature in highest if scores[feature] > _LEAST_NAMED_SCORE]


def _main_classes(classes: Classes, is_member: NDArray[np.bool_]) -> str:
    """Name the most frequent classes among the rows of some units, with their shares."""
    unit, kind, count = classes.votes.T
    counts = np.bincount(kind, count * is_member[unit])
    return ", ".join(
        f"{classes.names[number]} ({counts[number] / counts.sum():.0%})"
        for number in np.argsort(-counts, kind="stable")[:_MOST_NAMED]
        if counts[number] > _LEAST_NAMED_SHARE * counts.sum()
    )


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
