"""The default looks of a figure, and what a user may change about them."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator
from pydantic_core import PydanticCustomError

WIDTH = 5.6
HEIGHT = 3.7
"""The default size of a figure with one panel, in inches."""
SMALL = 0.833
"""What matplotlib calls "small", as a share of the font's size."""

PictureFormat = Literal["svg", "png", "pdf"]
TableFormat = Literal["json", "csv", "arrow", "feather", "parquet"]
MapPanel = Literal["u-matrix", "clusters", "hits", "classes", "profiles"]

_Inches = Annotated[float, Field(ge=1, le=20)]
_Words = Annotated[str, Field(max_length=300)]


class Style(BaseModel):
    """A figure's size, font and wording."""

    model_config = ConfigDict(extra="forbid")

    width: _Inches | None = Field(None, description="In inches.")
    height: _Inches | None = Field(None, description="In inches.")
    font: str | None = Field(None, min_length=1, description="A family where the service runs.")
    font_size: float = Field(9, ge=4, le=30, description="In points.")
    title: _Words | None = None
    x_label: _Words | None = None
    y_label: _Words | None = None
    rename: list[_Words] = Field([], description="Words to replace, each as old=new.")
    notes: bool = Field(True, description="Whether to say what the figure leaves out.")

    @field_validator("rename")
    @classmethod
    def _check_pairs(cls, pairs: list[str]) -> list[str]:
        if any(pair.find("=") < 1 for pair in pairs):
            raise PydanticCustomError("rename", "Write each as old=new")
        return pairs


class MapArguments(Style):
    """All that can be asked of a trained map's figure."""

    format: PictureFormat | TableFormat = Field(
        "svg", description="A table's format gives the numbers that the figure draws."
    )
    panel: list[MapPanel] = Field([], max_length=5, description="The pictures of a map.")
    feature: list[str] = Field(
        [], max_length=100, description="The features whose component planes a map shows."
    )
