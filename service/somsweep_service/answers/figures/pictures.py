"""The pictures of a replayed run, a panel each."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from somsweep_kernels.pictures import Curves, Image, Mesh, Picture
from somsweep_service.answers.figures import canvas

MOST_PANELS = 20

_MOST_NAMED_CURVES = 6
_LEVEL_COLOURS = ("#0072B2", "#F0C987", "#009E73", "#CC79A7")
_ROW_HEIGHT = math.sqrt(3) / 2
_CORNER_ANGLES = np.radians(np.arange(30, 390, 60))
_HEXAGON = np.c_[np.cos(_CORNER_ANGLES), np.sin(_CORNER_ANGLES)] / math.sqrt(3)


def draw(figure: Figure, pictures: Sequence[Picture]) -> None:
    across = {1: 1, 2: 2, 3: 3, 4: 2, 5: 3, 6: 3}.get(len(pictures), 4)
    down, side = math.ceil(len(pictures) / across), (5.6, 4.0, 3.0, 2.4)[across - 1]
    figure.set_size_inches(
        across * side, down * side * 0.8 + 0.4 * any(isinstance(p, Curves) for p in pictures)
    )
    for number, picture in enumerate(pictures, start=1):
        axes = figure.add_subplot(down, across, number)
        axes.set_title(canvas.literal(textwrap.shorten(picture.title, int(12 * side))))
        match picture:
            case Curves():
                _curves(axes, picture)
            case Image():
                _image(figure, axes, picture)
            case Mesh():
                _mesh(axes, picture)


def _curves(axes: Axes, curves: Curves) -> None:
    colours = canvas.colours(len(curves.lines), ordered=True)
    for (label, values), colour in zip(curves.lines.items(), colours, strict=True):
        axes.plot(curves.x, values, color=colour, label=canvas.literal(label))
    axes.set(xlabel=curves.x_label, ylabel=curves.y_label)
    if curves.log_x:
        canvas.logarithmic(axes, "x")
    else:
        canvas.whole_numbers(axes.xaxis, curves.x)
    named = axes.lines[:: math.ceil(len(curves.lines) / _MOST_NAMED_CURVES)]
    columns = len(named) if len(named) <= 3 else math.ceil(len(named) / 2)
    place = (0.5, -0.2)
    axes.legend(
        handles=named, loc="upper center", bbox_to_anchor=place, ncols=columns, fontsize=7.5
    )


def _image(figure: Figure, axes: Axes, image: Image) -> None:
    colouring: dict[str, Any] = {"cmap": "viridis", "clim": image.limits}
    if count := len(image.levels):
        colouring = {"cmap": ListedColormap(_LEVEL_COLOURS[:count]), "clim": (-0.5, count - 0.5)}
    elif image.limits and image.limits[0] == -image.limits[1]:
        colouring["cmap"] = "RdBu_r"

    rows, columns = image.values.shape
    drawn: Any
    if image.hexagonal:
        row, column = np.indices((rows, columns)).reshape(2, -1)
        cells = np.c_[column + row % 2 / 2, row * _ROW_HEIGHT][:, None] + _HEXAGON
        drawn = PolyCollection(list(cells), array=image.values.ravel(), edgecolors="face", lw=0.2)
        drawn.set(**colouring, rasterized=len(cells) > canvas.MOST_VECTOR_MARKS)
        axes.add_collection(drawn)
        axes.set(aspect="equal", xmargin=0, ymargin=0)
    else:
        square = not image.extent and max(rows, columns) <= 4 * min(rows, columns)
        aspect: Any = "equal" if square else "auto"
        drawn = axes.imshow(
            image.values,
            origin="lower",
            extent=image.extent,
            aspect=aspect,
            interpolation="nearest",
        )
        drawn.set(**colouring)
    bar = figure.colorbar(drawn, axes.inset_axes((1.04, 0, 0.04, 1)))
    bar.ax.tick_params(labelsize=7.5)
    if image.levels:
        bar.set_ticks(range(count), labels=image.levels)
    axes.set(xlabel=image.x_label, ylabel=image.y_label)
    if not (image.x_label or image.y_label):
        axes.set_axis_off()
    elif image.extent:
        axes.locator_params(nbins=5)
    else:
        canvas.whole_numbers(axes.xaxis, np.arange(columns))
        canvas.whole_numbers(axes.yaxis, np.arange(rows))


def _mesh(axes: Axes, mesh: Mesh) -> None:
    points, (colour,) = mesh.points, canvas.colours(1)
    pairs = [(points[:, :-1], points[:, 1:]), (points[:-1], points[1:])]
    if mesh.hexagonal:
        even, odd = np.s_[:-1:2], np.s_[1:-1:2]
        pairs += [(points[even, 1:], points[1::2, :-1]), (points[odd, :-1], points[2::2, 1:])]
    links = np.concatenate([np.stack(pair, -2).reshape(-1, 2, 2) for pair in pairs])
    many = len(links) > canvas.MOST_VECTOR_MARKS
    if mesh.inputs is not None:
        size = 4 if len(mesh.inputs) < 500 else 2.5
        axes.plot(*mesh.inputs.T, ".", ms=size, mew=0, color="0.7", zorder=0, rasterized=True)
    width = 0.4 if len(links) > 500 else 0.7
    axes.add_collection(LineCollection(list(links), colors=colour, lw=width, rasterized=many))
    if len(links) <= 500:
        axes.plot(*points.reshape(-1, 2).T, "o", ms=1.8, color=colour)
    axes.set_aspect("equal")
    axes.set_axis_off()
