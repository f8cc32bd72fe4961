"""The choice between plain and accelerated simulation. It counts work, not seconds, so a seed repeats it."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from mmp import _checks
from mmp._models.plant_spec import PlantSpec
from mmp._models.spec import Spec
from mmp._rare.blockwise import block_by_block, is_separable
from mmp._rare.jobs.weighted import Lost
from mmp._rare.obstacles import obstacle
from mmp._rare.plans import Answer, Rival, accelerate
from mmp._results.long_run import LongRun, warn_if_drifting
from mmp._results.result import Result
from mmp._results.targets import VARIANCES, error_of
from mmp._results.transient import Transient
from mmp._running import driver
from mmp._running.driver import Chunk, Job, Watch
from mmp._running.settings import Settings
from mmp._running.tally import Tally
from mmp_kernels.tally import COUNT, STEPS

from .jobs import cycle_job

_CHEAP = 1e7
"""Work that plain simulation does in under half a second on one core. It then wins by giving every figure."""
_BEARABLE = 10 * _CHEAP
"""Work that plain simulation may take without a word on why it was not accelerated."""
_HOPELESS = 100 * _CHEAP
"""Over rtol squared, the transitions for one failure that rule out plain simulation by a factor of fifty."""
_COMMON, _COMMON_WITH_ONE_SPARE = 50.0, 8.0
"""Plain work for one failure below which no weighting can pay, so that its kernel is not even compiled. In the long run
of a system with one spare, weighted paths take a short cut."""
_USUAL_VARIANCE = 4.0
"""Of a cycle's down time, over its mean squared."""
_UNEVEN = 4
"""A chunk of a cheap round may take so many times its share of the work."""
_LENIENT = 8
"""A first round is let finish if so many of them would be cheap, as its paths may vary little."""
_FEW = 10
"""Paths, fewer of which say nothing of the work that the rest will take."""
_RESERVE = 0.3
"""Of ``max_time``, the share that is kept for plain simulation until acceleration is known to be better."""
_Z = 1.96

Error = Callable[[Tally], float]


class _Trial(NamedTuple):
    tally: Tally | None  # what plain simulation can go on from
    work: float  # what it would take to finish; 0 if it has


class _Capped:
    """A job whose chunks break off after ``most`` work, as if the time had run out."""

    def __init__(self, job: Job, most: float) -> None:
        self._job, self._most = job, most
        self.noun = job.noun
        self.first_round = job.first_round
        self.cost = job.cost
        self.multiple = job.multiple

    def chunk_count(self, count: int) -> int:
        return self._job.chunk_count(count)

    def run(self, chunk: Chunk, watch: Watch) -> Tally:
        allowance: Any = _Allowance(watch, self._most)
        tally = self._job.run(chunk, allowance)
        tally.cut = tally.paths < chunk.size
        return tally


class _Allowance:
    def __init__(self, watch: Watch, work: float) -> None:
        self._watch, self._left = watch, work

    def go_on(self, paths: int, events: int) -> bool:
        self._left -= events
        return self._watch.go_on(paths, events) and self._left > 0


def _first_round(job: Job, settings: Settings, watch: Watch, needed: float) -> tuple[Tally, float]:
    """The first round of plain simulation and its work; or, if that is not cheap, a part marked cut and a forecast."""
    number, plan = driver.chunks(job, 0, job.first_round)
    # One chunk tells at little cost. After a head start, it stops as soon as its pace is too slow for all the paths.
    start, each = _CHEAP / 64, _CHEAP / min(max(needed, job.first_round), _LENIENT * job.first_round)
    before, outer, watch.paths = watch.events, watch.limit, 0
    watch.limit = lambda: watch.events - before > start + each * watch.paths
    trial = job.run(chunk := next(plan), watch)
    watch.limit = outer
    trial.cut = trial.paths < chunk.size or (number > 1 and trial.events * number > start + each * job.first_round)
    if not trial.cut and number > 1:
        watch.paths = 0
        capped = _Capped(job, _UNEVEN * _CHEAP / number)
        trial = driver.run_paths(capped, None, job.first_round, settings, watch, until_cut=True)
    return trial, trial.events * job.first_round / max(trial.paths, 1)


def _is_far_out_of_reach(spec: Spec, settings: Settings, kind: type[Result]) -> bool:
    """Whether a system's failures are so rare that a plain trial, and compiling its kernel, would be in vain."""
    if not (isinstance(spec, PlantSpec) and spec.simple) or kind is Transient or obstacle(spec, settings, kind):
        return False
    if settings.target in ("reliability", "availability"):  # a bound may be enough for these
        return False
    assert settings.rtol is not None
    return spec.block.fewest_events > _HOPELESS * settings.rtol**2


def _try_plain(job: Job, settings: Settings, watch: Watch, from_new: bool, error: Error, common: float) -> _Trial:
    """Run plain simulation for as long as it looks cheap."""
    assert settings.rtol is not None
    needed = (_Z / settings.rtol) ** 2  # paths, if their cv is 1
    first, first_work = _first_round(job, settings, watch, needed)

    def path_work(tally: Tally) -> float:
        """Without the warm-ups, which come once a round."""
        return (tally.events if from_new else 2 * job.cost * tally.sums[[COUNT, STEPS]].sum()) / tally.paths

    def forecast(tally: Tally, reached: float) -> float:
        # With no hit yet, one hit takes at least the work so far.
        variance = tally.paths * min(reached / _Z, 1) ** 2
        if not (from_new or driver.enough(tally)):  # the interval is mostly an allowance for outages not yet met
            variance = min(variance, _USUAL_VARIANCE)
        each = path_work(tally) * variance
        if each <= common or each * needed + first_work <= _CHEAP:
            return 0.0
        return each * needed + first_work if reached < math.inf else math.inf

    if first.cut and watch.expired():
        return _Trial(first, 0.0)
    if first.cut:
        known = first.paths >= _FEW and not settings.times.size
        return _Trial(None, path_work(first) * needed + 2 * first_work if known else math.inf)
    tally = driver.refine(job, first, settings, watch, error, lambda *so_far: forecast(*so_far) > 0)
    finished = tally.cut or (error(tally) <= settings.rtol and driver.enough(tally))
    return _Trial(tally, 0.0 if finished else forecast(tally, error(tally)))


def _fall_back(job: Job, trial: _Trial, reason: str | None, settings: Settings, watch: Watch, error: Error) -> Tally:
    assert settings.rtol is not None
    tally = trial.tally
    watch.paths, watch.target = tally.paths if tally else 0, 0
    if reason and tally:
        tally = driver.refine(job, tally, settings, watch, error, lambda so_far, _: so_far.events > _BEARABLE)
        if error(tally) <= settings.rtol:
            return tally
    if reason and trial.work > _BEARABLE:
        _checks.warn(f"falling back to plain simulation, which may be slow here: {reason}")
    return driver.refine(job, tally, settings, watch, error)


def _block_alone(spec: PlantSpec, settings: Settings, watch: Watch) -> Any:
    """Its long run. If it cannot be accelerated, it gets as much work as may be spent without a word."""

    def error(tally: Tally) -> float:
        return error_of(LongRun(spec, settings.seed, tally, settings.times), "unavailability", settings.times)

    outer, most = watch.limit, watch.events + _BEARABLE
    if obstacle(spec, settings, LongRun):
        settings, watch.limit = replace(settings, method="plain"), lambda: watch.events > most
    try:
        outcome = run_best(spec, cycle_job(spec, settings, settings.times, False), settings, watch, LongRun, error)
    finally:
        watch.limit = outer
    if isinstance(outcome, Tally):
        warn_if_drifting(outcome)
        return LongRun(spec, settings.seed, outcome, settings.times)
    return outcome


def _accelerated(spec: Spec, settings: Settings, watch: Watch, kind: type[Result], rival: Rival) -> Answer | None:
    reason = obstacle(spec, settings, kind)
    if kind is LongRun and isinstance(spec, PlantSpec) and is_separable(spec, bool(reason)):
        most = watch.events + rival.work
        watch.limit = lambda: watch.events > most
        with _checks.collected_warnings() as notes:
            answer = block_by_block(spec, settings, partial(_block_alone, watch=watch))
        watch.limit = None
        if answer and (watch.expired() or not answer.run._tally.cut):
            _checks.warn_all(notes)
            return answer
    if reason:
        raise Lost(reason)
    return accelerate(spec, settings, watch, kind, rival)


def run_best(
    spec: Spec, job: Job, settings: Settings, watch: Watch, kind: type[Result], error: Error
) -> Tally | Result:
    """The tally of the plain ``job``, or an accelerated result in place of one of this ``kind``."""
    wants_curves = settings.keep or (settings.times.size and kind is LongRun) or settings.target in VARIANCES
    if settings.method == "accelerated" and wants_curves:
        raise ValueError("accelerated simulation gives no curves from a restoration; use first_failure with times=")
    if settings.rtol is None or settings.method == "plain" or wants_curves:
        return driver.drive(job, settings, watch, error)

    trial = _Trial(None, math.inf)
    auto, answer, reason = settings.method == "auto", None, None
    tried = auto and not _is_far_out_of_reach(spec, settings, kind)
    if tried:
        one_spare = kind is LongRun and isinstance(spec, PlantSpec) and spec.simple and spec.block.spares == 1
        common = _COMMON_WITH_ONE_SPARE if one_spare else _COMMON
        trial = _try_plain(job, settings, watch, kind is not LongRun, error, common)
    if trial.tally and not trial.work:
        return trial.tally
    rival = Rival(trial.work, job.cost, 0.0 if tried else _CHEAP) if auto else Rival()
    outer, watch.reserve = watch.reserve, max(_RESERVE * auto, watch.reserve)
    with _checks.collected_warnings() as notes:
        try:
            answer = _accelerated(spec, settings, watch, kind, rival)
        except Lost as lost:
            reason = str(lost)
    watch.reserve = outer
    if answer is None or (auto and answer.run._tally.cut):
        plain = _fall_back(job, trial, reason, settings, watch, error)
        reached = error(plain)
        if answer is None or answer.error == math.inf or reached < (answer.error if answer.trusted else 1):
            return plain
    _checks.warn_all(notes)
    return answer.run
