"""Which point is best, and whether the sweep can tell."""

from dataclasses import replace
from operator import attrgetter
from typing import NamedTuple

from somsweep_kernels.models import all_models
from somsweep_kernels.questions import Best
from somsweep_service.answers import asking, display
from somsweep_service.answers.evidence import Estimate, Evidence, Finding
from somsweep_service.answers.findings import value
from somsweep_service.answers.wording import counted, listed, sentence, setting, varied
from somsweep_service.models import parameter_schemas

# Drawn values never reach the ends of their range, so the outermost of them are its edge.
_SAMPLED_EDGE = 0.1
_LUCK_WARNING = (
    "Several points are statistically tied, so the best may be ahead only by chance. "
    "Add replicates to tell them apart."
)


class _Standing(NamedTuple):
    """A point's row in the ranking."""

    estimate: Estimate
    is_chosen: bool
    is_tied: bool | None
    is_eligible: bool


def find(question: Best, evidence: Evidence) -> Finding | None:
    """Name the best point, or return None if the output is not measured at every point."""
    y = question.output
    means = evidence.means(y)
    censorable = y in evidence.layout.lower_bounds.values()
    if len(means) < len(evidence.estimates(y)) and question.against and not censorable:
        return None
    if len(means) < 2:
        beside = (question.against, *question.beside) if question.against else question.beside
        return value.find(replace(question, beside=tuple(beside)), evidence)

    arguments = {"y": y, "against": question.against or y, "maximize": question.maximize}
    standings = _standings(evidence, arguments)
    chosen = next(standing.estimate for standing in standings if standing.is_chosen)
    ties = [standing.estimate for standing in standings if standing.is_tied]
    ineligible = [standing.estimate for standing in standings if not standing.is_eligible]
    extreme = max if question.maximize else min
    best = extreme(ties, key=attrgetter("mean"))
    if question.size:
        headline = _smallest_tied_headline(question, evidence, chosen, best, len(ties) - 1)
        edge_warning = _edge_warning(ties, evidence)
        tie_warning = _tie_warning(question, evidence) if len(ties) > 1 else None
    else:
        rivals = len(ties) - 1 if chosen is best else None
        headline = _best_headline(question, evidence, chosen, rivals)
        edge_warning = _edge_warning([chosen], evidence)
        tie_warning = _LUCK_WARNING if rivals else None
    headline += _ineligible_sentences(question, evidence, ineligible)
    possible = [_units_warning(question, evidence), edge_warning, tie_warning, question.caveat]
    warnings = [warning for warning in possible if warning]
    return Finding(headline, [_table(question, evidence, arguments)], warnings, best=chosen)


def _standings(evidence: Evidence, arguments: asking.Arguments) -> list[_Standing]:
    """Return the standings of the points that have a mean, in the order of their ranks."""
    ranking = evidence.tables.table("ranking", **arguments)
    by_point = {estimate.point_id: estimate for estimate in evidence.means(str(arguments["y"]))}
    # A statistic that is named like one of the model's parameters has got a suffix.
    names = [
        f"{name}_1" if name in evidence.layout.params else name
        for name in ("chosen", "tied", "eligible")
    ]
    columns = [ranking[name].to_pylist() for name in ("point_id", *names)]
    return [
        _Standing(by_point[point_id], *flags)
        for point_id, *flags in zip(*columns, strict=True)
        if point_id in by_point
    ]


def _best_headline(question: Best, evidence: Evidence, best: Estimate, rivals: int | None) -> str:
    """Say where the output is best.

    `rivals` counts the other points that tie. It is None if an ineligible point does better.
    """
    extreme = "highest" if question.maximize else "lowest"
    size = f"{best}{evidence.unit(question)}"
    headline = f"The {evidence.mean_of(question)} is {extreme}, {size}, at {evidence.label(best)}"
    headline += ", among the points that qualify." if rivals is None else "."
    remarks = _trade_off_remarks(question, evidence, best)
    if rivals:
        remarks.append(f"{counted(rivals, 'other point')} cannot be distinguished from it")
    elif rivals == 0 and all(point.se is not None for point in evidence.means(question.output)):
        remarks.append("no other point ties with it")
    if remarks:
        headline += f" {sentence(', and '.join(remarks))}"
    return headline


def _smallest_tied_headline(
    question: Best, evidence: Evidence, chosen: Estimate, best: Estimate, rivals: int
) -> str:
    """Say that the smallest of the tied points was chosen, and compare it with the best."""
    if chosen is best:
        return _best_headline(question, evidence, best, rivals)
    unit = evidence.unit(question)
    comparison = (
        f"Its {evidence.mean_of(question)} is {chosen}{unit}, "
        f"against {best}{unit} at {evidence.label(best)}"
    )
    remarks = [comparison, *_trade_off_remarks(question, evidence, chosen)]
    return (
        f"The choice is {evidence.label(chosen)}, the smallest of {rivals + 1:,} points that tie "
        f"for the best. {sentence(', and '.join(remarks))}"
    )


def _trade_off_remarks(question: Best, evidence: Evidence, point: Estimate) -> list[str]:
    """Return a clause with the point's value of the output that is traded off, if there is one."""
    against = question.against
    if not against:
        return []
    cost = next(other for other in evidence.estimates(against) if other.point_id == point.point_id)
    return [f"its {against.replace('_', ' ')} is {cost}"]


def _ineligible_sentences(question: Best, evidence: Evidence, ineligible: list[Estimate]) -> str:
    """Say how many points miss each requirement. A point counts under the first that it misses."""
    text = ""
    remaining = {estimate.point_id for estimate in ineligible}
    for requirement in question.requires:
        failing = {
            estimate.point_id
            for estimate in evidence.means(requirement.output)
            if not requirement.low <= estimate.mean <= requirement.high
        }
        missed = remaining & failing
        if missed:
            verb = "is" if len(missed) == 1 else "are"
            points = counted(len(missed), "point")
            text += f" {points} {verb} set aside because {requirement.warning}"
            remaining -= missed
    return text


def _tie_warning(question: Best, evidence: Evidence) -> str | None:
    """Return advice on breaking a tie, unless the points are already compared in pairs."""
    pairing = question.pairing
    if not pairing:
        return _LUCK_WARNING
    fixed = evidence.sweep.spec.get("params") or {}
    points = evidence.points.values()
    if all((fixed | point).get(pairing.parameter) == pairing.value for point in points):
        return None
    return (
        "Each point is tested on different held-out rows, which adds noise and so makes more "
        f"points tie. Set {pairing.parameter} to {pairing.value} to compare them on the same rows."
    )


def _units_warning(question: Best, evidence: Evidence) -> str | None:
    """Return a warning if a swept parameter changes what the output measures."""
    if not question.units:
        return None
    names = varied([question.units(point) for point in evidence.points.values()])
    if not names:
        return None
    return (
        f"This ranking mixes units: the {question.noun} measures something else when "
        f"{listed(names)} {'changes' if len(names) == 1 else 'change'}. "
        f"Compare only points with the same {listed(names)}."
    )


def _table(question: Best, evidence: Evidence, arguments: asking.Arguments) -> display.Table:
    """Return the ranking, with a column for each output that the question shows beside it."""
    title = f"Ranked by the {evidence.mean_of(question)}"
    if question.against:
        title += f"; against_mean is the {question.against}"
    table = evidence.table("ranking", title, **arguments)
    for output in question.beside:
        ((column, texts),) = evidence.columns(output, table.rows)
        table.columns.append(column)
        for cells, text in zip(table.cells, texts, strict=True):
            cells.append(text)
    return table


def _edge_warning(best: list[Estimate], evidence: Evidence) -> str | None:
    """Return a warning if all of the best points lie at one end of a parameter's range."""
    sweep = evidence.sweep
    ends: dict[str, str] = {}
    model = all_models().get(sweep.model)
    schemas = parameter_schemas(model) if model else {}
    for name in asking.swept_numbers(sweep, evidence.layout):
        tried = sorted({point[name] for point in evidence.points.values()} - {None})
        best_values = {estimate.params[name] for estimate in best}
        schema = schemas.get(name, {})
        # Nothing lies beyond the least or greatest value that the model allows.
        if len(tried) < 2 or best_values & {None, schema.get("minimum"), schema.get("maximum")}:
            continue
        margin = int(_SAMPLED_EDGE * len(tried)) if name in asking.sampled(sweep) else 0
        if max(best_values) <= tried[margin]:
            ends[setting({name: min(best_values)})] = "low"
        elif min(best_values) >= tried[-1 - margin]:
            ends[setting({name: max(best_values)})] = "high"
    if not ends:
        return None
    where = listed(f"{text} at the {end} end" for text, end in ends.items())
    return f"The best point is on the edge of the range, with {where}. A better one may lie beyond."
