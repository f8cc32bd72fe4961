"""The accelerated result of ``simulate``."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import cast

import numpy as np

from mmp._caching import cached_property
from mmp._models.plant_spec import PlantSpec
from mmp._rare.jobs.weighted import Span
from mmp._rare.results.base import Accelerated, as_plain, plain_only
from mmp._results import estimate, rewards
from mmp._results.estimate import Estimate, ratio
from mmp._results.long_run import LongRun
from mmp._results.unmet import Unmet
from mmp_kernels.rare import sums as rare

CENSUS = 4
"""The most units out at which a plant's states are sought."""
_ROUGH = 0.1
"""A state with this relative error rests on a few heavy paths, and may be far too low. It gets a bound from
the states before it."""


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

    def _step_probabilities(self, least: int) -> Estimate:
        return cast(LongRun, self._plain_for("step_probabilities"))._step_probabilities(least)

    @cached_property
    def _time(self) -> np.ndarray:
        return self._tally.sums[rare.PATHS] * self._length

    def _plant_figures(self, name: str) -> rewards.PlantFigures:
        spec, down = rewards.having(self._spec, name), self._tally.sums[rare.DOWN]
        tally, unmet = (
            as_plain(spec, self._tally, self._time - down, down),
            None if name == "production" else self._unmet,
        )
        return rewards.PlantFigures(spec, tally, self._groups, self._seen, unmet)

    @cached_property
    def _unmet(self) -> Unmet:
        """For what happens while the model is up, which only the plain paths count."""
        return Unmet(self._spec, self._time.sum() * self._unit, self._seen)

    def _errors_while_up(self, shares: np.ndarray) -> np.ndarray:
        """By state, the error that unmet tails give its share of the time."""
        blocks = self._spec.blocks if isinstance(self._spec, PlantSpec) else ()
        may_be_up = np.arange(shares.size) <= sum(block.spares if len(blocks) == 1 else block.units for block in blocks)
        return np.where(may_be_up, self._unmet.of_share(shares, 0.0), 0.0)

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
        return estimate.widened(self._per_failure(self._tally.sums[rare.DOWN], self._unit), self._unseen_outage)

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
        unmet = self._errors_while_up(self._shares_of_time.value) * self.mean_cycle.value
        least = np.fmax(unmet, 1.9 * self.mean_downtime.value / self._seen)
        return estimate.widened(self._per_failure(self._by_state, self._unit), least)

    @cached_property
    def unavailability(self) -> Estimate:
        unseen = self._unseen_outage * self._tally.sums[rare.FAILURES].sum() / (self._time.sum() * self._unit or 1)
        return estimate.widened(self._ratio(self._tally.sums[rare.DOWN], self._time, most=1.0), unseen)

    @property
    def _unseen_outage(self) -> float:
        """The few paths that have failed may all have been dropped before they had counted any down time."""
        return 0.0 if self._tally.sums[rare.DOWN].any() else self._spec.outage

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
            least = np.fmax(self._errors_while_up(figure.value), 1.9 * self.unavailability.value / self._seen)
            return estimate.widened(figure, least)
        # The plain paths have counted the time that it is up, and may have missed a state that lasts for one outage.
        influence = np.asarray(figure._influence)
        value, unseen = figure.value, self._spec.outage / self._unit / self._time.sum()
        stderr = np.hypot(figure.stderr, np.fmax(1.9 * unseen, self._errors_while_up(value)))
        if census := self._census():
            own = census._shares_of_time
            count = int(np.flatnonzero(own.value[: CENSUS + 1])[-1]) + 1
            sure = int(np.argmin(np.append(own.stderr[:count] < _ROUGH * own.value[:count], False)))
            known = own.value[: max(sure, 2)]
            # A shock may skip states, so the last ratio need not be the largest to come.
            last, growth = known[-1], min(3 * (known[1:] / known[:-1]).max(), 3.0) if sure > 1 else 1.0
            beyond = last * growth ** np.minimum(np.arange(1, value.size - sure + 1), max(count - sure, 1))
            value, errors = (
                np.append(own.value[:count], value[count:]),
                np.append(own.stderr[:count], figure.stderr[count:]),
            )
            stderr = np.append(errors[:sure], np.hypot(errors[sure:], beyond))
            influence = np.vstack([np.asarray(own._influence)[:count], influence[count:]])
        return _with_error(value, stderr, self._groups, 1.0, influence)

    @property
    def _seen(self) -> float:
        return max(self.effective_sample_size, 1.0)
