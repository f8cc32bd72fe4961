"""Fitting a monotone function with ``mmp_kernels.sampling.pieces``: each is checked, and split until it fits."""

import time
from collections.abc import Callable
from contextlib import closing
from typing import NamedTuple

import numpy as np

from mmp._progress import Bar
from mmp_kernels.sampling.pieces import COEFFICIENTS, CURVE, DEGREE, EDGE

TOLERANCE = 1e-7
"""How far a piece may be off, as a relative change of the function's argument."""
_MOST_PIECES = 40_000
"""A function that needs more pieces is taken for noise, which no further splitting would fit."""
_NOISY, _PATIENCE = 30, 10.0
"""Fitting stops with a rough result if over ``_NOISY`` pieces misfit and splitting would take ``_PATIENCE`` seconds."""
_SPLIT = 6
"""The usual number of parts into which a piece is split."""
_NODES = -np.cos(np.linspace(0, np.pi, 2 * DEGREE + 1))  # fitted at the even ones, checked at the odd ones
_SOLVE = np.linalg.inv(np.vander(_NODES[::2], increasing=True))
_PREDICT = np.vander(_NODES[1::2], DEGREE + 1, increasing=True)
_GAPS = np.diff(_NODES)
_HALF = np.float64(0.5).view(np.int64)


class Fit(NamedTuple):
    pieces: np.ndarray
    curves: np.ndarray
    error: float
    """The worst error among pieces that had to be taken as they were; 0 if all fit."""


def constant_pieces(edges: np.ndarray, values: np.ndarray) -> Fit:
    return Fit(np.column_stack([edges, values, np.full(edges.size, -1.0)]), np.empty((0, COEFFICIENTS + DEGREE + 1)), 0)


def join(fits: list[Fit], ordered: bool = True) -> Fit:
    """All the pieces together, sorted by their edges if ``ordered``."""
    pieces = np.concatenate([fit.pieces for fit in fits])
    start = 0
    before = 0
    for fit in fits:
        rows = pieces[start : start + len(fit.pieces), CURVE]
        rows[rows >= 0] += before
        start, before = start + len(fit.pieces), before + len(fit.curves)
    if ordered:
        pieces = pieces[np.argsort(pieces[:, EDGE], kind="stable")]
    return Fit(pieces, np.concatenate([fit.curves for fit in fits]), max(fit.error for fit in fits))


class _TimedFunction:
    """Times the calls of a function, which may be a slow one of another library, and shows a progress bar."""

    def __init__(self, function: Callable[[np.ndarray], np.ndarray]) -> None:
        self._function, self._bar = function, Bar(None, "points of a law's table")
        self._start, self._done = time.monotonic(), 0

    def would_take(self, points: int) -> float:
        return points * (time.monotonic() - self._start) / max(self._done, 1)

    def __call__(self, z: np.ndarray) -> np.ndarray:
        parts, total = [], self._done + z.size
        while z.size:
            size = max(int(0.5 / max(self.would_take(1), 1e-9)), 64) if self._done else 256
            part, z = np.split(z, [size])
            parts.append(self._function(part))
            self._done += part.size
            self._bar.show(self._done, total)
        return np.concatenate(parts)

    def close(self) -> None:
        self._bar.close()


def fit(function: Callable[[np.ndarray], np.ndarray], left: np.ndarray, right: np.ndarray, floor: float) -> Fit:
    """Pieces that cover the given intervals. Those below ``floor`` are refined twice at most, and never reported."""
    with closing(_TimedFunction(function)) as timed:
        return _fit(timed, left, right, floor)


def _fit(function: _TimedFunction, left: np.ndarray, right: np.ndarray, floor: float) -> Fit:
    done, total = [constant_pieces(np.empty(0), np.empty(0))], 0
    while left.size:
        half = np.log(right / left) / 2
        centre = left * np.exp(half)
        # The ends are moved inside a little, so that a jump on an edge belongs to neither side.
        z = centre[:, None] * np.exp(half[:, None] * _NODES)
        z[:, 0], z[:, -1] = left * (1 + 1e-13), right * (1 - 1e-13)
        with np.errstate(all="ignore"):
            y = function(z.ravel()).reshape(z.shape)
            y[y < np.finfo(float).tiny] = 0
            anchor = y[:, DEGREE]
            logs = np.log(y / anchor[:, None])
            coefficients = np.einsum("ij,kj->ik", logs[:, ::2], _SOLVE)
            misses = np.abs(np.einsum("ik,jk->ij", coefficients, _PREDICT) - logs[:, 1::2])
            slopes = np.abs(np.diff(logs)) / (_GAPS * half[:, None])
            excess = np.maximum(misses - 7e-16, 0) / np.maximum(np.minimum(slopes[:, ::2], slopes[:, 1::2]), 1e-300)
            errors = excess.max(axis=1)
        flat = (y[:, 0] == y[:, -1]) | (half < TOLERANCE / 2)
        total += left.size
        settled = flat | (errors <= TOLERANCE)
        taken = settled | ((right <= floor) & (len(done) > 2)) | (total > _MOST_PIECES)
        if function.would_take(_SPLIT * (~taken).sum() * _NODES.size) > _PATIENCE and (~taken).sum() > _NOISY:
            taken[:] = True
        curved = taken & ~flat & np.isfinite(errors)
        ends = y[:, :: 2 * DEGREE]
        curves = np.column_stack([centre, 1 / half, ends.min(axis=1), ends.max(axis=1), coefficients])[curved]
        pieces = np.column_stack([left, anchor, np.where(curved, np.cumsum(curved) - 1, -1)])[taken]
        forced = taken & ~settled & (right > floor)
        done.append(Fit(pieces, curves, float(np.fmin(errors, 2 * half)[forced].max(initial=0))))
        left, right = _split(left[~taken], right[~taken])
    return join(done)


def _split(left: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Cut each interval in 4 to 9 at round floats, which are also edges of the sampler's cells."""
    if not left.size:
        return left, right
    low, high = (edge.view(np.int64)[:, None] - _HALF for edge in (left, right))
    step = np.int64(1) << (np.log2(high - low).astype(np.int64) - 2)
    cuts = (np.clip((low // step + np.arange(10)) * step, low, high) + _HALF).view(float)
    wide = cuts[:, 1:] > cuts[:, :-1]
    return cuts[:, :-1][wide], cuts[:, 1:][wide]
