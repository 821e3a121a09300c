"""The warnings that can go with any answer, whatever its question."""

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
    """Yield warnings if the sweep is unfinished, has failed runs, or fell short of its aim."""
    if sweep.runs_done < sweep.runs_total or sweep.state != "done":
        stored = f"{sweep.runs_done:,} of its {sweep.runs_total:,} runs are stored"
        state = _STATES.get(sweep.state, "failed")
        advice = "" if sweep.state in ("queued", "running") else " Resume it to compute the rest."
        yield f"The sweep is unfinished: it {state}, and {stored}.{advice}"
    if sweep.runs_failed:
        yield f"{counted(sweep.runs_failed, 'run')} failed, and their absence may bias the answer."
    if sweep.detail:
        yield f"{sweep.detail.rstrip('.')}."


def about_the_version(store: Store, sweep: Sweep) -> Iterator[str]:
    """Yield a warning if a newer version of the model has corrected some of the sweep's runs."""
    model = all_models().get(sweep.model)
    if not model:
        return
    old = outdated_version(store, model, sweep)
    if old is not None and old < model.version:
        yield (
            f"Some of these runs come from version {old} of the {model.name} model, and its "
            "results for them have since been corrected. Submit the spec again to recompute them."
        )


def about_the_runs(question: Question, evidence: Evidence, best: Estimate | None) -> Iterator[str]:
    """Yield warnings about censoring, the model's caveats, too few runs and failed checks.

    If the answer names a `best` point, the checks look only at that one.
    """
    layout = evidence.layout
    is_series = question.output in layout.axes
    estimates = evidence.estimates(metrics(layout)[0] if is_series else question.output)
    if not is_series:
        yield from _about_censoring(question, evidence, estimates)

    model = all_models().get(evidence.sweep.model)
    for caveat, points in _by_remark(model.caveat if model else None, estimates, evidence).items():
        yield sentence(f"{_at(points, evidence) or 'here'}, {caveat}")

    # Several runs that all agree leave no doubt about their error.
    few = [
        estimate.runs
        for estimate in estimates
        if estimate.runs < _ENOUGH_RUNS and (estimate.se != 0 or estimate.runs < 4)
    ]
    if few:
        all_alike = len(few) == len(estimates) and len(set(few)) == 1
        some = "Each point has" if all_alike else "Some points have"
        flaw = "no error can be given" if min(few) == 1 else "the standard errors are unreliable"
        yield f"{some} only {counted(min(few), 'run')}, so {flaw}. Add replicates."

    requirements = question.requires if isinstance(question, Best) else ()
    for check in (*question.checks, *requirements):
        means = evidence.means(check.output)
        if best:
            means = [estimate for estimate in means if estimate.point_id == best.point_id]
        failed = [estimate for estimate in means if not check.low <= estimate.mean <= check.high]
        if failed:
            place = "at the best point" if best else (_at(failed, evidence) or "here")
            yield sentence(f"{place}, {check.warning}")


def _about_censoring(
    question: Question, evidence: Evidence, estimates: list[Estimate]
) -> Iterator[str]:
    """Yield how many runs were censored, and where a higher cap would or would not help."""
    censored = [estimate for estimate in estimates if estimate.censored]
    if not censored:
        return
    layout = evidence.layout
    runs_censored = sum(estimate.censored for estimate in censored)
    runs_total = sum(estimate.runs for estimate in estimates)
    runs = f"{runs_censored:,} of {runs_total:,} runs"
    where = f"so there is no mean {question.noun} {_at(censored, evidence)}".rstrip()
    if question.output not in layout.lower_bounds.values():
        yield f"{runs} were censored: they gave no value, {where}."
        return

    model = all_models().get(evidence.sweep.model)
    cutoff = model.cutoff if model else None
    futile = _by_remark(cutoff.futile if cutoff else None, censored, evidence)
    hopeless: set[str] = set()
    for points in futile.values():
        hopeless.update(estimate.point_id for estimate in points)
    hopeful = [estimate for estimate in censored if estimate.point_id not in hopeless]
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
    groups: defaultdict[str, list[Estimate]] = defaultdict(list)
    if remark_on:
        for estimate in estimates:
            remark = remark_on(evidence.params_of(estimate))
            if remark:
                groups[remark].append(estimate)
    return groups


def _at(estimates: list[Estimate], evidence: Evidence) -> str:
    """Return a phrase such as "at rows = 4" for these points, or "" if none has a label."""
    if len(estimates) > 2:
        return f"at {len(estimates):,} of the {evidence.sweep.points:,} points"
    labels = [evidence.label(estimate) for estimate in estimates]
    names = [f"at {label}" for label in labels if label]
    return listed(names) if names else ""
