"""How a learning-rate schedule brings an ordered chain to rest.

It follows section 14.8 of Ritter, Martinetz and Schulten, "Neural Computation and
Self-Organizing Maps".
"""

from somsweep_kernels.model import Model, Output, deferred
from somsweep_kernels.models.convergence.caveats import caveat
from somsweep_kernels.models.convergence.params import ConvergenceParams
from somsweep_kernels.questions import PowerLaw, Variable

MODEL = Model(
    name="convergence",
    version=2,
    description="How a learning-rate schedule brings an ordered chain to its equilibrium.",
    params=ConvergenceParams,
    outputs=(
        Output("final_squared_deviation", "number", "The squared deviation after the last step."),
        Output(
            "time", "series", "Ten times per decade, in steps, and the last step.", unit="steps"
        ),
        Output(
            "squared_deviation",
            "series",
            "The mean over units of (weight - equilibrium) squared.",
            axis="time",
        ),
        Output("unit", "series", "0, 1, 2, ..."),
        Output("weights", "series", "Each unit's final weight.", axis="unit"),
    ),
    simulate=deferred(f"{__name__}.simulate:simulate"),
    runs_at_once=deferred(f"{__name__}.simulate:runs_at_once"),
    theory=deferred(f"{__name__}.theory:expected"),
    replay=deferred(f"{__name__}.simulate:replay"),
    earliest_version=lambda params: 2 if params.can_tie() else 1,
    caveat=caveat,
    questions=(
        PowerLaw(
            "squared_deviation",
            "squared deviation from equilibrium",
            variables=(Variable("time", "t", "the number of steps"),),
            decades=2,
            beside=("final_squared_deviation",),
        ),
    ),
)
