"""Any system with only exponential laws and no switch-over: a birth-and-death chain on the failed units.

Every recursion here adds positive terms, so nothing cancels however fast repair is.
"""

import math
from functools import partial

import numpy as np

from .._caching import cached_property
from .._system import System
from ._formulas import Balance, steps_shown
from ._inversion import Lifetime, invert


def recognise(system: System) -> "BirthDeath | None":
    if system._classic and system.switchover is None and system.life._rate() and system.repair._rate():
        return BirthDeath(system)
    return None


def _passage_moments(forward: np.ndarray, back: np.ndarray) -> tuple[np.ndarray, float]:
    """The mean time to move on from each state to the next, and the variance of the last of those times."""
    means, mean, variance = [], np.float64(0), np.float64(0)
    for ahead, behind in zip(forward, back, strict=True):
        before, mean = mean, (1 + behind * mean) / ahead
        variance = (1 / ahead + behind * (before + mean) ** 2) / (ahead + behind) + behind / ahead * variance
        means.append(mean)
    return np.array(means), float(variance)


def _passages(forward: np.ndarray, back: np.ndarray, whole: bool, s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The transform of the time to move on from the last state, or if ``whole`` from the first through all."""
    step, lost, product, product_lost = np.ones_like(s), np.zeros_like(s), np.ones_like(s), np.zeros_like(s)
    for ahead, behind in zip(forward, back, strict=True):
        drag = s + behind * lost
        step, lost = ahead / (ahead + drag), drag / (ahead + drag)
        product, product_lost = product * step, product_lost + product * lost
    return (product, product_lost) if whole else (step, lost)


class BirthDeath(Balance):
    source = "the birth-and-death chain"

    def __init__(self, system: System) -> None:
        super().__init__(system)
        failed = np.arange(system.units + 1 if system.age_when_down else system._spares + 2)
        running = np.minimum(system.units - failed, system.required)
        births = system.life._rate() * (running + system._speed * (system.units - failed - running))
        births[-1] = 0
        self._births, self._deaths = births, system.repair._rate() * np.minimum(failed, system.crews)
        self._up = births[: system._spares + 1], self._deaths[: system._spares + 1]
        self._down = self._deaths[: system._spares : -1], births[: system._spares : -1]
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
        (up, up_lost), (down, down_lost) = _passages(*self._up, False, s), _passages(*self._down, False, s)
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
