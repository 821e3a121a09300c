"""Guessing which name a user meant."""

import difflib
from collections.abc import Iterable


def suggestion(given: object, choices: Iterable[str]) -> str:
    """Return advice for an unknown name: the nearest choice, if one is near, and all choices."""
    choices = list(choices)
    spelt = str(given).strip().lower()
    swapped_letters = [choice for choice in choices if sorted(choice) == sorted(spelt)]
    close = swapped_letters or difflib.get_close_matches(spelt, choices, n=1)
    guess = f"Did you mean {close[0]}? " if close else ""
    return f"{guess}Use one of {', '.join(choices)}"
