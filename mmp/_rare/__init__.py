"""Accelerated simulation of rare failures: what is run for ``simulate`` and for ``first_failure``.

``mmp_kernels.rare`` and ``mmp_kernels.excursions`` describe the method.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mmp_kernels import rare

from .. import _checks, _driver
from .._driver import LEAST_PATHS, Watch
from .._estimate import from_influence, relative_error
from .._path_jobs import warm_up_time
from .._results import Result
from .._settings import Settings
from .._system import System
from .._tally import Tally
from . import _doubts
from ._job import Lost, RareJob, shocks_are_poisson
from ._results import RareFirstFailure, RareLongRun, failed_by

__all__ = ["Lost", "accelerate"]

_GAIN = 2.0
"""How much less work the method must promise: its work takes longer, and it gives fewer figures."""
_ROUGH = 0.025
_LONG_WARM_UP = 5000
"""Failures of units. After so many, a path counts for only as long again."""
_MEANS_RTOL = 0.01
"""When ``rtol`` is about ``times``, the means are taken to this precision at best."""
_SURVIVORS = 10
"""Where most systems fail early, the few that last may make the mean; so look until this many have been seen."""
_STRETCHES = (1, 8, 64)
"""The warm-ups that are tried, as multiples of the rule's, while the failure rate still drifts."""


class _Part:
    """A tuned job, with its first round run."""

    def __init__(self, job: RareJob, error: Callable[[Tally], float], settings: Settings, watch: Watch) -> None:
        self.job, self._error, self._settings, self._watch = job, error, settings, watch
        job.tune(settings, watch)
        self.tally = _driver.run_paths(job, None, job.first_round, settings, watch)

    def error(self, tally: Tally) -> float:
        """The relative half-width, or more if the run should go on for its interval's sake."""
        rtol, size = self._settings.rtol, _doubts.effective_size(tally)
        assert rtol is not None
        if not size:
            return math.inf
        error, unsteadiness = self._error(tally), _doubts.unsteadiness(tally)
        shortfall = max(_doubts.WANTED_SIZE / size, 2 * (unsteadiness > _doubts.UNSTEADY))
        return max(error * math.sqrt(max(unsteadiness / _doubts.STEADY, 1)), rtol * math.sqrt(shortfall))

    def work_left(self) -> float:
        assert self._settings.rtol is not None
        return self.tally.events * max((self.error(self.tally) / self._settings.rtol) ** 2 - 1, 0)

    def finish(self) -> None:
        assert self._settings.rtol is not None
        self._watch.paths = self.tally.paths
        self.tally = _driver.refine(self.job, self.tally, self._settings, self._watch, self.error)
        # If the time ran out on the extra paths alone, the doubts have the last word.
        self.tally.cut = self.tally.cut and not self._error(self.tally) <= self._settings.rtol


def _missions(times: np.ndarray) -> list[np.ndarray]:
    """Ascending times in sets that can share paths: early on, the chance of failure rises steeply."""
    sets = []
    while times.size:
        first = int(np.searchsorted(times, times[-1] / (4 if times[-1] > 8 else 1.25)))
        sets.append(times[first:])
        times = times[:first]
    return sets[::-1]


def _mission_error(tally: Tally) -> float:
    return relative_error(from_influence(*failed_by(tally), int(np.count_nonzero(tally.sums[rare.PATHS]))))


def _settled_job(system: System, settings: Settings, from_new: bool, settled: float, poisson: bool) -> RareJob:
    """Longer paths waste less on settling; shorter ones make a rough answer quick."""
    assert settings.rtol is not None
    lengths = 3 if settings.rtol > _ROUGH else 4 if from_new else 9
    end = settled * (2 if system._failure_pace * system._clock.unit * settled > _LONG_WARM_UP else lengths)
    mode, times = rare.FROM_NEW if from_new else rare.LONG_RUN, np.array([settled, (settled + end) / 2, end])
    return RareJob(system, settings.key, mode, settled, end, times, poisson)


def _attempt(
    system: System, settings: Settings, watch: Watch, from_new: bool, plain_work: float, stretch: int
) -> tuple[Result, list[_Part]] | None:
    assert settings.rtol is not None
    settled, rtol = stretch * warm_up_time(system, shocks=False), settings.rtol
    if not (poisson := from_new or shocks_are_poisson(system, settled)):
        settled = stretch * warm_up_time(system)
    risky = np.unique(system._times_of_risk(settings.times, False))
    early = np.unique(system._clock.read(risky))
    early, late = early[early < settled], risky[system._clock.read(risky) >= settled]
    job = _settled_job(system, settings, from_new, settled, poisson)
    settings_of_means = replace(settings, rtol=max(rtol, _MEANS_RTOL)) if early.size and not late.size else settings

    def result(tally: Tally, missions: list[Tally]) -> RareFirstFailure | RareLongRun:
        if from_new:
            return RareFirstFailure(system, settings.seed, tally, early, settled, missions)
        return RareLongRun(system, settings.seed, tally, early, job.plan.end - settled, job.usual)

    def error(tally: Tally) -> float:
        run = result(tally, [])
        if from_new and tally.sums[rare.SURVIVORS].sum() < min(
            _SURVIVORS, tally.paths * (tally.paths < LEAST_PATHS) / 2
        ):
            return math.inf
        if late.size and isinstance(run, RareFirstFailure):
            beyond = run._curve(late, above=False)
            return max(relative_error(beyond), relative_error(run.mttf) * min(rtol / _MEANS_RTOL, 1))
        return relative_error(getattr(run, run._headline[0]))

    if _GAIN * job.least_work > plain_work:
        return None
    parts = [_Part(job, error, settings_of_means, watch)]
    for times in _missions(early):
        mission = RareJob(system, settings.key, rare.MISSION, times[-1], times[-1], times)
        parts.append(_Part(mission, _mission_error, settings, watch))
    if _GAIN * sum(part.work_left() for part in parts) > plain_work:
        return None
    for part in reversed(parts):  # what ``rtol`` is about comes first
        part.finish()
    return result(parts[0].tally, [part.tally for part in parts[1:]]), parts


def accelerate(system: System, settings: Settings, watch: Watch, from_new: bool, plain_work: float) -> Result | None:
    """The accelerated result, or None if ``plain_work`` is about as little. Raises ``Lost`` if the method fails."""
    if (outcome := _attempt(system, settings, watch, from_new, plain_work, _STRETCHES[0])) is None:
        return None
    for stretch in _STRETCHES[1:]:
        if _doubts.drifts(outcome[1][0].tally, from_new):
            longer = _attempt(system, settings, watch, from_new, math.inf, stretch)
            if longer is None or any(part.tally.cut for part in longer[1]):
                break
            outcome = longer
    run, parts = outcome
    if _doubts.drifts(parts[0].tally, from_new):
        _checks.warn("the failure rate still drifts after the warm-up, so the intervals cannot be trusted")
    if doubts := [doubt for part in parts if (doubt := _doubts.doubt(part.tally, part.job.pilots))]:
        _checks.warn(f"{doubts[0]}, and the intervals cannot be trusted; allow a longer max_time or a smaller rtol")
    parts[0].tally.cut = any(part.tally.cut for part in parts)
    return run
