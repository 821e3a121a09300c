"""Drawing a trained map: its U-matrix, clusters, hits, classes, profiles and component planes."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps, patheffects, ticker
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba_array
from matplotlib.patches import Patch

from somsweep_kernels.arrays import Floats
from somsweep_kernels.drawing import marks
from somsweep_kernels.drawing.canvas import Canvas
from somsweep_kernels.drawing.errors import DrawingError
from somsweep_kernels.drawing.style import SMALL
from somsweep_kernels.drawing.text import ems
from somsweep_kernels.maps.trained import TrainedMap
from somsweep_kernels.suggestions import suggestion

_MOST_COLOURS = 20
_MOST_SECTORS = 15
_MOST_COUNTED_UNITS = 160
_MOST_PROFILED = 200
_MOST_LEGIBLE_LEVELS = 5000
_RADIUS = 0.46
_HALO = [patheffects.withStroke(linewidth=2.2, foreground="white")]


def draw(
    canvas: Canvas, trained: TrainedMap, panels: Sequence[str], features: Sequence[str]
) -> list[str]:
    """Draw the named panels, then a component plane for each feature. Return the notes."""
    for name in features:
        if name not in trained.features:
            fix = suggestion(name, trained.features)
            raise DrawingError("feature", "Is not a feature of this map", name, fix)
    if "classes" in panels and not trained.classes:
        raise DrawingError("panel", "Needs labels", "classes", "Upload the table with a label")
    if not (panels or features):
        panels = _default_panels(trained)

    count = len(panels) + len(features)
    painter = _MapPainter(canvas, trained)
    across = {1: 1, 2: 2, 3: 3, 4: 2, 5: 3, 6: 3, 9: 3}.get(count, 4)
    side = (5.6, 4.2, 3.0, 2.4)[across - 1]
    width, height = np.ptp(painter.places, axis=0) + 1
    aspect = np.clip(height / width, 0.25, 1.5)
    grid = canvas.panels(count, across, side, 0.82 * side * aspect + 0.35)
    for axes, name in zip(grid, panels, strict=False):
        getattr(painter, name.replace("-", "_"))(axes)
    weights = trained.units.weights().reshape(len(painter.places), -1)
    for axes, name in zip(grid[len(panels) :], features, strict=True):
        painter.shade(axes, name, weights[:, trained.features.index(name)], "viridis")
        painter.borders(axes, "white", 0.9)
    canvas.grow(taller=sum(painter.legend_heights.values()))
    return painter.notes


def _default_panels(trained: TrainedMap) -> list[str]:
    """Return the U-matrix, the hits, and up to two more panels that suit the map."""
    has_legible_profiles = trained.units.codebook.size <= _MOST_LEGIBLE_LEVELS
    if trained.classes:
        return ["u-matrix", "hits", "classes", "profiles" if has_legible_profiles else "clusters"]
    if has_legible_profiles:
        return ["u-matrix", "hits", "clusters", "profiles"]
    return ["u-matrix", "hits", "clusters"]


class _MapPainter:
    """A painter of one map's panels, with a method named after each panel.

    Row 0 is at the bottom and column 0 on the left, as in a replay.
    """

    def __init__(self, canvas: Canvas, trained: TrainedMap) -> None:
        self._canvas = canvas
        self._map = trained
        self._lattice = trained.units.lattice
        self.places = self._lattice.places()
        self.notes = ["Opposite edges of the map are joined"] if self._lattice.toroidal else []
        self.legend_heights: dict[int, float] = {}
        """For each row of panels, the height of its tallest legend."""
        sides = 6 if self._lattice.hexagonal else 4
        self._edge_length = math.tan(math.pi / sides)
        corners = _circle((np.arange(sides) + 0.5) / sides + (0.25 if sides == 4 else 0))
        self._cells = self.places[:, None] + corners / (2 * math.cos(math.pi / sides))

    def u_matrix(self, axes: Axes) -> None:
        title = "Distance to neighbours (U-matrix)"
        self.shade(axes, title, self._map.units.u_matrix(), "YlOrBr")
        self.borders(axes, "black", 1.5)
        self._number_clusters(axes)

    def clusters(self, axes: Axes) -> None:
        clusters = self._map.clusters.of_units
        colours = _palette(clusters.max() + 1)[clusters % _MOST_COLOURS]
        self._draw_cells(axes, "Clusters", facecolors=0.6 * colours + 0.4)
        self._record("cell", "Clusters", value=clusters)
        self.borders(axes, "black", 1.5)
        self._number_clusters(axes)

    def hits(self, axes: Axes) -> None:
        """Shade each unit by its number of rows, and write the number if there is room."""
        hits = self._map.tally.hits
        self.shade(axes, "Rows in each unit (hits)", hits, "Blues", lowest=0)
        if len(hits) * len(str(hits.max())) <= 2 * _MOST_COUNTED_UNITS:
            room = 72 * 0.8 * self._canvas.panel_width(axes) / max(self._lattice[:2])
            size = min(room / (0.75 * len(str(hits.max())) + 0.5), 72 * SMALL * self._canvas.em)
            for (x, y), count in zip(self.places[hits > 0], hits[hits > 0], strict=True):
                colour = "white" if count > 0.6 * hits.max() else "black"
                text = axes.text(x, y, str(count), ha="center", va="center", size=size, c=colour)
                text.set_in_layout(False)

    def classes(self, axes: Axes) -> None:
        """Draw a pie of each unit's classes. A pie's area stands for its number of rows."""
        classes = self._map.classes
        assert classes
        unit, category, count = classes.votes.T
        title = f"Classes of {classes.column}"
        names = list(map(str, classes.names))
        self._draw_cells(axes, title, facecolors="white")
        self._record("slice", title, unit, name=[names[index] for index in category], value=count)
        if len(names) > _MOST_COLOURS:
            common = np.sort(np.argsort(-np.bincount(category, count))[: _MOST_COLOURS - 1])
            category = np.where(
                np.isin(category, common), np.searchsorted(common, category), len(common)
            )
            names = [*(names[index] for index in common), f"{len(names) - len(common):,} others"]
        totals = np.bincount(unit, count)
        ends = (count.cumsum() - (totals.cumsum() - totals)[unit]) / totals[unit]
        radii = _RADIUS * np.maximum(np.sqrt(totals / totals.max()), 0.2)[unit]
        self._draw_sectors(axes, unit, ends - count / totals[unit], ends, radii, category, names)
        self.borders(axes, "black", 1.1)

    def profiles(self, axes: Axes) -> None:
        """Draw each unit's weights, as sectors or, for many features, as a line.

        Each feature is scaled from its least weight on the map to its greatest.
        """
        codebook = self._map.units.codebook.astype(float)
        names = self._map.features
        if len(names) > _MOST_PROFILED:
            chosen = np.linspace(0, len(names) - 1, _MOST_PROFILED).astype(int)
            self.notes.append(f"The profiles show {len(chosen)} of {len(names):,} features")
            codebook = codebook[:, chosen]
            names = [names[index] for index in chosen]
        spans = np.ptp(codebook, axis=0)
        levels = (codebook - codebook.min(axis=0)) / np.where(spans > 0, spans, 1)
        unit, feature = np.indices(levels.shape).reshape(2, -1)
        title = "Profiles of the weights"
        self._draw_cells(axes, title, facecolors="white")
        feature_names = [names[index] for index in feature]
        self._record("level", title, unit, name=feature_names, value=levels.ravel())
        if len(names) <= _MOST_SECTORS:
            radii = _RADIUS * (0.15 + 0.85 * levels.ravel())
            step = 1 / len(names)
            self._draw_sectors(
                axes, unit, feature * step, (feature + 1) * step, radii, feature, names
            )
        else:
            x = self.places[:, :1] + np.linspace(-0.42, 0.42, len(names))
            lines = list(np.stack([x, self.places[:, 1:] + 0.6 * (levels - 0.5)], axis=2))
            rasterized = levels.size > 10 * marks.MOST_VECTOR_MARKS
            axes.add_collection(
                LineCollection(lines, color="#0072B2", lw=0.4, rasterized=rasterized)
            )
        self.borders(axes, "black", 1.1)

    def shade(
        self, axes: Axes, title: str, values: Any, colours: str, lowest: float | None = None
    ) -> None:
        """Colour each unit by its value, with a colour bar."""
        cells = self._draw_cells(axes, title, array=values, cmap=colours, edgecolors="face")
        cells.set_clim(lowest)
        ticks = ticker.MaxNLocator(5, integer=values.dtype.kind == "i")
        bar = self._canvas.figure.colorbar(cells, axes.inset_axes((1.03, 0, 0.04, 1)), ticks=ticks)
        bar.ax.tick_params(labelsize="small")
        self._record("cell", title, value=values)

    def borders(self, axes: Axes, colour: str, width: float) -> None:
        """Draw the edges between neighbouring units of different clusters."""
        one, other = self._lattice.neighbours().T
        steps = self.places[other] - self.places[one]
        clusters = self._map.clusters.of_units
        is_border = np.isclose(np.hypot(*steps.T), 1) & (clusters[one] != clusters[other])
        middles = (self.places[one] + steps / 2)[is_border]
        half = steps[is_border, ::-1] * (-1, 1) * self._edge_length / 2
        # One line with gaps makes a far smaller file than a line for each edge.
        x, y = np.stack([middles - half, middles + half, middles * np.nan], axis=1).reshape(-1, 2).T
        width *= min((12 / max(self._lattice[:2])) ** 0.7, 1)
        axes.plot(x, y, color=colour, lw=width, solid_capstyle="round")

    def _draw_cells(self, axes: Axes, title: str, **look: Any) -> PolyCollection:
        """Start a panel with its title and a square or a hexagon for each unit."""
        rasterized = len(self.places) * len(self._canvas.figure.axes) > 2 * marks.MOST_VECTOR_MARKS
        look = {"edgecolors": "0.85", "lw": 0.3, "rasterized": rasterized, **look}
        cells = PolyCollection(list(self._cells), **look)
        axes.add_collection(cells)
        axes.set(aspect="equal", xmargin=0.005, ymargin=0.005, anchor="N")
        axes.set_axis_off()
        self._canvas.label(axes, title=title)
        return cells

    def _number_clusters(self, axes: Axes) -> None:
        """Write each cluster's number on its innermost unit."""
        clusters = self._map.clusters.of_units
        pairs = self._lattice.neighbours()
        within = pairs[clusters[pairs[:, 0]] == clusters[pairs[:, 1]]]
        inner_neighbours = np.bincount(within.ravel(), minlength=len(clusters))
        for cluster in range(clusters.max() + 1):
            inside = np.where(clusters == cluster, inner_neighbours, -1)
            innermost = self.places[inside == inside.max()]
            x, y = innermost[((innermost - innermost.mean(axis=0)) ** 2).sum(axis=1).argmin()]
            look: dict[str, Any] = {"weight": "bold", "path_effects": _HALO, "in_layout": False}
            axes.text(x, y, str(cluster), ha="center", va="center", **look)

    def _draw_sectors(
        self,
        axes: Axes,
        unit: Any,
        starts: Any,
        ends: Any,
        radii: Floats,
        category: Any,
        names: list[str],
    ) -> None:
        """Draw sectors of circles, coloured by category, with a legend of `names` below.

        The arrays have one entry for each sector. `starts` and `ends` are in turns, clockwise from
        the top.
        """
        turns = np.linspace(starts, ends, int(40 * (ends - starts).max()) + 3, axis=1)
        rims = np.pad(radii[:, None, None] * _circle(0.25 - turns), ((0, 0), (1, 0), (0, 0)))
        colours = _palette(len(names))
        rasterized = len(unit) > marks.MOST_VECTOR_MARKS
        shapes = list(self.places[unit, None] + rims)
        axes.add_collection(
            PolyCollection(shapes, fc=colours[category], lw=0, rasterized=rasterized)
        )

        canvas = self._canvas
        room = self._canvas.panel_width(axes)
        labels = [canvas.text(name, 0.7 * room, SMALL) for name in names]
        widest = SMALL * canvas.em * (max(map(ems, labels)) + 2.2)
        columns = min(max(int(0.92 * room / widest), 1), len(labels))
        handles = [Patch(color=colour) for colour in colours]
        tight: dict[str, Any] = {"handlelength": 0.8, "handletextpad": 0.4, "columnspacing": 1}
        axes.legend(
            handles, labels, ncols=columns, loc="upper center", bbox_to_anchor=(0.5, 0), **tight
        )
        row = round(100 * axes.get_position(original=True).y0)
        height = canvas.text_height(1.2 * math.ceil(len(labels) / columns) + 0.5, SMALL)
        self.legend_heights[row] = max(self.legend_heights.get(row, 0), height)

    def _record(self, part: str, title: str, units: Any = None, **numbers: Any) -> None:
        """Add marks at these units, by default at all, to the figure's data."""
        units = np.arange(len(self.places)) if units is None else units
        x, y = self.places[units].T
        row, col = np.divmod(units, self._lattice.cols)
        place = {"x": x, "y": y, "unit": units, "row": row, "col": col}
        self._canvas.data.add(part, [{"picture": title}], **place, **numbers)


def _circle(turns: Floats) -> Floats:
    """Return the points of the unit circle at these angles, as [..., (x, y)]."""
    return np.stack([np.cos(2 * math.pi * turns), np.sin(2 * math.pi * turns)], axis=-1)


def _palette(count: int) -> Floats:
    """Return up to 20 colours as RGBA rows. After ten come paler shades of the same."""
    paler = colormaps["tab20"](np.arange(1, 2 * (min(count, _MOST_COLOURS) - 10), 2))
    return np.vstack([to_rgba_array(list(marks.colours(min(count, 10)))), paler])
