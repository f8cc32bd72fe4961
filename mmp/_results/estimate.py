"""Uncertain figures, and the rules that give their intervals."""

import math
import numbers
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from types import EllipsisType
from typing import Any, SupportsIndex, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, DTypeLike
from scipy import special

from mmp import _checks

Value: TypeAlias = Any
"""What an ``Estimate`` holds: a float for one figure, and an array for several. It is not declared as their union,
since a type checker would then refuse both ``round(x.value, 2)`` and ``x.value[0]``."""
Reals: TypeAlias = float | np.ndarray
Interval: TypeAlias = tuple[Reals, Reals]
_Number: TypeAlias = float | numbers.Real
_Index: TypeAlias = SupportsIndex | slice | EllipsisType | Sequence[int] | np.ndarray | None
Rule = Callable[..., Interval]
"""Takes the probability left out on one side, then an estimate's ``_terms``, and gives the interval's two ends."""
Z_95 = 1.959963984540054
"""The half-width of a normal 95% interval, in standard errors."""
DRIFTING = 4.5
"""Halves of a run that differ by more standard errors have not settled. By chance, one run in 30,000 does."""

UNSEEN = 2.6
"""The standard error, in paths, that stands for a kind of path that a run never met: as many as 11.5 of them are
expected once in 100,000 such runs, and the interval of that level reaches 4.4 standard errors."""


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """A simulated figure, or an array of them, with its uncertainty.

    The estimating calls make estimates; there is no need to build one. Arithmetic with a Python number gives an
    estimate, with its interval. With NumPy's arrays and scalars it gives plain values. ``round``, ``int``, ``abs`` and
    comparisons go by the value. An array of figures can be indexed.

    Parameters
    ----------
    value, stderr
        The estimate and its standard error: floats, or arrays of one shape. Both are attributes too.

    Attributes
    ----------
    low, high
        The 95% interval, which need not be symmetric. ``interval(level)`` gives others.

    Examples
    --------
    >>> system = mmp.System(mmp.Exponential(mean=1), mmp.Exponential(mean=1))
    >>> mttf = mmp.first_failure(system, runs=1e6, rng=1).mttf
    >>> round(mttf.value, 1), mttf.low < mttf.value < mttf.high
    (2.0, True)
    >>> round(24 * mttf)
    48
    """

    value: Value
    stderr: Value
    _rule: Rule
    _terms: tuple[Reals, ...]
    _influence: np.ndarray | None = None
    """Each group's share of the error, on the last axis. Runs with one seed are paired through it."""

    @property
    def low(self) -> Value:
        return self.interval()[0]

    @property
    def high(self) -> Value:
        return self.interval()[1]

    def interval(self, level: float = 0.95) -> tuple[Value, Value]:
        """The ends of an interval that covers the true value with probability ``level``."""
        if not 0 < _checks.real("level", level) < 1:
            raise ValueError(f"level must be between 0 and 1, such as 0.99, got {level}")
        with np.errstate(all="ignore"):
            low, high = self._rule((1 - level) / 2, *self._terms)
        low, high = np.fmin(low, self.value), np.fmax(high, self.value)
        # Next to 1, floats may be too coarse to show the width.
        return plain(np.where((low == high) & (self.stderr > 0), np.nextafter(low, 0), low)), plain(high)

    def __float__(self) -> float:
        return float(self.value)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.value, dtype=dtype)

    def __len__(self) -> int:
        if not np.ndim(self.value):
            raise TypeError("this Estimate is a single figure, not an array")
        return len(self.value)

    def __bool__(self) -> bool:
        return True

    def __iter__(self) -> Iterator["Estimate"]:
        return (self[i] for i in range(len(self)))

    def __getitem__(self, index: _Index | tuple[_Index, ...]) -> "Estimate":
        value, stderr, *terms = (
            plain(np.broadcast_to(term, np.shape(self.value))[index])
            for term in (self.value, self.stderr, *self._terms)
        )
        influence = None if self._influence is None or np.ndim(self.value) != 1 else self._influence[index]
        return Estimate(value, stderr, self._rule, tuple(terms), influence)

    def _linear(self, other: _Number, terms: Callable[[float], tuple[float, float]]) -> "Estimate":
        return scaled(self, *terms(float(other))) if _is_number(other) else NotImplemented

    def __add__(self, other: _Number) -> "Estimate":
        return self._linear(other, lambda x: (1.0, x))

    def __sub__(self, other: _Number) -> "Estimate":
        return self._linear(other, lambda x: (1.0, -x))

    def __rsub__(self, other: _Number) -> "Estimate":
        return self._linear(other, lambda x: (-1.0, x))

    def __mul__(self, other: _Number) -> "Estimate":
        return self._linear(other, lambda x: (x, 0.0))

    def __truediv__(self, other: _Number) -> "Estimate":
        return self._linear(other, lambda x: (1 / x, 0.0))

    def __rtruediv__(self, other: _Number) -> "Estimate":
        return _power(self, -1.0) * other if _is_number(other) else NotImplemented

    def __pow__(self, other: _Number) -> "Estimate":
        return _power(self, float(other)) if _is_number(other) else NotImplemented

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Estimate":
        return scaled(self, -1.0)

    def __abs__(self) -> Value:
        return abs(self.value)

    def __int__(self) -> int:
        return int(self.value)

    def __round__(self, digits: int | None = None) -> Value:
        return np.round(self.value, digits or 0) if np.ndim(self.value) else round(self.value, digits)

    def __lt__(self, other: _Number | ArrayLike) -> Value:
        return self.value < _lone(other)

    def __le__(self, other: _Number | ArrayLike) -> Value:
        return self.value <= _lone(other)

    def __gt__(self, other: _Number | ArrayLike) -> Value:
        return self.value > _lone(other)

    def __ge__(self, other: _Number | ArrayLike) -> Value:
        return self.value >= _lone(other)

    def __format__(self, spec: str) -> str:
        return format(self.value, spec) if spec else str(self)

    def __str__(self) -> str:
        if np.ndim(self.value):
            pairs = np.vectorize(_with_error, otypes=[object])(self.value, self.stderr)
            return np.array2string(pairs, separator=", ", threshold=20, formatter={"object": str})
        low, high = (rounded(end, self.stderr) for end in self.interval())
        return f"{rounded(self.value, self.stderr)} (95%: {low} to {high})"

    def __repr__(self) -> str:
        return f"Estimate({self})"


def _lone(other: object) -> object:
    """The other operand, which must not be an estimate too."""
    if isinstance(other, Estimate):
        raise TypeError(
            "two estimates may be correlated, so nothing follows from their intervals; mmp.compare(a, b) gives the "
            "difference between two models with its own, and .value is the plain number"
        )
    return other


def _is_number(other: object) -> bool:
    return isinstance(_lone(other), numbers.Real) and not isinstance(other, np.generic)


def _mapped(function: Callable[[Reals], Reals], rule: Rule, side: float, *terms: Reals) -> Interval:
    """The interval of a monotone function of a figure."""
    first, second = map(function, rule(side, *terms))
    return np.fmin(first, second), np.fmax(first, second)


def _line(factor: float, shift: Reals, x: Reals) -> Reals:
    return shift + factor * x


def _raised(exponent: float, x: Reals) -> Reals:
    return np.maximum(x, 0.0) ** exponent


def _power(figure: Estimate, exponent: float) -> Estimate:
    if np.any(figure.value < 0) or np.any(figure.low < 0):
        raise ValueError(f"{figure} may be negative, so its inverse and its powers have no interval")
    with np.errstate(all="ignore"):
        value, slope = _raised(exponent, figure.value), exponent * _raised(exponent - 1, figure.value)
        stderr = np.fmin(abs(slope) * figure.stderr, math.inf)
    return Estimate(
        plain(value), plain(stderr), partial(_mapped, partial(_raised, exponent), figure._rule), figure._terms
    )


def plain(x: Reals) -> Value:
    """A float for a scalar, else the array."""
    return x if getattr(x, "ndim", 0) else float(x)


def rounded(value: float, stderr: float) -> str:
    """``value`` down to the second digit of ``stderr``."""
    if not (value and math.isfinite(value) and 0 < stderr < math.inf):
        return f"{value:.6g}"
    size = math.floor(math.log10(abs(value)))
    digits = min(max(size - math.floor(math.log10(stderr)) + 2, 2), 15)
    return f"{value:.{max(digits - 1 - size, 0)}f}" if -5 < size < 6 else f"{value:.{digits - 1}e}"


def _with_error(value: float, stderr: float) -> str:
    return f"{rounded(value, stderr)} +/- {stderr:.2g}"


def student(side: float, value: Reals, stderr: Reals, dof: Reals, skew: Reals, least: Reals, most: Reals) -> Interval:
    """Student's interval, stretched on the long side by Hall's (1992) correction for the estimate's skewness."""
    t = special.stdtrit(np.maximum(dof, 1), 1 - side)
    a = np.maximum(np.abs(skew), 1e-6) / 3
    long = np.maximum((1 - np.cbrt(1 - 3 * a * (t + a / 2))) / a, t)
    low = value - stderr * np.where(skew < 0, long, t)
    high = value + stderr * np.where(skew > 0, long, t)
    return np.fmax(low, least), np.fmin(high, most)


def binomial(side: float, fewest: Reals, most: Reals, trials: Reals) -> Interval:
    """Jeffreys' interval for a count between ``fewest`` and ``most``; Clopper and Pearson's where it is 0 to 1."""

    def upper(hits: Reals, misses: Reals) -> Reals:
        prior = np.where(np.minimum(hits, misses) < 1.5, 1.0, 0.5)
        return np.where(misses > 0, special.betainccinv(hits + prior, np.maximum(misses + 1 - prior, 1e-9), side), 1)

    prior = np.where(np.minimum(fewest, trials - fewest) < 1.5, 0.0, 0.5)
    low = special.betaincinv(np.maximum(fewest + prior, 1e-9), trials - fewest + 1 - prior, side)
    return np.where(fewest > 0, low, 0), upper(most, trials - most)


def exposure(side: float, time: Reals, fewest: Reals, most: Reals) -> Interval:
    """The interval for a mean time between failures when ``time`` passed with ``fewest`` to ``most`` failures."""
    high = np.where(fewest > 0, time / special.gammaincinv(np.maximum(fewest, 1e-9), side), np.inf)
    return time / special.gammainccinv(most + 1, side), high


def sided(side: float, value: Reals, below: Reals, above: Reals) -> Interval:
    """A normal interval with a standard error of its own on each side."""
    z = -special.ndtri(side)
    return np.maximum(value - z * below, 0), value + z * above


def from_influence(
    value: Reals,
    influence: np.ndarray,
    groups: Reals | np.integer,
    *,
    stderr: Reals = math.nan,
    dof: Reals = 0,
    unseen: Reals = 0.0,
    least: float = 0.0,
    most: Reals = math.inf,
) -> Estimate:
    """An estimate whose error is the sum of the ``groups`` independent terms on the last axis of ``influence``.

    Where a better ``stderr`` or ``dof`` is given, it stands in for that of the groups. Where nothing varied,
    ``unseen`` is the effect that one deviating path would have had. The interval then reaches as far as 3.7 of them,
    the 97.5% bound on a count of zero.
    """
    with np.errstate(all="ignore"):
        size = np.abs(influence).max(axis=-1) + 1e-300
        scaled = influence / size[..., None]
        second = np.einsum("...i,...i", scaled, scaled) + 1e-100
        skew = np.einsum("...i,...i,...i", scaled, scaled, scaled) / second**1.5
        between_groups = np.where(groups > 1, size * np.sqrt(second * np.divide(groups, groups - 1)), math.inf)
        stderr = np.where(stderr >= 0, stderr, between_groups)
        flat = (stderr <= 1e-14 * np.abs(value)) | ((value == 0) & (unseen > 0))
        stderr = np.where(flat, 1.9 * unseen, np.fmin(stderr, math.inf))
    value, stderr = plain(value), plain(stderr)
    return Estimate(
        value, stderr, student, (value, stderr, np.where(dof > 0, dof, groups - 1), skew, least, most), influence
    )


def ratio(
    top: np.ndarray,
    bottom: np.ndarray,
    groups: Reals | np.integer,
    *,
    stderr: Reals = math.nan,
    dof: Reals = 0,
    unseen: Reals = 0.0,
    most: Reals = math.inf,
) -> Estimate:
    """The ratio of two totals, given by group on the last axis. The keywords are those of ``from_influence``."""
    with np.errstate(all="ignore"):
        total = bottom.sum(axis=-1)
        value = top.sum(axis=-1) / total
        influence = (top - value[..., None] * bottom) / total[..., None]
    return from_influence(value, influence, groups, stderr=stderr, dof=dof, unseen=unseen, most=most)


def stderr_of_mean(total: Reals, squares: Reals, n: Reals, groups: Reals) -> np.ndarray:
    """The standard error from the totals of ``n`` independent values and of their squares. It is NaN where the spread
    between groups is the better guide."""
    with np.errstate(all="ignore"):
        spread = squares / n - (total / n) ** 2
        useless = (n < 2) | ((spread < 1e-10 * (total / n) ** 2) & (groups > 1))
        return np.where(useless, math.nan, (np.abs(spread) / (n - 1)) ** 0.5)


def unstacked(figure: Estimate, factors: np.ndarray) -> list[list[Estimate]]:
    """Each entry of a matrix with Student's rule, times its factor. Many times faster than indexing."""
    assert figure._influence is not None
    value, stderr, *rest = figure._terms
    terms = np.stack(np.broadcast_arrays(value * factors, stderr * factors, *rest), axis=-1).tolist()
    return [
        [Estimate(each[0], each[1], student, tuple(each), influence) for each, influence in zip(*row, strict=True)]
        for row in zip(terms, figure._influence * factors[..., None], strict=True)
    ]


def scaled(figure: Estimate, factor: float, shift: Reals = 0.0) -> Estimate:
    """``shift + factor * figure``."""
    if figure._rule is not student or not factor:
        rule = partial(_mapped, partial(_line, factor, shift), figure._rule)
        return Estimate(shift + factor * figure.value, abs(factor) * figure.stderr, rule, figure._terms)
    value, stderr, dof, skew, least, most = figure._terms
    value = shift + factor * value
    stderr = abs(factor) * stderr
    ends = (shift + factor * least, shift + factor * most)
    terms = (value, stderr, dof, skew, *ends) if factor > 0 else (value, stderr, dof, -skew, *ends[::-1])
    return Estimate(value, stderr, student, terms, None if figure._influence is None else figure._influence * factor)


def widened(figure: Estimate, error: Reals) -> Estimate:
    """A figure with Student's rule, with a standard error of at least ``error``."""
    value, stderr, *rest = figure._terms
    stderr = plain(np.fmax(stderr, error))
    return Estimate(value, stderr, student, (value, stderr, *rest), figure._influence)


def normal_error(figure: Estimate) -> Reals:
    """The standard error, for a table that gives no interval. Where it comes from only a few groups it is widened, so
    that ``Z_95`` of them are Student's interval."""
    if figure._rule is not student:
        return figure.stderr
    dof = np.maximum(figure._terms[2], 1)
    return figure.stderr * np.where(dof < 16, special.stdtrit(dof, 0.975) / Z_95, 1.0)


def _either(first: Rule, second: Rule, size: int, side: float, chosen: Reals, *terms: Reals) -> Interval:
    low, high = (
        np.where(chosen, *ends) for ends in zip(first(side, *terms[:size]), second(side, *terms[size:]), strict=True)
    )
    return low, high


def either(chosen: np.ndarray, first: Estimate, second: Estimate) -> Estimate:
    """The entries of ``first`` where ``chosen`` holds, and elsewhere those of ``second``."""
    value = np.where(chosen, np.asarray(first.value), np.asarray(second.value))
    stderr = np.where(chosen, np.asarray(first.stderr), np.asarray(second.stderr))
    rule = partial(_either, first._rule, second._rule, len(first._terms))
    return Estimate(plain(value), plain(stderr), rule, (chosen, *first._terms, *second._terms))


def difference_in_errors(tops: np.ndarray, bottoms: np.ndarray) -> float:
    """By how many standard errors two ratios of totals differ, given as [ratio, group]; 0 if that cannot be told."""
    top, bottom = tops.sum(axis=1, keepdims=True), bottoms.sum(axis=1, keepdims=True)
    if not (bottom.all() and top.any()):
        return 0.0
    values = top / bottom
    size = values.sum()
    first, second = (tops - values * bottoms) / (bottom * size)
    # Figures that agree to a millionth differ by rounding or by the tables' tolerance.
    return abs(values[0, 0] - values[1, 0]) / size / (math.sqrt((first - second) @ (first - second)) + 1e-6)


def complement(figure: Estimate) -> Estimate:
    return scaled(figure, -1.0, 1.0)


def certain(value: Reals) -> Estimate:
    return Estimate(value, plain(np.zeros(np.shape(value))), student, (value, 0.0, 1, 0.0, -math.inf, math.inf))


def proportion(
    hits: Reals,
    trials: Reals,
    fewest: Reals | None = None,
    most: Reals | None = None,
    influence: np.ndarray | None = None,
) -> Estimate:
    """A share of ``trials``. If the count is only known to lie from ``fewest`` to ``most``, the errors widen."""
    fewest, most = (hits if bound is None else bound for bound in (fewest, most))
    smoothed = (hits + 0.5) / (trials + 1)
    uncertainty = np.maximum(most - hits, hits - fewest) / trials / 2
    stderr = np.sqrt(smoothed * (1 - smoothed) / trials + uncertainty**2)
    return Estimate(plain(hits / trials), plain(stderr), binomial, (fewest, most, trials), influence)


def relative_error(figure: Estimate) -> float:
    """The largest 95% half-width, as a share of its figure."""
    low, high = figure.interval()
    with np.errstate(all="ignore"):
        error = float(np.max(np.divide(high - low, 2 * np.asarray(figure.value))))
    return math.inf if math.isnan(error) else error
