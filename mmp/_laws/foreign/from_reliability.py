"""The models of the package ``reliability``."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from mmp._laws.foreign.building import (
    FAMILIES,
    LawLike,
    by_hazard,
    checked,
    family_law,
    in_scipy,
    mixture,
    staircase,
    with_endless,
    with_instant,
)


def convert(model: Any) -> LawLike:
    if type(model).__name__ in ("KaplanMeier", "NelsonAalen", "RankAdjustment"):
        return staircase(type(model).__name__, model.xvals, model.SF)
    if type(model).__module__.endswith("ALT_fitters"):
        model = _at_use_stress(model)
    law = getattr(model, "best_distribution", None) or getattr(model, "distribution", model)
    guess = _guess(law)
    # The package's mean of a compound model is a sum on a coarse grid, or leaves out the share that fails at once.
    mean = law.mean if law.name in FAMILIES else math.nan
    return checked(f"{law.name} model of reliability", guess, lambda t: law.SF(xvals=t, show_plot=False), mean)


def _at_use_stress(fit: Any) -> Any:
    law = getattr(fit, "distribution_at_use_stress", None) or getattr(fit, "best_model_at_use_stress", None)
    if law is None:
        raise ValueError(
            f"this {type(fit).__name__} has a law for each stress, and none was chosen; fit it with use_level_stress="
        )
    return law


def _guess(law: Any) -> LawLike:
    if law.name == "Mixture":
        return mixture(map(convert, law.distributions), law.proportions)
    if law.name == "DSZI":
        return with_endless(with_instant(convert(law._DSZI_Model__base_distribution), law.ZI / law.DS), 1 - law.DS)
    if law.name == "Competing risks":
        return _first_of([_family(risk, in_scipy) for risk in law.distributions])
    return _family(law, family_law)


def _family(law: Any, make: Callable[..., LawLike]) -> LawLike:
    if law.name in FAMILIES:
        return make(law.name, law.parameters[:-1], law.parameters[-1])
    from scipy import stats

    others = {"Normal": stats.norm, "Gumbel": stats.gumbel_l, "Beta": stats.beta}
    if law.name not in others:
        raise TypeError(f"reliability's {law.name} model is not supported; build it from mmp's or SciPy's laws")
    return others[law.name](*law.parameters)


def _first_of(risks: list[Any]) -> LawLike:
    """The least of independent times, given as SciPy laws."""
    if (below := sum(risk.cdf(0) for risk in risks)) >= 1e-6:
        raise ValueError(f"these competing risks have a probability of {below:.3g} below zero; fit positive times")

    def hazard(t: np.ndarray) -> np.ndarray:
        return np.asarray(sum(risk.logsf(0) - risk.logsf(t) for risk in risks))

    def rate(t: np.ndarray) -> np.ndarray:
        return np.asarray(sum(np.exp(risk.logpdf(t) - risk.logsf(t)) for risk in risks))

    return by_hazard("reliability", "competing risks", hazard, rate)
