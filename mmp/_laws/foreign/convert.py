"""Turning other libraries' laws into ours, alone or in a mixture."""

import numbers
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from mmp._laws.blend import Blend
from mmp._laws.competing import Least
from mmp._laws.empirical import is_falling_shares
from mmp._laws.foreign.building import LawLike
from mmp._laws.foreign.fitted import converted
from mmp._laws.law import Law


class Mixture(Blend):
    """The law that picks one of several laws at random, and draws from it.

    Parameters
    ----------
    laws : iterable of laws
        Each is anything that ``as_distribution`` takes.
    weights : array_like
        The relative probability of each law. They need not add up to 1.

    Examples
    --------
    One repair in four needs a part, and takes longer:

    >>> mmp.Mixture([mmp.Exponential(mean=2), mmp.Deterministic(50)], [3, 1]).mean()
    14.0
    """

    def __init__(self, laws: Iterable[LawLike], weights: ArrayLike) -> None:
        super().__init__(_as_laws(laws), weights)


class Earliest(Least):
    """The law of the least of several independent times, such as a life that any of several failure modes may end.

    Parameters
    ----------
    laws : iterable of laws
        Each is anything that ``as_distribution`` takes.

    Examples
    --------
    A tyre wears out, unless a puncture comes first:

    >>> tyre = mmp.Earliest([mmp.Weibull(shape=4, scale=4e4), mmp.Exponential(mean=5e4)])
    >>> round(float(tyre.sf(4e4)), 4)
    0.1653
    """

    def __init__(self, laws: Iterable[LawLike]) -> None:
        super().__init__(_as_laws(laws))


def _as_laws(laws: Iterable[LawLike]) -> list[Law]:
    if not isinstance(laws, Iterable):
        raise TypeError(f"laws must be a list of laws, got {laws!r}")
    return [as_distribution(law) for law in laws]


def as_distribution(x: LawLike, *, covariates: object = None) -> Law:
    """Convert another library's law or fitted model to an mmp law.

    Every argument that takes a law does this by itself, so call it only to inspect the law or to give ``covariates``.

    Parameters
    ----------
    x : object
        An mmp law; a SciPy law (frozen or new-style, continuous or discrete, or the result of ``scipy.stats.fit``); a
        model of SurPyval, ``reliability``, lifelines or ReLife; or a survival curve, as a pandas column by time.
    covariates : dict, pandas row or array_like, optional
        If ``x`` is a fitted regression, the values at which to read it.

    Returns
    -------
    Law
        It has the methods ``mean``, ``cv``, ``cdf``, ``sf``, ``ppf``, ``isf`` and ``sample``.

    Raises
    ------
    TypeError
        If ``x`` is not a law.
    ValueError
        If the probability below zero is 1e-6 or more; less is cut off. Also if the mean is infinite, unless that is
        because a share of the units never fails.

    Examples
    --------
    >>> from scipy import stats
    >>> round(mmp.as_distribution(stats.gamma(2, scale=3)).mean(), 6)
    6.0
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


def _hint(x: object) -> str:
    """Advice for an error message, from a guess at what the user meant by something that is no law."""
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


def _hint_for_numbers(x: object) -> str:
    try:
        values = np.asarray(x, float)
    except (TypeError, ValueError):
        return ""
    if values.ndim and values.size and is_falling_shares(values.reshape(len(values), -1)[:, 0]):
        return "; for a survival curve give one column by time, as pd.Series(survival, index=np.float64(times))"
    return "; for observed times use Empirical(values)" if values.ndim == 1 and not (values < 0).any() else ""


def named_law(name: str, x: LawLike, endless: bool = False) -> Law:
    """``as_distribution``, with the argument's name in any error. The time may be infinite only if ``endless``."""
    try:
        law = as_distribution(x)
        if not endless and (never := law._ending()[1]):
            raise ValueError(f"a share of {never:.3g} of {law!r} never ends, and only a System's life may do that")
        return law
    except (TypeError, ValueError) as error:
        raise (TypeError if isinstance(error, TypeError) else ValueError)(f"{name}: {error}") from None
