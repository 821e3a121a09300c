"""What a replayed run looks like, as plain data. The service draws it."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Values = NDArray[np.float64]


class Curves(NamedTuple):
    """A line chart whose lines share their x values.

    Attributes:
        title: The panel's title.
        x_label: The label of the horizontal axis.
        y_label: The label of the vertical axis.
        x: The x values.
        lines: Each line's y values, by its label. Lines are coloured as a sequence, in this order.
        log_x: Whether the horizontal axis is logarithmic.
    """

    title: str
    x_label: str
    y_label: str
    x: Values
    lines: Mapping[str, Values]
    log_x: bool = False


class Image(NamedTuple):
    """A heat map.

    Attributes:
        title: The panel's title.
        values: The cells as [row, column], with row 0 at the bottom.
        x_label: The label of the horizontal axis.
        y_label: The label of the vertical axis.
        extent: The left, right, bottom and top edges. By default the cells are squares at whole
            numbers.
        hexagonal: Whether odd rows are shifted right by half a cell.
        limits: The values at the ends of the colour scale; by default the least and the greatest.
        levels: If the values are the categories 0, 1, ..., the name of each.
    """

    title: str
    values: Values
    x_label: str = "column"
    y_label: str = "row"
    extent: tuple[float, float, float, float] | None = None
    hexagonal: bool = False
    limits: tuple[float, float] | None = None
    levels: tuple[str, ...] = ()


class Mesh(NamedTuple):
    """A lattice drawn in the plane of its inputs, with lines between neighbouring units.

    Attributes:
        title: The panel's title.
        points: The units' weights as [row, column, coordinate].
        inputs: Some inputs to draw with it, as [input, coordinate].
        hexagonal: Whether the lattice is hexagonal instead of rectangular.
    """

    title: str
    points: Values
    inputs: Values | None = None
    hexagonal: bool = False


Picture = Curves | Image | Mesh


def frame_steps(last: int, frames: int = 6) -> list[int]:
    """Choose the steps at which to show a run: closer together at the start, where most happens.

    Args:
        last: The run's last step.
        frames: The most steps to choose.

    Returns:
        Rising steps from 0 to `last`. After 0, each is about a third of the next.
    """
    return sorted({0, *(last // 3**frame for frame in range(frames - 1))})
