"""Points as words, for legends and notes."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from somsweep_kernels.drawing.data import SWEEP
from somsweep_service.answers.wording import setting

_LETTERS_LISTED = 150


def describe(point: Mapping[str, Any], names: Iterable[str]) -> str:
    """Return the point's values of these parameters, as "name = value, name = value"."""
    return ", ".join(
        point[name] if name == SWEEP else setting({name: point[name]})
        for name in names
        if point[name] is not None
    )


def abridged(labels: Sequence[str], count: int) -> str:
    """List the first labels of `count`. If all give the same parameter, name it only once."""
    if len({label.rpartition(" = ")[0] for label in labels}) == 1:
        text = ", ".join([labels[0], *(label.rpartition(" = ")[2] for label in labels[1:])])
    else:
        labels = labels[: max(_LETTERS_LISTED // max(map(len, labels)), 1)]
        text = "; ".join(labels)
    return text if count == len(labels) else f"{text} and {count - len(labels):,} more"
