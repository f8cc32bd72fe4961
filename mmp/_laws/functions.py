"""The functions of a law that mmp uses internally. The subclass ``Law`` adds the public ones."""

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable

import numpy as np

from mmp._caching import cached_property

NO_ATOMS = np.empty(0), np.empty(0)


class LawFunctions(ABC):
    _scale = 1.0
    """This law is ``_shape()`` stretched by this factor, so laws of one shape share a table."""
    _discrete = False
    """Whether all the probability is in atoms, which are values that have a probability of their own."""
    _one_peak = False
    """Whether the law is known to have a density with one peak."""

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

    def _shape(self) -> "LawFunctions":
        """This law with its times divided by ``_scale``."""
        return self

    def _rate(self) -> float | None:
        """The rate, if the law is exponential."""
        return None

    @cached_property
    def _identity(self) -> tuple[str, Hashable]:
        return type(self).__name__, self._parameters()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, LawFunctions) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)
