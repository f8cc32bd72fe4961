"""ReLife's lifetime models."""

import copy
from contextlib import suppress
from typing import Any

import numpy as np

from .building import (
    MISREAD,
    checked,
    family_law,
    recognised,
    staircase,
)
from .quiet import quietly


def convert(model: Any) -> Any:
    model, name = copy.deepcopy(model), type(model).__name__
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
    values = np.atleast_1d(np.array(covariates, float)).tolist()
    if "SemiParametric" in (name := type(model).__name__):
        return staircase(name, *model.sf(*values, se=False)[:2])
    return convert(model.freeze(*values))
