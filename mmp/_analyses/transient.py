"""``transient``: a system over a mission from new, through its failures and restorations."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mmp import _checks
from mmp._analyses.jobs import mission_job
from mmp._analyses.method import run_best
from mmp._models.model import Model, spec_of
from mmp._models.spec import Spec
from mmp._progress import showing_progress
from mmp._rare.entry import CannotAccelerate, PlainForecast, accelerate
from mmp._results.result import warn_if_cut
from mmp._results.targets import error_of, target_of
from mmp._results.transient import Transient
from mmp._running import driver
from mmp._running.budget import Budget
from mmp._running.settings import Settings, settings_from
from mmp._running.tally import Tally
from mmp_kernels.tally import GROUPS

_DIGITS_RTOL, _DIGITS_WORK = 0.01, 3e7
"""By default a run goes on until its unavailability has this precision, or it has done this work: about a second."""
_HOPELESS, _FEW_TIMES, _ROUGH_RTOL = 0.2, 8, 0.03
"""Where that work would leave it less precise than this, at up to so many times, acceleration is tried, to that."""
_RARE_FIGURES = ("unavailability", "mean_unavailability", "mean_failures")
_START = 0.15
"""Measured: the work of starting one unit, or of looking at a run twice."""


def transient(
    system: Model,
    times: ArrayLike,
    *,
    runs: float | None = None,
    rtol: float | None = None,
    max_time: float | None = None,
    keep: bool = False,
    rng: Any = None,
    threads: int | None = None,
    progress: bool | None = None,
    executor: Any = None,
    method: str = "auto",
    target: str | None = None,
) -> Transient:
    """Simulate a system from new, through failures and restorations, and look at it at ``times``.

    The keywords are those of ``simulate``. ``rtol`` applies to ``availability`` at every time, or to ``target``. With
    no count and no ``rtol``, a second or so also goes into the digits of ``unavailability``. With ``keep``, ``samples``
    holds each run's ``state``, ``downtime`` and ``failures`` at each time.

    Examples
    --------
    >>> system = mmp.System(mmp.Weibull(mean=1, cv=0.5), mmp.Gamma(mean=1, cv=0.5))
    >>> mmp.transient(system, [1, 10], runs=1e6, rng=1).availability.value.round(2)
    array([0.76, 0.69])
    """
    spec = spec_of(system)
    settings = settings_from(
        "runs", runs, rtol, max_time, times, keep, rng, threads, progress, executor, method, target
    )
    return run_transient(spec, settings)


def _with_digits(job: driver.Job, run: Transient, settings: Settings, budget: Budget, most: float) -> Transient:
    """Go on for the unavailability's sake, until there has been about ``most`` work."""
    while not budget.is_spent():
        tally, reached = run._tally, error_of(run, "unavailability", settings.times)
        work = tally.events + tally.paths * _START * (run._spec.states + run._times.size / 2)
        growth = min(1.05 * (reached / _DIGITS_RTOL) ** 2, most / work, 32)
        if reached <= _DIGITS_RTOL or growth < 1.05:
            break
        count = int(tally.paths * (growth - 1)) // GROUPS * GROUPS + GROUPS
        tally = driver.run_paths(job, tally, count, settings, budget)
        run = replace(run, _tally=replace(tally, cut=False))  # the precision that was asked for is there already
    return run


def _accelerated_quietly(spec: Spec, settings: Settings, budget: Budget) -> Any:
    """The accelerated result, if a bounded amount of work gives one that can be trusted."""
    if settings.method == "plain" or settings.times.size > _FEW_TIMES:
        return None
    budget = budget.with_work(_DIGITS_WORK)
    with _checks.collected_warnings() as notes, suppress(CannotAccelerate):
        answer = accelerate(spec, replace(settings, rtol=_ROUGH_RTOL), budget, Transient, PlainForecast())
        if answer and not (notes or answer.run._tally.cut):
            return answer.run
    return None


def _same(run: Transient) -> Transient:
    return run


def _plain_runs(spec: Spec, settings: Settings, grid: np.ndarray, work: float) -> Transient:
    """One round, and then more for the unavailability's sake, until there has been about so much work."""
    job = mission_job(spec, settings, grid, absorb=False)
    with showing_progress(settings.progress), Budget.of(settings, job.noun) as budget:
        tally = driver.run_paths(job, None, job.first_round, settings, budget)
        return _with_digits(job, Transient(spec, settings.seed, tally, grid, settings.times), settings, budget, work)


def run_transient(spec: Spec, settings: Settings) -> Any:
    if not settings.times.size:
        raise ValueError("times must hold at least one time")
    grid, target = np.unique(spec.clock.read(settings.times)), target_of(Transient, spec, settings)

    def result(tally: Tally) -> Transient:
        return Transient(spec, settings.seed, tally, grid, settings.times)

    def error(tally: Tally) -> float:
        return error_of(result(tally), target, settings.times)

    job = mission_job(spec, settings, grid, absorb=False)
    settings = replace(settings, kept_bytes=48 * (grid.size + settings.times.size))
    rare = target in _RARE_FIGURES or settings.method == "accelerated"
    with showing_progress(settings.progress), Budget.of(settings, job.noun) as budget:
        plainly = partial(_plain_runs, spec, settings.local(), grid)
        chosen = settings if rare else replace(settings, method="plain")
        outcome: Any = run_best(spec, job, chosen, budget, Transient, error, partial(plainly, _DIGITS_WORK / 4))
        if not isinstance(outcome, Tally):
            return warn_if_cut(replace(outcome, _plainly=outcome._plainly or partial(plainly, 0.0)), settings)
        run = result(outcome)
        if settings.by_default and not (settings.keep or outcome.cut):
            run = _with_digits(job, run, settings, budget, _DIGITS_WORK / 16)
            hopeless = error_of(run, "unavailability", settings.times) > 4 * _HOPELESS
            if hopeless and (accelerated := _accelerated_quietly(spec, settings, budget)) is not None:
                return replace(accelerated, _plainly=partial(_same, run))
            run = _with_digits(job, run, settings, budget, _DIGITS_WORK)
    return warn_if_cut(run, settings)
