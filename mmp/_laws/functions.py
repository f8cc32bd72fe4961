"""What mmp's own code asks of a law. ``Law`` adds what users ask."""

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable
from typing import Any

import numpy as np

from mmp._caching import cached_property

NO_ATOMS = np.empty(0), np.empty(0)


class LawFunctions(ABC):
    _scale = 1.0
    """This law is ``_shape()`` stretched by this factor, so laws of one shape share a table."""
    _discrete = False
    """Whether the atoms hold all the mass."""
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

    def _shape(self) -> Any:
        return self

    def _ending(self) -> tuple[Any, float]:
        """The law of the times that are finite, or None if none is; and the chance of one that is not."""
        return self, 0.0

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
