"""Refusing users' mathematics that matplotlib cannot draw."""

import re

from matplotlib.font_manager import FontProperties
from matplotlib.mathtext import MathTextParser

from somsweep_kernels.drawing.errors import DrawingError

# No figure holds more, and far larger formulas overflow FreeType or fill the memory.
_WIDEST_EMS = 400
_TALLEST_EMS = 30
_POINTS = 10


def check_formulas(field: str, text: str) -> None:
    """Raise an error that names the field, unless every formula in the text can be drawn."""
    if "$" not in text:
        return
    plain = re.sub("[^ -~]", "x", text)  # Other letters get their font later.
    try:
        parsed = MathTextParser("path").parse(plain, 72, FontProperties(size=_POINTS))
    except (ValueError, RuntimeError, ArithmeticError, TypeError):
        fix = r"Write it as in $\langle T \rangle / N^3$, and a dollar sign as \$"
        raise DrawingError(field, "Is no valid mathematics", text, fix) from None

    # Negative spaces can leave a narrow formula whose parts are far apart.
    across = [parsed.width]
    upward = [parsed.height, parsed.depth]
    for *_, x, y in parsed.glyphs:
        across.append(x)
        upward.append(y)
    for x, y, width, height in parsed.rects:
        across += [x, width]
        upward += [y, height]
    fits_across = all(abs(length) <= _WIDEST_EMS * _POINTS for length in across)
    fits_upward = all(abs(length) <= _TALLEST_EMS * _POINTS for length in upward)
    if not (fits_across and fits_upward):
        raise DrawingError(field, "Is too large to draw", text, "Use smaller spaces and rules")
