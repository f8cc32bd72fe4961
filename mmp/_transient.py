"""``transient``: a system over a mission from new, through its failures and restorations."""

from contextlib import closing
from dataclasses import dataclass, replace
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _driver, _estimate
from ._caching import cached_property
from ._estimate import Estimate, proportion, ratio
from ._model import Model, checked_model
from ._results import Result, warn_if_cut
from ._settings import Settings, settings_from
from ._tally import Tally
from ._unknown import unknown

_DOWN, _SHARE_DOWN, _FAILURES = range(3)


@dataclass(frozen=True, eq=False, repr=False)
class Transient(Result):
    """The result of ``transient``. Every figure has one entry for each of ``times``, in the order given.

    If no run finished, every figure is NaN.
    """

    times: np.ndarray
    _noun = "runs"
    _headline = ()

    @property
    def runs(self) -> int:
        """The number of finished runs."""
        return self._tally.paths

    @cached_property
    def samples(self) -> SimpleNamespace:
        """With ``keep=True``: ``state``, as [run, time]."""
        return SimpleNamespace(state=self._kept()[self._order].T)

    @cached_property
    def availability(self) -> Estimate:
        """The probability that the system is up."""
        if not self.runs:
            return unknown(self.times.shape, most=1.0)
        runs, down = self._tally.sums[0], self._sums(_DOWN)
        n, total = self.runs, down.sum(axis=1)
        influence = (total[:, None] / n * runs - down) / n if runs.size > 1 else None
        return proportion(n - total, n, influence=influence)

    @cached_property
    def state_probabilities(self) -> Estimate:
        """The probability of each state, as [time, failed units]."""
        counts, shown = self._tally.counts["states"][self._order].astype(float), self.system._shown_states
        hits = np.column_stack([counts[:, : shown - 1], counts[:, shown - 1 :].sum(axis=1)])
        return proportion(hits, self.runs) if self.runs else unknown(hits.shape, most=1.0)

    @cached_property
    def mean_availability(self) -> Estimate:
        """The mean share of [0, t] in which the system is up."""
        # A few outages say little of how long the others would be.
        outage = self.system._outage
        if not self.system._knows_outage:
            outage = outage / (1 + self._sums(_FAILURES).sum(axis=1))
        with np.errstate(all="ignore"):
            return _estimate.complement(self._mean(_SHARE_DOWN, np.fmin(outage / self.times, 1), most=1.0))

    @cached_property
    def mean_failures(self) -> Estimate:
        """The mean number of system failures in [0, t]."""
        return self._mean(_FAILURES, 1.0)

    @cached_property
    def _order(self) -> np.ndarray:
        return np.searchsorted(self._times, self.system._clock.read(self.times))

    def _sums(self, figure: int) -> np.ndarray:
        return self._tally.sums[1 + figure :: 3][self._order]

    def _mean(self, figure: int, deviation: Any, **limits: float) -> Estimate:
        """The interval allows for a kind of run that was never met, and that differs by ``deviation``."""
        if not self.runs:
            return unknown(self.times.shape, **limits)
        assert self._tally.squares is not None
        sums, squares, runs = self._sums(figure), self._tally.squares[self._order, figure], self._tally.sums[0]
        stderr = _estimate.stderr_of_mean(sums.sum(axis=1), squares, self.runs, self._groups)
        dof = (stderr >= 0) * (self.runs - 1)
        mean = ratio(sums, runs, self._groups, stderr=stderr, dof=dof, unseen=self._share_of_one, **limits)
        return _estimate.widened(mean, _estimate.UNSEEN * deviation * self._share_of_one * (mean.value > 0))

    def _rows(self) -> list[tuple[str, Estimate]]:
        order = np.argsort(self.times)
        shown = order[np.unique(np.linspace(0, order.size - 1, 6).round().astype(int))]
        rows = [(f"availability at {self.times[i]:.4g}", self.availability[i]) for i in shown]
        end = order[-1]
        last = ("mean_availability", "mean_failures")
        return rows + [(f"{name} to {self.times[end]:.4g}", getattr(self, name)[end]) for name in last]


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
    checked_model(system)
    settings = settings_from("runs", runs, rtol, max_time, times, keep, rng, threads, progress, executor)
    return run_transient(system, settings)


def run_transient(system: Model, settings: Settings) -> Transient:
    if not settings.times.size:
        raise ValueError("times must hold at least one time")
    grid = np.unique(system._clock.read(settings.times))

    def result(tally: Tally) -> Transient:
        return Transient(system, settings.seed, tally, grid, settings.times)

    def error(tally: Tally) -> float:
        figure = result(tally).availability
        low, high = figure.interval()
        # An availability of zero has no relative precision: there the bound itself must be within rtol.
        return float(np.max((high - low) / np.where(figure.value > 0, 2 * figure.value, 1)))

    job = system._mission_job(settings.key, grid, absorb=False, keep=settings.keep)
    settings = replace(settings, kept_bytes=4 * (grid.size + settings.times.size))
    with closing(_driver.Watch(settings, job.noun)) as watch:
        return warn_if_cut(result(_driver.drive(job, settings, watch, error)), settings)
