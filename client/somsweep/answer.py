"""`Answer`: a sweep's result in words and tables, and its HTML for notebooks."""

import base64
from html import escape
from typing import Any


class Answer(dict[str, Any]):
    """What a sweep found, as the terminal and the web page show it. `Sweep.answer` returns one.

    Each part can be read as `answer.headline` or as `answer["headline"]`.

    Attributes:
        headline: A sentence or two that answer the model's question, with the numbers.
        warnings: The reasons to distrust the headline.
        tables: The first rows of each table behind it, with its `title`, `columns`, rounded
            `cells` and unrounded `rows`.
        figure: The arguments of its figure, for `sweep.plot(**answer.figure)`. None until a run is
            stored.
        best: The `point_id` and the swept `params` of the best point, if the question has one.
        main_table: The name of the table that `--format csv` prints.
        views: The tables that suit the sweep, each with the `choices` for its arguments.
    """

    headline: str
    warnings: list[str]
    tables: list[dict[str, Any]]
    figure: dict[str, Any] | None
    best: dict[str, Any] | None
    main_table: str
    views: list[dict[str, Any]]

    def __init__(self, parts: dict[str, Any]) -> None:
        super().__init__(parts)
        vars(self).update(parts)

    def __repr__(self) -> str:
        return "\n".join([self.headline, *(f"Warning: {text}" for text in self.warnings)])

    def _repr_html_(self) -> str:
        return as_html(self)


def as_html(answer: Answer, svg: bytes = b"") -> str:
    """Return the headline, the warnings, the figure in `svg` if any, and the tables."""
    parts = [f"<p><strong>{_text(answer.headline)}</strong></p>"]
    parts += [f"<p>Warning: {_text(text)}</p>" for text in answer.warnings]
    if svg:
        source = f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"
        parts.append(f'<img src="{source}" alt="The figure behind this answer">')
    return "\n".join([*parts, *map(_table, answer.tables)])


def _table(table: dict[str, Any]) -> str:
    title = table["title"]
    if table["more"]:
        title += f" (the first {len(table['cells'])} rows)"
    head = _row("th", [column["label"] for column in table["columns"]])
    body = "".join(_row("td", cells) for cells in table["cells"])
    caption = f"<caption>{_text(title)}</caption>"
    return f"<table>{caption}<thead>{head}</thead><tbody>{body}</tbody></table>"


def _row(tag: str, texts: list[str]) -> str:
    cells = "".join(f"<{tag}>{_text(text)}</{tag}>" for text in texts)
    return f"<tr>{cells}</tr>"


def _text(text: str) -> str:
    return escape(text, quote=False)
