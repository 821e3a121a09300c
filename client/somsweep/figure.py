"""A figure that the service has drawn."""

import base64
from collections.abc import Callable, Mapping
from typing import Any

from somsweep.connection import Connection
from somsweep.files import PathLike, format_of, replacing

FIGURE_FORMATS = ("svg", "png", "pdf")


class Figure:
    """Shows itself in a notebook. `content` holds the bytes of its file."""

    def __init__(self, draw: Callable[[str], bytes], format: str) -> None:
        self._draw, self.format, self.content = draw, format, draw(format)

    def __repr__(self) -> str:
        return f"<Figure: {self.format}, {len(self.content):,} bytes>"

    def save(self, path: PathLike) -> None:
        """Write it in the format of the suffix, for which it may have to be drawn again."""
        format = format_of(path, FIGURE_FORMATS)
        with replacing(path) as file:
            file.write_bytes(self.content if format == self.format else self._draw(format))

    def _repr_svg_(self) -> str | None:
        return self.content.decode() if self.format == "svg" else None

    def _repr_png_(self) -> tuple[str, dict[str, Any]] | None:
        if self.format != "png":
            return None
        # At its 300 dots to the inch, it would be shown three times too large.
        width = int.from_bytes(self.content[16:20]) // 3
        return base64.b64encode(self.content).decode(), {"width": width}


def plot(
    connection: Connection,
    sweep_id: str,
    kind: str | None,
    *,
    format: str,
    where: Mapping[str, Any] | None,
    **arguments: Any,
) -> Figure:
    conditions = [f"{name}={value}" for name, value in (where or {}).items()]
    arguments |= {"kind": kind, "where": conditions}
    given = {name: value for name, value in arguments.items() if value is not None}

    def draw(format: str) -> bytes:
        params = given | {"format": format}
        return connection.request("GET", f"/sweeps/{sweep_id}/figure", params=params).content

    return Figure(draw, format)
