"""What ``simulate`` returns."""

import math
from collections.abc import Sequence
from types import SimpleNamespace
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from mmp import _checks
from mmp._caching import cached_property
from mmp._models.plant_spec import PlantSpec
from mmp._results import estimate, rewards
from mmp._results.curves import CYCLE, effective_trials
from mmp._results.estimate import Estimate, Reals, from_influence, proportion, ratio, stderr_of_mean
from mmp._results.up_times import FEW, UpTimes, stacked
from mmp._running.tally import Tally
from mmp_kernels.tally import COUNT, DOWN, DOWN_SQUARED, ENTRIES, STATES, STEP_BINS, STEPS, TIME_IN, UP, UP_SQUARED

if TYPE_CHECKING:
    import pandas as pd

_UPTIME, _DOWNTIME, _CYCLE, _STEPS, _UNAVAILABILITY = range(5)
"""The order of ``_main``."""
_MOST = np.array([math.inf] * 4 + [1.0])
_OF_DOWN_TIMES = np.array([False, True, False, False, True])
_FAR_LONGER = 10
"""Down times up to so many times their mean show in the spread of any run that is not tiny."""
_FEWEST_HALVES = 16
"""The groups of a run that was cut short are uneven. To tell a drift, their halves must be worth so many even ones."""


def _long_outages_missed(mean_downtime: Reals, outage: Reals) -> Reals:
    """How many down times of the length ``outage`` a standard error must allow for.

    A unit that seldom fails may have repairs so long that a few of them make most of the down time.
    """
    with np.errstate(all="ignore"):
        return estimate.UNSEEN * np.fmax(1 - _FAR_LONGER * np.divide(mean_downtime, outage), 0)


def _errors_of_unmet_tails(run: UpTimes, values: np.ndarray) -> list[Reals]:
    """The least standard errors of the figures of ``_main``, which have these ``values``."""
    unmet, cycles = run._unmet, run._tally.paths
    if not (unmet and cycles):
        return [0.0] * values.size
    up, steps = values[[_UPTIME, _STEPS]] * unmet.of_failures()
    down = unmet.of_down_time(values[_DOWNTIME] * cycles * run._unit) / (cycles * run._unit)
    return [up, down, math.hypot(up, down), steps, unmet.of_share(values[_UNAVAILABILITY])]


def _dof_of_shares(groups: Reals) -> Reals:
    """A few long cycles make most of a share's spread, so it is known only as well as from half as many groups."""
    return groups // 2


class LongRun(UpTimes):
    """The result of ``simulate``. Times run from a restoration, not from new. Each figure is an ``Estimate``.

    Attributes
    ----------
    availability, unavailability
        The long-run shares of time up and down.
    mean_uptime, mean_downtime, mean_cycle, uptime_variance, downtime_variance
        The moments of a cycle, which is one up time and the down time after it.
    mean_steps, step_probabilities
        The mean and the law of the number of repairs completed within an up time.
    state_probabilities, mean_sojourn, visit_shares
        By the number of failed units: the share of time, the time per cycle, and the share of transitions.
    reliability, unreliability, cycle_cdf
        Methods that give the laws of the up time and of the cycle at any times.
    production, cost_rate
        For a plant with capacities, and for a model with costs.
    blocks, crews
        For a plant, tables by block and by pool of crews.
    fill_rate, stocks
        For a model with stocks: the share of all demands for a part that are met from the shelf, and a table by stock.
    cycles, samples
        The number of finished cycles; and with ``keep=True``, each cycle's times and steps.
    system, seed, method
        What was simulated, the ``rng`` that repeats the run, and ``"plain"`` or ``"accelerated"``.
    """

    _noun, _call = "cycles", "simulate"
    _headline = ("mean_uptime", "mean_downtime", "mean_cycle", "mean_steps", "availability", "unavailability")
    _further_names: ClassVar = {"production": "production", "cost": "cost_rate", "stock": "fill_rate"}

    @property
    def cycles(self) -> int:
        """The number of finished cycles."""
        return self._tally.paths

    @cached_property
    def samples(self) -> SimpleNamespace:
        """With ``keep=True``: each cycle's ``uptime``, ``downtime`` and ``steps``."""
        up, down, steps = self._kept()
        return SimpleNamespace(uptime=up * self._unit, downtime=down * self._unit, steps=steps.astype(np.int64))

    @classmethod
    def _main_figures(cls, results: Sequence[UpTimes]) -> tuple[Estimate, np.ndarray]:
        sums, unit, one, groups, iid, outage = stacked(results)
        top = sums[:, [UP, DOWN, UP, STEPS, DOWN]]
        bottom = sums[:, [COUNT] * 5]
        top[:, _CYCLE] = bottom[:, _UNAVAILABILITY] = sums[:, UP] + sums[:, DOWN]
        totals = sums.sum(axis=2)
        stderr = np.full((len(results), 5), math.nan)
        stderr[:, [_UPTIME, _DOWNTIME]] = stderr_of_mean(
            totals[:, [UP, DOWN]], totals[:, [UP_SQUARED, DOWN_SQUARED]], iid, groups
        )
        time = totals[:, [UP]] + totals[:, [DOWN]]
        share = np.divide(outage, time, out=np.zeros_like(time), where=(time > 0) & (one > 0))
        unseen = np.hstack([time * one * one, outage * one, time * one * one, one, share])
        dof = np.where(stderr >= 0, iid - 1, _dof_of_shares(groups) * (_MOST == 1))
        # Groups whose only cycle was broken off tell nothing of the down times.
        ended = np.count_nonzero(sums[:, COUNT], axis=1, keepdims=True)
        of_down_times = np.maximum(np.where(_MOST == 1, _dof_of_shares(ended), ended - 1), 1)
        dof = np.where((ended > 0) & (ended < groups) & _OF_DOWN_TIMES, of_down_times, dof)
        figures = ratio(top, bottom, groups, stderr=stderr, dof=dof, unseen=unseen, most=_MOST)
        known = np.array([[x._spec.knows_outage and x._tally.paths > 0] for x in results])
        missed = known * _long_outages_missed(figures.value[:, [_DOWNTIME]], outage)
        figures = estimate.widened(figures, missed * unseen * [0, 1, 0, 0, 1])
        if any(x._unmet for x in results):
            least = [_errors_of_unmet_tails(x, values) for x, values in zip(results, figures.value, strict=True)]
            figures = estimate.widened(figures, np.array(least))
        return figures, np.where([True, True, True, False, False], unit, 1.0)

    @property
    def mean_uptime(self) -> Estimate:
        """mu_R: the mean time from a restoration to the next system failure."""
        return self._with_exposure(self._main[_UPTIME], [UP], self._unit)

    @property
    def mean_downtime(self) -> Estimate:
        """The mean time from a system failure to the restoration."""
        return self._main[_DOWNTIME]

    @property
    def mean_cycle(self) -> Estimate:
        """The mean time from one restoration to the next."""
        return self._with_exposure(self._main[_CYCLE], [UP, DOWN], self._unit)

    @property
    def mean_steps(self) -> Estimate:
        """The mean number of repairs completed within an up time."""
        return self._with_exposure(self._main[_STEPS], [STEPS], 1.0)

    @cached_property
    def uptime_variance(self) -> Estimate:
        """The variance of the up time."""
        return self._variance(UP, UP_SQUARED)

    @cached_property
    def downtime_variance(self) -> Estimate:
        """The variance of the down time."""
        return self._variance(DOWN, DOWN_SQUARED)

    @cached_property
    def availability(self) -> Estimate:
        """The long-run share of time that the system is up."""
        return estimate.complement(self.unavailability)

    @property
    def unavailability(self) -> Estimate:
        """The long-run share of time that the system is down."""
        figure = self._main[_UNAVAILABILITY]
        if self._censoring == 1:
            return figure
        uncertainty = figure.value * (1 - figure.value) * (1 / self._censoring - 1) / 2
        return estimate.widened(figure, math.hypot(figure.stderr, uncertainty))

    @cached_property
    def production(self) -> Estimate:
        """The mean of min(output, demand) / demand, for a plant with capacities."""
        return self._plant_figures("production").production()

    @cached_property
    def cost_rate(self) -> Estimate:
        """The cost in a unit of time, for a model with ``costs``."""
        return self._plant_figures("cost_rate").cost_rate()

    @property
    def blocks(self) -> "pd.DataFrame":
        """For each block of a plant, with ``_stderr``: its ``unavailability`` and ``failure_rate``; the plant's
        ``share_of_failures`` that it set off; and the plant's ``share_of_downtime`` in which it was down."""
        return rewards.table(self._plant_figures("blocks").blocks(), rewards.block_names(self._spec), "block")

    @property
    def crews(self) -> "pd.DataFrame":
        """For each pool of a plant, with ``_stderr``: its ``utilisation``, and the ``mean_wait`` for a crew."""
        pools = rewards.having(self._spec, "crews").layout.pools
        return rewards.table(self._plant_figures("crews").crews(), (pool.name for pool in pools), "pool")

    @cached_property
    def fill_rate(self) -> Estimate:
        """The share of the demands for a part that are met from the shelf, over all the stocks."""
        return self._plant_figures("fill_rate").fill_rate()

    @property
    def stocks(self) -> "pd.DataFrame":
        """For each stock, with ``_stderr``: its ``fill_rate``; the ``mean_wait`` for a part, over all demands; and the
        ``mean_on_shelf``."""
        shelves = rewards.having(self._spec, "stocks").shelves
        return rewards.table(self._plant_figures("stocks").stocks(), (shelf.name for shelf in shelves), "stock")

    @cached_property
    def state_probabilities(self) -> Estimate:
        """The long-run share of time in each state: with 0, 1, ... units failed."""
        time = float(self._lengths.sum()) * self._unit
        unseen = self._spec.outage / time if time and not self._spec.fixed else 0.0
        dof = _dof_of_shares(self._groups)
        shares = ratio(self._by_state(TIME_IN), self._lengths, self._groups, dof=dof, unseen=unseen, most=1.0)
        return estimate.widened(shares, self._unmet.of_share(shares.value, self._may_be_down))

    @cached_property
    def mean_sojourn(self) -> Estimate:
        """The mean time in each state, per cycle."""
        unseen = self._spec.outage * self._share_of_one
        times = self._by_state(TIME_IN) * self._unit
        means = ratio(times, self._tally.sums[COUNT], self._groups, unseen=unseen)
        if not (self._unmet and self.cycles):
            return means
        errors = self._unmet.of_down_time(times.sum(axis=1), self._may_be_down) / self.cycles
        return estimate.widened(means, np.hypot(errors, means.value * self._unmet.of_failures()))

    @cached_property
    def visit_shares(self) -> Estimate:
        """The share of all transitions that enter each state."""
        visits = self._by_state(ENTRIES)
        return ratio(visits, visits.sum(axis=0), self._groups, unseen=self._share_of_one, most=1.0)

    @cached_property
    def step_probabilities(self) -> Estimate:
        """pi_l for l = 0, 1, ...: the probability that a cycle has l steps. It ends at the most steps seen."""
        return self._step_probabilities(0)

    def _step_probabilities(self, least: int) -> Estimate:
        """Those of at ``least`` so many numbers of steps."""
        counts = self._tally.counts["steps"].astype(float)
        n = max(self.cycles, 1)
        if counts.size == STEP_BINS and counts[-1] and not least:
            _checks.warn(f"step_probabilities ends at {STEP_BINS - 2:,} steps; {counts[-1] / n:.2%} of cycles had more")
        size = min(max(np.flatnonzero(counts).max(initial=0) + 1, 16, least), STEP_BINS - 1)
        hits = _resized(counts, size)
        if self._independent or not self.cycles:
            unfinished = len(self._tally.unfinished)
            return proportion(hits, max(self.cycles + unfinished, 1), most=hits + unfinished)
        trials = effective_trials(_resized(self._tally.counts["steps_moments"], size), self._tally)
        return proportion(hits * trials / n, trials)

    def cycle_cdf(self, t: ArrayLike) -> Estimate:
        """The probability that a cycle is over by each time ``t``."""
        return self._probability(self._curve(CYCLE), t, above=False)

    @property
    def _unsound(self) -> str | None:
        if self._tally.unsettled:
            return "the warm-up was broken off"
        if drift := _drift(self._tally):
            return drift
        if self.cycles < FEW and not self._independent and self._spec.may_fail_in_bursts:
            return "failures may come in bursts, and too few were seen to tell"
        return super()._unsound

    @cached_property
    def _lengths(self) -> np.ndarray:
        return self._tally.sums[UP] + self._tally.sums[DOWN]

    @property
    def _may_be_down(self) -> np.ndarray:
        """For each state, whether a long outage that keeps the model down may hold it there."""
        spec = self._spec
        spares = (
            min(block.spares for block in spec.blocks) if isinstance(spec, PlantSpec) and not spec.layout.demand else 0
        )
        return np.arange(spec.shown_states) > (-1 if isinstance(spec, PlantSpec) and spec.stops else spares)

    def _by_state(self, row: int) -> np.ndarray:
        sums = self._tally.sums[STATES + row :: 2]
        shown = self._spec.shown_states
        return np.vstack([sums[: shown - 1], sums[shown - 1 :].sum(axis=0)])

    def _variance(self, row: int, squares: int) -> Estimate:
        sums, n = self._tally.sums, np.float64(self.cycles)
        with np.errstate(all="ignore"):
            mean = sums[row].sum() / n
            deviations = sums[squares] - 2 * mean * sums[row] + mean * mean * sums[COUNT]
            value = np.maximum(deviations.sum(), 0) / (n - 1) if not self._tally.unfinished or n > 1000 else np.nan
            influence = (deviations - deviations.sum() / n * sums[COUNT]) / (n - 1)
        figure = from_influence(value, influence, self._groups, unseen=mean * mean * self._share_of_one)
        # A few cycles seldom include the long ones that make most of a variance, and cannot show that they are missing.
        # The constant was fitted to the coverage from 3 to 30 cycles; by 1,000 the term no longer matters.
        stderr = np.hypot(figure.stderr, 40 * value / max(n, 1) ** 1.5 * (not self._spec.fixed))
        if row == DOWN and self._spec.knows_outage and (outage := self._spec.outage / self._unit) < math.inf:
            stderr = np.maximum(stderr, _long_outages_missed(mean, outage) * outage * outage * self._share_of_one)
        stderr = np.maximum(stderr, self._unmet.of_squares(down=row == DOWN) / self._unit**2 * self._share_of_one)
        return estimate.scaled(from_influence(value, influence, self._groups, stderr=stderr), self._unit * self._unit)


def _resized(counts: np.ndarray, size: int) -> np.ndarray:
    out = np.zeros((size, *counts.shape[1:]))
    out[: len(counts)] = counts[:size]
    return out


def _drift(tally: Tally) -> str | None:
    """How the mean up time differs between the first halves of the replications and the second, if it does."""
    if "first half" not in tally.reals:
        return None
    count, up = tally.reals["first half"]
    counts, ups = np.array([count, tally.sums[COUNT] - count]), np.array([up, tally.sums[UP] - up])
    judged = counts.all(axis=0)
    sizes = counts.min(axis=0)
    if not (sizes.sum() ** 2 > _FEWEST_HALVES * (sizes @ sizes) if tally.cut else judged.all()):
        return None
    # Up times that were broken off stand in the second half, but may belong to the first.
    counts, ups, broken_off = counts[:, judged], ups[:, judged], sum(tally.unfinished) / judged.sum()
    changes = []
    for own in (ups, ups + np.array([[broken_off], [-broken_off]])):
        if not estimate.difference_in_errors(own, counts) > estimate.DRIFTING:
            return None
        first, second = own.sum(axis=1) / counts.sum(axis=1)
        changes.append(second / first - 1)
    if changes[0] * changes[1] < 0:
        return None
    return (
        f"the mean up time still drifts after the warm-up, by {min(changes, key=abs):+.1%} from the first half of the "
        "run to the second"
    )


def warn_if_drifting(tally: Tally) -> None:
    """For a run that was cut short, the warning on ``max_time`` says this instead."""
    if not tally.cut and (drift := _drift(tally)):
        _checks.warn(f"{drift}, so the intervals cannot be trusted; ask for more cycles, or use transient()")
