"""A handle on one sweep."""

import io
import json
import time
from collections.abc import Generator, Mapping, Sequence
from contextlib import closing, suppress
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, Literal, Self

import httpx

from somsweep import figure
from somsweep._http import exports
from somsweep._http.connection import GATEWAY_ERRORS, Connection, arrow_table
from somsweep.answer import Answer, as_html
from somsweep.errors import RequestRefused, SomsweepError, SweepFailed
from somsweep.figure import Figure
from somsweep.files import PathLike
from somsweep.map.map import Map

if TYPE_CHECKING:
    import pyarrow as pa

_RESTART_SECONDS = 60
_POLL_SECONDS = 0.5


class Sweep:
    """A sweep as it stood when last heard of. Its tables always show the runs stored by now."""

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
    _scope: Mapping[str, str] = {}
    """The arguments that confine its work to a shard."""

    def __init__(
        self, connection: Connection, record: dict[str, Any], key: str | None = None
    ) -> None:
        self._connection = connection
        self._update(record)
        self._guessed_from = None if key in (None, self.id, self.name) else key

    def __repr__(self) -> str:
        runs = f"{self.runs_done:,} of {self.runs_total:,} runs"
        return f"<Sweep {self.id} {self.name!r}: {self.state}, {runs}>"

    def _repr_html_(self) -> str | None:
        """A notebook shows the answer, or the plain line if the service is gone."""
        try:
            answer = self.answer()
        except SomsweepError:
            return None
        with suppress(SomsweepError):
            if answer.figure:
                return as_html(answer, self.plot(**answer.figure).content)
        return as_html(answer)

    def refresh(self) -> Self:
        """Fetch the current state and counts."""
        return self._update(self._connection.json("GET", self._path()))

    def cancel(self) -> Self:
        """Stop computing. Finished runs are kept."""
        return self._update(self._connection.json("POST", self._path("/cancel")))

    def resume(self) -> Self:
        """Compute the runs that are still missing."""
        return self._update(self._connection.json("POST", self._path("/resume")))

    def delete(self) -> int:
        """Delete the sweep and the runs that no other sweep plans. Gives their number."""
        if key := self._guessed_from:
            detail = f"No sweep has the id or name {key!r}, and nothing is deleted on a guess. "
            fix = f"To delete {self.name!r}, give its id: `somsweep delete {self.id}`"
            raise RequestRefused({"status": 404, "detail": detail + fix, "fix": fix})
        return int(self._connection.json("DELETE", self._path())["runs_deleted"])

    def wait(self, timeout: float | None = None, progress: bool = True) -> Self:
        """Block until the sweep is done or cancelled, with a progress bar on standard error.

        Raises `SweepFailed` if it fails, and `TimeoutError` after `timeout` seconds.
        """
        from somsweep.progress import ProgressBar

        deadline = None if timeout is None else time.monotonic() + timeout
        with closing(ProgressBar(progress)) as bar, closing(self._follow()) as changes:
            for _ in changes:
                bar.show(self)
                if self._under_way() and deadline and time.monotonic() > deadline:
                    raise TimeoutError(f"{self!r} has not ended after {timeout:g} seconds")
        if self.state == "failed":
            runs = f" {self.runs_failed:,} runs are in the SQL view failures." * bool(
                self.runs_failed
            )
            raise SweepFailed(f"Sweep {self.id} failed, and can be resumed.{runs} {self.detail}")
        return self

    def answer(self) -> Answer:
        """What the runs stored so far say: a headline, warnings, and the tables behind them."""
        return Answer(self._connection.json("GET", self._path("/answer")))

    def runs(self) -> "pa.Table":
        """Every stored run, in the plan's order."""
        return self._table("/runs")

    def summary(self) -> "pa.Table":
        """A row per point and metric."""
        return self._table("/summary")

    def series(self, y: str | None = None) -> "pa.Table":
        """The series y, or all of them, averaged over replicates: a row per point and x."""
        return self._table("/series", y=y)

    def ordering_times(self) -> "pa.Table":
        """A row per point. Whatever censoring would bias is null."""
        return self._table("/ordering-times")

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
        """The power law of the output y in the parameter x, per combination of the others.

        Parameters named in `along` vary together with x, and do not split the fit. If y is a
        series, x is its axis and each point gets a fit. `toward` says at which end of x the
        exponent's limit is taken. By default, the model chooses x, y and `toward`.
        """
        line = {"x_min": x_min, "x_max": x_max, "along": along, "toward": toward}
        return self._table("/exponents", x=x, y=y, statistic=statistic, **line)

    def local_slopes(
        self,
        x: str | None = None,
        y: str | None = None,
        statistic: Literal["mean", "median"] = "mean",
        **line: Any,
    ) -> "pa.Table":
        """The exponent between neighbouring values of x. It takes the arguments of `exponents`."""
        if unknown := line.keys() - {"x_min", "x_max", "along"}:
            raise TypeError(f"local_slopes() has no argument {unknown.pop()!r}")
        return self._table("/local-slopes", x=x, y=y, statistic=statistic, **line)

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
        """This sweep's exponents less those of another, with the errors of the differences.

        There is a row for each pair of lines. Without `other`, its own lines are compared.
        """
        other = other.id if isinstance(other, Sweep) else other or self.id
        line = {"x_min": x_min, "x_max": x_max, "along": along, "toward": toward}
        return self._table("/comparison", other=other, x=x, y=y, statistic=statistic, **line)

    def critical_points(
        self,
        x: str | None = None,
        y: str | None = None,
        *,
        x_min: float | None = None,
        x_max: float | None = None,
    ) -> "pa.Table":
        """The x at which a mode of the spectrum y starts to grow by itself, and its wavelength."""
        return self._table("/critical-points", x=x, y=y, x_min=x_min, x_max=x_max)

    def ranking(
        self,
        y: str | None = None,
        against: str | None = None,
        *,
        maximize: bool | None = None,
    ) -> "pa.Table":
        """The points from best to worst in y, with ties and the front against another metric.

        Without y, this is the ranking that the model asks for, which the answer also uses.
        """
        return self._table("/ranking", y=y, against=against, maximize=maximize)

    def optima(
        self, y: str | None = None, *, vary: Sequence[str] = (), maximize: bool | None = None
    ) -> "pa.Table":
        """The best setting of the parameters in `vary`, for each combination of the others.

        Its mean comes from runs that had no part in choosing it. A search sets the defaults.
        """
        return self._table("/optima", y=y, vary=vary, maximize=maximize)

    def replay(self, point_id: str | None = None, replicate: int = 0) -> SimpleNamespace:
        """A stored run's states as arrays, such as a map's `weights` and `u_matrix`.

        The point is by default the best one, or else the first.
        """
        import numpy as np

        content = self._fetch(
            "/replay", point_id=point_id and str(point_id), replicate=int(replicate)
        )
        with np.load(io.BytesIO(content)) as arrays:
            return SimpleNamespace(**arrays)

    def map(self, point_id: str | None = None, replicate: int = 0) -> Map:
        """The map of the run that `replay` shows, to save and to use."""
        return self._map(point_id=point_id and str(point_id), replicate=int(replicate))

    def plot(
        self,
        kind: str | None = None,
        *,
        format: str = "svg",
        where: Mapping[str, Any] | None = None,
        **arguments: Any,
    ) -> Figure:
        """A figure: scaling, survival, metric, heatmap, series, front, map, replay and more.

        `where` keeps the points with these values, each one value or a list. `beside` adds other
        sweeps. docs/figures.md has all arguments; whatever is left out is chosen to suit.
        """
        return figure.plot(self._connection, self.id, kind, format=format, where=where, **arguments)

    def export(self, path: PathLike, format: str | None = None) -> None:
        """Stream the runs into a file, in the format of its suffix unless one is given."""
        exports.export(self._connection, self.id, path, format)

    def _follow(self) -> Generator[None, None, None]:
        """Stay up to date until the sweep ends, through restarts of its service."""
        while True:
            # A service that has taken over the store waits to be asked.
            options = {"params": {"if_queued": True, **self._scope}, "patience": _RESTART_SECONDS}
            self._update(self._connection.json("POST", self._path("/resume"), **options))
            yield
            if not self._under_way():
                return
            try:
                with self._connection.stream("GET", self._path("/events")) as events:
                    for line in events.iter_lines():
                        if line.startswith("data:"):
                            self._update(json.loads(line.removeprefix("data:")))
                            yield
            except (httpx.TransportError, RequestRefused) as error:
                if isinstance(error, RequestRefused) and error.status not in GATEWAY_ERRORS:
                    raise
                # Through a proxy that cannot stream, this loop polls.
                time.sleep(_POLL_SECONDS)

    def _under_way(self) -> bool:
        return self.state in ("queued", "running")

    def _table(self, route: str, **arguments: Any) -> "pa.Table":
        params = _given(arguments) | {"format": "arrow"}
        return arrow_table(self._connection.request("GET", self._path(route), params=params))

    def _map(self, **arguments: Any) -> Map:
        return Map._read(io.BytesIO(self._fetch("/map", **arguments)), "The service's answer")

    def _fetch(self, route: str, **arguments: Any) -> bytes:
        return self._connection.request("GET", self._path(route), params=_given(arguments)).content

    def _display(self, table: str, **arguments: Any) -> dict[str, Any]:
        route = self._path(f"/display/{table}")
        return dict(self._connection.json("GET", route, params=_given(arguments)))

    def _path(self, route: str = "") -> str:
        return f"/sweeps/{self.id}{route}"

    def _update(self, record: dict[str, Any]) -> Self:
        vars(self).update(record)
        return self


def _given(arguments: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in arguments.items() if value is not None}
