"""What ``transient`` returns."""

from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np

from mmp._caching import cached_property
from mmp._results import estimate
from mmp._results.estimate import Estimate, proportion, ratio
from mmp._results.result import Result
from mmp._results.unknown import unknown
from mmp_kernels.general.paths import FAILURES, IS_DOWN, SHARE_DOWN
from mmp_kernels.tally import COUNT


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
        runs, down = self._tally.sums[COUNT], self._sums(IS_DOWN)
        n, total = self.runs, down.sum(axis=1)
        influence = (total[:, None] / n * runs - down) / n if runs.size > 1 else None
        return proportion(n - total, n, influence=influence)

    @cached_property
    def state_probabilities(self) -> Estimate:
        """The probability of each state, as [time, failed units]."""
        counts = self._tally.counts["states"][self._order].astype(float)
        shown = self._spec.shown_states
        hits = np.column_stack([counts[:, : shown - 1], counts[:, shown - 1 :].sum(axis=1)])
        return proportion(hits, self.runs) if self.runs else unknown(hits.shape, most=1.0)

    @cached_property
    def mean_availability(self) -> Estimate:
        """The mean share of [0, t] in which the system is up."""
        # A few outages say little of how long the others would be.
        outage = self._spec.outage
        if not self._spec.knows_outage:
            outage = outage / (1 + self._sums(FAILURES).sum(axis=1))
        with np.errstate(all="ignore"):
            return estimate.complement(self._mean(SHARE_DOWN, np.fmin(outage / self.times, 1), most=1.0))

    @cached_property
    def mean_failures(self) -> Estimate:
        """The mean number of system failures in [0, t]."""
        return self._mean(FAILURES, 1.0)

    @cached_property
    def _order(self) -> np.ndarray:
        return np.searchsorted(self._times, self._spec.clock.read(self.times))

    def _sums(self, figure: int) -> np.ndarray:
        return self._tally.sums[1 + figure :: 3][self._order]

    def _mean(self, figure: int, deviation: Any, **limits: float) -> Estimate:
        """The interval allows for a kind of run that was never met, and that differs by ``deviation``."""
        if not self.runs:
            return unknown(self.times.shape, **limits)
        assert self._tally.squares is not None
        sums = self._sums(figure)
        squares = self._tally.squares[self._order, figure]
        runs = self._tally.sums[COUNT]
        stderr = estimate.stderr_of_mean(sums.sum(axis=1), squares, self.runs, self._groups)
        dof = (stderr >= 0) * (self.runs - 1)
        mean = ratio(sums, runs, self._groups, stderr=stderr, dof=dof, unseen=self._share_of_one, **limits)
        return estimate.widened(mean, estimate.UNSEEN * deviation * self._share_of_one * (mean.value > 0))

    def _rows(self) -> list[tuple[str, Estimate]]:
        order = np.argsort(self.times)
        shown = order[np.unique(np.linspace(0, order.size - 1, 6).round().astype(int))]
        rows = [(f"availability at {self.times[i]:.4g}", self.availability[i]) for i in shown]
        end = order[-1]
        last = ("mean_availability", "mean_failures")
        return rows + [(f"{name} to {self.times[end]:.4g}", getattr(self, name)[end]) for name in last]
