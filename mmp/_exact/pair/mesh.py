"""The meshes of the marks: close where times mostly end, and where the figures bend."""

import math
from typing import NamedTuple

import numpy as np

from mmp._exact.pair.panels import Atoms, Rounding
from mmp._laws.law import Law

COARSEST = 32
"""The cells of the coarsest mesh. Each finer one halves them."""
_CHANCES = np.concatenate([[0.5, 0.25], 10.0 ** -np.array([1, 1.5, 2, 3, 4, 6, 8, 10, 13, 16, 20, 25, 30])])
_LEFT_OUT = 1e-11
"""About this share of the life's second moment, or of its mean if that is infinite, lies beyond the last node."""
_HEAVY, _MOST_CORNERS = 0.1, 6
"""An atom of the repair with this chance gets a mesh of its own. So many corners of the laws become nodes."""
_GRID = 1500
_BESIDE = 1e-13


def _landmarks(law: Law) -> np.ndarray:
    times = np.concatenate([law.ppf(_CHANCES), law.isf(_CHANCES), law._support()])
    return np.unique(times[(times > 1e-280) & np.isfinite(times)])


def _reach(law: Law) -> float:
    times, power = law.isf(_CHANCES), 1 if law.cv() == math.inf else 2
    with np.errstate(over="ignore"):
        is_far = _CHANCES * np.maximum(times / law.mean(), 1) ** power <= _LEFT_OUT
    return float(times[is_far][0] if is_far.any() else times[-1])


class Laws:
    """A pair's life and repair, ready to be rounded. ``speed`` is that at which the spare uses up its life."""

    def __init__(self, life: Law, repair: Law, speed: float) -> None:
        self.life, self.repair, self.speed = life, repair, speed
        of_life, of_repair = _landmarks(life), _landmarks(repair)
        self.reach, self.repair_reach = _reach(life), float(of_repair[-1])
        self.landmarks = np.union1d(of_life, of_repair)
        self.shortest = min(life.mean(), repair.mean())
        # Below this, the two laws seldom both end; or else they may as well end at once.
        times = self.shortest * 10.0 ** -np.arange(6, 280.0, 2)
        both = (life.cdf(times) - life.cdf(0)) * (repair.cdf(times) - repair.cdf(0))
        self.least = float(times[min(int(np.count_nonzero(both > 1e-12)), times.size - 1)])
        values, chances = repair._atoms()
        self.heavy: Atoms = values[chances >= _HEAVY], chances[chances >= _HEAVY]
        low, high = self.least / 1000, 2 * self.repair_reach
        self.lives = Rounding(life, of_life, low, 4 * float(of_life[-1]))
        self.repairs = self.light_repairs = Rounding(repair, of_repair, low, high)
        if self.heavy[0].size:
            self.light_repairs = Rounding(repair, of_repair, low, high, self.heavy)

    @property
    def is_smooth(self) -> bool:
        return self.lives.is_smooth and self.repairs.is_smooth

    def corners(self) -> np.ndarray:
        """The heaviest atoms and the ends of the two laws."""
        values, chances = np.hstack([self.life._atoms(), self.repair._atoms()])
        heaviest = values[np.argsort(-chances)[: np.count_nonzero(chances >= _HEAVY)]]
        ends = [x for law in (self.life, self.repair) if not law._discrete for x in law._support()]
        return np.array([x for x in dict.fromkeys([*heaviest, *ends]) if 0 < x < math.inf][:_MOST_CORNERS])


class Mesh(NamedTuple):
    """The nodes of Lemma 1's two marks."""

    x: np.ndarray
    w: np.ndarray  # it also has a node on either side of each atom of the repair


class Meshes:
    """Nested meshes, with nodes at even steps of a *rank*. With a ``horizon``, they serve times of about that."""

    def __init__(self, laws: Laws, horizon: float = math.inf) -> None:
        life, repair, self._laws = laws.life, laws.repair, laws
        self.end = end = min(laws.reach, 2 * horizon)
        corners, low = laws.corners(), 0.03 * min(laws.shortest, end)
        least, near = min(laws.least, 1e-6 * end), np.geomspace(1e-10, 1, 200)
        parts = [np.geomspace(least, low, _GRID // 4), np.geomspace(low, end, _GRID), laws.landmarks, corners]
        times = np.unique(np.concatenate([[0], *parts, np.outer(corners, 1 + np.append(near, -near)).ravel()]))
        self._times = times = times[times <= end]
        lives, repairs = (self._smoothed(law) for law in (life, repair))
        first, median, third = life.ppf([0.25, 0.5, 0.75])
        narrowness = min(median / max(third - first, 1e-300), 30)
        # The weights made the errors least on random laws. They decide only how soon the error is small.
        both, logs = ((lives - lives[0]) * (repairs - repairs[0])) ** 0.1, np.log1p(times / low)
        lasting, unmended = (self._lasting(law, own) for own, law in ((lives, life), (repairs, repair)))
        rank = 0.08 * logs + 0.2 * lives + 0.3 * repairs + 0.2 * both / max(both[-1], 1e-300)
        rank += 0.08 * narrowness * np.tanh(times / life.mean()) - 0.5 * lasting**0.3 - 0.6 * unmended**0.25
        rank[1:] += 0.1 * np.cumsum(np.diff(logs) * np.sqrt(lasting * times / life.mean())[1:])
        for edge in (x for x in life._support() if 0 < x < end * 1.01 and not life._discrete):
            # Where the life's density jumps, so does the chance that a step fails, within the time of a repair.
            rank += 0.05 * np.arcsinh((times - edge) / max(laws.shortest / 4, 1e-9 * edge))
        for value, chance in zip(*laws.heavy, strict=True):  # a pole of the life returns after each fixed repair
            rank += 0.3 * chance * np.sqrt(np.maximum(life.cdf(times - value) - lives[0], 0)) * (times > value)
        rank += (rank[-1] - rank[0]) * np.tanh(times / horizon)
        self._ranks = ranks = (rank - rank[0]) / (rank[-1] - rank[0]) * COARSEST
        self._coarse = np.arange(COARSEST + 1.0)
        for place in np.interp(corners[corners < end], times, ranks)[::-1]:
            self._coarse[min(max(round(place), 1), COARSEST - 1)] = place
        atoms = repair._atoms()[0]
        self._atoms = atoms[(atoms > 0) & (atoms < end * (1 - 2 * _BESIDE))]

    def _smoothed(self, law: Law) -> np.ndarray:
        """The law's distribution function with each jump spread over its neighbourhood."""
        values, chances = law._atoms()
        if not values.size:
            return law.cdf(self._times)
        with np.errstate(all="ignore"):
            spread = np.nan_to_num(1 / (1 + (values / self._times[:, None]) ** 3), nan=1.0) @ chances
        return np.maximum.accumulate(law.cdf(self._times) - (self._times[:, None] >= values) @ chances) + spread

    def _lasting(self, law: Law, smoothed: np.ndarray) -> np.ndarray:
        """Near the end of a bounded law, a root of its survival function would ask for cells of no width."""
        tail = np.maximum(1 - smoothed, 0) if law._atoms()[0].size else law.sf(self._times)
        return tail + (0.01 if law._support()[1] < math.inf else 0.0)

    def _divided(self, ranks: np.ndarray, parts: int) -> np.ndarray:
        fine = np.interp(np.arange((ranks.size - 1) * parts + 1) / parts, np.arange(ranks.size), ranks)
        return np.interp(fine, self._ranks, self._times)

    def at(self, level: int) -> Mesh:
        x = self._divided(self._coarse, 2**level)
        if not self._atoms.size:
            return Mesh(x, x)
        w = self._divided(np.union1d(self._coarse, np.interp(self._atoms, self._times, self._ranks)), 2**level)
        return Mesh(x, np.unique(np.concatenate([w, self._atoms * (1 - _BESIDE), self._atoms * (1 + _BESIDE)])))

    def size(self, level: int) -> int:
        """About the entries of the chain's largest matrices."""
        return (COARSEST * (1 + self._laws.heavy[0].size) + self._atoms.size) * COARSEST * 4**level
