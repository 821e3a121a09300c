"""What a user may change about a figure's looks."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field, field_validator
from pydantic_core import PydanticCustomError

_Inches = Annotated[float, Field(ge=1, le=20)]
_Words = Annotated[str, Field(max_length=300)]


class Style(BaseModel):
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
    def _pairs(cls, pairs: list[str]) -> list[str]:
        if any(pair.find("=") < 1 for pair in pairs):
            raise PydanticCustomError("rename", "Write each as old=new")
        return pairs
