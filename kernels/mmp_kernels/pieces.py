"""Monotone functions of a positive variable, stored as pieces that are constant or polynomial on log-log axes.

``pieces`` has a row a piece: its left edge, its anchor value, and its row in ``curves`` or -1 if it is constant.
On a curve the value is ``anchor * exp(P(log(z / centre) * stretch))``, held between ``low`` and ``high``.
"""

import math

import numpy as np

from .jit import inline

DEGREE = 8
EDGE, ANCHOR, CURVE = range(3)
CENTRE, STRETCH, LOW, HIGH, COEFFICIENTS = range(5)


@inline
def find_piece(pieces: np.ndarray, first: int, last: int, z: float) -> int:
    """The piece among ``first..last`` that holds ``z``."""
    size = last - first + 1
    while size > 1:
        half = size >> 1
        first += half if pieces[first + half, EDGE] <= z else 0
        size -= half
    return first


@inline
def piece_value(pieces: np.ndarray, curves: np.ndarray, piece: int, z: float) -> float:
    row = int(pieces[piece, CURVE])
    if row < 0:
        return pieces[piece, ANCHOR]
    s = max(math.log(z / curves[row, CENTRE]) * curves[row, STRETCH], -1.0)
    power = 0.0
    for k in range(DEGREE, -1, -1):
        power = power * s + curves[row, COEFFICIENTS + k]
    return min(max(pieces[piece, ANCHOR] * math.exp(power), curves[row, LOW]), curves[row, HIGH])
