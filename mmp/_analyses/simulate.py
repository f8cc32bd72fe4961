"""``simulate`` and ``first_failure``: choosing the kernel and the method, and running it."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mmp import _checks
from mmp._analyses.advice import pointing_to_exact
from mmp._analyses.jobs import cycle_job, mission_job
from mmp._analyses.method import run_best
from mmp._jobs.unanswerable import check_question, may_last_for_ever
from mmp._jobs.warm_up import rough_events
from mmp._models.model import Model, spec_of
from mmp._models.plant_spec import PlantSpec
from mmp._models.spec import Spec
from mmp._progress import showing_progress
from mmp._results.estimate import Estimate, proportion
from mmp._results.first_failure import FirstFailure
from mmp._results.long_run import LongRun, warn_if_drifting
from mmp._results.result import warn_if_cut
from mmp._results.targets import CURVES, error_of, target_of
from mmp._running import driver
from mmp._running.budget import Budget
from mmp._running.settings import Settings, settings_from
from mmp._running.tally import Tally

_WORTH_STOPPING = 4
"""Runs stop at the last of ``times`` if they would otherwise take so many times as long."""


def simulate(
    system: Model,
    *,
    cycles: float | None = None,
    rtol: float | None = None,
    max_time: float | None = None,
    times: ArrayLike | None = None,
    keep: bool = False,
    rng: Any = None,
    threads: int | None = None,
    progress: bool | None = None,
    executor: Any = None,
    method: str = "auto",
    target: str | None = None,
) -> LongRun:
    """Simulate a system's long run, in cycles from one restoration to the next.

    ``mean_uptime`` and ``reliability(t)`` therefore start at a restoration. ``first_failure`` starts from new.

    Parameters
    ----------
    cycles
        Run exactly this many, by plain simulation.
    rtol
        Instead, go on until the 95% half-width of ``mean_uptime`` is this share of it. With neither,
        ``rtol=1e-3`` and ``max_time=60``.
    max_time
        Seconds after which to return what there is, with a warning.
    times
        Times at which curves are counted exactly. Elsewhere they come from a fine histogram.
    keep
        Whether to keep each cycle, in ``samples``.
    rng
        Anything that ``np.random.default_rng`` takes.
    threads
        By default, the cores that this process may use. The result does not depend on it.
    progress
        Whether to show a bar. By default one appears after a second, on a terminal or in a notebook.
    executor
        A Dask ``Client`` or a ``concurrent.futures`` executor to use in place of local threads.
    method
        With ``rtol``: ``"plain"``, ``"accelerated"`` for rare failures, or ``"auto"`` to choose.
    target
        The name of another figure for ``rtol`` to be about, such as ``"unavailability"`` or ``"cost_rate"``.

    References
    ----------
    Rykov and Ivanova (2024), doi:10.31857/S0005117924090057.

    Examples
    --------
    >>> system = mmp.System(mmp.Weibull(mean=1, cv=0.5), mmp.Gamma(mean=1, cv=0.5))
    >>> round(mmp.simulate(system, cycles=1e7, rng=1).mean_uptime.value, 2)
    1.4
    """
    spec = spec_of(system)
    settings = settings_from(
        "cycles", cycles, rtol, max_time, times, keep, rng, threads, progress, executor, method, target
    )
    return run_up_times(spec, settings, from_new=False)


def first_failure(
    system: Model,
    *,
    runs: float | None = None,
    rtol: float | None = None,
    max_time: float | None = None,
    times: ArrayLike | None = None,
    keep: bool = False,
    rng: Any = None,
    threads: int | None = None,
    progress: bool | None = None,
    executor: Any = None,
    method: str = "auto",
    target: str | None = None,
    horizon: float | None = None,
) -> FirstFailure:
    """Simulate a system from new until its first failure.

    The keywords are those of ``simulate``. ``rtol`` applies to ``mttf``, or to ``unreliability`` at each of
    ``times`` if they are given. Runs may then stop at the last of those, and what lies further, such as ``mttf``, is
    simulated when it is first read. With a ``horizon`` runs stop there, and figures beyond it raise an error.

    Examples
    --------
    >>> system = mmp.System(mmp.Exponential(mean=1), mmp.Exponential(mean=1))
    >>> round(mmp.first_failure(system, runs=1e7, rng=1).mttf.value, 2)
    2.0
    """
    spec = spec_of(system)
    settings = settings_from(
        "runs", runs, rtol, max_time, times, keep, rng, threads, progress, executor, method, target, horizon
    )
    return run_up_times(spec, settings, from_new=True)


def settle(spec: Spec, settings: Settings, from_new: bool) -> tuple[Spec, Settings]:
    """Check a question, and return the model and the settings that answer it."""
    if from_new and settings.horizon == math.inf and settings.times.any() and may_last_for_ever(spec):
        settings = replace(settings, horizon=float(settings.times.max()))
    check_question(spec, from_new, settings.horizon)
    if settings.target is not None:
        target_of(FirstFailure if from_new else LongRun, spec, settings)
    return spec if from_new else spec.long_run, settings


def _stop_of_runs(spec: Spec, settings: Settings, target: str) -> float:
    """The user's horizon; or the last of ``times``, if ``rtol`` is about those and runs would go on far longer."""
    if settings.horizon < math.inf or settings.rtol is None or settings.keep or target not in CURVES:
        return settings.horizon
    last = float(settings.times.max())
    if isinstance(spec, PlantSpec) and spec.simple:
        short, whole = (rough_events(spec, end) + spec.states / 2 for end in (last / spec.clock.unit, math.inf))
        return last if whole > _WORTH_STOPPING * short else math.inf
    return last or math.inf


def _means_from_new(spec: Spec, settings: Settings) -> Any:
    method = "plain" if settings.method == "plain" else "auto"
    return run_up_times(spec, replace(settings, times=np.empty(0), target=None, method=method), True)


def _given(run: Any) -> Any:
    return run


def run_up_times(spec: Spec, settings: Settings, from_new: bool) -> Any:
    spec, settings = settle(spec, settings, from_new)
    with showing_progress(settings.progress):
        if not settings.rtol:
            return _run_up_times(spec, settings, from_new, "")
        target = target_of(FirstFailure if from_new else LongRun, spec, settings)
        with pointing_to_exact(spec.model, target, from_new):
            return _run_up_times(spec, settings, from_new, target)


def _run_up_times(spec: Spec, settings: Settings, from_new: bool, target: str) -> Any:
    stop = _stop_of_runs(spec, settings, target) if from_new else math.inf
    if stop == math.inf and (heavy := [law for law in spec.laws if law.cv() == math.inf]):
        _checks.warn(f"{heavy[0]!r} has infinite variance, so the intervals of means are unreliable")
    if settings.horizon < math.inf:
        settings = replace(settings, times=np.union1d(settings.times, [stop]))
    grid = np.unique(spec.clock.read(settings.times)) if settings.times.size else settings.times

    onward = partial(_means_from_new, spec, settings.local()) if from_new and settings.horizon == math.inf else None

    def result(tally: Tally) -> LongRun | FirstFailure:
        if not from_new:
            return LongRun(spec, settings.seed, tally, grid)
        replay = partial(_idle_probability, spec, settings.local())
        return FirstFailure(spec, settings.seed, tally, grid, replay, stop, onward if stop < math.inf else None)

    def error(tally: Tally) -> float:
        return error_of(result(tally), target, settings.times if target in CURVES else np.empty(0))

    plainly = partial(_plain_up_times, spec, settings.local(), from_new)
    job = cycle_job(spec, settings, grid, from_new, float(grid[-1]) if stop < math.inf else stop)
    with Budget.of(settings, job.noun) as budget:
        outcome: Any = run_best(spec, job, settings, budget, FirstFailure if from_new else LongRun, error, plainly)
    if isinstance(outcome, Tally):
        warn_if_drifting(outcome)
        outcome = result(outcome)
    elif from_new:
        outcome = replace(outcome, _horizon=settings.horizon, _onward=onward if outcome._settled == math.inf else None)
    if settings.times.size:
        outcome = replace(outcome, _asked=settings.times)
    if from_new and outcome._onward and not settings.curves:
        # A sweep reads the means at once, and must be able to cancel their runs.
        outcome = replace(outcome, _onward=partial(_given, _means_from_new(spec, settings)))
    return warn_if_cut(outcome, settings)


def _plain_up_times(spec: Spec, settings: Settings, from_new: bool) -> Any:
    return run_up_times(spec, replace(settings, method="plain"), from_new)


def _idle_probability(spec: Spec, settings: Settings, times: np.ndarray, runs: int) -> Estimate:
    settings = replace(settings, count=runs, keep=False)
    grid, order = np.unique(spec.clock.read(times), return_inverse=True)
    idle = np.zeros(grid.size)
    finite = grid[grid < math.inf]
    done = runs
    if finite.size:
        job = mission_job(spec, settings, finite, absorb=True)
        with showing_progress(settings.progress), Budget.of(settings, job.noun) as budget:
            tally = driver.run_paths(job, None, runs, settings, budget)
        idle[: finite.size], done = tally.counts["states"][:, 0], tally.paths
    hits = idle[order].reshape(times.shape)
    return proportion(hits, max(done, 1), most=hits + (not done))
