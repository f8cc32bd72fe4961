"""Monotone functions of a positive variable, stored as pieces that are constant or polynomial on log-log axes.

``pieces`` has a row a piece: its left edge, its anchor value, and its row in ``curves`` or -1 if it is constant.
On a curve the value is ``anchor * exp(P(log(z / centre) * stretch))``, held between ``low`` and ``high``.
"""

import math

import numpy as np

from mmp_kernels.tools.jit import inline, kernel
from mmp_kernels.tools.lanes import multiply_add, only_if, peek

DEGREE = 8
"""The degree of the polynomial P. It is high enough that a smooth law needs only some ten pieces for each tail."""
EDGE, ANCHOR, CURVE = range(3)
CENTRE, STRETCH, LOW, HIGH, COEFFICIENTS = range(5)


@inline
def find_piece(pieces: np.ndarray, first: int, last: int, z: float) -> int:
    """The piece among ``first..last`` that holds ``z``."""
    size = last - first + 1
    while size > 1:
        half = size >> 1
        first += only_if(peek(pieces, (first + half, EDGE)) <= z, half)
        size -= half
    return first


@inline
def piece_value(pieces: np.ndarray, curves: np.ndarray, first_curve: int, piece: int, z: float) -> float:
    """The function at ``z``, which lies in ``piece``. The function's rows of ``curves`` begin at ``first_curve``."""
    anchor = peek(pieces, (piece, ANCHOR))
    row = int(peek(pieces, (piece, CURVE)))
    if row < 0:
        return anchor
    row += first_curve
    s = max(math.log(z / peek(curves, (row, CENTRE))) * peek(curves, (row, STRETCH)), -1.0)
    power = 0.0
    for k in range(DEGREE, -1, -1):
        power = multiply_add(power, s, peek(curves, (row, COEFFICIENTS + k)))
    return min(max(anchor * math.exp(power), peek(curves, (row, LOW))), peek(curves, (row, HIGH)))


@kernel
def fill_values(pieces: np.ndarray, curves: np.ndarray, z: np.ndarray) -> None:
    """Replace each ``z`` by the function's value there."""
    for i in range(z.size):
        z[i] = piece_value(pieces, curves, 0, find_piece(pieces, 0, len(pieces) - 1, z[i]), z[i])
