"""Reasons not to trust a set of weighted paths."""

import numpy as np

from mmp._rare.jobs.diagnostics import effective_size, per_path, unsteadiness
from mmp._results.estimate import DRIFTING, difference_in_errors
from mmp._running.tally import Tally
from mmp_kernels.rare import sums as rare
from mmp_kernels.tally import GROUPS

TRUSTED_SIZE, WANTED_SIZE = 100, 400
"""Effective sample sizes: below the first there is a warning, and a run goes on until the second."""
STEADY, UNSTEADY = 0.1, 0.5
"""Levels of ``unsteadiness``. Above ``STEADY`` a run goes on for longer, and warns if the time runs out. Above
``UNSTEADY`` it always warns."""
_SURE = 1 - 1e-6
"""The level at which a pilot must disagree, so that a long sweep raises no false alarm."""
_SLACK = 1.1
"""Runs of a few paths that happen to agree must not count as proof."""
_MARKOV = 1000
"""An unbiased pilot comes out this many times too high at most once in as many runs."""


def warning_sign(tally: Tally, pilots: list[Tally]) -> str | None:
    """Why the intervals from ``tally`` cannot be trusted. The pilots sampled otherwise, and had the same mean."""
    if (size := effective_size(tally)) < TRUSTED_SIZE:
        return f"the effective sample size is only {size:.0f}: a few paths carry the estimate"
    if unsteadiness(tally) > (STEADY if tally.cut else UNSTEADY):
        return "one path makes much of the spread, so some route to failure is seldom sampled"
    most = per_path(tally, rare.FAILURES).interval(_SURE)[1] * _SLACK
    for pilot in (per_path(x, rare.FAILURES) for x in pilots):
        if pilot.value > _MARKOV * most or pilot.interval(_SURE)[0] > most:
            return "a pilot run found far more failures than the run itself, which misses some route to failure"
    return None


def _keep_changing(changes: np.ndarray) -> bool:
    """Whether any of a process's net changes, by group, is not zero on average."""
    with np.errstate(all="ignore"):
        changes = changes / np.abs(changes).max(axis=0)
        return bool((np.abs(changes.mean(axis=0)) * len(changes) ** 0.5 > DRIFTING * changes.std(axis=0)).any())


def drifts(tally: Tally, from_new: bool) -> bool:
    """Whether the failure rate differs between the two halves of the time in which it was measured."""
    if (
        "changes" in tally.reals
        and tally.paths >= len(tally.reals["changes"])
        and _keep_changing(tally.reals["changes"])
    ):
        return True
    sums = tally.sums
    if from_new:
        failures = sums[rare.REST + 1], sums[rare.REST + 2]
        times = sums[rare.HALF_ALIVE], sums[rare.LATER_ALIVE] - sums[rare.HALF_ALIVE]
    else:
        failures = sums[rare.HALF_FAILURES], sums[rare.FAILURES] - sums[rare.HALF_FAILURES]
        times = sums[rare.PATHS], sums[rare.PATHS]
    return tally.paths >= GROUPS and difference_in_errors(np.array(failures), np.array(times)) > DRIFTING
