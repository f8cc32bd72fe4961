"""What ``simulate`` and ``first_failure`` return: estimators over a tally, worked out when first asked for."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mmp import _checks
from mmp._caching import cached_property
from mmp._running.tally import Tally
from mmp_kernels.tally import COUNT, DOWN, DOWN_SQUARED, ENTRIES, STATES, STEP_BINS, STEPS, TIME_IN, UP, UP_SQUARED

from . import estimate
from .curves import CYCLE, UP_TIME, Curve, effective_trials
from .estimate import Estimate, exposure, from_influence, proportion, ratio, stderr_of_mean
from .result import Result

_UPTIME, _DOWNTIME, _CYCLE, _STEPS, _UNAVAILABILITY = range(5)
_MTTF, _IDLE_TIME = range(2)
"""The order of ``_main``, in the long run and from new."""
_MOST = np.array([math.inf] * 4 + [1.0])
_FAR_LONGER = 10
"""Down times up to so many times their mean show in the spread of any run that is not tiny."""


class _UpTimes(Result):
    """A result whose paths each hold one up time."""

    @property
    def _independent(self) -> bool:
        return "replications" not in self._tally.counts

    @cached_property
    def _main(self) -> list[Estimate]:
        return estimate.unstacked(*self._main_figures([self]))[0]

    @classmethod
    def _main_figures(cls, results: Sequence["_UpTimes"]) -> tuple[Estimate, np.ndarray]:
        """The scalar figures of many results at once, as [result, figure], and their factors to the user's unit."""
        raise NotImplementedError

    def _with_exposure(self, mean: Estimate, rows: list[int], unit: float) -> Estimate:
        """A mean time that unfinished paths have added to: with few failures, they decide its interval."""
        failures = self._tally.paths
        if not self._tally.unfinished or failures > 1000:
            return mean
        time = float(self._tally.sums[rows].sum()) * unit
        value = time / failures if failures else math.inf
        return Estimate(value, value / math.sqrt(max(failures, 1)), exposure, (time, failures))

    def _curve(self, row: int) -> Curve:
        spec = self._spec
        return Curve(self._tally, row, self._times, spec.clock, spec.has_atoms(row == CYCLE), spec.lattice)

    @cached_property
    def _up_times(self) -> Curve:
        return self._curve(UP_TIME)

    def _probability(self, curve: Curve, t: ArrayLike, above: bool) -> Estimate:
        mean = getattr(self, self._headline[0]).value if self._tally.unfinished else 1.0
        return curve.probability(t, above, mean)

    def reliability(self, t: ArrayLike) -> Estimate:
        """R(t): the probability that the system is still up at each time ``t``, and has been all along."""
        return self._probability(self._up_times, t, above=True)

    def unreliability(self, t: ArrayLike) -> Estimate:
        """1 - R(t), with its own digits where it is small."""
        return self._probability(self._up_times, t, above=False)


def _stacked(results: Sequence[_UpTimes]) -> tuple[np.ndarray, ...]:
    """The results' sums; then, as columns, their units, ``_share_of_one``, groups, independent paths and outages."""
    sums = np.array([x._tally.sums[: STATES + 1] for x in results])
    facts = [
        (x._spec.clock.unit, x._spec.fixed, x._tally.paths, x._independent and not x._tally.unfinished, x._spec.outage)
        for x in results
    ]
    unit, fixed, paths, independent, outage = np.array(facts).T[..., None]
    groups = np.count_nonzero(sums[:, COUNT] + sums[:, UP], axis=1, keepdims=True).astype(float)
    return sums, unit, (1 - fixed) / np.maximum(paths, 1), groups, paths * independent, outage / unit


def headlines_together(results: Sequence[Result | None]) -> dict[int, list[float]]:
    """By place, each headline figure and its standard error for the plain and whole ones among ``results``.

    One result at a time, this would be most of the time of a sweep's short point.
    """
    rows: dict[int, list[float]] = {}
    for kind in (LongRun, FirstFailure):
        if alike := {i: x for i, x in enumerate(results) if isinstance(x, kind) and not x._tally.unfinished}:
            figures, factors = kind._main_figures(list(alike.values()))
            pairs = np.stack([figures.value * factors, figures.stderr * factors], axis=-1)
            if kind is LongRun:
                pairs = np.insert(pairs, _UNAVAILABILITY, pairs[:, _UNAVAILABILITY] * [-1, 1] + [1, 0], axis=1)
            rows |= zip(alike, pairs.reshape(len(alike), -1).tolist(), strict=True)
    return rows


def _dof_of_shares(groups: Any) -> Any:
    """A few long cycles make most of a share's spread, so it is known only as well as from half as many groups."""
    return groups // 2


class LongRun(_UpTimes):
    """The result of ``simulate``. Times run from a restoration, not from new."""

    _noun = "cycles"
    _headline = ("mean_uptime", "mean_downtime", "mean_cycle", "mean_steps", "availability", "unavailability")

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
    def _main_figures(cls, results: Sequence[_UpTimes]) -> tuple[Estimate, np.ndarray]:
        sums, unit, one, groups, iid, outage = _stacked(results)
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
        figures = ratio(top, bottom, groups, stderr=stderr, dof=dof, unseen=unseen, most=_MOST)
        # A unit that seldom fails may have repairs so long that a few of them make most of the down time.
        known = np.array([[x._spec.knows_outage and x._tally.paths > 0] for x in results])
        with np.errstate(all="ignore"):
            excess = known * np.fmax(1 - _FAR_LONGER * figures.value[:, [_DOWNTIME]] / outage, 0)
        figures = estimate.widened(figures, estimate.UNSEEN * excess * unseen * [0, 1, 0, 0, 1])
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
        return self._main[_UNAVAILABILITY]

    @cached_property
    def state_probabilities(self) -> Estimate:
        """The long-run share of time in each state: with 0, 1, ... units failed."""
        time = float(self._lengths.sum()) * self._unit
        unseen = self._spec.outage / time if time and not self._spec.fixed else 0.0
        dof = _dof_of_shares(self._groups)
        return ratio(self._by_state(TIME_IN), self._lengths, self._groups, dof=dof, unseen=unseen, most=1.0)

    @cached_property
    def mean_sojourn(self) -> Estimate:
        """The mean time in each state, per cycle."""
        unseen = self._spec.outage * self._share_of_one
        return ratio(self._by_state(TIME_IN) * self._unit, self._tally.sums[COUNT], self._groups, unseen=unseen)

    @cached_property
    def visit_shares(self) -> Estimate:
        """The share of all transitions that enter each state."""
        visits = self._by_state(ENTRIES)
        return ratio(visits, visits.sum(axis=0), self._groups, unseen=self._share_of_one, most=1.0)

    @cached_property
    def step_probabilities(self) -> Estimate:
        """pi_l for l = 0, 1, ...: the probability that a cycle has l steps. It ends at the most steps seen."""
        counts = self._tally.counts["steps"].astype(float)
        n = max(self.cycles, 1)
        if counts.size == STEP_BINS and counts[-1]:
            _checks.warn(f"step_probabilities ends at {STEP_BINS - 2:,} steps; {counts[-1] / n:.2%} of cycles had more")
        size = min(max(np.flatnonzero(counts).max(initial=0) + 1, 16), STEP_BINS - 1)
        hits = _resized(counts, size)
        if self._independent or not self.cycles:
            unfinished = len(self._tally.unfinished)
            return proportion(hits, max(self.cycles + unfinished, 1), most=hits + unfinished)
        trials = effective_trials(_resized(self._tally.counts["steps_moments"], size), self._tally)
        return proportion(hits * trials / n, trials)

    def cycle_cdf(self, t: ArrayLike) -> Estimate:
        """The probability that a cycle is over by each time ``t``."""
        return self._probability(self._curve(CYCLE), t, above=False)

    @cached_property
    def _lengths(self) -> np.ndarray:
        return self._tally.sums[UP] + self._tally.sums[DOWN]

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
        return estimate.scaled(from_influence(value, influence, self._groups, stderr=stderr), self._unit * self._unit)


def _resized(counts: np.ndarray, size: int) -> np.ndarray:
    out = np.zeros((size, *counts.shape[1:]))
    out[: len(counts)] = counts[:size]
    return out


@dataclass(frozen=True, eq=False, repr=False)
class FirstFailure(_UpTimes):
    """The result of ``first_failure``. Times run from a start with all units new."""

    _replay: Callable[[np.ndarray, int], Estimate]
    _noun = "runs"
    _headline = ("mttf", "mean_idle_time")

    @property
    def runs(self) -> int:
        """The number of finished runs."""
        return self._tally.paths

    @cached_property
    def samples(self) -> SimpleNamespace:
        """With ``keep=True``: each run's ``lifetime``."""
        return SimpleNamespace(lifetime=self._kept()[0] * self._unit)

    @classmethod
    def _main_figures(cls, results: Sequence[_UpTimes]) -> tuple[Estimate, np.ndarray]:
        sums, unit, one, groups, iid, _ = _stacked(results)
        totals = sums.sum(axis=2)
        stderr = np.full((len(results), 2), math.nan)
        stderr[:, [_MTTF]] = stderr_of_mean(totals[:, [UP]], totals[:, [UP_SQUARED]], iid, groups)
        options = {"stderr": stderr, "dof": (stderr >= 0) * (iid - 1), "unseen": totals[:, [UP]] * one * one}
        return ratio(sums[:, [UP, STATES]], sums[:, [COUNT]], groups, **options), unit

    @property
    def mttf(self) -> Estimate:
        """The mean time to the first system failure."""
        return self._with_exposure(self._main[_MTTF], [UP], self._unit)

    @property
    def mean_idle_time(self) -> Estimate:
        """The mean time, before the first system failure, in which no unit is failed and so all crews are idle."""
        return self._with_exposure(self._main[_IDLE_TIME], [STATES], self._unit)

    def quantile(self, p: ArrayLike) -> Estimate:
        """The time by which the system has failed with probability ``p``; ``quantile(0.1)`` is the B10 life."""
        return self._up_times.quantile(p)

    def idle_probability(self, t: ArrayLike) -> Estimate:
        """The probability that at time ``t`` no unit is failed and the system has never been down.

        Runs do not record their whole past, so each call simulates as many runs again, up to the last ``t``.
        """
        return self._replay(_checks.reals("t", t), max(self.runs + len(self._tally.unfinished), 1))


def warn_if_drifting(tally: Tally) -> None:
    """Hold the first halves of the replications against the second."""
    if "first half" not in tally.reals or tally.cut:
        return
    count, up = tally.reals["first half"]
    counts, ups = np.array([count, tally.sums[COUNT] - count]), np.array([up, tally.sums[UP] - up])
    if counts.all() and estimate.difference_in_errors(ups, counts) > estimate.DRIFTING:
        first, second = ups.sum(axis=1) / counts.sum(axis=1)
        _checks.warn(
            f"the mean up time still drifts after the warm-up, by {second / first - 1:+.1%} from the first "
            "half of the run to the second, so the intervals cannot be trusted; ask for more cycles, or use transient()"
        )
