"""One sampler for every law: inversion from a table of its quantile function.

A random word gives a tail (its lowest bit) and a tail probability p in (0, 1/2). The float bits of p pick a cell,
so cells shrink with p, and each cell holds a cubic. A cell that no cubic fits (it has a jump or a kink, or lies
beyond ``OCTAVES``) holds NaN, and sends the draw to the law's pieces, which are slower and cover everything.
"""

import math
from typing import NamedTuple

import numpy as np

from .jit import inline, kernel, outline
from .lanes import WIDTH, Lanes, count, lane_numbers, load, load_rows, multiply_add, recast, spread, store, where
from .pieces import ANCHOR, CURVE, find_piece, piece_value
from .streams import random_words

OCTAVES = 14
CELL_TOLERANCE = 4e-7
"""The relative error in tail probability that a cubic may add to that of the pieces."""
ORIGIN, SHIFT, LOWER, UPPER, END, CURVES = range(6)
"""Columns of ``Tables.laws``: where cell 0 would be, the bits below a cell's number, and ranges of pieces."""
BLOCK = 64
"""Draws that are looked up together."""

_ONE = 0x3FF << 52
_FLOOR = 2.0**-OCTAVES * (1 - 2.0**-53)
_NODES = 0.5 - 0.5 * np.cos((2 * np.arange(4) + 1) * np.pi / 8)
_CHECKS = np.array([0.0, 0.146, 0.5, 0.854, 1.0 - 1e-9])


class Tables(NamedTuple):
    """The laws of one job."""

    cells: np.ndarray
    pieces: np.ndarray
    curves: np.ndarray
    laws: np.ndarray
    scales: np.ndarray


def first_cell(bits: int) -> int:
    """The number of the cell that stands for everything beyond ``OCTAVES``, with 2**bits cells an octave."""
    return ((1023 - OCTAVES) << bits) - 1


@outline
def quantile(tables: Tables, law: int, upper: int, p: float) -> float:
    """The value with probability ``p`` below it, or above it if ``upper``, from the pieces."""
    piece = find_piece(tables.pieces, tables.laws[law, LOWER + upper], tables.laws[law, UPPER + upper] - 1, p)
    return tables.scales[law] * piece_value(tables.pieces, tables.curves[tables.laws[law, CURVES] :], piece, p)


@inline
def locate(word: Lanes, origin: Lanes | int, shift: Lanes | int) -> tuple[Lanes, Lanes]:
    """Where a word's cubic starts in ``cells``, and the cubic's argument."""
    twice = recast((word >> 12) | _ONE) - 1.0
    twice = where(twice > _FLOOR, twice, _FLOOR)
    cell = recast(twice) >> shift
    return (((cell << 1) | (word & 1)) << 2) + origin, twice - recast(cell << shift)


@inline
def evaluate(cells: np.ndarray, starts: np.ndarray, at: int, t: Lanes) -> Lanes:
    """The cubics at ``starts[at:]``: unscaled draws, or NaN where ``settle`` must step in."""
    c0, c1, c2, c3 = load_rows(cells, starts, at)
    return multiply_add(multiply_add(multiply_add(c3, t, c2), t, c1), t, c0)


@outline
def settle(tables: Tables, law: int, word: int, start: int) -> float:
    """A draw whose cell has no cubic. The cell names the pieces that it spans."""
    p = (((word >> 1) & 0x7FFFFFFFFFFFFFFF) + 0.5) * 2.0**-64
    base = tables.laws[law, LOWER]
    piece = find_piece(tables.pieces, base + int(tables.cells[start + 1]), base + int(tables.cells[start + 2]), p)
    return tables.scales[law] * piece_value(tables.pieces, tables.curves[tables.laws[law, CURVES] :], piece, p)


@inline
def look_up(tables: Tables, law: int, words: np.ndarray, starts: np.ndarray, out: np.ndarray, size: int) -> None:
    """Turn ``size`` words into draws. ``starts`` is scratch."""
    origin, shift, scale = tables.laws[law, ORIGIN], tables.laws[law, SHIFT], tables.scales[law]
    for j in range(0, size, WIDTH):
        start, t = locate(load(words, j), origin, shift)
        store(starts, j, start)
        store(out, j, t)
    for j in range(0, size, WIDTH):
        values = evaluate(tables.cells, starts, j, load(out, j))
        store(out, j, values * scale)
        if count(values != values):
            for i in range(j, j + WIDTH):
                if math.isnan(out[i]):
                    out[i] = settle(tables, law, words[i], starts[i])


@kernel
def draw_from_words(tables: Tables, words: np.ndarray, starts: np.ndarray, out: np.ndarray) -> None:
    """Draws of law 0 for given words. Sizes are multiples of ``BLOCK``."""
    for at in range(0, out.size, BLOCK):
        look_up(tables, 0, words[at:], starts, out[at:], BLOCK)


@kernel
def draw_words(key: int, first: int, words: np.ndarray) -> None:
    """The first word of each path from ``first`` on."""
    for j in range(0, words.size, WIDTH):
        store(words, j, random_words(key, lane_numbers() + (first + j), spread(0))[0])


@inline
def _fit_cell(pieces: np.ndarray, curves: np.ndarray, piece: int, left: float, width: float, row: np.ndarray) -> bool:
    """Put the cubic through four Chebyshev nodes in ``row``, and say whether it is close enough."""
    for k in range(4):
        row[k] = piece_value(pieces, curves, piece, (left + width * _NODES[k]) / 2)
    slope = min(abs(row[1] - row[0]), abs(row[3] - row[2])) / (_NODES[1] - _NODES[0]) * left / width
    allowed = CELL_TOLERANCE * slope + 4e-16 * row[0]
    for order in range(1, 4):  # Newton's divided differences, then their expansion in powers
        for k in range(3, order - 1, -1):
            row[k] = (row[k] - row[k - 1]) / (width * (_NODES[k] - _NODES[k - order]))
    for order in range(2, -1, -1):
        for k in range(order, 3):
            row[k] -= width * _NODES[order] * row[k + 1]
    for check in _CHECKS:
        t = width * check
        value = ((row[3] * t + row[2]) * t + row[1]) * t + row[0]
        if not (value >= 0 and abs(value - piece_value(pieces, curves, piece, (left + t) / 2)) <= allowed):
            return False
    return True


@kernel
def tabulate(pieces: np.ndarray, curves: np.ndarray, split: int, bits: int, cells: np.ndarray) -> float:
    """Fill ``cells[cell, tail]`` from the pieces, whose upper tail starts at ``split``.

    Returns the probability that a draw falls in a cell without a cubic.
    """
    slow = 0.0
    for cell in range(cells.shape[0]):
        number = ((1023 - OCTAVES) << bits) - 1 + cell
        left, right = recast(number << (52 - bits)) if cell else 0.0, recast((number + 1) << (52 - bits))
        for upper in range(2):
            low, high = (split, len(pieces) - 1) if upper else (0, split - 1)
            first = find_piece(pieces, low, high, left / 2)
            last = find_piece(pieces, first, high, right / 2 * (1 - 2.0**-53))
            row = cells[cell, upper]
            if first == last and pieces[first, CURVE] < 0:
                row[0], row[1], row[2], row[3] = pieces[first, ANCHOR], 0.0, 0.0, 0.0
            elif cell == 0 or first < last or not _fit_cell(pieces, curves, first, left, right - left, row):
                row[0], row[1], row[2], row[3] = np.nan, first, last, 0.0
                slow += (right - left) / 2
    return slow
