"""A trained map: its distances, clusters, hits, classes, profiles and component planes."""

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
from somsweep_kernels.maps.trained import TrainedMap
from somsweep_service.answers.figures import marks
from somsweep_service.answers.figures.canvas import SMALL, Canvas
from somsweep_service.answers.figures.text import ems
from somsweep_service.problems import Fault, Problem, suggestion

_MOST_COLOURS = 20
_MOST_SEGMENTS = 15
_MOST_COUNTED_UNITS = 160
_MOST_PROFILED = 200
_MOST_LEGIBLE_LEVELS = 5000
_RADIUS = 0.46
_HALO = [patheffects.withStroke(linewidth=2.2, foreground="white")]


def draw(
    canvas: Canvas, trained: TrainedMap, panels: Sequence[str], features: Sequence[str]
) -> list[str]:
    """Gives the figure's notes."""
    for name in features:
        if name not in trained.features:
            fix = suggestion(name, trained.features)
            raise Problem(Fault("feature", "Is not one of this map's", name, fix))
    if "classes" in panels and not trained.classes:
        raise Problem(Fault("panel", "Needs labels", "classes", "Upload the table with a label"))
    if not (panels or features):
        legible = trained.units.codebook.size <= _MOST_LEGIBLE_LEVELS
        wanted = ["classes"] * bool(trained.classes) + ["clusters", "profiles"][: 1 + legible]
        panels = ["u-matrix", "hits", *dict.fromkeys([wanted[0], wanted[-1]])]

    count, sheet = len(panels) + len(features), _Sheet(canvas, trained)
    across = {1: 1, 2: 2, 3: 3, 4: 2, 5: 3, 6: 3, 9: 3}.get(count, 4)
    side = (5.6, 4.2, 3.0, 2.4)[across - 1]
    slope = np.clip(np.divide(*(np.ptp(sheet.places, axis=0)[::-1] + 1)), 0.25, 1.5)
    every = canvas.panels(count, across, side, 0.82 * side * slope + 0.35)
    for axes, name in zip(every, panels, strict=False):
        getattr(sheet, name.replace("-", "_"))(axes)
    weights = trained.units.weights().reshape(len(sheet.places), -1)
    for axes, name in zip(every[len(panels) :], features, strict=True):
        sheet.shade(axes, name, weights[:, trained.features.index(name)], "viridis")
        sheet.borders(axes, "white", 0.9)
    canvas.grow(taller=sum(sheet.key_heights.values()))
    return sheet.notes


class _Sheet:
    """Row 0 is at the bottom and column 0 on the left, as in a replay."""

    def __init__(self, canvas: Canvas, trained: TrainedMap) -> None:
        self._canvas, self._map, self._lattice = canvas, trained, trained.units.lattice
        self.places = self._lattice.places()
        self.notes = ["Opposite edges of the map are joined"] * self._lattice.toroidal
        self.key_heights: dict[int, float] = {}
        sides = 6 if self._lattice.hexagonal else 4
        self._side = math.tan(math.pi / sides)
        corners = _circle((np.arange(sides) + 0.5) / sides + 0.25 * (sides == 4))
        self._cells = self.places[:, None] + corners / (2 * math.cos(math.pi / sides))

    def u_matrix(self, axes: Axes) -> None:
        title = "Distance to neighbours (U-matrix)"
        self.shade(axes, title, self._map.units.u_matrix(), "YlOrBr")
        self.borders(axes, "black", 1.5)
        self._number_clusters(axes)

    def clusters(self, axes: Axes) -> None:
        clusters = self._map.clusters.of_units
        colours = _palette(clusters.max() + 1)[clusters % _MOST_COLOURS]
        self._lay(axes, "Clusters", facecolors=0.6 * colours + 0.4)
        self._enter("cell", "Clusters", value=clusters)
        self.borders(axes, "black", 1.5)
        self._number_clusters(axes)

    def hits(self, axes: Axes) -> None:
        hits = self._map.tally.hits
        self.shade(axes, "Rows in each unit (hits)", hits, "Blues", lowest=0)
        if len(hits) * len(str(hits.max())) <= 2 * _MOST_COUNTED_UNITS:
            room = 72 * 0.8 * self._canvas.share_of(axes) / max(self._lattice[:2])
            size = min(room / (0.75 * len(str(hits.max())) + 0.5), 72 * SMALL * self._canvas.em)
            for (x, y), count in zip(self.places[hits > 0], hits[hits > 0], strict=True):
                colour = "white" if count > 0.6 * hits.max() else "black"
                text = axes.text(x, y, str(count), ha="center", va="center", size=size, c=colour)
                text.set_in_layout(False)

    def classes(self, axes: Axes) -> None:
        """A pie's area stands for its rows."""
        classes = self._map.classes
        assert classes
        unit, kind, count = classes.votes.T
        title, names = f"Classes of {classes.column}", list(map(str, classes.names))
        self._lay(axes, title, facecolors="white")
        self._enter("slice", title, unit, name=[names[each] for each in kind], value=count)
        if len(names) > _MOST_COLOURS:
            common = np.sort(np.argsort(-np.bincount(kind, count))[: _MOST_COLOURS - 1])
            kind = np.where(np.isin(kind, common), np.searchsorted(common, kind), len(common))
            names = [*(names[each] for each in common), f"{len(names) - len(common):,} others"]
        totals = np.bincount(unit, count)
        ends = (count.cumsum() - (totals.cumsum() - totals)[unit]) / totals[unit]
        radii = _RADIUS * np.maximum(np.sqrt(totals / totals.max()), 0.2)[unit]
        self._slices(axes, unit, ends - count / totals[unit], ends, radii, kind, names)
        self.borders(axes, "black", 1.1)

    def profiles(self, axes: Axes) -> None:
        """Each feature goes from its least weight on the map to its greatest."""
        codes, names = self._map.units.codebook.astype(float), self._map.features
        if len(names) > _MOST_PROFILED:
            chosen = np.linspace(0, len(names) - 1, _MOST_PROFILED).astype(int)
            self.notes.append(f"The profiles show {len(chosen)} of {len(names):,} features")
            codes, names = codes[:, chosen], [names[each] for each in chosen]
        spans = np.ptp(codes, axis=0)
        levels = (codes - codes.min(axis=0)) / np.where(spans > 0, spans, 1)
        unit, feature = np.indices(levels.shape).reshape(2, -1)
        title = "Profiles of the weights"
        self._lay(axes, title, facecolors="white")
        self._enter("level", title, unit, name=[names[f] for f in feature], value=levels.ravel())
        if len(names) <= _MOST_SEGMENTS:
            radii, step = _RADIUS * (0.15 + 0.85 * levels.ravel()), 1 / len(names)
            self._slices(axes, unit, feature * step, (feature + 1) * step, radii, feature, names)
        else:
            x = self.places[:, :1] + np.linspace(-0.42, 0.42, len(names))
            lines = list(np.stack([x, self.places[:, 1:] + 0.6 * (levels - 0.5)], axis=2))
            many = levels.size > 10 * marks.MOST_VECTOR_MARKS
            axes.add_collection(LineCollection(lines, color="#0072B2", lw=0.4, rasterized=many))
        self.borders(axes, "black", 1.1)

    def shade(
        self, axes: Axes, title: str, values: Any, colours: str, lowest: float | None = None
    ) -> None:
        cells = self._lay(axes, title, array=values, cmap=colours, edgecolors="face")
        cells.set_clim(lowest)
        ticks = ticker.MaxNLocator(5, integer=values.dtype.kind == "i")
        bar = self._canvas.figure.colorbar(cells, axes.inset_axes((1.03, 0, 0.04, 1)), ticks=ticks)
        bar.ax.tick_params(labelsize="small")
        self._enter("cell", title, value=values)

    def borders(self, axes: Axes, colour: str, width: float) -> None:
        one, other = self._lattice.neighbours().T
        steps, clusters = self.places[other] - self.places[one], self._map.clusters.of_units
        parting = np.isclose(np.hypot(*steps.T), 1) & (clusters[one] != clusters[other])
        middles = (self.places[one] + steps / 2)[parting]
        half = steps[parting, ::-1] * (-1, 1) * self._side / 2
        # One line with gaps makes a far smaller file than a line for each edge.
        x, y = np.stack([middles - half, middles + half, middles * np.nan], axis=1).reshape(-1, 2).T
        width *= min((12 / max(self._lattice[:2])) ** 0.7, 1)
        axes.plot(x, y, color=colour, lw=width, solid_capstyle="round")

    def _lay(self, axes: Axes, title: str, **look: Any) -> PolyCollection:
        many = len(self.places) * len(self._canvas.figure.axes) > 2 * marks.MOST_VECTOR_MARKS
        look = {"edgecolors": "0.85", "lw": 0.3, "rasterized": many, **look}
        axes.add_collection(cells := PolyCollection(list(self._cells), **look))
        axes.set(aspect="equal", xmargin=0.005, ymargin=0.005, anchor="N")
        axes.set_axis_off()
        self._canvas.name(axes, title=title)
        return cells

    def _number_clusters(self, axes: Axes) -> None:
        clusters = self._map.clusters.of_units
        pairs = self._lattice.neighbours()
        within = pairs[clusters[pairs[:, 0]] == clusters[pairs[:, 1]]]
        company = np.bincount(within.ravel(), minlength=len(clusters))
        for cluster in range(clusters.max() + 1):
            inside = np.where(clusters == cluster, company, -1)
            own = self.places[inside == inside.max()]
            x, y = own[((own - own.mean(axis=0)) ** 2).sum(axis=1).argmin()]
            look: dict[str, Any] = {"weight": "bold", "path_effects": _HALO, "in_layout": False}
            axes.text(x, y, str(cluster), ha="center", va="center", **look)

    def _slices(
        self,
        axes: Axes,
        unit: Any,
        starts: Any,
        ends: Any,
        radii: Floats,
        kind: Any,
        names: list[str],
    ) -> None:
        """Sectors, clockwise from the top in turns, with a key below."""
        turns = np.linspace(starts, ends, int(40 * (ends - starts).max()) + 3, axis=1)
        rims = np.pad(radii[:, None, None] * _circle(0.25 - turns), ((0, 0), (1, 0), (0, 0)))
        colours, many = _palette(len(names)), len(unit) > marks.MOST_VECTOR_MARKS
        shapes = list(self.places[unit, None] + rims)
        axes.add_collection(PolyCollection(shapes, fc=colours[kind], lw=0, rasterized=many))

        canvas, room = self._canvas, self._canvas.share_of(axes)
        labels = [canvas.text(name, 0.7 * room, SMALL) for name in names]
        widest = SMALL * canvas.em * (max(map(ems, labels)) + 2.2)
        columns = min(max(int(0.92 * room / widest), 1), len(labels))
        keys = [Patch(color=colour) for colour in colours]
        tight: dict[str, Any] = {"handlelength": 0.8, "handletextpad": 0.4, "columnspacing": 1}
        axes.legend(
            keys, labels, ncols=columns, loc="upper center", bbox_to_anchor=(0.5, 0), **tight
        )
        row = round(100 * axes.get_position(original=True).y0)
        height = canvas.inches(1.2 * math.ceil(len(labels) / columns) + 0.5, SMALL)
        self.key_heights[row] = max(self.key_heights.get(row, 0), height)

    def _enter(self, part: str, title: str, units: Any = None, **numbers: Any) -> None:
        units = np.arange(len(self.places)) if units is None else units
        (x, y), (row, col) = self.places[units].T, np.divmod(units, self._lattice.cols)
        place = {"x": x, "y": y, "unit": units, "row": row, "col": col}
        self._canvas.data.add(part, [{"picture": title}], **place, **numbers)


def _circle(turns: Floats) -> Floats:
    return np.stack([np.cos(2 * math.pi * turns), np.sin(2 * math.pi * turns)], axis=-1)


def _palette(count: int) -> Floats:
    """Beyond ten colours come paler shades of the same."""
    paler = colormaps["tab20"](np.arange(1, 2 * (min(count, _MOST_COLOURS) - 10), 2))
    return np.vstack([to_rgba_array(list(marks.colours(min(count, 10)))), paler])
