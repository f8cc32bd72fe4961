"""Draws in single precision, twice as many to a register, for laws that are smooth and not narrow.

The table stands in for the cubics of ``draws``, and a word means the same tail and probability p in both.

With AVX-512 a cell is a whole octave, so one power's coefficients for all cells fit in two registers, and the degree
is as high as the law needs. Without AVX-512 an octave has 16 cubics.

A cell that no polynomial fits holds NaN. So do those for all beyond ``OCTAVES``, and for a p that has rounded to 1/2.
"""

import math

import numpy as np

from mmp_kernels.sampling.draws import OCTAVES, UPPER_TAIL, cubic
from mmp_kernels.sampling.streams import word_at
from mmp_kernels.tally import GROUPS
from mmp_kernels.tools.jit import inline, kernel
from mmp_kernels.tools.lanes import AVX512, WIDTH, Lanes, load, multiply_add, recast, store
from mmp_kernels.tools.singles import (
    any_nan,
    at_least,
    halves_of,
    load_single_rows,
    load_singles,
    pick,
    recast_half,
    to_singles,
)

VALUE_TOLERANCE, TAIL_TOLERANCE = 2e-7, 3e-7
"""A polynomial may be off by the first share of its value, and further by the second share of its tail probability."""
TERMS = (7, 8, 9, 10) if AVX512 else (4,)
"""The numbers of coefficients that a table's polynomials may have."""
_BITS, _SPACING, _DROPPED = (0, 0, 0) if AVX512 else (4, 2, 1)
"""An octave has 2**_BITS cells. A cell's offset is its number shifted by ``_SPACING``. The conversion to reals takes a
half of a word without its last ``_DROPPED`` bits."""
_OF_A_TAIL = 16 << _BITS
CELLS = 2 * _OF_A_TAIL
"""A cell's number is its tail, the last four bits of the exponent of p, and the first bits of its fraction."""
_TOP = 127 + 32 - _DROPPED
_FLOOR, _ONE = ((_TOP - OCTAVES) << 23) - 1, 127 << 23
_ROUNDING = 2.0**-24
_LEAST = 1e-30
"""Terms far smaller than this would be subnormal, which is slow."""


@inline
def _locate(own: Lanes, other: Lanes) -> tuple[Lanes, Lanes]:
    """The cells and their polynomials' arguments, for words that begin with the half ``own`` and end with ``other``."""
    twice = multiply_add(to_singles(other >> _DROPPED), 2.0 ** (_DROPPED - 32), to_singles(own >> _DROPPED))
    bits = at_least(recast_half(twice), _FLOOR)
    within, tail = bits >> (23 - _BITS - _SPACING), other << (2 + _BITS + _SPACING)
    # ``pick`` ignores the higher bits.
    cells = (
        within & 15 | tail & ~15 if AVX512 else within & (_OF_A_TAIL - 1 << _SPACING) | tail & _OF_A_TAIL << _SPACING
    )
    return cells, recast_half((bits << _BITS) & 0x7FFFFF | _ONE) - 1.5


@inline
def _halves_at(positions: np.ndarray, at: int) -> tuple[Lanes, Lanes]:
    return halves_of(word_at(load(positions, at)), word_at(load(positions, at + WIDTH)))


@inline
def _by_picking(table: np.ndarray, law: int, located: tuple[tuple[Lanes, Lanes], ...], draws: np.ndarray) -> bool:
    """Four registers go side by side, since each waits on its own chain of multiplications."""
    ((c0, x0), (c1, x1), (c2, x2), (c3, x3)), power = located, table.shape[1] - 1
    low, high = load_singles(table, (law, power, 0)), load_singles(table, (law, power, 16))
    v0, v1, v2, v3 = pick(low, high, c0), pick(low, high, c1), pick(low, high, c2), pick(low, high, c3)
    while power:
        power -= 1
        low, high = load_singles(table, (law, power, 0)), load_singles(table, (law, power, 16))
        v0, v1 = multiply_add(v0, x0, pick(low, high, c0)), multiply_add(v1, x1, pick(low, high, c1))
        v2, v3 = multiply_add(v2, x2, pick(low, high, c2)), multiply_add(v3, x3, pick(low, high, c3))
    for place, values in enumerate((v0, v1, v2, v3)):
        store(draws, law * GROUPS + 16 * place, values)
    return any_nan(v0, v1) | any_nan(v2, v3)


@inline
def _in_registers(table: np.ndarray, positions: np.ndarray, at: int, _: np.ndarray, draws: np.ndarray) -> bool:
    (a, e), (b, f) = _halves_at(positions, at), _halves_at(positions, at + 16)
    (c, g), (d, h) = _halves_at(positions, at + 32), _halves_at(positions, at + 48)
    first = _locate(a, e), _locate(b, f), _locate(c, g), _locate(d, h)
    second = _locate(e, a), _locate(f, b), _locate(g, c), _locate(h, d)
    return _by_picking(table, np.int64(0), first, draws) | _by_picking(table, np.int64(1), second, draws)


@inline
def _in_stages(table: np.ndarray, positions: np.ndarray, at: int, cells: np.ndarray, draws: np.ndarray) -> bool:
    for j in range(0, GROUPS, WIDTH):
        store(cells, 2 * (GROUPS + j), word_at(load(positions, at + j)))
    for j in range(0, GROUPS, 2 * WIDTH):
        upper, lower = halves_of(load(cells, 2 * (GROUPS + j)), load(cells, 2 * (GROUPS + j + WIDTH)))
        for law, (own, x) in enumerate((_locate(upper, lower), _locate(lower, upper))):
            store(cells, law * GROUPS + j, own)
            store(draws, law * GROUPS + j, x)
    total = load_singles(draws, 0)
    for law in range(2):
        for j in range(law * GROUPS, (law + 1) * GROUPS, 2 * WIDTH):
            (c0, c1, c2, c3), x = load_single_rows(table, (law, 0, 0), cells, j), load_singles(draws, j)
            values = multiply_add(multiply_add(multiply_add(c3, x, c2), x, c1), x, c0)
            store(draws, j, values)
            total += values
    return any_nan(total, total)


draw_singles = _in_registers if AVX512 else _in_stages
"""Fills ``draws`` with ``GROUPS`` unscaled draws of law 0, from the words at ``positions[at:]``; and then with as
many of law 1, from the same words with their halves swapped. Returns whether any is NaN.

``table`` is [law, power, cell] with AVX-512, and otherwise [law, cell, power]. ``cells`` is scratch for
``4 * GROUPS`` halves.
"""


def nodes_for(terms: int) -> tuple[np.ndarray, np.ndarray]:
    """Chebyshev nodes, as shares of a cell, and the matrix that turns the values there into coefficients."""
    x = -np.cos((2 * np.arange(terms) + 1) * np.pi / (2 * terms)) / 2
    return x + 0.5, np.linalg.inv(np.vander(x, increasing=True))


@inline
def _from_cubics(cubics: np.ndarray, bits: int, upper: int, twice: float) -> float:
    cell = (recast(twice) >> (52 - bits)) - ((1023 - OCTAVES) << bits) + 1
    return cubic(cubics, 8 * cell + UPPER_TAIL * upper, twice)


@inline
def _is_close(cubics: np.ndarray, bits: int, upper: int, left: float, width: float, row: np.ndarray) -> bool:
    """Whether a cell's polynomial, with its rounding errors, stays close to every cubic that it stands in for."""
    steps = 2 << (bits - _BITS)
    for step in range(steps + 1):
        share = min(step / steps, 1 - 1e-9)
        x, twice, value, slope, rounding = share - 0.5, left + width * share, 0.0, 0.0, 0.0
        for power in range(row.size - 1, -1, -1):
            slope, value = slope * x + value, value * x + row[power]
            rounding = rounding * abs(x) + abs(value)
        error = abs(value - _from_cubics(cubics, bits, upper, twice)) + _ROUNDING * rounding
        if not (value > _LEAST and error <= VALUE_TOLERANCE * value + TAIL_TOLERANCE * abs(slope) * twice / width):
            return False
    return True


@kernel
def tabulate_singles(
    cubics: np.ndarray, bits: int, nodes: np.ndarray, solve: np.ndarray, most: float, table: np.ndarray
) -> bool:
    """Fill ``table[cell, power]``, which starts as NaN, from a law's cubics and what ``nodes_for`` gives.

    It gives up and returns False once a draw has the probability ``most`` to fall in a cell without a polynomial.
    """
    slow = 2.0**-OCTAVES
    for number in range((_TOP << _BITS) - 1, ((_TOP - OCTAVES) << _BITS) - 1, -1):
        left = recast((number << (52 - _BITS)) + ((1023 - _TOP) << 52))
        width = math.ldexp(1.0, (number >> _BITS) - _TOP - _BITS)
        for upper in range(2):
            row = table[upper * _OF_A_TAIL + number % _OF_A_TAIL]
            for power in range(nodes.size):
                total = 0.0
                for node in range(nodes.size):
                    total += solve[power, node] * _from_cubics(cubics, bits, upper, left + width * nodes[node])
                row[power] = total
            if not _is_close(cubics, bits, upper, left, width, row):
                row[0], slow = np.nan, slow + width / 2
                if slow >= most:
                    return False
    return True
