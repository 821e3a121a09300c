"""Where a mode of a spectrum becomes unstable."""

from typing import Any

from somsweep_kernels.questions import Threshold
from somsweep_service.answers.evidence import MOST_LISTED, Evidence, Finding
from somsweep_service.answers.wording import counted, labelled, labels, listed, measured, number

# A threshold this many times the largest value tried is a guess about what was not simulated.
_FAR_BEYOND = 1.2


def find(question: Threshold, evidence: Evidence) -> Finding | None:
    """Report the extrapolated threshold of each setting, or return None if none has one."""
    x = question.parameter
    arguments = {"x": x, "y": question.output}
    lines = evidence.tables.table("critical_points", **arguments).to_pylist()
    names = labels([{name: line.get(name) for name in evidence.sweep.swept} for line in lines])
    thresholds = [(line, name) for line, name in zip(lines, names, strict=True) if line["critical"]]
    if not thresholds:
        return None

    def place(line: dict[str, Any], name: str) -> str:
        return labelled(measured(line["critical"], line["se"]), name)

    if len(thresholds) > MOST_LISTED:
        lowest, *_, highest = sorted(thresholds, key=lambda pair: pair[0]["critical"])
        headline = f"{question.event} between {x} = {place(*lowest)} and {place(*highest)}."
    else:
        headline = f"{question.event} at {x} = {listed(place(*pair) for pair in thresholds)}."
    if len(thresholds) == 1:
        only, _ = thresholds[0]
        wavelength = measured(only["wavelength"], only["wavelength_se"])
        headline += f" The mode that grows first has a wavelength of {wavelength}."

    warnings = []
    missing = len(lines) - len(thresholds)
    if missing:
        warnings.append(f"No threshold was found for {counted(missing, 'other setting')}.")
    largest = max(point[x] or 0 for point in evidence.points.values())
    if any(line["critical"] > _FAR_BEYOND * largest for line, _ in thresholds):
        warnings.append(
            f"The threshold is extrapolated far beyond {x} = {number(largest)}, the largest value "
            "tried. Add values just below the threshold."
        )
    title = f"Threshold in {x}, extrapolated from the {question.noun} below it"
    tables = [evidence.table("critical-points", title, ["note"], **arguments)]
    if question.beside:
        tables.append(evidence.means_table(question))
    return Finding(headline, tables, warnings)
