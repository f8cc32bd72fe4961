"""Any system with only exponential laws and no switch-over: a birth-and-death chain on the failed units.

Every recursion here adds positive terms, so nothing cancels however fast repair is.
"""

import math
from functools import partial

import numpy as np

from mmp._caching import cached_property
from mmp._exact.formulas import Balance, failure_rates, rate_of, steps_shown
from mmp._exact.inversion import Lifetime, invert
from mmp._models.plant_spec import PlantSpec
from mmp._models.rules import Rule, rule_set

_HANDLED = rule_set((Rule.COLD_SPARES, Rule.WARM_SPARES, Rule.QUEUE, Rule.STANDSTILL))


def recognise(spec: PlantSpec) -> "BirthDeath | None":
    if spec.rules <= _HANDLED and spec.block.lives[0]._rate() and spec.block.repairs[0]._rate():
        return BirthDeath(spec)
    return None


def _passage_moments(forward: np.ndarray, back: np.ndarray) -> tuple[np.ndarray, float]:
    """The mean time to move on from each state to the next, and the variance of the last of those times."""
    means = []
    mean = np.float64(0)
    variance = np.float64(0)
    for ahead, behind in zip(forward, back, strict=True):
        before, mean = mean, (1 + behind * mean) / ahead
        variance = (1 / ahead + behind * (before + mean) ** 2) / (ahead + behind) + behind / ahead * variance
        means.append(mean)
    return np.array(means), float(variance)


def _passages(forward: np.ndarray, back: np.ndarray, whole: bool, s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The Laplace transform of the time to move on from the last state, and one minus that transform.

    If ``whole``, the time is that from the first state through all of them.
    """
    step = np.ones_like(s)
    lost = np.zeros_like(s)
    product = np.ones_like(s)
    product_lost = np.zeros_like(s)
    for ahead, behind in zip(forward, back, strict=True):
        drag = s + behind * lost
        step, lost = ahead / (ahead + drag), drag / (ahead + drag)
        product, product_lost = product * step, product_lost + product * lost
    return (product, product_lost) if whole else (step, lost)


class BirthDeath(Balance):
    source = "the birth-and-death chain"

    def __init__(self, spec: PlantSpec) -> None:
        block = spec.block
        super().__init__(spec)
        self._births = births = failure_rates(block)
        self._deaths = rate_of(block.repairs[0]) * np.minimum(np.arange(births.size), block.crews)
        self._up = births[: block.spares + 1], self._deaths[: block.spares + 1]
        self._down = self._deaths[: block.spares : -1], births[: block.spares : -1]
        self.lifetime_from_new = Lifetime(partial(_passages, *self._up, True))
        self.lifetime_from_a_restoration = Lifetime(partial(_passages, *self._up, False))
        self.cycle = Lifetime(self._cycle)

    def _logs(self) -> tuple[np.ndarray, np.ndarray]:
        times = np.append(0, np.cumsum(np.log(self._births[:-1] / self._deaths[1:])))
        return times, times[:-1] + np.log(self._births[:-1])

    @cached_property
    def mttf(self) -> float:
        return float(_passage_moments(*self._up)[0].sum())

    @cached_property
    def repair_gain(self) -> float:
        return self.mttf / float((1 / self._up[0]).sum())

    @cached_property
    def uptime_variance(self) -> float:
        return _passage_moments(*self._up)[1]

    @cached_property
    def downtime_variance(self) -> float:
        return _passage_moments(*self._down)[1]

    @cached_property
    def step_probabilities(self) -> np.ndarray:
        # The generating function on a circle just inside the unit one; its Fourier series holds the probabilities.
        size = steps_shown(4 * self.mean_steps)
        radius = 1e-3 ** (1 / size)
        z = radius * np.exp(-2j * np.pi * np.arange(3 * size + 1) / (6 * size))
        value = np.zeros_like(z)
        for birth, death in zip(*self._up, strict=True):
            value = birth / (birth + death * (1 - z * value))
        return np.maximum(np.fft.irfft(value)[:size], 0) / radius ** np.arange(size)

    def _cycle(self, s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        up, up_lost = _passages(*self._up, False, s)
        down, down_lost = _passages(*self._down, False, s)
        return up * down, up_lost + up * down_lost

    def _idle(self, s: np.ndarray) -> np.ndarray:
        lost = np.ones_like(s)  # one minus the transform of getting one state back, before any system failure
        for birth, death in zip(self._up[0][:0:-1], self._up[1][:0:-1], strict=True):
            lost = (s + birth * lost) / (s + birth * lost + death)
        return 1 / (s + self._births[0] * lost)

    @cached_property
    def mean_idle_time(self) -> float:
        return float(self._idle(np.zeros(1))[0])

    def idle_probability(self, t: float) -> float:
        return invert(self._idle, t) if 0 < t < math.inf else float(t == 0)
