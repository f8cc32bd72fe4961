"""A mixture of laws."""

import math
from collections import defaultdict
from collections.abc import Hashable

import numpy as np
from numpy.typing import ArrayLike

from mmp._caching import cached_property
from mmp._laws.empirical import normalized_weights
from mmp._laws.law import Law

_DEEPEST_NAMED, _MOST_NAMED = 165, 1 << 20
"""Nested mixtures are flattened for sampling. Up to this depth and size their identity, which checkpoints store, still
records the nesting."""


def quantile_by_bisection(law: Law, p: np.ndarray, upper: bool, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """``Law._quantile`` from the law's tail, for values that are known to lie from ``low`` to ``high``.

    Bisection on the bits of a float ends on the very float, so atoms and the edges of gaps are exact.
    """
    short, enough = low.view(np.int64) - 1, high.view(np.int64)
    while (enough - short > 1).any():
        middle = enough - (enough - short) // 2
        tail = law._tail(middle.view(float), upper)
        reached = tail <= p if upper else tail >= p
        short = np.where(reached | (middle == enough), short, middle)
        enough = np.where(reached, middle, enough)
    return enough.view(float)


class Blend(Law):
    """A mixture of mmp's own laws. ``Mixture`` also takes those of other libraries."""

    def __init__(self, parts: list[Law], weights: ArrayLike) -> None:
        if not parts:
            raise ValueError("laws must hold at least one law, got none")
        shares = normalized_weights(weights, len(parts), "laws")
        given = [(law, float(share)) for law, share in zip(parts, shares, strict=True) if share > 0]
        self._parts: list[tuple[Law, float]] = given
        self._depth: int = 1 + max(getattr(law, "_depth", 0) for law, _ in given)
        if self._depth > 1:
            flat: dict[Law, float] = defaultdict(float)
            for law, share in given:
                for part, within in law._parts if isinstance(law, Blend) else [(law, 1.0)]:
                    flat[part] += share * within
            self._parts = [(law, share) for law, share in flat.items() if share > 0]
        self._size: int = sum(getattr(law, "_size", 1) for law, _ in given)
        nested = self._depth <= _DEEPEST_NAMED and self._size <= _MOST_NAMED
        self._named = tuple((law._identity, share) for law, share in (given if nested else self._parts))
        self._discrete = all(law._discrete for law, _ in self._parts)

    def mean(self) -> float:
        return math.fsum(share * law.mean() for law, share in self._parts)

    def cv(self) -> float:
        if not (mean := self.mean()):
            return 0.0
        if mean == math.inf:
            return math.inf
        ratios = [(share, law.mean() / mean, law.cv()) for law, share in self._parts]
        return math.sqrt(sum(share * ((ratio * cv) ** 2 + (ratio - 1) ** 2) for share, ratio, cv in ratios))

    def _tail(self, t: np.ndarray, upper: bool) -> np.ndarray:
        # Dividing by the same sum makes the total exactly 1, as ten weights of 0.1 would not.
        # Python's sum would not do: it rounds floats in another way than arrays.
        tail = np.zeros(t.shape)
        total = 0.0
        for law, share in self._parts:
            tail += share * law._tail(t, upper)
            total += share
        return tail / total

    def _quantile(self, p: np.ndarray, upper: bool) -> np.ndarray:
        ends = np.array([law._quantile(p, upper) for law, _ in self._parts])
        return quantile_by_bisection(self, p, upper, ends.min(axis=0), ends.max(axis=0))

    @cached_property
    def _identity(self) -> tuple[str, Hashable]:
        return "Mixture", self._parameters()

    def _parameters(self) -> Hashable:
        return self._named

    def _ending(self) -> tuple[Law | None, float]:
        parts = [(*law._ending(), share) for law, share in self._parts]
        if not (endless := math.fsum(never * share for _, never, share in parts)):
            return self, 0.0
        laws = [law for law, _, _ in parts if law]
        shares = [(1 - never) * share for law, never, share in parts if law]
        return Blend(laws, shares) if len(laws) > 1 else laws[0] if laws else None, endless

    def _given_positive(self) -> Law | None:
        parts = [(law, share) for law, share in self._parts if law.mean()]
        if not parts or any(law._chance_of_zero() for law, _ in parts):
            return None
        if len(parts) == len(self._parts):
            return self
        return Blend([law for law, _ in parts], [share for _, share in parts]) if len(parts) > 1 else parts[0][0]

    def _support(self) -> tuple[float, float]:
        lows, highs = zip(*(law._support() for law, _ in self._parts), strict=True)
        return min(lows), max(highs)

    def _atoms(self) -> tuple[np.ndarray, np.ndarray]:
        values, index = np.unique(np.concatenate([law._atoms()[0] for law, _ in self._parts]), return_inverse=True)
        return values, np.bincount(index, np.concatenate([share * law._atoms()[1] for law, share in self._parts]))

    def __repr__(self) -> str:
        return f"Mixture({[law for law, _ in self._parts]}, [{', '.join(f'{share:.6g}' for _, share in self._parts)}])"
