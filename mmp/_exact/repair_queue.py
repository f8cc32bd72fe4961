"""Like units with exponential lives, one crew and any repair law: the machine-repair queue (Takacs, 1962).

During one repair the number of failed units only rises. With *uniformization* it may do so at the ticks of a Poisson
clock, so the repair enters only by the law of its number of ticks. Each recursion below goes from one number of failed
units to the next, and adds positive terms. So nothing cancels, however rare failure is.
"""

import math
from functools import partial

import numpy as np
from scipy.special import gammaln, logsumexp, roots_legendre, xlogy

from mmp._caching import cached_property
from mmp._checks import NoFormulaError
from mmp._exact.formulas import Balance, failure_rates, missed_moments
from mmp._exact.inversion import Lifetime, invert, oscillation_cuts
from mmp._laws.quadrature import far_tail, landmarks, rule
from mmp._models.plant_spec import PlantSpec
from mmp._models.rules import Rule, rule_set

_HANDLED = rule_set((Rule.COLD_SPARES, Rule.WARM_SPARES, Rule.QUEUE, Rule.STANDSTILL))
_MARGIN = 1.25
"""The clock ticks so many times as fast as units fail at most."""
_MOST_TERMS = 2e8
"""The ticks times the points of a quadrature, or times the states: some ten seconds."""
_NODES, _WEIGHTS = roots_legendre(10)


def recognise(spec: PlantSpec) -> "RepairQueue | None":
    block = spec.block
    if not (spec.rules <= _HANDLED and block.crews == 1 and block.lives[0]._rate() and block.repairs[0].mean() > 0):
        return None
    is_solved = block.repairs[0]._rate() or block.units == 1 or (block.units, block.required) == (2, 1)
    return None if is_solved else RepairQueue(spec)


class RepairQueue(Balance):
    source = "the machine-repair queue"

    def __init__(self, spec: PlantSpec) -> None:
        super().__init__(spec)
        self._rates, self._repair = failure_rates(self.block), self.block.repairs[0]
        self._clock = _MARGIN * self._rates.max()
        self.lifetime_from_new = Lifetime(partial(self._lifetime, failed=0))
        self.lifetime_from_a_restoration = Lifetime(partial(self._lifetime, failed=self.block.spares))

    @cached_property
    def _ticks(self) -> np.ndarray:
        """Up to where no repair gets, or no unit is left to fail."""
        states, longest = self._rates.size, self._clock * self._repair.isf(1e-300)
        all_out = self._clock * ((1 / self._rates[:-1]).sum() + 45 / self._rates[-2])
        mean = min(longest, all_out)
        return np.arange(int(mean + 10 * math.sqrt(mean)) + 2 * states + 40)

    @cached_property
    def _cuts(self) -> np.ndarray:
        """Times between which the chance of each number of ticks is smooth."""
        return (
            np.append(2.0 ** np.arange(-40, 0), np.arange(1, math.sqrt(self._ticks.size) + 8, 0.75) ** 2) / self._clock
        )

    @cached_property
    def _repairs(self) -> tuple[np.ndarray, np.ndarray]:
        times, chances = rule(self._repair, self._cuts)
        if not self._repair._discrete:
            times, chances = np.hstack([(times, chances), far_tail(self._repair, self._cuts)])
        if self._ticks.size * max(times.size, self._rates.size) > _MOST_TERMS:
            raise NoFormulaError(f"{self.spec.model!r} has too many units for such long repairs; simulate it instead")
        return times, chances

    def _under_way(self, cuts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Times and weights for an integral over the time that a repair has lasted."""
        edges = np.concatenate([[0], self._cuts, cuts, landmarks(self._repair), self._repairs[0][::10]])
        edges = np.unique(np.minimum(edges, self._cuts[-1]))
        half = np.diff(edges)[:, None] / 2
        times = (edges[:-1, None] + half * (1 + _NODES)).ravel()
        weights = (half * _WEIGHTS).ravel() * self._repair.sf(times)
        return times[weights > 0], weights[weights > 0]

    def _log_poisson(self, times: np.ndarray, ticks: np.ndarray) -> np.ndarray:
        """[time, tick]"""
        means = self._clock * times[:, None]
        return xlogy(ticks, means) - means - gammaln(ticks + 1)

    def _by_ticks(self, times: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The logarithm of the sum of the ``weights`` times the chance of each number of ticks."""
        parts = np.array_split(self._ticks, 1 + self._ticks.size * times.size // 2**20)
        return np.concatenate(
            [logsumexp(np.log(weights)[:, None] + self._log_poisson(times, x), axis=0) for x in parts]
        )

    def _logs(self) -> tuple[np.ndarray, np.ndarray]:
        """As many repairs begin in a state as units fail in it. In state 1, there is one in all."""
        (times, chances), rates, ticks = self._repairs, self._rates, self._ticks
        lasting = self._by_ticks(*self._under_way(np.empty(0)))
        survival = logsumexp(np.log(chances) - np.outer(rates, times), axis=1)
        spent, reached = [survival[1] - math.log(rates[0])], np.full(ticks.size, -np.inf)
        for failed in range(1, rates.size):
            stay = math.log1p(-rates[failed] / self._clock)
            entering = reached[:-1] + math.log(rates[failed - 1] / self._clock) - stay * ticks[1:]
            reached = np.append(-np.inf, np.logaddexp.accumulate(entering)) + stay * ticks
            begun = logsumexp(reached + lasting) + np.log(rates[failed]) - survival[failed] if failed > 1 else 0.0
            reached = np.logaddexp(reached, begun + stay * ticks)
            spent.append(logsumexp(reached + lasting))
        spent[-1] = np.logaddexp(spent[-1], reached[-1] + np.log(self._time_beyond_the_ticks()))
        return np.array(spent), spent[:-1] + np.log(rates[:-1])

    def _time_beyond_the_ticks(self) -> float:
        from scipy.stats import poisson

        (times, chances), last = self._repairs, self._ticks.size
        means = self._clock * times
        beyond = np.maximum(means * poisson.sf(last - 1, means) - last * poisson.sf(last, means), 0)
        return float(chances @ beyond) / self._clock + missed_moments(self._repair, times, chances)[0]

    def _passages(self, s: np.ndarray) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """From the start of a repair with 1, 2, ... units failed, until one fewer are or the system fails: the
        transform of that time on each of these two events, and that of the chance that it still lasts."""
        from scipy.signal import lfilter

        def by_ticks(times: np.ndarray, weights: np.ndarray) -> np.ndarray:
            parts = np.array_split(
                np.flatnonzero(times * s.real.min() < 700), 1 + times.size * self._ticks.size // 2**20
            )
            total = np.zeros((s.size, self._ticks.size), s.dtype)
            for x in parts:
                total += (weights[x] * np.exp(-np.outer(s, times[x]))) @ np.exp(
                    self._log_poisson(times[x], self._ticks)
                )
            return total

        cuts = oscillation_cuts(s) if s.real.min() > 0 else np.empty(0)
        repairs = rule(self._repair, np.append(self._cuts, cuts)) if cuts.size else self._repairs
        ends, lasts, spares = by_ticks(*repairs), by_ticks(*self._under_way(cuts)), self.block.spares
        # By the ticks to come: what follows the repair's end, if a unit has failed meanwhile; and what happens before.
        after, during = np.zeros((3, s.size, self._ticks.size), s.dtype), np.zeros((2, self._ticks.size))
        passages = []
        for failed in range(spares, 0, -1):
            rises = self._rates[failed] / self._clock
            stays = (1 - rises) ** self._ticks
            after, during = (lfilter([0, rises], [1, rises - 1], x) for x in (after, during))
            during += np.outer([self._rates[failed] * (failed == spares), 1], stays)
            falls, (fails, lasting) = ends @ stays, (after[1:] * ends).sum(axis=-1) + during @ lasts.T
            passage = np.array([falls, fails, lasting]) / (falls + fails + s * lasting)
            after = passage[..., None] * after[0] + [np.broadcast_to(stays, ends.shape), after[1], after[2]]
            passages.append(tuple(passage))
        return passages[::-1]

    def _until_failure(self, s: np.ndarray) -> list[tuple[np.ndarray, ...]]:
        """By the units failed at the start: the transforms of the time to the failure, and of the chance that it still
        lasts. From new, a third is that of the chance to be idle."""
        passages, rate = self._passages(s), self._rates[0]
        falls, fails, lasting = passages[0] if passages else (0 * s, 1 + 0 * s, 0 * s)
        idle = 1 / (s * falls + (rate + s) * (fails + s * lasting))
        found: list[tuple[np.ndarray, ...]] = [(rate * fails * idle, (1 + rate * lasting) * idle, idle)]
        for falls, fails, lasting in passages:
            found.append((fails + falls * found[-1][0], lasting + falls * found[-1][1]))
        return found

    def _lifetime(self, s: np.ndarray, failed: int) -> tuple[np.ndarray, np.ndarray]:
        fails, lasting, *_ = self._until_failure(s)[failed]
        return fails, s * lasting

    @cached_property
    def _from_new(self) -> tuple[np.ndarray, ...]:
        return self._until_failure(np.zeros(1))[0]

    @property
    def mttf(self) -> float:
        return float(self._from_new[1][0])

    @property
    def mean_idle_time(self) -> float:
        return float(self._from_new[2][0])

    @property
    def repair_gain(self) -> float:
        return self.mttf / float((1 / self._rates[: self.block.spares + 1]).sum())

    @cached_property
    def uptime_variance(self) -> float:
        """The parts of a transform at a tiny imaginary argument are the first two moments."""
        if self.mttf > 1e150:
            return math.inf
        step = 1e-20 / self.mttf
        lasting = self._until_failure(np.array([1j * step]))[self.block.spares][1][0]
        return float(-2 * lasting.imag / step - lasting.real**2)

    def idle_probability(self, t: float) -> float:
        return invert(lambda s: self._until_failure(s)[0][2], t) if 0 < t < math.inf else float(t == 0)
