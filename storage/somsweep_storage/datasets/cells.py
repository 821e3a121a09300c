"""From text to numbers: missing values, decimal commas and thousands separators."""

import re
from typing import Literal

import pyarrow as pa
import pyarrow.compute as pc

from somsweep_storage.errors import QueryError

Mark = Literal["point", "comma"]

MISSING = frozenset(
    (
        "",
        "na",
        "n/a",
        "n.a.",
        "#n/a",
        "#na",
        "<na>",
        "nan",
        "-nan",
        "null",
        "none",
        "nil",
        "missing",
    )
) | frozenset(("?", ".", "-", "--", "\N{EN DASH}", "\N{EM DASH}", "\\n"))

_BLANKS = " \t\r\n\N{NO-BREAK SPACE}\N{ZERO WIDTH SPACE}\N{ZERO WIDTH NO-BREAK SPACE}"
_GROUPERS = (
    " '\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}\N{RIGHT SINGLE QUOTATION MARK}"
)
_MINUS = "\N{MINUS SIGN}"


def _number(mark: str, grouper: str) -> str:
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{grouper}{_GROUPERS}][0-9]{{3}})+)"
    digits = rf"(?:{whole}(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:e[-+]?[0-9]+)?"
    return f"^[-+{_MINUS}]?(?:{digits}|inf|infinity|\N{INFINITY})$"


_PATTERNS: dict[Mark, str] = {"point": _number(".", ","), "comma": _number(",", ".")}
_ANY_NUMBER = re.compile("|".join(_PATTERNS.values()))


def trimmed(cell: str) -> str:
    return cell.strip(_BLANKS)


def is_missing(cell: str) -> bool:
    return trimmed(cell).lower() in MISSING


def is_number(cell: str) -> bool:
    """Under either decimal mark."""
    return bool(_ANY_NUMBER.match(trimmed(cell).lower()))


def tidy(texts: pa.ChunkedArray) -> pa.ChunkedArray:
    """Trimmed and in lower case, with null for every spelling of a missing value."""
    texts = pc.utf8_lower(pc.utf8_trim(texts, _BLANKS))
    return pc.if_else(pc.is_in(texts, pa.array(sorted(MISSING))), None, texts)


def reads_as(texts: pa.ChunkedArray, mark: Mark) -> pa.ChunkedArray:
    return pc.match_substring_regex(texts, _PATTERNS[mark])


def decimal_mark(columns: dict[str, pa.ChunkedArray], assumed: list[str]) -> Mark:
    """The mark that the cells prove. 1,234 alone proves nothing, and is not guessed at."""
    point = comma = 0
    unclear: dict[str, tuple[str, str]] = {}
    for name, texts in columns.items():
        as_point, as_comma = reads_as(texts, "point"), reads_as(texts, "comma")
        point += pc.sum(pc.and_not(as_point, as_comma)).as_py() or 0
        comma += pc.sum(pc.and_not(as_comma, as_point)).as_py() or 0
        both = texts.filter(pc.and_(as_point, as_comma))
        for sign in ".,":
            if len(found := both.filter(pc.match_substring(both, sign))):
                unclear.setdefault(sign, (name, found[0].as_py()))
    if comma > point:
        assumed.append("The decimal mark is a comma")
        return "comma"
    if not point and "," in unclear:
        name, cell = unclear[","]
        message = f"In column {name!r}, the comma of {cell} may mark decimals or thousands"
        raise QueryError("decimal", message, "Set decimal to comma or point")
    if not point and unclear:
        assumed.append(f"The point of {unclear['.'][1]} marks decimals, not thousands")
    return "point"


def numbers(texts: pa.ChunkedArray, mark: Mark) -> pa.ChunkedArray:
    """Tidy cells that all read as numbers, as float64."""
    grouper = "," if mark == "point" else "."
    texts = pc.replace_substring_regex(texts, f"[{grouper}{_GROUPERS}]", "")
    for old, new in ((",", "."), (_MINUS, "-"), ("\N{INFINITY}", "inf")):
        texts = pc.replace_substring(texts, old, new)
    return texts.cast(pa.float64())
