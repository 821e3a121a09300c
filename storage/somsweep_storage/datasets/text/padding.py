"""Zero bytes in text, which are either an instrument's padding or damage."""

import re

_AT_A_CELLS_EDGE = re.compile(rb"(?<![^\n\r\t ,;|])\0++|(?<!\0)\0++(?![^\n\r\t ,;|])")
_NUMBER = re.compile(rb"(?<![\w.])\d")


def is_in_most_lines(start: bytes) -> bool:
    """Tell whether a file pads its rows, as one of fixed-length records does."""
    lines = start.splitlines() if b"\0" in start else []
    padded = sum(b"\0" in line and bool(_NUMBER.search(line)) for line in lines)
    return padded > 1 and 2 * padded >= len(lines)


def without_zero_bytes(block: bytes, are_rows_padded: bool) -> bytes:
    """Remove padding, and turn the other zero bytes into a sign that shows in any message.

    In a lone row of numbers, they may stand where digits or whole rows were.
    """
    if b"\0" not in block:
        return block
    lines = block.splitlines(keepends=True)
    for place, line in enumerate(lines):
        if b"\0" in line and (are_rows_padded or _has_words_alone(line)):
            lines[place] = _AT_A_CELLS_EDGE.sub(b"", line)
    return b"".join(lines).replace(b"\0", "\ufffd".encode())


def without_final_zero_bytes(block: bytes) -> bytes:
    """Remove the zero bytes that follow a file's last line end."""
    content = block.rstrip(b"\0")
    return content if content[-1:] in (b"", b"\n", b"\r") else block


def _has_words_alone(line: bytes) -> bool:
    return bool(re.search(rb"[A-Za-z\x80-\xff]", line)) and not _NUMBER.search(line)
