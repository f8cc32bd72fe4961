"""A kernel estimate of the law of observed times, on the scale of their logarithms."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

_MOST_COMPONENTS = 256
_WIDEST = 0.5
"""The largest bandwidth. A wider one would give tails far longer than the data."""
_AT_ONCE = 1024
"""How many points are evaluated together, so that the array of points by components stays small."""


class NormalMixture(NamedTuple):
    """A mixture of normal laws of one ``width``, for the logarithm of a time."""

    centres: np.ndarray
    masses: np.ndarray
    width: float

    def cv(self) -> float:
        means = np.exp(self.centres - self.centres.max())
        spread = self.masses @ (means / (self.masses @ means) - 1) ** 2
        return math.sqrt(spread + (1 + spread) * math.expm1(self.width**2))

    def tail(self, x: np.ndarray, upper: bool) -> np.ndarray:
        parts = np.split(x, range(_AT_ONCE, x.size, _AT_ONCE))
        scores = ((part[:, None] - self.centres) / (-self.width if upper else self.width) for part in parts)
        return np.concatenate([(special.ndtr(z) * self.masses).sum(axis=1) for z in scores]) / self.masses.sum()

    def quantile(self, p: np.ndarray, upper: bool) -> np.ndarray:
        from scipy.optimize.elementwise import find_root

        far = p > 0.5  # these are found more accurately from the other tail
        if far.any():
            x = np.empty(p.size)
            x[far], x[~far] = self.quantile(1 - p[far], not upper), self.quantile(p[~far], upper)
            return x
        if not p.size:
            return p
        scores = special.ndtri(p)
        ends = [centre + self.width * (-scores if upper else scores) for centre in self.centres[[0, -1]]]

        def excess(x: np.ndarray, score: np.ndarray) -> np.ndarray:  # in normal scores, which are nearly linear
            return special.ndtri(self.tail(x, upper)).clip(-40, 40) - score

        bracket = ends[0] - self.width, ends[1] + self.width
        return np.asarray(find_root(excess, bracket, args=(scores,), tolerances={"xatol": 1e-15}).x)


def kernel_estimate(values: np.ndarray, masses: np.ndarray, count: float) -> NormalMixture:
    """Smooth ascending ``values``, whose effective sample size is ``count``, with Silverman's (1986) bandwidth."""
    logs = np.log(values)
    centre = masses @ logs
    deviation = math.sqrt(masses @ (logs - centre) ** 2)
    first, third = logs[np.searchsorted(np.cumsum(masses), [0.25, 0.75])]
    width = min(0.9 * min(deviation, (third - first) / 1.34 or deviation) * count**-0.2, _WIDEST)
    # Smoothing adds variance, so the centres are drawn together to keep the total.
    logs = centre + (logs - centre) * math.sqrt(1 - (width / deviation) ** 2)
    step = width / 2
    while (bins := np.unique(np.floor((logs - centre) / step), return_inverse=True)[1])[-1] >= _MOST_COMPONENTS:
        step *= 1.25
    width, merged = max(width, step), np.bincount(bins, masses)
    means = np.bincount(bins, masses * np.exp(logs - centre)) / merged
    return NormalMixture(np.log(means * (masses @ values) / (merged @ means)) - width**2 / 2, merged, width)
