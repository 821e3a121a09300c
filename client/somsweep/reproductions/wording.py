"""A judged claim's numbers as text, for the terminal and the report alike."""

from typing import Any

from somsweep_service.answers.wording import measured, number


def wanted(row: dict[str, Any]) -> str:
    if row["published"] is not None:
        return f"{number(row['published'])} ± {number(row['tolerance'])}"
    above, below = row["above"], row["below"]
    if above is None or below is None:
        return f"< {number(below)}" if above is None else f"> {number(above)}"
    return f"{number(above)} to {number(below)}"


def found(row: dict[str, Any], prefix: str = "") -> str:
    """The claim's measurement, or with the prefix `control_` that of its control."""
    value, error = row[f"{prefix}measured"], row[f"{prefix}error"]
    if value is not None and error is not None and error < 5e-5 * max(abs(value), 1):
        return number(round(value, 4), 4)
    return measured(value, error)


def title(row: dict[str, Any]) -> str:
    """A dagger marks settings that the source does not give."""
    kind = f"{row['kind'].capitalize()}: " * (row["kind"] != "published")
    return f"{kind}{row['claim']}" + " †" * bool(row["chosen"])


def origin(row: dict[str, Any]) -> str:
    return f"{row['source']}" + f". Regime: {row['regime']}" * bool(row["regime"])
