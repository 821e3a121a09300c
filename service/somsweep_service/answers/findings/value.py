"""How large an output is, and how well it agrees with theory."""

import math
from operator import attrgetter

from somsweep_kernels.questions import Question
from somsweep_service.answers.evidence import Estimate, Evidence, Finding
from somsweep_service.answers.wording import counted, labelled, number


def find(question: Question, evidence: Evidence) -> Finding:
    subject, means = evidence.mean_of(question), evidence.means(question.output)
    if not means:
        return Finding(_without_mean(question, evidence), [evidence.means_table(question)])
    ends, unit = (
        [pick(means, key=attrgetter("mean")) for pick in (min, max)],
        evidence.unit(question),
    )
    lowest, highest = (labelled(f"{each}{unit}", evidence.label(each)) for each in ends)
    if len(means) == 1:
        headline = f"The {subject} is {lowest}."
    elif ends[0].mean == ends[1].mean:
        headline = f"The {subject} is {ends[0]}{unit} at {len(means):,} points alike."
    else:
        headline = f"The {subject} ranges from {lowest} to {highest}."
    return Finding(headline + _against_theory(means), [evidence.means_table(question)])


def _without_mean(question: Question, evidence: Evidence) -> str:
    """Counting censored runs at their cap gives a lower bound, and a median may still be exact."""
    text = f"The {evidence.mean_of(question)} is unknown, because runs were censored"
    unit, estimates = evidence.unit(question), evidence.estimates(question.output)
    for bound, output in evidence.layout.lower_bounds.items():
        if output == question.output and (floors := evidence.means(bound)):
            text += f", but it is at least {number(min(each.mean for each in floors), 2)}{unit}"
    if len(estimates) == 1 and estimates[0].median is not None:
        text += f". The median is {number(estimates[0].median)}{unit}"
    return f"{text}."


def _against_theory(means: list[Estimate]) -> str:
    pairs = [(each.mean, each.theory) for each in means if each.theory is not None]
    if len(pairs) == 1 == len(means):
        return f" Theory gives {number(pairs[0][1], 4)}."
    gaps = [abs(mean / theory - 1) for mean, theory in pairs if theory]
    if not gaps or not math.isfinite(max(gaps)):
        return ""
    where = (
        "" if len(gaps) == len(means) else f", at the {counted(len(gaps), 'point')} with a formula"
    )
    return f" It differs from theory by up to {number(100 * max(gaps), 2)}%{where}."
