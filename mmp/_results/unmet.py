"""The least standard errors of a plain run, from the tails of its laws that it has probably not met.

The spread of a run cannot show a kind of draw that it never made, but the laws are known. In n draws, the tail of
probability p is expected m = n p times, and adds a time n e, where e is its part of the law's mean. By chance that
time varies by n e / sqrt(m) or more; and if m is small, all of it is probably missing. So the standard error of the
law's total time is at least n e / max(sqrt(m), 2), for every p. For a smooth law the run's own spread is more than
that. It is then carried over to each figure, by a generous guess at how the plant fares during such a draw.
"""

import math
from typing import NamedTuple

import numpy as np

from mmp._laws.tails import CHANCES, excess_of_tails, excess_over, may_hide_a_tail
from mmp._models.draws import Draws, draws_of
from mmp._models.plant_spec import PlantSpec
from mmp._models.spec import Spec
from mmp._results.estimate import Reals

_WELL_MET = 64
"""A tail that is expected more often than this shows in the run's own spread."""


class _Tails(NamedTuple):
    """The tails of one law. The last axis of each array is that of ``CHANCES``."""

    draws: Draws
    made: np.ndarray  # the number of all its draws
    usual: np.ndarray  # their mean, with the tail cut off
    length: np.ndarray  # by which a draw from the tail is longer
    error: np.ndarray  # of the time in the tail


def _tails(draws: Draws, time: np.ndarray, end: np.ndarray) -> _Tails:
    law, whole = draws.law, excess_of_tails(draws.law)
    unreached, unseen = (excess_over(law, limit) for limit in (draws.limit, np.minimum(draws.limit, end)))
    excess, usual = (whole - unseen).clip(0), (law.mean() - np.maximum(whole, unseen)).clip(1e-12 * law.mean())
    # A run that misses a tail has more time for other draws.
    missed = (whole - unreached).clip(0) * min(draws.rate / draws.users, 1 / max(law.mean() - unreached, 1e-300))
    count = time * (draws.rate / (1 - missed).clip(1e-12) + draws.at_first / end)
    expected = count * CHANCES
    error = np.where(expected <= _WELL_MET, count * excess / np.sqrt(expected).clip(2), 0.0)
    return _Tails(draws, count, usual, excess / CHANCES, error)


class Unmet:
    """For a run that has watched the model for ``time`` in all, and seen so many ``failures``.

    Its paths stop at ``end``. Times are in the user's unit, and the arguments may be arrays of one shape. Each method
    gives a standard error, which is 0 if no law has such a tail.
    """

    def __init__(self, spec: Spec, time: Reals, failures: Reals, end: Reals = math.inf) -> None:
        self._tails: list[_Tails] = []
        if isinstance(spec, PlantSpec) and any(map(may_hide_a_tail, spec.laws)):
            self._time, self._failures = _column(time).clip(1e-300), _column(failures).clip(1)
            self._pace, ends = spec.failure_pace, _column(end).clip(1e-300)
            self._tails = [_tails(draws, self._time, ends) for draws in draws_of(spec, may_hide_a_tail)]

    def __bool__(self) -> bool:
        return bool(self._tails)

    def _of_lives(self) -> list[np.ndarray]:
        """A life that lasts as long as many usual ones takes their place, and their share of the failures."""
        lives = (x for x in self._tails if not x.draws.is_outage)
        return [x.error / x.usual / np.maximum(x.made / x.draws.together, self._failures) for x in lives]

    def of_lives(self) -> Reals:
        """The relative error that long lives give a mean up time, or a rate of events."""
        return _combined(self._of_lives())

    def of_failures(self) -> Reals:
        """The relative error of the count of failures, of which there may be many during one long outage."""
        with np.errstate(all="ignore"):
            during = [
                x.error * np.fmin(x.draws.together / (x.made * x.usual), self._pace / self._failures)
                for x in self._tails
                if x.draws.is_outage and not x.draws.decides
            ]
        return _combined(self._of_lives() + during)

    def of_down_time(self, time: Reals, when_down: Reals = 1.0) -> Reals:
        """The error that long outages give a total ``time`` that was spent down, or in another state.

        One that keeps the plant down adds its length times ``when_down``. Any other brings as much of that time as so
        many usual ones would, if it all fell in those.
        """

        def effect(x: _Tails) -> np.ndarray:
            if x.draws.decides:
                return _column(when_down)
            return np.fmin(x.draws.together * _column(time) / (x.made * x.usual), 1)

        with np.errstate(all="ignore"):
            return _combined([x.error * effect(x) for x in self._tails if x.draws.is_outage])

    def of_share(self, share: Reals, when_down: Reals = 1.0) -> Reals:
        """The error of a share of all the time, which is ``when_down`` while a long outage keeps the plant down."""
        if not self:
            return 0.0
        time, spread = self._time[..., 0], np.clip(share * (1 - share), 0, 1)
        return np.hypot(self.of_down_time(spread * time, np.abs(when_down - share)) / time, spread * self.of_lives())

    def of_squares(self, down: bool) -> Reals:
        """The error of the sum of the squares of the down times, or of the up times."""
        return _combined([x.error * x.length for x in self._tails if x.draws.decides and x.draws.is_outage == down])


def _column(values: Reals) -> np.ndarray:
    return np.asarray(values, float)[..., None]


def _combined(errors: list[np.ndarray]) -> Reals:
    """Each law counts with its worst tail, and the laws are independent."""
    return np.sqrt(sum(error.max(axis=-1) ** 2 for error in errors)) if errors else 0.0
