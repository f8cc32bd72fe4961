"""The results of accelerated runs. They have the plain results' names, and explain the figures that they lack."""

import math
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from mmp_kernels import rare

from .. import _checks, _estimate
from .._caching import cached_property
from .._estimate import Estimate, from_influence, ratio
from .._quadrature import rule
from .._results import FirstFailure, LongRun, Result
from .._system import System
from .._tally import Tally
from ._doubts import effective_size


def _lacking(name: str, remedy: str = "") -> NoReturn:
    raise ValueError(f"accelerated simulation does not give {name}; {remedy}run again with method='plain'")


def _plain_only(name: str, remedy: str = "") -> Any:
    return property(lambda self: _lacking(name, remedy))


class _Accelerated(Result):
    method = "accelerated"
    _noun = "weighted paths"
    samples = _plain_only("samples")

    @property
    def paths(self) -> int:
        """The number of independent paths, along each of which many failures were forced."""
        return self._tally.paths

    @property
    def effective_sample_size(self) -> float:
        """How many equally weighted failures the weighted ones are worth. Below 100, distrust the intervals."""
        return effective_size(self._tally)

    def _title(self) -> str:
        return f"accelerated: {super()._title()}, effective sample size {self.effective_sample_size:,.0f}"


@dataclass(frozen=True, eq=False, repr=False)
class RareLongRun(_Accelerated):
    """The accelerated result of ``simulate``."""

    _length: float
    _usual: int
    _headline = LongRun._headline

    cycles = _plain_only("a count of cycles", "see paths and effective_sample_size, or ")
    reliability = unreliability = _plain_only("R(t) from a restoration", "use first_failure(times=...), or ")
    step_probabilities, cycle_cdf = _plain_only("step_probabilities"), _plain_only("cycle_cdf")
    uptime_variance, downtime_variance = _plain_only("uptime_variance"), _plain_only("downtime_variance")
    visit_shares = _plain_only("visit_shares")

    @cached_property
    def _time(self) -> np.ndarray:
        return self._tally.sums[rare.PATHS] * self._length

    def _per_failure(self, sums: np.ndarray, factor: float) -> Estimate:
        return self._ratio(sums * factor, self._tally.sums[rare.FAILURES])

    def _ratio(self, top: np.ndarray, bottom: np.ndarray, most: float = math.inf) -> Estimate:
        """Shocks may all count alike. Then the interval must still allow for one that would have counted double."""
        figure = ratio(top, bottom, self._groups, most=most)
        unseen = np.minimum(figure.value, most - figure.value) / self._seen
        return _estimate.widened(figure, unseen)

    @cached_property
    def _by_state(self) -> np.ndarray:
        sums, shown = self._tally.sums[rare.REST :].copy(), self.system._shown_states
        sums[self._usual] = self._time - sums.sum(axis=0)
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
        return self._per_failure(self._tally.sums[rare.STEPS], 1)

    @cached_property
    def mean_sojourn(self) -> Estimate:
        return _estimate.bounded_where_zero(
            self._per_failure(self._by_state, self._unit), self.mean_downtime.value / self._seen
        )

    @cached_property
    def unavailability(self) -> Estimate:
        return self._ratio(self._tally.sums[rare.DOWN], self._time, most=1.0)

    @cached_property
    def availability(self) -> Estimate:
        return _estimate.complement(self.unavailability)

    @cached_property
    def state_probabilities(self) -> Estimate:
        figure = self._ratio(self._by_state, self._time, most=1.0)
        return _estimate.bounded_where_zero(figure, self.unavailability.value / self._seen)

    @property
    def _seen(self) -> float:
        return max(self.effective_sample_size, 1.0)


def failed_by(tally: Tally) -> tuple[np.ndarray, np.ndarray]:
    """The chance of failure by each of a job's times, and its influence by group."""
    paths, failures = tally.sums[rare.PATHS], np.cumsum(tally.sums[rare.REST : -1], axis=0)
    with np.errstate(all="ignore"):
        value = failures.sum(axis=1) / paths.sum()
        return value, (failures - value[:, None] * paths) / paths.sum()


@dataclass(frozen=True, eq=False, repr=False)
class RareFirstFailure(_Accelerated):
    """The accelerated result of ``first_failure``.

    Its paths are followed until ``_settled``, when the hazard has settled, and then some times as long to
    measure that hazard. From ``_settled`` on the lifetime is exponential. Earlier ``times`` have paths of their own,
    in ``_missions``. The first shock is independent of all that, and enters by its law.
    """

    system: System
    _settled: float
    _missions: list[Tally]
    _headline = FirstFailure._headline

    runs = _plain_only("a count of runs", "see paths and effective_sample_size, or ")
    idle_probability = _plain_only("idle_probability")

    @property
    def effective_sample_size(self) -> float:
        """How many equally weighted failures the weighted ones are worth, at worst. Below 100, distrust the run."""
        return min(effective_size(tally) for tally in (self._tally, *self._missions))

    def _ratio(self, top: int | slice, bottom: int = rare.PATHS) -> tuple[float, np.ndarray]:
        figure = ratio(np.atleast_2d(self._tally.sums[top]).sum(axis=0), self._tally.sums[bottom], self._groups)
        assert figure._influence is not None
        return figure.value, figure._influence

    @cached_property
    def _hazard(self) -> tuple[float, np.ndarray]:
        if not self._tally.sums[rare.LATER_ALIVE].any():
            return 1e300, np.zeros(self._tally.sums.shape[1])
        return self._ratio(slice(rare.REST + 1, -1), rare.LATER_ALIVE)

    @cached_property
    def _remainder(self) -> tuple[float, np.ndarray]:
        """The mean time that a system which was up at ``_settled`` then has left, shocks and all."""
        (rate, influence), shock = self._hazard, self.system.shock
        if shock is None:
            return (1 / rate, -influence / rate / rate) if rate else (math.inf, influence * math.nan)
        from scipy.special import exprel, hyp1f1

        cuts = self._settled + np.append(0, 2.0 ** np.arange(-8, 8) / max(rate, 1e-300))
        values, weights = rule(shock, cuts * self._unit)
        left = np.maximum(values / self._unit - self._settled, 0)
        x = np.minimum(rate * left, 1e15)
        return weights @ (left * exprel(-x)), -influence * (weights @ (left * left * hyp1f1(2, 3, -x) / 2))

    @cached_property
    def _early(self) -> tuple[float, np.ndarray]:
        """The mean time alive before ``_settled``. Where few paths end there, they cannot tell how much is lost."""
        if self._at_settling[0] > 0.5:
            return self._ratio(rare.ALIVE)
        whole, (lost, d_lost) = self._settled, self._ratio(rare.LOST)
        if self.system.shock is not None:
            values, weights = rule(self.system.shock, [self._settled * self._unit])
            whole = weights @ np.minimum(values / self._unit, self._settled)
        return whole - lost, -d_lost

    def _mean(self, early: int, later: int) -> Estimate:
        (whole, d_whole), (part, d_part), (left, d_left) = self._early, self._ratio(early, rare.ALIVE), self._remainder
        first, d_first = whole * part, d_whole * part + whole * d_part
        alive, d_alive = 1 - self._at_settling[0], -self._at_settling[1]
        if self._tally.sums[rare.LATER_ALIVE].any():
            share, d_share = self._ratio(later, rare.LATER_ALIVE)
            first += alive * left * share
            d_first = d_first + (d_alive * left + alive * d_left) * share + alive * left * d_share
        return from_influence(first * self._unit, d_first * self._unit, self._groups)

    @cached_property
    def mttf(self) -> Estimate:
        return self._mean(rare.ALIVE, rare.LATER_ALIVE)

    @cached_property
    def mean_idle_time(self) -> Estimate:
        return self._mean(rare.IDLE, rare.LATER_IDLE)

    @cached_property
    def _at_settling(self) -> tuple[float, np.ndarray]:
        value, influence = (part[0] for part in failed_by(self._tally))
        if value > 0.5:  # then the plain paths know better
            alive, d_alive = self._ratio(rare.SURVIVORS)
            return 1 - alive, -d_alive
        return value, influence

    def _curve(self, t: ArrayLike, above: bool) -> Estimate:
        given = _checks.reals("t", t)
        x = self.system._clock.read(given).ravel()
        late, place = x >= self._settled, np.searchsorted(self._times, x)
        known, at_risk = (
            np.append(self._times, np.nan)[place] == x,
            np.isin(given.ravel(), self.system._times_of_risk(given.ravel(), False)),
        )
        if (missing := at_risk & ~late & ~known).any():
            remedy = f"before t={self._settled * self._unit:.4g} it needs times=: pass them, or "
            _lacking(f"the curve at t={given.ravel()[missing][0]:g}", remedy)
        failed, influence = np.zeros(x.size), np.zeros((x.size, self._tally.sums.shape[1]))
        if known.any():
            values, influences = (np.concatenate(parts) for parts in zip(*map(failed_by, self._missions), strict=True))
            failed[known], influence[known] = np.minimum(values[place[known]], 1), influences[place[known]]
        up = 1 - failed
        (before, d_before), (rate, d_rate) = self._at_settling, self._hazard
        with np.errstate(over="ignore"):
            span = np.minimum(x[late] - self._settled, 1e300)
            kept = np.exp(-rate * span)
            failed[late], up[late] = before - (1 - before) * np.expm1(-rate * span), (1 - before) * kept
        influence[late] = kept[:, None] * d_before + (up[late] * span)[:, None] * d_rate
        if (shock := self.system.shock) is not None:
            spared = shock.sf(given.ravel())
            failed, up, influence = failed + up * shock.cdf(given.ravel()), up * spared, influence * spared[:, None]
        influence = (-influence if above else influence).reshape(*given.shape, influence.shape[1])
        figure = from_influence((up if above else failed).reshape(given.shape), influence, self._groups, most=1.0)
        # A time with no weighted failure is bounded by the times after it, and so by any later figure.
        later = np.append(failed[failed > 0], before or 1.0).min() if above is False else 1 / max(self.paths, 1)
        return _estimate.bounded_where_zero(figure, np.where(at_risk, later / 3.7, 0).reshape(given.shape))

    def reliability(self, t: ArrayLike) -> Estimate:
        """R(t), at the run's ``times`` and at any time after the hazard has settled."""
        return self._curve(t, above=True)

    def unreliability(self, t: ArrayLike) -> Estimate:
        """1 - R(t), with its own digits where it is small."""
        return self._curve(t, above=False)

    def quantile(self, p: ArrayLike) -> Estimate:
        """The time by which the system has failed with probability ``p``, if the hazard has settled by then."""
        share, (before, d_before), (rate, d_rate) = _checks.reals("p", p, most=1.0), self._at_settling, self._hazard
        if self.system.shock is not None or (share < before).any():
            _lacking(f"quantiles below p={before:.3g}, nor any with shocks", "ask for unreliability at times=, or ")
        with np.errstate(all="ignore"):
            span = (math.log1p(-before) - np.log1p(-share)) / rate
            influence = (-d_before / (1 - before) - span[..., None] * d_rate) / rate
        return from_influence((self._settled + span) * self._unit, influence * self._unit, self._groups)
