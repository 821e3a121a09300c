"""A figure that the service has drawn."""

import base64
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

from somsweep._http.connection import Connection
from somsweep.errors import SomsweepError
from somsweep.files import PathLike, format_of, replacing

if TYPE_CHECKING:
    import pyarrow as pa

FIGURE_FORMATS = ("svg", "png", "pdf", "csv", "json", "parquet", "arrow", "arrows", "feather")
"""Three for the picture, and the rest for its data."""


class Figure:
    """Shows itself in a notebook. `content` holds the bytes of its file."""

    def __init__(self, draw: Callable[[str], bytes], format: str) -> None:
        self._draw, self.format, self.content = draw, format, draw(format)

    def __repr__(self) -> str:
        return f"<Figure: {self.format}, {len(self.content):,} bytes>"

    def data(self) -> "pa.Table":
        """The numbers that it draws, from the runs stored by now: a row for each mark."""
        import pyarrow as pa

        return pa.ipc.open_stream(self._as("arrow")).read_all()

    def save(self, path: PathLike) -> None:
        """Write it in the format of the suffix. That of a table, such as .csv, gives its data."""
        content = self._as(format_of(path, FIGURE_FORMATS))
        with replacing(path) as file:
            file.write_bytes(content)

    def _as(self, format: str) -> bytes:
        return self.content if format == self.format else self._draw(format)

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
    beside: Any = None,
    rename: Mapping[str, str] | None = None,
    **arguments: Any,
) -> Figure:
    arguments |= {
        "kind": kind,
        "where": [each for pair in (where or {}).items() for each in _conditions(*pair)],
        "beside": [getattr(sweep, "id", sweep) for sweep in _several(beside or [])],
        "rename": [f"{old}={new}" for old, new in (rename or {}).items()],
    }
    given = {name: value for name, value in arguments.items() if value is not None}

    def draw(format: str) -> bytes:
        params = given | {"format": format}
        return connection.request("GET", f"/sweeps/{sweep_id}/figure", params=params).content

    return Figure(draw, format)


def _conditions(name: str, values: Any) -> list[str]:
    if not (conditions := [f"{name}={value}" for value in _several(values)]):
        raise SomsweepError(f"where gives no value for {name}")
    return conditions


def _several(given: Any) -> list[Any]:
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
