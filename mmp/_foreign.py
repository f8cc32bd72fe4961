"""Turning other libraries' laws into ours."""

import sys
from typing import Any

from ._fitted import from_fitted
from ._law import Law


def as_distribution(x: Any) -> Law:
    """``x`` as a law. It may be one of mmp's own, a SciPy law, or a model of SurPyval, ``reliability`` or lifelines.

    SciPy's may be frozen or new-style, continuous or discrete, or the result of ``scipy.stats.fit``. Mass below zero
    is cut off if it is under 1e-6, and refused otherwise. So is a law with no finite mean.
    """
    if isinstance(x, Law):
        return x
    if (fitted := from_fitted(x)) is not None:
        return as_distribution(fitted)
    if "scipy.stats" in sys.modules:
        from ._scipy import from_scipy

        if type(x).__name__ == "FitResult" and hasattr(x, "_dist"):
            x = x._dist(*x.params)
        if (law := from_scipy(x)) is not None:
            return law
    raise TypeError(
        f"expected a law, such as mmp.Weibull(mean=1, cv=0.5) or scipy.stats.gamma(2), got {x!r:.80}{_hint(x)}"
    )


def _hint(x: Any) -> str:
    if isinstance(x, int | float):
        return "; for a fixed time use Deterministic(value), and for observed times Empirical(values)"
    if type(x).__name__ == "CensoredData":
        return "; fit it first, as in stats.weibull_min(*stats.weibull_min.fit(data, floc=0))"
    if isinstance(x, tuple):
        return "; a tuple from SciPy's fit needs its family, as in stats.weibull_min(*parameters)"
    return "; for observed times use Empirical(values)" if hasattr(x, "__array__") or isinstance(x, list) else ""


def named_law(name: str, x: Any) -> Law:
    """``as_distribution``, with the argument's name in any error."""
    try:
        return as_distribution(x)
    except (TypeError, ValueError) as error:
        raise (TypeError if isinstance(error, TypeError) else ValueError)(f"{name}: {error}") from None
