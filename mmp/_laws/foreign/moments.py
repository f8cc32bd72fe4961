"""The mean and cv of another library's law. The library's own are used if its survival function confirms them."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from mmp._laws.law import Law
from mmp._laws.quadrature import rule
from mmp._laws.tables import DEEPEST

Ask = Callable[..., np.ndarray]
"""Calls the library's method of a given name, and gives NaN if that fails."""

_NOT_FOUND = 1e250
"""The search for a quantile gives up at some 1e298 times the median, so one above this was not found."""
_LEAST_INDEX = 1.001
"""A tail like ``t ** -index`` has a mean if the index is above 1. An estimate of the index is good to three digits."""
_ROUGHLY = 1e-5
"""The relative accuracy of the quick integral on most laws. The others are integrated over their table."""
_CLOSELY = 1e-6
"""The relative accuracy of the integral over a table, even where the law's functions are noisy."""

_NODES = np.arange(-112, 113) / 32
_RATIOS = np.exp(np.pi / 2 * np.sinh(_NODES))
_WEIGHTS = np.pi / 64 * np.cosh(_NODES)


def _tail_index(law: Law) -> float:
    """The power at which the survival function falls, or infinity if it follows none."""
    far = law._quantile(np.array([1e-8, 1e-10, 1e-12]), True)
    if far[-1] >= _NOT_FOUND:
        return 0.0
    indices = math.log(100) / np.diff(np.log(far))
    return float(indices[1]) if abs(indices[0] - indices[1]) < 0.005 else math.inf


def _nodes(law: Law, median: float, deviation: float) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Times and weights of a double-exponential rule from the median down, and of one from the median up."""
    low, high = law._support()
    spread = min(deviation, median - low)
    for sign, reach in ((-1, median - low), (1, high - median)):
        # Near the median the offsets are the ratios times the spread. Further out they close in on the support's end.
        squeeze = 1 + _RATIOS * spread / reach
        offsets = _RATIOS * spread / squeeze
        yield np.clip(median + sign * offsets, low, high), offsets / squeeze * _WEIGHTS


def _quickly_confirmed(law: Law, ask: Ask, median: float, mean: float, variance: float) -> bool:
    """Whether an integral of a few hundred points gives this mean."""
    (early, early_weights), (late, late_weights) = _nodes(law, median, math.sqrt(variance))
    # The density comes first, as a library may find each value of its cdf by an integral.
    before = np.nan_to_num(ask("pdf", early), posinf=0.0) * early_weights
    after = np.nan_to_num(ask("pdf", late), posinf=0.0) * late_weights
    belongs = abs(before.sum() - law.cdf(median)) <= _ROUGHLY
    if belongs and math.isclose(before @ early + after @ late, mean, rel_tol=_ROUGHLY):
        return True
    area = median - law.cdf(early) @ early_weights + law.sf(late) @ late_weights
    return math.isclose(area, mean, rel_tol=_ROUGHLY)


def _beyond_the_table(law: Law) -> float:
    """The part of the mean that lies past the deepest quantile of a table, if the tail goes on as a power."""
    near, far = law._quantile(np.array([100 * DEEPEST, DEEPEST]), True)
    index = math.log(100) / np.log(far / near) if far > near else math.inf
    return float(DEEPEST * far / (1 - 1 / index)) if index > _LEAST_INDEX and far < _NOT_FOUND else math.inf


def checked_moments(law: Law, ask: Ask, median: float, cut: bool) -> tuple[float, float]:
    """The mean and cv. If mass below zero was ``cut`` off, the library's moments are those of another law.

    They can also be finite, negative or NaN where the true ones are infinite, so the tail is looked at first.
    """
    index = _tail_index(law)
    mean = float(ask("mean")) if index >= _LEAST_INDEX else math.inf
    if mean == math.inf:
        return math.inf, math.inf
    variance = float(ask("var")) if index >= _LEAST_INDEX + 1 else math.inf
    plausible = not cut and mean > 0 and variance > 0
    if plausible and _quickly_confirmed(law, ask, median, mean, variance):
        return mean, math.sqrt(variance) / mean
    values, weights = rule(law)
    least = float(weights @ values)
    most = least + _beyond_the_table(law)
    if not (plausible and least * (1 - _CLOSELY) <= mean <= most * (1 + _CLOSELY)):
        mean = most
        if variance != math.inf:
            variance = float(weights @ (values - mean) ** 2)
    return mean, math.sqrt(variance) / mean
