"""A drawn figure, and asking the service for one."""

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
    """A figure from `Sweep.plot` or `Map.plot`. A notebook shows it.

    Attributes:
        format: The format that it was drawn in, such as "svg".
        content: The bytes of its file.
    """

    def __init__(self, draw: Callable[[str], bytes], format: str) -> None:
        self._draw = draw
        self.format = format
        self.content = draw(format)

    def __repr__(self) -> str:
        return f"<Figure: {self.format}, {len(self.content):,} bytes>"

    def data(self) -> "pa.Table":
        """Return the figure's numbers, from the runs stored by now, with a row for each mark."""
        import pyarrow as pa

        return pa.ipc.open_stream(self._in_format("arrow")).read_all()

    def save(self, path: PathLike) -> None:
        """Write the figure to a file.

        Args:
            path: Its suffix sets the format. A .svg, .png or .pdf file gets the picture, and a
                .csv, .json, .parquet, .arrow, .arrows or .feather file gets the figure's data.
        """
        content = self._in_format(format_of(path, FIGURE_FORMATS))
        with replacing(path) as file:
            file.write_bytes(content)

    def _in_format(self, format: str) -> bytes:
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
    """Ask the service to draw a sweep. `Sweep.plot` describes the arguments."""
    arguments |= {
        "kind": kind,
        "where": _conditions(where or {}),
        "beside": [getattr(sweep, "id", sweep) for sweep in _as_list(beside or [])],
        "rename": [f"{old}={new}" for old, new in (rename or {}).items()],
    }
    given = {name: value for name, value in arguments.items() if value is not None}

    def draw(format: str) -> bytes:
        params = given | {"format": format}
        return connection.request("GET", f"/sweeps/{sweep_id}/figure", params=params).content

    return Figure(draw, format)


def _conditions(where: Mapping[str, Any]) -> list[str]:
    """Return "name=value" for each value of each parameter."""
    conditions = []
    for name, given in where.items():
        values = _as_list(given)
        if not values:
            raise SomsweepError(f"where gives no value for {name}")
        conditions += [f"{name}={value}" for value in values]
    return conditions


def _as_list(given: Any) -> list[Any]:
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
