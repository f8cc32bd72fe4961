"""Models fitted with SurPyval, ``reliability`` or lifelines, recognised by their modules without importing them.

A model's name and parameters only suggest a law. It is taken once the model's own survival function bears it out.
"""

import copy
import math
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from mmp._laws.blend import Blend
from mmp._laws.empirical import Deterministic, Empirical
from mmp._laws.families import Exponential, Gamma, Lognormal, Uniform, Weibull
from mmp._laws.law import Law

from .agreement import disagreement
from .quiet import quietly

_OWN: dict[str, Callable[..., Law]] = {
    "Weibull": lambda scale, shape: Weibull(shape=shape, scale=scale),
    "Exponential": lambda rate: Exponential(rate=rate),
    "Gamma": lambda scale, shape: Gamma(shape=shape, scale=scale),
    "Lognormal": lambda mu, sigma: Lognormal(mu=mu, sigma=sigma),
}
_FAMILIES = (*_OWN, "Loglogistic")
_ALL_TIMES = (0.0, math.inf)
_NOTHING_LEFT = 1e-9
"""An estimated curve that ends below this has reached zero, but for rounding."""
_MISREAD = (ArithmeticError, AttributeError, IndexError, TypeError, ValueError)
"""What comes of reading a model as a family of which it has only the name."""


def _from_fitted(x: Any) -> Any:
    """One of our laws, or a SciPy law, for a fitted model; None if ``x`` is from none of these packages."""
    kind = x if isinstance(x, type) else type(x)
    packages = {base.__module__.partition(".")[0] for base in kind.__mro__}
    for package, convert in (("surpyval", _surpyval), ("reliability", _reliability), ("lifelines", _lifelines)):
        if package in packages:
            with suppress(AttributeError):  # fitting is what gives a model its attributes
                if x is not kind and (law := convert(x)) is not None:
                    return law
            raise TypeError(
                f"this {kind.__name__.rstrip('_')} of {package} is not a fitted model of one lifetime; fit it first, "
                "or for a regression build the law from its parameters at your covariates"
            )
    return None


def converted(x: Any) -> Law | None:
    """A fitted model or a SciPy law as one of ours; None if it is neither."""
    if isinstance(x, Law):
        return x
    if (fitted := _from_fitted(x)) is not None:
        return converted(fitted)
    if "scipy.stats" not in sys.modules:  # which is slow to import, and then cannot have made x
        return None
    from .scipy_laws import from_scipy

    return from_scipy(x._dist(*x.params) if type(x).__name__ == "FitResult" and hasattr(x, "_dist") else x)


def _converted(part: Any) -> Law:
    if (law := converted(part)) is None:
        raise TypeError(f"expected a law as a part of this model, got {part!r:.80}")
    return law


def _checked(name: str, guess: Any, sf: Any, mean: float = math.nan, slack: float = 0.0) -> Law:
    """``guess`` as a law, if it has the survival function and the mean of the model that it was read from."""
    law = _converted(guess)
    if fault := disagreement(law, sf, mean, slack):
        raise ValueError(
            f"this {name} is not the law that its parameters describe: {fault}; build it from mmp's or SciPy's laws"
        )
    return law


def _law(family: str, parameters: Any, shift: float = 0.0) -> Any:
    """Parameters are in the order of ``_OWN``, and scale and shape for a log-logistic law."""
    if shift or family not in _OWN:
        return _in_scipy(family, parameters, shift)
    return _OWN[family](*map(float, parameters))


def _in_scipy(family: str, parameters: Any, shift: float = 0.0) -> Any:
    from scipy import stats

    if family == "Exponential":
        return stats.expon(shift, 1 / parameters[0])
    first, second = parameters
    if family == "Lognormal":
        return stats.lognorm(second, shift, math.exp(first))
    return {"Weibull": stats.weibull_min, "Gamma": stats.gamma, "Loglogistic": stats.fisk}[family](second, shift, first)


def _with_endless(law: Any, never: float) -> Any:
    """``law`` for all but the share that never fails."""
    return _mixture([law, Deterministic(math.inf)], [1 - never, never]) if never > 0 else law


def _with_instant(law: Any, instant: float) -> Any:
    """``law`` for all but the share that fails at once."""
    return _mixture([Deterministic(0), law], [instant, 1 - instant]) if instant else law


def _mixture(laws: Any, weights: Any) -> Law:
    return Blend([_converted(law) for law in laws], weights)


def _by_functions(package: str, name: str, sf: Any, cdf: Any, pdf: Any, support: Any = _ALL_TIMES) -> Any:
    """Any other continuous model, through its own functions."""
    from scipy import stats

    def on_arrays(function: Any) -> Any:
        return lambda self, t: np.reshape(np.asarray(function(np.ravel(t)), float), np.shape(t))

    methods = {"_sf": on_arrays(sf), "_cdf": on_arrays(cdf), "_pdf": on_arrays(pdf)}
    unknown = {"_stats": lambda self: (np.nan,) * 4}  # mmp integrates the moments itself
    family = type("Fitted", (stats.rv_continuous,), {**methods, **unknown, "package": package})
    return family(a=np.fmax(support[0], 0), b=np.fmin(support[1], math.inf), name=name)()


def _staircase(name: str, times: Any, survival: Any) -> Law:
    survival = np.asarray(survival, float).ravel()
    if survival[-1] > _NOTHING_LEFT:
        raise ValueError(
            f"the curve of this {name} ends at a survival of {survival[-1]:.3g}, so it does not say when the other "
            "units fail; fit a parametric model such as a Weibull"
        )
    if (np.diff(survival, prepend=1) > _NOTHING_LEFT).any():
        raise ValueError(f"the curve of this {name} rises, so it is no survival function; fit a parametric model")
    return Empirical(np.asarray(times, float), np.maximum(-np.diff(survival, prepend=1), 0))


def _surpyval(model: Any) -> Any:
    kinds = {kind.__name__ for kind in type(model).__mro__}
    if "NonParametric" in kinds:
        return _checked(model.model, _staircase(model.model, model.x, model.R), model.sf, slack=2 * _NOTHING_LEFT)
    if "MixtureModel" in kinds and model.params is not None:
        guess = _mixture([model.dist.from_params(row) for row in model.params], model.w)
        return _checked("mixture of SurPyval", guess, model.sf)
    if "Parametric" not in kinds:  # a regression has a family and parameters too
        return None
    if getattr(model.dist, "discrete", False):
        raise TypeError(f"SurPyval's discrete {model.dist.name} is not supported; give the same law from scipy.stats")
    # Copied, so that the law does not follow a later change to the model.
    whole, model = model, copy.copy(model)
    model.params = np.array(model.params)
    name = "lfp_p" if hasattr(model, "lfp_p") else "p"  # it depends on the version
    if (failing := float(getattr(model, name))) < 1:
        setattr(model, name, 1.0)
        model.f0 = model.f0 / failing
        return _checked("model", _with_endless(_surpyval(model), 1 - failing), whole.sf, slack=_NOTHING_LEFT)
    try:
        guess = _surpyval_guess(model)
        if guess is not None:
            return _checked("model", guess, model.sf, _surpyval_mean(model))
    except _MISREAD:
        return _surpyval_by_functions(model, model.support)
    return _surpyval_by_functions(model, _ALL_TIMES)  # checkpoints know such a law by its quantiles on this support


def _surpyval_mean(model: Any) -> float:
    """NaN unless SurPyval has it in closed form: its integrals are slow and rough."""
    if type(model.dist).__name__ != f"{model.dist.name}_" or model.f0 or getattr(model, "hr", 1) != 1:
        return math.nan
    with quietly():
        return float(model.mean())


def _surpyval_guess(model: Any) -> Any:
    name, parameters = model.dist.name, model.params
    if model.f0:
        whole = model.dist.from_params(parameters, **({"gamma": model.gamma} if model.gamma else {}))
        return _with_instant(whole, model.f0)
    if name == "Gamma":
        return _law(name, (1 / parameters[1], parameters[0]), model.gamma)
    if name.capitalize() in _FAMILIES:
        return _law(name.capitalize(), parameters, model.gamma)
    return Uniform(*parameters) if name == "Uniform" else None


def _surpyval_by_functions(model: Any, support: Any) -> Any:
    name = model.dist.name
    with quietly():
        below = float(np.nan_to_num(model.ff(np.array([0.0 if model.f0 else 1e-300]))[0]))
    if below >= 1e-6 and (not model.f0 or model.gamma < 0):
        raise ValueError(f"SurPyval's {name} has a probability of {below:.3g} below zero; fit a law of positive times")
    kept = 1 - below

    def pdf(t: np.ndarray) -> Any:
        # A custom law's own density is the slope of its cdf, which has no digits left in the upper tail.
        density = model.hf(t) * model.sf(t) if type(model.dist).__name__ == "CustomDistribution" else model.df(t)
        return density / kept if model.f0 else density

    law = _by_functions(
        "SurPyval",
        name,
        sf=lambda t: model.sf(t) / kept,
        cdf=lambda t: (model.ff(t) - below) / kept,
        pdf=pdf,
        support=support,
    )
    return _with_instant(law, below if model.f0 else 0.0)


def _reliability(model: Any) -> Any:
    if type(model).__name__ in ("KaplanMeier", "NelsonAalen", "RankAdjustment"):
        return _staircase(type(model).__name__, model.xvals, model.SF)
    law = getattr(model, "best_distribution", None) or getattr(model, "distribution", model)
    guess = _reliability_guess(law)
    # The package's mean of a compound model is a sum on a coarse grid, or leaves out the share that fails at once.
    mean = law.mean if law.name in _FAMILIES else math.nan
    return _checked(f"{law.name} model of reliability", guess, lambda t: law.SF(xvals=t, show_plot=False), mean)


def _reliability_guess(law: Any) -> Any:
    if law.name == "Mixture":
        return _mixture(law.distributions, law.proportions)
    if law.name == "DSZI":
        return _with_endless(_with_instant(law._DSZI_Model__base_distribution, law.ZI / law.DS), 1 - law.DS)
    if law.name == "Competing risks":
        return _first_of([_reliability_family(risk, _in_scipy) for risk in law.distributions])
    return _reliability_family(law, _law)


def _reliability_family(law: Any, make: Callable[..., Any]) -> Any:
    if law.name in _FAMILIES:
        return make(law.name, law.parameters[:-1], law.parameters[-1])
    from scipy import stats

    others = {"Normal": stats.norm, "Gumbel": stats.gumbel_l, "Beta": stats.beta}
    if law.name not in others:
        raise TypeError(f"reliability's {law.name} model is not supported; build it from mmp's or SciPy's laws")
    return others[law.name](*law.parameters)


def _first_of(risks: list[Any]) -> Any:
    """The least of independent times, given as SciPy laws."""
    if (below := sum(risk.cdf(0) for risk in risks)) >= 1e-6:
        raise ValueError(f"these competing risks have a probability of {below:.3g} below zero; fit positive times")

    def hazard(t: np.ndarray) -> Any:
        return sum(risk.logsf(0) - risk.logsf(t) for risk in risks)

    def rate(t: np.ndarray) -> Any:
        return sum(np.exp(risk.logpdf(t) - risk.logsf(t)) for risk in risks)

    return _by_hazard("reliability", "competing risks", hazard, rate)


def _by_hazard(package: str, name: str, hazard: Any, rate: Any) -> Any:
    """A model through its cumulative hazard and its hazard rate."""

    def sf(t: np.ndarray) -> np.ndarray:
        return np.exp(-np.asarray(hazard(t)))

    def cdf(t: np.ndarray) -> np.ndarray:
        return -np.expm1(-np.asarray(hazard(t)))

    return _by_functions(package, name, sf, cdf, lambda t: np.asarray(rate(t)) * sf(t))


def _lifelines(fitter: Any) -> Any:
    name = type(fitter).__name__
    if name == "NelsonAalenFitter":
        return _staircase(name, fitter.timeline, np.exp(-fitter.cumulative_hazard_))
    if name in ("KaplanMeierFitter", "BreslowFlemingHarringtonFitter"):
        curve = fitter.survival_function_
        if curve.shape[1] > 1:
            raise ValueError(f"this {name} gives only bounds on the curve; fit a parametric model such as a Weibull")
        if not fitter.event_table.query("observed > 0").index.isin(curve.index).all():
            raise ValueError(f"the timeline of this {name} leaves out times of failure; fit it without timeline=")
        return _staircase(name, curve.index, curve)
    if not hasattr(fitter, "params_"):
        return None
    with suppress(*_MISREAD):
        if (guess := _lifelines_guess(fitter)) is not None:
            return _checked(name, guess, fitter.survival_function_at_times)
    if hasattr(fitter, "cured_fraction_"):
        guess = _with_endless(_lifelines_uncured(fitter), fitter.cured_fraction_)
        return _checked(name, guess, fitter.survival_function_at_times, slack=_NOTHING_LEFT)
    # Copied, since fitting again changes a fitter in place.
    fitter = copy.copy(fitter)
    law = _by_hazard("lifelines", name, fitter.cumulative_hazard_at_times, fitter.hazard_at_times)
    return _checked(name, law, fitter.survival_function_at_times, slack=_NOTHING_LEFT)


def _lifelines_uncured(fitter: Any) -> Any:
    base, values = copy.copy(fitter._base_fitter), np.array(fitter.params_.iloc[1:])
    vars(base).update(fitter.params_.iloc[1:].to_dict())
    return _lifelines_guess(base) or _by_hazard(
        "lifelines", type(base).__name__, partial(base._cumulative_hazard, values), partial(base._hazard, values)
    )


def _lifelines_guess(fitter: Any) -> Any:
    name = type(fitter).__name__
    if name == "WeibullFitter":
        return _law("Weibull", (fitter.lambda_, fitter.rho_))
    if name == "ExponentialFitter":
        return _law("Exponential", (1 / fitter.lambda_,))
    if name == "LogNormalFitter":
        return _law("Lognormal", (fitter.mu_, fitter.sigma_))
    if name == "LogLogisticFitter":
        return _law("Loglogistic", (fitter.alpha_, fitter.beta_))
    return None
