"""What every law can do."""

import hashlib
import math
from abc import ABC, abstractmethod
from collections.abc import Hashable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _checks, _tables
from ._caching import cached_property

NO_ATOMS = np.empty(0), np.empty(0)


class Law(ABC):
    """The law of a time: a life, a repair or a switch-over. Laws are immutable; equal parameters make equal laws."""

    _scale = 1.0
    """This law is ``_shape()`` stretched by this factor, so laws of one shape share a table."""
    _discrete = False
    """Whether the atoms hold all the mass."""
    _one_peak = False
    """Whether the law is known to have a density with one peak."""

    @abstractmethod
    def mean(self) -> float:
        """The mean."""

    @abstractmethod
    def cv(self) -> float:
        """The coefficient of variation: standard deviation over mean. Infinite if the variance is."""

    def cdf(self, t: ArrayLike) -> Any:
        """P(X <= t)."""
        return self._at_times(t, upper=False)

    def sf(self, t: ArrayLike) -> Any:
        """P(X > t), accurate far into the tail."""
        return self._at_times(t, upper=True)

    def ppf(self, p: ArrayLike) -> Any:
        """The least t with ``cdf(t) >= p``."""
        return self._at_probabilities(p, upper=False)

    def isf(self, p: ArrayLike) -> Any:
        """The least t with ``sf(t) <= p``."""
        return self._at_probabilities(p, upper=True)

    def sample(self, size: int | tuple[int, ...], rng: Any = None) -> np.ndarray:
        """Independent draws from the kernels' own sampler. ``rng`` is anything ``np.random.default_rng`` takes."""
        shape = [_checks.whole("size", n, least=0) for n in (size if isinstance(size, tuple | list) else [size])]
        _checks.fits_memory(f"a sample of size {size}", 8 * math.prod(shape), "draw it in parts")
        return _tables.sample(self, math.prod(shape), _checks.key_of(_checks.seed_of(rng))).reshape(shape)

    def _at_times(self, t: ArrayLike, upper: bool) -> Any:
        times = _checks.reals("t", t, least=-math.inf)
        with np.errstate(all="ignore"):
            tail = self._tail(np.maximum(times, 0.0).ravel(), upper).reshape(times.shape)
        return np.where(times < 0, float(upper), tail)[()]

    def _at_probabilities(self, p: ArrayLike, upper: bool) -> Any:
        given = _checks.reals("p", p, most=1.0)
        inside = (given > 0) & (given < 1)
        low, high = self._support()
        values = np.where((given == 0) == upper, high, low)
        with np.errstate(all="ignore"):
            values[inside] = self._quantile(given[inside], upper)
        return values[()]

    @abstractmethod
    def _tail(self, t: np.ndarray, upper: bool) -> np.ndarray:
        """``sf`` if ``upper`` else ``cdf``, on a flat array of times from 0 up."""

    @abstractmethod
    def _quantile(self, p: np.ndarray, upper: bool) -> np.ndarray:
        """``isf`` if ``upper`` else ``ppf``, on a flat array of probabilities strictly between 0 and 1."""

    @abstractmethod
    def _parameters(self) -> Hashable:
        """What sets this law apart from others of its class, with a ``repr`` that is the same in every process."""

    def _support(self) -> tuple[float, float]:
        return 0.0, math.inf

    def _atoms(self) -> tuple[np.ndarray, np.ndarray]:
        """The values that have a probability of their own, ascending, and those probabilities."""
        return NO_ATOMS

    def _shape(self) -> "Law":
        return self

    def _rate(self) -> float | None:
        """The rate, if the law is exponential."""
        return None

    @cached_property
    def _identity(self) -> tuple[str, Hashable]:
        return type(self).__name__, self._parameters()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Law) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)


def digest(*arrays: np.ndarray) -> str:
    return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()[:32]
