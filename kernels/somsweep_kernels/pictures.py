"""What a replayed run looks like, as plain data. The service draws it."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Values = NDArray[np.float64]


class Curves(NamedTuple):
    title: str
    x_label: str
    y_label: str
    x: Values
    lines: Mapping[str, Values]
    """By label. They are coloured as a sequence, in this order."""
    log_x: bool = False


class Image(NamedTuple):
    title: str
    values: Values
    """As [row, column], with row 0 at the bottom."""
    x_label: str = "column"
    y_label: str = "row"
    extent: tuple[float, float, float, float] | None = None
    """Left, right, bottom and top; by default the cells are squares at whole numbers."""
    hexagonal: bool = False
    """Whether odd rows are shifted right by half a cell."""
    limits: tuple[float, float] | None = None
    """The values at the ends of the colour scale; by default the least and the greatest."""
    levels: tuple[str, ...] = ()
    """If the values are 0, 1, ..., what each stands for."""


class Mesh(NamedTuple):
    """A lattice in the plane of its inputs."""

    title: str
    points: Values
    """As [row, column, coordinate]."""
    inputs: Values | None = None
    """Some inputs, as [input, coordinate]."""
    hexagonal: bool = False


Picture = Curves | Image | Mesh


def frame_steps(last: int, frames: int = 6) -> list[int]:
    """Steps from 0 to `last`, closer together at the start, where most happens."""
    return sorted({0, *(last // 3**frame for frame in range(frames - 1))})
