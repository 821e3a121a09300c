"""What a model's sweeps ask. A sweep is answered by the first question that applies to it."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Literal

Setting = bool | int | float | str


@dataclass(frozen=True)
class Check:
    """A warning for points at which the mean of an output leaves its healthy range."""

    output: str
    warning: str
    """What is then wrong and what to do, as it goes on after "At 2 points, "."""
    _: KW_ONLY
    low: float = -math.inf
    high: float = math.inf


@dataclass(frozen=True, kw_only=True)
class Requirement(Check):
    """A check that a point must pass to be chosen, as long as any point does."""

    worth: float = math.inf
    """It is waived if the best point that passes is worse than the best of all by more."""


@dataclass(frozen=True)
class Pairing:
    """Where a parameter has this value, a replicate holds out the same rows at every point."""

    parameter: str
    value: str
    share: str
    """The parameter that gives the share of rows held out."""


@dataclass(frozen=True)
class Question:
    output: str
    noun: str
    """The output in a sentence, as it goes on after "the mean"."""
    _: KW_ONLY
    beside: tuple[str, ...] = ()
    """Other outputs for the answer's table."""
    checks: tuple[Check, ...] = ()


@dataclass(frozen=True)
class Value(Question):
    """How large is the output, and does it agree with theory? This applies to every sweep."""


@dataclass(frozen=True, kw_only=True)
class Best(Question):
    """Which point has the least output? This applies wherever the output is measured."""

    maximize: bool = False
    against: str | None = None
    """A second output that should be small, and has to be traded against the first."""
    caveat: str | None = None
    """A warning that goes with every such ranking."""
    requires: tuple[Requirement, ...] = ()
    """The most important first."""
    size: tuple[str, ...] = ()
    """Parameters whose product is a point's size. The smallest that ties with the best wins."""
    pairing: Pairing | None = None
    units: Callable[[Mapping[str, Any]], Mapping[str, Any]] | None = None
    """Of a point's swept parameters, those that must agree for the output to be comparable."""


@dataclass(frozen=True)
class Variable:
    """A parameter, or the axis of a series, in which a power law is expected."""

    name: str
    symbol: str
    meaning: str
    toward: Literal["large", "small"] = "large"


@dataclass(frozen=True)
class Scale:
    """A parameter that a variable must far exceed before its power law sets in."""

    variable: str
    parameter: str
    meaning: str
    """The parameter in a sentence, such as "the neighborhood's width"."""
    _: KW_ONLY
    start: float
    """The limit leaves out the points below this multiple of the parameter, if enough remain."""
    reach: float
    """There is no limit unless the variable gets to this multiple."""
    when: Mapping[str, Sequence[Setting]] = field(default_factory=dict, hash=False)
    """It holds only where each of these parameters has one of its listed values."""
    above: Mapping[str, float] = field(default_factory=dict, hash=False)
    """It holds only where each of these parameters is above its bound."""


@dataclass(frozen=True)
class NoPowerLaw:
    """Settings under which there is no power law, and so no limit. All conditions must hold."""

    reason: str
    """As it goes on after "There is no limit, because "."""
    _: KW_ONLY
    variables: tuple[str, ...] = ()
    """Those in which there is none; by default all."""
    when: Mapping[str, Sequence[Setting]] = field(default_factory=dict, hash=False)
    """Each of these parameters has one of its listed values."""
    below: Mapping[str, float] = field(default_factory=dict, hash=False)
    """Each of these parameters is below its bound."""
    above: Mapping[str, float] = field(default_factory=dict, hash=False)
    """Each of these parameters is above its bound."""


@dataclass(frozen=True, kw_only=True)
class PowerLaw(Question):
    """What power of a variable does the output follow? This needs a number that is swept."""

    variables: tuple[Variable, ...] = ()
    """Those to try first."""
    decades: float | None = None
    """For a series: fit only this many decades at the end of its axis."""
    scales: tuple[Scale, ...] = ()
    exceptions: tuple[NoPowerLaw, ...] = ()
    """The first that applies gives the reason."""


@dataclass(frozen=True, kw_only=True)
class Onset(Question):
    """Between which values of a swept number does the output cross a level, if it does?"""

    level: float
    event: str
    """What holds above the level, as the start of a sentence: "Clusters form"."""


@dataclass(frozen=True, kw_only=True)
class Threshold(Question):
    """At which value of a swept parameter does a mode of this power spectrum become unstable?"""

    parameter: str
    event: str
    """What happens there, as the start of a sentence: "The flat map folds"."""
