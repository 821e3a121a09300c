"""`Map`: a trained self-organizing map, which needs no service to be used."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from somsweep._http.uploads import LAYOUT_OPTIONS, table_source
from somsweep.errors import SomsweepError
from somsweep.figure import Figure
from somsweep.files import PathLike, replacing
from somsweep.map.loading import read_map, read_rows, recipe_of, user_errors

# These take long to import, and most commands need none of them.
if TYPE_CHECKING:
    import pyarrow as pa
    from numpy.typing import NDArray

    from somsweep_kernels.maps.trained import TrainedMap


class Map:
    """A trained self-organizing map. It never changes: `train` returns a new one.

    Get one from `Client.fit`, `Sweep.map` or `Map.load`. Its methods read new rows the way that its
    own table was read (see `recipe`). They match columns by name, and ignore any others.

    Example:
        >>> from somsweep.specs import EXAMPLES
        >>> penguins = somsweep.Map.load("penguins.npz")
        >>> penguins.predict(EXAMPLES / "penguins.csv").select(["unit", "cluster", "label"])
    """

    def __init__(self, trained: "TrainedMap") -> None:
        self._trained = trained

    def __repr__(self) -> str:
        rows, cols, features = self.weights.shape
        text = f"{rows} x {cols} units, {features} features, {self.clusters.max() + 1} clusters"
        if self._trained.classes:
            text += f", {len(self._trained.classes.names)} classes"
        return f"<Map: {text}>"

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Return the map in a file.

        Args:
            path: A file that `save` or `somsweep fit` wrote.

        Raises:
            SomsweepError: The file cannot be read, is no map, is damaged or has a newer format.
        """
        try:
            with Path(path).expanduser().open("rb") as file:
                return cls(read_map(file, str(path)))
        except OSError as error:
            raise SomsweepError(f"Cannot read the map {path}: {error.strerror}") from None

    def save(self, path: PathLike) -> None:
        """Write the map as a NumPy .npz file without pickles, whole or not at all.

        Args:
            path: The file, which is replaced if it exists.

        Raises:
            SomsweepError: The file cannot be written.
        """
        from somsweep_kernels.maps.file import encode

        with replacing(path) as file:
            file.write_bytes(encode(self._trained))

    @property
    def weights(self) -> "NDArray[Any]":
        """The codebook as [row, col, feature], in the data's units."""
        return self._trained.units.weights()

    @property
    def features(self) -> list[str]:
        """The names of the features, in the order of the last axis of `weights`."""
        return list(self._trained.features)

    @property
    def hits(self) -> "NDArray[Any]":
        """For how many training rows each unit is the best-matching unit, as [row, col]."""
        return self._on_lattice(self._trained.tally.hits)

    @property
    def u_matrix(self) -> "NDArray[Any]":
        """Each unit's mean distance to its neighbours in the scaled features, as [row, col]."""
        return self._on_lattice(self._trained.units.u_matrix())

    @property
    def clusters(self) -> "NDArray[Any]":
        """Each unit's cluster, as [row, col]. Clusters count from 0, which has the most rows."""
        return self._on_lattice(self._trained.clusters.of_units)

    @property
    def labels(self) -> "NDArray[Any] | None":
        """Each unit's class, as [row, col], or None if the table had no labels."""
        import numpy as np

        classes = self._trained.classes
        return self._on_lattice(np.array(classes.names)[classes.of_units]) if classes else None

    @property
    def origin(self) -> dict[str, Any]:
        """The sweep, dataset and parameters that made the map, and why they were chosen."""
        return dict(self._trained.origin)

    @property
    def recipe(self) -> dict[str, Any]:
        """The options with which its table was read. Empty if an earlier release made the map."""
        return recipe_of(self._trained).as_json()

    def describe(self) -> str:
        """Return a few sentences on the map's size, clusters and classes."""
        from somsweep_kernels.maps.summary import facts

        return " ".join(facts(self._trained))

    def with_clusters(self, count: int | None = None) -> Self:
        """Return the same map with its units grouped into another number of clusters.

        Args:
            count: The number of clusters. By default the one with the widest silhouette.

        Raises:
            SomsweepError: The map cannot have that many clusters.
        """
        with user_errors():
            return type(self)(self._trained.with_clusters(count))

    def predict(self, data: Any, **how: Any) -> "pa.Table":
        """Find each row's best-matching unit.

        Args:
            data: A file's path, an array or a data frame.
            **how: Options of `Client.upload` that override the `recipe`: `header`, `decimal`,
                `sheet`, `missing`, `delimiter`, `comment`, `skip_rows` and `encoding`.

        Returns:
            For each row, its `unit` with that unit's `row` and `col`, its `distance` from it, the
            unit's `cluster`, and its `label` if the map has classes. `unusual` is the share of
            training rows that lie closer to their own units. A row without any number has nulls.

        Raises:
            SomsweepError: The data cannot be read, or lacks one of the map's features.
        """
        import pyarrow as pa

        from somsweep.map.placing import predictions

        batches = read_rows(self._trained, data, how)
        return pa.concat_tables(map(partial(predictions, self._trained), batches))

    def fill(self, data: Any, **how: Any) -> "pa.Table":
        """Fill in each row's missing values from its best-matching unit.

        Args:
            data, **how: As for `predict`.

        Returns:
            The map's features of each row. A row without any number stays empty.

        Raises:
            SomsweepError: The data cannot be read, or lacks one of the map's features.
        """
        import pyarrow as pa

        from somsweep.map.placing import filled_rows

        batches = read_rows(self._trained, data, how)
        return pa.concat_tables(map(partial(filled_rows, self._trained), batches))

    def train(self, data: Any, *, label: str | None = None, seed: int = 0, **params: Any) -> Self:
        """Continue training on more rows, in this process.

        Args:
            data: A file's path, an array or a data frame.
            label: The column of the rows' classes. By default this map's, if `data` has it.
            seed: The seed of the training's random numbers.
            **params: The model's parameters, such as `epochs`, and the options of `predict`. By
                default the width and the learning rate are those at which training ended.

        Returns:
            A new map of the same size and scaling, with the hits, clusters and classes of `data`.

        Raises:
            SomsweepError: The data cannot be read, or a parameter is not valid.
        """
        import numpy as np

        from somsweep.map.training import train_further
        from somsweep_storage.datasets.options import ReadOptions
        from somsweep_storage.datasets.streaming import read_column

        how: dict[str, Any] = {name: params.pop(name) for name in LAYOUT_OPTIONS if name in params}
        values = np.concatenate(list(read_rows(self._trained, data, how)))
        classes = self._trained.classes
        column = label or (classes.column if classes else None)
        with user_errors():
            options = ReadOptions(**how)
            recipe = recipe_of(self._trained)
            labels = None
            if column:
                labels = read_column(table_source(data), column, self.features, recipe, options)
            if label and labels is None:
                raise SomsweepError(f"label: There is no column {label!r}")
            start = replace(self._trained, recipe=recipe.with_options(options).as_json())
            return type(self)(train_further(start, values, column, labels, seed, params))

    def plot(
        self,
        panel: str | Iterable[str] = (),
        feature: str | Iterable[str] = (),
        *,
        format: str = "svg",
        **looks: Any,
    ) -> Figure:
        """Return a figure of the map. Without `panel` and `feature`, it has the usual panels.

        Args:
            panel: One or more of "u-matrix", "clusters", "hits", "classes" and "profiles".
            feature: One or more features whose component planes to draw.
            format: "svg", "png" or "pdf", or a table's format such as "csv" for the figure's data.
            **looks: The style, such as `width`, `font`, `title` and `rename`: see docs/figures.md.

        Raises:
            SomsweepError: A panel, a feature or a style is not known.

        Example:
            >>> penguins.plot(["u-matrix", "hits"], width=6).save("penguins.png")
        """
        from somsweep_kernels.drawing import trained_map
        from somsweep_kernels.drawing.canvas import new_canvas
        from somsweep_kernels.drawing.style import MapArguments
        from somsweep_storage import table_writer

        chosen = {"panel": _listed(panel), "feature": _listed(feature)}
        looks["rename"] = [f"{old}={new}" for old, new in looks.get("rename", {}).items()]

        def draw(format: str) -> bytes:
            with user_errors():
                asked = MapArguments.model_validate(chosen | looks | {"format": format})
                with new_canvas(asked) as canvas:
                    notes = trained_map.draw(canvas, self._trained, asked.panel, asked.feature)
                    if asked.format in ("svg", "png", "pdf"):
                        return canvas.finish(notes, asked.format)
                    rows = canvas.data.table().to_reader()
                    return b"".join(table_writer.encode(rows, asked.format))

        return Figure(draw, format)

    def _on_lattice(self, per_unit: "NDArray[Any]") -> "NDArray[Any]":
        """Return a copy of one value for each unit, shaped as [row, col]."""
        return per_unit.reshape(self._trained.units.lattice[:2]).copy()


def trained_of(som: Map) -> "TrainedMap":
    """Return the arrays behind a map, for the estimator and the command line."""
    return som._trained


def _listed(names: str | Iterable[str]) -> Sequence[str]:
    return [names] if isinstance(names, str) else list(names)
