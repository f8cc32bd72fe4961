"""From laws to the sampler's tables. ``mmp_kernels.sampling.draws`` describes their layout."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from mmp import _checks
from mmp._laws.functions import LawFunctions
from mmp._laws.pieces import Fit, constant_pieces, fit, join
from mmp_kernels.sampling import draws
from mmp_kernels.sampling.draws import OCTAVES, Tables
from mmp_kernels.sampling.pieces import ANCHOR, CURVE, EDGE, HIGH, LOW, fill_values
from mmp_kernels.sampling.streams import NEXT_WORD, wrapped
from mmp_kernels.tools.lanes import WIDTH, aligned

CACHED_TABLES = 512
"""The cache holds enough tables for a sweep over a grid of shapes. A usual table takes 20 to 60 kB."""
_CACHED_SETS = 4
"""Few joined sets of tables are cached: they can be large, and a sweep's point mostly reuses the previous one."""
DEEPEST = 2.0**-129
"""The least tail probability in a table. Plain draws reach 2**-65; importance sampling goes further."""
_FIRST_EDGES = 2.0 ** -np.array([129, 65, 33, 17, 9, 5, 3, 2, 1])
_CHECKED_DOWN_TO = 2.0**-41
"""Tables are checked down to this tail probability, which is just below the documented 1e-12."""
_FEWEST_BITS, _MOST_BITS, _SLOW_SHARE = 4, 10, 0.005
"""An octave gets more cells until under this share of draws takes the slow path, which costs ten times as much."""


class Table(NamedTuple):
    """The table of one law. The lower tail's pieces come before ``split``, and each octave has 2**bits cells."""

    cells: np.ndarray
    pieces: np.ndarray
    curves: np.ndarray
    split: int
    bits: int


class Clock(NamedTuple):
    """The kernels' unit of time.

    It is near the mean life, so that the user's unit does not matter. If all atoms are multiples of one ``tick``, it
    is that tick times a power of two. Sums of atoms are then exact, and 0.1 + 0.2 ties with 0.3.
    """

    unit: float
    tick: float | None

    def read(self, times: np.ndarray) -> np.ndarray:
        """The user's times in this unit."""
        if self.tick is None:
            return times / self.unit
        ticks = times / self.tick
        with np.errstate(invalid="ignore", over="ignore"):
            for parts in (1, 1024):  # a warm spare at half speed fails on half ticks
                nearest = np.rint(ticks * parts) / parts
                ticks = np.where(np.abs(ticks - nearest) <= 1e-11 * ticks, nearest, ticks)
        return ticks * (self.tick / self.unit)


def clock_for(laws: Sequence[LawFunctions], typical: float) -> Clock:
    """Choose a unit of time near ``typical``, in which the atoms of these laws add up without rounding."""
    atoms = [values for law in laws if (values := law._atoms()[0]).size]
    tick = common_tick(np.unique(np.concatenate(atoms))) if atoms else None
    return Clock(math.ldexp(tick or 1.0, math.frexp(typical / (tick or 1.0))[1] - 1), tick)


def common_tick(values: np.ndarray) -> float | None:
    """The largest time of which all the ascending ``values`` are multiples, or None if it would be too small."""
    values = values[values > 0]
    divisions = 1
    while values.size and values[-1] / values[0] * divisions < 2**32:
        ticks = values / values[0] * divisions
        off = np.abs(ticks - np.rint(ticks)) > 1e-12 * ticks
        if not off.any():
            return float(f"{values[0] / divisions:.15g}")
        ratio = float(ticks[off][0])
        near = Fraction(ratio).limit_denominator(100_000)
        if abs(near - ratio) > 1e-12 * ratio:
            break
        divisions *= near.denominator
    return None


def tail_pieces(law: LawFunctions, upper: bool) -> Fit:
    """The quantile function of one tail, for probabilities up to 1/2. Each atom is one constant piece."""
    values, quantile = law._atoms()[0], partial(law._quantile, upper=upper)
    if not values.size:
        return fit(quantile, _FIRST_EDGES[:-1], _FIRST_EDGES[1:], _CHECKED_DOWN_TO)
    values = values[::-1] if upper else values
    with np.errstate(all="ignore"):
        before, at = (law._tail(t, upper) for t in (np.nextafter(values, 0), values))
    before[values == 0] = upper
    starts, ends = (at, before) if upper else (before, at)
    inside = (starts < 0.5) & (ends > starts)
    values = values[inside]
    starts = starts[inside]
    ends = ends[inside]
    atoms = constant_pieces(starts, values)
    if law._discrete:
        return atoms
    edges = np.unique(np.clip(np.concatenate([_FIRST_EDGES, starts, ends]), DEEPEST, 0.5))
    free = np.searchsorted(starts, edges[:-1], "right") == np.searchsorted(ends, edges[:-1], "right")
    return join([atoms, fit(quantile, edges[:-1][free], edges[1:][free], _CHECKED_DOWN_TO)])


@lru_cache(maxsize=CACHED_TABLES)
def table_of(law: LawFunctions, clock: Clock | None = None) -> Table:
    """The table of a law: in the user's unit of time, or in the clock's with its atoms on the ticks."""
    lower, upper = (tail_pieces(law, upper) for upper in (False, True))
    pieces, curves, error = join([lower, upper], ordered=False)
    if not (error < 1e-3 and np.isfinite(pieces).all() and np.isfinite(curves).all()):
        raise ValueError(f"the quantiles of {law!r} are erratic or not finite, so it cannot be sampled")
    if error > 5e-7:
        _checks.warn(f"the functions of {law!r} are noisy: its tail probabilities are only right to about {error:.0e}")
    if clock is not None:
        fixed = pieces[:, CURVE] < 0
        pieces[:, ANCHOR] = np.where(fixed, clock.read(pieces[:, ANCHOR]), pieces[:, ANCHOR] / clock.unit)
        curves[:, [LOW, HIGH]] /= clock.unit
    split = len(lower.pieces)
    pieces[0, EDGE] = pieces[split, EDGE] = 0
    for bits in range(_FEWEST_BITS, _MOST_BITS + 1):
        cells = np.empty(((OCTAVES << bits) + 1, 2, 4))
        if draws.tabulate(pieces, curves, split, bits, _SLOW_SHARE if bits < _MOST_BITS else math.inf, cells):
            break
    return Table(cells.ravel(), pieces, curves, split, bits)


@lru_cache(maxsize=_CACHED_SETS)
def _joined(shapes: tuple[tuple[LawFunctions, Clock | None], ...]) -> tuple[np.ndarray, ...]:
    """The arrays of ``Tables`` other than the scales. Laws of one shape share their cells."""
    tables: list[Table] = []
    rows: dict[tuple[LawFunctions, Clock | None], list[int]] = {}
    cells = pieces = curves = 0
    for shape, clock in dict.fromkeys(shapes):
        table = table_of(shape, clock) if clock else table_of(shape)
        origin = cells - 8 * draws.first_cell(table.bits)
        rows[shape, clock] = [origin, 49 - table.bits, pieces, pieces + table.split, pieces + len(table.pieces), curves]
        cells += table.cells.size
        pieces += len(table.pieces)
        curves += len(table.curves)
        tables.append(table)
    return (
        np.concatenate([table.cells for table in tables], out=aligned(cells)),
        np.concatenate([table.pieces for table in tables]),
        np.concatenate([table.curves for table in tables]),
        np.array([rows[shape] for shape in shapes], np.int64),
    )


def pack(laws: Sequence[LawFunctions], clock: Clock | None = None) -> Tables:
    """The tables of several laws in one set of arrays."""
    unit, shapes, scales = clock.unit if clock else 1.0, [], []
    for law in laws:
        on_ticks = clock is not None and clock.tick is not None and law._atoms()[0].size > 0
        shapes.append((law, clock) if on_ticks else (law._shape(), None))
        scales.append(1.0 if on_ticks else law._scale / unit)
    cells, pieces, curves, rows = _joined(tuple(shapes))
    return Tables(cells, pieces, curves, rows, np.array(scales))


def tabled_quantiles(law: LawFunctions, p: np.ndarray, upper: bool) -> np.ndarray:
    """``law._quantile`` for probabilities up to 1/2, to the precision of the table and at its speed."""
    table, values = table_of(law._shape()), p.copy()
    fill_values(table.pieces[table.split :] if upper else table.pieces[: table.split], table.curves, values)
    return law._scale * values


def sample(law: LawFunctions, size: int, key: int) -> np.ndarray:
    tables, batch = pack([law]), 1 << 14
    out = np.empty(-(-size // WIDTH) * WIDTH)
    words = np.empty(batch, np.int64)
    starts = np.empty(batch, np.int64)
    for first in range(0, size, batch):
        part = out[first : first + batch]
        draws.fill_words(wrapped(key + first * NEXT_WORD), words[: part.size])
        draws.fill_draws(tables, words, starts, part)
    return out[:size]
