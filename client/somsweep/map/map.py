"""A trained map, which needs no service to be used."""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, Self

from somsweep._http.uploads import LAYOUT_OPTIONS, table_source
from somsweep.errors import SomsweepError
from somsweep.figure import Figure
from somsweep.files import PathLike, replacing

# These take long to import, and most commands need none of them.
if TYPE_CHECKING:
    import pyarrow as pa
    from numpy.typing import NDArray

    from somsweep_kernels.maps.trained import TrainedMap
    from somsweep_storage.datasets.recipe import Recipe


class Map:
    """Get one from `Client.fit`, `Sweep.map` or `Map.load`. It never changes.

    Methods take `data` as a file, an array or a data frame, and read it by the map's `recipe`.
    Options in `how`, such as the `missing` and `sheet` of `Client.upload`, win over the recipe.
    Columns are matched by name, and others are passed over.
    """

    def __init__(self, trained: "TrainedMap") -> None:
        self._trained = trained

    def __repr__(self) -> str:
        rows, cols, features = self.weights.shape
        classes = f", {len(found.names)} classes" if (found := self._trained.classes) else ""
        clusters = self.clusters.max() + 1
        return f"<Map: {rows} x {cols} units, {features} features, {clusters} clusters{classes}>"

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read a map that `save` or `somsweep fit` wrote."""
        try:
            with Path(path).expanduser().open("rb") as file:
                return cls._read(file, str(path))
        except OSError as error:
            raise SomsweepError(f"Cannot read the map {path}: {error.strerror}") from None

    def save(self, path: PathLike) -> None:
        """Write it as a NumPy .npz file without pickles, whole or not at all."""
        from somsweep_kernels.maps.file import encode

        with replacing(path) as file:
            file.write_bytes(encode(self._trained))

    @property
    def weights(self) -> "NDArray[Any]":
        """As [row, col, feature], in the data's units."""
        return self._trained.units.weights()

    @property
    def features(self) -> list[str]:
        return list(self._trained.features)

    @property
    def hits(self) -> "NDArray[Any]":
        """How many training rows each unit wins. This and the next three are [row, col]."""
        return self._laid_out(self._trained.tally.hits)

    @property
    def u_matrix(self) -> "NDArray[Any]":
        """Each unit's mean distance to its neighbours."""
        return self._laid_out(self._trained.units.u_matrix())

    @property
    def clusters(self) -> "NDArray[Any]":
        """Each unit's cluster. They count from 0, which has the most rows."""
        return self._laid_out(self._trained.clusters.of_units)

    @property
    def labels(self) -> "NDArray[Any] | None":
        """Each unit's class, if the table had labels."""
        import numpy as np

        classes = self._trained.classes
        return self._laid_out(np.array(classes.names)[classes.of_units]) if classes else None

    @property
    def origin(self) -> dict[str, Any]:
        """Where it came from: the sweep, the dataset, the parameters and why they were chosen."""
        return dict(self._trained.origin)

    @property
    def recipe(self) -> dict[str, Any]:
        """How its table was read, and so how new rows are. Empty if an earlier release made it."""
        return self._recipe().as_json()

    def describe(self) -> str:
        """Its size, clusters and classes in a few sentences."""
        from somsweep_kernels.maps.summary import facts

        return " ".join(facts(self._trained))

    def with_clusters(self, count: int | None = None) -> Self:
        """The same map in so many clusters; by default in as many as lie furthest apart."""
        with _explained():
            return type(self)(self._trained.with_clusters(count))

    def predict(self, data: Any, **how: Any) -> "pa.Table":
        """For each row its unit, row, col, distance, cluster, label, and how unusual it is.

        A row without any number keeps its place, and has nulls.
        """
        import pyarrow as pa

        return pa.concat_tables(map(self._predicted, self._parts(data, how)))

    def fill(self, data: Any, **how: Any) -> "pa.Table":
        """The map's features of each row, with its unit's weights for those that are missing."""
        import pyarrow as pa

        return pa.concat_tables(map(self._filled, self._parts(data, how)))

    def train(self, data: Any, *, label: str | None = None, seed: int = 0, **params: Any) -> Self:
        """A map that goes on from this one's weights and scaling, trained in this process.

        Training goes on as gently as it ended, unless `params` say otherwise. Hits, clusters and
        classes are those of `data`. The label is by default this map's, if `data` has it.
        """
        import numpy as np

        from somsweep.map.training import train_further
        from somsweep_storage.datasets.options import ReadOptions
        from somsweep_storage.datasets.streaming import read_column

        how: dict[str, Any] = {name: params.pop(name) for name in LAYOUT_OPTIONS if name in params}
        values, own = np.concatenate(list(self._parts(data, how))), self._trained.classes
        name = label or (own.column if own else None)
        with _explained():
            options = ReadOptions(**how)
            recipe = self._recipe()
            labels = None
            if name:
                labels = read_column(table_source(data), name, self.features, recipe, options)
            if label and labels is None:
                raise SomsweepError(f"label: There is no column {label!r}")
            start = replace(self._trained, recipe=recipe.with_options(options).as_json())
            return type(self)(train_further(start, values, name, labels, seed, params))

    def plot(
        self,
        panel: str | Iterable[str] = (),
        feature: str | Iterable[str] = (),
        *,
        format: str = "svg",
        **looks: Any,
    ) -> Figure:
        """Panels among u-matrix, clusters, hits, classes and profiles, and features' planes."""
        from somsweep.figure import table_file
        from somsweep_kernels.drawing import trained_map
        from somsweep_kernels.drawing.canvas import new_canvas
        from somsweep_kernels.drawing.style import MapArguments

        chosen = {"panel": _listed(panel), "feature": _listed(feature)}
        looks["rename"] = [f"{old}={new}" for old, new in looks.get("rename", {}).items()]

        def draw(format: str) -> bytes:
            with _explained():
                asked = MapArguments.model_validate(chosen | looks | {"format": format})
                with new_canvas(asked) as canvas:
                    notes = trained_map.draw(canvas, self._trained, asked.panel, asked.feature)
                    if format in ("svg", "png", "pdf"):
                        return canvas.finish(notes, format)
                    return table_file(canvas.data.table(), format)

        return Figure(draw, format)

    @classmethod
    def _read(cls, file: IO[bytes], name: str) -> Self:
        from somsweep_kernels.maps.file import NotAMap, decode

        try:
            loaded = cls(decode(file))
        except NotAMap as error:
            raise SomsweepError(f"{name} {error}") from None
        try:
            with _explained():
                loaded._recipe()
        except SomsweepError as error:
            raise SomsweepError(f"{name} is damaged: its recipe is not valid. {error}") from None
        return loaded

    def _recipe(self) -> "Recipe":
        from somsweep_storage.datasets.recipe import Recipe

        recipe = Recipe.model_validate(self._trained.recipe or {})
        if recipe.columns and len(recipe.places) != len(self._trained.features):
            raise ValueError("It does not have one column for each feature")
        return recipe

    def _parts(
        self, data: Any, how: dict[str, Any], assumed: list[str] | None = None
    ) -> Iterator["NDArray[Any]"]:
        """What reading has assumed goes into `assumed`, or else into warnings."""
        from somsweep_storage.datasets.options import ReadOptions
        from somsweep_storage.datasets.streaming import read_features

        if getattr(data, "ndim", 0) == 1 and not getattr(data.dtype, "names", None):
            if hasattr(data, "to_frame") and set(self.features) <= set(data.index):
                data = {name: [data[name]] for name in self.features}
            elif len(data) == len(self.features) > 1:
                data = [data]
        found = [] if assumed is None else assumed
        with _explained():
            options = ReadOptions(**how)
            source = table_source(data)
            yield from read_features(source, self.features, self._recipe(), options, found)
        for remark in found if assumed is None else []:
            warnings.warn(remark, stacklevel=3)

    def _predicted(self, values: "NDArray[Any]") -> "pa.Table":
        import pyarrow as pa

        trained = self._trained
        winners, distances = trained.units.place(values)
        empty, (row, col) = winners < 0, divmod(winners, trained.units.lattice.cols)
        place = {"unit": winners, "row": row, "col": col, "distance": distances}
        place |= {"cluster": trained.clusters.of_units[winners]}
        columns = {name: pa.array(column, mask=empty) for name, column in place.items()}
        if classes := trained.classes:
            numbers = pa.array(classes.of_units[winners], mask=empty)
            columns["label"] = pa.array(classes.names).take(numbers)
        unusual = pa.array(trained.unusual(values, distances), mask=empty)
        return pa.table(columns | {"unusual": unusual})

    def _filled(self, values: "NDArray[Any]") -> "pa.Table":
        import pyarrow as pa

        filled = self._trained.fill(values, self._trained.units.place(values)[0])
        return pa.table([pa.array(column, from_pandas=True) for column in filled.T], self.features)

    def _laid_out(self, values: "NDArray[Any]") -> "NDArray[Any]":
        return values.reshape(self._trained.units.lattice[:2]).copy()


def _listed(names: str | Iterable[str]) -> Sequence[str]:
    return [names] if isinstance(names, str) else list(names)


@contextmanager
def _explained(other: type[Exception] = ValueError) -> Iterator[None]:
    from somsweep_storage.errors import QueryError

    try:
        yield
    except QueryError as error:
        raise SomsweepError(f"{error.field}: {error}. {error.fix}") from None
    except OSError as error:
        raise SomsweepError(f"Cannot read {error.filename}: {error.strerror}") from None
    except (ValueError, ArithmeticError, other) as error:
        faults = error.errors() if hasattr(error, "errors") else []
        texts = [": ".join([*map(str, fault["loc"][:1]), fault["msg"]]) for fault in faults]
        raise SomsweepError("\n".join(texts) or str(error)) from None
