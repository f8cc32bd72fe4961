"""A law with a location: nothing happens before it."""

import math
from collections.abc import Hashable
from operator import attrgetter

import numpy as np

from mmp._laws.law import Law


class Shifted(Law):
    """A law plus a constant, as a family makes when given ``loc=``. It keeps parameters such as ``shape``."""

    _one_peak = True

    def __init__(self, law: Law, loc: float) -> None:
        self._law, self._loc, self._scale = law, loc, law._scale

    loc = property(attrgetter("_loc"))
    shape, scale, rate, mu, sigma = (
        property(attrgetter(f"_law.{x}")) for x in ("shape", "scale", "rate", "mu", "sigma")
    )

    def mean(self) -> float:
        return self._loc + self._law.mean()

    def cv(self) -> float:
        return self._law.cv() * self._law.mean() / self.mean()

    def _tail(self, t: np.ndarray, upper: bool) -> np.ndarray:
        return self._law._tail(np.maximum(t - self._loc, 0.0), upper)

    def _quantile(self, p: np.ndarray, upper: bool) -> np.ndarray:
        return self._loc + self._law._quantile(p, upper)

    def _parameters(self) -> Hashable:
        return self._law._identity, self._loc

    def _support(self) -> tuple[float, float]:
        return self._loc, math.inf

    def _shape(self) -> Law:
        return Shifted(self._law._shape(), self._loc / self._scale)

    def __repr__(self) -> str:
        law = f"Exponential(rate={self.rate:.6g})" if hasattr(self, "rate") else repr(self._law)
        return f"{law[:-1]}, loc={self._loc:.6g})"
