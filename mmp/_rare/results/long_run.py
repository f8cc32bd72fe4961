"""The accelerated result of ``simulate``."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mmp._caching import cached_property
from mmp._rare.jobs.weighted import Span
from mmp._rare.results.base import Accelerated, as_plain, plain_only
from mmp._results import estimate, rewards
from mmp._results.estimate import Estimate, ratio
from mmp._results.long_run import LongRun
from mmp_kernels.rare import sums as rare

CENSUS = 4
"""The most units out at which a plant's states are sought."""
_ROUGH = 0.1
"""A state with this relative error rests on a few heavy paths, and so is known only to within its own size."""


def _with_error(
    value: np.ndarray, stderr: np.ndarray, groups: int, most: float, influence: np.ndarray | None = None
) -> Estimate:
    return Estimate(value, stderr, estimate.student, (value, stderr, max(groups - 1, 1), 0.0, 0.0, most), influence)


@dataclass(frozen=True, eq=False, repr=False)
class RareLongRun(Accelerated):
    """The accelerated result of ``simulate``."""

    _length: float
    _usual: int
    _census: Callable[[], "RareLongRun | None"] | None = None
    """For a plant whose excursions have counted only the states in which it is down: makes a run for the others."""
    _span: Span | None = None
    """The span of its paths, if nearby models can be run in the same way."""
    _call, _headline = LongRun._call, LongRun._headline
    _further_names = LongRun._further_names
    production, cost_rate, blocks, crews = (LongRun.__dict__[x] for x in ("production", "cost_rate", "blocks", "crews"))
    fill_rate, stocks = (LongRun.__dict__[x] for x in ("fill_rate", "stocks"))

    cycles = plain_only("cycles", "a count of cycles", "see paths and effective_sample_size, or ")
    reliability, unreliability = (
        plain_only(name, "R(t) from a restoration", "use first_failure(times=...), or ")
        for name in ("reliability", "unreliability")
    )
    step_probabilities = plain_only("step_probabilities")
    cycle_cdf = plain_only("cycle_cdf")
    uptime_variance = plain_only("uptime_variance")
    downtime_variance = plain_only("downtime_variance")
    visit_shares = plain_only("visit_shares")

    @cached_property
    def _time(self) -> np.ndarray:
        return self._tally.sums[rare.PATHS] * self._length

    def _plant_figures(self, name: str) -> rewards.PlantFigures:
        spec, down = rewards.having(self._spec, name), self._tally.sums[rare.DOWN]
        return rewards.PlantFigures(
            spec, as_plain(spec, self._tally, self._time - down, down), self._groups, self._seen
        )

    def _per_failure(self, sums: np.ndarray, factor: float) -> Estimate:
        return self._ratio(sums * factor, self._tally.sums[rare.FAILURES])

    def _ratio(self, top: np.ndarray, bottom: np.ndarray, most: float = math.inf) -> Estimate:
        """Shocks may all count alike. Then the interval must still allow for one that would have counted double."""
        figure = ratio(top, bottom, self._groups, most=most)
        unseen = estimate.UNSEEN * np.minimum(figure.value, most - figure.value) / self._seen
        return estimate.widened(figure, unseen)

    @cached_property
    def _by_state(self) -> np.ndarray:
        sums = self._tally.sums[rare.REST :].copy()
        shown = self._spec.shown_states
        sums[self._usual] = self._time - np.delete(sums, self._usual, axis=0).sum(axis=0)
        return np.vstack([sums[: shown - 1], sums[shown - 1 :].sum(axis=0)])

    @cached_property
    def mean_uptime(self) -> Estimate:
        return self._per_failure(self._time - self._tally.sums[rare.DOWN], self._unit)

    @cached_property
    def mean_downtime(self) -> Estimate:
        return self._per_failure(self._tally.sums[rare.DOWN], self._unit)

    @cached_property
    def mean_cycle(self) -> Estimate:
        return self._per_failure(self._time, self._unit)

    @cached_property
    def mean_steps(self) -> Estimate:
        """The plain paths count the steps, and may have missed one."""
        figure, failures = self._per_failure(self._tally.sums[rare.STEPS], 1), self._tally.sums[rare.FAILURES].sum()
        return estimate.widened(figure, 1.9 / failures if failures and not figure.value else 0.0)

    @cached_property
    def mean_sojourn(self) -> Estimate:
        if self._census:
            shares, cycle = self.state_probabilities, self.mean_cycle
            stderr = np.hypot(shares.stderr * cycle.value, shares.value * cycle.stderr)
            return _with_error(shares.value * cycle.value, stderr, self._groups, math.inf)
        return estimate.bounded_where_zero(
            self._per_failure(self._by_state, self._unit), self.mean_downtime.value / self._seen
        )

    @cached_property
    def unavailability(self) -> Estimate:
        return self._ratio(self._tally.sums[rare.DOWN], self._time, most=1.0)

    @cached_property
    def availability(self) -> Estimate:
        return estimate.complement(self.unavailability)

    @property
    def _shares_of_time(self) -> Estimate:
        return ratio(self._by_state, self._time, self._groups, most=1.0)

    @cached_property
    def state_probabilities(self) -> Estimate:
        figure = self._shares_of_time
        if not self._census:
            return estimate.bounded_where_zero(figure, self.unavailability.value / self._seen)
        # The plain paths have counted the time that it is up, and may have missed a state that lasts for one outage.
        influence = np.asarray(figure._influence)
        value, unseen = figure.value, self._spec.outage / self._unit / self._time.sum()
        stderr = np.hypot(figure.stderr, 1.9 * unseen)
        if census := self._census():
            own = census._shares_of_time
            count = int(np.flatnonzero(own.value[: CENSUS + 1])[-1]) + 1
            beyond = 3 * own.value[count - 1] * min(own.value[count - 1] / own.value[count - 2], 1)
            value = np.append(own.value[:count], value[count:])
            errors = np.where(own.stderr > _ROUGH * own.value, np.maximum(own.stderr, own.value), own.stderr)
            stderr = np.append(errors[:count], np.hypot(figure.stderr[count:], beyond))
            influence = np.vstack([np.asarray(own._influence)[:count], influence[count:]])
        return _with_error(value, stderr, self._groups, 1.0, influence)

    @property
    def _seen(self) -> float:
        return max(self.effective_sample_size, 1.0)
