"""Finding a map's features among the columns of a new table."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from somsweep_storage.datasets.recipe import Recipe, is_named_by_place, is_unnamed
from somsweep_storage.datasets.table import listed, plain_name
from somsweep_storage.errors import QueryError

_MOST_RENAMINGS = 10


class Match(NamedTuple):
    """The columns of a new table that hold a map's features."""

    columns: list[str]
    """The new table's column for each feature."""
    remarks: list[str]
    is_certain: bool
    """False if the columns were taken by place, from a table unlike the map's own."""


class MissingColumns(QueryError):
    """A new table lacks some of the map's features."""

    def __init__(self, missing: Sequence[str], features: Sequence[str], fix: str) -> None:
        noun = "columns" if len(missing) > 1 else "column"
        super().__init__("file", f"Lacks the map's {noun} {_listed(missing)}", fix)
        self.share_found = 1 - len(missing) / len(features)


def match_columns(features: Sequence[str], present: list[str], recipe: Recipe) -> Match:
    """Match by name, or in a table without names by place. Raises MissingColumns."""
    original_names = recipe.features() or list(features)
    if is_unnamed(present):
        return _by_place(original_names, present, recipe)
    try:
        return _by_name(features, present)
    except MissingColumns:
        if original_names != list(features) and set(original_names) <= set(present):
            return Match(original_names, [], is_certain=True)
        # pandas numbers the columns of a frame that has no names.
        is_numbered = present == list(map(str, range(len(present))))
        if is_numbered and all(map(is_named_by_place, features)):
            return _by_place(original_names, present, recipe)
        raise


def _by_name(features: Sequence[str], present: list[str]) -> Match:
    """Match by name. Case, and spaces for underscores, may differ if the match is unique."""
    exact = set(present)
    if exact.issuperset(features):
        return Match(list(features), [], is_certain=True)
    alike: dict[str, list[str]] = {}
    for column in present:
        alike.setdefault(_folded(column), []).append(column)
    feature_counts = Counter(map(_folded, features))
    matched = {}
    for name in features:
        key = _folded(name)
        if name in exact:
            matched[name] = name
        elif len(alike.get(key, ())) == feature_counts[key] == 1:
            matched[name] = alike[key][0]
    if len(matched) < len(features):
        fix = f"It has {_listed(present)}. Each of the map's columns must be there, even if empty"
        raise MissingColumns([name for name in features if name not in matched], features, fix)
    remarks = [
        f"Column {matched_column!r} is taken for {name!r}"
        for name, matched_column in matched.items()
        if matched_column != name
    ]
    if len(remarks) > _MOST_RENAMINGS:
        remarks = [f"{remarks[0]}, and likewise for {len(remarks) - 1:,} more columns"]
    return Match(list(matched.values()), remarks, is_certain=True)


def _by_place(features: list[str], present: list[str], recipe: Recipe) -> Match:
    """Match the columns of a table that has no names by their positions."""
    width = len(present)
    at_place = {f"column_{number}": column for number, column in enumerate(present, 1)}
    is_as_wide = width == len(recipe.columns)
    if at_place.keys() >= set(features):
        columns = [at_place[name] for name in features]
        if is_as_wide or (columns == present and not recipe.columns):
            return Match(columns, [], is_certain=True)
    elif width == len(features):
        columns = present
        if recipe.places != sorted(recipe.places):
            remark = f"The columns have no names, and are taken for {_listed(features)}"
            return Match(columns, [remark], is_certain=False)
    elif is_as_wide:
        columns = [present[place] for place in recipe.places]
    else:
        fix = f"Name its {width} columns, or give just the map's {len(features)} in order"
        raise MissingColumns([name for name in features if name not in at_place], features, fix)
    remark = f"Of {width} columns without names, these are used: {_listed(columns)}"
    return Match(columns, [] if columns == present else [remark], is_certain=False)


def _folded(name: str) -> str:
    """Return a name in a form that ignores case, and takes underscores for spaces."""
    return re.sub("[ _]+", " ", plain_name(name).casefold())


def _listed(names: Sequence[str]) -> str:
    return listed(list(map(repr, names)))
