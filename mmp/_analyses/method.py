"""The choice between plain and accelerated simulation.

Plain simulation gets an allowance: a little more work than acceleration is expected to take. It runs for as long as
its own pace says that it will finish within that. The choice counts work, not seconds, so a seed repeats it. The unit
of work is one transition of the scalar kernel.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mmp import _checks
from mmp._analyses.plain import PlainMethod, ResultT
from mmp._models.plant_spec import PlantSpec
from mmp._rare.entry import CannotAccelerate, PlainForecast, accelerate, expected_work, rough_plain_run
from mmp._rare.results.base import Accelerated, with_plain_run
from mmp._rare.results.blockwise import BlockRun
from mmp._results.estimate import Z_95
from mmp._results.long_run import LongRun
from mmp._results.result import Result, is_cut
from mmp._results.targets import VARIANCE_OF_DOWN_TIME, error_of, stand_in_target
from mmp._running import driver
from mmp._running.budget import Budget, Monitor
from mmp._running.driver import Chunk, Job
from mmp._running.settings import Settings
from mmp._running.tally import Tally

_GRACE = 4e5
"""The work by which plain simulation may be the slower, since it gives every figure at once: about 20 ms."""
BEARABLE = 1e8
"""Work that plain simulation may take without a word on why it was not accelerated: a few seconds."""
_AFFORDABLE = 2e9
"""Work that it may take later, for a figure that an accelerated result lacks: about a minute."""
_HOPELESS = 3
"""No plain trial is made if a rough guess puts plain simulation at this many times its allowance."""
_UNEVEN = 4
"""A chunk of the first round may take this many times its share of the allowance."""
_FEW = 10
"""Fewer finished paths than this say nothing of the work that the rest will take."""
_NEARLY = 1.5
"""A figure that an accelerated run does not aim at may miss ``rtol`` by this factor without a warning."""
_RESERVE = 0.3
"""The share of ``max_time`` that is kept for plain simulation until acceleration is known to be better."""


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

    def run(self, chunk: Chunk, monitor: Monitor) -> Tally:
        tally = self._job.run(chunk, _Allowance(monitor, self._most))
        tally.cut = tally.paths < chunk.size
        return tally


class _Allowance:
    """A monitor that also stops its chunk after so much ``work``."""

    def __init__(self, monitor: Monitor, work: float) -> None:
        self._monitor, self._left = monitor, work

    def go_on(self, paths: int, events: int) -> bool:
        self._left -= events
        return self._monitor.go_on(paths, events) and self._left > 0


def _first_round(job: Job, settings: Settings, budget: Budget, needed: float, allowed: float) -> tuple[Tally, float]:
    """The first round of plain simulation and its work; or, if that is too slow, a part marked cut and a forecast."""
    number, plan = driver.chunks(job, 0, job.first_round)
    # One chunk tells at little cost. After a head start, it stops as soon as its pace is too slow for all the paths.
    start, each = _GRACE / 2, allowed / max(needed / _UNEVEN, job.first_round)
    trial = job.run(chunk := next(plan), budget.with_work(start, per_path=each))
    trial.cut = trial.paths < chunk.size or (number > 1 and trial.events * number > start + each * job.first_round)
    if not trial.cut and number > 1:
        budget.meter.begin_job()
        capped = _Capped(job, _UNEVEN * (start + each * job.first_round) / number)
        trial = driver.run_paths(capped, None, job.first_round, settings, budget, until_cut=True)
    return trial, trial.events * job.first_round / max(trial.paths, 1)


def _try_plain(plain: PlainMethod[ResultT], budget: Budget, allowed: float, variance: float) -> _Trial:
    """Run plain simulation for as long as it promises to finish within the ``allowed`` work.

    ``variance`` is the guess of ``rough_plain_run`` at the relative variance that one failure adds to the target.
    """
    job, settings, error, from_new = plain.job, plain.settings, plain.error, plain.kind is not LongRun
    assert settings.rtol is not None
    rtol, needed = settings.rtol, (Z_95 / settings.rtol) ** 2  # paths, if their cv is 1
    first, first_work = _first_round(job, settings, budget, needed, allowed)

    def path_work(tally: Tally) -> float:
        """The work of one path, without the warm-ups, which come once a round."""
        return (tally.events - tally.settling) / tally.paths

    def work_left(tally: Tally, reached: float) -> float:
        paths = tally.paths * (min(reached, Z_95) / rtol) ** 2  # with no hit yet, one takes at least the work so far
        if not (from_new or driver.enough(tally)):  # the interval is mostly an allowance for outages not yet met
            paths = max(min(paths, variance * needed), tally.paths * min(reached, Z_95) / rtol)
        paths = max(paths, driver.fewest_paths(tally))
        return path_work(tally) * (paths - tally.paths) + first_work * (not from_new)

    if first.cut and budget.is_spent():
        return _Trial(first, 0.0)
    if first.cut:
        known = first.paths >= _FEW and not settings.times.size
        paths = needed * variance / VARIANCE_OF_DOWN_TIME
        return _Trial(None, path_work(first) * paths + 2 * first_work if known else math.inf)
    tally = driver.refine(job, first, settings, budget, error, lambda *so_far: work_left(*so_far) > allowed)
    if tally.cut or ((reached := error(tally)) <= rtol and driver.enough(tally)):
        return _Trial(tally, 0.0)
    return _Trial(tally, work_left(tally, reached) if reached < Z_95 else math.inf)


def _fall_back(plain: PlainMethod[ResultT], trial: _Trial, reason: str | None, budget: Budget) -> Tally:
    """Go on from the plain trial. If that will be slow, warn with the ``reason`` why acceleration failed."""
    job, settings, error = plain.job, plain.settings, plain.error
    assert settings.rtol is not None
    tally = trial.tally
    budget.meter.begin_job(tally.paths if tally else 0)
    if reason and tally:
        tally = driver.refine(job, tally, settings, budget, error, lambda so_far, _: so_far.events > BEARABLE)
        if error(tally) <= settings.rtol:
            return tally
    if reason and trial.work > BEARABLE:
        _checks.warn(f"falling back to plain simulation, which may be slow here: {reason}")
    return driver.refine(job, tally, settings, budget, error)


def run_best(
    plain: PlainMethod[ResultT],
    budget: Budget,
    stand_in: Callable[[], Result] | None = None,
    simulate_block: Callable[[PlantSpec, Settings, Budget], BlockRun] | None = None,
) -> ResultT | Accelerated:
    """Answer the question of ``plain`` by the method that its settings name, or by the faster one for ``auto``.

    ``stand_in`` makes a plain result, from which ``auto`` later takes the figures that an accelerated one lacks.
    With ``simulate_block``, the long run of a plant of independent blocks may go block by block.
    """
    spec, settings, kind, job = plain.spec, plain.settings, plain.kind, plain.job
    aim = stand_in_target(settings.target)
    wants_curves = settings.keep or (settings.times.size and kind is LongRun) or aim == ""
    if settings.method == "accelerated" and wants_curves:
        lacking = settings.target if aim == "" else "curves from a restoration"
        raise ValueError(f"accelerated simulation gives no {lacking}; for R(t), use first_failure with times=")
    if (rtol := settings.rtol) is None or settings.method == "plain" or wants_curves:
        return plain.run(budget)

    settings = settings if aim == settings.target else replace(settings, target=aim)
    trial, forecast, auto = _Trial(None, math.inf), PlainForecast(), settings.method == "auto"
    if auto:
        allowed = _GRACE + expected_work(spec, settings, kind)
        transitions, variance = rough_plain_run(spec, settings, kind)
        if job.cost * transitions < _HOPELESS * allowed:
            trial = _try_plain(plain, budget, allowed, variance)
        if trial.tally and not trial.work:
            return plain.finish(trial.tally)
        forecast = PlainForecast(trial.work, job.cost * variance / VARIANCE_OF_DOWN_TIME, _GRACE)

    answer, reason = None, None
    with _checks.collected_warnings() as notes:
        try:
            answer = accelerate(spec, settings, budget.with_reserve(_RESERVE * auto), kind, forecast, simulate_block)
        except CannotAccelerate as refusal:
            reason = str(refusal)
    if answer is None or (auto and is_cut(answer.run)):
        tally = _fall_back(plain, trial, reason, budget)
        reached = plain.error(tally)
        if answer is None or answer.error == math.inf or reached < (answer.error if answer.trusted else 1):
            return plain.finish(tally)
    _checks.warn_all(notes)
    # Programs may count on every figure of a Process, whatever the method.
    affordable = answer.plain_transitions * job.cost < _AFFORDABLE or not isinstance(spec, PlantSpec)
    run = with_plain_run(answer.run, stand_in) if auto and affordable else answer.run
    if aim != plain.settings.target and (reached := error_of(run, plain.target, np.empty(0))) > _NEARLY * rtol:
        _checks.warn(f"the accelerated run has taken {aim} to rtol={rtol:g}, but {plain.target} only to {reached:.2g}")
    return run
