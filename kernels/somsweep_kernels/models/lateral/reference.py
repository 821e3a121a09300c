"""The reference implementation of the lateral model. The kernel matches it bit for bit.

The model is eq. 6 of Kohonen (1982): a row of cells that excite their near neighbours and inhibit
those further off, so that their activity can gather in clusters.
"""

from somsweep_kernels.arrays import add_up
from somsweep_kernels.models.lateral.params import LateralParams


def settled_activity(p: LateralParams, inputs: list[float]) -> list[float]:
    """Return each cell's activity eta after the last step."""

    def gamma(distance: int) -> float:
        if distance <= p.reach:
            return p.coupling
        if distance <= 3 * p.reach + 1:
            return p.coupling * -p.inhibition
        return 0.0

    eta = [0.0] * p.cells
    for _ in range(p.steps):
        feedback = []
        for i in range(p.cells):
            feedback.append(add_up(gamma(abs(i - k)) * eta[k] for k in range(p.cells)))
        eta = [min(max(inputs[i] + feedback[i], 0), p.saturation) for i in range(p.cells)]
        if p.needs_mirroring():
            eta = [eta[min(i, p.cells - 1 - i)] for i in range(p.cells)]
    return eta
