"""Laws of observed or fixed times."""

import math
from collections.abc import Hashable
from typing import Self, cast

import numpy as np
from numpy.typing import ArrayLike

from mmp._checks import flag, real, reals
from mmp._laws import smoothing
from mmp._laws.functions import NO_ATOMS
from mmp._laws.law import Law, digest


def normalized_weights(weights: ArrayLike, size: int, what: str) -> np.ndarray:
    shares = reals("weights", weights)
    if shares.shape != (size,):
        raise ValueError(f"weights must have one entry for each of the {size} {what}, got shape {shares.shape}")
    if not 0 < shares.sum() < math.inf:
        raise ValueError(f"weights must be finite and not all zero, got a sum of {shares.sum()}")
    return shares / math.fsum(shares)


def is_falling_shares(values: ArrayLike) -> bool:
    """Whether these numbers might be the probabilities of a survival curve."""
    array = np.asarray(values)
    if array.dtype.kind != "f" or array.size < 2 or array.size != len(array):
        return False
    return bool(0 <= array.min() < array.max() <= 1 and (np.diff(array.ravel()) <= 0).all())


def is_survival_curve(x: object) -> bool:
    """Whether ``x`` is a pandas column of survival probabilities, indexed by time and not by row number."""
    if not hasattr(index := getattr(x, "index", None), "is_monotonic_increasing"):
        return False
    assert index is not None
    timed = index.dtype.kind == "f" or (index.dtype.kind in "iu" and str(index.name).lower().startswith("time"))
    return bool(timed and index.is_monotonic_increasing and is_falling_shares(np.asarray(x)))


class Empirical(Law):
    """The law that draws one of the observed times.

    Parameters
    ----------
    values : array_like
        A list, array or pandas column. They must be completed times: a censored time is not a failure time.
    weights : array_like, optional
        The relative probability of each value. By default all are equally likely.
    smooth : bool, default False
        Spread each value into a narrow lognormal law. That keeps the mean and about the cv, and gives a continuous law,
        whose rare failures can be accelerated. Its tails beyond the data are a guess.

    Examples
    --------
    >>> mmp.Empirical([2, 3, 3, 8]).mean()
    4.0
    """

    _discrete = True

    def __new__(cls, *_: object, smooth: bool = False, **__: object) -> Self:
        return cast(Self, object.__new__(Smoothed if flag("smooth", smooth) and cls is Empirical else cls))

    def __init__(self, values: ArrayLike, weights: ArrayLike | None = None, *, smooth: bool = False) -> None:
        if type(values).__name__ == "CensoredData":
            raise TypeError(
                "values must be completed times, and a censored time is not one; fit a law to them, "
                "as in stats.weibull_min(*stats.weibull_min.fit(data, floc=0))"
            )
        if is_survival_curve(values):
            raise ValueError("values is a survival curve, and holds no times; use mmp.as_distribution(curve)")
        times = reals("values", values)
        if times.ndim != 1 or not times.size:
            raise ValueError(f"values must be one non-empty list or column of times, got shape {times.shape}")
        if np.isinf(times).any():
            raise ValueError("values must be finite, got inf")
        shares = np.ones(times.size) if weights is None else normalized_weights(weights, times.size, "values")
        self._values, index = np.unique(times[shares > 0] + 0.0, return_inverse=True)
        masses = np.bincount(index, shares[shares > 0])
        self._masses = masses / masses.sum()
        # Each tail is summed from its own end, in extended precision where there is any.
        below, above = (np.cumsum(np.append(0, m), dtype=np.longdouble) for m in (masses, masses[::-1]))
        self._below = (below / below[-1]).astype(float)
        self._above = (above / above[-1]).astype(float)

    vars(__new__)["__wrapped__"] = __init__  # so that help() shows the signature of __init__

    def mean(self) -> float:
        return float((self._values * self._masses).sum())

    def cv(self) -> float:
        mean = self.mean()
        return math.sqrt(((self._values / mean - 1) ** 2 * self._masses).sum()) if mean else 0.0

    def _tail(self, t: np.ndarray, upper: bool) -> np.ndarray:
        reached = np.searchsorted(self._values, t, "right")
        return self._above[self._values.size - reached] if upper else self._below[reached]

    def _quantile(self, p: np.ndarray, upper: bool) -> np.ndarray:
        if upper:
            return self._values[self._values.size - np.searchsorted(self._above, p, "right")]
        return self._values[np.searchsorted(self._below, p) - 1]

    def _parameters(self) -> Hashable:
        return digest(self._values, self._masses)

    def _support(self) -> tuple[float, float]:
        return float(self._values[0]), float(self._values[-1])

    def _atoms(self) -> tuple[np.ndarray, np.ndarray]:
        return self._values, self._masses

    def __repr__(self) -> str:
        return f"Empirical({self._values.size} distinct values, mean={self.mean():.6g})"


class Smoothed(Empirical):
    """The continuous law that ``Empirical(..., smooth=True)`` makes."""

    _discrete = False

    def __init__(self, values: ArrayLike, weights: ArrayLike | None = None, *, smooth: bool = True) -> None:
        super().__init__(values, weights)
        if self._values.size < 2 or not self._values[0]:
            cause = "a time of 0" if self._values.size > 1 else "only one distinct value"
            raise ValueError(f"smooth=True needs times above 0 that differ, and values has {cause}")
        shares = np.ones(np.size(values)) if weights is None else normalized_weights(weights, np.size(values), "values")
        self._mixture = smoothing.kernel_estimate(self._values, self._masses, shares.sum() ** 2 / (shares @ shares))

    def cv(self) -> float:
        return self._mixture.cv()

    def _tail(self, t: np.ndarray, upper: bool) -> np.ndarray:
        return self._mixture.tail(np.log(t), upper)

    def _quantile(self, p: np.ndarray, upper: bool) -> np.ndarray:
        return np.exp(self._mixture.quantile(p, upper))

    def _parameters(self) -> Hashable:
        return digest(self._values, self._masses, np.array([self._mixture.width]))

    def _support(self) -> tuple[float, float]:
        return 0.0, math.inf

    def _atoms(self) -> tuple[np.ndarray, np.ndarray]:
        return NO_ATOMS

    def __repr__(self) -> str:
        return f"{super().__repr__()[:-1]}, smooth=True)"


class Deterministic(Empirical):
    """The law of a time that is always the same.

    Parameters
    ----------
    value : float
        The time, from 0 up. In a ``Mixture``, infinity is a life that never ends.

    Examples
    --------
    >>> mmp.Deterministic(8).cdf([7, 8]).tolist()
    [0.0, 1.0]
    """

    def __init__(self, value: float) -> None:
        endless = isinstance(value, float) and value == math.inf
        super().__init__([0 if endless else real("value", value, least=0)])
        self._values += math.inf if endless else 0.0

    def cv(self) -> float:
        return 0.0

    def _ending(self) -> tuple[Law | None, float]:
        return (self, 0.0) if self._values[0] < math.inf else (None, 1.0)

    def __repr__(self) -> str:
        return f"Deterministic({self.mean():.6g})"
