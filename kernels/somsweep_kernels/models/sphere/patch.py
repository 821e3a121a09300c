"""The inputs: a square patch of the unit sphere around (1, 1, 1), with coordinates u and v."""

import math
from typing import NamedTuple

from somsweep_kernels.compiler.jit import inlined

Vector3 = tuple[float, float, float]

_AXIS = 1 / math.sqrt(3)
ALONG_U = (1 / math.sqrt(2), -1 / math.sqrt(2), 0.0)
ALONG_V = (1 / math.sqrt(6), 1 / math.sqrt(6), -2 / math.sqrt(6))


class Patch(NamedTuple):
    """The distribution of the inputs. Its fields are the parameters of the same names."""

    extent: float
    right_share: float
    edge_share: float


@inlined
def direction(u: float, v: float) -> Vector3:
    """Return the unit vector at the coordinates u and v."""
    length = math.sqrt(1 + u * u + v * v)
    return (
        (_AXIS + u * ALONG_U[0] + v * ALONG_V[0]) / length,
        (_AXIS + u * ALONG_U[1] + v * ALONG_V[1]) / length,
        (_AXIS + u * ALONG_U[2] + v * ALONG_V[2]) / length,
    )


@inlined
def draw(patch: Patch, across: float, up: float, edge_draw: float) -> Vector3:
    """Return an input, from three uniform numbers: for u, for v, and for lying on an edge."""
    left_share = 1 - patch.right_share
    u = (across - left_share) / (left_share if across < left_share else patch.right_share)
    v = 2 * up - 1
    if edge_draw < patch.edge_share / 2:
        u = math.copysign(1, u)
    elif edge_draw < patch.edge_share:
        v = math.copysign(1, v)
    return direction(patch.extent * u, patch.extent * v)
