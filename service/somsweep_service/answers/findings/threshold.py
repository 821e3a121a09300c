"""Where a mode of a spectrum becomes unstable."""

from typing import Any

from somsweep_kernels.questions import Threshold
from somsweep_service.answers.evidence import MOST_LISTED, Evidence, Finding
from somsweep_service.answers.wording import counted, labelled, labels, listed, measured, number

# A threshold this many times the largest value tried is a guess about what was not simulated.
_FAR_BEYOND = 1.2


def find(question: Threshold, evidence: Evidence) -> Finding | None:
    x = question.parameter
    arguments = {"x": x, "y": question.output}
    lines = evidence.tables.table("critical_points", **arguments).to_pylist()
    names = labels([{name: line.get(name) for name in evidence.sweep.swept} for line in lines])
    found = [(line, name) for line, name in zip(lines, names, strict=True) if line["critical"]]
    if not found:
        return None

    def place(line: dict[str, Any], name: str) -> str:
        return labelled(measured(line["critical"], line["se"]), name)

    if len(found) > MOST_LISTED:
        lowest, *_, highest = sorted(found, key=lambda each: each[0]["critical"])
        headline = f"{question.event} between {x} = {place(*lowest)} and {place(*highest)}."
    else:
        headline = f"{question.event} at {x} = {listed(place(*each) for each in found)}."
    if len(found) == 1:
        wavelength = measured(found[0][0]["wavelength"], found[0][0]["wavelength_se"])
        headline += f" The mode that grows first has a wavelength of {wavelength}."

    warnings = []
    if missing := len(lines) - len(found):
        warnings.append(f"No threshold was found for {counted(missing, 'other setting')}.")
    largest = max(point[x] or 0 for point in evidence.points.values())
    if any(line["critical"] > _FAR_BEYOND * largest for line, _ in found):
        warnings.append(
            f"The threshold is extrapolated far beyond {x} = {number(largest)}, the largest value "
            "tried. Add values just below it."
        )
    title = f"Threshold in {x}, extrapolated from the {question.noun} below it"
    tables = [evidence.table("critical-points", title, ["note"], **arguments)]
    tables += [evidence.means_table(question)] if question.beside else []
    return Finding(headline, tables, warnings)
