"""Layers of integrating cells that are trained in turn (Silverman and Noetzel 1987)."""

from somsweep_kernels.model import Model, Output, deferred
from somsweep_kernels.models.hierarchy.params import HierarchyParams
from somsweep_kernels.questions import Best

MODEL = Model(
    name="hierarchy",
    version=1,
    description="Layers trained in turn, which capture lines and then their orientation.",
    params=HierarchyParams,
    outputs=(
        Output("patterns_captured", "integer", "First-lesson patterns that some cell prefers."),
        Output("fewest_copies", "integer", "How many cells prefer the least popular of them."),
        Output("pure_cells", "integer", "First-layer cells strong on exactly one pattern."),
        Output("mixed_cells", "integer", "Those strong on something else."),
        Output("untrained_cells", "integer", "Those with no strong weight."),
        Output("selective_cells", "integer", "Top cells that prefer all lines of one orientation."),
        Output("alternation", "number", "The share of top neighbours with opposite preferences."),
        Output(
            "cycles_needed",
            "integer",
            "Cycles of the last lesson until all are selective.",
            unit="cycles",
            event="selective",
        ),
        Output("cycles_spent", "integer", "The same, but at most its cycles.", "cycles_needed"),
    ),
    simulate=deferred(f"{__name__}.simulate:simulate"),
    memory=HierarchyParams.memory,
    replay=deferred(f"{__name__}.simulate:replay"),
    questions=(
        Best(
            "pure_cells",
            "number of cells that learn exactly one pattern",
            maximize=True,
            beside=("mixed_cells", "untrained_cells"),
        ),
    ),
)
