"""The parametric laws."""

import inspect
import math
from collections.abc import Hashable, KeysView
from functools import cache, lru_cache
from typing import Self, cast

import numpy as np
from scipy import special

from mmp._checks import positive, real
from mmp._laws.law import Law
from mmp._laws.shifted import Shifted

_NEARLY_NORMAL = 1e5
"""From this Gamma shape on, SciPy's incomplete gamma function loses its far lower tail."""


def _first_form(family: str, first: dict[str, object], second: dict[str, object]) -> bool:
    """Whether the first of a family's two sets of parameters was given."""
    given = [name for name, value in (first | second).items() if value is not None]
    if given not in (list(first), list(second)):
        forms = (" and ".join(f"{name}=" for name in form) for form in (first, second))
        raise TypeError(f"{family} takes either {' or '.join(forms)}, got {', '.join(given) or 'neither'}")
    return given == list(first)


def _check_finite(law: Law) -> None:
    if not (0 < law._scale < math.inf and 0 < law.mean() < math.inf):
        raise ValueError(f"the scale or mean of {law!r} is beyond the range of floats; use less extreme parameters")


def _exp(x: float) -> float:
    return math.exp(x) if x < 709 else math.inf


_OTHER_NAMES = {"beta": "shape", "k": "shape", "eta": "scale", "alpha": "scale", "location": "loc", "gamma": "loc"}
"""What other libraries call the Weibull parameters, for hints in error messages."""


class _Family(Law):
    """A parametric family. Given ``loc``, its constructor returns a ``Shifted`` law in place of a member."""

    _forms: tuple[str, str]
    """Its two sets of keywords. The second may have ``loc``."""

    def __new__(cls, *args: object, loc: float | None = None, **given: float | None) -> Self:
        if cls.__module__ == __name__ and (args or not given.keys() <= _keywords(cls)):
            wrong = [name for name in given if name not in _keywords(cls)]
            meant = [f"{x}= is {_OTHER_NAMES[x]}= here" for x in wrong if x in _OTHER_NAMES and cls is Weibull]
            got = "positional arguments" if args else ", ".join(f"{name}=" for name in wrong)
            forms = " or ".join(f"{cls.__name__}({form})" for form in cls._forms)
            raise TypeError("; ".join([f"write {forms}, got {got}", *meant]))
        if loc is not None and given.get("mean") is not None:
            raise TypeError(f"loc= goes with {cls._forms[1]}, since mean= might be with the shift or without")
        if loc is not None and real("loc", loc, least=0):
            return cast(Self, Shifted(cls(**given), float(loc)))
        return super().__new__(cls)


@cache
def _keywords(family: type[Law]) -> KeysView[str]:
    return inspect.signature(family.__init__).parameters.keys()


class _ShapeAndScale(_Family):
    """A family whose member of shape 1 is the exponential law."""

    _k: float
    _forms = "mean=, cv=", "shape=, scale="
    _one_peak = True

    @property
    def shape(self) -> float:
        return self._k

    @property
    def scale(self) -> float:
        return self._scale

    def _parameters(self) -> Hashable:
        return self._k, self._scale

    def _rate(self) -> float | None:
        return 1 / self._scale if self._k == 1 else None

    def __repr__(self) -> str:
        return f"{type(self).__name__}(shape={self._k:.6g}, scale={self._scale:.6g})"


class Weibull(_ShapeAndScale):
    """The Weibull law, with ``sf(t) = exp(-(t / scale) ** shape)``.

    Give either ``mean`` and ``cv``, or ``shape`` and ``scale``.

    Parameters
    ----------
    mean, cv : float
        The mean, and the coefficient of variation: the standard deviation over the mean.
    shape, scale : float
        A shape above 1 means that units wear out, and one below 1 that they tend to fail early.
    loc : float, optional
        A time from 0 up that is added to every draw. It goes with ``shape`` and ``scale``.

    Examples
    --------
    >>> round(mmp.Weibull(shape=2, scale=1000).mean())
    886
    >>> round(mmp.Weibull(mean=1000, cv=0.5).shape, 2)
    2.1
    """

    def __init__(
        self,
        *,
        mean: float | None = None,
        cv: float | None = None,
        shape: float | None = None,
        scale: float | None = None,
        loc: float | None = None,
    ) -> None:
        if _first_form("Weibull", {"mean": mean, "cv": cv}, {"shape": shape, "scale": scale}):
            self._k = _weibull_shape(real("cv", positive("cv", cv), least=1e-12, most=1e12))
            self._scale = positive("mean", mean) / math.gamma(1 + 1 / self._k)
        else:
            self._k = real("shape", positive("shape", shape), least=0.01)
            self._scale = positive("scale", scale)
        _check_finite(self)

    def mean(self) -> float:
        return self._scale * math.gamma(1 + 1 / self._k)

    def cv(self) -> float:
        return _weibull_cv(self._k)

    def _tail(self, t: np.ndarray, upper: bool) -> np.ndarray:
        hazard = (t / self._scale) ** self._k
        return np.exp(-hazard) if upper else -np.expm1(-hazard)

    def _quantile(self, p: np.ndarray, upper: bool) -> np.ndarray:
        return self._scale * (-np.log(p) if upper else -np.log1p(-p)) ** (1 / self._k)

    def _shape(self) -> Law:
        return _standard(Weibull, "shape", self._k, "scale", 1.0)


def _weibull_cv(shape: float) -> float:
    x = 1 / shape
    if x < 1e-3:  # the difference of log-gammas below would cancel, so use its series
        series = sum((-x) ** k * (2**k - 2) / k * float(special.zeta(k)) for k in range(2, 8))
        return math.sqrt(math.expm1(series))
    return math.sqrt(math.expm1(math.lgamma(1 + 2 * x) - 2 * math.lgamma(1 + x)))


@lru_cache(maxsize=4096)
def _weibull_shape(cv: float) -> float:
    if cv == 1:
        return 1.0
    from scipy.optimize import brentq

    bounds = (-math.log(cv) - 0.01, -math.log(cv) + 0.3) if cv < 1 else (-4.6, 0)  # shape * cv is from 1 to 1.29
    return math.exp(brentq(lambda log_shape: math.log(_weibull_cv(math.exp(log_shape)) / cv), *bounds, xtol=1e-15))


@lru_cache(maxsize=4096)
def _standard(family: type[Law], shape_name: str, shape: float, scale_name: str, scale: float) -> Law:
    return family(**{shape_name: shape, scale_name: scale})


class Exponential(Weibull):
    """The exponential law, whose failure rate is constant. Give either ``mean`` or ``rate``.

    Parameters
    ----------
    mean : float
        The mean, such as an MTBF or an MTTR.
    rate : float
        One over the mean.
    loc : float, optional
        A time from 0 up that is added to every draw. It goes with ``rate``.

    Examples
    --------
    >>> mmp.Exponential(rate=0.002)
    Exponential(mean=500)
    """

    _forms = "mean=", "rate="

    def __init__(self, *, mean: float | None = None, rate: float | None = None, loc: float | None = None) -> None:
        by_mean = _first_form("Exponential", {"mean": mean}, {"rate": rate})
        super().__init__(shape=1.0, scale=positive("mean", mean) if by_mean else 1 / positive("rate", rate))

    @property
    def rate(self) -> float:
        return 1 / self._scale

    def cv(self) -> float:
        return 1.0

    def __repr__(self) -> str:
        return f"Exponential(mean={self._scale:.6g})"


class Gamma(_ShapeAndScale):
    """The gamma law. Give either ``mean`` and ``cv``, or ``shape`` and ``scale``.

    Parameters
    ----------
    mean, cv : float
        The mean, and the coefficient of variation: the standard deviation over the mean.
    shape, scale : float
        The mean is ``shape * scale``.
    loc : float, optional
        A time from 0 up that is added to every draw. It goes with ``shape`` and ``scale``.

    Examples
    --------
    >>> mmp.Gamma(mean=8, cv=0.5)
    Gamma(shape=4, scale=2)
    """

    def __init__(
        self,
        *,
        mean: float | None = None,
        cv: float | None = None,
        shape: float | None = None,
        scale: float | None = None,
        loc: float | None = None,
    ) -> None:
        if _first_form("Gamma", {"mean": mean, "cv": cv}, {"shape": shape, "scale": scale}):
            self._k = real("cv", positive("cv", cv), least=1e-12, most=1e12) ** -2
            self._scale = positive("mean", mean) / self._k
        else:
            self._k = positive("shape", shape)
            self._scale = positive("scale", scale)
        _check_finite(self)

    def mean(self) -> float:
        return self._k * self._scale

    def cv(self) -> float:
        return self._k**-0.5

    def _tail(self, t: np.ndarray, upper: bool) -> np.ndarray:
        if self._k < _NEARLY_NORMAL:
            return (special.gammaincc if upper else special.gammainc)(self._k, t / self._scale)
        z = target = np.clip((t / self._scale - self._k) / math.sqrt(self._k), -40, 40)
        for _ in range(16):
            z = target - self._skew_correction(z)
        return special.ndtr(-z if upper else z)

    def _quantile(self, p: np.ndarray, upper: bool) -> np.ndarray:
        if upper and self._k < 1:  # SciPy's upper function is then twenty times as slow in the body of the law
            values, is_far = np.empty(p.shape), p < 0.1
            values[is_far] = special.gammainccinv(self._k, p[is_far])
            values[~is_far] = special.gammaincinv(self._k, 1 - p[~is_far])
            return self._scale * values
        if self._k < _NEARLY_NORMAL:
            return self._scale * (special.gammainccinv if upper else special.gammaincinv)(self._k, p)
        z = special.ndtri(p) * (-1 if upper else 1)
        return self._scale * (self._k + math.sqrt(self._k) * (z + self._skew_correction(z)))

    def _skew_correction(self, z: np.ndarray) -> np.ndarray:
        """The Cornish-Fisher series: how far the standardized quantile is from the normal one, ``z``."""
        h = self._k**-0.5
        third = (3 * z**4 + 7 * z**2 - 16) / 810 - h * (9 * z**5 + 256 * z**3 - 433 * z) / 38880
        return h * ((z**2 - 1) / 3 + h * ((z**3 - 7 * z) / 36 - h * third))

    def _shape(self) -> Law:
        return _standard(Gamma, "shape", self._k, "scale", 1.0)


class Lognormal(_Family):
    """The law of a time whose logarithm is normal. Give either ``mean`` and ``cv``, or ``mu`` and ``sigma``.

    Parameters
    ----------
    mean, cv : float
        The mean of the time, and its coefficient of variation: the standard deviation over the mean.
    mu, sigma : float
        The mean and the standard deviation of the logarithm.
    loc : float, optional
        A time from 0 up that is added to every draw. It goes with ``mu`` and ``sigma``.

    Examples
    --------
    >>> print(f"median {mmp.Lognormal(mean=8, cv=1).ppf(0.5):.2f}")
    median 5.66
    """

    _forms = "mean=, cv=", "mu=, sigma="
    _one_peak = True

    def __init__(
        self,
        *,
        mean: float | None = None,
        cv: float | None = None,
        mu: float | None = None,
        sigma: float | None = None,
        loc: float | None = None,
    ) -> None:
        if _first_form("Lognormal", {"mean": mean, "cv": cv}, {"mu": mu, "sigma": sigma}):
            self._sigma = math.sqrt(math.log1p(real("cv", positive("cv", cv), least=1e-12, most=1e12) ** 2))
            self._mu = math.log(positive("mean", mean)) - self._sigma**2 / 2
        else:
            self._mu = real("mu", mu)
            self._sigma = real("sigma", positive("sigma", sigma), most=15)
        self._scale = _exp(self._mu)
        _check_finite(self)

    @property
    def mu(self) -> float:
        return self._mu

    @property
    def sigma(self) -> float:
        return self._sigma

    def mean(self) -> float:
        return _exp(self._mu + self._sigma**2 / 2)

    def cv(self) -> float:
        return math.sqrt(math.expm1(self._sigma**2))

    def _tail(self, t: np.ndarray, upper: bool) -> np.ndarray:
        return special.ndtr(np.log(t / self._scale) / (-self._sigma if upper else self._sigma))

    def _quantile(self, p: np.ndarray, upper: bool) -> np.ndarray:
        return self._scale * np.exp(special.ndtri(p) * (-self._sigma if upper else self._sigma))

    def _parameters(self) -> Hashable:
        return self._mu, self._sigma

    def _shape(self) -> Law:
        return _standard(Lognormal, "sigma", self._sigma, "mu", 0.0)

    def __repr__(self) -> str:
        return f"Lognormal(mu={self._mu:.6g}, sigma={self._sigma:.6g})"


class Uniform(Law):
    """The uniform law on an interval.

    Parameters
    ----------
    low, high : float
        The ends of the interval, with ``0 <= low < high``.
    mean, cv : float
        In their place: the mean, and the coefficient of variation. That is at most 0.577, at which ``low`` is 0.

    Examples
    --------
    >>> mmp.Uniform(2, 6).mean()
    4.0
    """

    _one_peak = True

    def __init__(
        self, low: float | None = None, high: float | None = None, *, mean: float | None = None, cv: float | None = None
    ) -> None:
        if _first_form("Uniform", {"mean": mean, "cv": cv}, {"low": low, "high": high}):
            middle, reach = positive("mean", mean), math.sqrt(3) * positive("cv", cv)
            if reach > 1 + 1e-12:
                raise ValueError(
                    f"the cv of a Uniform is at most 1 / sqrt(3) = 0.577, or times would be negative; got {cv}"
                )
            low, high = middle * max(1 - reach, 0.0), middle * (1 + reach)
        self._low = real("low", low, least=0)
        self._scale = real("high", high)
        if self._low >= self._scale:
            raise ValueError(f"low must be below high, got {low} and {high}; for a fixed time use Deterministic")

    def mean(self) -> float:
        return (self._low + self._scale) / 2

    def cv(self) -> float:
        return (self._scale - self._low) / math.sqrt(12) / self.mean()

    def _tail(self, t: np.ndarray, upper: bool) -> np.ndarray:
        return np.clip((self._scale - t if upper else t - self._low) / (self._scale - self._low), 0, 1)

    def _quantile(self, p: np.ndarray, upper: bool) -> np.ndarray:
        reach = p * (self._scale - self._low)
        return self._scale - reach if upper else self._low + reach

    def _parameters(self) -> Hashable:
        return self._support()

    def _support(self) -> tuple[float, float]:
        return self._low, self._scale

    def _shape(self) -> Law:
        return Uniform(self._low / self._scale, 1.0)

    def __repr__(self) -> str:
        return f"Uniform({self._low:.6g}, {self._scale:.6g})"
