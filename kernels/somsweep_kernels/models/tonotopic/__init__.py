"""A map of frequencies, from inputs that differ between units (Kohonen 1982, Simulation 4)."""

from somsweep_kernels.model import Model, Output, deferred
from somsweep_kernels.models.tonotopic.caveats import caveat
from somsweep_kernels.models.tonotopic.params import TonotopicParams
from somsweep_kernels.questions import Best

MODEL = Model(
    name="tonotopic",
    version=1,
    description="A chain that orders itself by frequency, fed by randomly tuned resonators.",
    params=TonotopicParams,
    outputs=(
        Output("rank_order", "number", "The size of Spearman's rho of best frequency and place."),
        Output("ascending", "boolean", "Whether rho is positive."),
        Output("coverage", "number", "The best frequencies' range / that of the training."),
        Output("unit", "series", "0, 1, 2, ..."),
        Output("best_frequency", "series", "The tone that excites a unit most.", axis="unit"),
    ),
    simulate=deferred(f"{__name__}.simulate:simulate"),
    memory=lambda params: 40 * params.units * (params.inputs + params.test_tones),
    replay=deferred(f"{__name__}.simulate:replay"),
    caveat=caveat,
    questions=(
        Best(
            "rank_order",
            "rank correlation of frequency and place",
            maximize=True,
            beside=("coverage",),
        ),
    ),
)
