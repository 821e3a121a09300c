"""The eigenvectors of a symmetric matrix, by Jacobi's method."""

import math

from somsweep_kernels.arrays import Floats
from somsweep_kernels.compiler.jit import inlined, kernel

MOST_SWEEPS = 50


@kernel
def rotate(matrix: Floats, vectors: Floats, first: int, stop: int, graded: bool) -> int:
    """Do the rows `first` to `stop` of one sweep of rotations, and return how many were needed.

    Each rotation zeroes an entry off the diagonal of `matrix`, and turns the rows of `vectors` with
    it. Both are written. An entry is negligible if it is tiny beside the trace, or with `graded`
    beside its own two diagonal entries, which keeps small eigenvalues accurate.
    """
    size = len(matrix)
    rotations = 0
    trace = 0.0
    for i in range(size):
        trace += matrix[i, i]
    for p in range(first, stop):
        for q in range(p + 1, size):
            diagonal_size = math.sqrt(abs(matrix[p, p])) * math.sqrt(abs(matrix[q, q]))
            if abs(matrix[p, q]) > 1e-15 * (diagonal_size if graded else trace):
                cotangent = (matrix[q, q] - matrix[p, p]) / (2 * matrix[p, q])
                root = math.sqrt(cotangent * cotangent + 1)
                tangent = 1 / (cotangent + math.copysign(root, cotangent))
                cosine = 1 / math.sqrt(tangent * tangent + 1)
                _turn(matrix[p], matrix[q], cosine, tangent * cosine)
                _turn(matrix[:, p], matrix[:, q], cosine, tangent * cosine)
                _turn(vectors[p], vectors[q], cosine, tangent * cosine)
                rotations += 1
    return rotations


@inlined
def _turn(a: Floats, b: Floats, cosine: float, sine: float) -> None:
    for i in range(len(a)):
        old_a = a[i]
        old_b = b[i]
        a[i] = cosine * old_a - sine * old_b
        b[i] = sine * old_a + cosine * old_b
