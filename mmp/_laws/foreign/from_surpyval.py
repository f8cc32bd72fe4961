"""SurPyval's models."""

import copy
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from mmp._laws.families import Uniform
from mmp._laws.foreign.building import (
    ALL_TIMES,
    COX_LEFT,
    FAMILIES,
    MISREAD,
    NOTHING_LEFT,
    LawLike,
    by_functions,
    checked,
    family_law,
    mixture,
    one_row,
    recognised,
    staircase,
    with_endless,
    with_instant,
)
from mmp._laws.foreign.quiet import quietly


def convert(model: Any) -> LawLike:
    """The law of a fitted model of one lifetime, or None if ``model`` is not one."""
    kinds = {kind.__name__ for kind in type(model).__mro__}
    guess: LawLike
    if "NonParametric" in kinds:
        return checked(model.model, staircase(model.model, model.x, model.R), model.sf, slack=2 * NOTHING_LEFT)
    if "MixtureModel" in kinds and model.params is not None:
        guess = mixture([convert(model.dist.from_params(row)) for row in model.params], model.w)
        return checked("mixture of SurPyval", guess, model.sf)
    if "RoystonParmarModel" in kinds:
        model = copy.deepcopy(model)
        return checked("spline", recognised("SurPyval", "RoystonParmar", model.Hf, model.hf), model.sf)
    if "BayesianParametric" in kinds:
        raise ValueError(
            "a Bayesian fit holds many laws, of which one applies to all the units; "
            "choose it, as with model.at_params() for the posterior medians, or sweep over model.draw_models()"
        )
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
        return checked("model", with_endless(convert(model), 1 - failing), whole.sf, slack=NOTHING_LEFT)
    try:
        guess = _guess(model)
        if guess is not None:
            return checked("model", guess, model.sf, _mean(model))
    except MISREAD:
        return _by_functions(model, model.support)
    return _by_functions(model, ALL_TIMES)  # checkpoints know such a law by its quantiles on this support


def _mean(model: Any) -> float:
    """NaN unless SurPyval has it in closed form: its integrals are slow and rough."""
    if type(model.dist).__name__ != f"{model.dist.name}_" or model.f0 or getattr(model, "hr", 1) != 1:
        return math.nan
    with quietly():
        return float(model.mean())


def _guess(model: Any) -> LawLike:
    name, parameters = model.dist.name, model.params
    if model.f0:
        whole = model.dist.from_params(parameters, **({"gamma": model.gamma} if model.gamma else {}))
        return with_instant(convert(whole), model.f0)
    if name == "Gamma":
        return family_law(name, (1 / parameters[1], parameters[0]), model.gamma)
    if name.capitalize() in FAMILIES:
        return family_law(name.capitalize(), parameters, model.gamma)
    return Uniform(*parameters) if name == "Uniform" else None


def _by_functions(model: Any, support: Sequence[float]) -> LawLike:
    name = model.dist.name
    with quietly():
        below = float(np.nan_to_num(model.ff(np.array([0.0 if model.f0 else 1e-300]))[0]))
    if below >= 1e-6 and (not model.f0 or model.gamma < 0):
        raise ValueError(f"SurPyval's {name} has a probability of {below:.3g} below zero; fit a law of positive times")
    kept = 1 - below

    def pdf(t: np.ndarray) -> np.ndarray:
        # A custom law's own density is the slope of its cdf, which has no digits left in the upper tail.
        density = model.hf(t) * model.sf(t) if type(model.dist).__name__ == "CustomDistribution" else model.df(t)
        return density / kept if model.f0 else density

    law = by_functions(
        "SurPyval",
        name,
        sf=lambda t: model.sf(t) / kept,
        cdf=lambda t: (model.ff(t) - below) / kept,
        pdf=pdf,
        support=support,
    )
    return with_instant(law, below if model.f0 else 0.0)


def at_covariates(model: Any, covariates: object) -> LawLike:
    model, name = copy.deepcopy(model), type(model).__name__
    row = one_row(covariates) if hasattr(covariates, "keys") else np.atleast_1d(np.array(covariates, float))
    if "SemiParametric" in name:
        times = np.unique(model.x)
        return staircase(name, times, model.sf(times, row), COX_LEFT)
    return recognised("SurPyval", name, lambda t: model.Hf(t, row), lambda t: model.hf(t, row))
