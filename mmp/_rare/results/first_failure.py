"""The accelerated result of ``first_failure``."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, cast

import numpy as np
from numpy.typing import ArrayLike

from mmp import _checks
from mmp._caching import cached_property
from mmp._laws.law import Law
from mmp._laws.quadrature import rule
from mmp._models.plant_spec import PlantSpec
from mmp._rare.jobs.diagnostics import effective_size, hardly_any_last, mostly_fail_early
from mmp._rare.results.base import Accelerated, as_plain, plain_only
from mmp._rare.results.tails import ExponentialTail, ReorderedTail
from mmp._results import estimate, rewards
from mmp._results.estimate import Estimate, Reals, from_influence, ratio
from mmp._results.first_failure import FirstFailure, beyond_horizon, rows_until
from mmp._results.result import Ready
from mmp._running.tally import Tally
from mmp_kernels import tally as kept
from mmp_kernels.rare import sums as rare

if TYPE_CHECKING:
    import pandas as pd


def failed_by(tally: Tally) -> tuple[np.ndarray, np.ndarray]:
    """The chance of failure by each of a job's times, and its influence by group."""
    paths = tally.sums[rare.PATHS]
    failures = np.cumsum(tally.sums[rare.REST : -1], axis=0)
    with np.errstate(all="ignore"):
        value = failures.sum(axis=1) / paths.sum()
        return value, (failures - value[:, None] * paths) / paths.sum()


@dataclass(frozen=True, eq=False, repr=False)
class RareFirstFailure(Accelerated):
    """The accelerated result of ``first_failure``.

    The paths of its tally measure the hazard from ``_settled`` on, and those of ``_start`` what comes before, unless
    that is so common that the plain paths count it. Earlier ``times`` have paths of their own, in ``_missions``. The
    first shock is independent of all that, and enters by its law.
    """

    _settled: float
    _start: Tally | None
    _missions: list[Tally]
    _smooth: float
    """From when on the curve follows from the settled hazard. Calendars put that off."""
    _horizon: float = math.inf
    _onward: Callable[[], FirstFailure] | None = None
    """If its paths end before the hazard has settled: makes runs that go on to their failures."""
    _shows_means: bool = False
    """Whether those are quick enough to be made for printing."""
    _call, _headline = FirstFailure._call, FirstFailure._headline

    runs = plain_only("runs", "a count of runs", "see paths and effective_sample_size, or ")
    idle_probability = plain_only("idle_probability")

    @property
    def effective_sample_size(self) -> float:
        """How many equally weighted failures the weighted ones are worth, at worst. Below 100, distrust the run."""
        own = float(self.paths) if hardly_any_last(self._tally) else effective_size(self._tally)
        return min([own, *filter(None, map(effective_size, self._missions))])

    def _ratio(
        self, top: int | slice, bottom: int = rare.PATHS, tally: Tally | None = None
    ) -> tuple[float, np.ndarray]:
        sums = (tally or self._tally).sums
        figure = ratio(np.atleast_2d(sums[top]).sum(axis=0), sums[bottom], self._groups)
        assert figure._influence is not None
        return figure.value, figure._influence

    @cached_property
    def _tail(self) -> ExponentialTail | ReorderedTail:
        if "orders" in self._tally.reals and self._tally.paths:
            return ReorderedTail(self._tally, self._settled, self._unit)
        rate, errors = 1e300, np.zeros(self._tally.sums.shape[1])
        if self._tally.sums[rare.LATER_ALIVE].any():
            rate, errors = self._ratio(slice(rare.REST + 1, -1), rare.LATER_ALIVE)
        return ExponentialTail(rate, errors, self._settled, self._unit)

    @cached_property
    def _remainder(self) -> tuple[float, np.ndarray]:
        return self._tail.mean(self._shock)

    @cached_property
    def _counted(self) -> bool:
        """Whether plain paths know better than excursions how many systems fail before ``_settled``."""
        return self._start is None or mostly_fail_early(self._start)

    @cached_property
    def _early(self) -> tuple[float, np.ndarray]:
        """The mean time alive before ``_settled``. Where few paths end there, they cannot tell how much is lost."""
        if self._counted:
            return self._ratio(rare.ALIVE, tally=self._start)
        whole = self._settled
        lost, d_lost = self._ratio(rare.LOST, tally=self._start)
        if self._shock is not None:
            values, weights = rule(self._shock, [self._settled * self._unit])
            whole = weights @ np.minimum(values / self._unit, self._settled)
        return whole - lost, -d_lost

    @cached_property
    def _at_settling(self) -> tuple[float, np.ndarray]:
        """The chance of failure by ``_settled``."""
        if self._counted:
            alive, d_alive = self._ratio(rare.SURVIVORS, tally=self._start)
            return 1 - alive, -d_alive
        value, influence = self._ratio(rare.FAILURES, tally=self._start)
        return min(value, 1.0), influence

    def _error_of_start(self, late: np.ndarray) -> float:
        """About the relative half-width that ``_start`` adds to the mean and to the curve at the times ``late``."""
        early, failed = (2 * np.linalg.norm(influence) for _, influence in (self._early, self._at_settling))
        in_mean = (early + failed * self._remainder[0]) * self._unit / self.mttf.value
        return float(max(in_mean, failed / self._curve(late, above=False).value.min(initial=math.inf)))

    def _mean(self, early: int, later: int) -> Estimate:
        whole, d_whole = self._early
        part, d_part = self._ratio(early, rare.ALIVE, self._start)
        first, d_first = whole * part, d_whole * part + whole * d_part
        alive, d_alive = 1 - self._at_settling[0], -self._at_settling[1]
        if self._tally.sums[rare.LATER_ALIVE].any():
            share, d_share = self._ratio(later, rare.LATER_ALIVE)
            left, d_left = self._remainder
            first += alive * left * share
            with np.errstate(invalid="ignore"):  # if no path has failed since, what is left is infinite
                d_first = d_first + (d_alive * left + alive * d_left) * share + alive * left * d_share
        elif alive > 0:  # the time ran out before any path measured the hazard
            first = math.nan
        return self._time(first, d_first)

    def _time(self, value: Reals, influence: np.ndarray) -> Estimate:
        """If all paths were alike, the interval allows for one that would have counted double."""
        value = value * self._unit
        return from_influence(value, influence * self._unit, self._groups, unseen=value / max(self.paths, 1))

    @property
    def _shock(self) -> Law | None:
        """The law of the shocks that the paths leave out, if there are any."""
        return self._spec.block.shock if isinstance(self._spec, PlantSpec) and self._spec.simple else None

    @cached_property
    def _lasting(self) -> FirstFailure:
        assert self._onward is not None
        return self._onward()

    def _with_onward_run(self, simulate: Callable[[], FirstFailure]) -> "RareFirstFailure":
        """This result, with the runs beyond its last time made now and not when first read."""
        return replace(self, _onward=Ready(simulate())) if self._onward else self

    def _plain_for(self, what: str, remedy: str = "") -> FirstFailure:
        return cast(FirstFailure, super()._plain_for(what, remedy))

    @property
    def blocks(self) -> "pd.DataFrame":
        """For each block of a plant, the ``share_of_failures`` that it set off, with ``_stderr``."""
        spec = rewards.having(self._spec, "blocks")
        if self._onward:
            return self._lasting.blocks
        parts = [(1.0, self._tally)]
        if self._horizon < math.inf and self._missions and self._horizon < self._smooth * self._unit:
            parts = [(1.0, self._missions[-1])]
        elif self._start is None:
            return self._plain_for("the shares of failures where most come early").blocks
        else:
            early = min(
                self._at_settling[0] / (self.unreliability(self._horizon).value if self._horizon < math.inf else 1), 1
            )
            parts = [(1 - early, self._tally), (early, self._start)]
        none = np.zeros(self._tally.sums.shape[1])
        tallies = [(share, as_plain(spec, tally, none, none)) for share, tally in parts]
        totals = [(share, x.reals["by_block"], x.reals["by_block"][..., kept.SET_OFF].sum()) for share, x in tallies]
        tallies[0][1].reals["by_block"] = np.sum([share * x / (total or 1) for share, x, total in totals], axis=0)
        accounts = rewards.PlantFigures(spec, tallies[0][1], self._groups, max(self.effective_sample_size, 1))
        return rewards.table(accounts.blame(), rewards.block_names(spec), "block")

    def _check_within(self, what: str, time: float = math.inf) -> None:
        if time > self._horizon:
            raise beyond_horizon(what, self._horizon)

    def _rows(self) -> list[tuple[str, Estimate]]:
        last = self._times[-1] * self._unit if self._onward and not self._shows_means else self._horizon
        return super()._rows() if last == math.inf else rows_until(self, last)

    @cached_property
    def mttf(self) -> Estimate:
        self._check_within("mttf")
        return self._lasting.mttf if self._onward else self._mean(rare.ALIVE, rare.LATER_ALIVE)

    @cached_property
    def mean_idle_time(self) -> Estimate:
        self._check_within("mean_idle_time")
        return self._lasting.mean_idle_time if self._onward else self._mean(rare.IDLE, rare.LATER_IDLE)

    def _curve(self, t: ArrayLike, above: bool) -> Estimate:
        given = _checks.reals("t", t)
        self._check_within(f"the curve at t={given.max(initial=0):g}", given.max(initial=0))
        x = self._spec.clock.read(given).ravel()
        late, place = x >= self._smooth, np.searchsorted(self._times, x)
        known = np.append(self._times, np.nan)[place] == x
        at_risk = np.isin(given.ravel(), self._spec.times_of_risk(given.ravel(), not self._spec.simple))
        if (missing := at_risk & ~late & ~known).any():
            if self._onward:
                return self._lasting.reliability(t) if above else self._lasting.unreliability(t)
            remedy = f"before t={self._smooth * self._unit:.4g} it needs times=: pass them, or "
            plain = self._plain_for(f"the curve at t={given.ravel()[missing][0]:g}", remedy)
            return plain.reliability(t) if above else plain.unreliability(t)
        failed = np.zeros(x.size)
        influence = np.zeros((x.size, self._tally.sums.shape[1]))
        if known.any():
            values, influences = (np.concatenate(parts) for parts in zip(*map(failed_by, self._missions), strict=True))
            failed[known] = np.minimum(values[place[known]], 1)
            influence[known] = influences[place[known]]
        up = 1 - failed
        before, d_before = self._at_settling
        with np.errstate(over="ignore", invalid="ignore"):
            hazard, d_hazard = self._tail.hazard(np.minimum(x[late] - self._settled, 1e300))
            kept = np.exp(-hazard)
            failed[late] = before - (1 - before) * np.expm1(-hazard)
            up[late] = (1 - before) * kept
            influence[late] = kept[:, None] * d_before + np.where(kept[:, None] > 0, up[late][:, None] * d_hazard, 0)
        if (shock := self._shock) is not None:
            spared = shock.sf(given.ravel())
            failed = failed + up * shock.cdf(given.ravel())
            up = up * spared
            influence = influence * spared[:, None]
        # A time with no weighted failure is bounded by the times after it, and so by any later figure.
        later, one = np.append(failed[failed > 0], before or 1.0).min(), 1 / max(self.paths, 1)
        unseen = np.where(failed > 0, np.where(up > 0, np.minimum(failed, up) * one, one), at_risk * later / 3.7)
        # The smaller of the two chances has the digits to show the error.
        stderr = from_influence(np.minimum(failed, up), influence, self._groups, unseen=unseen).stderr
        value, influence = (up, -influence) if above else (failed, influence)
        figure = from_influence(
            value.reshape(given.shape), influence.reshape(*given.shape, influence.shape[1]), self._groups, most=1.0
        )
        return estimate.widened(figure, stderr.reshape(given.shape))

    def reliability(self, t: ArrayLike) -> Estimate:
        """R(t), at the run's ``times`` and at any time after the hazard has settled."""
        return self._curve(t, above=True)

    def unreliability(self, t: ArrayLike) -> Estimate:
        """1 - R(t), with its own digits where it is small."""
        return self._curve(t, above=False)

    def quantile(self, p: ArrayLike) -> Estimate:
        """The time by which the system has failed with probability ``p``, if the hazard has settled by then."""
        if self._onward:
            return self._lasting.quantile(p)
        share = _checks.reals("p", p, most=1.0)
        before, d_before = self._at_settling
        if self._shock is not None or (share < before).any():
            what = f"quantiles below p={before:.3g}, nor any with shocks"
            return self._plain_for(what, "ask for unreliability at times=, or ").quantile(p)
        with np.errstate(all="ignore"):
            span, rate = self._tail.span_of(np.asarray(np.log1p(-before) - np.log1p(-share)))
            influence = (-d_before / (1 - before) - self._tail.hazard(span)[1]) / rate[..., None]
        if np.min(self._settled + span) < self._smooth:
            return self._plain_for("quantiles within the first periods of the calendars").quantile(p)
        self._check_within("that quantile", np.max(self._settled + span) * self._unit)
        return self._time(self._settled + span, influence)


def with_horizon(run: RareFirstFailure, horizon: float, onward: Callable[[], FirstFailure] | None) -> RareFirstFailure:
    """The same result, which refuses figures beyond ``horizon``, and calls ``onward`` for those past its paths' end."""
    return replace(run, _horizon=horizon, _onward=onward if run._settled == math.inf else None)
