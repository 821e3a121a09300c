"""What power of a variable an output follows, and whether that exponent can be quoted.

A line is a set of points that differ only in x, and gets one fit on log-log axes. Its limit is the
exponent extrapolated to large or small x. Its verdict says whether it has a limit, or why not.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice
from typing import Any

from somsweep_kernels.questions import PowerLaw
from somsweep_service.answers import asking
from somsweep_service.answers.evidence import MOST_LISTED, Estimate, Evidence, Finding
from somsweep_service.answers.findings import value
from somsweep_service.answers.wording import (
    interval,
    labelled,
    labels,
    listed,
    measured,
    number,
    sentence,
    varied,
)

Line = dict[str, Any]
"""A row of `_power_laws`, with the `label` that tells it from the others."""

# The verdicts under which a slope stands although its limit is missing: why, and what to do.
_NO_LIMIT = {
    "too few points": "fewer than four values of {x} can be fitted. Add more values",
    "too few runs": "the points have too few runs. Add replicates",
    "range too short": "the range of {x} is too short to tell. Extend it to {toward}er values",
}
_UNSETTLED = "slopes do not settle"
_TURNING = "not monotone"
# The model rules out a limit under these two verdicts, and the line's note gives its reason.
_TOO_SMALL = "below the scale"
_NO_POWER_LAW = "no power law"
# The table leaves these columns out, since the headline and the warnings say the same.
_HIDDEN_COLUMNS = ("low", "limit_low", "chi2_dof", "points_dropped", "note", "toward", "statistic")


def find(question: PowerLaw, evidence: Evidence) -> Finding | None:
    """Report the power law in the first variable that gives an exponent, or return None."""
    fits = asking.fits(question, evidence.sweep, evidence.layout)
    is_series = question.output in evidence.layout.axes
    if not is_series:
        value_counts = {}
        for fit in fits:
            values = {point[fit["x"]] for point in evidence.points.values()}
            value_counts[fit["x"]] = len(values - {None})
        fits = [fit for fit in fits if value_counts[fit["x"]] > 1]
        # Two values of a parameter are more likely two lines than the ends of one, so try it last.
        fits.sort(key=lambda fit: value_counts[fit["x"]] == 2)
    for usual in fits:
        fit, lines = _fitted(question, evidence, usual)
        if any(line["exponent"] is not None for line in lines):
            return _FittedLines(question, evidence, fit, lines).finding(usual)
    # Nobody who sweeps a size asks which size is best, so do not go on to the next question.
    expected = {variable.name for variable in question.variables}
    if not is_series and any(tried["x"] in expected for tried in fits):
        finding = value.find(question, evidence)
        finding.figure = {"kind": "metric", "y": question.output}
        finding.warnings.append(f"There is no exponent, {_why_no_exponent(fit)}.")
        return finding
    return None


def _fitted(
    question: PowerLaw, evidence: Evidence, fit: asking.Arguments
) -> tuple[asking.Arguments, list[Line]]:
    """Adapt a fit's arguments to the points and the runs, and return them with its lines."""

    def lines_of(fit: asking.Arguments) -> list[Line]:
        return list(evidence.tables.table("_power_laws", **fit).to_pylist())

    if question.output in evidence.layout.axes:
        ends = [line["x_last"] for line in lines_of(fit) if line["x_last"]]
        if question.decades and ends:
            fit = fit | {"x_min": min(ends) / 10**question.decades}
        return fit, lines_of(fit)
    lines = lines_of(fit)
    # Cases in which a second number changes with x leave each line a single point.
    if all(len(line["point_ids"]) == 1 for line in lines):
        along = _varying_with(fit["x"], evidence)
        if along:
            fit = fit | {"along": along}
            lines = lines_of(fit)
    if any(line["wants_median"] for line in lines):
        fit = fit | {"statistic": "median"}
        lines = lines_of(fit)
    return fit, lines


def _why_no_exponent(fit: asking.Arguments) -> str:
    return (
        f"because fewer than two values of {fit['x']} have both a {fit['statistic']} "
        "and its standard error"
    )


def _varying_with(x: str, evidence: Evidence) -> list[str]:
    """Return the other swept numbers whose value is determined by that of x."""
    points = list(evidence.points.values())
    x_values = len({point[x] for point in points})
    return [
        name
        for name in varied(points)
        if name != x
        and name in asking.axes(evidence.sweep, evidence.layout)
        and len({(point[x], point[name]) for point in points}) == x_values
    ]


@dataclass
class _FittedLines:
    """The lines of one fit, grouped by verdict, and the sentences that describe them."""

    question: PowerLaw
    evidence: Evidence
    fit: asking.Arguments
    lines: list[Line]

    def __post_init__(self) -> None:
        self.x = self.fit["x"]
        self.toward = self.fit.get("toward", "large")
        self.subject = f"{self.fit['statistic']} {self.question.noun}"
        self.variable = next((v for v in self.question.variables if v.name == self.x), None)
        self.symbol = self.variable.symbol if self.variable else self.x
        # A line is labelled by the parameters that all of its points share.
        shared = []
        for line in self.lines:
            points = [self.evidence.points[point_id] for point_id in line["point_ids"]]
            shared.append(points[0] | dict.fromkeys([self.x, *varied(points)]))
        self.by_verdict: defaultdict[str | None, list[Line]] = defaultdict(list)
        for line, label in zip(self.lines, labels(shared), strict=True):
            self.by_verdict[line["verdict"]].append(line | {"label": label})

    def finding(self, usual: asking.Arguments) -> Finding:
        """Return the answer. `usual` are the fit's arguments before they were adapted."""
        settled = self.by_verdict["settles"]
        turning = self.by_verdict[_TURNING]
        sloped = self._with_verdicts(*_NO_LIMIT)
        # Each group of lines with the method that describes it, the most informative first.
        groups: list[tuple[Callable[[list[Line], str], str], list[Line]]] = [
            (self._limits, settled),
            (self._slopes, sloped),
            (self._early_slopes, self.by_verdict[_TOO_SMALL]),
            (self._turns, turning),
            (self._average_slopes, self.by_verdict[_NO_POWER_LAW]),
            (self._drifts, self.by_verdict[_UNSETTLED]),
        ]
        groups = [(describe, lines) for describe, lines in groups if lines]
        sentences: list[str] = []
        for describe, lines in groups[:2]:
            subject = "it" if sentences else f"the {self.subject}"
            sentences.append(describe(lines, subject))
        if self.variable and (settled or sloped):
            sentences[0] += f", where {self.symbol} is {self.variable.meaning}"
        headline = " ".join(map(sentence, sentences))

        is_series = self.question.output in self.evidence.layout.axes
        figure = {"kind": "scaling", **self.fit}
        tables = []
        if self.question.beside or not is_series:
            tables.append(self.evidence.means_table(self.question))
        _, leading_lines = groups[0]
        if leading_lines is not turning:
            title = f"Exponent of the {self.fit['statistic']} in {self.x}, and its limit"
            tables.append(self.evidence.table("exponents", title, _HIDDEN_COLUMNS, **self.fit))
        elif not is_series:
            figure = {"kind": "metric"} | {key: self.fit[key] for key in ("x", "y", "statistic")}
        best = self._at_turn(turning[0]) if len(turning) == len(self.lines) == 1 else None
        return Finding(headline, tables, self._warnings(usual), figure, best)

    def _with_verdicts(self, *verdicts: str) -> list[Line]:
        lines: list[Line] = []
        for verdict in verdicts:
            lines += self.by_verdict[verdict]
        return lines

    def _limits(self, lines: list[Line], subject: str) -> str:
        """Describe lines whose exponent has a limit."""
        powers = self._each(lines, "limit", lambda line: measured(line["limit"], line["limit_se"]))
        if len(self.lines) == 1:
            ends = interval(lines[0]["limit_low"], lines[0]["limit_high"], lines[0]["limit_se"])
            powers += f" (95% interval {ends})"
        law = f"{self._verb(lines, 'limit', 'limit_se')} as {self.symbol} to the power {powers}"
        return f"in the limit of {self.toward} {self.symbol}, {subject} {law}"

    def _slopes(self, lines: list[Line], subject: str) -> str:
        """Describe lines that have a slope, but too little data for a limit."""
        powers = self._exponents(lines)
        law = f"{self._verb(lines, 'exponent', 'se')} as {self.symbol} to the power {powers}"
        return f"{self._range(lines, self.symbol)}, {subject} {law}"

    def _early_slopes(self, lines: list[Line], subject: str) -> str:
        """Describe lines that end before their power law sets in."""
        return (
            f"{self._range(lines, self.x)}, {subject} has not reached its power law: "
            f"its average slope is {self._exponents(lines)}"
        )

    def _average_slopes(self, lines: list[Line], subject: str) -> str:
        """Describe lines for which the model rules out a power law."""
        return (
            f"{subject} has no limiting power law in {self.x}: {self._range(lines, self.x)}, "
            f"its average slope is {self._exponents(lines)}"
        )

    def _exponents(self, lines: list[Line]) -> str:
        return self._each(lines, "exponent", lambda line: measured(line["exponent"], line["se"]))

    def _turns(self, lines: list[Line], subject: str) -> str:
        """Describe lines that have a minimum or a maximum."""

        def turn(line: Line) -> str:
            estimate = self._at_turn(line) if self.fit["statistic"] == "mean" else None
            size = f"{estimate or number(line['turn_y'], 3)}{self.evidence.unit(self.question)}"
            return f"a {line['turn']} of {size} at {self.x} = {number(line['turn_x'])}"

        turns = self._each(lines, "turn_x", turn)
        return f"{subject} follows no power law in {self.x}, but has {turns}"

    def _drifts(self, lines: list[Line], subject: str) -> str:
        """Describe lines whose local slopes keep changing."""
        return (
            f"{self._range(lines, self.x)}, {subject} follows no single power law"
            f"{self._among(lines)}: its local slopes do not settle"
        )

    def _warnings(self, usual: asking.Arguments) -> list[str]:
        x = self.x
        warnings = []
        if self.fit["statistic"] != usual["statistic"]:
            warnings.append(
                "The fit is of the median, since too few points have a mean. The mean may follow "
                "another law."
            )
        along = self.fit.get("along")
        if along:
            warnings.append(
                f"The exponent includes the effect of {listed(along)}, varied together with {x}."
            )
        bent = [line for line in self._with_verdicts("settles", *_NO_LIMIT) if line["bent"]]
        if bent:
            slope = ""
            if len(self.lines) == 1:
                slope = f" of {measured(bent[0]['exponent'], bent[0]['se'])}"
            has_limit = all(line["limit"] is not None for line in bent)
            advice = "Quote the limit" if has_limit else "Do not quote it as the exponent"
            warnings.append(
                f"A straight line does not fit the points{self._among(bent)}, so its slope{slope} "
                f"holds only on average {self._range(bent, x)}. {advice}."
            )
        reasons = _NO_LIMIT | {
            _UNSETTLED: "the local slopes do not settle. Do not quote the slope as an exponent",
            _TURNING: "the data are not monotone in {x}",
        }
        for verdict, reason in reasons.items():
            lines = self.by_verdict[verdict]
            if lines:
                # The reason adds "er", to make "larger" or "smaller".
                why = reason.format(x=x, toward=self.toward.removesuffix("e"))
                warnings.append(f"There is no limit{self._among(lines)}, because {why}.")
        by_reason = defaultdict(list)
        for line in self._with_verdicts(_TOO_SMALL, _NO_POWER_LAW):
            by_reason[line["limit_note"]].append(line)
        for why, ruled_out in islice(by_reason.items(), MOST_LISTED):
            warnings.append(f"There is no limit{self._among(ruled_out)}, because {why}.")
        lines = self.by_verdict[None]
        if lines:
            warnings.append(
                f"There is no exponent{self._among(lines)}, {_why_no_exponent(self.fit)}."
            )
        return warnings

    def _each(self, lines: list[Line], key: str, text: Callable[[Line], str]) -> str:
        """List a text for each line or, of many, for the two with the least and greatest `key`."""
        if len(lines) <= MOST_LISTED:
            return listed(labelled(text(line), line["label"]) for line in lines)
        low, *_, high = sorted(lines, key=lambda line: line[key])
        ends = " up to ".join(labelled(text(line), line["label"]) for line in (low, high))
        return f"{ends}, over {len(lines):,} settings"

    def _among(self, lines: list[Line]) -> str:
        """Return a phrase such as " for radius = 1" that names these lines, or "" for all."""
        if len(lines) == len(self.lines):
            return ""
        if len(lines) > 2:
            return f" for {len(lines):,} of the {len(self.lines):,} settings"
        return f" for {' and for '.join(line['label'] for line in lines)}"

    def _range(self, lines: list[Line], name: str) -> str:
        first = min(line["x_first"] for line in lines)
        last = max(line["x_last"] for line in lines)
        return f"from {name} = {number(first)} to {number(last)}"

    def _verb(self, lines: list[Line], key: str, error: str) -> str:
        """Return "grows" or "falls" if every exponent's sign is certain, or else "scales"."""
        if self.toward == "large":
            for verb, sign in (("grows", 1), ("falls", -1)):
                if all(sign * line[key] > 2 * line[error] for line in lines):
                    return verb
        return "scales"

    def _at_turn(self, line: Line) -> Estimate | None:
        """Return the estimate at a line's minimum, or None if it turns at a maximum."""
        there = [
            estimate
            for estimate in self.evidence.estimates(self.question.output)
            if estimate.point_id in line["point_ids"] and estimate.params[self.x] == line["turn_x"]
        ]
        return there[0] if there and line["turn"] == "minimum" else None
