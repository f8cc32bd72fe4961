"""The cold pair with any laws: Gnedenko's (15), (17) and Theorem 3, and Dovgai and Matsak's Theorem 1.

A step is a life A, after a switch-over L unless it follows a restoration, against a repair B. It fails if A + L <= B.
In (15), n running units with exponential lives act as one unit of n times the rate.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from mmp._caching import cached_property
from mmp._checks import NoFormulaError
from mmp._exact.formulas import Balance, geometric_steps, missed_moments, rate_of, renewal_moments
from mmp._exact.inversion import Lifetime, Transform, exponentials, invert, oscillation_cuts
from mmp._jobs.never_failing import check_can_fail
from mmp._laws.families import Exponential
from mmp._laws.law import Law
from mmp._laws.quadrature import FAR_TAIL, far_tail, landmarks, rule
from mmp._laws.tables import clock_for
from mmp._models.plant_spec import PlantSpec
from mmp._models.rules import Rule, rule_set

_MOST_TICKS = 1 << 24
"""A curve on so many ticks takes 130 MB."""
_HANDLED = rule_set((Rule.COLD_SPARES, Rule.SWITCHOVER, Rule.QUEUE, Rule.STANDSTILL))
Measure = tuple[np.ndarray, np.ndarray]


class _LifeVersusRepair(NamedTuple):
    """Expectations that compare a life A with a repair B. Each is integrated apart, so none cancels."""

    survival: float  # P(A > B)
    idle: float  # E[max(A - B, 0)]
    overlap: float  # E[min(A, B)]
    down: float  # E[max(B - A, 0)]
    down_squared: float  # E[max(B - A, 0) ** 2]


def recognise(spec: PlantSpec) -> "ColdPair | None":
    block = spec.block
    if not (spec.rules <= _HANDLED and block.spares == 1 and block.cold):
        return None
    if block.required > 1 and not (block.switchover and block.lives[0]._rate()):
        return None
    stops = block.required == 1 or not block.age_when_down
    return OneCrew(spec) if block.crews == 1 and stops else ColdPair(spec)


def _at_least(law: Law, x: np.ndarray) -> np.ndarray:
    """P(X >= x), where a sum that misses an atom by rounding alone still ties with it."""
    return np.where(x > 0, law.sf(x * (1 - 1e-12 * bool(law._atoms()[0].size))), 1.0)


def _powers(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return np.array([weights @ values**k for k in range(3)])


class ColdPair(Balance):
    """The figures of a cold pair from new until its first failure, which do not depend on the number of crews."""

    source = "Gnedenko (15), (17)"

    def __init__(self, spec: PlantSpec) -> None:
        block = spec.block
        super().__init__(spec)
        self._life = block.lives[0]
        self._repair = block.repairs[0]
        self._switch = block.switchover
        if block.required > 1:
            self._life = Exponential(rate=block.required * rate_of(block.lives[0]))
        self._cuts = landmarks(self._repair)
        self._mean_step = self._life.mean() + (self._switch.mean() if self._switch else 0)
        self._lives = rule(self._life, self._cuts, order=16)
        # Narrow laws far apart meet only where both are far out in their tails.
        self._far = not self._repair._discrete and self._lives[1] @ _at_least(self._repair, self._lives[0]) < 1e-20
        if self._far:
            cuts = np.concatenate([self._cuts, self._repair.isf(FAR_TAIL), self._life.ppf(FAR_TAIL)])
            self._cuts = np.unique(cuts[np.isfinite(cuts)])
            self._lives = rule(self._life, self._cuts, order=16)
        self._first = self._lives[0], self._lives[1] * _at_least(self._repair, self._lives[0])
        self._later = self._failing(np.empty(0), switched=True) if self._switch else self._first
        self._q = float(self._later[1].sum())
        if not self._q > 1e-280:
            check_can_fail(spec, from_new=True)
            raise NoFormulaError(f"the chance that a step of {spec.model!r} fails is below the range of floats")
        self.mttf = self._life.mean() + self._mean_step / self._q
        self.repair_gain = self.mttf / (self._life.mean() + self._mean_step)
        self.limit_rate = self._q / self._mean_step
        self.lifetime_from_new = self._lifetime(True)

    def _logs(self) -> tuple[np.ndarray, np.ndarray] | None:
        return None

    def _failing(self, cuts: np.ndarray, switched: bool) -> Measure:
        """The law of a step's length, on the event that it fails."""
        delays, shares = np.zeros(1), np.ones(1)
        if switched and self._switch:
            kinks = np.append(self._life._atoms()[0][:64], self._life._support())
            edges = np.append(self._repair._atoms()[0], self._repair._support())
            apart = (edges[edges < math.inf, None] - kinks).ravel()
            delays, shares = rule(self._switch, np.concatenate([self._cuts[::3], apart, cuts]), order=8)
            weight = shares * _at_least(self._repair, delays)
            delays, shares = (column[weight > 1e-14 * weight.sum()] for column in (delays, shares))
        lengths, weights = [np.empty(0)], [np.empty(0)]
        for delay, share in zip(delays, shares, strict=True):
            lives, chances = rule(self._life, np.append(self._cuts - delay, cuts), order=8 if switched else 12)
            chances = share * chances * _at_least(self._repair, lives + delay)
            counts = chances > 1e-17 * chances.sum() * (delays.size > 1)
            lengths.append(lives[counts] + delay)
            weights.append(chances[counts])
        return np.concatenate(lengths), np.concatenate(weights)

    def _transform(self, from_new: bool, s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        cuts = oscillation_cuts(s)
        life, life_lost = exponentials(s, *rule(self._life, cuts, order=12))
        first = fails = exponentials(s, *self._failing(cuts, switched=False))[0]
        step_lost = life_lost
        if self._switch:
            fails = exponentials(s, *(self._failing(cuts, switched=True) if s.imag.any() else self._later))[0]
            step_lost = life_lost + life * exponentials(s, *rule(self._switch, cuts, order=12))[1]
        rest = fails / (step_lost + fails)
        rest_lost = step_lost / (step_lost + fails)
        ends, goes_on = (0, life) if from_new else (first, life - first)
        return ends + goes_on * rest, life_lost + goes_on * rest_lost

    def _fewest_terms(self, t: float) -> float:
        # Narrow lives leave ripples in the curve, until the phase has spread.
        steps = t / self._mean_step
        cv = max(self._life.cv() * self._life.mean() / self._mean_step, 1e-3)
        return 5 * math.sqrt(steps) / cv if steps * cv * cv < 1 else 0

    def _lifetime(self, from_new: bool) -> Lifetime:
        transform: Transform = partial(self._transform, from_new)
        instant = float(self._life.cdf(0))
        later = instant * float(self._switch.cdf(0) if self._switch else 1)  # a step of no length always fails
        at_zero = instant * later if from_new else instant
        if self._switch and not self._switch._discrete:
            return _TransformOnly(transform, at_zero=at_zero)
        if self._life._atoms()[0].size:
            return _OnTicks(self, from_new, at_zero)
        return Lifetime(transform, self._fewest_terms, at_zero)

    @cached_property
    def _comparison(self) -> _LifeVersusRepair:
        lives, weights = self._lives
        repairs, chances = rule(self._repair, lives[weights > 0], order=8)
        missed = missed_moments(self._repair, repairs, chances)
        if self._far:
            repairs, chances = np.hstack([(repairs, chances), far_tail(self._repair, lives)])
        order = np.argsort(repairs)
        terms = [chances[order] * repairs[order] ** k for k in range(3)]
        cut = np.searchsorted(repairs[order], lives)
        below = [np.append(0, np.cumsum(term))[cut] for term in terms[:2]]
        above = [np.append(np.cumsum(term[::-1])[::-1], 0)[cut] for term in terms]
        return _LifeVersusRepair(
            survival=float(weights @ below[0]),
            idle=max(float(weights @ (lives * below[0] - below[1])), 0.0)
            + missed_moments(self._life, lives, weights)[0],
            overlap=float(weights @ (below[1] + lives * above[0])),
            down=max(float(weights @ (above[1] - lives * above[0])), 0.0) + missed[0],
            down_squared=float(weights @ (above[2] - lives * (2 * above[1] - lives * above[0]))) + missed[1],
        )

    @cached_property
    def mean_idle_time(self) -> float | None:
        return None if self._switch else self._life.mean() + self._comparison.idle / self._q


class _TransformOnly(Lifetime):
    """A lifetime without a curve: with a continuous switch-over, inverting (17) would take too long."""

    def _tail(self, t: float, upper: int) -> float:
        raise NoFormulaError(
            "with a continuous switchover the formula gives lifetime_transform(s) and the means, but not the curve; "
            "use mmp.first_failure or mmp.simulate"
        )


class _OnTicks(Lifetime):
    """Atoms of the life put a staircase into the curve, which the renewal equation gives tick by tick.

    What is left has no jumps, and is inverted.
    """

    def __init__(self, pair: ColdPair, from_new: bool, at_zero: float) -> None:
        self._only_atoms, self._from_new = pair._life._discrete, from_new
        super().__init__(partial(pair._transform, from_new), None if self._only_atoms else pair._fewest_terms, at_zero)
        self._clock = clock_for([law for law in (pair._life, pair._switch) if law], pair._life.mean())
        lives = steps = pair._life._atoms()
        if pair._switch:
            delays, shares = pair._switch._atoms()
            steps = np.add.outer(lives[0], delays).ravel(), np.outer(lives[1], shares).ravel()
        first, fails = ((values, weights * _at_least(pair._repair, values)) for values, weights in (lives, steps))
        self._atoms = lives, first, steps, fails

    def quantile(self, p: float, mean: float) -> float:
        time, tick = super().quantile(p, mean), self._clock.tick
        return round(time / tick) * tick if tick and self._only_atoms and time < math.inf else time

    def _tail(self, t: float, upper: int) -> float:
        if t == 0 or (ended := self._staircase(t)) is None:
            return super()._tail(t, upper)
        if self.fewest_terms:
            ended += invert(self._without_jumps, t, self.fewest_terms(t))
        return abs(upper - min(ended, 1.0))

    def _staircase(self, t: float) -> float | None:
        """The probability of failing by ``t`` after atoms alone, or None if there are too many ticks to count."""
        from scipy.signal import lfilter

        tick = self._clock.tick
        if not tick or t / tick > _MOST_TICKS:
            return None
        size = int(self._clock.read(np.array(t)) * (self._clock.unit / tick)) + 1
        life, first, step, fails = (
            np.bincount(np.minimum(np.rint(values / tick), size).astype(int), weights)[:size]
            for values, weights in self._atoms
        )
        if size * step.size > 1e10:
            return None
        feedback = fails - step
        feedback[0] += 1
        at_once, start = (0, life) if self._from_new else (first.sum(), life - first)
        return float(at_once + lfilter(fails, feedback, np.pad(start, (0, size - start.size))).sum())

    def _without_jumps(self, s: np.ndarray) -> np.ndarray:
        """The Laplace transform of the cdf less its staircase."""
        life, first, step, fails = (exponentials(s, *measure)[0] for measure in self._atoms)
        at_once, start = (0, life) if self._from_new else (first, life - first)
        return (self.transform(s)[0] - at_once - start * fails / (1 - step + fails)) / s


class OneCrew(ColdPair):
    """With one crew, the long run and the time from a restoration have formulas too."""

    source = "Gnedenko (15), (17), and Dovgai and Matsak's Theorem 1"

    def __init__(self, spec: PlantSpec) -> None:
        super().__init__(spec)
        self._first_q = min(float(self._first[1].sum()), 1.0)
        self.lifetime_from_a_restoration = self._lifetime(False)
        self.step_probabilities = geometric_steps(self._first_q, min(self._q, 1.0))
        if not self._switch:
            self.uptime_residual_variance = (self._life.cv() * self._life.mean()) ** 2 / self._q
            if not (self._life._atoms()[0].size or self._repair._atoms()[0].size):
                self.cycle = Lifetime(self._cycle, self._fewest_terms)

    def _logs(self) -> tuple[np.ndarray, np.ndarray] | None:
        if self._switch:
            return None
        comparison = self._comparison
        return np.log([comparison.idle, comparison.overlap, comparison.down]), np.log([comparison.survival, self._q])

    @cached_property
    def mean_steps(self) -> float:
        return (1 - self._first_q if self._first_q < 0.5 else self._comparison.survival) / self._q

    @cached_property
    def mean_uptime(self) -> float:
        return self._life.mean() + self.mean_steps * self._mean_step

    @cached_property
    def uptime_variance(self) -> float:
        laws = [law for law in (self._life, self._switch) if law]
        variances = [(law.cv() * law.mean()) ** 2 for law in laws]
        if sum(variances) == math.inf:
            return math.inf
        failed = _powers(*self._later)
        step = np.array([1, self._mean_step, self._mean_step**2 + sum(variances)])
        mean, square = renewal_moments(step - failed, failed)
        a = self._life.mean()
        first = a * a + variances[0] + 2 * (a - _powers(*self._first)[1]) * mean + (1 - self._first_q) * square
        return max(float(first - self.mean_uptime**2), 0.0)

    @cached_property
    def downtime_variance(self) -> float | None:
        if self._switch:
            return None
        first, second = self._comparison.down, self._comparison.down_squared
        return math.inf if self._repair.cv() == math.inf else max(second / self._q - (first / self._q) ** 2, 0.0)

    def _cycle(self, s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        cuts = oscillation_cuts(s)
        repairs, weights = rule(self._repair, np.append(cuts, landmarks(self._life)), order=12)
        last = exponentials(s, repairs, weights * self._life.cdf(repairs))[0]
        lost = exponentials(s, *rule(self._life, cuts, order=12))[1]
        value = last / (lost + exponentials(s, *self._failing(cuts, switched=False))[0])
        return value, 1 - value
