"""The choice between plain and accelerated simulation. It counts work, not seconds, so a seed repeats it."""

import math
from collections.abc import Callable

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
    if settings.times.size > _MOST_TIMES:
        return f"it takes at most {_MOST_TIMES:,} times"
    return None


def _first_round(job: Job, settings: Settings, watch: Watch) -> Tally:
    """The first round of plain simulation; or, if its first chunk shows that it is not cheap, that chunk marked cut."""
    pieces, plan = _driver.chunks(job, 0, job.first_round)
    watch.limit = lambda: watch.events * job.first_round > _CHEAP * (watch.paths + job.first_round / 64)
    trial = job.run(chunk := next(plan), watch)
    watch.limit, trial.cut = None, trial.paths < chunk.size or (pieces > 1 and trial.events * pieces > _CHEAP)
    if trial.cut or pieces == 1:
        return trial
    watch.paths = 0
    return _driver.run_paths(job, None, job.first_round, settings, watch)


def run_best(
    system: Model, job: Job, settings: Settings, watch: Watch, from_new: bool, error: Callable[[Tally], float]
) -> Tally | Result:
    """The tally of the plain ``job``, or an accelerated result."""
    wants_curves = settings.keep or (settings.times.size and not from_new)
    if settings.method == "accelerated" and wants_curves:
        raise ValueError("accelerated simulation gives no curves from a restoration; use first_failure with times=")
    if settings.rtol is None or settings.method == "plain" or wants_curves:
        return _driver.drive(job, settings, watch, error)

    first, work, rtol = None, math.inf, settings.rtol

    def work_a_failure(tally: Tally) -> float:
        # Warm-ups weigh on a first round, and hardly on a long run.
        return (tally.events if from_new else 2 * job.cost * tally.sums[[COUNT, STEPS]].sum()) / tally.paths

    def too_dear(tally: Tally, reached: float) -> bool:
        nonlocal work
        # With no hit yet, one hit takes at least the work so far.
        each = work_a_failure(tally) * tally.paths * min(reached / 1.96, 1) ** 2
        if each > _COMMON and each * (1.96 / rtol) ** 2 > _CHEAP:
            work = each * (1.96 / rtol) ** 2 if reached < math.inf else math.inf
        return work > 0

    if settings.method == "auto":
        trial = _first_round(job, settings, watch)
        if trial.cut and watch.expired():
            return trial
        if not trial.cut:
            work = 0.0
            first = _driver.refine(job, trial, settings, watch, error, too_dear)
            if not work:
                return first
        elif trial.paths >= 10 and not settings.times.size:
            work = work_a_failure(trial) * max((1.96 / rtol) ** 2, job.first_round)

    if not (obstacle := _obstacle(system, settings, from_new)):
        from ._rare import Lost, accelerate

        assert isinstance(system, System)
        try:
            if (result := accelerate(system, settings, watch, from_new, work)) is not None:
                return result
        except Lost as lost:
            obstacle = str(lost)
    watch.paths, watch.target = first.paths if first else 0, 0
    if obstacle and first:  # a few seconds of plain simulation need no excuse
        first = _driver.refine(job, first, settings, watch, error, lambda tally, _: tally.events > 10 * _CHEAP)
        if error(first) <= rtol:
            return first
    if obstacle and work > 10 * _CHEAP:
        _checks.warn(f"falling back to plain simulation, which may be slow here: {obstacle}")
    return _driver.refine(job, first, settings, watch, error)
