"""What the jobs of accelerated simulation share. Their tallies have the rows of ``mmp_kernels.rare.sums``."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mmp import _checks
from mmp._rare.jobs.diagnostics import effective_size
from mmp._running import driver
from mmp._running.budget import Budget, Monitor
from mmp._running.driver import Chunk
from mmp._running.settings import Settings
from mmp._running.tally import Tally
from mmp_kernels.rare import sums as rare

BUDGET = 1 << 18
"""Work between two returns to Python: some 10 ms, so that Ctrl-C is prompt."""
_PACE = 1e9
"""More transitions than a core makes in a second."""
_TELLING = 3
"""An effective sample size that gives the order of magnitude."""


class CannotAccelerate(Exception):
    """The method does not work for this system. The message says why."""


class NothingFound(CannotAccelerate):
    def __init__(self, reason: str = "no weighted path reached a failure") -> None:
        super().__init__(reason)


class Span(NamedTuple):
    """What paths are followed for. Times are in the kernels' unit."""

    mode: int  # of ``mmp_kernels.rare.sums``
    watched: float  # from when on excursions begin
    settled: float  # the end of the warm-up
    end: float
    times: np.ndarray  # from new, failures are counted by these
    poisson: bool = True  # see ``shocks_are_poisson``
    aged: bool = False  # whether paths start with ages from the long run
    down: float = 0.0  # how much the down time matters beside the failures, from 0 to 1
    census: int = 0  # in place of the failures, count the time with at most so many units out


class WeightedJob(ABC):
    noun = "paths"
    multiple = 1
    cost = 1.0
    first_round: int
    least_work: float
    """The work of the first round, as judged before any tuning."""
    transitions: float
    """About how many transitions one plain path makes."""
    warm_up = 0.0
    """The transitions that plain simulation would spend on each warm-up."""
    outage = 0.0
    """The longest down time to expect."""
    broken_off: Tally | None = None
    """A pilot run in which the time ran out."""
    head_start: Tally | None = None
    """Pilot runs that may stand for the first round."""
    seeks_rare_paths = False
    """Whether every rare kind of path is forced, so that the run needs no least number of them."""
    usual = 0
    """In the long run, the likeliest state. Its time is taken as what the others leave."""

    def __init__(self, key: int, span: Span) -> None:
        self._key, self.span = key, span
        self.pilots: list[Tally] = []
        """The tallies of those pilot runs that have the same mean as the run."""

    @abstractmethod
    def chunk_count(self, count: int) -> int: ...

    @abstractmethod
    def run(self, chunk: Chunk, monitor: Monitor) -> Tally: ...

    @abstractmethod
    def tune(self, settings: Settings, budget: Budget) -> None:
        """Improve the way of sampling in pilot runs. Raises ``CannotAccelerate`` if they reach no failure."""

    def warning_sign(self, tally: Tally, rtol: float) -> str | None:
        """A reason of the method's own not to trust a finished run. It may also raise ``CannotAccelerate``."""
        return None

    def _pilot(
        self, turn: int, paths: int, settings: Settings, budget: Budget, run: Callable[[Chunk], Tally] | None = None
    ) -> Tally:
        """A pilot run on this machine, on random numbers of its own. If given, ``run`` makes it as one chunk."""
        key = self._key
        self._key = _checks.key_of(settings.seed, turn + 1) ^ key
        if run:
            pilot = run(Chunk(0, paths, 0))
        else:
            pilot = driver.run_paths(self, None, paths, replace(settings, executor=None), budget)
        self._key = key
        budget.meter.begin_job()
        # No time need be kept for plain simulation if it would not see one failure in all there is.
        failures = pilot.sums[rare.FAILURES].sum() / max(pilot.paths, 1) / self.transitions
        if effective_size(pilot) > _TELLING and failures * _PACE * settings.threads * settings.max_time < 1:
            budget.claim_reserve()
        return pilot


def cumulative(weights: np.ndarray, floor: float) -> np.ndarray:
    """Rows for ``choose``, with the share ``floor`` spread evenly, and all of it where a row has no weight."""
    weights = np.atleast_2d(weights)
    totals = weights.sum(axis=1, keepdims=True)
    chances = (
        np.where(totals > 0, (1 - floor) * weights / np.where(totals > 0, totals, 1), 0) + floor / weights.shape[1]
    )
    sums = np.cumsum(chances, axis=1)
    return np.column_stack([np.zeros(len(sums)), sums / sums[:, -1:]])


def zeros(*shapes: int | tuple[int, ...]) -> list[np.ndarray]:
    return [np.zeros(shape) for shape in shapes]
