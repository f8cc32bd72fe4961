"""What ``transient`` returns."""

import math
from dataclasses import dataclass
from types import SimpleNamespace
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from mmp._caching import cached_property
from mmp._results import estimate, rewards
from mmp._results.estimate import Estimate, Reals, proportion, ratio
from mmp._results.mission_stocks import stocks_table
from mmp._results.result import Result
from mmp._results.unknown import unknown
from mmp._results.unmet import Unmet
from mmp_kernels.mission import COST, FAILURES, FIGURES, IS_DOWN, SHARE_DOWN, SHARE_SHORT, STOCKOUT
from mmp_kernels.tally import COUNT

if TYPE_CHECKING:
    import pandas as pd

OVER_TIME = ("availability", "mean_availability", "mean_failures", "unavailability", "mean_unavailability")


@dataclass(frozen=True, eq=False, repr=False)
class Transient(Result):
    """The result of ``transient``. Every figure has one entry for each of ``times``, in the order given.

    If no run finished, every figure is NaN.

    Attributes
    ----------
    times
        The times that were asked for.
    availability, unavailability, state_probabilities
        The chances to be up, to be down, and to have each number of units failed. Each figure is an ``Estimate``.
    mean_availability, mean_unavailability, mean_failures
        The shares of [0, t] up and down, and the number of system failures in it.
    production, mean_cost
        Over [0, t], for a plant with capacities, and for a model with costs.
    stockout, stocks
        For a model with stocks: the chance that some job has found its stock empty by t, and a table by stock and time.
    runs, samples
        The number of finished runs; and with ``keep=True``, each run's state, down time and failures.
    system, seed, method
        What was simulated, the ``rng`` that repeats the run, and ``"plain"`` or ``"accelerated"``.
    """

    times: np.ndarray
    _noun = "runs"
    _call = "transient"
    _headline = ()
    _further_names: ClassVar = {"production": "production", "cost": "mean_cost", "stock": "stockout"}

    @property
    def runs(self) -> int:
        """The number of finished runs."""
        return self._tally.paths

    @cached_property
    def samples(self) -> SimpleNamespace:
        """With ``keep=True``, as [run, time]: ``state``, and the ``downtime`` and ``failures`` until then."""
        state, share, failures = self._kept().reshape(3, self._times.size, -1)[:, self._order]
        return SimpleNamespace(
            state=state.T.astype(np.int16), downtime=share.T * self.times, failures=failures.T.astype(np.int64)
        )

    def _chance(self, figure: int, holds: bool = True) -> Estimate:
        if not self.runs:
            return unknown(self.times.shape, most=1.0)
        runs, sums = self._tally.sums[COUNT], self._sums(figure)
        n, total = self.runs, sums.sum(axis=1)
        influence = (sums - total[:, None] / n * runs) / (n if holds else -n) if runs.size > 1 else None
        return proportion(total if holds else n - total, n, influence=influence)

    @cached_property
    def availability(self) -> Estimate:
        """The probability that the system is up."""
        return self._chance(IS_DOWN, holds=False)

    @cached_property
    def unavailability(self) -> Estimate:
        """The probability that the system is down."""
        return self._chance(IS_DOWN)

    @cached_property
    def state_probabilities(self) -> Estimate:
        """The probability of each state, as [time, failed units]."""
        counts = self._tally.counts["states"][self._order].astype(float)
        shown = self._spec.shown_states
        hits = np.column_stack([counts[:, : shown - 1], counts[:, shown - 1 :].sum(axis=1)])
        return proportion(hits, self.runs) if self.runs else unknown(hits.shape, most=1.0)

    @cached_property
    def _outage_share(self) -> np.ndarray:
        """The share of [0, t] that one more outage might take, since a few say little of how long others would be."""
        outage: Reals = self._spec.outage
        if not self._spec.knows_outage:
            outage = outage / (1 + self._sums(FAILURES).sum(axis=1))
        with np.errstate(all="ignore"):
            return np.fmin(outage / self.times, 1)

    @cached_property
    def _unmet(self) -> Unmet:
        return Unmet(self._spec, self.runs * self.times, self._sums(FAILURES).sum(axis=1), self.times)

    def _share(self, figure: int) -> Estimate:
        """The mean of a share of [0, t] that outages take."""
        share = self._mean(figure, self._outage_share, most=1.0)
        return self._widened(share, self._unmet.of_share(share.value))

    def _widened(self, figure: Estimate, error: Reals) -> Estimate:
        """A figure of which nothing was seen has its bound already."""
        return estimate.widened(figure, np.where(figure.value > 0, error, 0.0)) if self._unmet and self.runs else figure

    @cached_property
    def mean_unavailability(self) -> Estimate:
        """The mean share of [0, t] in which the system is down. For a safety function, PFDavg."""
        return self._share(SHARE_DOWN)

    @cached_property
    def mean_availability(self) -> Estimate:
        """The mean share of [0, t] in which the system is up."""
        return estimate.complement(self.mean_unavailability)

    @cached_property
    def production(self) -> Estimate:
        """The mean of min(output, demand) / demand over [0, t], for a plant with capacities."""
        rewards.having(self._spec, "production")
        return estimate.complement(self._share(SHARE_SHORT))

    @cached_property
    def mean_cost(self) -> Estimate:
        """The mean cost in [0, t], for a model with ``costs``."""
        spec = rewards.having(self._spec, "mean_cost")
        dearest = rewards.dearest_event(spec, self._outage_share * self.times)
        tests = sum(
            cost * np.floor((self.times * spec.lenience - first) / gap + 1).clip(0)
            for cost, first, gap in rewards.inspections(spec)
        )
        cost = self._mean(COST, dearest, one=dearest)
        error = rewards.unmet_cost(spec, self._unmet, cost.value * self.runs) / max(self.runs, 1)
        return estimate.scaled(self._widened(cost, error), 1.0, tests)

    @cached_property
    def stockout(self) -> Estimate:
        """The probability that some job in [0, t] has found its stock empty."""
        rewards.having(self._spec, "stockout")
        return self._chance(STOCKOUT)

    @property
    def stocks(self) -> "pd.DataFrame":
        """For each stock and time, with ``_stderr``: the chance of a ``stockout`` by then; and over [0, t] its
        ``fill_rate``, the ``mean_wait`` for a part so far, and the ``mean_on_shelf``."""
        spec = rewards.having(self._spec, "stocks")
        return stocks_table(spec, self._tally.reals["stocks"][self._order], self.runs, self.times, self._unmet)

    @cached_property
    def mean_failures(self) -> Estimate:
        """The mean number of system failures in [0, t]."""
        failures = self._mean(FAILURES, 1.0)
        return self._widened(failures, failures.value * self._unmet.of_failures())

    @cached_property
    def _order(self) -> np.ndarray:
        return np.searchsorted(self._times, self._spec.clock.read(self.times))

    def _sums(self, figure: int) -> np.ndarray:
        return self._tally.sums[1 + figure :: FIGURES][self._order]

    def _mean(self, figure: int, deviation: Reals, one: Reals = 1.0, most: float = math.inf) -> Estimate:
        """The interval allows for a kind of run that was never met, and that differs by ``deviation``; or by ``one``,
        where all runs were alike."""
        if not self.runs:
            return unknown(self.times.shape, most)
        assert self._tally.squares is not None
        sums = self._sums(figure)
        squares = self._tally.squares[self._order, figure]
        runs = self._tally.sums[COUNT]
        stderr = estimate.stderr_of_mean(sums.sum(axis=1), squares, self.runs, self._groups)
        dof = (stderr >= 0) * (self.runs - 1)
        mean = ratio(sums, runs, self._groups, stderr=stderr, dof=dof, unseen=one * self._share_of_one, most=most)
        return estimate.widened(mean, estimate.UNSEEN * deviation * self._share_of_one * (mean.value > 0))

    def _rows(self) -> list[tuple[str, Estimate]]:
        order = np.argsort(self.times)
        shown = order[np.unique(np.linspace(0, order.size - 1, 6).round().astype(int))]
        # Near 1, an availability hides its digits.
        name = "unavailability" if np.min(self.availability.value) > 0.999 else "availability"
        rows = [(f"{name} at {self.times[i]:.4g}", getattr(self, name)[i]) for i in shown]
        end = order[-1]
        last = (f"mean_{name}", "mean_failures", *self._further)
        return rows + [(f"{name} to {self.times[end]:.4g}", getattr(self, name)[end]) for name in last]

    def _all_rows(self) -> list[tuple[str, Estimate]]:
        return self._curve_rows((*OVER_TIME, *self._further), self.times)
