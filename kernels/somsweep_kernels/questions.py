"""The questions that a model's sweeps ask. The first that applies to a sweep answers it.

Outputs and parameters are given by name throughout.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Literal

Setting = bool | int | float | str


@dataclass(frozen=True)
class Check:
    """A warning for points at which the mean of an output leaves its healthy range.

    Attributes:
        output: The output to check.
        warning: What is then wrong and what to do. It continues a sentence such as "At 2 points, ".
        low: The least healthy mean.
        high: The greatest healthy mean.
    """

    output: str
    warning: str
    _: KW_ONLY
    low: float = -math.inf
    high: float = math.inf


@dataclass(frozen=True, kw_only=True)
class Requirement(Check):
    """A check that a point must pass to be chosen, as long as any point does.

    It takes `output`, `warning`, `low` and `high` as `Check` does.

    Attributes:
        worth: How much of the question's output the requirement may cost. It is waived if the best
            point that passes is worse than the best of all by more than this.
    """

    worth: float = math.inf


@dataclass(frozen=True)
class Pairing:
    """The condition under which the replicates of different points can be compared in pairs.

    Under it, a replicate holds out the same rows of the dataset at every point.

    Attributes:
        parameter: The parameter that decides how rows are held out.
        value: The value that this parameter must have.
        share: The parameter that gives the share of rows held out.
    """

    parameter: str
    value: str
    share: str


@dataclass(frozen=True)
class Question:
    """The base class of all questions. A model declares only its subclasses.

    Attributes:
        output: The output that the question is about.
        noun: The output in a sentence, as it continues "the mean". For a boolean output it names a
            share, and continues "the".
        beside: Other outputs to show in the answer's table.
        checks: Warnings to add to the answer. If it has a best point, only that is checked.
    """

    output: str
    noun: str
    _: KW_ONLY
    beside: tuple[str, ...] = ()
    checks: tuple[Check, ...] = ()


@dataclass(frozen=True)
class Value(Question):
    """How large is the output, and does it agree with theory? This applies to every sweep.

    It takes `output`, `noun`, `beside` and `checks`, as every `Question` does.
    """


@dataclass(frozen=True, kw_only=True)
class Best(Question):
    """Which point has the least output? This applies wherever the output is measured.

    It takes `output`, `noun`, `beside` and `checks`, as every `Question` does.

    Attributes:
        maximize: Whether the greatest output is best instead.
        against: A second output that should be small, and has to be traded against the first.
        caveat: A warning that goes with every such ranking.
        requires: What a point must pass to be chosen, the most important first.
        size: The parameters whose product is a point's size. The smallest point that ties with the
            best wins.
        pairing: When replicates can be compared in pairs.
        units: Takes a point's swept parameters, and returns those that must agree between points
            for the output to be in the same units of measurement.
    """

    maximize: bool = False
    against: str | None = None
    caveat: str | None = None
    requires: tuple[Requirement, ...] = ()
    size: tuple[str, ...] = ()
    pairing: Pairing | None = None
    units: Callable[[Mapping[str, Any]], Mapping[str, Any]] | None = None


@dataclass(frozen=True)
class Variable:
    """A parameter, or the axis of a series, in which a power law is expected.

    Attributes:
        name: The parameter, or the series that is the axis.
        symbol: Its symbol in the answer, such as "N".
        meaning: The variable in a sentence, such as "the length of the chain".
        toward: Whether the law holds in the limit of "large" or of "small" values.
    """

    name: str
    symbol: str
    meaning: str
    toward: Literal["large", "small"] = "large"


@dataclass(frozen=True)
class Scale:
    """A parameter that a variable must far exceed before its power law sets in.

    Attributes:
        variable: The variable of the power law.
        parameter: The parameter that sets the scale.
        meaning: The parameter in a sentence, such as "the neighborhood's width".
        start: Points whose variable is below this multiple of the parameter are left out of the
            exponent's limit, if enough remain.
        reach: No limit is given unless the variable gets to this multiple of the parameter.
        when: Maps parameters to lists of values. The scale applies only where each has one of its
            values.
        above: It holds only where each of these parameters is above its bound.
    """

    variable: str
    parameter: str
    meaning: str
    _: KW_ONLY
    start: float
    reach: float
    when: Mapping[str, Sequence[Setting]] = field(default_factory=dict, hash=False)
    above: Mapping[str, float] = field(default_factory=dict, hash=False)


@dataclass(frozen=True)
class NoPowerLaw:
    """Settings under which there is no power law, so that no limit of the exponent is given.

    It applies where all of its conditions hold.

    Attributes:
        reason: Why not. It continues the sentence "There is no limit, because ".
        variables: The variables in which there is no power law; by default all.
        when: Maps parameters to lists of values. Each must have one of its values.
        below: Maps parameters to bounds. Each must be below its bound.
        above: Maps parameters to bounds. Each must be above its bound.
    """

    reason: str
    _: KW_ONLY
    variables: tuple[str, ...] = ()
    when: Mapping[str, Sequence[Setting]] = field(default_factory=dict, hash=False)
    below: Mapping[str, float] = field(default_factory=dict, hash=False)
    above: Mapping[str, float] = field(default_factory=dict, hash=False)


@dataclass(frozen=True, kw_only=True)
class PowerLaw(Question):
    """What power of a variable does the output follow? This needs a number that is swept.

    It takes `output`, `noun`, `beside` and `checks`, as every `Question` does. The output may also
    be a series, whose axis is then the variable.

    Attributes:
        variables: The variables to try before any other swept parameter.
        decades: For a series, fit only this many decades at the end of its axis.
        scales: The parameters that a variable must far exceed.
        exceptions: Where there is no power law. The first that applies gives the reason.
    """

    variables: tuple[Variable, ...] = ()
    decades: float | None = None
    scales: tuple[Scale, ...] = ()
    exceptions: tuple[NoPowerLaw, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Onset(Question):
    """Between which values of a swept number does the output cross a level, if it does?

    It takes `output`, `noun`, `beside` and `checks`, as every `Question` does.

    Attributes:
        level: The value that the output's mean must cross.
        event: What holds above the level, as the start of a sentence: "Clusters form".
    """

    level: float
    event: str


@dataclass(frozen=True, kw_only=True)
class Threshold(Question):
    """At which value of a swept parameter does a mode of this power spectrum become unstable?

    It takes `output`, `noun`, `beside` and `checks`, as every `Question` does. The output is the
    spectrum, a series.

    Attributes:
        parameter: The parameter whose critical value is wanted. It must be swept below that.
        event: What happens there, as the start of a sentence: "The flat map folds".
    """

    parameter: str
    event: str
