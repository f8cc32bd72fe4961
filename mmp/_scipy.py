"""SciPy's laws behind our interface, with their tails checked and, where they give out, recomputed."""

import io
import math
import pickle
import warnings
from collections.abc import Callable, Hashable
from functools import lru_cache
from typing import Any

import cloudpickle
import numpy as np
from scipy import stats
from scipy.optimize.elementwise import find_root

from ._caching import cached_property
from ._empirical import Empirical
from ._families import Exponential
from ._law import Law, digest
from ._quadrature import rule

_NEGLIGIBLE = 1e-6
_MOST_ATOMS = 1 << 22
_COARSE = 1e-6
"""Below this, a tail found as one minus the other has too few digits."""


def from_scipy(x: Any) -> Law | None:
    """The law for a SciPy object, or None if ``x`` is not one."""
    if isinstance(x, stats.rv_continuous | stats.rv_discrete):
        name = getattr(x, "name", "")
        if x.numargs or x is getattr(stats, name, None):
            raise TypeError(f"scipy.stats.{name} needs its parameters: call it, as in scipy.stats.gamma(2, scale=3)")
        x = x()
    family: Any = getattr(x, "dist", None)
    if isinstance(family, stats.rv_continuous | stats.rv_discrete):
        if any(np.ndim(value) for value in (*x.args, *x.kwds.values())):
            raise ValueError("a SciPy law must have scalar parameters, got arrays")
        name = family.name
        if type(family) is type(getattr(stats, name, None)):
            return _named(name, tuple(map(float, x.args)), tuple((k, float(v)) for k, v in x.kwds.items()))
        return _convert(x, isinstance(family, stats.rv_discrete), name)
    if _is_new_style(x):
        discrete = any(kind.__name__ == "DiscreteDistribution" for kind in type(x).__mro__)
        return _convert(x, discrete, " ".join(str(x).split()))
    return None


def _is_new_style(x: Any) -> bool:
    return any(kind.__name__ == "_ProbabilityDistribution" for kind in type(x).__mro__)


@lru_cache(maxsize=256)
def _named(name: str, args: tuple[float, ...], keywords: tuple[tuple[str, float], ...]) -> Law:
    frozen = getattr(stats, name)(*args, **dict(keywords))
    if name == "expon" and frozen.support()[0] == 0:
        return Exponential(mean=frozen.mean())
    text = ", ".join([f"{value:.6g}" for value in args] + [f"{key}={value:.6g}" for key, value in keywords])
    return _convert(frozen, isinstance(frozen.dist, stats.rv_discrete), f"{name}({text})", (name, args, keywords))


def _convert(source: Any, discrete: bool, name: str, parameters: Hashable = None) -> Law:
    ends = np.array(source.support(), float)
    if ends.shape != (2,) or np.isnan(ends).any():
        raise ValueError(f"the SciPy law {name} has invalid or array parameters")
    below = float(_ask(source, "cdf", np.array([-5e-324]))[0]) if ends[0] < 0 else 0.0
    if not below < _NEGLIGIBLE:
        raise ValueError(
            f"the law {name} has a probability of {below:.3g} below zero, and times cannot be negative; "
            "truncate it, for example with scipy.stats.truncnorm"
        )
    if discrete:
        return _atoms(source, name, *ends)
    law = SciPyLaw(source, name, parameters, max(ends[0], 0.0), ends[1], below)
    if not math.isfinite(law.mean()):
        raise ValueError(f"the law {name} has no finite mean")
    return law


def _ask(source: Any, method: str, *at: np.ndarray) -> np.ndarray:
    """Call a method under its old or new name. Every answer is checked later, so SciPy's complaints are dropped."""
    if not hasattr(source, "ppf"):
        method = {"sf": "ccdf", "ppf": "icdf", "isf": "iccdf", "var": "variance"}.get(method, method)
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            return np.array(getattr(source, method)(*at), float)
        except (ArithmeticError, RuntimeError, ValueError):
            return np.full(at[0].shape if at else (), np.nan)


def _atoms(source: Any, name: str, low: float, high: float) -> Law:
    if not math.isfinite(_ask(source, "mean")):
        raise ValueError(f"the law {name} has no finite mean")
    if hasattr(getattr(source, "dist", None), "xk"):
        values, masses = source.dist.xk + (low - source.dist.xk.min()), source.dist.pk
    else:
        middle = float(_ask(source, "ppf", np.array([0.5]))[0])
        reach = 64
        while True:
            values = middle + np.arange(-reach, reach + 1)
            values = values[(values >= low) & (values <= high)]
            masses = _ask(source, "pmf", values)
            beyond = reach * max(masses[0] * (values[0] > low), masses[-1] * (values[-1] < high))
            if beyond < 1e-20 or reach >= _MOST_ATOMS:
                break
            reach *= 4
        if not beyond < 1e-10:
            raise ValueError(f"the law {name} spreads over more than {_MOST_ATOMS:,} values; use a continuous law")
    return Empirical(values[values >= 0], masses[values >= 0])


class SciPyLaw(Law):
    """A continuous SciPy law, on condition that it is not negative."""

    def __init__(self, source: Any, name: str, parameters: Hashable, low: float, high: float, cut: float) -> None:
        self._source, self._name, self._given = source, name, parameters
        self._low, self._high, self._cut = float(low), float(high), cut
        self._median = float(_ask(source, "ppf", np.array([0.5]))[0])
        if not self._low <= self._median <= self._high:
            raise ValueError(f"the law {name} gives {self._median} as its median; its ppf or cdf is broken")

    def mean(self) -> float:
        return self._moments[0]

    def cv(self) -> float:
        return self._moments[1]

    @cached_property
    def _moments(self) -> tuple[float, float]:
        # SciPy's moments can be finite, negative or NaN where the true ones are infinite, so look at the tail too.
        with np.errstate(all="ignore"):
            far = self._quantile(np.array([1e-8, 1e-10, 1e-12]), True)
            indices = math.log(100) / np.diff(np.log(far))
        index = indices[1] if abs(indices[0] - indices[1]) < 0.005 else math.inf
        mean = math.inf if index < 1.001 else float(_ask(self._source, "mean"))
        variance = math.inf if index < 2.001 else float(_ask(self._source, "var"))
        if mean != math.inf and (self._cut or not (mean > 0 and variance > 0)):
            values, weights = rule(self)
            mean = float(weights @ values)
            variance = variance if variance == math.inf else float(weights @ (values - mean) ** 2)
        return mean, math.sqrt(variance) / mean

    def _tail(self, t: np.ndarray, upper: bool) -> np.ndarray:
        tail = _ask(self._source, "sf" if upper else "cdf", t)
        if (lost := np.isnan(tail)).any():
            tail[lost] = 1 - _ask(self._source, "cdf" if upper else "sf", t[lost])
        far = (t > self._median) == upper
        if (small := far & (t > self._low) & (t < self._high) & ~(tail >= _COARSE)).any():
            given, integral = tail[small], self._integrated_tail(t[small], upper)
            # A difference from 1 gives itself away: it is a multiple of 2**-53, or off by about that much.
            coarse = ~(given * 2.0**53 % 1 > 0) | (np.abs(given - integral) < 5e-15)
            if self._crowded(upper):
                coarse = np.isnan(given)
            tail[small] = np.where(coarse & ~(np.abs(given - integral) < 1e-8 * given), integral, given)
        tail = np.where(np.isnan(tail), ~far, tail)
        return np.clip((tail - (0 if upper else self._cut)) / (1 - self._cut), 0, 1)

    def _crowded(self, upper: bool) -> bool:
        """Whether an end of the support has mass within one float of it, which the density's integral would miss."""
        end = self._high if upper else self._low
        inside = math.nextafter(end, self._median)
        return 0 < end < math.inf and bool(_ask(self._source, "pdf", np.array([inside]))[0] * abs(end - inside) > 1e-14)

    def _integrated_tail(self, t: np.ndarray, upper: bool) -> np.ndarray:
        """The density's integral from ``t`` to the end of the support, by a double-exponential rule."""
        nodes = np.arange(-64, 65) / 16
        ratio, weights = np.exp(np.pi / 2 * np.sinh(nodes)), np.pi / 32 * np.cosh(nodes)
        end, t = self._high if upper else self._low, t[:, None]
        if end == math.inf:
            x, weights = t + (t - self._median) * ratio, (t - self._median) * ratio * weights
        else:
            x, weights = end + (t - end) / (1 + ratio), abs(t - end) * ratio / (1 + ratio) ** 2 * weights
        density = np.nan_to_num(_ask(self._source, "pdf", x), posinf=0.0)
        return (density * weights).sum(axis=1) + (0 if upper else self._cut)

    def _quantile(self, p: np.ndarray, upper: bool) -> np.ndarray:
        values = np.full(p.shape, np.nan)
        if getattr(type(getattr(self._source, "dist", None)), "_ppf", None) is not stats.rv_continuous._ppf:
            asked = p * (1 - self._cut) + (0 if upper else self._cut)
            values = np.clip(_ask(self._source, "isf" if upper else "ppf", asked), self._low, self._high)
        wrong = ~np.isfinite(values)
        around = [self._tail(values[~wrong] * (1 + shift), upper) for shift in (-3e-16, 3e-16)]
        wrong[~wrong] = ~(np.abs(np.clip(p[~wrong], np.minimum(*around), np.maximum(*around)) / p[~wrong] - 1) < 2e-8)
        if wrong.any():
            values[wrong] = self._invert(p[wrong], upper)
        return values

    def _invert(self, p: np.ndarray, upper: bool) -> np.ndarray:
        def excess(t: np.ndarray, p: np.ndarray) -> np.ndarray:
            tail = self._tail(t.ravel(), upper).reshape(t.shape)
            return np.log(np.maximum(tail, 1e-300) / p) * (-1 if upper else 1)

        span = max(self._median - self._low, 1e-300)
        ends = []
        for sign in (-1, 1):  # step away from the median, ever faster, until the root is passed
            end, factor = np.full(p.shape, self._median), 2.0
            while (short := sign * excess(end, p) < 0).any() and factor < 1e300:
                end[short] = min(self._low + span * factor**sign, self._high, 1e300)
                factor *= min(factor**0.5, 1e20)
            ends.append(end)
        found = find_root(excess, ends, args=(p,), tolerances={"fatol": 1e-11, "xrtol": 3e-16}, maxiter=200).x
        return np.where(np.isfinite(found), found, np.where((p < 0.5) == upper, ends[1], self._low))

    def _parameters(self) -> Hashable:
        if self._given is not None:
            return self._given
        p = np.concatenate([2.0 ** -np.arange(2, 40, 2), np.linspace(0.01, 0.5, 50)])
        with np.errstate(all="ignore"):
            return digest(self._quantile(p, False), self._quantile(p, True))

    def _support(self) -> tuple[float, float]:
        return self._low, self._high

    def __reduce__(self) -> tuple[Callable[..., Any], tuple[bytes]]:
        stream = io.BytesIO()
        _Pickler(stream).dump(self.__dict__)
        return _restore, (stream.getvalue(),)

    def __repr__(self) -> str:
        package = getattr(getattr(self._source, "dist", None), "package", "scipy.stats")
        return f"{package} {self._name}"


class _Pickler(cloudpickle.Pickler):
    """New-style laws hold local classes, and ``Normal.__new__`` would turn any normal into the standard one."""

    def reducer_override(self, obj: Any) -> Any:
        return (_blank, (type(obj),), obj.__dict__) if _is_new_style(obj) else super().reducer_override(obj)


def _blank(kind: type) -> Any:
    return object.__new__(kind)


def _restore(state: bytes) -> SciPyLaw:
    law = _blank(SciPyLaw)
    law.__dict__.update(pickle.loads(state))
    return law
