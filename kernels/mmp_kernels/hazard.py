"""A unit's cumulative hazard H over a short stretch of its life, without the cancellation of H(a + d) - H(a)."""

import math
from typing import NamedTuple

import numpy as np

from .jit import inline, never_inline, outline
from .lanes import multiply_add, peek
from .pieces import ANCHOR, CENTRE, COEFFICIENTS, CURVE, DEGREE, STRETCH, find_piece, piece_value

START, STRETCHING, RATE, FIRST, LAST, CURVES = range(6)
"""Columns of ``Hazards.laws``. The pieces take ``age * STRETCHING - START``. An exponential law has only a ``RATE``."""
_SHORT = 1e-4
"""Over this share of the age or less, the hazard rate counts as constant."""


class Hazards(NamedTuple):
    pieces: np.ndarray
    curves: np.ndarray
    laws: np.ndarray


@inline
def _piece(hazards: Hazards, law: int, z: float) -> int:
    return find_piece(hazards.pieces, int(peek(hazards.laws, (law, FIRST))), int(peek(hazards.laws, (law, LAST))), z)


@inline
def _total(hazards: Hazards, law: int, z: float) -> float:
    if z <= 0:
        return 0.0
    return piece_value(
        hazards.pieces, hazards.curves, int(peek(hazards.laws, (law, CURVES))), _piece(hazards, law, z), z
    )


@inline
def _slope(hazards: Hazards, law: int, z: float) -> float:
    piece, curves = _piece(hazards, law, z), hazards.curves
    row = int(peek(hazards.pieces, (piece, CURVE)))
    if row < 0:
        return 0.0
    row += int(peek(hazards.laws, (law, CURVES)))
    s, power, rise = math.log(z / peek(curves, (row, CENTRE))) * peek(curves, (row, STRETCH)), 0.0, 0.0
    for k in range(DEGREE, -1, -1):
        rise, power = multiply_add(rise, s, power), multiply_add(power, s, peek(curves, (row, COEFFICIENTS + k)))
    return peek(hazards.pieces, (piece, ANCHOR)) * math.exp(power) * rise * peek(curves, (row, STRETCH)) / z


@outline
def gain(hazards: Hazards, law: int, age: float, stretch: float) -> float:
    """H(age + stretch) - H(age)."""
    never_inline()
    if peek(hazards.laws, (law, RATE)) > 0:
        return peek(hazards.laws, (law, RATE)) * stretch
    scale = peek(hazards.laws, (law, STRETCHING))
    z, d = age * scale - peek(hazards.laws, (law, START)), stretch * scale
    if d < _SHORT * z:
        return max(_slope(hazards, law, z + d / 2) * d, 0.0)
    return max(_total(hazards, law, z + d) - _total(hazards, law, z), 0.0)


@inline
def chance(hazard: float) -> float:
    """The probability of a failure under this much hazard."""
    return hazard * (1 - hazard / 2) if hazard < 1e-5 else -math.expm1(-hazard)


@inline
def failure_time(hazards: Hazards, law: int, age: float, stretch: float, whole: float, share: float) -> float:
    """When a unit fails, given that it does within ``stretch``, whose gain is ``whole``: the ``share`` quantile."""
    wanted = share * whole * (1 - (1 - share) * whole / 2) if whole < 1e-4 else -math.log1p(-share * chance(whole))
    time = stretch * min(wanted / whole, 1.0)
    scale, start = peek(hazards.laws, (law, STRETCHING)), peek(hazards.laws, (law, START))
    if peek(hazards.laws, (law, RATE)) > 0 or stretch * scale < _SHORT * (age * scale - start):
        return time
    # The gain is nearly a power of the time, so take secants on log-log axes, and bisect if one goes astray.
    low, high, last_time, last_gain = 0.0, stretch, stretch, whole
    for turn in range(100):
        found = gain(hazards, law, age, time)
        if abs(found - wanted) < 1e-5 * wanted or high - low < 1e-9 * high:
            break
        low, high = (time, high) if found < wanted else (low, time)
        guess = time * math.exp(math.log(wanted / found) * math.log(time / last_time) / math.log(found / last_gain))
        last_time, last_gain = time, found
        time = guess if low < guess < high and turn % 8 < 7 else (low + high) / 2
        if time == guess and abs(found - wanted) < 2e-3 * wanted and abs(last_time - time) < 4e-3 * time:
            break  # so short a secant step is off by its square
    return time
