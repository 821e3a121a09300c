"""Telling a header of numbers, such as years or wavelengths, from a first row of data."""

from itertools import pairwise

from somsweep_storage.datasets.text.names import LABELS_NAME
from somsweep_storage.datasets.text.sample import counts_from_start, is_whole, rough_values
from somsweep_storage.datasets.text.shape import NUMBER, WORD, RowShape


def is_header(
    row: list[str], body: list[list[str]], shape: RowShape, is_alone: bool
) -> bool | None:
    """Tell whether a row of numbers is the header of `body`. Return None if that is unclear.

    The row `is_alone` if no line above it could be the header.
    """
    kinds = dict(zip(shape.numeric, shape.kinds(row), strict=True))
    places = [place for place, kind in kinds.items() if kind == NUMBER]
    names = [row[place] for place in places]
    columns = [[cells[place] for cells in body] for place in places]
    values = rough_values(names)
    if not (names and body) or len(set(values)) < len(names):
        return False
    labels = [cells[0] for cells in body]
    if not row[0] and labels[1:] and counts_from_start(labels):
        return True

    # Three ways to be unlike the rows: far from them, whole above fractions, and evenly spaced.
    distances = list(map(_distance, values, columns))
    is_far = len(body) > 2 and min(distances) > (3 if len(body) > 9 else 10)
    is_whole_above_fractions = all(map(is_whole, names)) and not any(
        any(map(is_whole, c)) for c in columns
    )
    first_rows = (rough_values(cells[place] for place in places) for cells in body[:3])
    is_evenly_spaced = _is_evenly_spaced(values) and not all(map(_is_evenly_spaced, first_rows))

    if names == list(map(str, range(len(kinds)))):  # The names that pandas makes up.
        if not is_alone or len(names) == 1:
            return None if is_whole_above_fractions else False
        if (
            is_far
            or (is_whole_above_fractions and len(body) > 1)
            or (is_evenly_spaced and len(names) > 3)
        ):
            return True
        return None if is_evenly_spaced or len(names) == 2 else is_whole_above_fractions
    if LABELS_NAME.fullmatch(row[0]) and not any(map(LABELS_NAME.fullmatch, labels)):
        return is_far or is_whole_above_fractions or None
    if sorted(values) not in (values, values[::-1]):
        return None if is_far else False
    has_corner = not row[0] and 0 not in shape.numeric and len(names) > 1
    if (is_far or is_whole_above_fractions) and (WORD in kinds.values() or has_corner):
        return True
    if is_far and is_evenly_spaced:
        return True
    below = rough_values(cell for column in columns for cell in column)
    if names[1:] and all(1700 <= value <= 2300 and value.is_integer() for value in values):
        # Years need not be evenly spaced.
        like_years = sum(1000 < value < 4000 for value in below)
        if not like_years and (is_far or names[2:]):
            return True
        if names[2:] and min(values) > 1900 and 2 * like_years < len(below):
            return is_whole_above_fractions or None
    are_years = max(distances) > 0 and all(1900 < v < 2100 and v.is_integer() for v in values)
    is_scale = is_evenly_spaced and (
        len(names) > 4 or is_whole_above_fractions or min(values) >= 100
    )
    return None if names[1:] and (is_far or is_scale or are_years) else False


def _distance(value: float, column: list[str]) -> float:
    """Return how far a value lies outside a column's range, in widths of that range."""
    values = rough_values(column) or [value]
    low = min(values)
    high = max(values)
    return max(low - value, value - high) / max(high - low, 1e-150)


def _is_evenly_spaced(values: list[float]) -> bool:
    steps = [after - before for before, after in pairwise(values)]
    return len(steps) > 1 and all(abs(step - steps[0]) <= 0.05 * abs(steps[0]) for step in steps)
