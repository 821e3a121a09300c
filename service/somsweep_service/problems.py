"""Errors that name the field, the value and the fix, as RFC 9457 problem details."""

import difflib
import math
import reprlib
from collections.abc import Mapping
from dataclasses import dataclass
from http import HTTPStatus
from typing import Any

from somsweep_kernels.suggestions import suggestion as suggestion

PROBLEM_JSON = "application/problem+json"

_FAULTS_SHOWN = 10
_NAMES_SUGGESTED = 5
_brief = reprlib.Repr()
_brief.maxlevel = 2
_brief.maxstring = 80


@dataclass(frozen=True)
class Fault:
    """One thing that is wrong with a request: where, what, the value given, and the fix."""

    field: str | None
    message: str
    value: Any = None
    fix: str | None = None

    def __str__(self) -> str:
        field = f"{self.field}: " if self.field else ""
        value = "" if self.value is None else f" (got {_brief.repr(self.value)})"
        fix = f". {self.fix.rstrip('.')}" if self.fix else ""
        return f"{field}{self.message}{value}{fix}"

    def as_json(self) -> dict[str, Any]:
        value = self.value
        is_finite_float = isinstance(value, float) and math.isfinite(value)
        if not (isinstance(value, str | int | None) or is_finite_float):
            value = _brief.repr(value)
        return {"field": self.field, "value": value, "fix": self.fix, "detail": str(self)}


class Problem(Exception):
    """A request that cannot be met, for one or more reasons."""

    def __init__(self, *faults: Fault, status: int = HTTPStatus.UNPROCESSABLE_ENTITY) -> None:
        self.faults = faults[:_FAULTS_SHOWN]
        self.status = HTTPStatus(status)
        super().__init__("\n".join(map(str, self.faults)))

    def as_json(self) -> dict[str, Any]:
        errors = [fault.as_json() for fault in self.faults]
        head = {"type": "about:blank", "title": self.status.phrase, "status": self.status.value}
        return head | errors[0] | {"detail": str(self), "errors": errors}


def over_limit(field: str, message: str, setting: str, limit: int, **options: int) -> Problem:
    """Return a Problem that names the setting that was exceeded, and how to raise it."""
    fix = f"Stay within it, or raise the service's SOMSWEEP_{setting.upper()}"
    return Problem(Fault(field, f"{message}: {setting} is {limit:,}", fix=fix), **options)


def near_names(key: str, names: Mapping[str, str]) -> str:
    """Return the fix for an unknown sweep: similar names and ids, or else the latest names.

    `names` maps each sweep's id to its name, the latest sweep first.
    """
    distinct = list(dict.fromkeys(names.values()))
    wanted = key.casefold()
    near = [name for name in distinct if wanted in name.casefold()]
    near += [sweep_id for sweep_id in names if sweep_id.startswith(wanted)]
    near += difflib.get_close_matches(key, [*distinct, *names])
    if near:
        return f"Near it are {', '.join(list(dict.fromkeys(near))[:_NAMES_SUGGESTED])}"
    latest = ", ".join(distinct[:_NAMES_SUGGESTED])
    return f"The latest are {latest}" if latest else "This store has no sweeps yet"
