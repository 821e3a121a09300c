"""From text to numbers: missing values, decimal commas, thousands separators and symbols."""

import re
from collections.abc import Iterable, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from somsweep_storage.datasets.options import Mark
from somsweep_storage.errors import QueryError

MISSING = frozenset(
    (
        *("", "na", "n/a", "n.a.", "<na>", "nan", "-nan", "+nan", "null", "none", "nil", "missing"),
        *("?", ".", "-", "--", "\N{EN DASH}", "\N{EM DASH}", "\\n"),
        *("#n/a", "#na", "#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!"),
    )
)
PUNCTUATION = "^[-*._?#/:~\N{EN DASH}\N{EM DASH}\N{HORIZONTAL ELLIPSIS}]+$"
"""Among numbers, a cell of these alone is a missing value. + and < would mean something."""
TRUTHS = {"true": "1", "false": "0", "yes": "1", "no": "0"}
SYMBOL = r"%|[a-z]{0,2}\$|[€£¥₹₩₽₪₺]"

_BLANKS = " \t\r\n\N{NO-BREAK SPACE}\N{ZERO WIDTH SPACE}\N{ZERO WIDTH NO-BREAK SPACE}"
_SPACES = " \N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}"
_GROUPERS = f"{_SPACES}'\N{RIGHT SINGLE QUOTATION MARK}"
_MINUS = "\N{MINUS SIGN}"
_SYMBOL = f"[{_SPACES}]*(?:{SYMBOL})[{_SPACES}]*"


def _number(mark: str, grouper: str) -> str:
    """Return the pattern of a number with this decimal mark and this thousands separator."""
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{grouper}{_GROUPERS}][0-9]{{3}})+)"
    fraction = rf"(?:{whole}[{mark}][0-9]*|[{mark}][0-9]+)"
    # Fortran writes 1.5D+00, whereas 1d5 is more likely a code.
    digits = rf"{fraction}(?:[ed][-+]?[0-9]+)?|{whole}(?:(?:e[-+]?|d[-+])[0-9]+)?"
    return f"^[-+{_MINUS}]?(?:{digits}|inf|infinity|\N{INFINITY})$"


_PATTERNS: dict[Mark, str] = {"point": _number(".", ","), "comma": _number(",", ".")}
_NUMBER: dict[Mark | None, re.Pattern[str]] = {
    None: re.compile("|".join(_PATTERNS.values())),
    **{mark: re.compile(pattern) for mark, pattern in _PATTERNS.items()},
}


def trimmed(cell: str) -> str:
    return cell.strip(_BLANKS)


def is_missing(cell: str) -> bool:
    return trimmed(cell).lower() in MISSING


def is_number(cell: str, mark: Mark | None = None) -> bool:
    """Tell whether a cell is a number with this decimal mark, or with either if none is given."""
    return len(cell) < 2000 and bool(_NUMBER[mark].match(trimmed(cell).lower()))


def is_formatted(cell: str) -> bool:
    """Tell whether a cell is true or false, a percentage or an amount of money."""
    cell = trimmed(cell[:60]).lower()
    bare, symbols = re.subn(_SYMBOL, "", cell)
    return cell in TRUTHS or (symbols == 1 and is_number(bare.strip("()")))


def joined(columns: Sequence[pa.ChunkedArray]) -> pa.Array:
    """Concatenate columns of text, so that one Arrow call can handle them all.

    With thousands of columns, a call for each would cost more than the cells do.
    """
    chunks = [chunk for column in columns for chunk in column.chunks]
    return pa.chunked_array(chunks, pa.string()).combine_chunks()


def tidy(texts: pa.Array, missing: Iterable[str] = ()) -> pa.Array:
    """Trim cells and put them in lower case, with null for every spelling of a missing value."""
    texts = pc.utf8_lower(pc.utf8_trim(texts, _BLANKS))
    marks = sorted(MISSING | {trimmed(mark).lower() for mark in missing})
    return pc.if_else(pc.is_in(texts, pa.array(marks)), None, texts)


def without_formatting(texts: pa.Array) -> pa.Array:
    """Remove % and currency symbols from tidy cells, and turn true and false into 1 and 0."""
    truths = pa.array(TRUTHS.values()).take(pc.index_in(texts, pa.array(list(TRUTHS))))
    bare = pc.replace_substring_regex(texts, _SYMBOL, "", max_replacements=1)
    # Accountants put a negative amount in brackets.
    debts = pc.replace_substring_regex(bare, r"^\((.*)\)$", r"-\1")
    return pc.coalesce(truths, pc.if_else(pc.equal(bare, texts), texts, debts))


def reads_as(texts: pa.Array, mark: Mark) -> NDArray[np.bool_]:
    """Tell for each tidy cell whether it is a number with this decimal mark."""
    return _flags(pc.match_substring_regex(texts, _PATTERNS[mark]))


def is_punctuation(texts: pa.Array) -> NDArray[np.bool_]:
    return _flags(pc.match_substring_regex(texts, PUNCTUATION))


def is_filled(texts: pa.Array) -> NDArray[np.bool_]:
    return _flags(texts.is_valid())


def numbers(texts: pa.Array, mark: Mark) -> NDArray[np.float64]:
    """Convert tidy cells, all of which must be numbers with this decimal mark."""
    grouper = "," if mark == "point" else "."
    texts = pc.replace_substring_regex(texts, f"[{grouper}{_GROUPERS}]", "")
    for old, new in ((",", "."), (_MINUS, "-"), ("\N{INFINITY}", "inf"), ("d", "e")):
        texts = pc.replace_substring(texts, old, new)
    return np.asarray(texts.cast(pa.float64()))


class MarkEvidence:
    """Collects evidence on the decimal mark, from the columns that are mostly numbers."""

    def __init__(self) -> None:
        self._proofs: dict[Mark, int] = {"point": 0, "comma": 0}
        """For each mark, how many cells are numbers only with that mark."""
        self._unclear: dict[str, str] = {}
        """For a point and for a comma, a cell in which it might also separate thousands."""

    @property
    def is_proof(self) -> bool:
        return any(self._proofs.values())

    def add(self, texts: pa.Array, columns: int) -> None:
        """Count the evidence in `columns` tidy columns of equal length, which are concatenated."""
        point = reads_as(texts, "point").reshape(columns, -1)
        comma = reads_as(texts, "comma").reshape(columns, -1)
        filled = is_filled(texts).reshape(columns, -1)
        is_numeric = (2 * (point | comma).sum(axis=1) >= filled.sum(axis=1))[:, None]
        self._proofs["point"] += int((is_numeric & point & ~comma).sum())
        self._proofs["comma"] += int((is_numeric & comma & ~point).sum())
        either = texts.filter((is_numeric & point & comma).ravel())
        for sign in ".,":
            examples = either.filter(pc.match_substring(either, sign))
            if len(examples):
                self._unclear.setdefault(sign, examples[0].as_py())

    def verdict(self, assumed: list[str], is_comma_delimited: bool = False) -> Mark | None:
        """Return the decimal mark, or None if no number has one. Adds remarks to `assumed`.

        A cell such as 1,234 proves nothing. If only such cells could decide, raise QueryError.
        """
        point, comma = self._proofs.values()
        # Between commas, a quoted "1,2" may as well be a list.
        if comma > point and not (is_comma_delimited and (point or "." in self._unclear)):
            assumed.append("The decimal mark is a comma")
            return "comma"
        if not point and self._unclear and (comma or "," in self._unclear):
            sign = "." if comma else ","
            word = "point" if comma else "comma"
            message = f"The {word} of {self._unclear[sign]} may mark decimals or thousands"
            raise QueryError("decimal", message, "Set decimal to comma or point")
        if not point and self._unclear:
            assumed.append(f"The point of {self._unclear['.']} marks decimals, not thousands")
        return "point" if point or self._unclear else None


def _flags(booleans: pa.Array) -> NDArray[np.bool_]:
    return np.asarray(pc.fill_null(booleans, False))
