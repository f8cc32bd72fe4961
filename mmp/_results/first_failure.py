"""What ``first_failure`` returns."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from types import SimpleNamespace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from mmp import _checks
from mmp._caching import cached_property
from mmp._results import estimate, rewards
from mmp._results.curves import UP_TIME, Curve
from mmp._results.estimate import Estimate, ratio, stderr_of_mean
from mmp._results.result import Ready, Result
from mmp._results.up_times import UpTimes, stacked
from mmp_kernels.tally import COUNT, STATES, UP, UP_SQUARED

if TYPE_CHECKING:
    import pandas as pd

_MTTF, _IDLE_TIME = range(2)
"""The order of ``_main``."""


def beyond_horizon(what: str, horizon: float) -> ValueError:
    return ValueError(
        f"{what} lies beyond horizon={horizon:g}, where the runs stopped; run again with none or a later one"
    )


def rows_until(run: Result, horizon: float) -> list[tuple[str, Estimate]]:
    return [(f"{name} at {horizon:.4g}", getattr(run, name)(horizon)) for name in ("reliability", "unreliability")]


@dataclass(frozen=True, eq=False, repr=False)
class FirstFailure(UpTimes):
    """The result of ``first_failure``. Times run from new, or from the model's ``start``.

    Attributes
    ----------
    mttf, mean_idle_time
        The mean time to the first failure, and the part of it in which no unit is failed. Each is an ``Estimate``.
    reliability, unreliability, idle_probability, quantile
        Methods that give an ``Estimate`` at any times, or for any probabilities.
    blocks
        For a plant, a table of the share of the failures that each block set off.
    runs, samples
        The number of finished runs; and with ``keep=True``, each run's lifetime.
    system, seed, method
        What was simulated, the ``rng`` that repeats the run, and ``"plain"`` or ``"accelerated"``.
    """

    _replay: Callable[[np.ndarray, int], Estimate]
    _horizon: float = math.inf
    """Where the runs stopped."""
    _onward: Callable[[], "FirstFailure"] | None = None
    """Makes runs that go on to their failures, unless it was the user who set the horizon."""
    _noun = "runs"
    _call = "first_failure"
    _headline = ("mttf", "mean_idle_time")

    @property
    def runs(self) -> int:
        """The number of finished runs."""
        return self._tally.paths

    @cached_property
    def samples(self) -> SimpleNamespace:
        """With ``keep=True``: each run's ``lifetime``, which is infinite if it outlasted the horizon."""
        lifetimes = self._kept()[0] * self._unit
        return SimpleNamespace(lifetime=np.where(lifetimes > 1.5 * self._horizon, math.inf, lifetimes))

    @property
    def blocks(self) -> "pd.DataFrame":
        """For each block of a plant, the ``share_of_failures`` that it set off, with ``_stderr``."""
        if self._onward and self._spec.is_plant:
            return self._lasting.blocks
        return rewards.table(self._plant_figures("blocks").blame(), rewards.block_names(self._spec), "block")

    @property
    def _is_whole(self) -> bool:
        return super()._is_whole and self._horizon == math.inf

    @property
    def _unsound(self) -> str | None:
        return super()._unsound if self._horizon == math.inf else None

    @cached_property
    def _lasting(self) -> "FirstFailure":
        assert self._onward is not None
        return self._onward()

    def _with_onward_run(self, simulate: Callable[[], "FirstFailure"]) -> "FirstFailure":
        """This result, with the runs beyond its last time made now and not when first read."""
        return replace(self, _onward=Ready(simulate())) if self._onward else self

    def _beyond(self, what: str) -> "FirstFailure":
        if self._onward is None:
            raise beyond_horizon(what, self._horizon)
        return self._lasting

    def _curve(self, row: int) -> Curve:
        return super()._curve(row).ending_at(self._horizon)

    def _probability(self, curve: Curve, t: ArrayLike, above: bool) -> Estimate:
        if self._horizon == math.inf:
            return super()._probability(curve, t, above)
        times = _checks.reals("t", t)
        failures = self._tally.counts["times"][UP_TIME, :-1].sum()
        mean = self._tally.sums[UP].sum() * self._unit / max(failures, 0.5) or 1.0
        figure = curve.probability(np.minimum(times, self._horizon), above, mean)
        if not (late := times > self._horizon).any():
            return figure
        run = self._beyond(f"the curve at t={times.max():g}")
        return estimate.either(
            late, (run.reliability if above else run.unreliability)(np.where(late, times, times.max())), figure
        )

    def _rows(self) -> list[tuple[str, Estimate]]:
        return super()._rows() if self._horizon == math.inf else rows_until(self, self._horizon)

    @classmethod
    def _main_figures(cls, results: Sequence[UpTimes]) -> tuple[Estimate, np.ndarray]:
        sums, unit, one, groups, iid, _ = stacked(results)
        totals = sums.sum(axis=2)
        stderr = np.full((len(results), 2), math.nan)
        stderr[:, [_MTTF]] = stderr_of_mean(totals[:, [UP]], totals[:, [UP_SQUARED]], iid, groups)
        dof, unseen = (stderr >= 0) * (iid - 1), totals[:, [UP]] * one * one
        figures = ratio(sums[:, [UP, STATES]], sums[:, [COUNT]], groups, stderr=stderr, dof=dof, unseen=unseen)
        if any(x._unmet for x in results):  # a long outage can only end its run early, so only lives count
            means = np.where(totals[:, [COUNT]] > 0, figures.value, 0.0)
            figures = estimate.widened(figures, means * [[x._unmet.of_lives()] for x in results])
        return figures, unit

    @property
    def mttf(self) -> Estimate:
        """The mean time to the first system failure."""
        if self._horizon < math.inf:
            return self._beyond("mttf").mttf
        return self._with_exposure(self._main[_MTTF], [UP], self._unit)

    @property
    def mean_idle_time(self) -> Estimate:
        """The mean time, before the first system failure, in which no unit is failed and so all crews are idle."""
        if self._horizon < math.inf:
            return self._beyond("mean_idle_time").mean_idle_time
        return self._with_exposure(self._main[_IDLE_TIME], [STATES], self._unit)

    def quantile(self, p: ArrayLike) -> Estimate:
        """The time by which the system has failed with probability ``p``; ``quantile(0.1)`` is the B10 life."""
        figure = self._up_times.quantile(p)
        if self._horizon == math.inf or np.all(figure.high <= self._horizon):
            return figure
        return self._beyond(f"quantile({np.max(p):g}) or its interval").quantile(p)

    def idle_probability(self, t: ArrayLike) -> Estimate:
        """The probability that at time ``t`` no unit is failed and the system has never been down.

        Runs do not record their whole past, so each call simulates as many runs again, up to the last ``t``.
        """
        if (times := _checks.reals("t", t)).max(initial=0) > self._horizon:
            return self._beyond(f"idle_probability({times.max():g})").idle_probability(t)
        return self._replay(times, max(self.runs + len(self._tally.unfinished), 1))
