"""One sampler for every law: inversion from a table of its quantile function.

A random word gives a tail (one low bit) and a tail probability p in (0, 1/2). The float bits of p pick a cell,
so cells shrink with p, and each cell holds a cubic. A cell that no cubic fits (it has a jump or a kink, or lies
beyond ``OCTAVES``) holds NaN, and sends the draw to the law's pieces, which are slower and cover everything.
"""

import math
from typing import NamedTuple

import numpy as np

from mmp_kernels.sampling.pieces import ANCHOR, CURVE, find_piece, piece_value
from mmp_kernels.sampling.streams import NEXT_STREAM, NEXT_WORD, moved, word_at
from mmp_kernels.tools.jit import inline, kernel, never_inline, outline
from mmp_kernels.tools.lanes import WIDTH, Lanes, load, load_rows, multiply_add, peek, recast, shift_right, store, where

OCTAVES = 14
"""The cubics cover so many halvings of the tail probability. One draw in 16,000 lies beyond, and takes the
slow path.
"""
CELL_TOLERANCE = 4e-7
"""The relative error in tail probability that a cubic may add to that of the pieces."""
ORIGIN, SHIFT, LOWER, UPPER, END, CURVES = range(6)
"""Columns of ``Tables.laws``.

- ``ORIGIN``: where the law's cell 0 would be in ``Tables.cells``.
- ``SHIFT``: the right shift that turns the bits of a probability into the offset of its cell.
- ``LOWER``, ``UPPER``, ``END``: where the pieces of the lower and the upper tail begin, and where they end.
- ``CURVES``: the law's first row in ``Tables.curves``.
"""

_ONE = 0x3FF << 52
UPPER_TAIL = 4
"""The bit of a word that picks the tail. It is also the distance between the two tails' cubics in a cell."""
_OWN_BITS = -1 << 35 | UPPER_TAIL
_FLOOR = 2.0**-OCTAVES * (1 - 2.0**-53)
_NODES = 0.5 - 0.5 * np.cos((2 * np.arange(4) + 1) * np.pi / 8)
_CHECKS = np.array([0.0, 0.5, 1.0 - 1e-9])
"""A piece is smooth, so a cubic is furthest off at these points of its cell."""


class Tables(NamedTuple):
    """The laws of one job."""

    cells: np.ndarray  # flat: four coefficients for each cell and tail
    pieces: np.ndarray  # see ``pieces``
    curves: np.ndarray
    laws: np.ndarray  # [law, column]
    scales: np.ndarray  # by law: the factor on its tabulated values


def first_cell(bits: int) -> int:
    """The number of the cell that stands for everything beyond ``OCTAVES``, with 2**bits cells an octave."""
    return ((1023 - OCTAVES) << bits) - 1


@inline
def locate(word: Lanes, shift: Lanes | int) -> tuple[Lanes, Lanes]:
    """Where a word's cubic starts, counted from its law's ``ORIGIN``, and the cubic's argument 2p."""
    twice = recast((word >> 12) | _ONE) - 1.0
    twice = where(twice > _FLOOR, twice, _FLOOR)
    return ((recast(twice) >> shift) & ~7) | (word & UPPER_TAIL), twice


@inline
def evaluate(cells: np.ndarray, origin: int, starts: np.ndarray, at: int, twice: Lanes) -> Lanes:
    """The cubics at ``starts[at:]``: unscaled draws, or NaN where ``draw`` must step in."""
    c0, c1, c2, c3 = load_rows(cells, origin, starts, at)
    return multiply_add(multiply_add(multiply_add(c3, twice, c2), twice, c1), twice, c0)


@inline
def cubic(cells: np.ndarray, start: int, twice: float) -> float:
    value = multiply_add(peek(cells, start + 3), twice, peek(cells, start + 2))
    return multiply_add(multiply_add(value, twice, peek(cells, start + 1)), twice, peek(cells, start))


@outline
def _from_pieces(tables: Tables, law: int, start: int, word: int) -> float:
    """A draw whose cell has no cubic. The cell names the pieces that it spans."""
    never_inline()
    p = ((shift_right(word, 1) & ~3 | word & 3) + 0.5) * 2.0**-64  # every bit but the tail's
    base = peek(tables.laws, (law, LOWER))
    piece = find_piece(tables.pieces, base + int(tables.cells[start + 1]), base + int(tables.cells[start + 2]), p)
    return piece_value(tables.pieces, tables.curves, peek(tables.laws, (law, CURVES)), piece, p)


@inline
def _unscaled(tables: Tables, law: int, word: int) -> float:
    twice = max(recast(shift_right(word, 12) | _ONE) - 1.0, _FLOOR)
    start = ((recast(twice) >> peek(tables.laws, (law, SHIFT))) & ~7) | (word & UPPER_TAIL)
    start += peek(tables.laws, (law, ORIGIN))
    value = cubic(tables.cells, start, twice)
    return _from_pieces(tables, law, start, word) if math.isnan(value) else value


@inline
def draw(tables: Tables, law: int, word: int) -> float:
    """One draw: what ``locate`` and ``evaluate`` give in a lane, scaled, and right for every cell."""
    return _unscaled(tables, law, word) * peek(tables.scales, law)


@inline
def quantile(tables: Tables, law: int, upper: int, p: float) -> float:
    """The value with probability ``p`` below it, or above it if ``upper``, however small ``p`` is."""
    if p > 2.0**-OCTAVES:
        return draw(tables, law, int(min(p, 0.5 - 2.0**-53) * 2.0**53) << 12 | upper * UPPER_TAIL)
    piece = find_piece(tables.pieces, tables.laws[law, LOWER + upper], tables.laws[law, UPPER + upper] - 1, p)
    return tables.scales[law] * piece_value(tables.pieces, tables.curves, tables.laws[law, CURVES], piece, p)


@outline
def fill_missing(tables: Tables, law: int, position: int, value: float) -> float:
    """``value``, or the draw at ``position`` if it is NaN."""
    return draw(tables, law, word_at(position)) if math.isnan(value) else value


@inline
def draw_from_half(tables: Tables, law: int, position: int, half: int) -> float:
    """The slow path, unscaled, for a word that serves two draws, the second with its halves swapped.

    Each draw sees 64 uniform bits, of which the first 29 and its tail are its own. That is plenty within a cubic's
    cell. Beyond ``OCTAVES`` it is not, so here the rest come from another stream.
    """
    word = word_at(position)
    word = word << 32 | shift_right(word, 32) if half else word
    fresh = word_at(moved(position, moved(NEXT_STREAM, NEXT_STREAM if half else 0)))
    return _unscaled(tables, law, word & _OWN_BITS | fresh & ~_OWN_BITS)


@kernel
def fill_words(position: int, words: np.ndarray) -> None:
    """The words that follow ``position``."""
    for i in range(words.size):
        words[i] = word_at(moved(position, (i + 1) * NEXT_WORD))


@kernel
def fill_draws(tables: Tables, words: np.ndarray, starts: np.ndarray, out: np.ndarray) -> None:
    """Draws of law 0 for given words. ``starts`` is scratch, and the size a multiple of ``WIDTH``."""
    for j in range(0, out.size, WIDTH):
        start, twice = locate(load(words, j), tables.laws[0, SHIFT])
        store(starts, j, start)
        store(out, j, evaluate(tables.cells, tables.laws[0, ORIGIN], starts, j, twice) * tables.scales[0])
    for i in range(out.size):
        if math.isnan(out[i]):
            out[i] = draw(tables, 0, words[i])


@inline
def _fit_cell(pieces: np.ndarray, curves: np.ndarray, piece: int, left: float, width: float, row: np.ndarray) -> bool:
    """Put the cubic through four Chebyshev nodes in ``row``, and say whether it is close enough."""
    for k in range(4):
        row[k] = piece_value(pieces, curves, 0, piece, (left + width * _NODES[k]) / 2)
    slope = min(abs(row[1] - row[0]), abs(row[3] - row[2])) / (_NODES[1] - _NODES[0]) * left / width
    allowed = CELL_TOLERANCE * slope + 4e-16 * row[0]
    for order in range(1, 4):  # Newton's divided differences, then their expansion in powers
        for k in range(3, order - 1, -1):
            row[k] = (row[k] - row[k - 1]) / (width * (_NODES[k] - _NODES[k - order]))
    for order in range(2, -1, -1):
        for k in range(order, 3):
            row[k] -= (left + width * _NODES[order]) * row[k + 1]
    for check in _CHECKS:
        twice = left + width * check
        value = cubic(row, 0, twice)
        if not (value >= 0 and abs(value - piece_value(pieces, curves, 0, piece, twice / 2)) <= allowed):
            return False
    return True


@kernel
def tabulate(pieces: np.ndarray, curves: np.ndarray, split: int, bits: int, most: float, cells: np.ndarray) -> bool:
    """Fill ``cells[cell, tail]`` from the pieces, whose upper tail starts at ``split``.

    It gives up and returns False once a draw has the probability ``most`` to fall in a cell without a cubic.
    """
    slow = 0.0
    for cell in range(len(cells) - 1, -1, -1):
        number = ((1023 - OCTAVES) << bits) - 1 + cell
        left = recast(number << (52 - bits)) if cell else 0.0
        right = recast((number + 1) << (52 - bits))
        for upper in range(2):
            low, high = (split, len(pieces) - 1) if upper else (0, split - 1)
            first = find_piece(pieces, low, high, left / 2)
            last = find_piece(pieces, first, high, right / 2 * (1 - 2.0**-53))
            row = cells[cell, upper]
            if first == last and pieces[first, CURVE] < 0:
                row[0] = pieces[first, ANCHOR]
                row[1] = 0.0
                row[2] = 0.0
                row[3] = 0.0
            elif cell == 0 or first < last or not _fit_cell(pieces, curves, first, left, right - left, row):
                row[0] = np.nan
                row[1] = first
                row[2] = last
                row[3] = 0.0
                slow += (right - left) / 2
                if slow >= most:
                    return False
    return True
