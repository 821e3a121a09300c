"""A judged claim's numbers as text, for the terminal and the report alike."""

from typing import Any

from somsweep_service.answers.wording import measured, number


def wanted(row: dict[str, Any]) -> str:
    """Return the range in which a claim's measurement should lie."""
    if row["published"] is not None:
        return f"{number(row['published'])} ± {number(row['tolerance'])}"
    above = row["above"]
    below = row["below"]
    if above is None or below is None:
        return f"< {number(below)}" if above is None else f"> {number(above)}"
    return f"{number(above)} to {number(below)}"


def found(row: dict[str, Any], prefix: str = "") -> str:
    """Return the claim's measurement, or with the prefix `control_` that of its control."""
    value = row[f"{prefix}measured"]
    error = row[f"{prefix}error"]
    # An error that would not show in four decimals is left out.
    if value is not None and error is not None and error < 5e-5 * max(abs(value), 1):
        return number(round(value, 4), 4)
    return measured(value, error)


def title(row: dict[str, Any]) -> str:
    """Return the claim with its kind. A dagger marks settings that the source does not give."""
    text = str(row["claim"])
    if row["kind"] != "published":
        text = f"{row['kind'].capitalize()}: {text}"
    return f"{text} †" if row["chosen"] else text


def origin(row: dict[str, Any]) -> str:
    """Return the claim's source, and the regime in which it holds if that is limited."""
    return f"{row['source']}. Regime: {row['regime']}" if row["regime"] else str(row["source"])
