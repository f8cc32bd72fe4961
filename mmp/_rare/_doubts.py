"""Reasons not to trust a set of weighted paths."""

import math

import numpy as np

from mmp_kernels import rare

from .._estimate import DRIFTING, Estimate, difference_in_errors, ratio
from .._tally import Tally

TRUSTED_SIZE, WANTED_SIZE = 100, 400
"""Effective sample sizes: below the first there is a warning, and a run goes on until the second."""
STEADY, UNSTEADY = 0.1, 0.5
"""Of ``unsteadiness``: a run goes on for longer above the first, and warns if it ends above the second."""
_FEW_SURVIVORS = 10
_SURE = 1 - 1e-6
_SLACK = 1.1
"""Runs of a few paths that happen to agree must not count as proof."""
_MARKOV = 1000
"""An unbiased pilot comes out this many times too high at most once in as many runs."""


def effective_size(tally: Tally) -> float:
    """How many equal contributions the weighted failures are worth."""
    assert tally.squares is not None
    total, squares = tally.squares[[rare.FIRST_POWER, rare.WINDOW_SQUARES]]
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


def _failures_a_path(tally: Tally) -> Estimate:
    return ratio(tally.sums[rare.FAILURES], tally.sums[rare.PATHS], np.count_nonzero(tally.sums[rare.PATHS]))


def doubt(tally: Tally, pilots: list[Tally]) -> str | None:
    """Why the intervals from ``tally`` cannot be trusted. The pilots sampled otherwise, and had the same mean."""
    if (size := effective_size(tally)) < TRUSTED_SIZE:
        return f"the effective sample size is only {size:.0f}: a few paths carry the estimate"
    if unsteadiness(tally) > UNSTEADY:
        return "one path makes most of the spread, so some route to failure is seldom sampled"
    most = _failures_a_path(tally).interval(_SURE)[1] * _SLACK
    for pilot in map(_failures_a_path, pilots):
        if pilot.value > _MARKOV * most or pilot.interval(_SURE)[0] > most:
            return "a pilot run found far more failures than the run itself, which misses some route to failure"
    return None


def drifts(tally: Tally, from_new: bool) -> bool:
    """Whether the failure rate differs between the two halves of the time in which it was measured."""
    sums, groups = tally.sums, np.count_nonzero(tally.sums[rare.PATHS])
    if from_new:
        failures = sums[rare.REST + 1], sums[rare.REST + 2]
        times = sums[rare.HALF_ALIVE], sums[rare.LATER_ALIVE] - sums[rare.HALF_ALIVE]
    else:
        failures = sums[rare.HALF_FAILURES], sums[rare.FAILURES] - sums[rare.HALF_FAILURES]
        times = sums[rare.PATHS], sums[rare.PATHS]
    first, second = (ratio(top, bottom, groups) for top, bottom in zip(failures, times, strict=True))
    return not tally.cut and difference_in_errors(first, second) > DRIFTING
