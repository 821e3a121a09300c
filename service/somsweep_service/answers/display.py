"""Format tables for reading: rounded, with errors beside values, and without empty columns."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Any

from somsweep_service.answers.wording import interval, measured, number, rounded
from somsweep_storage.records import Layout, Sweep

Row = dict[str, Any]

_BOOKKEEPING = ("point_id", "seed", "model_version")
_NEVER_SHOWN = {*_BOOKKEEPING, "prefactor", "mean_lower_bound"}
_HIDDEN_IF_ZERO = {"censored", "points_dropped", "shared_runs"}
_SHOWN_IF_EMPTY = {"mean", "exponent", "critical"}
# Each value with the columns that may hold its error, and each interval with its upper end.
_ERRORS = {
    "mean": ("mean_se", "se"),
    "difference": ("difference_se", "se"),
    "exponent": ("se",),
    "critical": ("se",),
    "wavelength": ("wavelength_se",),
    "limit_difference": ("limit_se",),
    "limit": ("limit_se",),
}
_INTERVALS = {"low": "high", "median_low": "median_high", "limit_low": "limit_high"}
# Each value with the column of the error that decides its digits.
_ROUNDED_BY = {
    "median": "se",
    "exponent": "se",
    "other_exponent": "se",
    "limit": "limit_se",
    "other_limit": "limit_se",
}
_DIGITS = {"std": 2, "chi2_dof": 2, "p_value": 2, "limit_p_value": 2, "against_mean": 3}


@dataclass(frozen=True)
class Column:
    """A column's heading, and whether it holds numbers."""

    label: str
    numeric: bool


@dataclass(frozen=True)
class Table:
    """The first rows of a table, or one page of it, as text."""

    name: str
    """The route that has every row and digit, given these arguments."""
    title: str
    arguments: dict[str, Any]
    columns: list[Column]
    cells: list[list[str]]
    rows: list[Row]
    """The values behind each row of cells."""
    more: bool
    """Whether further rows follow."""


Shown = list[tuple[Column, list[str]]]
"""The columns to show, each with the text of its cells."""


def table(
    name: str, title: str, arguments: dict[str, Any], shown: Shown, rows: list[Row], more: bool
) -> Table:
    """Assemble formatted columns into a Table."""
    cells = [list(row) for row in zip(*(texts for _, texts in shown), strict=True)]
    return Table(name, title, arguments, [column for column, _ in shown], cells, rows, more)


def plain(rows: Sequence[Row], names: Sequence[str]) -> Shown:
    """Format the named columns as they are, without errors."""
    shown: Shown = []
    for name in names:
        numeric = not any(isinstance(row[name], str | list) for row in rows)
        shown.append((Column(name, numeric), [number(row[name]) for row in rows]))
    return shown


def runs(rows: Sequence[Row], sweep: Sweep, layout: Layout) -> Shown:
    """Format single runs, without the fixed parameters and the bookkeeping."""
    hidden = {*_BOOKKEEPING, *layout.params} - set(sweep.swept)
    names = list(rows[0]) if rows else []
    return plain(rows, [name for name in names if name not in hidden])


def statistics(
    rows: Sequence[Row], sweep: Sweep, layout: Layout, leave_out: Collection[str] = ()
) -> Shown:
    """Format the swept parameters and the statistics, in the order of the rows' columns."""
    names = list(rows[0]) if rows else []
    # A statistic that is named like one of the model's parameters has got a suffix.
    column_of = {name.removesuffix("_1"): name for name in names if name not in layout.params}
    values = [{name: row[column] for name, column in column_of.items()} for row in rows]
    formatters = _formatters(values)
    shown: Shown = []
    for column in names:
        name = column.removesuffix("_1")
        # In a table of optima, sigma_low and sigma_high are the ends of the tied values of sigma.
        parameter = name.rpartition("_")[0]
        if column in layout.params:
            is_shown = column in sweep.swept and column not in leave_out
            if is_shown and any(row[column] is not None for row in rows):
                shown += plain(rows, [column])
        elif "ties" in column_of and parameter in sweep.swept:
            if name.endswith("low"):
                texts = [interval(*tied_range(row, parameter), None) for row in values]
                shown.append((Column(f"tied {parameter}", True), texts))
        elif name in formatters and name not in leave_out:
            label = name
            if name in _INTERVALS:
                label = name.replace("low", "95% interval").replace("_", " ")
            numeric = not any(isinstance(row[name], str) for row in values)
            shown.append((Column(label, numeric), list(map(formatters[name], values))))
    return shown


def tied_range(optimum: Row, parameter: str) -> tuple[Any, Any]:
    """Return the lowest and highest values that tie with the best; None if not numeric."""
    low, high = (optimum.get(f"{parameter}_{end}") for end in ("low", "high"))
    return low, high


def _formatters(rows: list[Row]) -> dict[str, Callable[[Row], str]]:
    """Return a function that formats a cell, for each statistic that is worth showing."""
    names = set(rows[0] if rows else ())
    errors: dict[str, str] = {}
    for name, candidates in _ERRORS.items():
        free = [error for error in candidates if error in names and error not in errors.values()]
        if name in names and free:
            errors[name] = free[0]
    hidden = {*_NEVER_SHOWN, *errors.values(), *_INTERVALS.values()}
    for name in names - _SHOWN_IF_EMPTY:
        if all(row[name] in (None, "") for row in rows):
            hidden.add(name)
    for name in names & _HIDDEN_IF_ZERO:
        if not any(row[name] for row in rows):
            hidden.add(name)
    if "against_mean" in names and all(row["against_mean"] == row["mean"] for row in rows):
        hidden |= {"against_mean", "on_front"}
    # These two say something only if a point is ineligible, or the chosen one is not the first.
    if "eligible" in names and all(row["eligible"] is not False for row in rows):
        hidden.add("eligible")
    if "chosen" in names and not any(row["chosen"] and row["rank"] > 1 for row in rows):
        hidden.add("chosen")
    if "difference" in names:
        hidden |= _INTERVALS.keys()

    def formatter(name: str) -> Callable[[Row], str]:
        if name == "mean" and "mean_lower_bound" in names:
            return _mean_or_bound
        if name in errors:
            return lambda row: measured(row[name], row[errors[name]])
        if name in _INTERVALS:
            return lambda row: interval(
                row[name], row[_INTERVALS[name]], _standard_error(row, name)
            )
        if name == "median" and "median_low" in names:
            return lambda row: rounded(row[name], _standard_error(row, "median_low"))
        if name in _ROUNDED_BY:
            return lambda row: rounded(row[name], row.get(_ROUNDED_BY[name]))
        return lambda row: number(row[name], _DIGITS.get(name, 5))

    return {name: formatter(name) for name in names - hidden}


def _mean_or_bound(row: Row) -> str:
    """Format a mean with its error or, where runs were censored, its lower bound."""
    if row["mean"] is None and row["mean_lower_bound"] is not None:
        return f"> {row['mean_lower_bound']:.0f}"
    return measured(row["mean"], row["mean_se"])


def _standard_error(row: Row, low: str) -> float | None:
    """Return the standard error that goes with the 95% interval that starts in column `low`."""
    if low != "median_low":
        error: float | None = row[low.replace("low", "se")]
        return error
    lower = row[low]
    upper = row[_INTERVALS[low]]
    if lower is None or upper is None:
        return None
    return float(upper - lower) / 4  # The interval spans about four standard errors.
