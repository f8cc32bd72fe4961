"""Richardson's extrapolation over ever finer meshes, and the error that it leaves."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mmp._running import deadline

_SMOOTH, _ROUGH = (2, 40), (1, 4)
"""An error is taken to be the last change over the first of these numbers. That change is taken to be at least the one
before it over the second, as two errors may be equal by chance. Laws with corners or atoms make such luck common."""


class Refined(NamedTuple):
    value: np.ndarray
    error: np.ndarray


def _error(values: np.ndarray, is_smooth: bool) -> np.ndarray:
    before, last = np.abs(np.diff(values[-3:], axis=0))
    caution, luck = _SMOOTH if is_smooth else _ROUGH
    return np.maximum(last, before / luck) / caution


def refined(
    at_level: Callable[[int], np.ndarray],
    tolerance: Callable[[np.ndarray], np.ndarray | float],
    levels: int,
    is_smooth: bool,
) -> Refined:
    """The limit of values whose errors fall about sixteenfold with each level, of which at least three are taken. It
    stops once their ``tolerance`` is met."""
    values: list[np.ndarray] = []
    for level in range(max(levels, 3)):
        deadline.check("refining the mesh of the pair's equation")
        values.append(np.asarray(at_level(level)))
        if level >= 2:
            limits = np.array(values[1:]) + np.diff(values, axis=0) / 15
            error = _error(np.array(values), is_smooth)
            if is_smooth and level > 2:
                error = np.minimum(error, _error(limits, is_smooth))
            if np.all(error <= tolerance(limits[-1])):
                break
    return Refined(limits[-1], error)
