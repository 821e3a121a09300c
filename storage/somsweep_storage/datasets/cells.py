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
    """Without a mark, under either."""
    return len(cell) < 2000 and bool(_NUMBER[mark].match(trimmed(cell).lower()))


def is_dressed(cell: str) -> bool:
    """Whether it is true or false, a percentage or an amount of money."""
    cell = trimmed(cell[:60]).lower()
    bare, symbols = re.subn(_SYMBOL, "", cell)
    return cell in TRUTHS or (symbols == 1 and is_number(bare.strip("()")))


def joined(columns: Sequence[pa.ChunkedArray]) -> pa.Array:
    """One column after another, since a call for each of thousands would cost more than cells."""
    chunks = [chunk for column in columns for chunk in column.chunks]
    return pa.chunked_array(chunks, pa.string()).combine_chunks()


def tidy(texts: pa.Array, missing: Iterable[str] = ()) -> pa.Array:
    """Trimmed and in lower case, with null for every spelling of a missing value."""
    texts = pc.utf8_lower(pc.utf8_trim(texts, _BLANKS))
    marks = sorted(MISSING | {trimmed(mark).lower() for mark in missing})
    return pc.if_else(pc.is_in(texts, pa.array(marks)), None, texts)


def undressed(texts: pa.Array) -> pa.Array:
    """Tidy cells without their symbols, and with 1 and 0 for true and false."""
    truths = pa.array(TRUTHS.values()).take(pc.index_in(texts, pa.array(list(TRUTHS))))
    bare = pc.replace_substring_regex(texts, _SYMBOL, "", max_replacements=1)
    # Accountants put a negative amount in brackets.
    debts = pc.replace_substring_regex(bare, r"^\((.*)\)$", r"-\1")
    return pc.coalesce(truths, pc.if_else(pc.equal(bare, texts), texts, debts))


def reads_as(texts: pa.Array, mark: Mark) -> NDArray[np.bool_]:
    return _flags(pc.match_substring_regex(texts, _PATTERNS[mark]))


def is_punctuation(texts: pa.Array) -> NDArray[np.bool_]:
    return _flags(pc.match_substring_regex(texts, PUNCTUATION))


def is_filled(texts: pa.Array) -> NDArray[np.bool_]:
    return _flags(texts.is_valid())


def numbers(texts: pa.Array, mark: Mark) -> NDArray[np.float64]:
    """Of tidy cells that all read as numbers."""
    grouper = "," if mark == "point" else "."
    texts = pc.replace_substring_regex(texts, f"[{grouper}{_GROUPERS}]", "")
    for old, new in ((",", "."), (_MINUS, "-"), ("\N{INFINITY}", "inf"), ("d", "e")):
        texts = pc.replace_substring(texts, old, new)
    return np.asarray(texts.cast(pa.float64()))


class MarkEvidence:
    """What cells tell of the decimal mark. Only columns that are mostly numbers are heard."""

    def __init__(self) -> None:
        self._proofs: dict[Mark, int] = {"point": 0, "comma": 0}
        self._unclear: dict[str, str] = {}
        """For a point and for a comma, a cell in which it might also part thousands."""

    @property
    def is_proof(self) -> bool:
        return any(self._proofs.values())

    def hear(self, texts: pa.Array, columns: int) -> None:
        """Of tidy columns, joined."""
        point, comma, filled = (
            flags.reshape(columns, -1)
            for flags in (reads_as(texts, "point"), reads_as(texts, "comma"), is_filled(texts))
        )
        heard = (2 * (point | comma).sum(axis=1) >= filled.sum(axis=1))[:, None]
        self._proofs["point"] += int((heard & point & ~comma).sum())
        self._proofs["comma"] += int((heard & comma & ~point).sum())
        either = texts.filter((heard & point & comma).ravel())
        for sign in ".,":
            if len(found := either.filter(pc.match_substring(either, sign))):
                self._unclear.setdefault(sign, found[0].as_py())

    def verdict(self, assumed: list[str], commas_part_cells: bool = False) -> Mark | None:
        """None if no number has a mark. 1,234 alone proves nothing, and is not guessed at."""
        point, comma = self._proofs.values()
        # Between commas, a quoted "1,2" may as well be a list.
        if comma > point and not (commas_part_cells and (point or "." in self._unclear)):
            assumed.append("The decimal mark is a comma")
            return "comma"
        if not point and self._unclear and (comma or "," in self._unclear):
            sign, word = (".", "point") if comma else (",", "comma")
            message = f"The {word} of {self._unclear[sign]} may mark decimals or thousands"
            raise QueryError("decimal", message, "Set decimal to comma or point")
        if not point and self._unclear:
            assumed.append(f"The point of {self._unclear['.']} marks decimals, not thousands")
        return "point" if point or self._unclear else None


def _flags(booleans: pa.Array) -> NDArray[np.bool_]:
    return np.asarray(pc.fill_null(booleans, False))
