"""A module for each kind of question. Its `find` returns None where the question does not apply."""

from collections.abc import Callable
from typing import Any

from somsweep_kernels import questions
from somsweep_service.answers.asking import Optimum
from somsweep_service.answers.evidence import Evidence, Finding
from somsweep_service.answers.findings import best, onset, optimum, power_law, threshold, value

# The first match wins, so Optimum must come before its base class, Best.
_FINDERS: dict[type, Callable[[Any, Evidence], Finding | None]] = {
    Optimum: optimum.find,
    questions.Value: value.find,
    questions.Best: best.find,
    questions.PowerLaw: power_law.find,
    questions.Onset: onset.find,
    questions.Threshold: threshold.find,
}


def find(question: questions.Question, evidence: Evidence) -> Finding | None:
    """Answer a question with the module for its kind, or return None if the runs cannot."""
    finder = next(finder for kind, finder in _FINDERS.items() if isinstance(question, kind))
    return finder(question, evidence)
