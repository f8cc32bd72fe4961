"""Accelerated simulation of rare failures: what is run for ``simulate`` and for ``first_failure``.

``mmp_kernels.rare`` and ``mmp_kernels.excursions`` describe the method.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mmp_kernels import rare

from .. import _checks, _driver
from .._driver import Watch
from .._estimate import from_influence, relative_error
from .._path_jobs import warm_up_time
from .._results import Result
from .._settings import Settings
from .._system import System
from .._tally import Tally
from ._job import Lost, RareJob, effective_size
from ._results import RareFirstFailure, RareLongRun, failed_by

__all__ = ["Lost", "accelerate"]

_TRUSTED, _WANTED = 100, 400
"""Effective sample sizes: below the first there is a warning, and a run goes on until the second."""
_GAIN = 2.0
"""How much less work the method must promise: its work takes longer, and it gives fewer figures."""
_ROUGH = 0.025
_MEANS_RTOL = 0.01
"""When ``rtol`` is about ``times``, the means are taken to this precision at best."""


class _Part:
    """A tuned job, with its first round run."""

    def __init__(self, job: RareJob, error: Callable[[Tally], float], settings: Settings, watch: Watch) -> None:
        self._job, self._error, self._settings, self._watch = job, error, settings, watch
        job.tune(settings, watch)
        self.tally = _driver.run_paths(job, None, job.first_round, settings, watch)

    def error(self, tally: Tally) -> float:
        assert self._settings.rtol is not None
        size = effective_size(tally)
        return max(self._error(tally), self._settings.rtol * math.sqrt(_WANTED / size)) if size else math.inf

    def work_left(self) -> float:
        assert self._settings.rtol is not None
        return self.tally.events * max((self.error(self.tally) / self._settings.rtol) ** 2 - 1, 0)

    def finish(self) -> Tally:
        self._watch.paths = self.tally.paths
        return _driver.refine(self._job, self.tally, self._settings, self._watch, self.error)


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


def accelerate(system: System, settings: Settings, watch: Watch, from_new: bool, plain_work: float) -> Result | None:
    """The accelerated result, or None if ``plain_work`` is about as little. Raises ``Lost`` if the method fails."""
    assert settings.rtol is not None
    settled, key, rtol = warm_up_time(system, shocks=False), settings.key, settings.rtol
    risky = np.unique(system._times_of_risk(settings.times, False))
    early = np.unique(system._clock.read(risky))
    early, late = early[early < settled], risky[system._clock.read(risky) >= settled]

    # Longer paths waste less on settling; shorter ones make a rough answer quick.
    rough = rtol > _ROUGH
    ends = np.array([settled, settled * (3 if rough else 4 if from_new else 9)])
    job = RareJob(system, key, settled, ends[1], ends if from_new else None, rough)
    settings_of_means = replace(settings, rtol=max(rtol, _MEANS_RTOL)) if early.size and not late.size else settings

    def result(tally: Tally, missions: list[Tally]) -> RareFirstFailure | RareLongRun:
        if from_new:
            return RareFirstFailure(system, settings.seed, tally, early, settled, missions)
        return RareLongRun(system, settings.seed, tally, early, job.end - settled, job.usual)

    def error(tally: Tally) -> float:
        run = result(tally, [])
        if late.size and isinstance(run, RareFirstFailure):
            beyond = run._curve(late, above=False)
            return max(relative_error(beyond), relative_error(run.mttf) * min(rtol / _MEANS_RTOL, 1))
        return relative_error(getattr(run, run._headline[0]))

    if _GAIN * job.least_work > plain_work:
        return None
    parts = [_Part(job, error, settings_of_means, watch)]
    for times in _missions(early):
        parts.append(_Part(RareJob(system, key, times[-1], times[-1], times, rough), _mission_error, settings, watch))
    if _GAIN * sum(part.work_left() for part in parts) > plain_work:
        return None
    main, *missions = (part.finish() for part in parts)
    main.cut = any(tally.cut for tally in (main, *missions))
    run = result(main, missions)
    if run.effective_sample_size < _TRUSTED:
        _checks.warn(
            f"the effective sample size is only {run.effective_sample_size:.0f}: a few paths carry the estimate, "
            "so its intervals cannot be trusted; allow a longer max_time"
        )
    return run
