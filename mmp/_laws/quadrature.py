"""Expectations under any law, as Gauss-Legendre sums over its quantile function."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import roots_legendre

from mmp._laws.law import Law
from mmp._laws.tables import DEEPEST, table_of
from mmp_kernels.sampling.pieces import ANCHOR, CURVE, EDGE, HIGH, LOW

_GRID = 2.0 ** -np.concatenate([np.arange(1, 9, 0.5), np.arange(9, 21), np.arange(21, 45, 2), np.arange(45, 130, 4)])
FAR_TAIL = np.geomspace(DEEPEST, 1e-300, 132)
_legendre = lru_cache(roots_legendre)


def rule(law: Law, cuts: ArrayLike = (), order: int = 10) -> tuple[np.ndarray, np.ndarray]:
    """Values and weights with ``weights @ g(values) = E[g(X)]`` for any g that is smooth between ``cuts``.

    Atoms enter exactly. The rest is integrated in the logarithm of the tail probability, so that a mean that rests
    on a tail keeps its relative accuracy. The law's own kinks and gaps are known from its table.
    """
    if law._discrete:
        return law._atoms()
    table, cuts = table_of(law._shape()), np.asarray(cuts, float)
    nodes, node_weights = _legendre(order)
    values, weights = [], []
    for upper, pieces in enumerate(np.split(table.pieces, [table.split])):
        own = np.append(pieces[:, EDGE], 0.5)
        fixed = pieces[:, CURVE] < 0
        values.append(pieces[fixed, ANCHOR] * law._scale)
        weights.append(np.diff(own)[fixed])
        with np.errstate(all="ignore"):
            edges = np.concatenate([own, _GRID, law._tail(cuts[cuts > 0], bool(upper))])
            # A step may fail only on a life far shorter than any that is drawn, so cuts extend the lower tail.
            edges = np.unique(np.minimum(edges[edges >= (DEEPEST if upper else 1e-300)], 0.5))
            smooth = ~fixed[np.searchsorted(own, edges[:-1], "right") - 1]
            left = edges[:-1][smooth, None]
            half = np.log(edges[1:] / edges[:-1])[smooth, None] / 2
            p = left * np.exp(half * (1 + nodes))
            values.append(law._quantile(p.ravel(), bool(upper)))
        weights.append((p * half * node_weights).ravel())
    return np.concatenate(values), np.concatenate(weights)


def far_tail(law: Law, cuts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Values and weights for the part of the upper tail that lies beyond the reach of ``rule``."""
    chances = law.sf(cuts)
    edges = np.log(np.unique(np.append(FAR_TAIL, chances[(chances > FAR_TAIL[-1]) & (chances < DEEPEST)])))
    nodes, weights = np.polynomial.legendre.leggauss(8)
    half = np.diff(edges)[:, None] / 2
    p = np.exp(edges[:-1, None] + half * (1 + nodes))
    values = law.isf(p.ravel())
    return values[np.isfinite(values)], (p * half * weights).ravel()[np.isfinite(values)]


def landmarks(law: Law) -> np.ndarray:
    """Times between which the law's cdf is smooth. Give them to ``rule`` as cuts if the integrand holds that cdf."""
    values, _ = rule(law, order=1)
    if law._discrete:
        return values
    ends = table_of(law._shape()).curves[:, [LOW, HIGH]].ravel() * law._scale
    return np.unique(np.concatenate([values, ends, law._support()[:1]]))
