"""Models fitted with SurPyval, ``reliability`` or lifelines, recognised by their modules without importing them."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ._empirical import Deterministic, Empirical
from ._families import Exponential, Gamma, Lognormal, Uniform, Weibull
from ._law import Law

_OWN: dict[str, Callable[..., Law]] = {
    "Weibull": lambda scale, shape: Weibull(shape=shape, scale=scale),
    "Exponential": lambda rate: Exponential(rate=rate),
    "Gamma": lambda scale, shape: Gamma(shape=shape, scale=scale),
    "Lognormal": lambda mu, sigma: Lognormal(mu=mu, sigma=sigma),
}


def from_fitted(x: Any) -> Any:
    """One of our laws, or a SciPy law, for a fitted model; None if ``x`` is from none of these packages."""
    packages = {kind.__module__.partition(".")[0] for kind in type(x).__mro__}
    for package, convert in (("surpyval", _surpyval), ("reliability", _reliability), ("lifelines", _lifelines)):
        if package in packages:
            try:
                return convert(x)
            except AttributeError:
                raise TypeError(
                    f"this {type(x).__name__} of {package} is not a fitted model of one lifetime; fit it first, "
                    "and for a regression build the law from its parameters at your covariates"
                ) from None
    return None


def _law(family: str, parameters: Any, shift: float) -> Any:
    """Parameters are in the order of ``_OWN``."""
    parameters = [float(value) for value in parameters]
    if not shift:
        return _OWN[family](*parameters)
    from scipy import stats

    first, second = [*parameters, 1.0][:2]
    if family == "Lognormal":
        return stats.lognorm(second, shift, math.exp(first))
    return (
        stats.expon(shift, 1 / first)
        if family == "Exponential"
        else (stats.gamma if family == "Gamma" else stats.weibull_min)(second, shift, first)
    )


def _by_functions(name: str, sf: Any, cdf: Any, pdf: Any) -> Any:
    """Any other continuous model, through its own functions."""
    from scipy import stats

    def on_arrays(function: Any) -> Any:
        return lambda self, t: np.reshape(np.asarray(function(np.ravel(t)), float), np.shape(t))

    methods = {"_sf": on_arrays(sf), "_cdf": on_arrays(cdf), "_pdf": on_arrays(pdf)}
    unknown = {"_stats": lambda self: (np.nan,) * 4}  # mmp integrates the moments itself
    return type("Fitted", (stats.rv_continuous,), methods | unknown)(a=0, name=name)()


def _staircase(name: str, times: Any, survival: Any) -> Law:
    survival = np.asarray(survival, float).ravel()
    if survival[-1] > 1e-9:
        raise ValueError(
            f"this {name} curve ends at a survival of {survival[-1]:.3g}, so it does not say when the other units "
            "fail; fit a parametric model such as a Weibull"
        )
    return Empirical(np.asarray(times, float), np.maximum(-np.diff(survival, prepend=1), 0))


def _surpyval(model: Any) -> Any:
    if hasattr(model, "R"):
        return _staircase("SurPyval", model.x, model.R)
    if hasattr(model, "w"):
        return _by_functions("SurPyval mixture", model.sf, model.ff, model.df)
    name, parameters = model.dist.name, model.params
    never, instant = 1 - float(getattr(model, "lfp_p", None) or getattr(model, "p", 1)), float(model.f0)
    if never > 0:
        raise ValueError(f"in this SurPyval model a share of {never:.3g} never fails, so the life has no finite mean")
    if instant > 0:
        from ._mixture import Mixture

        whole = model.dist.from_params(parameters, **({"gamma": model.gamma} if model.gamma else {}))
        return Mixture([Deterministic(0), whole], [instant, 1 - instant])
    if name == "Gamma":
        return _law(name, (1 / parameters[1], parameters[0]), model.gamma)
    if name in ("Weibull", "Exponential", "LogNormal"):
        return _law(name.capitalize(), parameters, model.gamma)
    if name == "Uniform":
        return Uniform(*parameters)
    if getattr(model.dist, "discrete", False):
        raise TypeError(f"SurPyval's discrete {name} is not supported; give the same law from scipy.stats")
    return _not_negative(f"SurPyval {name}", model.sf, model.ff, model.df)


def _not_negative(name: str, sf: Any, cdf: Any, pdf: Any) -> Any:
    with np.errstate(all="ignore"):
        below = float(np.nan_to_num(np.ravel(cdf(np.array([1e-300, 2e-300])))[0]))
    if below >= 1e-6:
        raise ValueError(f"the law {name} has a probability of {below:.3g} below zero; fit a law of positive times")
    return _by_functions(name, lambda t: sf(t) / (1 - below), lambda t: (cdf(t) - below) / (1 - below), pdf)


def _reliability(model: Any) -> Any:
    if hasattr(model, "KM"):
        return _staircase("Kaplan-Meier", model.xvals, model.KM)
    law = getattr(model, "best_distribution", None) or getattr(model, "distribution", model)
    if law.name in _OWN:
        return _law(law.name, law.parameters[:-1], law.parameters[-1])
    from scipy import stats

    if law.name == "Mixture":
        from ._mixture import Mixture

        return Mixture(law.distributions, law.proportions)
    if law.name == "Loglogistic":
        return stats.fisk(law.beta, law.gamma, law.alpha)
    if law.name in ("Normal", "Gumbel"):
        return (stats.norm if law.name == "Normal" else stats.gumbel_l)(law.mu, law.sigma)
    if law.name == "Beta":
        return stats.beta(law.alpha, law.beta)
    raise TypeError(f"reliability's {law.name} model is not supported; build it from mmp's or SciPy's laws")


def _lifelines(fitter: Any) -> Any:
    name = type(fitter).__name__
    if name == "WeibullFitter":
        return _law("Weibull", (fitter.lambda_, fitter.rho_), 0)
    if name == "ExponentialFitter":
        return _law("Exponential", (1 / fitter.lambda_,), 0)
    if name == "LogNormalFitter":
        return _law("Lognormal", (fitter.mu_, fitter.sigma_), 0)
    if name == "KaplanMeierFitter":
        return _staircase("Kaplan-Meier", fitter.survival_function_.index, fitter.survival_function_)
    fitter.params_, fitter.cumulative_hazard_at_times  # noqa: B018  # only a fitted parametric model has both

    def hazard(t: np.ndarray) -> np.ndarray:
        return np.asarray(fitter.cumulative_hazard_at_times(t))

    def density(t: np.ndarray) -> np.ndarray:
        return np.asarray(fitter.hazard_at_times(t)) * np.exp(-hazard(t))

    if name == "LogLogisticFitter":
        from scipy import stats

        return stats.fisk(fitter.beta_, 0, fitter.alpha_)
    return _by_functions(f"lifelines {name}", lambda t: np.exp(-hazard(t)), lambda t: -np.expm1(-hazard(t)), density)
