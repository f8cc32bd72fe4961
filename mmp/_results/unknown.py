"""The figure that a run gives when it has seen nothing of it."""

import math

import numpy as np

from mmp._results.estimate import Estimate, plain, student


def unknown(shape: tuple[int, ...], most: float = math.inf) -> Estimate:
    """No value, and an interval of all that the figure could be: from 0 to ``most``."""
    value = plain(np.full(shape, math.nan))
    stderr = plain(np.full(shape, math.inf))
    return Estimate(value, stderr, student, (value, stderr, 1, 0.0, 0.0, most))
