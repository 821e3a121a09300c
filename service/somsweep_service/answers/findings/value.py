"""How large an output is, and how well it agrees with theory."""

import math
from operator import attrgetter

from somsweep_kernels.questions import Question
from somsweep_service.answers.evidence import Estimate, Evidence, Finding
from somsweep_service.answers.wording import counted, labelled, number


def find(question: Question, evidence: Evidence) -> Finding:
    subject, means = evidence.mean_of(question), evidence.means(question.output)
    if not means:
        headline = f"No point has a {subject}{_floor(question, evidence)}."
    else:
        low, high = (pick(means, key=attrgetter("mean")) for pick in (min, max))
        lowest, highest = (labelled(str(each), evidence.label(each)) for each in (low, high))
        if len(means) == 1:
            headline = f"The {subject} is {lowest}."
        elif low.mean == high.mean:
            headline = f"The {subject} is {low} at all {len(means):,} points that have one."
        else:
            headline = f"The {subject} ranges from {lowest} to {highest}."
        headline += _against_theory(means)
    return Finding(headline, [evidence.means_table(question)])


def _floor(question: Question, evidence: Evidence) -> str:
    """Counting censored runs at their cap gives a lower bound."""
    for bound, output in evidence.layout.lower_bounds.items():
        if output == question.output and (floors := evidence.means(bound)):
            least = number(min(each.mean for each in floors), 3)
            return (
                f", because runs were censored; counting them at their cap, it is at least {least}"
            )
    return ", because some runs gave no value"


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
