"""``simulate`` and ``first_failure``: choosing the kernel and the method, and running it."""

import math
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mmp import _checks
from mmp._jobs.never_failing import check_can_fail
from mmp._models.model import Model, spec_of
from mmp._models.spec import Spec
from mmp._results.estimate import Estimate, proportion, relative_error
from mmp._results.result import warn_if_cut
from mmp._results.up_times import FirstFailure, LongRun, warn_if_drifting
from mmp._running import driver
from mmp._running.settings import Settings, settings_from
from mmp._running.tally import Tally

from .jobs import cycle_job, mission_job
from .method import run_best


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
    spec = spec_of(system)
    settings = settings_from("cycles", cycles, rtol, max_time, times, keep, rng, threads, progress, executor, method)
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
    spec = spec_of(system)
    settings = settings_from("runs", runs, rtol, max_time, times, keep, rng, threads, progress, executor, method)
    return run_up_times(spec, settings, from_new=True)


def run_up_times(spec: Spec, settings: Settings, from_new: bool) -> Any:
    check_can_fail(spec, from_new)
    if heavy := [law for law in spec.laws if law.cv() == math.inf]:
        _checks.warn(f"{heavy[0]!r} has infinite variance, so the intervals of means are unreliable")
    grid = np.unique(spec.clock.read(settings.times)) if settings.times.size else settings.times

    def result(tally: Tally) -> LongRun | FirstFailure:
        if from_new:
            return FirstFailure(spec, settings.seed, tally, grid, partial(_idle_probability, spec, settings.local()))
        return LongRun(spec, settings.seed, tally, grid)

    def error(tally: Tally) -> float:
        run = result(tally)
        if from_new and (times := spec.times_of_risk(settings.times)).size:
            return relative_error(run.unreliability(times))
        return relative_error(getattr(run, run._headline[0]))

    job = cycle_job(spec, settings, grid, from_new)
    with closing(driver.Watch(settings, job.noun)) as watch:
        outcome = run_best(spec, job, settings, watch, from_new, error)
    if isinstance(outcome, Tally):
        warn_if_drifting(outcome)
        outcome = result(outcome)
    return warn_if_cut(outcome, settings)


def _idle_probability(spec: Spec, settings: Settings, times: np.ndarray, runs: int) -> Estimate:
    settings = replace(settings, count=runs, keep=False)
    grid, order = np.unique(spec.clock.read(times), return_inverse=True)
    idle = np.zeros(grid.size)
    finite = grid[grid < math.inf]
    done = runs
    if finite.size:
        job = mission_job(spec, settings, finite, absorb=True)
        with closing(driver.Watch(settings, job.noun)) as watch:
            tally = driver.run_paths(job, None, runs, settings, watch)
        idle[: finite.size], done = tally.counts["states"][:, 0], tally.paths
    hits = idle[order].reshape(times.shape)
    return proportion(hits, max(done, 1), most=hits + (not done))
