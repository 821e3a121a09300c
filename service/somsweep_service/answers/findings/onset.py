"""Between which values of a parameter an output crosses a level."""

from collections import defaultdict
from itertools import pairwise
from typing import Any

from somsweep_kernels.questions import Onset
from somsweep_service.answers import asking
from somsweep_service.answers.evidence import MOST_LISTED, Estimate, Evidence, Finding
from somsweep_service.answers.wording import counted, labelled, labels, listed, number

Crossing = tuple[Estimate, Estimate]


def find(question: Onset, evidence: Evidence) -> Finding | None:
    for x in asking.axes(evidence.sweep, evidence.layout):
        lines = _lines(evidence.means(question.output), x)
        crossings = [_crossings(line, question.level) for line in lines]
        if any(crossings):
            names = labels([line[0].params | {x: None} for line in lines])
            found = {name: each for name, each in zip(names, crossings, strict=True) if each}
            headline = _headline(question, x, {name: each[0] for name, each in found.items()})
            if others := len(lines) - len(found):
                headline += (
                    f" For {counted(others, 'other setting')}, the sweep shows no such change."
                )
            figure = {"kind": "metric", "x": x, "y": question.output}
            warnings = _warnings(question, x, list(found.values()))
            return Finding(headline, [evidence.means_table(question)], warnings, figure)
    return None


def _lines(means: list[Estimate], x: str) -> list[list[Estimate]]:
    lines: defaultdict[tuple[Any, ...], list[Estimate]] = defaultdict(list)
    for each in sorted((m for m in means if m.params[x] is not None), key=lambda m: m.params[x]):
        lines[tuple((each.params | {x: None}).values())].append(each)
    return list(lines.values())


def _crossings(line: list[Estimate], level: float) -> list[Crossing]:
    return [(a, b) for a, b in pairwise(line) if (a.mean > level) != (b.mean > level)]


def _headline(question: Onset, x: str, crossings: dict[str, Crossing]) -> str:
    """A crossing is told in the direction in which the event comes about."""
    steps = {
        name: [each.params[x] for each in sorted(pair, key=lambda each: each.mean)]
        for name, pair in crossings.items()
    }
    if len(steps) > MOST_LISTED:
        ends = sorted(end for step in steps.values() for end in step)
        where = f"{number(ends[0])} and {number(ends[-1])}, for {len(steps):,} settings"
        return f"{question.event} somewhere between {x} = {where}."
    texts = (labelled(f"from {number(a)} to {number(b)}", name) for name, (a, b) in steps.items())
    return f"{question.event} as {x} goes {listed(texts)}."


def _warnings(question: Onset, x: str, lines: list[list[Crossing]]) -> list[str]:
    subject = f"The mean {question.noun}"
    level, warnings = number(question.level), []
    if any(len(crossings) > 1 for crossings in lines):
        warnings.append(f"{subject} crosses {level} more than once, and only the first is named.")
    ends = [end for crossings in lines for end in crossings[0]]
    if any(abs(end.mean - question.level) < 2 * (end.se or 0) for end in ends):
        warnings.append(
            f"{subject} comes within two errors of {level}, which marks the change, so that may "
            f"lie at a neighbouring value of {x}. Add replicates."
        )
    return warnings
