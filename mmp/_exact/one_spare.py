"""Exponential lives, any repair law, and one spare that is cold, warm or hot.

This is (16) of Rykov and Ivanova; sections 2 to 4 of Gnedenko; Vanderperre's idle time; and Theorems 2 and 4 to 7 of
Dovgai and Matsak. ``_alone`` is the failure rate of the running units, n lambda, and ``_all`` adds the spare's.
"""

import math

import numpy as np
from scipy.special import gammainc, gammaln, xlogy

from mmp._caching import cached_property
from mmp._exact.formulas import Balance, geometric_steps, missed_moments, rate_of, renewal_moments
from mmp._exact.inversion import Lifetime, exponentials, invert, oscillation_cuts
from mmp._laws.quadrature import rule
from mmp._models.plant_spec import PlantSpec
from mmp._models.rules import Rule, rule_set

_HANDLED = rule_set((Rule.COLD_SPARES, Rule.WARM_SPARES, Rule.QUEUE, Rule.STANDSTILL))


def _fits(spec: PlantSpec) -> bool:
    return spec.rules <= _HANDLED and spec.block.spares == 1 and bool(spec.block.lives[0]._rate())


def recognise(spec: PlantSpec) -> "FromNew | None":
    block = spec.block
    if not _fits(spec):
        return None
    stops = block.required == 1 or not block.age_when_down
    return OneCrew(spec) if block.crews == 1 and stops else FromNew(spec)


def recognise_two_crews(spec: PlantSpec) -> "TwoCrews | None":
    return TwoCrews(spec) if _fits(spec) and spec.block.units == 2 and spec.block.crews > 1 else None


class FromNew(Balance):
    """The figures until the first failure. At most one repair is then under way, so the crews do not matter."""

    source = "Gnedenko (3), (4) and Vanderperre"

    def __init__(self, spec: PlantSpec) -> None:
        block = spec.block
        super().__init__(spec)
        self._alone = block.required * rate_of(block.lives[0])
        self._all = self._alone + block.speed * rate_of(block.lives[0])
        self._repairs, self._weights = rule(block.repairs[0], 2.0 ** np.arange(-8, 10, 0.5) / self._alone, order=16)
        self._x = self._alone * self._repairs
        self._q = float(self._weights @ -np.expm1(-self._x))
        self._g = float(self._weights @ np.exp(-self._x))
        self.lifetime_from_new = Lifetime(self._from_new)
        self.limit_rate = self._all * self._q

    def _logs(self) -> tuple[np.ndarray, np.ndarray] | None:
        return None

    @cached_property
    def mean_idle_time(self) -> float:
        return 1 / (self._all * self._q)

    @cached_property
    def mttf(self) -> float:
        return self.mean_idle_time + 1 / self._alone

    @cached_property
    def repair_gain(self) -> float:
        return self.mttf / (1 / self._all + 1 / self._alone)

    def _rule_for(self, s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        cuts = np.concatenate([oscillation_cuts(s), 2.0 ** np.arange(-8, 10, 0.5) / self._alone])
        return rule(self.block.repairs[0], cuts, order=12)

    def _interrupted(self, s: np.ndarray) -> np.ndarray:
        """1 - g(s + n lambda) in Gnedenko's terms. At s = 0, the chance of another failure during a repair."""
        return exponentials(s + self._alone, *self._rule_for(s + self._alone))[1]

    def _from_new(self, s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        c = self._interrupted(s)
        below = (self._alone + s) * (s + self._all * c)
        return self._alone * self._all * c / below, s * (s + self._alone + self._all * c) / below

    def idle_probability(self, t: float) -> float:
        if not 0 < t < math.inf:
            return float(t == 0)
        if self.block.repairs[0].cv() > 0 or self._all * t > 1e5:
            return invert(lambda s: 1 / (s + self._all * self._interrupted(s)), t)
        # Property 4.1: k repairs are over, with no second failure in any of them.
        fixed = self.block.repairs[0].mean()
        k = np.arange(int(min(t / fixed, 2 * self._all * t + 100)) + 1)
        mean = self._all * np.maximum(t - k * fixed, 0)
        return float(np.exp(xlogy(k, mean) - mean - gammaln(k + 1) - self._alone * k * fixed).sum())


class OneCrew(FromNew):
    source = "Rykov and Ivanova (16), Gnedenko (3), (4), Vanderperre, and Dovgai and Matsak's Theorems 5 and 7"

    def __init__(self, spec: PlantSpec) -> None:
        super().__init__(spec)
        self.lifetime_from_a_restoration = Lifetime(self._from_restoration)
        if not spec.block.repairs[0]._atoms()[0].size:  # an atom is a jump in the cycle's cdf, which inversion blurs
            self.cycle = Lifetime(self._cycle)

    def _failing(self, power: int) -> np.ndarray:
        """E[A**power; A <= B] for each B of the rule, where A is the time to the next failure."""
        return math.factorial(power) * gammainc(power + 1, self._x) / self._alone**power

    @cached_property
    def _repair_left(self) -> float:
        """E[B - A; A <= B]: the repair time that is left when a second unit fails."""
        missed = missed_moments(self.block.repairs[0], self._repairs, self._weights)[0]
        return float(self._weights @ (self._repairs * self._failing(0) - self._failing(1))) + missed

    def _logs(self) -> tuple[np.ndarray, np.ndarray]:
        return np.log([self._g / self._all, self._q / self._alone, self._repair_left]), np.log([self._g, self._q])

    @cached_property
    def step_probabilities(self) -> np.ndarray:
        return geometric_steps(self._q, self._q)

    @cached_property
    def uptime_variance(self) -> float:
        b, idle = self._repairs, 1 / self._all
        survived = np.array([b**0, b + idle, (b + idle) ** 2 + idle**2]) @ (self._weights * np.exp(-self._x))
        mean, square = renewal_moments(survived, np.array([self._weights @ self._failing(k) for k in range(3)]))
        return square - mean * mean

    @cached_property
    def downtime_variance(self) -> float:
        if self.block.repairs[0].cv() == math.inf:
            return math.inf
        b = self._repairs
        square = self._weights @ (b * b * self._failing(0) - 2 * b * self._failing(1) + self._failing(2))
        square += missed_moments(self.block.repairs[0], b, self._weights)[1]
        return float(square / self._q - (self._repair_left / self._q) ** 2)

    def _from_restoration(self, s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        c = self._interrupted(s)
        below = (self._alone + s) * (s + self._all * c)
        return self._alone * c * (self._all + s) / below, s * (s + self._alone + (self._all - self._alone) * c) / below

    def _cycle(self, s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        repairs, weights = self._rule_for(s)
        last = exponentials(s, repairs, weights * -np.expm1(-self._alone * repairs))[0]
        value = last * (self._all + s) / (s + self._all * self._interrupted(s))
        return value, 1 - value


class TwoCrews(Balance):
    source = "Dovgai and Matsak's Theorems 2, 4 and 6"

    def _logs(self) -> tuple[np.ndarray, np.ndarray]:
        rate, b = rate_of(self.block.lives[0]), self.block.repairs[0].mean()
        return np.log([1 / (rate * (1 + self.block.speed)), b, rate * b * b / 2]), np.log([1, rate * b])
