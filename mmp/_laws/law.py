"""``Law``, the base class of every probability law of a time."""

import hashlib
import math
from abc import abstractmethod
from collections.abc import Iterable, Sequence
from typing import overload

import numpy as np
from numpy.typing import ArrayLike

from mmp import _checks
from mmp._laws import tables
from mmp._laws.functions import LawFunctions


class Law(LawFunctions):
    """The law of a time: a life, a repair or a switch-over. Laws are immutable; equal parameters make equal laws."""

    @abstractmethod
    def mean(self) -> float:
        """The mean."""

    @abstractmethod
    def cv(self) -> float:
        """The coefficient of variation: standard deviation over mean. Infinite if the variance is."""

    @overload
    def cdf(self, t: float) -> float: ...
    @overload
    def cdf(self, t: np.ndarray | Sequence[float]) -> np.ndarray: ...
    @overload
    def cdf(self, t: ArrayLike) -> float | np.ndarray: ...
    def cdf(self, t: ArrayLike) -> float | np.ndarray:
        """P(X <= t)."""
        return self._at_times(t, upper=False)

    @overload
    def sf(self, t: float) -> float: ...
    @overload
    def sf(self, t: np.ndarray | Sequence[float]) -> np.ndarray: ...
    @overload
    def sf(self, t: ArrayLike) -> float | np.ndarray: ...
    def sf(self, t: ArrayLike) -> float | np.ndarray:
        """P(X > t), accurate far into the tail."""
        return self._at_times(t, upper=True)

    @overload
    def ppf(self, p: float) -> float: ...
    @overload
    def ppf(self, p: np.ndarray | Sequence[float]) -> np.ndarray: ...
    @overload
    def ppf(self, p: ArrayLike) -> float | np.ndarray: ...
    def ppf(self, p: ArrayLike) -> float | np.ndarray:
        """The least t with ``cdf(t) >= p``."""
        return self._at_probabilities(p, upper=False)

    @overload
    def isf(self, p: float) -> float: ...
    @overload
    def isf(self, p: np.ndarray | Sequence[float]) -> np.ndarray: ...
    @overload
    def isf(self, p: ArrayLike) -> float | np.ndarray: ...
    def isf(self, p: ArrayLike) -> float | np.ndarray:
        """The least t with ``sf(t) <= p``."""
        return self._at_probabilities(p, upper=True)

    def sample(self, size: int | tuple[int, ...], rng: _checks.Seed = None) -> np.ndarray:
        """Independent draws from the kernels' own sampler. ``rng`` is anything ``np.random.default_rng`` takes."""
        shape = [_checks.whole("size", n, least=0) for n in (size if isinstance(size, tuple | list) else [size])]
        _checks.fits_memory(f"a sample of size {size}", 8 * math.prod(shape), "draw it in parts")
        (ending, endless), seed = self._ending(), _checks.seed_of(rng)
        values = tables.sample(ending, math.prod(shape), _checks.key_of(seed)) if ending else np.zeros(math.prod(shape))
        if endless:
            values[np.random.default_rng(seed).random(values.size) < endless] = math.inf
        return values.reshape(shape)

    def _shape(self) -> "Law":
        return self

    def _ending(self) -> "tuple[Law | None, float]":
        """The law given that the time is finite (None if it never is), and the probability that it is infinite."""
        return self, 0.0

    def _chance_of_zero(self) -> float:
        values, chances = self._atoms()
        return float(chances[0]) if values.size and not values[0] else 0.0

    def _given_positive(self) -> "Law | None":
        """The law given that the time is above 0; or None if it never is, or if that law is not at hand."""
        return None if self._chance_of_zero() else self

    def _at_times(self, t: ArrayLike, upper: bool) -> float | np.ndarray:
        times = _checks.reals("t", t, least=-math.inf)
        with np.errstate(all="ignore"):
            tail = self._tail(np.maximum(times, 0.0).ravel(), upper).reshape(times.shape)
        return np.where(times < 0, float(upper), tail)[()]

    def _at_probabilities(self, p: ArrayLike, upper: bool) -> float | np.ndarray:
        given = _checks.reals("p", p, most=1.0)
        inside = (given > 0) & (given < 1)
        low, high = self._support()
        values = np.where((given == 0) == upper, high, low)
        with np.errstate(all="ignore"):
            values[inside] = self._quantile(given[inside], upper)
        return values[()]


class Digest(str):
    """A hash of arrays. Its attribute ``rough`` is a hash that ignores their last bits, which vary by processor."""

    rough: str


def digest(*arrays: np.ndarray) -> Digest:
    def of(parts: Iterable[np.ndarray]) -> str:
        return hashlib.sha256(b"".join(part.tobytes() for part in parts)).hexdigest()[:32]

    whole = Digest(of(arrays))
    whole.rough = of((array.view(np.int64) + (1 << 19)) >> 20 for array in map(np.ascontiguousarray, arrays))
    return whole
