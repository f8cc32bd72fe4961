"""A local search for the least of a noisy function under noisy bounds, by response surfaces (Box and Wilson, 1951).

Quadratics are fitted to the goal and to each bound on a few points in a box, and SciPy finds the best point of those.
The box follows that point, and shrinks until the quadratics fit within the noise. So the answer rests on all the
points of the last box, and not on the luckiest.
"""

from collections.abc import Callable
from itertools import combinations_with_replacement

import numpy as np

Measure = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
"""From [point, axis] in the unit cube to [point, function] of values, and of standard errors. The first function is the
goal, and the others must be at most 0."""

_MOST_BOXES, _SHRINK = 30, 2.5
_MOST_MISFIT = 1.5
"""A surface fits if its residuals are within this many standard errors."""
_MARGIN = 2
"""The answer keeps this many standard errors inside each bound."""
_ROUNDING = 1e-9


def _terms(x: np.ndarray) -> np.ndarray:
    """The terms of a quadratic at each point: from [point, axis] to [point, term]."""
    x = np.column_stack([np.ones(len(x)), x])
    return np.column_stack([x[:, i] * x[:, j] for i, j in combinations_with_replacement(range(x.shape[1]), 2)])


def _design(axes: int) -> np.ndarray:
    """Points from -1 to 1: the centre, the middles of the faces, and as many again as a quadratic has terms."""
    from scipy.stats import qmc

    if axes == 1:
        return np.linspace(-1, 1, 5)[:, None]
    spread = qmc.LatinHypercube(axes, scramble=False, optimization="random-cd", rng=0)
    further = spread.random((axes + 1) * (axes + 2) // 2)
    return np.vstack([np.zeros(axes), np.eye(axes), -np.eye(axes), (2 * further - 1) / (2 * further.max() - 1)])


def _fit(x: np.ndarray, values: np.ndarray, errors: np.ndarray) -> tuple[np.ndarray, float, float]:
    """Fit a quadratic by weighted least squares. Returns its coefficients, the typical standard error of a point, and
    the standard deviation of the residuals."""
    terms, typical = _terms(x), float(np.median(errors)) + _ROUNDING * (1 + float(abs(values).max()))
    weights = typical / np.maximum(errors, typical)
    coefficients = np.linalg.lstsq(terms * weights[:, None], values * weights)[0]
    residuals = (values - terms @ coefficients) * weights
    return coefficients, typical, float(np.sqrt(residuals @ residuals / (len(x) - terms.shape[1])))


def _minimum(surfaces: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """The point from -1 to 1 that minimizes the first of ``surfaces`` [function, term] and keeps the others at or below
    0. If there is none, it is the point that comes nearest."""
    from scipy.optimize import minimize

    surfaces = surfaces / np.maximum(abs(surfaces[:, 1:]).max(axis=1, keepdims=True), 1e-300)
    box = [(-1, 1)] * starts.shape[1]

    def at(x: np.ndarray) -> np.ndarray:
        return surfaces @ _terms(x[None])[0]

    def excess(x: np.ndarray) -> float:
        return float((np.maximum(at(x)[1:], 0) ** 2).sum())

    def rank(x: np.ndarray) -> tuple[float, float]:
        return max(excess(x), 1e-14), at(x)[0]

    start = min(starts, key=rank)
    if excess(start):
        start = minimize(excess, start, method="SLSQP", bounds=box, tol=1e-16).x
    bounds = {"type": "ineq", "fun": lambda x: -at(x)[1:]} if len(surfaces) > 1 else ()
    found = minimize(lambda x: at(x)[0], start, method="SLSQP", bounds=box, constraints=bounds, tol=1e-12).x
    return min(found.clip(-1, 1), start, key=rank)


def descend(measure: Measure, centre: np.ndarray, radius: float, least_radius: float) -> tuple[np.ndarray, float]:
    """The best point near ``centre``, and the radius of the last box."""
    x, move = _design(centre.size), np.zeros(centre.size)
    for _ in range(_MOST_BOXES):
        middle = centre.clip(radius, 1 - radius)
        values, errors = measure((middle + radius * x).clip(0, 1))
        if not np.isfinite(values + errors).all():
            if radius <= least_radius:
                break
            radius = max(radius / _SHRINK, least_radius)
            continue
        surfaces, typical, misfit = map(
            np.array, zip(*map(_fit, [x] * values.shape[1], values.T, errors.T), strict=True)
        )
        surfaces[1:, 0] += _MARGIN * (typical + misfit)[1:]
        best = _minimum(surfaces, x)
        target = (middle + radius * best).clip(0, 1)
        goes_on = ((abs(best) > 0.999) & (target > 1e-9) & (target < 1 - 1e-9)).any() and (target - centre) @ move >= 0
        centre, move = target, target - centre
        if not (goes_on and move.any()):
            matters = np.append(True, values[:, 1:].max(axis=0) > -_MARGIN * (typical + misfit)[1:])
            if radius <= least_radius or (misfit <= _MOST_MISFIT * typical)[matters].all():
                break
            radius = max(radius / _SHRINK, least_radius)
    return centre, radius
