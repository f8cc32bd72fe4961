"""``simulate`` and ``first_failure``: choosing the kernel and the method, and running it."""

import math
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _driver
from ._estimate import Estimate, proportion, relative_error
from ._method import run_best
from ._model import Model, checked_model
from ._results import FirstFailure, LongRun, warn_if_cut, warn_if_drifting
from ._settings import Settings, settings_from
from ._tally import Tally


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

    References
    ----------
    Rykov and Ivanova (2024), doi:10.31857/S0005117924090057.

    Examples
    --------
    >>> system = mmp.System(mmp.Weibull(mean=1, cv=0.5), mmp.Gamma(mean=1, cv=0.5))
    >>> round(mmp.simulate(system, cycles=1e7, rng=1).mean_uptime.value, 2)
    1.4
    """
    checked_model(system)
    settings = settings_from("cycles", cycles, rtol, max_time, times, keep, rng, threads, progress, executor, method)
    return run_up_times(system, settings, from_new=False)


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
) -> FirstFailure:
    """Simulate a system from new until its first failure.

    The keywords are those of ``simulate``. ``rtol`` applies to ``mttf``, or to ``unreliability`` at each of
    ``times`` if they are given.

    Examples
    --------
    >>> system = mmp.System(mmp.Exponential(mean=1), mmp.Exponential(mean=1))
    >>> round(mmp.first_failure(system, runs=1e7, rng=1).mttf.value, 2)
    2.0
    """
    checked_model(system)
    settings = settings_from("runs", runs, rtol, max_time, times, keep, rng, threads, progress, executor, method)
    return run_up_times(system, settings, from_new=True)


def run_up_times(system: Model, settings: Settings, from_new: bool) -> Any:
    system._check_can_fail(from_new)
    system._warn_of_heavy_tails()
    grid = np.unique(system._clock.read(settings.times)) if settings.times.size else settings.times

    def result(tally: Tally) -> LongRun | FirstFailure:
        if from_new:
            return FirstFailure(
                system, settings.seed, tally, grid, partial(_idle_probability, system, settings.local())
            )
        return LongRun(system, settings.seed, tally, grid)

    def error(tally: Tally) -> float:
        run = result(tally)
        if from_new and (times := system._times_of_risk(settings.times)).size:
            return relative_error(run.unreliability(times))
        return relative_error(getattr(run, run._headline[0]))

    job = system._cycle_job(settings, grid, from_new)
    with closing(_driver.Watch(settings, job.noun)) as watch:
        outcome = run_best(system, job, settings, watch, from_new, error)
    if isinstance(outcome, Tally):
        warn_if_drifting(outcome)
        outcome = result(outcome)
    return warn_if_cut(outcome, settings)


def _idle_probability(system: Model, settings: Settings, times: np.ndarray, runs: int) -> Estimate:
    settings = replace(settings, count=runs, keep=False)
    grid, order = np.unique(system._clock.read(times), return_inverse=True)
    idle, finite, done = np.zeros(grid.size), grid[grid < math.inf], runs
    if finite.size:
        job = system._mission_job(settings.key, finite, absorb=True, keep=False)
        with closing(_driver.Watch(settings, job.noun)) as watch:
            tally = _driver.run_paths(job, None, runs, settings, watch)
        idle[: finite.size], done = tally.counts["states"][:, 0], tally.paths
    hits = idle[order].reshape(times.shape)
    return proportion(hits, max(done, 1), most=hits + (not done))
