"""Guessing the encoding of text that is not Unicode."""

import re

import charset_normalizer

# Symbols of cp1252, in their usual contexts. Elsewhere such a byte is more likely a letter of
# another code page.
_SYMBOL = re.compile(
    "|".join(
        (
            "[\N{MICRO SIGN}°±®©™€‰§·÷\N{MULTIPLICATION SIGN}\N{NO-BREAK SPACE}]",
            "[\N{EN DASH}\N{EM DASH}\N{LEFT SINGLE QUOTATION MARK}“”•…](?![@\\[-`{-~])",
            "\N{RIGHT SINGLE QUOTATION MARK}(?![@\\[-`{-~])",
            "[²½£¥](?![A-Za-z])",
            "(?<=[-mtn0-9)])³(?![A-Za-z])",
            "(?<![A-Za-z])[¹¼¾º]",
        )
    )
)
_UNIT = re.compile("(?:^|[\\s(\\[/,;_0-9])(?:\N{MICRO SIGN}[gmlLMSsVA]|°[CF])")
_WINDOWS_PAGES = [f"cp{number}" for number in range(1250, 1259)]
_LONG_RUN = re.compile(rb"[\x80-\xff]{4}")


def guess_code_page(lines: bytes) -> str:
    """Return the likeliest code page of lines that are not all ASCII.

    charset_normalizer knows languages, and so cannot judge symbols. If the lines have the symbol of
    a unit, only the code pages of Windows are considered.
    """
    western = lines.decode("cp1252", "replace")
    if _SYMBOL.sub("", western).isascii() and not _LONG_RUN.search(lines):
        return "cp1252"
    has_unit = _UNIT.search(western) and not _LONG_RUN.search(lines)
    matches = charset_normalizer.from_bytes(
        lines, cp_isolation=_WINDOWS_PAGES if has_unit else None
    )
    best = matches.best()
    if best is None:
        return "cp1252" if has_unit else "latin_1"
    least_chaos = best.chaos if has_unit else 0
    if any(
        "cp1252" in match.could_be_from_charset for match in matches if match.chaos <= least_chaos
    ):
        return "cp1252"
    name = best.encoding
    keeps_ascii = not name.startswith("utf") and "1,\n".encode(name) == b"1,\n"
    return name if keeps_ascii else "latin_1"
