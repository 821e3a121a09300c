"""Eq. 6 in plain Python. The kernel matches it bit for bit."""

from somsweep_kernels.arrays import add_up
from somsweep_kernels.models.lateral.params import LateralParams


def settled_activity(p: LateralParams, inputs: list[float]) -> list[float]:
    def gamma(k: int) -> float:
        return p.coupling * (1 if k <= p.reach else -p.inhibition if k <= 3 * p.reach + 1 else 0)

    eta = [0.0] * p.cells
    for _ in range(p.steps):
        fed = [add_up(gamma(abs(i - k)) * eta[k] for k in range(p.cells)) for i in range(p.cells)]
        eta = [min(max(inputs[i] + fed[i], 0), p.saturation) for i in range(p.cells)]
        if p.needs_mirroring():
            eta = [eta[min(i, p.cells - 1 - i)] for i in range(p.cells)]
    return eta
