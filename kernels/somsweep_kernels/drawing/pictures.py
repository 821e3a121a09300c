"""The pictures of a replayed run, a panel each."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import ListedColormap

from somsweep_kernels.drawing import marks
from somsweep_kernels.drawing.canvas import Canvas
from somsweep_kernels.drawing.style import SMALL
from somsweep_kernels.drawing.text import ems
from somsweep_kernels.pictures import Curves, Image, Mesh, Picture

_MOST_NAMED_CURVES = 6
_LEVEL_COLOURS = ("#0072B2", "#F0C987", "#009E73", "#CC79A7")
_ROW_HEIGHT = math.sqrt(3) / 2
_CORNER_ANGLES = np.radians(np.arange(30, 390, 60))
_HEXAGON = np.c_[np.cos(_CORNER_ANGLES), np.sin(_CORNER_ANGLES)] / math.sqrt(3)


def draw(canvas: Canvas, pictures: Sequence[Picture]) -> None:
    """Draw the pictures in a grid of panels."""
    across = {1: 1, 2: 2, 3: 3, 4: 2, 5: 3, 6: 3}.get(len(pictures), 4)
    side = (5.6, 4.0, 3.0, 2.4)[across - 1]
    height = 0.8 * side
    if any(isinstance(picture, Curves) for picture in pictures):
        height += 0.4  # Room for a legend below.
    panels = canvas.panels(len(pictures), across, side, height)
    for axes, picture in zip(panels, pictures, strict=True):
        canvas.label(axes, title=picture.title)
        match picture:
            case Curves():
                _draw_curves(canvas, axes, picture)
            case Image():
                _draw_image(canvas, axes, picture)
            case Mesh():
                _draw_mesh(canvas, axes, picture)


def _draw_curves(canvas: Canvas, axes: Axes, curves: Curves) -> None:
    """Draw the lines in a ramp of colours, and name evenly spaced ones in a legend."""
    colours = marks.colours(len(curves.lines), ordered=True)
    for (label, values), colour in zip(curves.lines.items(), colours, strict=True):
        axes.plot(curves.x, values, color=colour)
        canvas.data.add("line", [{"picture": curves.title, "line": label}], x=curves.x, y=values)
    canvas.label(axes, curves.x_label, curves.y_label)
    if curves.log_x:
        marks.logarithmic(axes, "x")
    else:
        marks.whole_numbers(axes.xaxis, curves.x)
    stride = math.ceil(len(curves.lines) / _MOST_NAMED_CURVES)
    room = canvas.panel_width(axes)
    labels = [canvas.text(label, 0.6 * room, SMALL) for label in list(curves.lines)[::stride]]
    widest = SMALL * canvas.em * (max(map(ems, labels)) + 4)
    columns = min(max(int(0.9 * room / widest), 1), 3)
    place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "borderaxespad": 4}
    axes.legend(axes.lines[::stride], labels, ncols=columns, handlelength=1.2, **place)


def _draw_image(canvas: Canvas, axes: Axes, image: Image) -> None:
    """Draw the values as square or hexagonal cells, with a colour bar."""
    colouring: dict[str, Any] = {"cmap": "viridis", "clim": image.limits}
    count = len(image.levels)
    if count:
        colouring = {"cmap": ListedColormap(_LEVEL_COLOURS[:count]), "clim": (-0.5, count - 0.5)}
    elif image.limits and image.limits[0] == -image.limits[1]:
        colouring["cmap"] = "RdBu_r"

    rows, columns = image.values.shape
    row, column = np.indices((rows, columns)).reshape(2, -1)
    left, right, bottom, top = image.extent or (-0.5, columns - 0.5, -0.5, rows - 0.5)
    x = left + (column + 0.5) * (right - left) / columns
    y = bottom + (row + 0.5) * (top - bottom) / rows
    artist: Any
    if image.hexagonal:
        x = column + row % 2 / 2
        y = row * _ROW_HEIGHT
        cells = np.c_[x, y][:, None] + _HEXAGON
        artist = PolyCollection(list(cells), array=image.values.ravel(), edgecolors="face", lw=0.2)
        artist.set(**colouring, rasterized=len(cells) > marks.MOST_VECTOR_MARKS)
        axes.add_collection(artist)
        axes.set(aspect="equal", xmargin=0, ymargin=0)
    else:
        square = not image.extent and max(rows, columns) <= 4 * min(rows, columns)
        aspect: Any = "equal" if square else "auto"
        artist = axes.imshow(
            image.values,
            origin="lower",
            extent=image.extent,
            aspect=aspect,
            interpolation="nearest",
        )
        artist.set(**colouring)
    cell = {"row": row, "column": column, "value": image.values.ravel()}
    canvas.data.add("cell", [{"picture": image.title}], x=x, y=y, **cell)
    bar = canvas.figure.colorbar(artist, axes.inset_axes((1.04, 0, 0.04, 1)))
    bar.ax.tick_params(labelsize="small")
    if image.levels:
        bar.set_ticks(range(count), labels=[canvas.text(name, 1, SMALL) for name in image.levels])
    canvas.label(axes, image.x_label, image.y_label)
    if not (image.x_label or image.y_label):
        axes.set_axis_off()
    elif image.extent:
        axes.locator_params(nbins=5)
    else:
        marks.whole_numbers(axes.xaxis, np.arange(columns))
        marks.whole_numbers(axes.yaxis, np.arange(rows))


def _draw_mesh(canvas: Canvas, axes: Axes, mesh: Mesh) -> None:
    """Draw the units at their weights, linked to their lattice neighbours, over the inputs."""
    points = mesh.points
    (colour,) = marks.colours(1)
    pairs = [(points[:, :-1], points[:, 1:]), (points[:-1], points[1:])]
    if mesh.hexagonal:
        even = np.s_[:-1:2]
        odd = np.s_[1:-1:2]
        pairs += [(points[even, 1:], points[1::2, :-1]), (points[odd, :-1], points[2::2, 1:])]
    links = np.concatenate([np.stack(pair, -2).reshape(-1, 2, 2) for pair in pairs])
    rasterized = len(links) > marks.MOST_VECTOR_MARKS
    source = [{"picture": mesh.title}]
    row, column = np.indices(points.shape[:2]).reshape(2, -1)
    x, y = points.reshape(-1, 2).T
    canvas.data.add("unit", source, x=x, y=y, row=row, column=column)
    if mesh.inputs is not None:
        canvas.data.add("input", source, x=mesh.inputs[:, 0], y=mesh.inputs[:, 1])
        size = 4 if len(mesh.inputs) < 500 else 2.5
        axes.plot(*mesh.inputs.T, ".", ms=size, mew=0, color="0.7", zorder=0, rasterized=True)
    width = 0.4 if len(links) > 500 else 0.7
    axes.add_collection(LineCollection(list(links), colors=colour, lw=width, rasterized=rasterized))
    if len(links) <= 500:
        axes.plot(x, y, "o", ms=1.8, color=colour)
    axes.set_aspect("equal")
    axes.set_axis_off()
