"""Distributions from their Laplace transforms, by the Euler method of Abate and Whitt (1995)."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import comb

from mmp import _checks

_DAMPING = 22.0
"""Aliasing adds about exp(-22) of the function's value at 3 t, and rounding errors grow by exp(11)."""
_EULER = comb(14, np.arange(15)) / 2**14
_FEWEST_TERMS, _MOST_TERMS = 32, 512
"""The limits on the length of the series. Smooth curves need the fewest terms; beyond the most, rounding dominates."""
_GOOD, _TOLERABLE = 1e-7, 1e-5
"""The series stops growing once its error is below ``_GOOD``. An error above ``_TOLERABLE`` gives a warning."""

Transform = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
"""Returns E[exp(-s T)] and one minus it, each computed without cancellation. All of ``s`` share one real part."""


def invert(transform: Callable[[np.ndarray], np.ndarray], t: float, fewest: float = 0) -> float:
    """The function whose Laplace transform is given, at ``t`` > 0."""
    terms = int(min(max(fewest, _FEWEST_TERMS), 4 * _MOST_TERMS))
    while True:
        k = np.arange(terms + _EULER.size)
        series = transform((_DAMPING / 2 + 1j * np.pi * k) / t).real * (-1.0) ** k
        sums = (np.cumsum(series) - series[0] / 2) * (math.exp(_DAMPING / 2) / t)
        value, *others = (float(_EULER @ sums[n : n + _EULER.size]) for n in (terms, terms * 3 // 4, terms // 2 + 1))
        error = max(abs(value - other) for other in others)
        if error <= _GOOD * abs(value) + 1e-13 * np.abs(sums).max() or terms >= _MOST_TERMS:
            break
        terms = min(4 * terms, _MOST_TERMS)
    if error > _TOLERABLE:
        _checks.warn(
            f"the curve has a jump or a kink near t={t:g}, so its value there may be off by {error:.0e} or more"
        )
    return min(max(value, 0.0), 1.0)


def oscillation_cuts(s: np.ndarray) -> np.ndarray:
    """Times between which exp(-s x) is smooth enough for ``rule``, as far as it matters."""
    if not s.imag.any():
        return 2.0 ** np.arange(-8, 10, 0.5) / s.min() if s.min() > 0 else np.empty(0)
    reach = 38 / s.real.min()
    return np.linspace(0, reach, int(reach * np.abs(s).max() / 4) + 2)[1:]


def exponentials(s: np.ndarray, x: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sums of ``weights * exp(-s x)`` and of ``weights * (1 - exp(-s x))``, for each ``s``."""
    matters = x * s.real.min() < 700
    near, rest = x[matters], weights[~matters].sum()
    sums = np.empty((2, s.size), s.dtype)
    small = near * np.abs(s).max() < 0.1
    for rows in np.array_split(np.arange(s.size), 1 + s.size * near.size // 2**20):
        powers = np.exp(-s[rows, None] * near[~small])
        lost = -np.expm1(-s[rows, None] * near[small])
        large_weights = weights[matters][~small]
        small_weights = weights[matters][small]
        kept = (powers * large_weights).sum(axis=1)
        gone = (lost * small_weights).sum(axis=1)
        sums[:, rows] = kept + small_weights.sum() - gone, gone + ((1 - powers) * large_weights).sum(axis=1) + rest
    return sums[0], sums[1]


class Distribution:
    """The law of a time."""

    at_zero: float

    def laplace(self, s: float) -> float:
        raise NotImplementedError

    def _tail(self, t: float, upper: int) -> float:
        raise NotImplementedError

    def cdf(self, t: float) -> float:
        return self._tail(t, 0)

    def sf(self, t: float) -> float:
        return self._tail(t, 1)

    def quantile(self, p: float, mean: float) -> float:
        from scipy.optimize import brentq

        if not self.at_zero < p < 1:
            return math.inf if p == 1 else 0.0
        low = high = mean / (1 - p)  # Markov's inequality
        if high == math.inf:
            return math.inf
        while self.cdf(low) >= p:
            low, high = low / 4, low
        return brentq(lambda t: self.cdf(t) - p or p, low, high, xtol=1e-300, rtol=1e-10, maxiter=500)


@dataclass
class Lifetime(Distribution):
    """The distribution of a time, known by its transform."""

    transform: Transform
    fewest_terms: Callable[[float], float] | None = None
    at_zero: float = 0.0

    def laplace(self, s: float) -> float:
        return float(self.transform(np.array([s]))[0][0]) if s < math.inf else self.at_zero

    def _tail(self, t: float, upper: int) -> float:
        if t in (0, math.inf):
            return abs(upper - (1.0 if t else self.at_zero))
        return invert(lambda s: self.transform(s)[upper] / s, t, self.fewest_terms(t) if self.fewest_terms else 0)
