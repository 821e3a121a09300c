"""The parameters of the sphere model."""

from typing import Literal

from somsweep_kernels.learning.options import KohonenScheduleParams
from somsweep_kernels.params import Integer, Params, Real, parameter

_IMPLICIT = {"activity": ["implicit"]}


class _Map(Params):
    """The map, its inputs and its learning rule. Equations are numbered as in Kohonen (1982)."""

    rows: Integer = parameter(8, "The map's rows.", ge=2, le=64)
    cols: Integer = parameter(8, "The map's columns.", ge=2, le=64)
    extent: Real = parameter(0.7, "Inputs have u and v between -extent and extent.", ge=0.01, le=10)
    right_share: Real = parameter(0.5, "The share of inputs with u > 0.", gt=0, lt=1)
    edge_share: Real = parameter(0.0, "The share of inputs on the patch's edges.", ge=0, le=1)
    start: Literal["random", "positive"] = parameter(
        "random", "The first weights' components: uniform from -1, or from 0, to 1."
    )
    pinned_corners: Integer = parameter(
        0, "How many of the map's corners are fixed at the patch's.", ge=0, le=4
    )
    activity: Literal["winner", "implicit", "threshold"] = parameter(
        "winner", "Who learns: those around the winner (eq. 3), or by eq. 8, or by eq. 9."
    )
    radius: Integer = parameter(1, "The reach of the full lateral coupling.", ge=0, le=64)
    outer_gain: Real = parameter(0.0, "The coupling to the next ring of units.", ge=-1, le=1)
    margin: Real = parameter(
        0.05,
        "Epsilon: how far the threshold lies under the strongest response.",
        gt=0,
        le=2,
        used_when={"activity": ["implicit", "threshold"]},
    )
    feedback: Real = parameter(
        0.3, "The strength of the coupling in eq. 8.", ge=0, le=100, used_when=_IMPLICIT
    )
    relaxation_steps: Integer = parameter(
        5, "How often eq. 8 is iterated from rest.", ge=1, le=100, used_when=_IMPLICIT
    )
    normalisation: Literal["euclidean", "sum", "none"] = parameter(
        "euclidean",
        "Weights are divided by their length (eqs. 3 and 12), by their sum (eq. 11), "
        "or not at all (eq. 10).",
    )
    background: Real = parameter(0.0, "Taken from each component of an input.", ge=0, le=1)


class SphereParams(KohonenScheduleParams, _Map):
    """The parameters of the map, followed by those of the learning rate."""

    steps: Integer = parameter(8000, "The run's length.", ge=1, le=10**12, cap=True)
