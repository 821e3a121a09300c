"""Rewrites the tables of reproductions.md from the output of `somsweep reproduce --format json`."""

import json
import sys
from pathlib import Path
from typing import Any

from somsweep.reproductions.checking import tally
from somsweep.reproductions.wording import found, origin, title, wanted

PAGE = Path(__file__).with_name("reproductions.md")
MARK = "<!-- generated: make claims -->"
HEAD = "| Claim | Source | Test | Measured | Control | Verdict |\n|---|---|--:|--:|---|---|"


def line(row: dict[str, Any]) -> str:
    control = f"{row['control']}: {found(row, 'control_')}"
    control += f" (**{row['control_verdict']}**)" * (row["control_verdict"] != "fails")
    verdict = row["verdict"] if row["verdict"] == "reproduced" else f"**{row['verdict']}**"
    return f"| {' | '.join([title(row), origin(row), wanted(row), found(row), control, verdict])} |"


def tables(rows: list[dict[str, Any]]) -> str:
    parts = ["\n".join(f"- {sentence}" for sentence in tally(rows))]
    for model in dict.fromkeys(row["model"] for row in rows):
        own = [line(row) for row in rows if row["model"] == model]
        parts += [f"### The [{model}](models/{model}.md) model", "\n".join([HEAD, *own])]
    return "\n\n".join(parts)


if __name__ == "__main__":
    generated = tables(json.load(sys.stdin)["rows"])
    PAGE.write_text(f"{PAGE.read_text().split(MARK)[0]}{MARK}\n\n{generated}\n")
