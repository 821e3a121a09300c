"""How large an output is, and how well it agrees with theory."""

import math
from operator import attrgetter

from somsweep_kernels.questions import Question
from somsweep_service.answers.evidence import Estimate, Evidence, Finding
from somsweep_service.answers.wording import counted, labelled, number


def find(question: Question, evidence: Evidence) -> Finding:
    """Report an output's mean, or the range of its means over the points."""
    subject = evidence.mean_of(question)
    means = evidence.means(question.output)
    if not means:
        return Finding(_without_mean(question, evidence), [evidence.means_table(question)])
    unit = evidence.unit(question)
    lowest = min(means, key=attrgetter("mean"))
    highest = max(means, key=attrgetter("mean"))

    def with_label(estimate: Estimate) -> str:
        return labelled(f"{estimate}{unit}", evidence.label(estimate))

    if len(means) == 1:
        headline = f"The {subject} is {with_label(lowest)}."
    elif lowest.mean == highest.mean:
        headline = f"The {subject} is {lowest}{unit} at each of {len(means):,} points."
    else:
        headline = f"The {subject} ranges from {with_label(lowest)} to {with_label(highest)}."
    return Finding(headline + _against_theory(means), [evidence.means_table(question)])


def _without_mean(question: Question, evidence: Evidence) -> str:
    """Return the headline for a sweep in which every point has censored runs.

    Counting censored runs at their cap gives a lower bound, and a median may still be exact.
    """
    text = f"The {evidence.mean_of(question)} is unknown, because runs were censored"
    unit = evidence.unit(question)
    estimates = evidence.estimates(question.output)
    for bound, output in evidence.layout.lower_bounds.items():
        if output != question.output:
            continue
        bounds = [estimate.mean for estimate in evidence.means(bound)]
        if bounds:
            text += f", but it is at least {number(min(bounds), 2)}{unit}"
    if len(estimates) == 1 and estimates[0].median is not None:
        text += f". The median is {number(estimates[0].median)}{unit}"
    return f"{text}."


def _against_theory(means: list[Estimate]) -> str:
    """Return a sentence that compares the means with theory, or "" where there is none."""
    pairs = [(point.mean, point.theory) for point in means if point.theory is not None]
    if len(means) == 1 and pairs:
        return f" Theory gives {number(pairs[0][1], 4)}."
    differences = [abs(mean / theory - 1) for mean, theory in pairs if theory]
    if not differences or not math.isfinite(max(differences)):
        return ""
    where = ""
    if len(differences) < len(means):
        where = f", at the {counted(len(differences), 'point')} for which theory gives a value"
    return f" It differs from theory by up to {number(100 * max(differences), 2)}%{where}."
