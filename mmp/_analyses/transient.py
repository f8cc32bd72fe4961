"""``transient``: a system over a mission from new, through its failures and restorations."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import cast

from numpy.typing import ArrayLike

from mmp import _checks
from mmp._analyses.jobs import mission_job
from mmp._analyses.method import run_best
from mmp._analyses.plain import PlainMethod
from mmp._models.model import Model, spec_of
from mmp._models.spec import Spec
from mmp._progress import showing_progress
from mmp._rare.entry import CannotAccelerate, PlainForecast, accelerate
from mmp._rare.results.base import Accelerated, with_plain_run
from mmp._results.result import Ready, Result, is_cut, warn_if_cut
from mmp._results.targets import error_of, target_of
from mmp._results.transient import Transient
from mmp._running import driver
from mmp._running.budget import Budget
from mmp._running.pool import Executor
from mmp._running.settings import Settings, settings_from
from mmp._running.tally import Tally
from mmp_kernels.tally import GROUPS

_DIGITS_RTOL, _DIGITS_WORK = 0.01, 3e7
"""By default a run goes on until its unavailability has this precision, or it has done this work: about a second."""
_HOPELESS, _FEW_TIMES, _ROUGH_RTOL = 0.2, 8, 0.03
"""If that work would leave a relative error above ``_HOPELESS``, and there are at most ``_FEW_TIMES`` times,
acceleration is tried with ``_ROUGH_RTOL``."""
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
    rng: _checks.Seed = None,
    threads: int | None = None,
    progress: bool | None = None,
    executor: Executor | None = None,
    method: str = "auto",
    target: str | None = None,
) -> Transient:
    """Simulate a system from new, through failures and restorations, and look at it at ``times``.

    Parameters
    ----------
    system
        A ``System``, a ``Plant`` or a ``Process``.
    times
        The times at which to look, in any order.
    runs
        Run exactly this many, by plain simulation.
    rtol
        Instead, go on until the 95% half-width of ``availability`` is this share of it at every time. With neither,
        ``rtol=1e-3`` and ``max_time=60``, and a second or so also goes into the digits of ``unavailability``.
    keep
        Whether to keep each run's ``state``, ``downtime`` and ``failures`` at each time, in ``samples``.
    max_time, rng, threads, progress, executor, method
        As in ``simulate``.
    target
        The name of another figure for ``rtol`` to be about, such as ``"unavailability"`` or ``"mean_failures"``.

    Returns
    -------
    Transient
        ``availability``, ``mean_failures`` and the other figures, each an ``Estimate`` with an entry for each time.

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
    return cast(Transient, run_transient(spec, settings))


class PlainTransient(PlainMethod[Transient]):
    kind = Transient

    def __init__(self, spec: Spec, settings: Settings, target: str) -> None:
        super().__init__(spec, settings, target)
        self.settings = replace(settings, kept_bytes=48 * (self.grid.size + settings.times.size))
        self.job = mission_job(spec, settings, self.grid, absorb=False)

    def result(self, tally: Tally) -> Transient:
        return Transient(self.spec, self.settings.seed, tally, self.grid, self.settings.times)


def _with_digits(plain: PlainTransient, run: Transient, budget: Budget, most: float) -> Transient:
    """Add runs to make the unavailability more precise, until there has been about ``most`` work."""
    job, settings = plain.job, plain.settings
    while not budget.is_spent():
        tally, reached = run._tally, error_of(run, "unavailability", settings.times)
        work = tally.events + tally.paths * _START * (run._spec.states + run._times.size / 2)
        growth = min(1.05 * (reached / _DIGITS_RTOL) ** 2, most / work, 32)
        if reached <= _DIGITS_RTOL or growth < 1.05:
            break
        count = int(tally.paths * (growth - 1)) // GROUPS * GROUPS + GROUPS
        tally = driver.run_paths(job, tally, count, settings, budget)
        run = plain.result(replace(tally, cut=False))  # the precision that was asked for is there already
    return run


def _accelerated_quietly(spec: Spec, settings: Settings, budget: Budget) -> Accelerated | None:
    """The accelerated result, if a bounded amount of work gives one that can be trusted."""
    if settings.method == "plain" or settings.times.size > _FEW_TIMES:
        return None
    budget = budget.with_work(_DIGITS_WORK)
    with _checks.collected_warnings() as notes, suppress(CannotAccelerate):
        answer = accelerate(spec, replace(settings, rtol=_ROUGH_RTOL), budget, Transient, PlainForecast())
        if answer and not (notes or is_cut(answer.run)):
            return answer.run
    return None


def _plain_runs(spec: Spec, settings: Settings, work: float) -> Transient:
    """One round of runs, and then more as in ``_with_digits``. It supplies what an accelerated result lacks."""
    plain = PlainTransient(spec, settings, "unavailability")
    with showing_progress(settings.progress), Budget.of(settings, plain.job.noun) as budget:
        tally = driver.run_paths(plain.job, None, plain.job.first_round, settings, budget)
        return _with_digits(plain, plain.result(tally), budget, work)


def run_transient(spec: Spec, settings: Settings) -> Result:
    """``transient``, with the keywords already checked."""
    if not settings.times.size:
        raise ValueError("times must hold at least one time")
    with showing_progress(settings.progress), Budget.of(settings, "runs") as budget:
        spec = spec.essential
        target = target_of(Transient, spec, settings)
        rare = target in _RARE_FIGURES or settings.method == "accelerated"
        plain = PlainTransient(spec, settings if rare else replace(settings, method="plain"), target)
        stand_in = partial(_plain_runs, spec, settings.local())
        run = run_best(plain, budget, partial(stand_in, _DIGITS_WORK / 4))
        if isinstance(run, Accelerated):
            return warn_if_cut(with_plain_run(run, partial(stand_in, 0.0)), settings)
        if settings.by_default and not (settings.keep or is_cut(run)):
            run = _with_digits(plain, run, budget, _DIGITS_WORK / 16)
            hopeless = error_of(run, "unavailability", settings.times) > 4 * _HOPELESS
            if hopeless and (accelerated := _accelerated_quietly(spec, settings, budget)) is not None:
                return with_plain_run(accelerated, Ready(run))
            run = _with_digits(plain, run, budget, _DIGITS_WORK)
    return warn_if_cut(run, settings)
