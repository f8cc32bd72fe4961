"""From laws to the tables of ``mmp_kernels.sampling.ages``."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from mmp._laws.families import Weibull
from mmp._laws.law import Law
from mmp._laws.tables import Clock
from mmp_kernels.sampling.ages import AGED_LAW, Ages

_RELATIVE, _ABSOLUTE = 1e-7, 1e-14
"""The tolerances of the piecewise linear table of the cumulative hazard. They take some 20,000 nodes."""
_MOST_NODES = 200_000
"""The limit on nodes, besides those of atoms. Only a law with noisy functions would need more."""
_DEEPEST = 690.0
"""The cumulative hazard beyond which ``sf`` leaves the normal floats."""
_CERTAIN = 1e300
"""Stands for the infinite cumulative hazard at the end of a bounded law."""
_FIRST_TAILS = 2.0 ** -np.arange(1, 48.0)
_CACHED = 64
"""How many tables are cached. Each takes some 300 kB."""


def cumulative_hazard(law: Law, times: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        below = law._tail(times, False)
        return np.where(below < 0.5, -np.log1p(-below), -np.log(law._tail(times, True)))


@lru_cache(maxsize=_CACHED)
def _nodes(law: Law) -> tuple[np.ndarray, np.ndarray]:
    """Times and their cumulative hazards. An atom has two nodes, the first for the time just before it."""
    (low, high), atoms = law._support(), law._atoms()[0]
    times = np.concatenate([[0, low], atoms, np.nextafter(atoms, 0), law.ppf(_FIRST_TAILS), law.isf(_FIRST_TAILS)])
    if high == math.inf:
        times = np.append(times, times.max() * 1.25 ** np.arange(1, 400))
    times = np.unique(times[times < min(high, 1e200)])
    hazards = cumulative_hazard(law, times)
    known = np.logical_and.accumulate(hazards < _DEEPEST)
    times, hazards = times[known], hazards[known]
    rough = np.arange(0 if law._discrete else times.size - 1)
    while rough.size and times.size < _MOST_NODES + 2 * atoms.size:
        middles = (times[rough] + times[rough + 1]) / 2
        exact = cumulative_hazard(law, middles)
        off = np.abs(exact - (hazards[rough] + hazards[rough + 1]) / 2) > _RELATIVE * exact + _ABSOLUTE
        off &= times[rough + 1] - times[rough] > 1e-12 * middles
        rough = rough[off]
        times, hazards = np.insert(times, rough + 1, middles[off]), np.insert(hazards, rough + 1, exact[off])
        rough = np.ravel(rough + np.arange(rough.size) + [[0], [1]], "F")
    times = np.where(np.isin(following := np.nextafter(times, math.inf), atoms) & (times > 0), following, times)
    times, hazards = np.append(0.0, times), np.append(0.0, np.maximum.accumulate(hazards))
    return (
        (times, hazards)
        if high == math.inf
        else (np.append(times, [high] * 2), np.append(hazards, [hazards[-1], _CERTAIN]))
    )


def hazard_of_old_age(law: Law, times: np.ndarray) -> np.ndarray:
    """The cumulative hazard that draws given an age go by. For a law without a bound, it is finite at any age."""
    if isinstance(law, Weibull):
        return (times / law.scale) ** law.shape
    (before, last), (earlier, total) = (column[-2:] for column in _nodes(law))
    beyond = total + (total - earlier) / (last - before) * (times - last)
    return np.where(times < last, cumulative_hazard(law, np.minimum(times, last)), beyond)


def pack_ages(laws: Sequence[tuple[Law, float]], clock: Clock) -> Ages:
    """Build the tables for drawing a life from a given age. Each law is paired with its chance of never ending."""
    rows = np.zeros(len(laws), AGED_LAW)
    parts, first = [(np.empty(0), np.empty(0))], 0
    places: dict[Law, tuple[int, int]] = {}
    for row, (law, endless) in enumerate(laws):
        if weibull := Weibull(shape=1, scale=law.mean()) if law._rate() else isinstance(law, Weibull) and law:
            rows[row] = weibull.scale / clock.unit, weibull.shape, endless, 0, 0
            continue
        exact = law._atoms()[0].size > 0
        if (shape := law if exact else law._shape()) not in places:
            times, hazards = _nodes(shape)
            parts.append((clock.read(times) if exact else times, hazards))
            places[shape], first = (first, first + times.size - 1), first + times.size
        rows[row] = 1.0 if exact else law._scale / clock.unit, 0.0, endless, *places[shape]
    return Ages(rows, *(np.concatenate(column) for column in zip(*parts, strict=True)))
