"""Turning other libraries' laws into ours, alone or in a mixture."""

import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mmp._laws.blend import Blend
from mmp._laws.empirical import is_falling_shares
from mmp._laws.foreign.fitted import converted
from mmp._laws.law import Law


class Mixture(Blend):
    """``Mixture(laws, weights)``: a draw from one of ``laws``, picked in proportion to ``weights``."""

    def __init__(self, laws: Iterable[Any], weights: ArrayLike) -> None:
        if not isinstance(laws, Iterable):
            raise TypeError(f"laws must be a list of laws, got {laws!r}")
        super().__init__([as_distribution(law) for law in laws], weights)


def as_distribution(x: Any, *, covariates: Any = None) -> Law:
    """``x`` as a law. It may be one of mmp's own, a SciPy law, or a model of SurPyval, ``reliability``,
    lifelines or ReLife; a regression, at ``covariates``; or a survival curve, as a pandas column by time.

    SciPy's may be frozen or new-style, continuous or discrete, or the result of ``scipy.stats.fit``. Mass below zero
    is cut off if it is under 1e-6, and refused otherwise. So is a law with no finite mean, unless that is because
    a share of its units never fails.
    """
    if isinstance(x, Law) and covariates is None:
        return x
    if isinstance(law := converted(x, covariates), Blend):
        mixture = Mixture.__new__(Mixture)  # not built anew, which would round the weights again
        vars(mixture).update(vars(law))
        return mixture
    if law is not None:
        return law
    kind = x if isinstance(x, type) else type(x)
    package = kind.__module__.partition(".")[0]
    origin = "" if package == "builtins" else f", {'the class' if x is kind else 'a'} {kind.__name__} of {package}"
    raise TypeError(
        f"expected a law, such as mmp.Weibull(mean=1, cv=0.5) or scipy.stats.gamma(2), got {x!r:.80}{origin}{_hint(x)}"
    )


def _hint(x: Any) -> str:
    if isinstance(x, numbers.Real):
        return (
            f"; for an MTBF or an MTTR use Exponential(mean={x}), for a fixed time Deterministic(value), "
            "and for observed times Empirical(values)"
        )
    if type(x).__name__ == "CensoredData":
        return "; fit it first, as in stats.weibull_min(*stats.weibull_min.fit(data, floc=0))"
    if isinstance(x, tuple):
        return "; a tuple from SciPy's fit needs its family, as in stats.weibull_min(*parameters)"
    return _hint_for_numbers(x) if isinstance(x, list) or (hasattr(x, "__array__") and not isinstance(x, type)) else ""


def _hint_for_numbers(x: Any) -> str:
    try:
        values = np.asarray(x, float)
    except (TypeError, ValueError):
        return ""
    if values.ndim and values.size and is_falling_shares(values.reshape(len(values), -1)[:, 0]):
        return "; for a survival curve give one column by time, as pd.Series(survival, index=np.float64(times))"
    return "; for observed times use Empirical(values)" if values.ndim == 1 and not (values < 0).any() else ""


def named_law(name: str, x: Any, endless: bool = False) -> Law:
    """``as_distribution``, with the argument's name in any error. Only an ``endless`` time may have no end."""
    try:
        law = as_distribution(x)
        if not endless and (never := law._ending()[1]):
            raise ValueError(f"a share of {never:.3g} of {law!r} never ends, and only a System's life may do that")
        return law
    except (TypeError, ValueError) as error:
        raise (TypeError if isinstance(error, TypeError) else ValueError)(f"{name}: {error}") from None
