"""Competing risks: the least of independent times, whose survival function is the product of theirs."""

import math
from collections.abc import Hashable

import numpy as np

from mmp._caching import cached_property
from mmp._laws.blend import quantile_by_bisection
from mmp._laws.law import Law
from mmp._laws.quadrature import rule


class Least(Law):
    """The least of mmp's own laws. ``Earliest`` also takes those of other libraries.

    With ``given_an_end``, it is the law of that time given that it is finite, where each of the parts may never end.
    """

    def __init__(self, parts: list[Law], given_an_end: bool = False) -> None:
        if not parts:
            raise ValueError("laws must hold at least one law, got none")
        self._modes, self._given_an_end = parts, given_an_end
        self._endings = [law._ending() for law in parts]
        self._never = math.prod(never for _, never in self._endings)
        self._discrete = all(law._discrete for law in parts)

    @property
    def _is_endless(self) -> bool:
        return self._never > 0 and not self._given_an_end

    @cached_property
    def _moments(self) -> tuple[float, float]:
        if self._is_endless:
            return math.inf, math.inf
        if rate := self._rate():
            return 1 / rate, 1.0
        values, weights = rule(self)
        if not (mean := float(weights @ values)):
            return 0.0, 0.0
        # Quadrature cannot tell an infinite variance, so one is assumed if it rests on the farthest values.
        squares = weights * (values / mean - 1) ** 2
        heavy = squares[weights < 1e-30].sum() > 1e-3 * squares.sum()
        return mean, math.inf if heavy else math.sqrt(squares.sum())

    def mean(self) -> float:
        return self._moments[0]

    def cv(self) -> float:
        return self._moments[1]

    def _tail(self, t: np.ndarray, upper: bool) -> np.ndarray:
        if not upper:  # by logarithms, so that a small chance of failure keeps its digits
            with np.errstate(divide="ignore"):
                cdf = -np.expm1(np.sum([np.log1p(-law._tail(t, False)) for law in self._modes], axis=0))
            return np.minimum(cdf / (1 - self._never), 1.0) if self._given_an_end else cdf + 0.0
        if not self._given_an_end:
            return np.prod([law._tail(t, True) for law in self._modes], axis=0)
        # The product of the survival functions less its limit, without the subtraction.
        logs = [np.log1p((1 - never) / never * law._tail(t, True)) for law, never in self._endings if law]
        return np.minimum(self._never / (1 - self._never) * np.expm1(np.sum(logs, axis=0)), 1.0)

    def _quantile(self, p: np.ndarray, upper: bool) -> np.ndarray:
        return quantile_by_bisection(self, p, upper, np.zeros(p.shape), np.full(p.shape, self._support()[1]))

    @cached_property
    def _identity(self) -> tuple[str, Hashable]:
        return "Earliest", self._parameters()

    def _parameters(self) -> Hashable:
        return tuple(law._identity for law in self._modes), self._given_an_end

    def _ending(self) -> tuple[Law | None, float]:
        if not self._is_endless:
            return self, 0.0
        return Least(self._modes, given_an_end=True) if self._never < 1 else None, self._never

    def _rate(self) -> float | None:
        rates = [law._rate() for law in self._modes if law._ending()[1] < 1]
        return math.fsum(filter(None, rates)) if rates and all(rates) else None

    def _support(self) -> tuple[float, float]:
        lows, highs = zip(*(law._support() for law in self._modes), strict=True)
        if self._given_an_end:
            return min(lows), max(law._support()[1] for law, _ in self._endings if law)
        return min(lows), min(highs)

    def _atoms(self) -> tuple[np.ndarray, np.ndarray]:
        """An atom of one part is one of the least, if no other part has ended before it."""
        own = [law._atoms() for law in self._modes]
        values = np.unique(np.concatenate([values for values, _ in own]))
        values = values[values < math.inf] if self._given_an_end else values
        masses, later = np.zeros(values.size), np.ones(values.size)
        for law, (atoms, shares) in zip(self._modes, own, strict=True):
            at = np.zeros(values.size)
            at[np.isin(values, atoms)] = shares[np.isin(atoms, values)]
            beyond = law.sf(values)
            masses, later = masses * (beyond + at) + later * at, later * beyond
        masses /= 1 - self._never * self._given_an_end
        return values[masses > 0], masses[masses > 0]

    def __repr__(self) -> str:
        return f"Earliest({self._modes})"
