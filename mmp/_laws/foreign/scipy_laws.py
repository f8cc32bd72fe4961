"""SciPy's laws behind our interface, with their tails checked and, where they give out, recomputed."""

import io
import math
import pickle
from collections.abc import Callable, Hashable
from functools import lru_cache, partial
from typing import Any, TypeVar

import cloudpickle
import numpy as np
from scipy import stats
from scipy.optimize.elementwise import find_root

from mmp._caching import cached_property
from mmp._laws.empirical import Empirical
from mmp._laws.families import Exponential
from mmp._laws.foreign.moments import checked_moments
from mmp._laws.foreign.quiet import quietly
from mmp._laws.law import Law, digest

_T = TypeVar("_T")

_NEGLIGIBLE = 1e-6
"""The probability below zero, or the share of a mean, that may be dropped. It is the sampler's own tolerance."""
_MOST_ATOMS = 1 << 22
"""A discrete law may have this many values. Their table takes some 200 MB."""
_COARSE = 1e-6
"""Below this, a tail found as one minus the other has too few digits."""
_LATEST = 1e300
"""Where searches in time give up, short of overflow."""
_ROUNDING = 1e-14
"""A survival function that levels off below this has been clipped or rounded."""
_QUADRATURE = 1e-7
"""Replaces ``_ROUNDING`` where the survival function is one minus a cdf, which SciPy integrates to 1.5e-8 only."""
_LOST_ATOMS = 1e-10
"""The probability that a discrete law may have outside the atoms that are kept."""
_SUM_TOLERANCE = 1e-4
"""Probabilities that miss a sum of 1 by more are wrong. Rounding reaches 1e-6, in a Poisson law of mean 1e9."""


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
        if _is_built_in(family):
            return _named(name, tuple(map(float, x.args)), tuple((k, float(v)) for k, v in x.kwds.items()))
        return _convert(x, isinstance(family, stats.rv_discrete), name)
    if _is_new_style(x):
        discrete = any(kind.__name__ == "DiscreteDistribution" for kind in type(x).__mro__)
        return _convert(x, discrete, " ".join(str(x).split()))
    return None


def _is_built_in(family: Any) -> bool:
    """Whether a family is the one that SciPy has under its name, with the same support and options."""
    own = getattr(stats, family.name, None)
    if type(family) is not type(own):
        return False
    return all(getattr(family, x, None) == getattr(own, x, None) for x in ("a", "b", "parameterization"))


def _is_new_style(x: object) -> bool:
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
    below = float(_call(source, "cdf", np.array([-5e-324]))[0]) if ends[0] < 0 else 0.0
    if not below < _NEGLIGIBLE:
        raise ValueError(
            f"the law {name} has a probability of {below:.3g} below zero, and times cannot be negative; "
            "fit it with the location at 0 (floc=0 in SciPy), or cut it off with scipy.stats.truncate(law, lb=0), "
            "which takes a law from scipy.stats.make_distribution or scipy.stats.Normal"
        )
    if discrete:
        return _atoms(source, name, *ends)
    law = SciPyLaw(source, name, parameters, max(ends[0], 0.0), ends[1], below)
    if not math.isfinite(law.mean()):
        raise ValueError(f"the law {name} has no finite mean")
    return law


def _call(source: Any, method: str, *at: np.ndarray) -> np.ndarray:
    """Call a method under its old or new name. Every answer is checked later, so SciPy's complaints are dropped."""
    failures: tuple[type[Exception], ...] = (ArithmeticError, RuntimeError, ValueError)
    if method in ("ppf", "isf"):  # these can be found from the tails, whatever went wrong
        failures += (TypeError, Warning)
    if not hasattr(source, "ppf"):
        method = {"sf": "ccdf", "ppf": "icdf", "isf": "iccdf", "var": "variance"}.get(method, method)
    with quietly():
        try:
            return np.array(getattr(source, method)(*at), float)
        except failures:
            return np.full(at[0].shape if at else (), np.nan)


def _atoms(source: Any, name: str, low: float, high: float) -> Law:
    mean = float(_call(source, "mean"))
    if not math.isfinite(mean):
        raise ValueError(f"the law {name} has no finite mean")
    if hasattr(getattr(source, "dist", None), "xk"):
        values = source.dist.xk + (low - source.dist.xk.min())
        masses = source.dist.pk
    else:
        unshifted, shift = _without_shift(source)
        values, masses = _whole_numbers(unshifted, name, mean - shift)
        values = values + shift
    return Empirical(values[values >= 0], masses[values >= 0])


def _without_shift(source: Any) -> tuple[Any, float]:
    """A discrete law at ``loc=0``, and its ``loc``. The shifted ``pmf`` misses atoms where subtracting it rounds."""
    if not hasattr(source, "dist"):
        return source, 0.0
    count = source.dist.numargs
    shapes = dict(source.kwds)
    shift = source.args[count] if len(source.args) > count else shapes.pop("loc", 0)
    return (source.dist(*source.args[:count], **shapes) if shift else source), float(shift)


def _whole_numbers(source: Any, name: str, mean: float) -> tuple[np.ndarray, np.ndarray]:
    """The values and masses of a law on the integers, from its median out to where nothing is left."""
    low, high = source.support()
    middle = float(_call(source, "ppf", np.array([0.5]))[0])
    if not math.isfinite(middle):
        raise ValueError(f"the law {name} gives {middle} as its median; its ppf or cdf is broken")
    reach = 64
    while True:
        values = middle + np.arange(-reach, reach + 1)
        values = values[(values >= low) & (values <= high)]
        masses = _call(source, "pmf", values)
        beyond = reach * max(masses[0] * (values[0] > low), masses[-1] * (values[-1] < high))
        missing = 1 - masses.sum()
        if missing > _LOST_ATOMS:  # either the masses are rounded, or there are more past a gap
            missing = _call(source, "cdf", values[:1] - 1)[0] + _call(source, "sf", values[-1:])[0]
        if (beyond < 1e-20 and not missing > _LOST_ATOMS) or reach >= _MOST_ATOMS:
            break
        reach *= 4
    # A heavy tail can hold next to no probability and yet a part of the mean.
    if not beyond < _LOST_ATOMS or (beyond >= 1e-20 and mean - values @ masses > _NEGLIGIBLE * abs(mean)):
        raise ValueError(f"the law {name} spreads over more than {_MOST_ATOMS:,} values; use a continuous law")
    if missing > _QUADRATURE or not abs(masses.sum() - 1) < _SUM_TOLERANCE:
        raise ValueError(
            f"the probabilities of the law {name} add up to {masses.sum():.8g} within {reach:,} of its median, "
            "and not to 1; if the rest never fails, it has no finite mean"
        )
    return values, masses


class SciPyLaw(Law):
    """A continuous SciPy law, on condition that it is not negative."""

    def __init__(self, source: Any, name: str, parameters: Hashable, low: float, high: float, cut: float) -> None:
        self._source = source
        self._name = name
        self._given = parameters
        self._low = float(low)
        self._high = float(high)
        self._cut = cut
        self._median = float(_call(source, "ppf", np.array([0.5]))[0])
        if self._high == math.inf and (never := self._share_never_ending()):
            raise ValueError(
                f"in the law {name} a share of {never:.3g} never fails, so it has no finite mean; "
                "use a law in which all units fail"
            )
        if not self._low <= self._median <= self._high:
            raise ValueError(f"the law {name} gives {self._median} as its median; its ppf or cdf is broken")
        self._check_tails_agree()

    def _share_never_ending(self) -> float:
        """The level at which the survival function comes to rest, or 0 if it goes on falling."""
        t = self._median if 0 < self._median < math.inf else 1.0
        factor = 2.0
        levels = []
        while t < _LATEST:
            level = float(_call(self._source, "sf", np.array([t]))[0])
            if level <= (_ROUNDING if level * 2.0**53 % 1 else _QUADRATURE):
                return 0.0
            if not math.isnan(level):
                levels.append(level)
            t *= factor
            factor *= 2
        # The least level counts and not the last, since far out an integrated cdf misses the density altogether.
        levels.sort()
        return levels[0] if len(levels) > 1 and math.isclose(levels[0], levels[1], rel_tol=_SUM_TOLERANCE) else 0.0

    def _check_tails_agree(self) -> None:
        """A subclass may replace one of ``sf`` and ``cdf`` and inherit the other."""
        t = self._low + (self._median - self._low) * np.array([0.5, 1, 2])
        total = _call(self._source, "sf", t) + _call(self._source, "cdf", t)
        if (wrong := np.abs(total - 1) > _SUM_TOLERANCE).any():
            raise ValueError(
                f"the sf and cdf of the law {self._name} add up to {total[wrong][0]:.6g} at {t[wrong][0]:.6g}, "
                "and not to 1; one of them is wrong"
            )

    def mean(self) -> float:
        return self._moments[0]

    def cv(self) -> float:
        return self._moments[1]

    @cached_property
    def _moments(self) -> tuple[float, float]:
        with np.errstate(all="ignore"):
            return checked_moments(self, partial(_call, self._source), self._median, self._cut > 0)

    def _has_own(self, method: str) -> bool:
        """Whether the law defines this method itself, where SciPy would otherwise work it out numerically."""
        family = type(getattr(self._source, "dist", None))
        return getattr(family, method, None) is not getattr(stats.rv_continuous, method)

    def _tail(self, t: np.ndarray, upper: bool) -> np.ndarray:
        tail = _call(self._source, "sf" if upper else "cdf", t)
        if (lost := np.isnan(tail)).any():
            tail[lost] = 1 - _call(self._source, "cdf" if upper else "sf", t[lost])
        far = (t > self._median) == upper
        small = far & (t > self._low) & (t < self._high) & ~(tail >= _COARSE)
        if small.any() and self._has_own("_pdf"):  # a density found by differences is all noise in a far tail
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
        return 0 < end < math.inf and bool(
            _call(self._source, "pdf", np.array([inside]))[0] * abs(end - inside) > 1e-14
        )

    def _integrated_tail(self, t: np.ndarray, upper: bool) -> np.ndarray:
        """The density's integral from ``t`` to the end of the support, by a double-exponential rule."""
        nodes = np.arange(-64, 65) / 16
        ratio = np.exp(np.pi / 2 * np.sinh(nodes))
        weights = np.pi / 32 * np.cosh(nodes)
        end, t = self._high if upper else self._low, t[:, None]
        if end == math.inf:
            x = t + (t - self._median) * ratio
            weights = (t - self._median) * ratio * weights
        else:
            x = end + (t - end) / (1 + ratio)
            weights = abs(t - end) * ratio / (1 + ratio) ** 2 * weights
        density = np.nan_to_num(_call(self._source, "pdf", x), posinf=0.0)
        return (density * weights).sum(axis=1) + (0 if upper else self._cut)

    def _quantile(self, p: np.ndarray, upper: bool) -> np.ndarray:
        values = np.full(p.shape, np.nan)
        if self._has_own("_ppf"):
            asked = p * (1 - self._cut) + (0 if upper else self._cut)
            values = np.clip(_call(self._source, "isf" if upper else "ppf", asked), self._low, self._high)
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
            while (short := sign * excess(end, p) < 0).any() and factor < _LATEST:
                end[short] = min(self._low + span * factor**sign, self._high, _LATEST)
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

    def __reduce__(self) -> tuple[Callable[[bytes], Law], tuple[bytes]]:
        stream = io.BytesIO()
        _Pickler(stream).dump(self.__dict__)
        return _restore, (stream.getvalue(),)

    def __repr__(self) -> str:
        package = getattr(getattr(self._source, "dist", None), "package", "scipy.stats")
        return f"{package} {self._name}"


class _Pickler(cloudpickle.Pickler):
    """New-style laws hold local classes, and ``Normal.__new__`` would turn any normal into the standard one."""

    def reducer_override(self, obj: object) -> object:
        return (_blank, (type(obj),), obj.__dict__) if _is_new_style(obj) else super().reducer_override(obj)


def _blank(kind: type[_T]) -> _T:
    return object.__new__(kind)


def _restore(state: bytes) -> SciPyLaw:
    law = _blank(SciPyLaw)
    law.__dict__.update(pickle.loads(state))
    return law
