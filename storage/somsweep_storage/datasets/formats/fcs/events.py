"""Finding and decoding the events in an FCS data set's DATA segment."""

import io
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from somsweep_storage.datasets.formats.fcs.channels import ASCII, FLOAT_BITS, Channel
from somsweep_storage.datasets.formats.fcs.data_sets import DataSet, Segment, damaged
from somsweep_storage.datasets.table import part_length
from somsweep_storage.errors import QueryError

Columns = list[NDArray[Any]]
"""Each channel's stored values, for some of the events."""

_EXPORT_IT = "Export it as FCS 3.1 in list mode, or as CSV"
_CHECKSUM_BYTES = 8


class Events(NamedTuple):
    """The number of events (rows) in a data set, and their stored values in parts."""

    length: int
    parts: Iterator[Columns]


def read_events(
    file: BinaryIO, data_set: DataSet, channels: list[Channel], remarks: list[str]
) -> Events:
    """Locate a data set's events. They are decoded as their parts are asked for."""
    mode = data_set.get("$MODE")
    if mode.upper() in ("C", "U", "H"):
        raise QueryError("file", f"Holds histograms, not events: its $MODE is {mode}", _EXPORT_IT)
    # FCS 2.0 need not count its events.
    declared = data_set.whole_number("$TOT") if data_set.get("$TOT") else 0
    if not any(segment.length > 1 for segment in data_set.data) and not declared:
        return Events(0, iter(()))
    if not all(channel.bits for channel in channels):
        return _delimited(file, data_set, len(channels), declared)

    channels = _with_stored_widths(data_set, channels, declared)
    event_bits = sum(channel.bits for channel in channels)
    needed = _bytes_for(declared * event_bits)
    segment = _data_segment(file, data_set, needed, remarks)
    if abs(segment.length - needed) > 1:
        _check_float_widths(data_set, channels)
    count = _event_count(file, segment, declared, event_bits, remarks)
    return Events(count, _parts(file, segment.start, count, channels, data_set))


def _bytes_for(bits: int) -> int:
    return -(-bits // 8)


def _with_stored_widths(data_set: DataSet, channels: list[Channel], count: int) -> list[Channel]:
    """Correct for instruments that give $PnB as the 10 bits in use, but store whole bytes."""
    padded = [replace(channel, bits=8 * _bytes_for(channel.bits)) for channel in channels]
    needed = count * sum(channel.bits for channel in padded) // 8
    if padded == channels or any(
        0 <= candidate.length - needed <= 1 for candidate in data_set.data
    ):
        return padded
    packed = _bytes_for(count * sum(channel.bits for channel in channels))
    if not any(abs(segment.length - packed) <= 1 for segment in data_set.data):
        raise damaged("its $PnB are not whole bytes, and do not fit the length of its DATA")
    order = _byte_order(data_set)
    if order != sorted(order, reverse=True):
        message = "Packs its values across bytes in little-endian order, which FCS does not define"
        raise QueryError("file", message, _EXPORT_IT)
    return channels


def _check_float_widths(data_set: DataSet, channels: list[Channel]) -> None:
    """Refuse a $PnB that contradicts its type, since either may be the wrong one."""
    for number, channel in enumerate(channels, 1):
        keyword = f"$P{number}B"
        if channel.data_type in FLOAT_BITS and data_set.get(keyword) not in ("", str(channel.bits)):
            raise damaged(f"its {keyword} does not fit the type {channel.data_type}")


def _data_segment(file: BinaryIO, data_set: DataSet, needed: int, remarks: list[str]) -> Segment:
    """Choose between the offsets of the TEXT and of the HEADER, by which fit the events."""
    size = file.seek(0, io.SEEK_END)
    text = data_set.text
    outside = [
        candidate
        for candidate in data_set.data
        if not text.start <= candidate.start < text.stop - 1
    ]
    if not outside:
        raise damaged("it does not say where its DATA is, or places it within its TEXT")
    possible = [
        candidate
        for candidate in outside
        if candidate.start + (needed or candidate.length - 1) <= size
    ]
    # The whole segment may be there, though with fewer events than $TOT.
    possible = possible or [candidate for candidate in outside if candidate.stop - 1 <= size]
    if not possible:
        raise damaged(f"it ends at byte {size:,}, before its last event")

    def fit(segment: Segment) -> tuple[bool, ...]:
        return (
            abs(segment.length - needed) <= 1,
            segment.length >= needed,
            0 <= size - segment.start - needed <= _CHECKSUM_BYTES,
            segment.start == text.stop,
        )

    best = max(possible, key=fit)
    if any(fit(other) == fit(best) and other.start != best.start for other in possible):
        raise damaged("its HEADER and its TEXT disagree on where the DATA starts")
    if any(other.start != best.start for other in data_set.data):
        remarks.append(
            f"The HEADER and the TEXT disagree on where the events start. Byte {best.start:,} fits"
        )
    return best


def _event_count(
    file: BinaryIO, segment: Segment, declared: int, event_bits: int, remarks: list[str]
) -> int:
    """Return $TOT, unless it is missing or the segment holds fewer events."""
    length = min(segment.length, file.seek(0, io.SEEK_END) - segment.start)
    needed = _bytes_for(declared * event_bits)
    # A segment's end is often off by one, and is sometimes left out.
    is_enough = length >= needed - 1 or not segment.length
    if declared and is_enough:
        file.seek(segment.start + needed)
        surplus = max(length - needed, 0)
        if surplus > 1 and 8 * surplus >= event_bits and any(file.read(surplus)):
            remarks.append(
                f"$TOT counts {declared:,} events. The {surplus:,} bytes after them are left out"
            )
        return declared
    count, spare_bits = divmod(8 * length, event_bits)
    if spare_bits > 8:
        raise damaged(f"its DATA of {length:,} bytes does not fit its $TOT, $PAR and $PnB")
    if declared:
        remarks.append(f"$TOT counts {declared:,} events, but the file holds only {count:,}")
    return count


def _parts(
    file: BinaryIO, start: int, count: int, channels: list[Channel], data_set: DataSet
) -> Iterator[Columns]:
    """Yield the channels' stored values for `count` events from the byte `start` on."""
    widths = [channel.bits for channel in channels]
    event_bits = sum(widths)
    step = 8 * _bytes_for(part_length(len(channels)))  # Eight events always end on a whole byte.
    for first in range(0, count, step):
        length = min(step, count - first)
        file.seek(start + first * event_bits // 8)
        content = np.frombuffer(file.read(_bytes_for(length * event_bits)), np.uint8)
        if 8 * len(content) < length * event_bits:
            raise damaged("it ends before its last event")
        if any(width % 8 for width in widths):
            fields = _unpacked(content, length, widths)
        else:
            fields = np.split(
                content.reshape(length, -1), np.cumsum(widths[:-1], dtype=int) // 8, 1
            )
        yield [
            _decoded(field, channel, data_set)
            for field, channel in zip(fields, channels, strict=True)
        ]


def _unpacked(content: NDArray[np.uint8], count: int, widths: list[int]) -> Columns:
    """Return each channel's big-endian bytes, as [event, byte], from values packed bit by bit."""
    bits = np.unpackbits(content, count=count * sum(widths)).reshape(count, -1)
    return [
        np.packbits(np.pad(field, [(0, 0), (-field.shape[1] % 8, 0)]), axis=1)
        for field in np.split(bits, np.cumsum(widths[:-1], dtype=int), axis=1)
    ]


def _decoded(field: NDArray[np.uint8], channel: Channel, data_set: DataSet) -> NDArray[Any]:
    """Return a channel's values from its bytes, which are given as [event, byte]."""
    width = field.shape[1]
    if channel.data_type == ASCII:
        return _of_text(np.ascontiguousarray(field).view(f"S{width}").ravel())
    is_float = channel.data_type in FLOAT_BITS
    little_endian = np.zeros((len(field), width if is_float else 8), np.uint8)
    for place, significance in enumerate(_significances(data_set, width)):
        little_endian[:, significance] = field[:, place]
    return little_endian.view(f"<f{width}" if is_float else "<u8").ravel()


def _byte_order(data_set: DataSet) -> list[int]:
    """Return the significance of each byte of a word, from 0 for the least."""
    given = data_set.get("$BYTEORD").replace(",", "").replace(" ", "")
    if not given or "".join(sorted(given)) != "12345678"[: len(given)]:
        raise data_set.invalid("$BYTEORD")
    return [int(digit) - 1 for digit in given]


def _significances(data_set: DataSet, width: int) -> list[int]:
    """Return the byte order for values of `width` bytes, which $BYTEORD need not have."""
    if width == 1:
        return [0]
    order = _byte_order(data_set)
    if order == sorted(order):
        return list(range(width))
    if order == sorted(order, reverse=True):
        return list(reversed(range(width)))
    if width not in (2, len(order)):
        message = f"The byte order {data_set.get('$BYTEORD')} does not fit values of {width} bytes"
        raise QueryError("file", message, _EXPORT_IT)
    return [significance for significance in order if significance < width]


def _delimited(file: BinaryIO, data_set: DataSet, width: int, declared: int) -> Events:
    """Read values that are written as text between blanks or commas."""
    segment = _data_segment(file, data_set, 0, [])
    file.seek(segment.start)
    words = file.read(segment.length).replace(b",", b" ").rstrip(b"\0").split()
    count = declared or len(words) // width
    if len(words) != count * width:
        raise damaged(f"its DATA of {len(words):,} values does not fit its $TOT and $PAR")
    values = _of_text(np.array(words, object)).reshape(count, width)
    return Events(count, iter([list(values.T)]))


def _of_text(words: NDArray[Any]) -> NDArray[np.float64]:
    try:
        return words.astype(np.float64)
    except ValueError:
        raise damaged(
            "its DATA is declared as ASCII, but holds something other than numbers"
        ) from None
