"""The reasons to distrust an answer that hold whatever the question."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

from somsweep_kernels.models import all_models
from somsweep_kernels.questions import Best, Question
from somsweep_service.answers.evidence import MOST_LISTED, Estimate, Evidence
from somsweep_service.answers.wording import counted, listed, sentence
from somsweep_service.models import metrics
from somsweep_service.planning.versions import outdated_version
from somsweep_storage.records import Sweep
from somsweep_storage.store import Store

# With fewer runs, a standard error is itself uncertain by more than a quarter.
_ENOUGH_RUNS = 8
_STATES = {"queued": "is queued", "running": "is still running", "cancelled": "was cancelled"}


def about_the_sweep(sweep: Sweep) -> Iterator[str]:
    if sweep.runs_done < sweep.runs_total or sweep.state != "done":
        stored = f"{sweep.runs_done:,} of its {sweep.runs_total:,} runs are stored"
        state = _STATES.get(sweep.state, "failed")
        advice = "" if sweep.state in ("queued", "running") else " Resume it for the rest."
        yield f"The sweep is unfinished: it {state}, and {stored}.{advice}"
    if sweep.runs_failed:
        yield f"{counted(sweep.runs_failed, 'run')} failed, and their absence may bias the answer."
    if sweep.detail:
        yield f"{sweep.detail.rstrip('.')}."


def about_the_version(store: Store, sweep: Sweep) -> Iterator[str]:
    model = all_models().get(sweep.model)
    if model and (old := outdated_version(store, model, sweep)) is not None and old < model.version:
        yield (
            f"Some of these runs are of version {old} of the {model.name} model, whose results "
            "for them have since been corrected. Submit the spec again."
        )


def about_the_runs(question: Question, evidence: Evidence, best: Estimate | None) -> Iterator[str]:
    layout = evidence.layout
    is_series = question.output in layout.axes
    estimates = evidence.estimates(metrics(layout)[0] if is_series else question.output)
    if not is_series:
        yield from _about_censoring(question, evidence, estimates)
    model = all_models().get(evidence.sweep.model)
    for caveat, points in _by_remark(model.caveat if model else None, estimates, evidence).items():
        yield sentence(f"{_at(points, evidence) or 'here'}, {caveat}")
    # Several runs that all agree leave no doubt about their error.
    few = [e.runs for e in estimates if e.runs < _ENOUGH_RUNS and (e.se != 0 or e.runs < 4)]
    if few:
        some = "Each point has" if few == [few[0]] * len(estimates) else "Some points have"
        flaw = "no error can be given" if min(few) == 1 else "the errors are themselves rough"
        yield f"{some} only {counted(min(few), 'run')}, so {flaw}. Add replicates."
    for check in (*question.checks, *(question.requires if isinstance(question, Best) else ())):
        means = [e for e in evidence.means(check.output) if not best or e.point_id == best.point_id]
        if failed := [each for each in means if not check.low <= each.mean <= check.high]:
            place = "at the best point" if best else _at(failed, evidence) or "here"
            yield sentence(f"{place}, {check.warning}")


def _about_censoring(
    question: Question, evidence: Evidence, estimates: list[Estimate]
) -> Iterator[str]:
    censored = [each for each in estimates if each.censored]
    if not censored:
        return
    layout = evidence.layout
    runs = f"{sum(e.censored for e in censored):,} of {sum(e.runs for e in estimates):,} runs"
    where = f"so there is no mean {question.noun} {_at(censored, evidence)}".rstrip()
    if question.output not in layout.lower_bounds.values():
        yield f"{runs} were censored: they gave no value, {where}."
        return

    model = all_models().get(evidence.sweep.model)
    cutoff = model.cutoff if model else None
    futile = _by_remark(cutoff.futile if cutoff else None, censored, evidence)
    hopeless = {each.point_id for points in futile.values() for each in points}
    hopeful = [each for each in censored if each.point_id not in hopeless]
    cap = " or ".join(layout.caps) or "the length of the runs"
    place = f" {_at(hopeful, evidence)}" if hopeless else ""
    advice = f" Raise {cap} if you need the mean{place}." if hopeful else ""
    yield f"{runs} were censored: they were cut off before they ended, {where}.{advice}"
    for reason, points in islice(futile.items(), MOST_LISTED):
        subject = f"A higher cap will not help {_at(points, evidence)}".rstrip()
        yield f"{subject}, because {reason}."


def _by_remark(
    remark_on: Callable[[Any], str | None] | None, estimates: list[Estimate], evidence: Evidence
) -> dict[str, list[Estimate]]:
    """Group the points by what one of the model's functions says of their parameters."""
    found: defaultdict[str, list[Estimate]] = defaultdict(list)
    if remark_on:
        for each in estimates:
            remark = remark_on(evidence.params_of(each))
            if remark:
                found[remark].append(each)
    return found


def _at(estimates: list[Estimate], evidence: Evidence) -> str:
    if len(estimates) > 2:
        return f"at {len(estimates):,} of the {evidence.sweep.points:,} points"
    names = [f"at {label}" for each in estimates if (label := evidence.label(each))]
    return listed(names) if names else ""
