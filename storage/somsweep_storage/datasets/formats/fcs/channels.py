"""An FCS data set's channels, and the way from their stored values to a linear scale."""

import decimal
import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from somsweep_storage.datasets.formats.fcs.data_sets import DataSet, damaged
from somsweep_storage.datasets.table import listed

INTEGER = "I"
ASCII = "A"
FLOAT_BITS = {"F": 32, "D": 64}
_TABLE_BITS = 12


@dataclass(frozen=True)
class Channel:
    """One measured parameter of the events, which becomes a column, and how it is stored."""

    detector: str
    marker: str
    data_type: str
    bits: int
    """The size of a value in the file; 0 for text between delimiters."""
    range: float
    """The range of the stored values; 0 if unknown."""
    decades: float
    """The decades of a logarithmic amplifier; 0 for a linear one."""
    log_zero: float
    """What a logarithmic amplifier stores as 0."""
    gain: float
    time_step: float

    @property
    def is_time(self) -> bool:
        return _is_time(self.detector)

    def linear(self, stored: NDArray[Any]) -> NDArray[np.float64]:
        """Convert stored values to a linear scale."""
        if self.data_type == INTEGER and self.range:
            # Instruments keep flags in the bits that the range does not need.
            used_bits = min((math.ceil(self.range) - 1).bit_length(), 64)
            stored = stored & np.uint64(2**used_bits - 1)
        # What is not finite is refused later, with its row.
        with np.errstate(over="ignore", invalid="ignore"):
            if self.decades:
                return _powers(stored, self.decades, self.range) * self.log_zero
            return np.asarray(stored.astype(np.float64) * self.time_step / self.gain)


def read_channels(data_set: DataSet, remarks: list[str]) -> list[Channel]:
    count = data_set.whole_number("$PAR")
    if not 0 < count <= len(data_set.keywords):
        raise data_set.invalid("$PAR")
    channels = [_channel(data_set, f"$P{number}", remarks) for number in range(1, count + 1)]
    declared_logarithmic = [
        repr(channel.marker or channel.detector)
        for number, channel in enumerate(channels, 1)
        if channel.data_type in FLOAT_BITS and data_set.get(f"$P{number}E").strip("0., ")
    ]
    if declared_logarithmic:
        remarks.append(
            "Floats are taken as they are stored, although $PnE calls these logarithmic: "
            + listed(declared_logarithmic)
        )
    return channels


def _channel(data_set: DataSet, prefix: str, remarks: list[str]) -> Channel:
    """Read the keywords of one channel, which start with `prefix`, such as $P1."""
    # Since FCS 3.2, a channel can have its own type.
    type_keyword = f"{prefix}DATATYPE" if data_set.get(f"{prefix}DATATYPE") else "$DATATYPE"
    data_type = data_set.get(type_keyword).upper()
    if data_type not in (INTEGER, ASCII, *FLOAT_BITS):
        raise data_set.invalid(type_keyword)

    value_range = 0.0
    decades = 0.0
    log_zero = 1.0
    if data_type not in FLOAT_BITS:
        value_range = _number(data_set, f"{prefix}R")
        decades, log_zero = _amplification(data_set, f"{prefix}E")
    if value_range < 0 or (decades and not value_range):
        raise data_set.invalid(f"{prefix}R")

    detector = data_set.get(f"{prefix}N")
    gain = 1.0
    time_step = 1.0
    if _is_time(detector):
        # BD's software repeats the time step as the gain.
        time_step = _time_step(data_set, remarks)
    elif not decades:
        gain = _number(data_set, f"{prefix}G") or 1.0
    return Channel(
        detector=detector,
        marker=data_set.get(f"{prefix}S"),
        data_type=data_type,
        bits=_bits(data_set, f"{prefix}B", data_type),
        range=value_range,
        decades=decades,
        log_zero=log_zero,
        gain=gain,
        time_step=time_step,
    )


def _is_time(detector: str) -> bool:
    return detector.lower() == "time"


def _bits(data_set: DataSet, keyword: str, data_type: str) -> int:
    if data_type in FLOAT_BITS:
        return FLOAT_BITS[data_type]
    if data_type == ASCII and data_set.get(keyword) == "*":
        return 0
    width = data_set.whole_number(keyword)
    if not 0 < width <= 64:
        raise data_set.invalid(keyword)
    return 8 * width if data_type == ASCII else width


def _number(data_set: DataSet, keyword: str) -> float:
    """Return a keyword's number, or 0 if it is absent. Some software writes a decimal comma."""
    value = _finite(data_set.get(keyword).replace(",", ".") or "0")
    if value is None:
        raise data_set.invalid(keyword)
    return value


def _finite(text: str) -> float | None:
    try:
        value = float(text)
    except ValueError:
        return None
    return value if math.isfinite(value) else None


def _amplification(data_set: DataSet, keyword: str) -> tuple[float, float]:
    """Return the decades, and the value at 0. The standard reads the common "4,0" as "4,1"."""
    first, _, second = data_set.get(keyword).partition(",")
    decades = _finite(first or "0")
    log_zero = _finite(second or "0")
    if decades is None or log_zero is None or min(decades, log_zero) < 0:
        raise data_set.invalid(keyword)
    return decades, log_zero or 1.0


def _time_step(data_set: DataSet, remarks: list[str]) -> float:
    given = data_set.get("$TIMESTEP")
    step = _finite(given.replace(",", ".") or "1")
    if step is None or step <= 0:
        remarks.append(f"The time is in the instrument's own units, as $TIMESTEP is {given[:40]!r}")
        return 1.0
    return step


def _powers(stored: NDArray[Any], decades: float, value_range: float) -> NDArray[np.float64]:
    """Return 10 ** (decades * stored / value_range), with the same bits on every processor.

    The last bit of NumPy's power, and of the C library's, depends on the machine. So each group
    of a value's bits is looked up in a table, and the factors are multiplied.
    """
    if stored.dtype.kind == "f" and not ((stored >= 0) & (stored % 1 == 0)).all():
        raise damaged("a logarithmic channel holds more than whole numbers from 0 up")
    whole = stored.astype(np.uint64)
    powers = np.ones(len(whole))
    for shift in range(0, int(whole.max(initial=0)).bit_length(), _TABLE_BITS):
        digits = (whole >> np.uint64(shift)) % np.uint64(2**_TABLE_BITS)
        powers *= _power_table(decades, value_range, shift)[digits]
    return powers


@lru_cache(maxsize=64)
def _power_table(decades: float, value_range: float, shift: int) -> NDArray[np.float64]:
    """Return the powers for the values 0 << shift, 1 << shift, ..., by decimal arithmetic."""
    with decimal.localcontext(decimal.Context(40, decimal.ROUND_HALF_EVEN, traps=[])):
        ratio = 10 ** (decimal.Decimal(str(decades)) * 2**shift / decimal.Decimal(value_range))
        power = decimal.Decimal(1)
        table = np.empty(2**_TABLE_BITS)
        for digit in range(len(table)):
            table[digit] = float(power)
            power *= ratio
    return table
