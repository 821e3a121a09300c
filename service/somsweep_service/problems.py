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
_brief.maxlevel, _brief.maxstring = 2, 80


@dataclass(frozen=True)
class Fault:
    field: str | None
    message: str
    value: Any = None
    fix: str | None = None

    def __str__(self) -> str:
        field = f"{self.field}: " if self.field else ""
        value = "" if self.value is None else f" (got {_brief.repr(self.value)})"
        return f"{field}{self.message}{value}" + (f". {self.fix.rstrip('.')}" if self.fix else "")

    def as_json(self) -> dict[str, Any]:
        value = self.value
        if not isinstance(value, str | int | None) and not (
            isinstance(value, float) and math.isfinite(value)
        ):
            value = _brief.repr(value)
        return {"field": self.field, "value": value, "fix": self.fix, "detail": str(self)}


class Problem(Exception):
    """A request that cannot be met, for one or more reasons."""

    def __init__(self, *faults: Fault, status: int = HTTPStatus.UNPROCESSABLE_ENTITY) -> None:
        self.faults, self.status = faults[:_FAULTS_SHOWN], HTTPStatus(status)
        super().__init__("\n".join(map(str, self.faults)))

    def as_json(self) -> dict[str, Any]:
        errors = [fault.as_json() for fault in self.faults]
        head = {"type": "about:blank", "title": self.status.phrase, "status": self.status.value}
        return head | errors[0] | {"detail": str(self), "errors": errors}


def over_limit(field: str, message: str, setting: str, limit: int, **options: int) -> Problem:
    """A refusal that names the limit and how to raise it."""
    fix = f"Stay within it, or raise the service's SOMSWEEP_{setting.upper()}"
    return Problem(Fault(field, f"{message}: {setting} is {limit:,}", fix=fix), **options)


def near_names(key: str, names: Mapping[str, str]) -> str:
    """The fix for an unknown sweep, from each sweep's name by its id, the latest first."""
    distinct, wanted = list(dict.fromkeys(names.values())), key.casefold()
    near = [name for name in distinct if wanted in name.casefold()]
    near += [sweep_id for sweep_id in names if sweep_id.startswith(wanted)]
    near += difflib.get_close_matches(key, [*distinct, *names])
    if near:
        return f"Near it are {', '.join(list(dict.fromkeys(near))[:_NAMES_SUGGESTED])}"
    latest = ", ".join(distinct[:_NAMES_SUGGESTED])
    return f"The latest are {latest}" if latest else "This store has no sweeps yet"
