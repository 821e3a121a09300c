"""`Sweep`: one sweep's state, and the methods that fetch its results."""

import io
import time
from collections.abc import Mapping, Sequence
from contextlib import closing, suppress
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, Literal, Self

from somsweep import figure
from somsweep._http.connection import Connection
from somsweep._http.sweep_routes import ACTIVE_STATES, SweepRoutes
from somsweep.answer import Answer, as_html
from somsweep.errors import RequestRefused, SomsweepError, SweepFailed
from somsweep.figure import Figure
from somsweep.files import PathLike
from somsweep.map.loading import read_map
from somsweep.map.map import Map

if TYPE_CHECKING:
    import pyarrow as pa


class Sweep:
    """A model's runs at many points, where a point is one combination of parameter values.

    Get one from `Client.submit` or `Client.sweep`. Its attributes change only when a method such
    as `refresh` or `wait` updates them. Its tables always cover the runs that are stored by now.

    Attributes:
        id, name, model, seed, replicates, precision, spec, created_at: As submitted.
        state, detail: How far it has got, and why it waits or failed.
        points, swept: The number of points, and the names of the parameters that vary.
        runs_total, runs_done, runs_failed: How many runs are planned, are stored and have failed.
        runs_reused: How many of `runs_done` other sweeps had computed.
        search: For a search, its `output`, `maximize` and `params`.
    """

    id: str
    name: str
    model: str
    state: Literal["queued", "running", "done", "cancelled", "failed"]
    detail: str | None
    seed: int
    replicates: int
    points: int
    runs_total: int
    runs_done: int
    runs_reused: int
    runs_failed: int
    swept: list[str]
    created_at: str
    spec: dict[str, Any]
    precision: dict[str, Any] | None
    search: dict[str, Any] | None
    _scope: Mapping[str, str] = {}  # The arguments with which `Shard` confines the work.

    def __init__(
        self, connection: Connection, record: dict[str, Any], key: str | None = None
    ) -> None:
        self._connection = connection
        self._routes = SweepRoutes(connection, record["id"])
        self._update(record)
        # The name of the model or example by which it was looked up, if it was.
        self._guessed_from = None if key in (None, self.id, self.name) else key

    def __repr__(self) -> str:
        runs = f"{self.runs_done:,} of {self.runs_total:,} runs"
        return f"<Sweep {self.id} {self.name!r}: {self.state}, {runs}>"

    def _repr_html_(self) -> str | None:
        """Show the answer in a notebook, or the plain `repr` if the service is gone."""
        try:
            answer = self.answer()
        except SomsweepError:
            return None
        with suppress(SomsweepError):
            if answer.figure:
                return as_html(answer, self.plot(**answer.figure).content)
        return as_html(answer)

    def refresh(self) -> Self:
        """Return this sweep, after fetching its current state and counts."""
        return self._update(self._routes.json("GET"))

    def cancel(self) -> Self:
        """Stop computing, keep the finished runs, and return this sweep."""
        return self._update(self._routes.json("POST", "/cancel"))

    def resume(self) -> Self:
        """Start computing the runs that are still missing, and return this sweep."""
        return self._update(self._routes.json("POST", "/resume"))

    def delete(self) -> int:
        """Delete the sweep and the runs that no other sweep plans, and return their number.

        Raises:
            RequestRefused: The sweep was looked up by the name of a model or an example.
        """
        if self._guessed_from:
            detail = f"No sweep has the id or name {self._guessed_from!r}, so nothing was deleted. "
            fix = f"To delete {self.name!r}, give its id: `somsweep delete {self.id}`"
            raise RequestRefused({"status": 404, "detail": detail + fix, "fix": fix})
        return int(self._routes.json("DELETE")["runs_deleted"])

    def wait(self, timeout: float | None = None, progress: bool = True) -> Self:
        """Block until the sweep is done or cancelled, and return it.

        Args:
            timeout: The most seconds to wait. By default there is no limit.
            progress: Whether to show a progress bar on standard error.

        Raises:
            SweepFailed: Some runs could not be computed or stored.
            TimeoutError: The time is up. The sweep goes on, as it does after Ctrl-C.
        """
        from somsweep.progress import ProgressBar

        deadline = None if timeout is None else time.monotonic() + timeout
        with closing(ProgressBar(progress)) as bar:
            records = self._routes.follow(self._scope)
            with closing(records):
                for record in records:
                    bar.show(self._update(record))
                    if self.state in ACTIVE_STATES and deadline and time.monotonic() > deadline:
                        raise TimeoutError(f"{self!r} has not ended after {timeout:g} seconds")
        if self.state == "failed":
            message = f"Sweep {self.id} failed, and can be resumed."
            if self.runs_failed:
                message += f" {self.runs_failed:,} runs are in the SQL view failures."
            raise SweepFailed(f"{message} {self.detail}")
        return self

    def answer(self) -> Answer:
        """Return what the runs stored so far say: a headline, warnings and tables."""
        return Answer(self._routes.json("GET", "/answer"))

    def runs(self) -> "pa.Table":
        """Return a row for each stored run, with its parameters and outputs, in planned order."""
        return self._routes.table("/runs")

    def summary(self) -> "pa.Table":
        """Return statistics over the replicates, with a row for each point and output."""
        return self._routes.table("/summary")

    def series(self, y: str | None = None) -> "pa.Table":
        """Return the means of outputs that are series, with a row for each point and x value.

        Args:
            y: The name of one series. By default all are returned.
        """
        return self._routes.table("/series", y=y)

    def ordering_times(self) -> "pa.Table":
        """Return each point's mean and median ordering time, or null if censoring would bias it."""
        return self._routes.table("/ordering-times")

    def exponents(
        self,
        x: str | None = None,
        y: str | None = None,
        statistic: Literal["mean", "median"] = "mean",
        *,
        x_min: float | None = None,
        x_max: float | None = None,
        along: Sequence[str] = (),
        toward: Literal["large", "small"] | None = None,
    ) -> "pa.Table":
        """Fit a power law to an output against a parameter.

        Args:
            x: A numeric parameter, or the axis of a series. By default the model chooses.
            y: An output. If it is a series, each point gets a fit. By default the model chooses.
            statistic: Whether to fit the mean or the median of the replicates.
            x_min, x_max: The range of x to fit. By default all values are used.
            along: Parameters that vary together with x, and so do not split the fit.
            toward: The end of x to which the exponent is extrapolated. By default the model's.

        Returns:
            A row for each combination of the other parameters. It has the fitted `exponent` with
            its error `se`, and the extrapolated `limit` with `limit_se`.

        Example:
            >>> sweep.exponents("units", "ordering_time", x_min=9).select(["exponent", "se"])
        """
        options = {"x_min": x_min, "x_max": x_max, "along": along, "toward": toward}
        return self._routes.table("/exponents", x=x, y=y, statistic=statistic, **options)

    def local_slopes(
        self,
        x: str | None = None,
        y: str | None = None,
        statistic: Literal["mean", "median"] = "mean",
        **line: Any,
    ) -> "pa.Table":
        """Return the log-log slope of y between each two neighbouring values of x.

        Args:
            x, y, statistic: As for `exponents`.
            **line: `x_min`, `x_max` and `along`, as for `exponents`.
        """
        unknown = line.keys() - {"x_min", "x_max", "along"}
        if unknown:
            raise TypeError(f"local_slopes() has no argument {unknown.pop()!r}")
        return self._routes.table("/local-slopes", x=x, y=y, statistic=statistic, **line)

    def compare(
        self,
        other: "Sweep | str | None" = None,
        x: str | None = None,
        y: str | None = None,
        statistic: Literal["mean", "median"] = "mean",
        *,
        x_min: float | None = None,
        x_max: float | None = None,
        along: Sequence[str] = (),
        toward: Literal["large", "small"] | None = None,
    ) -> "pa.Table":
        """Subtract another sweep's exponents from this one's.

        Args:
            other: A sweep, or its id or name. By default this sweep's own fits are compared.
            x, y, statistic, x_min, x_max, along, toward: As for `exponents`.

        Returns:
            A row for each pair of fits, with their `difference`, its error `se` and a `p_value`.
        """
        key = other.id if isinstance(other, Sweep) else other or self.id
        line = {"x_min": x_min, "x_max": x_max, "along": along, "toward": toward}
        return self._routes.table("/comparison", other=key, x=x, y=y, statistic=statistic, **line)

    def critical_points(
        self,
        x: str | None = None,
        y: str | None = None,
        *,
        x_min: float | None = None,
        x_max: float | None = None,
    ) -> "pa.Table":
        """Return the x at which a mode of a spectrum becomes unstable, and its wavelength.

        Args:
            x: The parameter that drives the instability. By default the model chooses.
            y: An output that is a power spectrum. By default the model chooses.
            x_min, x_max: The range of x to use. By default all values are used.
        """
        return self._routes.table("/critical-points", x=x, y=y, x_min=x_min, x_max=x_max)

    def ranking(
        self, y: str | None = None, against: str | None = None, *, maximize: bool | None = None
    ) -> "pa.Table":
        """Rank the points from best to worst by the mean of an output.

        Args:
            y: The output. By default the ranking is the model's own, which the answer also uses.
            against: A second output that should be small, for a Pareto front.
            maximize: Whether the largest y is the best.

        Returns:
            A row for each point: its `rank`, and whether it is `tied` with the best or `on_front`.
        """
        return self._routes.table("/ranking", y=y, against=against, maximize=maximize)

    def optima(
        self, y: str | None = None, *, vary: Sequence[str] = (), maximize: bool | None = None
    ) -> "pa.Table":
        """Find the best setting of some parameters. A sweep with a `search` sets the defaults.

        Args:
            y: The output to optimize.
            vary: The parameters whose best setting is wanted.
            maximize: Whether the largest y is the best.

        Returns:
            A row for each combination of the other parameters. Its mean comes from runs that had
            no part in choosing the setting.
        """
        return self._routes.table("/optima", y=y, vary=vary, maximize=maximize)

    def replay(self, point_id: str | None = None, replicate: int = 0) -> SimpleNamespace:
        """Compute a stored run again, and return its states as arrays, such as `weights`.

        Args:
            point_id: The run's point, as in `runs()`. By default the best one, or else the first.
            replicate: The run's number at that point, from 0.
        """
        import numpy as np

        point_id = point_id and str(point_id)
        content = self._routes.content("/replay", point_id=point_id, replicate=int(replicate))
        with np.load(io.BytesIO(content)) as arrays:
            return SimpleNamespace(**arrays)

    def map(self, point_id: str | None = None, replicate: int = 0) -> Map:
        """Return the trained map of a stored run, to save or to use on new rows.

        Args:
            point_id, replicate: The run, as for `replay`.
        """
        return fetch_map(self, point_id=point_id and str(point_id), replicate=int(replicate))

    def plot(
        self,
        kind: str | None = None,
        *,
        format: str = "svg",
        where: Mapping[str, Any] | None = None,
        **arguments: Any,
    ) -> Figure:
        """Return a figure of the stored runs. Whatever is left out is chosen to suit the rest.

        Args:
            kind: Such as "scaling", "metric", "heatmap", "map" or "replay". By default the figure
                is that of the answer.
            format: "svg", "png" or "pdf", or a table's format such as "csv" for the figure's data.
            where: Keeps the points at which these parameters have a value, or one of a list.
            **arguments: What to draw, such as `x`, `y`, and further sweeps in `beside`; and the
                style, such as `width`, `font` and `title`. docs/figures.md lists them all.

        Example:
            >>> sweep.plot("survival", where={"units": [6, 12]}).save("survival.pdf")
        """
        return figure.plot(self._connection, self.id, kind, format=format, where=where, **arguments)

    def export(self, path: PathLike, format: str | None = None) -> None:
        """Write every stored run to a file, without holding them all in memory.

        Args:
            path: The file. A CSV file gets a second one beside it, named PATH.provenance.json.
            format: "parquet", "arrow", "arrows", "feather", "csv" or "json". By default the suffix.

        Raises:
            SomsweepError: The format is not known, or the file cannot be written.
        """
        self._routes.export(path, format)

    def _update(self, record: dict[str, Any]) -> Self:
        """Set the attributes from the service's record of the sweep."""
        vars(self).update(record)
        return self


def routes_of(sweep: Sweep) -> SweepRoutes:
    """Return a sweep's routes, for this package's requests that `Sweep` does not offer."""
    return sweep._routes


def fetch_map(sweep: Sweep, **query: Any) -> Map:
    """Fetch the map that these arguments of the route /map describe."""
    content = routes_of(sweep).content("/map", **query)
    return Map(read_map(io.BytesIO(content), "The service's answer"))
