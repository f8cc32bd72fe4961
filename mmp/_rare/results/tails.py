"""The lifetime that a system has left once its hazard has settled. Each figure comes with its influence by group."""

import math

import numpy as np
from scipy import special

from mmp._laws.law import Law
from mmp._laws.quadrature import landmarks, rule
from mmp._rare.results.orders import cumulative_hazards, influence
from mmp._running.tally import Tally

Figure = tuple[np.ndarray, np.ndarray]


class ExponentialTail:
    """A remaining life with a constant hazard ``rate``. ``settled`` and all spans are in the kernels' ``unit``."""

    def __init__(self, rate: float, errors: np.ndarray, settled: float, unit: float) -> None:
        self._rate = rate
        self._errors = errors
        self._settled = settled
        self._unit = unit

    def hazard(self, spans: np.ndarray) -> Figure:
        """The cumulative hazard over ``spans`` of time from ``settled`` on."""
        return self._rate * spans, spans[..., None] * self._errors

    def span_of(self, hazard: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """When a cumulative hazard is reached, and the hazard rate then."""
        return hazard / self._rate, np.full(hazard.shape, self._rate)

    def mean(self, shock: Law | None) -> tuple[float, np.ndarray]:
        """The mean time left, until a failure or the first shock."""
        rate = self._rate
        if shock is None:
            return (1 / rate, -self._errors / rate / rate) if rate else (math.inf, self._errors * math.nan)
        cuts = self._settled + np.append(0, 2.0 ** np.arange(-8, 8) / max(rate, 1e-300))
        values, weights = rule(shock, cuts * self._unit)
        left = np.maximum(values / self._unit - self._settled, 0)
        x = np.minimum(rate * left, 1e15)
        slope = weights @ (left * left * special.hyp1f1(2, 3, -x) / 2)
        return weights @ (left * special.exprel(-x)), -self._errors * slope


class ReorderedTail:
    """As ``ExponentialTail``, for a hazard that moves as the orders of the units mix."""

    def __init__(self, tally: Tally, settled: float, unit: float) -> None:
        from scipy.interpolate import CubicSpline

        self._settled, self._unit = settled, unit
        self._spans, totals = cumulative_hazards(tally, settled)
        self._log_rates = CubicSpline(np.log(self._spans), np.log(np.maximum(totals / self._spans, 1e-300)), axis=1)

    def _totals(self, spans: np.ndarray) -> np.ndarray:
        return np.exp(self._log_rates(np.log(np.clip(spans, *self._spans[[0, -1]])))) * spans

    def hazard(self, spans: np.ndarray) -> Figure:
        return influence(self._totals(spans))

    def span_of(self, hazard: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        spans = np.full(hazard.shape, self._spans[-1])
        for _ in range(60):  # the mean rate changes more slowly than the span, so this closes in
            spans = np.sqrt(spans) * np.sqrt(spans * np.nan_to_num(hazard / self._totals(spans)[0], posinf=np.inf))
        return spans, (self._totals(1.001 * spans)[0] - self._totals(spans)[0]) / (0.001 * spans)

    def mean(self, shock: Law | None) -> tuple[float, np.ndarray]:
        edges = np.append(0, self._spans)
        if shock is not None:
            edges = np.unique(np.clip(np.append(edges, landmarks(shock) / self._unit - self._settled), 0, edges[-1]))
        nodes, weights = special.roots_legendre(6)
        halves = np.diff(edges)[:, None] / 2
        spans = (edges[:-1, None] + halves * (1 + nodes)).ravel()
        weights = (halves * weights).ravel()
        if shock is not None:
            weights = weights * shock.sf((self._settled + spans) * self._unit)
        value, errors = influence(np.exp(-self._totals(spans)) @ weights)
        return float(value), errors
