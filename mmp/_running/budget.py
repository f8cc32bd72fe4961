"""The time and the work that a run may use, and how far it has come.

A call has one ``Meter``, which adds up what its kernels report. Each method gets a ``Budget``: a view of that meter
with limits of its own. A stricter budget is made from a wider one, so no limit ever has to be taken back.
"""

import math
import threading
from contextlib import ExitStack
from dataclasses import dataclass
from typing import NamedTuple, Protocol, Self

from mmp import _checks
from mmp._caching import cached_property
from mmp._progress import Bar
from mmp._running import shipping
from mmp._running.deadline import Deadline
from mmp._running.pool import Executor
from mmp._running.settings import Settings
from mmp_kernels.tools import clock

_LONG_RUN = 3600.0
"""Seconds. A run that promises to take longer says so."""
_MOST_PREPARING = 0.8
"""The share of ``max_time`` that preparation may take from the kernels, so that it is not in vain."""


def grace_for(max_time: float) -> float:
    """The seconds by which running chunks may outlast ``max_time``, since they usually finish within them."""
    return min(0.25, max_time / 8)


class Monitor(Protocol):
    """What a job reports to while its kernel runs."""

    def go_on(self, paths: int, events: int) -> bool:
        """Take the paths that have ended and the work done since the last report, and say whether to continue."""


class Meter:
    """What one call has used so far. It also shows the progress bar, and owns what was sent to an executor."""

    def __init__(self, settings: Settings, noun: str) -> None:
        self.deadline = Deadline(settings.max_time, settings.deadline)
        self._settings, self._noun = settings, noun
        self._looked = clock.now()
        self.paths = self.events = 0
        self._is_prepared = self._has_reported = False
        self._interrupted = False
        self._owner = threading.get_ident()
        self._bar = Bar(settings.progress, noun)
        self._earlier_paths = self._goal = 0
        self._warned = settings.quiet
        self._paced_from = self._looked, 0
        self._shipments: dict[object, object] = {}

    @property
    def is_interrupted(self) -> bool:
        cancelled = self._settings.cancelled
        return self._interrupted or (cancelled is not None and cancelled.is_set())

    def end_preparation(self) -> None:
        """Leave the kernels their share of the time. Only the first call counts."""
        if not self._is_prepared:
            self._is_prepared = True
            self.deadline.resume(min(self.deadline.seconds, _MOST_PREPARING * self.deadline.max_time))

    def add(self, paths: int, events: int) -> None:
        """Take a kernel's report, or that of a whole chunk from another machine."""
        self.end_preparation()
        self._has_reported = True
        self.paths += paths
        self.events += events
        if threading.get_ident() == self._owner:
            self.show_progress()

    def begin_job(self, paths_done: int = 0) -> None:
        """Let the progress bar count the paths of another job, which may already have some."""
        self._earlier_paths, self._goal = self.paths - paths_done, 0

    def aim_at(self, paths: int, at_least: bool = False) -> None:
        """Tell the progress bar how many paths the job is expected to need."""
        self._goal = max(paths, self._goal * at_least)

    def show_progress(self) -> None:
        """Update the bar, and warn once if the end is hours away."""
        now, done = clock.now(), self.paths - self._earlier_paths
        if now - self._looked < 0.05:
            return
        self._looked = now
        self._bar.show(done, self._goal)
        if self._warned or not self._has_reported or self.deadline.max_time < _LONG_RUN:
            return
        # The pace is taken from the first path of a job on, so that no warm-up, trial or pilot run counts toward it.
        if done < self._paced_from[1] or (done and not self._paced_from[1]):
            self._paced_from = now, done
        elapsed, paths = min(now - self._paced_from[0], self.deadline.seconds), done - self._paced_from[1]
        projected = elapsed * (self._goal - done) / paths if paths else math.inf
        has_rtol = self._settings.rtol is not None
        if projected > _LONG_RUN and elapsed > (3 if paths else 120 if has_rtol else 10):
            self._warned = True
            pace = f"will take about {projected / 3600:,.1f} hours" if paths else "may take hours, or never end"
            remedy = "a larger rtol= shortens it" if has_rtol else "rtol= speeds up rare failures"
            _checks.warn(
                f"this run {pace}: {done:,} of {self._goal:,} {self._noun} took {self.deadline.seconds:.0f} s. "
                f"Ctrl-C stops it, max_time= bounds it, and {remedy}",
                UserWarning,
            )

    def interrupt(self) -> None:
        """Stop the chunks that are under way."""
        self._interrupted = True

    def resume(self) -> None:
        """Let chunks run again, once those that ``interrupt`` stopped have ended."""
        self._interrupted = False

    @cached_property
    def _cleanup(self) -> ExitStack:
        return ExitStack()

    def shipment(self, job: object, executor: Executor) -> object:
        """The job as it goes to the executor. It must not change from here on."""
        if job not in self._shipments:
            self._shipments[job] = shipping.shipped(job, executor, self._cleanup)
        return self._shipments[job]

    def close(self) -> None:
        self._bar.close()
        if self._shipments:
            self._shipments.clear()
            self._cleanup.close()


class _WorkLimit(NamedTuple):
    """The meter's events may reach ``fixed + per_path * paths``."""

    fixed: float
    per_path: float


@dataclass
class _Reserve:
    """The share of ``max_time`` that is kept for another method."""

    share: float


class Budget:
    """What a method may use. ``with Budget.of(settings, noun) as budget`` opens the budget of a whole call."""

    def __init__(self, meter: Meter, limits: tuple[_WorkLimit, ...], reserve: _Reserve) -> None:
        self.meter, self._limits, self._reserve = meter, limits, reserve
        self.deadline = meter.deadline

    @classmethod
    def of(cls, settings: Settings, noun: str) -> Self:
        return cls(Meter(settings, noun), (), _Reserve(0.0))

    def __enter__(self) -> Self:
        self.deadline.__enter__()
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        self.meter.close()
        self.deadline.__exit__(kind, error, traceback)

    def with_work(self, work: float, per_path: float = 0.0) -> "Budget":
        """This budget, but with at most ``work`` from now on, and ``per_path`` more for each path that ends."""
        limit = _WorkLimit(self.meter.events + work - per_path * self.meter.paths, per_path)
        return Budget(self.meter, (*self._limits, limit), self._reserve)

    def with_reserve(self, share: float) -> "Budget":
        """This budget, but with a share of ``max_time`` kept back for another method."""
        return Budget(self.meter, self._limits, _Reserve(max(share, self._reserve.share)))

    def claim_reserve(self) -> None:
        """For a method that has found that no other will do better. The budget that it was made from keeps its own."""
        self._reserve.share = 0.0

    @property
    def max_time(self) -> float:
        """The seconds from the start of the call until this budget ends."""
        return self.deadline.max_time * (1 - self._reserve.share)

    def is_spent(self, grace: float = 0.0) -> bool:
        """Whether to stop, if the time may be overrun by ``grace`` seconds."""
        meter = self.meter
        if self._limits and any(meter.events > fixed + each * meter.paths for fixed, each in self._limits):
            return True
        return meter.is_interrupted or self.deadline.seconds > self.max_time + grace

    def go_on(self, paths: int, events: int) -> bool:
        self.meter.add(paths, events)
        return not self.is_spent(grace_for(self.deadline.max_time))
