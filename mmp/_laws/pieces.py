"""Fitting a monotone function with ``mmp_kernels.sampling.pieces``: each is checked, and split until it fits."""

import time
from collections.abc import Callable
from contextlib import closing
from typing import NamedTuple

import numpy as np

from mmp._progress import Bar
from mmp_kernels.sampling import fitting
from mmp_kernels.sampling.fitting import ERROR, IS_CURVED, LEFT, MIDDLE, NODES, RIGHT, TOLERANCE
from mmp_kernels.sampling.pieces import ANCHOR, COEFFICIENTS, CURVE, DEGREE, EDGE

_MOST_PIECES = 40_000
"""A function that needs more pieces is taken for noise, which no further splitting would fit."""
_NOISY, _PATIENCE = 30, 10.0
"""Fitting stops with a rough result if over ``_NOISY`` pieces misfit and splitting would take ``_PATIENCE`` seconds."""
_SPLIT = 6
"""The usual number of parts into which a piece is split."""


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
        if before:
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
            part, z = z[:size], z[size:]
            parts.append(self._function(part))
            self._done += part.size
            self._bar.show(self._done, total)
        return np.concatenate(parts, dtype=float)

    def close(self) -> None:
        self._bar.close()


def fit(function: Callable[[np.ndarray], np.ndarray], left: np.ndarray, right: np.ndarray, floor: float) -> Fit:
    """Pieces that cover the given intervals. Those below ``floor`` are refined twice at most, and never reported."""
    trials = np.empty((left.size, fitting.COLUMNS))
    trials[:, LEFT], trials[:, RIGHT] = left, right
    with closing(_TimedFunction(function)) as timed, np.errstate(all="ignore"):
        trials, error = _refined(timed, trials, floor)
    curved, pieces = trials[:, IS_CURVED] > 0, np.empty((len(trials), 3))
    pieces[:, EDGE], pieces[:, ANCHOR] = trials[:, LEFT], trials[:, MIDDLE]
    pieces[:, CURVE] = np.where(curved, curved.cumsum() - 1, -1)
    return Fit(pieces, trials[curved, :LEFT], error)


def _refined(function: _TimedFunction, trials: np.ndarray, floor: float) -> tuple[np.ndarray, float]:
    """The trials that are taken, in order, and the worst error of those above ``floor`` that do not fit."""
    done, total, error = list[np.ndarray](), 0, 0.0
    while trials.size:
        nodes, total = np.empty((len(trials), NODES)), total + len(trials)
        fitting.place_nodes(trials, nodes)
        if not fitting.fit_curves(trials, function(nodes.ravel()).reshape(nodes.shape)):
            break
        fits = trials[:, ERROR] <= TOLERANCE
        taken = fits | (trials[:, RIGHT] <= floor) if len(done) > 1 else fits
        misfits = len(trials) - int(np.count_nonzero(taken))
        if total > _MOST_PIECES or (misfits > _NOISY and function.would_take(_SPLIT * misfits * NODES) > _PATIENCE):
            forced = trials[~fits & (trials[:, RIGHT] > floor)]
            error = float(np.fmin(forced[:, ERROR], np.log(forced[:, RIGHT] / forced[:, LEFT])).max(initial=0))
            break
        done.append(trials[taken])
        parts = np.empty((fitting.MOST_PARTS * misfits, fitting.COLUMNS))
        trials = parts[: fitting.split(trials[~taken], parts)]
    if done:
        trials = np.concatenate([*done, trials])
    return trials[trials[:, LEFT].argsort(kind="stable")], error
