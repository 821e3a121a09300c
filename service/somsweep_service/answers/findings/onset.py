"""Between which values of a parameter an output crosses a level."""

from collections import defaultdict
from itertools import chain, pairwise
from typing import Any

from somsweep_kernels.questions import Onset
from somsweep_service.answers import asking
from somsweep_service.answers.evidence import MOST_LISTED, Estimate, Evidence, Finding
from somsweep_service.answers.wording import counted, labelled, labels, listed, number

Crossing = tuple[Estimate, Estimate]
"""Two neighbouring points whose means lie on opposite sides of the level."""


def find(question: Onset, evidence: Evidence) -> Finding | None:
    """Report the crossings along the first swept number that has any, or return None."""
    for x in asking.axes(evidence.sweep, evidence.layout):
        lines = _lines(evidence.means(question.output), x)
        crossings = [_crossings(line, question.level) for line in lines]
        if any(crossings):
            names = labels([line[0].params | {x: None} for line in lines])
            crossed = {name: pairs for name, pairs in zip(names, crossings, strict=True) if pairs}
            headline = _headline(question, x, {name: pairs[0] for name, pairs in crossed.items()})
            others = len(lines) - len(crossed)
            if others:
                headline += (
                    f" For {counted(others, 'other setting')}, the sweep shows no such change."
                )
            figure = {"kind": "metric", "x": x, "y": question.output}
            warnings = _warnings(question, x, list(crossed.values()))
            return Finding(headline, [evidence.means_table(question)], warnings, figure)
    return None


def _lines(means: list[Estimate], x: str) -> list[list[Estimate]]:
    """Group the points that differ only in x, each group in the order of x."""
    with_x = [estimate for estimate in means if estimate.params[x] is not None]
    lines: defaultdict[tuple[Any, ...], list[Estimate]] = defaultdict(list)
    for estimate in sorted(with_x, key=lambda estimate: estimate.params[x]):
        other_values = tuple((estimate.params | {x: None}).values())
        lines[other_values].append(estimate)
    return list(lines.values())


def _crossings(line: list[Estimate], level: float) -> list[Crossing]:
    return [(a, b) for a, b in pairwise(line) if (a.mean > level) != (b.mean > level)]


def _headline(question: Onset, x: str, crossings: dict[str, Crossing]) -> str:
    """Describe each crossing in the direction in which the mean rises above the level."""
    steps = {}
    for name, pair in crossings.items():
        below, above = sorted(pair, key=lambda estimate: estimate.mean)
        steps[name] = (below.params[x], above.params[x])
    if len(steps) > MOST_LISTED:
        ends = sorted(chain.from_iterable(steps.values()))
        where = f"{number(ends[0])} and {number(ends[-1])}, for {len(steps):,} settings"
        return f"{question.event} somewhere between {x} = {where}."
    texts = (labelled(f"from {number(a)} to {number(b)}", name) for name, (a, b) in steps.items())
    return f"{question.event} as {x} goes {listed(texts)}."


def _warnings(question: Onset, x: str, lines: list[list[Crossing]]) -> list[str]:
    subject = f"The mean {question.noun}"
    level = number(question.level)
    warnings = []
    if any(len(crossings) > 1 for crossings in lines):
        warnings.append(
            f"{subject} crosses {level} more than once, and only the first crossing is reported."
        )
    ends = chain.from_iterable(crossings[0] for crossings in lines)
    if any(abs(end.mean - question.level) < 2 * (end.se or 0) for end in ends):
        warnings.append(
            f"{subject} is within two standard errors of {level}, the level that marks the "
            f"change. The change may therefore lie at a neighbouring value of {x}. Add replicates."
        )
    return warnings
