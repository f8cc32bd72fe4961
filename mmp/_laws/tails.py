"""How much of a law's mean lies far out in its upper tail."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from mmp._laws.law import Law
from mmp._laws.quadrature import rule
from mmp._laws.tables import tabled_quantiles

CHANCES = 2.0 ** -np.arange(3, 50, 0.5)
"""The probabilities of the tails that ``excess_of_tails`` is about."""
_LIGHT = 1.5
"""A law with one peak and a cv up to this has no tail that outweighs the rest."""
_EDGES = np.concatenate([2.0 ** -np.arange(128, 50, -2), 2.0 ** -np.arange(50, 0.75, -0.5)])
_HALVES = np.diff(np.log(_EDGES))[:, None] / 2
_NODES = (_EDGES[:-1, None] * np.exp(_HALVES * (1 + np.array([-1, 1]) / np.sqrt(3)))).ravel()
_WEIGHTS = _NODES * np.repeat(_HALVES, 2)
"""Gauss's rule of two points between these ``_EDGES``, in the logarithm of the tail probability."""


def may_hide_a_tail(law: Law) -> bool:
    """Whether rare values may hold a share of its mean that the usual ones give no hint of."""
    if not law._one_peak:
        return law.cv() > 0
    return law.cv() > _LIGHT and _outweighs_the_rest(law._shape())


@lru_cache(maxsize=1024)
def _outweighs_the_rest(shape: Law) -> bool:
    """Whether some tail of under a hundredth adds more to the variance than all the values below it.

    A sweep asks that of every new shape, so it takes the law's table and a fixed rule.
    """
    lower, upper = (tabled_quantiles(shape, _NODES, upper) for upper in (False, True))
    first = np.cumsum(_WEIGHTS * upper)[1::2]  # of the values beyond each edge
    below = np.append(np.cumsum((_WEIGHTS * upper**2)[::-1])[::-1][2::2], 0.0)  # the squares of the others
    chances, cuts = _EDGES[1:], tabled_quantiles(shape, _EDGES[1:], True)
    mean = _WEIGHTS @ lower + first[-1] - first + chances * cuts
    variances = _WEIGHTS @ lower**2 + below + chances * cuts**2 - mean**2
    is_asked = (chances < 0.01) & (chances >= CHANCES[-1])
    return bool(np.any(((first - chances * cuts) ** 2 > chances * variances)[is_asked]))


@lru_cache(maxsize=1024)
def _profile(shape: Law) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Ascending times, the mean excess over each, and that over the quantile of each of ``CHANCES``."""
    values, weights = rule(shape, order=8)
    order = np.argsort(-values)
    values, chances = np.append(values[order], 0.0), np.cumsum(weights[order])
    excess = np.append(0.0, np.cumsum(chances * -np.diff(values)))
    return values[::-1], excess[::-1], np.interp(shape.isf(CHANCES), values[::-1], excess[::-1])


def excess_over(law: Law, times: ArrayLike) -> np.ndarray:
    """E[max(X - t, 0)] for each time t."""
    values, excess, _ = _profile(law._shape())
    return law._scale * np.interp(np.divide(times, law._scale), values, excess)


def excess_of_tails(law: Law) -> np.ndarray:
    """What the mean would lose if the tail of each of ``CHANCES`` were cut off at the time where it begins."""
    return law._scale * _profile(law._shape())[2]
