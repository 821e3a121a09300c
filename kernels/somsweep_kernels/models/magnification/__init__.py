"""The magnification law: the density of a chain's units against the density of its inputs.

It follows section 14.3 of Ritter, Martinetz and Schulten, "Neural Computation and
Self-Organizing Maps".
"""

from somsweep_kernels.model import Model, Output, deferred
from somsweep_kernels.models.magnification.caveats import caveat
from somsweep_kernels.models.magnification.params import MagnificationParams
from somsweep_kernels.questions import Check, Value

MODEL = Model(
    name="magnification",
    version=2,
    description="The density of a chain's units as a power of the density of its inputs.",
    params=MagnificationParams,
    outputs=(
        Output("magnification_exponent", "number", "The power alpha; NULL if units have merged."),
        Output("distortion_exponent", "number", "r = 1 / alpha - 1."),
        Output("drift", "number", "Alpha in the last quarter of the run, less that in the third."),
        Output("settled", "boolean", "Whether the run was long enough, and drifted under 0.02."),
        Output("unit", "series", "0, 1, 2, ..."),
        Output("weights", "series", "Each unit's average weight.", axis="unit"),
    ),
    simulate=deferred(f"{__name__}.simulate:simulate"),
    runs_at_once=deferred(f"{__name__}.simulate:runs_at_once"),
    memory=lambda params: 16_000 * params.units,
    theory=deferred(f"{__name__}.theory:expected"),
    replay=deferred(f"{__name__}.simulate:replay"),
    earliest_version=lambda params: 2 if params.can_tie() else 1,
    caveat=caveat,
    questions=(
        Value(
            "magnification_exponent",
            "magnification exponent",
            beside=("drift",),
            checks=(
                Check("settled", "some runs have not reached equilibrium. Raise steps.", low=1),
            ),
        ),
    ),
)
