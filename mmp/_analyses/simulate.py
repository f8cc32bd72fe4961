"""``simulate`` and ``first_failure``: choosing the kernel and the method, and running it."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from mmp import _checks
from mmp._analyses.advice import pointing_to_exact
from mmp._analyses.jobs import cycle_job, mission_job
from mmp._analyses.method import BEARABLE, run_best
from mmp._analyses.plain import PlainMethod
from mmp._jobs.unanswerable import check_question, may_last_for_ever
from mmp._jobs.warm_up import rough_events
from mmp._models.model import Model, spec_of
from mmp._models.plant_spec import PlantSpec
from mmp._models.spec import Spec
from mmp._progress import showing_progress
from mmp._rare.entry import obstacle
from mmp._rare.results.blockwise import BlockRun
from mmp._rare.results.first_failure import RareFirstFailure, with_horizon
from mmp._results.estimate import Estimate, proportion
from mmp._results.figures import parsed
from mmp._results.first_failure import FirstFailure
from mmp._results.long_run import LongRun
from mmp._results.result import Result, warn_if_cut, with_asked_times
from mmp._results.targets import CURVES, target_of
from mmp._running import driver
from mmp._running.budget import Budget
from mmp._running.pool import Executor
from mmp._running.settings import Settings, settings_from
from mmp._running.tally import Tally

_WORTH_STOPPING = 4
"""Runs stop at the last of ``times`` if they would otherwise take so many times as long."""
_FOR_THE_MEANS = 0.2
"""The share of ``max_time`` that a study gets for the means even if the curves have taken all of it."""


def simulate(
    system: Model,
    *,
    cycles: float | None = None,
    rtol: float | None = None,
    max_time: float | None = None,
    times: ArrayLike | None = None,
    keep: bool = False,
    rng: _checks.Seed = None,
    threads: int | None = None,
    progress: bool | None = None,
    executor: Executor | None = None,
    method: str = "auto",
    target: str | None = None,
) -> LongRun:
    """Simulate a system's long run, in cycles from one restoration to the next.

    ``mean_uptime`` and ``reliability(t)`` therefore start at a restoration. ``first_failure`` starts from new.

    Parameters
    ----------
    system
        A ``System``, a ``Plant`` or a ``Process``.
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

    Returns
    -------
    LongRun
        ``mean_uptime``, ``availability`` and the other long-run figures, each an ``Estimate``.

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
    return cast(LongRun, run_up_times(spec, settings, from_new=False))


def first_failure(
    system: Model,
    *,
    runs: float | None = None,
    rtol: float | None = None,
    max_time: float | None = None,
    times: ArrayLike | None = None,
    keep: bool = False,
    rng: _checks.Seed = None,
    threads: int | None = None,
    progress: bool | None = None,
    executor: Executor | None = None,
    method: str = "auto",
    target: str | None = None,
    horizon: float | None = None,
) -> FirstFailure:
    """Simulate a system from new until its first failure.

    Parameters
    ----------
    system
        A ``System``, a ``Plant`` or a ``Process``.
    runs
        Run exactly this many, by plain simulation.
    rtol
        Instead, go on until the 95% half-width is this share of ``mttf``, or of ``unreliability`` at each of ``times``
        if they are given. With neither, ``rtol=1e-3`` and ``max_time=60``.
    times
        Times at which ``reliability`` and ``unreliability`` are wanted. Runs may stop at the last of them. What lies
        further, such as ``mttf``, is then simulated when it is first read.
    keep
        Whether to keep each run's lifetime, in ``samples``.
    max_time, rng, threads, progress, executor, method
        As in ``simulate``.
    target
        The name of another figure for ``rtol`` to be about, such as ``"mean_idle_time"``.
    horizon
        The time at which runs stop. Figures beyond it raise an error.

    Returns
    -------
    FirstFailure
        ``mttf``, ``reliability(t)``, ``quantile(p)`` and the other figures of the lifetime, each an ``Estimate``.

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
    return cast(FirstFailure, run_up_times(spec, settings, from_new=True))


def settle(spec: Spec, settings: Settings, from_new: bool) -> tuple[Spec, Settings]:
    """Check a question, and return what bears on it of the model, and the settings that answer it."""
    if from_new:
        spec = spec.without_costs
    if from_new and settings.horizon == math.inf and settings.times.any() and may_last_for_ever(spec):
        settings = replace(settings, horizon=float(settings.times.max()))
    check_question(spec, from_new, settings.horizon)
    if settings.target is not None:
        name = parsed(target_of(FirstFailure if from_new else LongRun, spec, settings))
        if name.attribute in CURVES and name.argument is not None:  # it is then counted exactly, and accelerated
            times = np.union1d(settings.times, [name.argument])
            settings = replace(settings, times=times, target=name.attribute)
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


def _means_from_new(spec: Spec, settings: Settings) -> FirstFailure:
    """Runs that go on to their failures, for a result whose own runs stopped at its ``times``."""
    method = "plain" if settings.method == "plain" else "auto"
    return cast(
        FirstFailure, run_up_times(spec, replace(settings, times=np.empty(0), target=None, method=method), True)
    )


def run_up_times(spec: Spec, settings: Settings, from_new: bool) -> Result:
    """``simulate``, or ``first_failure`` if ``from_new``, with the keywords already checked.

    An accelerated result is not a subclass of the plain one, but has all its attributes. So callers may cast it.
    """
    run = _first_failure if from_new else _long_run
    with showing_progress(settings.progress), Budget.of(settings, "runs" if from_new else "cycles") as budget:
        spec, settings = settle(spec, settings, from_new)
        if not settings.rtol:
            return run(spec, settings, budget, "")
        target = target_of(FirstFailure if from_new else LongRun, spec, settings)
        with pointing_to_exact(spec.model, target, from_new):
            return run(spec, settings, budget, target)


class PlainLongRun(PlainMethod[LongRun]):
    kind = LongRun

    def __init__(self, spec: Spec, settings: Settings, target: str) -> None:
        super().__init__(spec, settings, target)
        self.job = cycle_job(spec, settings, self.grid, False)

    def result(self, tally: Tally) -> LongRun:
        return LongRun(self.spec, self.settings.seed, tally, self.grid)


class PlainFirstFailure(PlainMethod[FirstFailure]):
    """Runs end at the time ``stop``. If given, ``onward`` simulates what lies beyond it when that is first read."""

    kind = FirstFailure

    def __init__(
        self, spec: Spec, settings: Settings, target: str, stop: float, onward: Callable[[], FirstFailure] | None
    ) -> None:
        super().__init__(spec, settings, target)
        self._stop, self._onward = stop, onward if stop < math.inf else None
        self.job = cycle_job(spec, settings, self.grid, True, float(self.grid[-1]) if stop < math.inf else stop)

    def result(self, tally: Tally) -> FirstFailure:
        replay = partial(_idle_probability, self.spec, self.settings.local())
        return FirstFailure(self.spec, self.settings.seed, tally, self.grid, replay, self._stop, self._onward)


def _idle_probability(spec: Spec, settings: Settings, times: np.ndarray, runs: int) -> Estimate:
    """Simulate ``runs`` missions, and count those that have never been down and have no unit failed at ``times``."""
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


def _block_alone(spec: PlantSpec, settings: Settings, budget: Budget) -> BlockRun:
    """The long run of one block of a plant. If it cannot be accelerated, it gets a few seconds of plain simulation."""
    if obstacle(spec, settings, LongRun):
        settings, budget = replace(settings, method="plain"), budget.with_work(BEARABLE)
    run = run_best(PlainLongRun(spec, settings, "unavailability"), budget, simulate_block=_block_alone)
    assert isinstance(run, BlockRun)
    return run


def _warn_if_heavy_tailed(spec: Spec) -> None:
    if heavy := [law for law in spec.laws if law.cv() == math.inf]:
        _checks.warn(f"{heavy[0]!r} has infinite variance, so the intervals of means are unreliable")


def _long_run(spec: Spec, settings: Settings, budget: Budget, target: str) -> Result:
    _warn_if_heavy_tailed(spec)
    plain = PlainLongRun(spec, settings, target)
    run = run_best(plain, budget, partial(_plain_up_times, spec, settings.local(), False), _block_alone)
    return warn_if_cut(with_asked_times(run, settings.times), settings)


def _first_failure(spec: Spec, settings: Settings, budget: Budget, target: str) -> Result:
    if (stop := _stop_of_runs(spec, settings, target)) == math.inf:
        _warn_if_heavy_tailed(spec)
    if settings.horizon < math.inf:
        settings = replace(settings, times=np.union1d(settings.times, [stop]))
    onward = partial(_means_from_new, spec, settings.local()) if settings.horizon == math.inf else None
    plain = PlainFirstFailure(spec, settings, target, stop, onward)
    run = run_best(plain, budget, partial(_plain_up_times, spec, settings.local(), True))
    if isinstance(run, RareFirstFailure):
        run = with_horizon(run, settings.horizon, onward)
    if (
        not settings.curves or settings.figures
    ):  # a sweep reads the means at once, and must be able to cancel their runs
        assert isinstance(run, FirstFailure | RareFirstFailure)
        left = max(budget.deadline.left, _FOR_THE_MEANS * settings.max_time)
        run = run._with_onward_run(partial(_means_from_new, spec, replace(settings, max_time=left)))
    return warn_if_cut(with_asked_times(run, settings.times), settings)


def _plain_up_times(spec: Spec, settings: Settings, from_new: bool) -> Result:
    return run_up_times(spec, replace(settings, method="plain"), from_new)
