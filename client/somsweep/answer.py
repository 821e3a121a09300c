"""What a sweep says, as the service words it."""

import base64
from html import escape
from typing import Any


class Answer(dict[str, Any]):
    """A sweep's answer. Each part is both an item and an attribute."""

    headline: str
    warnings: list[str]
    tables: list[dict[str, Any]]
    figure: dict[str, Any] | None
    """The arguments for `Sweep.plot`."""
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
    parts = [f"<p><strong>{_text(answer.headline)}</strong></p>"]
    parts += [f"<p>Warning: {_text(text)}</p>" for text in answer.warnings]
    if svg:
        source = f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"
        parts.append(f'<img src="{source}" alt="The figure behind this answer">')
    return "\n".join([*parts, *map(_table, answer.tables)])


def _table(table: dict[str, Any]) -> str:
    def row(tag: str, texts: list[str]) -> str:
        return f"<tr>{''.join(f'<{tag}>{_text(text)}</{tag}>' for text in texts)}</tr>"

    title = table["title"] + f" (the first {len(table['cells'])} rows)" * table["more"]
    head = row("th", [column["label"] for column in table["columns"]])
    body = "".join(row("td", cells) for cells in table["cells"])
    caption = f"<caption>{_text(title)}</caption>"
    return f"<table>{caption}<thead>{head}</thead><tbody>{body}</tbody></table>"


def _text(text: str) -> str:
    return escape(text, quote=False)
