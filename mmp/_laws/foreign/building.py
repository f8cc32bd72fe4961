"""The parts from which the laws of other packages' models are built.

A model's name and parameters only suggest a law. It is taken once the model's own survival function bears it out.
"""

import math
import sys
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from mmp._laws.blend import Blend
from mmp._laws.empirical import Deterministic, Empirical
from mmp._laws.families import Exponential, Gamma, Lognormal, Weibull
from mmp._laws.foreign.agreement import disagreement
from mmp._laws.foreign.quiet import quietly
from mmp._laws.law import Law

LawLike: TypeAlias = object
"""A law of mmp or of SciPy, or a fitted model. These share no base class or method, so they are checked at run time."""
Curve = Callable[[np.ndarray], ArrayLike]
"""A model's function of time, such as its survival function."""

_OWN: dict[str, Callable[..., Law]] = {
    "Weibull": lambda scale, shape: Weibull(shape=shape, scale=scale),
    "Exponential": lambda rate: Exponential(rate=rate),
    "Gamma": lambda scale, shape: Gamma(shape=shape, scale=scale),
    "Lognormal": lambda mu, sigma: Lognormal(mu=mu, sigma=sigma),
}
FAMILIES = (*_OWN, "Loglogistic")
ALL_TIMES = (0.0, math.inf)
NOTHING_LEFT = 1e-9
"""An estimated curve that ends below this has reached zero, but for rounding."""
COX_LEFT = 1e-6
"""A Cox model's curve never reaches zero, so a remaining survival probability up to this is cut off."""
MISREAD = (ArithmeticError, AttributeError, IndexError, TypeError, ValueError)
"""The errors that arise when a model has a family's name but not that family's parameters."""


def ours(x: Any) -> Law | None:
    """Convert a law of mmp or of SciPy to an mmp law. Return None for anything else."""
    if isinstance(x, Law):
        return x
    if "scipy.stats" not in sys.modules:  # which is slow to import, and then cannot have made x
        return None
    from mmp._laws.foreign.scipy_laws import from_scipy

    return from_scipy(x._dist(*x.params) if type(x).__name__ == "FitResult" and hasattr(x, "_dist") else x)


def _converted(part: LawLike) -> Law:
    if (law := ours(part)) is None:
        raise TypeError(f"expected a law as a part of this model, got {part!r:.80}")
    return law


def checked(name: str, guess: LawLike, sf: Curve, mean: float = math.nan, slack: float = 0.0) -> Law:
    """``guess`` as a law, if it has the survival function and the mean of the model that it was read from."""
    law = _converted(guess)
    if fault := disagreement(law, sf, mean, slack):
        raise ValueError(
            f"this {name} is not the law that its parameters describe: {fault}; build it from mmp's or SciPy's laws"
        )
    return law


def family_law(family: str, parameters: Sequence[float], shift: float = 0.0) -> LawLike:
    """The law of a named family, with parameters in the order of ``_OWN``; for a log-logistic, scale and shape."""
    if shift or family not in _OWN:
        return in_scipy(family, parameters, shift)
    return _OWN[family](*map(float, parameters))


def in_scipy(family: str, parameters: Sequence[float], shift: float = 0.0) -> LawLike:
    """The same law as ``family_law`` gives, but always as a frozen SciPy law."""
    from scipy import stats

    if family == "Exponential":
        return stats.expon(shift, 1 / parameters[0])
    first, second = parameters
    if family == "Lognormal":
        return stats.lognorm(second, shift, math.exp(first))
    return {"Weibull": stats.weibull_min, "Gamma": stats.gamma, "Loglogistic": stats.fisk}[family](second, shift, first)


def with_endless(law: LawLike, never: float) -> LawLike:
    """``law`` for all but the share that never fails."""
    return mixture([law, Deterministic(math.inf)], [1 - never, never]) if never > 0 else law


def with_instant(law: LawLike, instant: float) -> LawLike:
    """``law`` for all but the share that fails at once."""
    return mixture([Deterministic(0), law], [instant, 1 - instant]) if instant else law


def mixture(laws: Iterable[LawLike], weights: ArrayLike) -> Law:
    return Blend([_converted(law) for law in laws], weights)


def by_functions(
    package: str, name: str, sf: Curve, cdf: Curve, pdf: Curve, support: Sequence[float] = ALL_TIMES
) -> LawLike:
    """A SciPy law that calls a continuous model's own functions."""
    from scipy import stats

    def on_arrays(function: Curve) -> Callable[[object, np.ndarray], np.ndarray]:
        return lambda self, t: np.reshape(np.asarray(function(np.ravel(t)), float), np.shape(t))

    methods = {"_sf": on_arrays(sf), "_cdf": on_arrays(cdf), "_pdf": on_arrays(pdf)}
    unknown = {"_stats": lambda self: (np.nan,) * 4}  # mmp integrates the moments itself
    family = type("Fitted", (stats.rv_continuous,), {**methods, **unknown, "package": package})
    return family(a=np.fmax(support[0], 0), b=np.fmin(support[1], math.inf), name=name)()


def staircase(name: str, times: ArrayLike, survival: ArrayLike, negligible: float = NOTHING_LEFT) -> Law:
    """The discrete law of an estimated survival curve, such as Kaplan and Meier's. The curve must reach zero."""
    survival = np.asarray(survival, float).ravel()
    if survival[-1] > negligible:
        raise ValueError(
            f"the curve of this {name} ends at a survival of {survival[-1]:.3g}, so it does not say when the other "
            "units fail; fit a parametric model such as a Weibull" + ", and give the model itself" * (name == "column")
        )
    if (np.diff(survival, prepend=1) > NOTHING_LEFT).any():
        raise ValueError(f"the curve of this {name} rises, so it is no survival function; fit a parametric model")
    return Empirical(np.asarray(times, float), np.maximum(-np.diff(survival, prepend=1), 0))


def by_hazard(package: str, name: str, hazard: Curve, rate: Curve) -> LawLike:
    """The law with this cumulative ``hazard`` and hazard ``rate``."""

    def sf(t: np.ndarray) -> np.ndarray:
        return np.exp(-np.asarray(hazard(t)))

    def cdf(t: np.ndarray) -> np.ndarray:
        return -np.expm1(-np.asarray(hazard(t)))

    return by_functions(package, name, sf, cdf, lambda t: np.asarray(rate(t)) * sf(t))


def recognised(package: str, name: str, hazard: Curve, rate: Curve) -> LawLike:
    """``by_hazard``, or a Weibull, lognormal or log-logistic law if the model is one."""
    from scipy import special

    with quietly():
        times = 2.0 ** np.arange(-60, 60, 1 / 16)
        hazards = np.asarray(hazard(times), float).ravel()
        near = [np.nanargmin(abs(np.log(hazards / level))) for level in (0.1, 2)]
        x, y = np.log(times[near]), hazards[near]
        scores = {"Weibull": np.log(y), "Loglogistic": np.log(np.expm1(y)), "Lognormal": -special.ndtri(np.exp(-y))}
        for family, z in scores.items():
            slope = (z[1] - z[0]) / (x[1] - x[0])
            middle = x[0] - z[0] / slope
            with suppress(*MISREAD):
                guess = family_law(family, (middle, 1 / slope) if family == "Lognormal" else (math.exp(middle), slope))
                return checked(name, guess, lambda t: np.exp(-np.asarray(hazard(t))))
    return by_hazard(package, name, hazard, rate)


def one_row(covariates: Any) -> Any:
    """The covariates as a DataFrame of one row. They may be given as that, a dict or a Series."""
    import pandas as pd

    if not hasattr(covariates, "keys"):
        raise TypeError(f"covariates must be a dict by name or a row of a DataFrame, got {covariates!r:.80}")
    rows = covariates if isinstance(covariates, pd.DataFrame) else pd.DataFrame([dict(covariates)])
    if len(rows) != 1:
        raise ValueError(f"covariates must be one row, for one law, got {len(rows)}")
    return rows.copy()
