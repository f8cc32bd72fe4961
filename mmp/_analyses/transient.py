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

from .jobs import mission_job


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
) -> Transient:
    """Simulate a system from new, through failures and restorations, and look at it at ``times``.

    The keywords are those of ``simulate``. ``rtol`` applies to ``availability`` at every time. With ``keep``,
    ``samples.state`` holds each run's state at each time.

    Examples
    --------
    >>> system = mmp.System(mmp.Weibull(mean=1, cv=0.5), mmp.Gamma(mean=1, cv=0.5))
    >>> mmp.transient(system, [1, 10], runs=1e6, rng=1).availability.value.round(2)
    array([0.76, 0.69])
    """
    spec = spec_of(system)
    settings = settings_from("runs", runs, rtol, max_time, times, keep, rng, threads, progress, executor)
    return run_transient(spec, settings)


def run_transient(spec: Spec, settings: Settings) -> Transient:
    if not settings.times.size:
        raise ValueError("times must hold at least one time")
    grid = np.unique(spec.clock.read(settings.times))

    def result(tally: Tally) -> Transient:
        return Transient(spec, settings.seed, tally, grid, settings.times)

    def error(tally: Tally) -> float:
        figure = result(tally).availability
        low, high = figure.interval()
        # An availability of zero has no relative precision: there the bound itself must be within rtol.
        return float(np.max((high - low) / np.where(figure.value > 0, 2 * figure.value, 1)))

    job = mission_job(spec, settings, grid, absorb=False)
    settings = replace(settings, kept_bytes=4 * (grid.size + settings.times.size))
    with closing(driver.Watch(settings, job.noun)) as watch:
        return warn_if_cut(result(driver.drive(job, settings, watch, error)), settings)
