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
_LUCK = "The best of tied points partly owes its mean to luck. Add replicates to tell them apart."


class _Standing(NamedTuple):
    estimate: Estimate
    is_chosen: bool
    is_tied: bool | None
    is_eligible: bool


def find(question: Best, evidence: Evidence) -> Finding | None:
    y, means = question.output, evidence.means(question.output)
    censorable = y in evidence.layout.lower_bounds.values()
    if len(means) < len(evidence.estimates(y)) and question.against and not censorable:
        return None
    if len(means) < 2:
        beside = (*filter(None, [question.against]), *question.beside)
        return value.find(replace(question, beside=beside), evidence)

    arguments = {"y": y, "against": question.against or y, "maximize": question.maximize}
    standings = _standings(evidence, arguments)
    chosen = next(each.estimate for each in standings if each.is_chosen)
    ties = [each.estimate for each in standings if each.is_tied]
    aside = [each.estimate for each in standings if not each.is_eligible]
    best = (max if question.maximize else min)(ties, key=attrgetter("mean"))
    if question.size:
        headline = _smallest_of_the_best(question, evidence, chosen, best, len(ties) - 1)
        doubts = [_edge(ties, evidence), _unpaired(question, evidence) if ties[1:] else None]
    else:
        rivals = len(ties) - 1 if chosen is best else None
        headline = _best(question, evidence, chosen, rivals)
        doubts = [_edge([chosen], evidence), _LUCK if rivals else None]
    headline += _set_aside(question, evidence, aside)
    warnings = list(filter(None, [_mixed_units(question, evidence), *doubts, question.caveat]))
    return Finding(headline, [_table(question, evidence, arguments)], warnings, best=chosen)


def _standings(evidence: Evidence, arguments: asking.Arguments) -> list[_Standing]:
    """Of the points that have a mean, in the order of their ranks."""
    ranking = evidence.tables.table("ranking", **arguments)
    at = {each.point_id: each for each in evidence.means(str(arguments["y"]))}
    # A statistic that is named like one of the model's parameters has got a suffix.
    names = (n + "_1" * (n in evidence.layout.params) for n in ("chosen", "tied", "eligible"))
    rows = zip(*(ranking[name].to_pylist() for name in ("point_id", *names)), strict=True)
    return [_Standing(at[point_id], *flags) for point_id, *flags in rows if point_id in at]


def _best(question: Best, evidence: Evidence, best: Estimate, rivals: int | None) -> str:
    """There is no count of rivals if a point that is set aside does better."""
    extreme = "highest" if question.maximize else "lowest"
    size = f"{best}{evidence.unit(question)}"
    headline = f"The {evidence.mean_of(question)} is {extreme}, {size}, at {evidence.label(best)}"
    headline += ", among the points that qualify." if rivals is None else "."
    remarks = _traded(question, evidence, best)
    if rivals:
        remarks.append(f"{counted(rivals, 'other point')} cannot be told from it")
    elif rivals == 0 and all(each.se is not None for each in evidence.means(question.output)):
        remarks.append("no other point ties with it")
    return headline + (f" {sentence(', and '.join(remarks))}" if remarks else "")


def _smallest_of_the_best(
    question: Best, evidence: Evidence, chosen: Estimate, best: Estimate, rivals: int
) -> str:
    if chosen is best:
        return _best(question, evidence, best, rivals)
    unit = evidence.unit(question)
    remarks = [f"Its {evidence.mean_of(question)} is {chosen}{unit}"]
    remarks[0] += f", against {best}{unit} at {evidence.label(best)}"
    return (
        f"The choice is {evidence.label(chosen)}, the smallest of {rivals + 1:,} points that tie "
        f"for the best. {sentence(', and '.join(remarks + _traded(question, evidence, chosen)))}"
    )


def _traded(question: Best, evidence: Evidence, point: Estimate) -> list[str]:
    if not (against := question.against):
        return []
    cost = next(each for each in evidence.estimates(against) if each.point_id == point.point_id)
    return [f"its {against.replace('_', ' ')} is {cost}"]


def _set_aside(question: Best, evidence: Evidence, aside: list[Estimate]) -> str:
    """Each point counts under the first requirement that it misses."""
    text, left = "", {each.point_id for each in aside}
    for need in question.requires:
        means = evidence.means(need.output)
        if missed := left & {e.point_id for e in means if not need.low <= e.mean <= need.high}:
            verb = "is" if len(missed) == 1 else "are"
            text += f" {counted(len(missed), 'point')} {verb} set aside because {need.warning}"
            left -= missed
    return text


def _unpaired(question: Best, evidence: Evidence) -> str | None:
    if not (pairing := question.pairing):
        return _LUCK
    fixed = evidence.sweep.spec.get("params") or {}
    if all((fixed | p).get(pairing.parameter) == pairing.value for p in evidence.points.values()):
        return None
    return (
        "Each point holds out its own rows, so that more of them tie than need to. "
        f"Set {pairing.parameter} to {pairing.value} to compare them in pairs."
    )


def _mixed_units(question: Best, evidence: Evidence) -> str | None:
    units = question.units
    if not units or not (names := varied([units(point) for point in evidence.points.values()])):
        return None
    return (
        f"This ranking mixes units: the {question.noun} measures something else when "
        f"{listed(names)} {'changes' if len(names) == 1 else 'change'}. "
        "Compare only points that agree in that."
    )


def _table(question: Best, evidence: Evidence, arguments: asking.Arguments) -> display.Table:
    title = f"Ranked by the {evidence.mean_of(question)}"
    title += f"; against_mean is the {question.against}" if question.against else ""
    table = evidence.table("ranking", title, **arguments)
    for output in question.beside:
        ((column, texts),) = evidence.columns(output, table.rows)
        table.columns.append(column)
        for cells, text in zip(table.cells, texts, strict=True):
            cells.append(text)
    return table


def _edge(best: list[Estimate], evidence: Evidence) -> str | None:
    """Where all of the best points lie at one end of a parameter's range."""
    sweep, ends = evidence.sweep, {}
    model = all_models().get(sweep.model)
    schemas = parameter_schemas(model) if model else {}
    for name in asking.swept_numbers(sweep, evidence.layout):
        tried = sorted({point[name] for point in evidence.points.values()} - {None})
        own, schema = {each.params[name] for each in best}, schemas.get(name, {})
        if len(tried) < 2 or own & {None, schema.get("minimum"), schema.get("maximum")}:
            continue
        margin = int(_SAMPLED_EDGE * len(tried)) if name in asking.sampled(sweep) else 0
        if max(own) <= tried[margin]:
            ends[setting({name: min(own)})] = "low"
        elif min(own) >= tried[-1 - margin]:
            ends[setting({name: max(own)})] = "high"
    if not ends:
        return None
    where = listed(f"{text} at the {end} end" for text, end in ends.items())
    return f"The best point is on the edge of the range, with {where}. A better one may lie beyond."
