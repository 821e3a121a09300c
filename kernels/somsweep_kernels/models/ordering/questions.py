"""What sweeps of ordering times ask, and where their power laws hold.

docs/models/ordering.md gives the measurements behind the numbers.
"""

from somsweep_kernels.questions import Best, NoPowerLaw, PowerLaw, Scale, Variable

_WIDTH = "the neighborhood's width"
_SMOOTH = {"neighborhood": ["gaussian", "exponential"]}
_TRIANGULAR = {"neighborhood": ["triangular"]}
_HIGH_RATE = {"learning_rate": 0.15}
_ZIGZAG = {"start": ["zigzag"]}

_SCALES = (
    Scale("units", "radius", _WIDTH, start=8, reach=24),
    # A wide bubble needs more widths, and the more the higher its rate.
    Scale("units", "radius", _WIDTH, start=24, reach=64, above={"radius": 10}),
    Scale("units", "radius", _WIDTH, start=24, reach=64, above={"radius": 6, **_HIGH_RATE}),
    Scale("units", "radius", _WIDTH, start=48, reach=128, above={"radius": 10, **_HIGH_RATE}),
    Scale("units", "sigma", _WIDTH, start=8, reach=24, when=_SMOOTH),
    # A triangle's sigma is its whole reach, which is 2.4 of its standard deviations.
    Scale("units", "sigma", _WIDTH, start=3, reach=10, when=_TRIANGULAR),
    Scale("units", "radius", _WIDTH, start=32, reach=128, when=_ZIGZAG),
    Scale("units", "sigma", _WIDTH, start=32, reach=128, when=_ZIGZAG),
)

_DECAYING = (
    "the learning rate decays, and a chain's clock is the sum of its rates, not its steps. "
    "Use a constant schedule"
)
_RATE = ("learning_rate",)
_METASTABLE = (
    "folds can be metastable under {}, and at small rates the time then outgrows every power. "
    "A symmetric Gaussian with a sigma of 2 or more has a limit under Kohonen's rule"
)
_ASYMMETRIC = _METASTABLE.format("an asymmetric neighborhood")
_NARROW = _METASTABLE.format("so narrow a neighborhood")

_EXCEPTIONS = (
    NoPowerLaw(_DECAYING, when={"schedule": ["exponential"]}),
    NoPowerLaw(_DECAYING, when={"schedule": ["power"]}, above={"decay_power": 0}),
    NoPowerLaw(
        "the time follows a power of the width only while the chain is far longer than that. "
        "Sweep units instead",
        variables=("radius", "sigma"),
    ),
    NoPowerLaw(
        _METASTABLE.format("a bubble"),
        variables=_RATE,
        when={"neighborhood": ["bubble"]},
        above={"units": 5},
    ),
    NoPowerLaw(
        _METASTABLE.format("an exponential neighborhood"),
        variables=_RATE,
        when={"neighborhood": ["exponential"]},
    ),
    NoPowerLaw(_NARROW, variables=_RATE, below={"sigma": 1.5}),
    NoPowerLaw(_NARROW, variables=_RATE, when=_TRIANGULAR, below={"sigma": 5}),
    NoPowerLaw(_ASYMMETRIC, variables=_RATE, below={"asymmetry": 1}),
    NoPowerLaw(_ASYMMETRIC, variables=_RATE, above={"asymmetry": 1}),
    NoPowerLaw(_METASTABLE.format("Heskes's rule"), variables=_RATE, when={"rule": ["heskes"]}),
)

QUESTIONS = (
    PowerLaw(
        "ordering_time",
        "ordering time",
        variables=(
            Variable("units", "N", "the length of the chain"),
            Variable("learning_rate", "ε", "the learning rate", toward="small"),
        ),
        scales=_SCALES,
        exceptions=_EXCEPTIONS,
    ),
    Best("ordering_time", "ordering time"),
)
