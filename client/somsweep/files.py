"""Choosing an output file's format, and writing the file whole or not at all."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from somsweep.errors import SomsweepError

PathLike = str | os.PathLike[str]


def format_of(path: PathLike, formats: Sequence[str], given: str | None = None) -> str:
    """Return the service's name for the format that was given, or else for that of the suffix."""
    suffix = Path(path).suffix.lstrip(".").lower()
    format = given or suffix
    if format not in formats:
        raise SomsweepError(
            f"Cannot tell the format of {path} by its suffix. Use one of {', '.join(formats)}"
        )
    # Arrow gives the suffix .arrow to its file format, and .arrows to its stream.
    if format == suffix == "arrow":
        return "feather"
    return "arrow" if format == "arrows" else format


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a temporary file, which replaces `path` if the block ends without an error."""
    target = Path(path).expanduser()
    partial = target.parent / f"{target.name}.{os.getpid()}.part"
    try:
        partial.touch()
        yield partial
        partial.replace(target)
    except OSError as error:
        raise SomsweepError(f"Cannot write {target}: {error.strerror}") from None
    finally:
        if partial.exists():
            partial.unlink()
