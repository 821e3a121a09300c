"""A periodic lattice in a box of inputs: its fluctuations, and how it folds.

It follows section 14.9 of Ritter, Martinetz and Schulten, "Neural Computation and
Self-Organizing Maps". Inputs have x and y along the lattice, and a height z.
"""

from somsweep_kernels.model import Model, Output, deferred
from somsweep_kernels.models.box.caveats import caveat
from somsweep_kernels.models.box.params import BoxParams
from somsweep_kernels.questions import Threshold, Value

MODEL = Model(
    name="box",
    version=1,
    description="The fluctuations and folding of a periodic lattice in a box of inputs.",
    params=BoxParams,
    outputs=(
        Output("transverse_rms", "number", "The weights' root-mean-square height, in units of s."),
        Output("wavenumber", "series", "k = 2 pi l / units for l = 1 ... units / 2."),
        Output("transverse_power", "series", "<|u3|^2>, in height.", axis="wavenumber"),
        Output("hard_power", "series", "<|u2|^2>, along k.", axis="wavenumber"),
        Output("soft_power", "series", "<|u1|^2>, across k; empty for a chain.", axis="wavenumber"),
        Output("unit", "series", "row * units + column; empty without final_weights."),
        Output("weights_x", "series", "The last weights along the rows.", axis="unit"),
        Output("weights_y", "series", "The last weights along the columns.", axis="unit"),
        Output("weights_z", "series", "The last weights in height.", axis="unit"),
        Output("ordered", "boolean", "Whether the last map is still in order.", added_later=True),
        Output(
            "stripe_wavelength",
            "number",
            "The dominant wavelength of the last heights, in any direction.",
            unit="units",
            added_later=True,
        ),
        Output(
            "monocular_share",
            "number",
            "The share of last heights beyond s / 2, up or down.",
            added_later=True,
        ),
    ),
    simulate=deferred(f"{__name__}.simulate:simulate"),
    memory=lambda params: 100 * params.units**params.lattice_dims,
    theory=deferred(f"{__name__}.theory:expected"),
    replay=deferred(f"{__name__}.simulate:replay"),
    caveat=caveat,
    questions=(
        Threshold(
            "transverse_power",
            "power of the heights",
            parameter="half_height",
            event="The flat map folds",
            beside=("transverse_rms",),
        ),
        Value("transverse_rms", "relative height of the weights"),
    ),
)
