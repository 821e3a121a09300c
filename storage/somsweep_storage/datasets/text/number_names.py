"""Whether a first row of numbers is a header, as years and wavelengths are, or is data."""

from itertools import pairwise

from somsweep_storage.datasets.text.names import LABELS_NAME
from somsweep_storage.datasets.text.sample import counts_from_start, is_whole, values_of
from somsweep_storage.datasets.text.shape import NUMBER, WORD, Shape


def is_header(row: list[str], body: list[list[str]], shape: Shape, is_alone: bool) -> bool | None:
    """None if that is unclear. The row `is_alone` if no line above it could be the header."""
    kinds = dict(zip(shape.numeric, shape.kinds(row), strict=True))
    places = [place for place, kind in kinds.items() if kind == NUMBER]
    names, columns = [row[p] for p in places], [[cells[p] for cells in body] for p in places]
    values = values_of(names)
    if not (names and body) or len(set(values)) < len(names):
        return False
    labels = [cells[0] for cells in body]
    if not row[0] and labels[1:] and counts_from_start(labels):
        return True

    # Three ways to be unlike the rows: far from them, whole above fractions, and evenly spaced.
    distances = list(map(_distance, values, columns))
    is_far = len(body) > 2 and min(distances) > (3 if len(body) > 9 else 10)
    is_bare = all(map(is_whole, names)) and not any(any(map(is_whole, c)) for c in columns)
    first_rows = (values_of(cells[place] for place in places) for cells in body[:3])
    is_even = _is_even(values) and not all(map(_is_even, first_rows))

    if names == list(map(str, range(len(kinds)))):  # The names that pandas makes up.
        if not is_alone or len(names) == 1:
            return None if is_bare else False
        if is_far or (is_bare and len(body) > 1) or (is_even and len(names) > 3):
            return True
        return None if is_even or len(names) == 2 else is_bare
    if LABELS_NAME.fullmatch(row[0]) and not any(map(LABELS_NAME.fullmatch, labels)):
        return is_far or is_bare or None
    if sorted(values) not in (values, values[::-1]):
        return None if is_far else False
    has_corner = not row[0] and 0 not in shape.numeric and len(names) > 1
    if (is_far or is_bare) and (WORD in kinds.values() or has_corner):
        return True
    if is_far and is_even:
        return True
    below = values_of(cell for column in columns for cell in column)
    if names[1:] and all(1700 <= value <= 2300 and value.is_integer() for value in values):
        # Years need not be evenly spaced.
        like_years = sum(1000 < value < 4000 for value in below)
        if not like_years and (is_far or names[2:]):
            return True
        if names[2:] and min(values) > 1900 and 2 * like_years < len(below):
            return is_bare or None
    are_years = max(distances) > 0 and all(1900 < v < 2100 and v.is_integer() for v in values)
    is_scale = is_even and (len(names) > 4 or is_bare or min(values) >= 100)
    return None if names[1:] and (is_far or is_scale or are_years) else False


def _distance(value: float, column: list[str]) -> float:
    """From the range of a column, in widths of that range."""
    values = values_of(column) or [value]
    low, high = min(values), max(values)
    return max(low - value, value - high) / max(high - low, 1e-150)


def _is_even(values: list[float]) -> bool:
    steps = [after - before for before, after in pairwise(values)]
    return len(steps) > 1 and all(abs(step - steps[0]) <= 0.05 * abs(steps[0]) for step in steps)
