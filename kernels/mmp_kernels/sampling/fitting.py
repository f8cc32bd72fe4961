"""Fitting the curves of ``pieces`` to a function's values, and splitting the intervals on which they do not fit."""

import math

import numpy as np

from mmp_kernels.sampling.pieces import CENTRE, COEFFICIENTS, DEGREE, HIGH, LOW, STRETCH
from mmp_kernels.tools.jit import kernel
from mmp_kernels.tools.lanes import recast

TOLERANCE = 1e-7
"""How far a piece may be off, as a relative change of the function's argument."""
NODES = 2 * DEGREE + 1
"""A curve is fitted at the even ones, and checked at the odd ones."""
LEFT, RIGHT, MIDDLE, ERROR, IS_CURVED, COLUMNS = range(COEFFICIENTS + DEGREE + 1, COEFFICIENTS + DEGREE + 7)
"""A *trial* is a row of ``curves``, and then: the ends of its interval, the function's value in the middle, how far the
curve is off, and whether it is of any use. If not, the piece is constant. ``COLUMNS`` is their number.
"""
MOST_PARTS = 9
"""Into which an interval is split."""
_AT = -np.cos(np.linspace(0, np.pi, NODES))
_SOLVE = np.linalg.inv(np.vander(_AT[::2], increasing=True))
_TINY, _HALF = np.finfo(float).tiny, int(np.float64(0.5).view(np.int64))


@kernel
def place_nodes(trials: np.ndarray, nodes: np.ndarray) -> None:
    """Fill ``nodes[trial, node]``. The ends lie a little inside, so that a jump on an edge is on neither side."""
    for number in range(len(trials)):
        trial = trials[number]
        half = math.log(trial[RIGHT] / trial[LEFT]) / 2
        trial[CENTRE], trial[STRETCH] = trial[LEFT] * math.exp(half), 1 / half
        for node in range(1, NODES - 1):
            nodes[number, node] = trial[CENTRE] * math.exp(half * _AT[node])
        nodes[number, 0], nodes[number, NODES - 1] = trial[LEFT] * (1 + 1e-13), trial[RIGHT] * (1 - 1e-13)


@kernel
def fit_curves(trials: np.ndarray, values: np.ndarray) -> int:
    """Complete the trials from the ``values`` at their nodes, which are overwritten. Returns how many do not fit."""
    misfits = 0
    for number in range(len(trials)):
        trial, y = trials[number], values[number]
        for node in range(NODES):
            y[node] = 0.0 if y[node] < _TINY else y[node]
        is_flat = y[0] == y[NODES - 1] or trial[STRETCH] > 2 / TOLERANCE
        trial[LOW], trial[HIGH], trial[MIDDLE] = min(y[0], y[NODES - 1]), max(y[0], y[NODES - 1]), y[DEGREE]
        for node in range(NODES):
            y[node] = math.log(y[node] / trial[MIDDLE])
        for power in range(DEGREE + 1):
            total = 0.0
            for node in range(DEGREE + 1):
                total += _SOLVE[power, node] * y[2 * node]
            trial[COEFFICIENTS + power] = total
        worst = 0.0
        for node in range(1, NODES, 2):
            miss, slope = 0.0, np.inf
            for power in range(DEGREE, -1, -1):
                miss = miss * _AT[node] + trial[COEFFICIENTS + power]
            miss = abs(miss - y[node])
            for side in range(node, node + 2):
                slope = min(slope, abs(y[side] - y[side - 1]) / (_AT[side] - _AT[side - 1]) * trial[STRETCH])
            worst = max(worst, (miss - 7e-16) / max(slope, 1e-300) if miss < np.inf else np.inf)
        trial[ERROR], trial[IS_CURVED] = 0.0 if is_flat else worst, not is_flat and worst < np.inf
        misfits += trial[ERROR] > TOLERANCE
    return misfits


@kernel
def split(trials: np.ndarray, parts: np.ndarray) -> int:
    """Cut each interval in 4 or more ``parts`` at round floats, which are also edges of the sampler's cells. Returns
    their number."""
    size = 0
    for number in range(len(trials)):
        low, high = recast(trials[number, LEFT]) - _HALF, recast(trials[number, RIGHT]) - _HALF
        step = 1 << (int(math.log2(high - low)) - 2)
        while low < high:
            end = min((low // step + 1) * step, high)
            parts[size, LEFT], parts[size, RIGHT] = recast(low + _HALF), recast(end + _HALF)
            low, size = end, size + 1
    return size
