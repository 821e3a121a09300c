"""Amari's neural field, with cells of any transfer function (Zhang 1991)."""

from somsweep_kernels.model import Model, Output, deferred
from somsweep_kernels.models.field.caveats import caveat
from somsweep_kernels.models.field.params import FieldParams
from somsweep_kernels.questions import Check, Onset, Value

_AT_REST = Check(
    "residual", "the field has not come to rest: its residual is over 0.01. Raise steps.", high=0.01
)

MODEL = Model(
    name="field",
    version=1,
    description="A ring of cells that learns a ring of stimuli: its resolution and magnification.",
    params=FieldParams,
    outputs=(
        Output("residual", "number", "The greatest error in eq. 2.4 after the last step."),
        Output("continuous", "boolean", "Whether the map goes once round, with no column or tear."),
        Output("columnarity", "number", "1 - the weakest cell's peak / the strongest's (eq. 4.5)."),
        Output("columns", "integer", "Patches of responsive cells between silent ones."),
        Output("peak_response", "number", "The mean of each cell's greatest response."),
        Output("receptive_field", "number", "RF: the mean width of a tuning curve, in stimulus."),
        Output("point_spread", "number", "The mean width of a stimulus's image, in cortex."),
        Output("magnification", "number", "CMF: the mean cortex per stimulus."),
        Output("field_times_magnification", "number", "The mean of RF times CMF (eq. 5.3)."),
        Output("field_slope", "number", "The power of CMF that RF follows, within one map."),
        Output("ellipticity", "number", "1 - V12^2 / (V11 V22) at the peaks (eqs. 4.16, 4.17)."),
        Output("curvature_ratio", "number", "V11 / (V22 mu'^2), which eq. 4.11 makes 1."),
        Output("balance_ratio", "number", "(a2 V11 + b2 V22) / G(Vmax), which eq. 4.12 makes 1."),
        Output("point_spread_ratio", "number", "V11 / its value by eq. 4.13."),
        Output("bandwidth_ratio", "number", "V22 / its value by eq. 4.14."),
        Output("place", "series", "Each cell's x, from 0 to 1."),
        Output("best_stimulus", "series", "mu(x).", axis="place"),
        Output("local_field", "series", "RF(x).", axis="place"),
        Output("local_step", "series", "mu'(x) = 1 / CMF(x).", axis="place"),
        Output("order", "series", "k = 0, 2, 4."),
        Output("lateral_moment", "series", "a_k, without the global inhibition.", axis="order"),
        Output("afferent_moment", "series", "b_k, without the afferent inhibition.", axis="order"),
        Output(
            "edge_coupling",
            "number",
            "Kappa across a receptive field / kappa(0). Above 0, steep cells form columns.",
            added_later=True,
        ),
    ),
    simulate=deferred(f"{__name__}.simulate:simulate"),
    memory=lambda params: 200 * params.cells() ** 2,
    theory=deferred(f"{__name__}.theory:expected"),
    replay=deferred(f"{__name__}.simulate:replay"),
    caveat=caveat,
    questions=(
        Onset(
            "columns",
            "number of columns",
            level=0.5,
            event="The map breaks into columns",
            beside=("continuous", "columnarity", "edge_coupling"),
            checks=(_AT_REST,),
        ),
        Value(
            "receptive_field",
            "width of the receptive fields",
            beside=("continuous", "magnification"),
            checks=(_AT_REST,),
        ),
    ),
)
