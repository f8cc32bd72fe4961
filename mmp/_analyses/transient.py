"""``transient``: a system over a mission from new, through its failures and restorations."""

from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mmp._models.model import Model, spec_of
from mmp._models.spec import Spec
from mmp._results.result import warn_if_cut
from mmp._results.transient import Transient
from mmp._running import driver
from mmp._running.settings import Settings, settings_from
from mmp._running.tally import Tally
from mmp_kernels.tally import GROUPS

from .jobs import mission_job
from .targets import error_of, target_of

_DIGITS_RTOL, _DIGITS_WORK = 0.01, 3e7
"""By default a run goes on until its unavailability has this precision, or it has done this work: about a second."""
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
    settings = settings_from("runs", runs, rtol, max_time, times, keep, rng, threads, progress, executor, target=target)
    return run_transient(spec, settings)


def run_transient(spec: Spec, settings: Settings) -> Transient:
    if not settings.times.size:
        raise ValueError("times must hold at least one time")
    grid, target = np.unique(spec.clock.read(settings.times)), target_of(Transient, spec, settings)

    def result(tally: Tally) -> Transient:
        return Transient(spec, settings.seed, tally, grid, settings.times)

    job = mission_job(spec, settings, grid, absorb=False)
    settings = replace(settings, kept_bytes=48 * (grid.size + settings.times.size))
    with closing(driver.Watch(settings, job.noun)) as watch:
        tally = driver.drive(job, settings, watch, lambda so_far: error_of(result(so_far), target, settings.times))
        while settings.by_default and not (settings.keep or tally.cut or watch.expired()):
            reached = error_of(result(tally), "unavailability", settings.times)
            work = tally.events + tally.paths * _START * (spec.states + grid.size / 2)
            growth = min(1.05 * (reached / _DIGITS_RTOL) ** 2, _DIGITS_WORK / work, 32)
            if reached <= _DIGITS_RTOL or growth < 1.05:
                break
            tally = driver.run_paths(
                job, tally, int(tally.paths * (growth - 1)) // GROUPS * GROUPS + GROUPS, settings, watch
            )
            tally.cut = False  # what was asked for is there
    return warn_if_cut(result(tally), settings)
