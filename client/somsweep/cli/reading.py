"""The options that say how to read a table."""

from typing import Annotated, Any, NewType

from somsweep.cli.options import option

Reading = NewType("Reading", dict[str, Any])
"""The options that were given. As a command's parameter, it stands for all of them."""

FILE_HELP = "A table: CSV or other text, a workbook, Parquet, Feather, NumPy, MATLAB or FCS"


def _option(kind: Any, name: str, help: str) -> Any:
    return Annotated[kind | None, option(name, help, rich_help_panel="Reading the file")]


READING_OPTIONS = {
    "header": _option(str, "header", "Whether there is a header: true or false."),
    "delimiter": _option(str, "delimiter", "A character, or tab, space or aligned."),
    "decimal": _option(str, "decimal", "point or comma."),
    "missing": _option(list[str], "missing", "A word or number that marks a missing value."),
    "comment": _option(str, "comment", "What starts a comment, or none."),
    "skip_rows": _option(int, "skip-rows", "How many lines stand above the table."),
    "encoding": _option(str, "encoding", "Such as utf-8 or cp1252."),
    "sheet": _option(str, "sheet", "The sheet of a workbook, or an array's name."),
}
