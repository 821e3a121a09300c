"""Flow and mass cytometry's FCS, versions 2.0 to 3.2.

No library is used: flowio loses keywords after an empty value, and misreads several types of
data and byte orders, while fcsparser does not run on NumPy 2.
"""

from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack

import pyarrow as pa

from somsweep_storage.datasets.formats.fcs.channels import Channel, read_channels
from somsweep_storage.datasets.formats.fcs.data_sets import HEADER, DataSet, find_data_sets
from somsweep_storage.datasets.formats.fcs.events import read_events
from somsweep_storage.datasets.table import (
    RawTable,
    TableFile,
    listed,
    numbered,
    plain_name,
    unique_names,
)
from somsweep_storage.errors import QueryError


def is_fcs(start: bytes) -> bool:
    return bool(HEADER.match(start))


def read_fcs(source: TableFile, stack: ExitStack) -> RawTable:
    """Read one data set. Columns are named by their markers, or else by their detectors."""
    file = stack.enter_context(source.open())
    remarks = source.assumed
    data_set = _chosen(find_data_sets(file, remarks), source)
    remarks.append("The events are on a linear scale, and no compensation is applied")
    channels = read_channels(data_set, remarks)
    events = read_events(file, data_set, channels, remarks)

    names = _names(channels)
    detectors = Counter(channel.detector for channel in channels)
    aliases = {}
    for name, channel in zip(names, channels, strict=True):
        if channel.is_time:
            remarks.append(f"Column {name!r} is not a marker. You may exclude it")
        if detectors[channel.detector] == 1 and plain_name(channel.detector) not in names:
            aliases[plain_name(channel.detector)] = name

    def parts() -> Iterator[pa.Table]:
        for columns in events.parts:
            pairs = zip(channels, columns, strict=True)
            yield pa.table([channel.linear(stored) for channel, stored in pairs], names)

    return RawTable(names, numbered(parts()), length=events.length, aliases=aliases)


def _chosen(data_sets: list[DataSet], source: TableFile) -> DataSet:
    """Return the data set whose number the option `sheet` gives, or else the first."""
    sheet = source.options.sheet
    by_number = {str(number): data_set for number, data_set in enumerate(data_sets, 1)}
    choices = [
        f"{number} ({data_set.get('$TOT') or '?'} events)" for number, data_set in by_number.items()
    ]
    if sheet in by_number:
        return by_number[sheet]
    # As for a text file, a workbook's sheet means nothing where there is no choice.
    if sheet and (len(data_sets) > 1 or sheet.isdecimal()):
        raise QueryError(
            "sheet", f"There is no data set {sheet!r}", f"Use one of {listed(choices)}"
        )
    if len(data_sets) > 1:
        source.assumed.append(
            f"Data set 1 of {len(data_sets)} is read. Set sheet for another: {listed(choices[1:])}"
        )
    return data_sets[0]


def _names(channels: list[Channel]) -> list[str]:
    """Name each channel by its marker, its detector, or both if the marker is repeated."""
    markers = Counter(channel.marker for channel in channels)
    return unique_names(
        [
            f"{channel.marker} ({channel.detector})"
            if channel.marker and markers[channel.marker] > 1
            else channel.marker or channel.detector
            for channel in channels
        ]
    )
