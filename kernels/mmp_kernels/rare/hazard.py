"""A unit's hazard at its age: exactly, for weights, and roughly but fast, for deciding what to sample.

The rough hazard is constant within cells of the age, ``2**ROUGH_BITS`` an octave. Its errors cost precision only.

The cumulative hazard of a law F is H = -log(1 - F), and the hazard rate is its derivative. The exact H is stored as in
``sampling.pieces``.
"""

import math
from typing import NamedTuple

import numpy as np

from mmp_kernels.sampling.pieces import ANCHOR, CENTRE, COEFFICIENTS, CURVE, DEGREE, STRETCH, find_piece, piece_value
from mmp_kernels.tools.jit import inline, never_inline, outline
from mmp_kernels.tools.lanes import multiply_add, only_if, peek, recast

START, STRETCHING, RATE = range(3)
"""Columns of ``Hazards.scales``. A law's tables are in the variable ``age * STRETCHING - START``. An exponential law
has no tables, only its ``RATE``, which is 0 for any other.
"""
FIRST, LAST, CURVES, CELL_ORIGIN, FIRST_CELL, LAST_CELL = range(6)
"""Columns of ``Hazards.places``.

- ``FIRST``, ``LAST``, ``CURVES``: the range of a law's pieces, and its first row of curves.
- ``FIRST_CELL``, ``LAST_CELL``, ``CELL_ORIGIN``: the range of its cells, and the row where that of 0.0 would be.
"""
EDGE, TOTAL, SLOPE = range(3)
"""Columns of ``Hazards.cells``: the left edge, the cumulative hazard there, and the hazard rate."""
ROUGH_BITS = 5
"""This makes cells 2 to 3% wide, over which even a steep hazard changes by less than half."""
_FLAT = 2.0**-20
"""Over this share of the age or less, the difference of two totals would lose its digits."""


class Hazards(NamedTuple):
    pieces: np.ndarray
    curves: np.ndarray
    cells: np.ndarray
    scales: np.ndarray
    places: np.ndarray


@inline
def _argument(hazards: Hazards, law: int, age: float) -> float:
    return age * peek(hazards.scales, (law, STRETCHING)) - peek(hazards.scales, (law, START))


@inline
def _piece(hazards: Hazards, law: int, z: float) -> int:
    return find_piece(hazards.pieces, peek(hazards.places, (law, FIRST)), peek(hazards.places, (law, LAST)), z)


@outline
def total_at(hazards: Hazards, law: int, age: float) -> float:
    """The cumulative hazard."""
    never_inline()
    if peek(hazards.scales, (law, RATE)) > 0:
        return peek(hazards.scales, (law, RATE)) * age
    z = _argument(hazards, law, age)
    if z <= 0:
        return 0.0
    return piece_value(hazards.pieces, hazards.curves, peek(hazards.places, (law, CURVES)), _piece(hazards, law, z), z)


@outline
def rate_at(hazards: Hazards, law: int, age: float) -> float:
    """The hazard rate."""
    never_inline()
    if peek(hazards.scales, (law, RATE)) > 0:
        return peek(hazards.scales, (law, RATE))
    z, curves = _argument(hazards, law, age), hazards.curves
    piece = _piece(hazards, law, z)
    row = int(peek(hazards.pieces, (piece, CURVE)))
    if row < 0:
        return 0.0
    row += peek(hazards.places, (law, CURVES))
    s = math.log(z / peek(curves, (row, CENTRE))) * peek(curves, (row, STRETCH))
    power = rise = 0.0
    for k in range(DEGREE, -1, -1):
        rise = multiply_add(rise, s, power)
        power = multiply_add(power, s, peek(curves, (row, COEFFICIENTS + k)))
    slope = peek(hazards.pieces, (piece, ANCHOR)) * math.exp(power) * rise * peek(curves, (row, STRETCH)) / z
    return max(slope, 0.0) * peek(hazards.scales, (law, STRETCHING))


@inline
def _cell(hazards: Hazards, law: int, z: float) -> int:
    cell = (recast(z) >> (52 - ROUGH_BITS)) + peek(hazards.places, (law, CELL_ORIGIN))
    return min(max(cell, peek(hazards.places, (law, FIRST_CELL))), peek(hazards.places, (law, LAST_CELL)))


@inline
def _rough_total(hazards: Hazards, cell: int, z: float) -> float:
    beyond = z - peek(hazards.cells, (cell, EDGE))
    return multiply_add(peek(hazards.cells, (cell, SLOPE)), beyond, peek(hazards.cells, (cell, TOTAL)))


@inline
def rough_rate(hazards: Hazards, law: int, age: float) -> float:
    if peek(hazards.scales, (law, RATE)) > 0:
        return peek(hazards.scales, (law, RATE))
    cell = _cell(hazards, law, _argument(hazards, law, age))
    return peek(hazards.cells, (cell, SLOPE)) * peek(hazards.scales, (law, STRETCHING))


@inline
def rough_gain(hazards: Hazards, law: int, age: float, stretch: float) -> float:
    """The integral of ``rough_rate`` from ``age`` over ``stretch``."""
    if peek(hazards.scales, (law, RATE)) > 0:
        return peek(hazards.scales, (law, RATE)) * stretch
    z = _argument(hazards, law, age)
    length = stretch * peek(hazards.scales, (law, STRETCHING))
    first, last = _cell(hazards, law, z), _cell(hazards, law, z + length)
    if first == last or length < _FLAT * z:
        return peek(hazards.cells, (first, SLOPE)) * length
    return max(_rough_total(hazards, last, z + length) - _rough_total(hazards, first, z), 0.0)


@inline
def rough_delay(hazards: Hazards, law: int, age: float, stretch: float, share: float) -> float:
    """How far into ``stretch`` the ``share`` of its rough gain is reached."""
    scale = peek(hazards.scales, (law, STRETCHING))
    z, length = _argument(hazards, law, age), stretch * scale
    cell, last = _cell(hazards, law, z), _cell(hazards, law, z + length)
    if peek(hazards.scales, (law, RATE)) > 0 or cell == last or length < _FLAT * z:
        return share * stretch
    wanted = (1 - share) * _rough_total(hazards, cell, z) + share * _rough_total(hazards, last, z + length)
    size = last - cell + 1
    while size > 1:
        half = size >> 1
        cell += only_if(peek(hazards.cells, (cell + half, TOTAL)) < wanted, half)
        size -= half
    into = (wanted - peek(hazards.cells, (cell, TOTAL))) / peek(hazards.cells, (cell, SLOPE))
    delay = (peek(hazards.cells, (cell, EDGE)) - z + into) / scale
    return min(delay, stretch) if delay > 0 else 0.0
