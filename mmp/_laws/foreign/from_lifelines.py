"""lifelines' fitters."""

import copy
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from mmp._laws.foreign.building import (
    COX_LEFT,
    MISREAD,
    NOTHING_LEFT,
    LawLike,
    by_hazard,
    checked,
    family_law,
    one_row,
    recognised,
    staircase,
    with_endless,
)


def convert(fitter: Any) -> LawLike:
    """The law of a fitted univariate model, or None if ``fitter`` is not one."""
    name = type(fitter).__name__
    if name == "NelsonAalenFitter":
        return staircase(name, fitter.timeline, np.exp(-fitter.cumulative_hazard_))
    if name in ("KaplanMeierFitter", "BreslowFlemingHarringtonFitter"):
        curve = fitter.survival_function_
        if curve.shape[1] > 1:
            raise ValueError(f"this {name} gives only bounds on the curve; fit a parametric model such as a Weibull")
        if not fitter.event_table.query("observed > 0").index.isin(curve.index).all():
            raise ValueError(f"the timeline of this {name} leaves out times of failure; fit it without timeline=")
        return staircase(name, curve.index, curve)
    if not hasattr(fitter, "params_"):
        return None
    with suppress(*MISREAD):
        if (guess := _guess(fitter)) is not None:
            return checked(name, guess, fitter.survival_function_at_times)
    if hasattr(fitter, "cured_fraction_"):
        guess = with_endless(_uncured(fitter), fitter.cured_fraction_)
        return checked(name, guess, fitter.survival_function_at_times, slack=NOTHING_LEFT)
    # Copied, since fitting again changes a fitter in place.
    fitter = copy.copy(fitter)
    law = by_hazard("lifelines", name, fitter.cumulative_hazard_at_times, fitter.hazard_at_times)
    return checked(name, law, fitter.survival_function_at_times, slack=NOTHING_LEFT)


def _uncured(fitter: Any) -> LawLike:
    """The law of the units that do fail, in a mixture cure model."""
    base, values = copy.copy(fitter._base_fitter), np.array(fitter.params_.iloc[1:])
    vars(base).update(fitter.params_.iloc[1:].to_dict())
    return _guess(base) or by_hazard(
        "lifelines", type(base).__name__, partial(base._cumulative_hazard, values), partial(base._hazard, values)
    )


def _guess(fitter: Any) -> LawLike:
    name = type(fitter).__name__
    if name == "WeibullFitter":
        return family_law("Weibull", (fitter.lambda_, fitter.rho_))
    if name == "ExponentialFitter":
        return family_law("Exponential", (1 / fitter.lambda_,))
    if name == "LogNormalFitter":
        return family_law("Lognormal", (fitter.mu_, fitter.sigma_))
    if name == "LogLogisticFitter":
        return family_law("Loglogistic", (fitter.alpha_, fitter.beta_))
    return None


def at_covariates(fitter: Any, covariates: Any) -> LawLike:
    fitter, name, row = copy.copy(fitter), type(fitter).__name__, one_row(covariates)
    if getattr(fitter, "baseline_estimation_method", None) == "breslow" or not hasattr(fitter, "predict_hazard"):
        curve = fitter.predict_survival_function(row)
        return staircase(name, curve.index, curve, COX_LEFT)
    hazards = fitter.predict_cumulative_hazard, fitter.predict_hazard
    return recognised("lifelines", name, *(partial(_predicted, predict, row) for predict in hazards))


def _predicted(predict: Any, row: Any, t: np.ndarray) -> np.ndarray:
    return np.asarray(predict(row, times=t), float).ravel()
