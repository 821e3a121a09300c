"""The parameters of the box model."""

from typing import Literal, Self

from pydantic import model_validator

from somsweep_kernels.params import Integer, Params, Real, conflict, parameter

_MOST_UNITS = 512**2


class BoxParams(Params):
    lattice_dims: Integer = parameter(2, "1 for a chain, 2 for a square lattice.", ge=1, le=2)
    units: Integer = parameter(32, "Units along each side.", ge=4, le=4096)
    half_height: Real = parameter(1.0, "s: heights lie between -s and s.", ge=1e-9, le=1e4)
    neighborhood: Literal["nearest", "gaussian"] = parameter(
        "nearest", "The winner and its nearest neighbours, or a Gaussian around it."
    )
    sigma: Real = parameter(
        2.0,
        "The Gaussian's width, in units.",
        ge=0.1,
        le=1000,
        used_when={"neighborhood": ["gaussian"]},
    )
    learning_rate: Real = parameter(0.01, "The constant learning rate.", gt=0, le=1)
    burn_in: Integer = parameter(2_000_000, "Steps before measuring begins.", ge=0, le=10**12)
    steps: Integer = parameter(10_000_000, "Steps of measuring.", ge=1, le=10**12)
    snapshots: Integer = parameter(
        2000, "How often the map is measured; at most once a step.", ge=1, le=10**6, cap=True
    )
    final_weights: bool = parameter(False, "Whether to keep the last map.", cap=True)
    heights: Literal["uniform", "two_eyes"] = parameter(
        "uniform", "The inputs' heights: anywhere from -s to s, or at one of those two."
    )

    @model_validator(mode="after")
    def _refuse_huge_lattices(self) -> Self:
        if self.units**self.lattice_dims > _MOST_UNITS:
            raise conflict("units", "The lattice is too large", "Use at most 512 units a side")
        return self

    def height_variance(self) -> float:
        return self.half_height**2 / (3 if self.heights == "uniform" else 1)

    def snapshot_time(self, number: int) -> int:
        """Return the step of a snapshot, whose number counts from 1 up to `snapshot_count`."""
        return self.burn_in + self.steps * number // self.snapshot_count()

    def snapshot_count(self) -> int:
        return min(self.snapshots, self.steps)
