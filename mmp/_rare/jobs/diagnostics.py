"""What a tally of weighted paths says of its own quality."""

import math

import numpy as np

from mmp._results.estimate import Estimate, ratio
from mmp._running.tally import Tally
from mmp_kernels.rare import sums as rare

_FEW_SURVIVORS = 10
"""Fewer paths have too few excursions between them to judge their spread."""


def effective_size(tally: Tally) -> float:
    """How many equal contributions the weighted failures are worth."""
    assert tally.squares is not None
    total, squares = tally.squares[[rare.FIRST_POWER, rare.SQUARES]]
    return float(total / squares * total) if 0 < squares < math.inf else 0.0


def unsteadiness(tally: Tally) -> float:
    """The relative variance of the estimated variance, between paths. It is near 1 if one path makes most of that."""
    assert tally.squares is not None
    with np.errstate(all="ignore"):
        mean, second, third, fourth = tally.squares[rare.FIRST_POWER : rare.FOURTH_POWER + 1] / tally.paths
        variance = second - mean**2
        if variance < 1e-5 * mean**2:  # the powers have lost their digits, and no path stands out
            return 0.0
        kurtosis = (fourth - 4 * third * mean + 6 * second * mean**2 - 3 * mean**4) / variance**2
    return float(np.fmin((kurtosis - 1) / tally.paths, 1.0))


def mostly_fail_early(tally: Tally) -> bool:
    return bool(2 * tally.sums[rare.SURVIVORS].sum() < tally.paths)


def hardly_any_last(tally: Tally) -> bool:
    """Whether too few paths live until the hazard has settled for their excursions to be judged."""
    return mostly_fail_early(tally) and tally.sums[rare.SURVIVORS].sum() < _FEW_SURVIVORS


def per_path(tally: Tally, rows: int | list[int]) -> Estimate:
    """The mean of these rows of the sums for one plain path."""
    return ratio(tally.sums[rows], tally.sums[rare.PATHS], np.count_nonzero(tally.sums[rare.PATHS]))
