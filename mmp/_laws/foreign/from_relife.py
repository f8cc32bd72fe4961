"""ReLife's lifetime models."""

import copy
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import roots_legendre

from mmp._laws.foreign.building import (
    COX_LEFT,
    MISREAD,
    LawLike,
    by_functions,
    checked,
    family_law,
    ours,
    recognised,
    staircase,
)
from mmp._laws.foreign.quiet import quietly
from mmp._laws.law import Law
from mmp._laws.quadrature import landmarks


def convert(model: Any) -> LawLike:
    """The law of a fitted model of one lifetime, or None if ``model`` is not one."""
    if "Frozen" in (name := type(model).__name__):  # a frozen model can be neither copied nor pickled
        return at_covariates(model.unfrozen, model.args)
    model = copy.deepcopy(model)
    if name in ("KaplanMeier", "ECDF"):
        return staircase(name, *model.sf()[:2])
    if name == "NelsonAalen":
        return staircase(name, model.chf()[0], np.exp(-model.chf()[1]))
    if name == "EquilibriumDistribution":  # ReLife's survival function for it is rough, and rises again far out
        baseline = ours(convert(model.baseline))
        return baseline and _equilibrium(baseline)
    try:
        with quietly():
            if hasattr(model, "covar_effect") or np.shape(model.sf(np.ones(3))) != (3,):
                return None
    except (TypeError, ValueError):  # it has no parameters yet, or wants covariates
        return None
    if name in ("Weibull", "Gamma", "LogLogistic", "Exponential"):
        with suppress(*MISREAD):
            *shape, rate = model.get_params()
            return checked(name, family_law(name.capitalize(), (1 / rate, *shape) if shape else (rate,)), model.sf)
    return recognised("ReLife", name, model.chf, model.hf)


def _equilibrium(law: Law) -> LawLike:
    """The law of the time that is left of a life at a random instant. Its density is ``law.sf`` over the mean."""
    edges, (nodes, weights) = np.append(0, landmarks(law)), roots_legendre(10)

    def area(left: np.ndarray, right: np.ndarray) -> np.ndarray:
        half = (right - left)[:, None] / 2
        return (law.sf(left[:, None] + half * (1 + nodes)) * half) @ weights / law.mean()

    areas = area(edges[:-1], edges[1:])
    below, above = np.append(0, np.cumsum(areas)), np.append(np.cumsum(areas[::-1])[::-1], 0)

    def tail(t: np.ndarray, upper: bool) -> np.ndarray:
        t = t.clip(0, edges[-1])
        right = np.searchsorted(edges, t).clip(1)
        return above[right] + area(t, edges[right]) if upper else below[right - 1] + area(edges[right - 1], t)

    functions = partial(tail, upper=True), partial(tail, upper=False), lambda t: law.sf(t) / law.mean()
    return by_functions("ReLife", "EquilibriumDistribution", *functions, (0, law._support()[1]))


def at_covariates(model: Any, covariates: ArrayLike) -> LawLike:
    values = np.array(covariates, float).ravel().tolist()
    if "SemiParametric" in (name := type(model).__name__):
        times, survival = model.sf(*values, se=False)[:2]
        return staircase(name, times, survival, COX_LEFT)
    if name == "EquilibriumDistribution":
        baseline = ours(at_covariates(model.baseline, covariates))
        return baseline and _equilibrium(baseline)
    model = copy.deepcopy(model)
    return recognised("ReLife", name, lambda t: model.chf(t, *values), lambda t: model.hf(t, *values))
