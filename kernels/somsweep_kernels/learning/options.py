"""Groups of parameters that several models share.

Their arithmetic is in `neighborhoods.py`, `schedules.py`, `densities.py` and `../chains/`.
"""

from typing import Literal

from somsweep_kernels.params import Integer, Params, Real, conflict, parameter

HIGHEST_LOCAL_RATE = 0.5


class NeighborhoodParams(Params):
    neighborhood: Literal["bubble", "gaussian", "exponential", "triangular"] = parameter(
        "bubble", "How the pull on a unit falls with its distance from the winner."
    )
    radius: Integer = parameter(
        1,
        "Units at most this far from the winner move.",
        ge=0,
        le=100_000,
        used_when={"neighborhood": ["bubble"]},
    )
    sigma: Real = parameter(
        2.0,
        "The neighborhood's width, in units.",
        ge=0.001,
        le=1e6,
        used_when={"neighborhood": ["gaussian", "exponential", "triangular"]},
    )


def refuse_merging_units(shape: NeighborhoodParams, units: int) -> None:
    """Raise a conflict if a bubble is too wide for the chain.

    Two units that always lie in the bubble together end up at one weight.
    """
    if shape.neighborhood == "bubble" and 2 * shape.radius >= units:
        raise conflict(
            "radius",
            "The bubble is so wide that the middle units merge",
            f"Use a radius of at most {(units - 1) // 2}, or more units",
        )


def ordered_chain_can_tie(shape: NeighborhoodParams, units: int, rate: float) -> bool:
    """Tell whether a bubble can bring the neighbours of an ordered chain within rounding.

    At the bounds below, simulated chains met no tie in a million steps.
    """
    if shape.neighborhood != "bubble":
        return False
    is_wide = shape.radius > min(8, max(1, units / 4))
    return is_wide or rate * shape.radius**2 > 0.6


class RuleParams(Params):
    rule: Literal["kohonen", "winner_relaxing", "heskes"] = parameter(
        "kohonen", "The learning rule."
    )
    relaxation: Real = parameter(
        0.5,
        "The winner also moves by minus this times the sum of its neighbours' moves.",
        ge=-1,
        le=1,
        used_when={"rule": ["winner_relaxing"]},
    )


def refuse_unfit_bubble(rule: str, shape: NeighborhoodParams) -> None:
    """Raise a conflict if a learning rule makes no sense with a bubble neighborhood."""
    if shape.neighborhood != "bubble" or rule in ("kohonen", "local_rate"):
        return
    if shape.radius == 0:
        raise conflict(
            "rule",
            f"Without neighbours, {rule} is the same as kohonen",
            "Use a wider neighborhood, or set rule to kohonen",
        )
    if rule != "winner_relaxing":
        raise conflict(
            "rule",
            f"Under {rule} a bubble makes neighbouring units merge, because its pull is flat",
            f"Set neighborhood to {'gaussian' if rule == 'heskes' else 'exponential'}",
        )


class ScheduleParams(Params):
    learning_rate: Real = parameter(0.1, "The learning rate at the first step.", gt=0, le=1)
    schedule: Literal["constant", "power", "exponential"] = parameter(
        "constant", "How the learning rate falls with time."
    )
    decay_time: Real = parameter(
        1000.0,
        "The time scale of the decay, in steps.",
        ge=0.001,
        used_when={"schedule": ["power", "exponential"]},
    )
    decay_power: Real = parameter(
        1.0, "The power of the decay.", ge=0, le=100, used_when={"schedule": ["power"]}
    )


class KohonenScheduleParams(ScheduleParams):
    """Kohonen's gain is added before weights are normalised, so it may exceed 1."""

    learning_rate: Real = parameter(0.3, "The gain alpha at the first step.", gt=0, le=100)
    schedule: Literal["constant", "power", "exponential"] = parameter(
        "power", "How the gain falls with time."
    )


class DensityParams(Params):
    density: Literal["uniform", "linear", "power", "exponential"] = parameter(
        "uniform", "The density of the inputs on the unit interval."
    )
    density_power: Real = parameter(
        2.0,
        "The density is proportional to x to this power.",
        gt=-1,
        le=100,
        used_when={"density": ["power"]},
    )
    density_rate: Real = parameter(
        3.0,
        "The density is proportional to exp(-density_rate x).",
        ge=0.001,
        le=700,
        used_when={"density": ["exponential"]},
    )
