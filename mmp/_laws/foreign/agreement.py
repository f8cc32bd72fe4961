"""Checking a converted law against the survival function and the mean of the model that it came from."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from mmp._laws.families import _NEARLY_NORMAL, Gamma
from mmp._laws.foreign.quiet import quietly
from mmp._laws.law import Law

_TAILS = np.concatenate([10.0 ** -np.arange(14, 1, -2), np.linspace(0.05, 0.5, 10)])
"""Where each tail is compared: down to where one minus a cdf has no digit left."""
_EARLIEST = 1e-20
"""lifelines reads any time below 1e-25 as that time."""
_RELATIVE = 1e-7
"""A steep law magnifies the rounding of a time by its shape, which may be in the millions."""
_ABSOLUTE = 1e-14
"""The rounding of a survival function near 1, or of one that was found from a cdf."""
_MOST_CUT = 1e-6
"""The most mass below zero that a conversion cuts off."""
_ROUGH_GAMMA = 1e-5
"""The packages use SciPy's incomplete gamma function, which for huge shapes is wrong in lower tails below this."""


def disagreement(law: Law, sf: Callable[[np.ndarray], ArrayLike], mean: float, slack: float) -> str | None:
    """Describe how ``law`` differs from a model by more than rounding and ``slack``, or return None.

    ``sf`` and ``mean`` are the model's. A ``mean`` of NaN is not compared.
    """
    quantiles = np.concatenate([law.ppf(_TAILS), law.isf(_TAILS)])
    times = np.unique(np.append(quantiles[(quantiles > _EARLIEST) & (quantiles < math.inf)], 0.0))
    ours = law.sf(times)
    with quietly():
        theirs = np.asarray(sf(times), float).ravel()
    gaps = np.abs(ours - theirs)
    # The gap at time 0 is not judged: it is the mass that was cut off, by which all later values are scaled.
    cut = np.fmin(np.nan_to_num(gaps[0]), _MOST_CUT)
    gaps[0] = 0
    allowed = _RELATIVE * np.minimum(ours, 1 - ours) + _ABSOLUTE + 2 * cut + slack
    if isinstance(law, Gamma) and law.shape >= _NEARLY_NORMAL:
        allowed += _ROUGH_GAMMA
    # A model may give NaN at an end of its support, but not throughout.
    wrong = np.isnan(gaps) if np.isnan(gaps).mean() > 0.5 else gaps > allowed
    if wrong.any():
        worst = np.argmax(np.where(wrong, gaps, 0))
        return f"at {times[worst]:.6g} its survival function is {theirs[worst]:.9g}, not {ours[worst]:.9g}"
    if not (math.isnan(mean) or math.isclose(mean, law.mean(), rel_tol=10 * _MOST_CUT)):
        return f"its mean is {mean:.9g}, not {law.mean():.9g}"
    return None
