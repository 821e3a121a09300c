"""The media types of tables, and the choice of a format by an Accept header."""

from somsweep_storage.table_writer import Format

MEDIA_TYPES: dict[Format, str] = {
    "json": "application/json",
    "csv": "text/csv",
    "arrow": "application/vnd.apache.arrow.stream",
    "feather": "application/vnd.apache.arrow.file",
    "parquet": "application/vnd.apache.parquet",
}


def accepted_format(accept: str) -> Format | None:
    """Return the format that an Accept header prefers, if it names one."""
    weights: dict[Format, float] = {}
    for entry in accept.lower().split(","):
        media_type, _, weight = entry.replace(" ", "").partition(";q=")
        # Feather's media type contains "arrow", which is the name of another format.
        media_type = media_type.replace(MEDIA_TYPES["feather"], "feather")
        for name in MEDIA_TYPES:
            if name in media_type:
                weights[name] = float(weight) if weight.replace(".", "", 1).isdecimal() else 1.0
    return max((name for name in weights if weights[name]), key=weights.__getitem__, default=None)
