"""The choice between plain and accelerated simulation. It counts work, not seconds, so a seed repeats it."""

import math
from collections.abc import Callable
from dataclasses import replace

from mmp_kernels.tally import COUNT, STEPS

from . import _checks, _driver
from ._driver import Job, Watch
from ._model import Model
from ._results import Result
from ._settings import Settings
from ._system import System
from ._tally import Tally

_CHEAP = 1e7
"""Work that plain simulation does in under half a second on one core. It then wins by giving every figure."""
_COMMON = 8.0
"""Plain work for one failure below which no weighting can pay."""
_MOST_TIMES = 10_000


def _obstacle(system: Model, settings: Settings, from_new: bool) -> str | None:
    if not isinstance(system, System):
        return "a Process does not show which of its draws lead to failure"
    if any(law._atoms()[0].size for law in system._lives):
        return "a life law with atoms (fixed or empirical lives) has no failure rate to force; fit a continuous law"
    if not from_new and system.shock is not None and system.shock._rate() is None:
        return "in the long run, only exponential shocks can be forced"
    if settings.times.size > _MOST_TIMES:
        return f"it takes at most {_MOST_TIMES:,} times"
    return None


def _try_plain(job: Job, settings: Settings, watch: Watch) -> Tally:
    """The first round of plain simulation, on one thread, broken off as soon as it is not going to be cheap."""
    watch.limit = lambda: watch.events * job.first_round > _CHEAP * (watch.paths + job.first_round / 64)
    try:
        return _driver.run_paths(job, None, job.first_round, replace(settings, threads=1, executor=None), watch)
    finally:
        watch.limit = None


def run_best(
    system: Model, job: Job, settings: Settings, watch: Watch, from_new: bool, error: Callable[[Tally], float]
) -> Tally | Result:
    """The tally of the plain ``job``, or an accelerated result."""
    wants_curves = settings.keep or (settings.times.size and not from_new)
    if settings.method == "accelerated" and wants_curves:
        raise ValueError("accelerated simulation gives no curves from a restoration; use first_failure with times=")
    if settings.rtol is None or settings.method == "plain" or wants_curves:
        return _driver.drive(job, settings, watch, error)

    first, work = None, math.inf
    if settings.method == "auto":
        trial = _try_plain(job, settings, watch)
        if trial.cut and watch.expired():
            return trial
        # Warm-ups weigh on a first round, and hardly on a long run.
        spent = trial.events if from_new or trial.cut else 2 * job.cost * trial.sums[[COUNT, STEPS]].sum()
        if not trial.cut:
            first, per_failure = trial, spent * (error(trial) / 1.96) ** 2
        else:
            per_failure = spent / trial.paths if trial.paths >= 10 and not settings.times.size else math.inf
        work = per_failure * max((1.96 / settings.rtol) ** 2, job.first_round)
        if first and (work < _CHEAP or per_failure < _COMMON):
            return _driver.refine(job, first, settings, watch, error)

    if not (obstacle := _obstacle(system, settings, from_new)):
        from ._rare import Lost, accelerate

        assert isinstance(system, System)
        try:
            if (result := accelerate(system, settings, watch, from_new, work)) is not None:
                return result
        except Lost as lost:
            obstacle = str(lost)
    if obstacle and work > 100 * _CHEAP:
        _checks.warn(f"falling back to plain simulation, which may be slow here: {obstacle}")
    watch.paths, watch.target = first.paths if first else 0, 0
    return _driver.refine(job, first, settings, watch, error)
