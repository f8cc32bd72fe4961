"""ReLife's lifetime models."""

import copy
from contextlib import suppress
from typing import Any

import numpy as np

from .building import (
    COX_LEFT,
    MISREAD,
    checked,
    family_law,
    recognised,
    staircase,
)
from .quiet import quietly


def convert(model: Any) -> Any:
    if "Frozen" in (name := type(model).__name__):  # which can be neither copied nor pickled
        return at_covariates(model.unfrozen, model.args)
    model = copy.deepcopy(model)
    if name in ("KaplanMeier", "ECDF"):
        return staircase(name, *model.sf()[:2])
    if name == "NelsonAalen":
        return staircase(name, model.chf()[0], np.exp(-model.chf()[1]))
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


def at_covariates(model: Any, covariates: Any) -> Any:
    values = np.array(covariates, float).ravel().tolist()
    if "SemiParametric" in (name := type(model).__name__):
        times, survival = model.sf(*values, se=False)[:2]
        return staircase(name, times, survival, COX_LEFT)
    model = copy.deepcopy(model)
    return recognised("ReLife", name, lambda t: model.chf(t, *values), lambda t: model.hf(t, *values))
