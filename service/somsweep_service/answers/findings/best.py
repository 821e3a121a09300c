"""Which point is best, and whether the sweep can tell."""

from dataclasses import replace

import pyarrow.compute

from somsweep_kernels.models import all_models
from somsweep_kernels.questions import Best
from somsweep_service.answers import asking, display
from somsweep_service.answers.evidence import Estimate, Evidence, Finding
from somsweep_service.answers.findings import value
from somsweep_service.answers.wording import counted, listed, sentence, setting
from somsweep_service.models import parameter_schemas

# Drawn values never reach the ends of their range, so the outermost of them are its edge.
_SAMPLED_EDGE = 0.1
_LUCK = "The best of tied points partly owes its mean to luck. Add replicates to tell them apart."


def find(question: Best, evidence: Evidence) -> Finding | None:
    y, means = question.output, evidence.means(question.output)
    censorable = y in evidence.layout.lower_bounds.values()
    if len(means) < len(evidence.estimates(y)) and question.against and not censorable:
        return None
    if len(means) < 2:
        beside = (*filter(None, [question.against]), *question.beside)
        return value.find(replace(question, beside=beside), evidence)

    arguments = {"y": y, "against": question.against or y, "maximize": question.maximize}
    ranking = evidence.tables.table("ranking", **arguments)
    best = next(each for each in means if each.point_id == ranking["point_id"][0].as_py())
    rivals = (pyarrow.compute.sum(ranking["tied"]).as_py() or 1) - 1
    extreme = "highest" if question.maximize else "lowest"
    size = f"{best}{evidence.unit(question)}"
    headline = f"The {evidence.mean_of(question)} is {extreme}, {size}, at {evidence.label(best)}."
    remarks = []
    if question.against:
        cost = next(e for e in evidence.estimates(question.against) if e.point_id == best.point_id)
        remarks.append(f"its {question.against.replace('_', ' ')} is {cost}")
    if rivals:
        remarks.append(f"{counted(rivals, 'other point')} cannot be told from it")
    elif all(each.se is not None for each in means):
        remarks.append("no other point ties with it")
    headline += f" {sentence(', and '.join(remarks))}" if remarks else ""

    warnings = list(
        filter(None, [_edge(best, evidence), _LUCK if rivals else None, question.caveat])
    )
    return Finding(headline, [_table(question, evidence, arguments)], warnings, best=best)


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


def _edge(best: Estimate, evidence: Evidence) -> str | None:
    sweep, ends = evidence.sweep, {}
    model = all_models().get(sweep.model)
    schemas = parameter_schemas(model) if model else {}
    for name in asking.swept_numbers(sweep, evidence.layout):
        tried = sorted({point[name] for point in evidence.points.values()} - {None})
        own, schema = best.params[name], schemas.get(name, {})
        if len(tried) < 2 or own in (None, schema.get("minimum"), schema.get("maximum")):
            continue
        margin = int(_SAMPLED_EDGE * len(tried)) if name in asking.sampled(sweep) else 0
        if own <= tried[margin]:
            ends[setting({name: own})] = "low"
        elif own >= tried[-1 - margin]:
            ends[setting({name: own})] = "high"
    if not ends:
        return None
    where = listed(f"{text} at the {end} end" for text, end in ends.items())
    return f"The best point is on the edge of the range, with {where}. A better one may lie beyond."
