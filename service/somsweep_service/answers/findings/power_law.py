"""What power of a variable an output follows, and whether that can be quoted."""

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
    "too few points": "fewer than four values of {x} can be fitted. Add more",
    "too few runs": "the points have too few runs. Add replicates",
    "range too short": "the range of {x} is too short to tell. Extend it to {toward}er values",
}
_UNSETTLED, _TURNING = "slopes do not settle", "not monotone"
# The model rules out a limit under these two verdicts, and the line's note gives its reason.
_TOO_SMALL = "below the scale"
_EXCEPTED = "no power law"
_TOLD_IN_WORDS = ("low", "limit_low", "chi2_dof", "points_dropped", "note", "toward", "statistic")


def find(question: PowerLaw, evidence: Evidence) -> Finding | None:
    fits = asking.fits(question, evidence.sweep, evidence.layout)
    is_series = question.output in evidence.layout.axes
    if not is_series:
        points = evidence.points.values()
        places = {fit["x"]: len({point[fit["x"]] for point in points} - {None}) for fit in fits}
        # Two values of a parameter are more likely two lines than the ends of one.
        fits = sorted(
            (fit for fit in fits if places[fit["x"]] > 1), key=lambda fit: places[fit["x"]] == 2
        )
    for usual in fits:
        fit, lines = _fitted(question, evidence, usual)
        if any(line["exponent"] is not None for line in lines):
            return _Law(question, evidence, fit, lines).finding(usual)
    # Nobody who sweeps a size asks which size is best.
    if not is_series and {fit["x"] for fit in fits} & {each.name for each in question.variables}:
        found = value.find(question, evidence)
        found.figure = {"kind": "metric", "y": question.output}
        found.warnings.append(f"There is no exponent, {_unfitted(fit)}.")
        return found
    return None


def _fitted(
    question: PowerLaw, evidence: Evidence, fit: asking.Arguments
) -> tuple[asking.Arguments, list[Line]]:
    """The fit, adapted to the points and the runs, and its lines."""

    def lines_of(fit: asking.Arguments) -> list[Line]:
        return list(evidence.tables.table("_power_laws", **fit).to_pylist())

    if question.output in evidence.layout.axes:
        ends = [line["x_last"] for line in lines_of(fit) if line["x_last"]]
        if question.decades and ends:
            fit = fit | {"x_min": min(ends) / 10**question.decades}
        return fit, lines_of(fit)
    lines = lines_of(fit)
    # Cases in which a second number changes with x leave each line a single point.
    if all(len(line["point_ids"]) == 1 for line in lines) and (
        tied := _tied_to(fit["x"], evidence)
    ):
        lines = lines_of(fit := fit | {"along": tied})
    if any(line["wants_median"] for line in lines):
        fit = fit | {"statistic": "median"}
        lines = lines_of(fit)
    return fit, lines


def _unfitted(fit: asking.Arguments) -> str:
    return f"because fewer than two values of {fit['x']} have a {fit['statistic']} with an error"


def _tied_to(x: str, evidence: Evidence) -> list[str]:
    """The numbers that vary, and have one value for each x."""
    points = list(evidence.points.values())
    places = len({point[x] for point in points})
    return [
        name
        for name in varied(points)
        if name != x
        and name in asking.axes(evidence.sweep, evidence.layout)
        and len({(point[x], point[name]) for point in points}) == places
    ]


@dataclass
class _Law:
    question: PowerLaw
    evidence: Evidence
    fit: asking.Arguments
    lines: list[Line]

    def __post_init__(self) -> None:
        self.x, self.toward = self.fit["x"], self.fit.get("toward", "large")
        self.subject = f"{self.fit['statistic']} {self.question.noun}"
        self.variable = next((v for v in self.question.variables if v.name == self.x), None)
        self.symbol = self.variable.symbol if self.variable else self.x
        members = [[self.evidence.points[id] for id in line["point_ids"]] for line in self.lines]
        shared = [points[0] | dict.fromkeys([self.x, *varied(points)]) for points in members]
        self.by_verdict: defaultdict[str | None, list[Line]] = defaultdict(list)
        for line, label in zip(self.lines, labels(shared), strict=True):
            self.by_verdict[line["verdict"]].append(line | {"label": label})

    def finding(self, usual: asking.Arguments) -> Finding:
        settled, turning = self.by_verdict["settles"], self.by_verdict[_TURNING]
        sloped = [line for verdict in _NO_LIMIT for line in self.by_verdict[verdict]]
        tellers: list[tuple[Callable[[list[Line], str], str], list[Line]]] = [
            (self._limits, settled),
            (self._slopes, sloped),
            (self._early_slopes, self.by_verdict[_TOO_SMALL]),
            (self._turns, turning),
            (self._average_slopes, self.by_verdict[_EXCEPTED]),
            (self._drifts, self.by_verdict[_UNSETTLED]),
        ]
        told = [(tell, lines) for tell, lines in tellers if lines]
        sentences = [
            tell(lines, "it" if place else f"the {self.subject}")
            for place, (tell, lines) in enumerate(told[:2])
        ]
        if self.variable and (settled or sloped):
            sentences[0] += f", where {self.symbol} is {self.variable.meaning}"
        headline = " ".join(map(sentence, sentences))

        is_series = self.question.output in self.evidence.layout.axes
        figure, tables = {"kind": "scaling", **self.fit}, []
        if self.question.beside or not is_series:
            tables.append(self.evidence.means_table(self.question))
        if told[0][1] is not turning:
            title = f"Exponent of the {self.fit['statistic']} in {self.x}, and its limit"
            tables.append(self.evidence.table("exponents", title, _TOLD_IN_WORDS, **self.fit))
        elif not is_series:
            figure = {"kind": "metric"} | {key: self.fit[key] for key in ("x", "y", "statistic")}
        best = self._at_turn(turning[0]) if len(turning) == len(self.lines) == 1 else None
        return Finding(headline, tables, self._warnings(usual), figure, best)

    def _limits(self, lines: list[Line], subject: str) -> str:
        powers = self._each(lines, "limit", lambda line: measured(line["limit"], line["limit_se"]))
        if len(self.lines) == 1:
            ends = interval(lines[0]["limit_low"], lines[0]["limit_high"], lines[0]["limit_se"])
            powers += f" (95% interval {ends})"
        law = f"{self._verb(lines, 'limit', 'limit_se')} as {self.symbol} to the power {powers}"
        return f"in the limit of {self.toward} {self.symbol}, {subject} {law}"

    def _slopes(self, lines: list[Line], subject: str) -> str:
        powers = self._exponents(lines)
        law = f"{self._verb(lines, 'exponent', 'se')} as {self.symbol} to the power {powers}"
        return f"{self._range(lines, self.symbol)}, {subject} {law}"

    def _early_slopes(self, lines: list[Line], subject: str) -> str:
        return (
            f"{self._range(lines, self.x)}, {subject} has not reached its power law: "
            f"its average slope is {self._exponents(lines)}"
        )

    def _average_slopes(self, lines: list[Line], subject: str) -> str:
        return (
            f"{subject} has no limiting power law in {self.x}: {self._range(lines, self.x)}, "
            f"its average slope is {self._exponents(lines)}"
        )

    def _exponents(self, lines: list[Line]) -> str:
        return self._each(lines, "exponent", lambda line: measured(line["exponent"], line["se"]))

    def _turns(self, lines: list[Line], subject: str) -> str:
        def turn(line: Line) -> str:
            estimate = self._at_turn(line) if self.fit["statistic"] == "mean" else None
            size = f"{estimate or number(line['turn_y'], 3)}{self.evidence.unit(self.question)}"
            return f"a {line['turn']} of {size} at {self.x} = {number(line['turn_x'])}"

        turns = self._each(lines, "turn_x", turn)
        return f"{subject} follows no power law in {self.x}, but has {turns}"

    def _drifts(self, lines: list[Line], subject: str) -> str:
        return (
            f"{self._range(lines, self.x)}, {subject} follows no single power law"
            f"{self._among(lines)}: its local slopes do not settle"
        )

    def _warnings(self, usual: asking.Arguments) -> list[str]:
        x, warnings = self.x, []
        if self.fit["statistic"] != usual["statistic"]:
            warnings.append(
                "The fit is of the median, since too few points have a mean. The mean may follow "
                "another law."
            )
        if along := self.fit.get("along"):
            warnings.append(
                f"The exponent includes the effect of {listed(along)}, varied with {x}."
            )
        quoted = [line for key in ("settles", *_NO_LIMIT) for line in self.by_verdict[key]]
        if bent := [line for line in quoted if line["bent"]]:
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
            if lines := self.by_verdict[verdict]:
                why = reason.format(x=x, toward=self.toward.removesuffix("e"))
                warnings.append(f"There is no limit{self._among(lines)}, because {why}.")
        by_reason = defaultdict(list)
        for line in self.by_verdict[_TOO_SMALL] + self.by_verdict[_EXCEPTED]:
            by_reason[line["limit_note"]].append(line)
        for why, ruled_out in islice(by_reason.items(), MOST_LISTED):
            warnings.append(f"There is no limit{self._among(ruled_out)}, because {why}.")
        if lines := self.by_verdict[None]:
            warnings.append(f"There is no exponent{self._among(lines)}, {_unfitted(self.fit)}.")
        return warnings

    def _each(self, lines: list[Line], key: str, text: Callable[[Line], str]) -> str:
        """Something about each line, or about the two extremes of many."""
        if len(lines) <= MOST_LISTED:
            return listed(labelled(text(line), line["label"]) for line in lines)
        low, *_, high = sorted(lines, key=lambda line: line[key])
        ends = " up to ".join(labelled(text(line), line["label"]) for line in (low, high))
        return f"{ends}, over {len(lines):,} settings"

    def _among(self, lines: list[Line]) -> str:
        if len(lines) == len(self.lines):
            return ""
        if len(lines) > 2:
            return f" for {len(lines):,} of the {len(self.lines):,} settings"
        return f" for {' and for '.join(line['label'] for line in lines)}"

    def _range(self, lines: list[Line], name: str) -> str:
        first, last = min(each["x_first"] for each in lines), max(each["x_last"] for each in lines)
        return f"from {name} = {number(first)} to {number(last)}"

    def _verb(self, lines: list[Line], key: str, error: str) -> str:
        if self.toward == "large":
            for verb, sign in (("grows", 1), ("falls", -1)):
                if all(sign * line[key] > 2 * line[error] for line in lines):
                    return verb
        return "scales"

    def _at_turn(self, line: Line) -> Estimate | None:
        there = [
            each
            for each in self.evidence.estimates(self.question.output)
            if each.point_id in line["point_ids"] and each.params[self.x] == line["turn_x"]
        ]
        return there[0] if there and line["turn"] == "minimum" else None
