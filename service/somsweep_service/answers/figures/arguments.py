"""The arguments that figures take. Each kind declares which of them it uses."""

from typing import Literal

from pydantic import Field, FiniteFloat

from somsweep_kernels.drawing.style import MapArguments, Style


class FigureArguments(MapArguments):
    """A request for a figure, apart from its kind."""

    x: str | None = Field(None, description="A swept parameter.")
    x2: str | None = Field(None, description="A heat map's second parameter.")
    y: str | None = Field(None, description="An output.")
    statistic: Literal["mean", "median"] | None = Field(None, description="By default the mean.")
    x_min: FiniteFloat | None = None
    x_max: FiniteFloat | None = None
    along: list[str] = Field([], description="Parameters that vary with x.")
    toward: Literal["large", "small"] | None = Field(
        None, description="Whether a power law's limit is for large or for small x."
    )
    where: list[str] = Field([], description="Conditions on the points, as name=value,value.")
    beside: list[str] = Field([], max_length=9, description="More sweeps for the same figure.")
    log: Literal["none", "x", "y", "xy"] | None = Field(None, description="The logarithmic axes.")
    point_id: str | None = Field(None, description="The point to replay; by default the best.")
    replicate: int = Field(0, ge=0, le=10**15)
    against: str | None = Field(None, description="A front's second output.")
    maximize: bool | None = Field(None, description="Whether a front's largest y is the best.")
    clusters: int | None = Field(
        None, ge=1, description="A map's number of clusters; by default chosen automatically."
    )

    def given(self) -> set[str]:
        """Return the names of the given arguments, among those that only some kinds take."""
        common = {*Style.model_fields, "kind", "format", "where"}
        names = set(self.model_dump(exclude_defaults=True, exclude=common))
        if self.statistic == "mean":  # Older clients always send it.
            names.remove("statistic")
        return names
