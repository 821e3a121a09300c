"""The error for a figure that cannot be drawn as it was asked for."""

import reprlib

_brief = reprlib.Repr()
_brief.maxstring = 80


class DrawingError(ValueError):
    """A refusal that names the argument at fault, its value, and what to do instead."""

    def __init__(
        self, field: str | None, message: str, value: str | None = None, fix: str | None = None
    ) -> None:
        super().__init__(field, message, value, fix)
        self.field = field
        self.message = message
        self.value = value
        self.fix = fix

    def __str__(self) -> str:
        text = f"{self.field}: {self.message}" if self.field else self.message
        if self.value is not None:
            text += f" (got {_brief.repr(self.value)})"
        if self.fix:
            text += f". {self.fix.rstrip('.')}"
        return text
