"""The one driver for every kernel: chunks, threads, progress, stopping and merging.

A job cuts its paths into chunks by a rule that knows nothing of threads, and chunks are merged in order. So the bits
of a result depend on the seed and the count alone. Kernels return to Python every few milliseconds, and there a
``Watch`` decides whether they go on.
"""

import math
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple, Protocol

import numpy as np

from mmp import _checks
from mmp._caching import cached_property
from mmp._progress import Bar, wishing
from mmp._running import pool, shipping
from mmp._running.settings import Settings
from mmp._running.tally import Tally
from mmp_kernels.tally import GROUPS

_LONG_RUN = 3600.0
"""Seconds. A run that promises to take longer says so."""
_MOST_GROWTH = 256
"""Of the paths in one round, so that a wild early forecast cannot commit a run to hours."""
_MARGIN_FOR_WARM_UP = 0.15
"""Times the share of the work that warm-ups take: how much further a round aims, so that no other need follow."""
LARGER = 4
"""How much larger the chunks of the vector kernels are: merging one takes as long as 100,000 of their transitions."""
LEAST_PATHS, _LEAST_WORK = 1 << 15, 2e6
"""A few paths can agree closely and still miss a rare kind that decides the mean. So ``rtol`` is not met before this
many paths or this much work, under a tenth of a second, whichever comes first."""


class Chunk(NamedTuple):
    first: int
    size: int
    serial: int
    """Unique in a run, and consecutive within a round."""


class Job(Protocol):
    noun: str
    """What a path is called."""
    first_round: int
    """The paths to run before the precision is first looked at."""
    cost: float
    """The time of one transition, in those of the general kernel."""

    @property
    def multiple(self) -> int:
        """Chunks start at multiples of this."""

    def chunk_count(self, count: int) -> int:
        """Into how many chunks to cut ``count`` paths."""

    def run(self, chunk: Chunk, watch: "Watch") -> Tally:
        """Run a chunk's paths, and ask ``watch.go_on`` every few milliseconds."""


class Watch:
    """The time and work that a run may still use, and how far it has come."""

    def __init__(self, settings: Settings, noun: str) -> None:
        self.start = self.looked = time.monotonic()
        self.max_time = settings.max_time
        self.limit: Callable[[], bool] | None = None
        """A further reason to stop."""
        self.reserve = 0.0
        """The share of ``max_time`` that is kept for another method."""
        self.paths = 0
        self.events = 0
        self.target = 0
        self.stopped = False
        self.deserted = False
        """Whether the executor has no workers, so that the run goes on locally."""
        self._cancelled = settings.cancelled
        self._noun = noun
        self._owner = threading.get_ident()
        self._bar = Bar(settings.progress, noun)
        self._warned = settings.quiet
        self._has_rtol = settings.rtol is not None
        self._paced_from = self.start, 0
        self._busy: float | None = None
        self._parcels: dict[Any, Any] = {}

    @cached_property
    def _cleanup(self) -> ExitStack:
        return ExitStack()

    def expired(self, grace: float = 0.0) -> bool:
        """Whether to stop. Running chunks get some ``grace``, since they usually finish within it."""
        cancelled = self.stopped or (self._cancelled is not None and self._cancelled.is_set())
        return cancelled or bool(self.limit and self.limit()) or self.left() + grace < 0

    def left(self) -> float:
        return self.max_time * (1 - self.reserve) - (time.monotonic() - self.start)

    def go_on(self, paths: int, events: int, seconds: float = 0.0) -> bool:
        """Report the progress of a kernel since its last report; or of a whole chunk, that took ``seconds``."""
        if self._busy is None:  # the first report comes after compiling, which is not the run's own time
            self._busy = self.start = time.monotonic() - seconds
        self.paths += paths
        self.events += events
        if threading.get_ident() == self._owner:
            self.look()
        return not self.expired(grace=min(0.25, self.max_time / 4))

    def look(self) -> None:
        """Update the bar, and warn once if the end is hours away."""
        now = time.monotonic()
        if now - self.looked < 0.05:
            return
        self.looked = now
        self._bar.show(self.paths, self.target)
        if self._warned or self._busy is None or self.max_time < _LONG_RUN:
            return
        # The pace is taken from the first path of a job on, so that no warm-up, trial or pilot run counts toward it.
        if self.paths < self._paced_from[1] or (self.paths and not self._paced_from[1]):
            self._paced_from = now, self.paths
        elapsed, paths = now - max(self._paced_from[0], self.start), self.paths - self._paced_from[1]
        projected = elapsed * (self.target - self.paths) / paths if paths else math.inf
        if projected > _LONG_RUN and elapsed > (3 if paths else 120 if self._has_rtol else 10):
            self._warned = True
            pace = f"will take about {projected / 3600:,.1f} hours" if paths else "may take hours, or never end"
            remedy = "a larger rtol= shortens it" if self._has_rtol else "rtol= speeds up rare failures"
            _checks.warn(
                f"this run {pace}: {self.paths:,} of {self.target:,} {self._noun} took {now - self.start:.0f} s. "
                f"Ctrl-C stops it, max_time= bounds it, and {remedy}",
                UserWarning,
            )

    def stop(self) -> None:
        self.stopped = True

    def wind_back(self) -> None:
        """Let the time so far not count, if no kernel has reported yet."""
        if self._busy is None:
            self.start = time.monotonic()

    def give_up_on_workers(self) -> None:
        self.deserted = True
        if self._busy is None:  # the wait counts, though the clock is wound back
            self.max_time -= time.monotonic() - self.start
        _checks.warn("the Dask cluster has no workers, so the rest of max_time runs on local threads", UserWarning)

    def parcel(self, job: Job, executor: Any) -> Any:
        """The job as it goes to the executor. It must not change from here on."""
        if job not in self._parcels:
            self._parcels[job] = shipping.shipped(job, executor, self._cleanup)
        return self._parcels[job]

    def close(self) -> None:
        self._bar.close()
        if self._parcels:
            self._parcels.clear()
            self._cleanup.close()


@lru_cache(maxsize=256)
def _deadlines(round_name: str) -> list[float]:
    """Of the chunks that this worker has begun in a round, by its own clock."""
    return []


class _RemoteWatch(Watch):
    """A chunk may have waited in a queue, behind one of its round whose time it then shares."""

    def __init__(self, settings: Settings, noun: str, round_name: str) -> None:
        super().__init__(settings, noun)
        self._deadlines = _deadlines(round_name)

    def go_on(self, paths: int, events: int, seconds: float = 0.0) -> bool:
        if self._busy is None:
            self._deadlines.append((now := time.monotonic()) + self.max_time)
            self.max_time = min(self._deadlines) - now
        return super().go_on(paths, events)


def _run_elsewhere(chunk: Chunk, settings: Settings, round_name: str, parcel: Any) -> tuple[Tally, float]:
    job = shipping.received(parcel)
    watch = _RemoteWatch(settings, job.noun, round_name)
    with wishing(False):
        return job.run(chunk, watch), time.monotonic() - watch.start


def chunks(job: Job, begin: int, count: int) -> tuple[int, Iterator[Chunk]]:
    """How many chunks the ``count`` paths from ``begin`` on make, and the chunks."""
    strides = -(-count // job.multiple)
    number = min(job.chunk_count(count), strides)
    edges = (begin + min(strides * i // number * job.multiple, count) for i in range(number + 1))
    return number, (Chunk(first, last - first, begin + i) for i, (first, last) in enumerate(pairwise(edges)))


def run_paths(
    job: Job, total: Tally | None, count: int, settings: Settings, watch: Watch, until_cut: bool = False
) -> Tally:
    """Add ``count`` paths to ``total``, or as many as there is time for. ``until_cut`` stops at a broken-off chunk."""
    begin, executor = total.paths if total else 0, None if watch.deserted else settings.executor
    end, (number, plan) = begin + count, chunks(job, begin, count)
    watch.wind_back()  # sizing the chunks may have compiled a kernel
    watch.target = max(watch.target, end)
    settings.check_room_to_keep(end, job.noun)

    if number == 1 and executor is None and total is None:  # as for a short point of a sweep
        total = job.run(Chunk(0, count, 0), watch)
        total.cut |= total.paths < end
        return total

    def tasks() -> Iterator[tuple[object, ...]]:
        for chunk in plan:
            if chunk.first > begin and watch.expired():
                return
            if executor is None:
                yield chunk, watch
            else:
                left = max(watch.left(), 1e-3)
                yield chunk, settings.for_worker(max_time=left, quiet=True, times=np.empty(0)), round_name

    function: Callable[..., Any] = job.run if executor is None else _run_elsewhere
    round_name, shared = ("", ()) if executor is None else (uuid.uuid4().hex, (watch.parcel(job, executor),))
    threads = min(settings.threads, number)
    parts = pool.results(function, tasks(), executor, threads, watch.look, watch.stop, True, shared, watch.left() / 2)
    try:
        for part in parts:
            if executor is not None:
                part, seconds = part
                watch.go_on(part.paths, part.events, seconds)
            if total is None:
                total = part
            else:
                total.add(part)
            if until_cut and part.cut:
                break
    except pool.NoWorkers:
        watch.give_up_on_workers()
    finally:
        parts.close()
    watch.stopped = False  # the chunks that were under way have ended
    if executor is not None and watch.deserted:
        return run_paths(job, total, end - (total.paths if total else 0), settings, watch, until_cut)
    assert total is not None
    total.cut |= total.paths < end
    return total


def enough(tally: Tally) -> bool:
    return tally.paths >= LEAST_PATHS or tally.events - tally.settling >= _LEAST_WORK


def fewest_paths(tally: Tally) -> float:
    """About how many will be ``enough``."""
    return min(LEAST_PATHS, 1.1 * tally.paths * _LEAST_WORK / max(tally.events - tally.settling, 1))


def refine(
    job: Job,
    total: Tally | None,
    settings: Settings,
    watch: Watch,
    error: Callable[[Tally], float],
    give_up: Callable[[Tally, float], bool] | None = None,
    weighted: bool = False,
) -> Tally:
    """Run until ``error``, a relative half-width, is within ``rtol``, the time is up, or ``give_up`` says so.

    ``weighted`` paths seek out the rare kinds, so they need not be as many as plain ones.
    """
    assert settings.rtol is not None
    total = total or run_paths(job, None, job.first_round, settings, watch)
    while not total.cut:
        reached = error(total)
        if reached <= settings.rtol and (weighted or enough(total)):
            break
        if watch.expired():
            total.cut = True
        if total.cut or (give_up and give_up(total, reached)):
            break
        margin = 1.04 + _MARGIN_FOR_WARM_UP * total.settling / max(total.events, 1) * (not weighted)
        needed = total.paths * (margin * (reached / settings.rtol) ** 2 if math.isfinite(reached) else 8)
        fewest = 0.0 if weighted else fewest_paths(total)
        needed = max(needed, fewest)
        watch.target = int(min(needed, 1e18))
        # A forecast from few paths is rough, so approach it in steps and overshoot little.
        step = min(needed if needed < 32 * total.paths else max(needed / 8, fewest), total.paths * _MOST_GROWTH)
        count = -(-int(max(step - total.paths, total.paths / 16)) // GROUPS) * GROUPS
        total = run_paths(job, total, count, settings, watch)
    return total


def drive(job: Job, settings: Settings, watch: Watch, error: Callable[[Tally], float]) -> Tally:
    """Run a job to its count or its precision."""
    if settings.count is not None:
        return run_paths(job, None, settings.count, settings, watch)
    return refine(job, None, settings, watch, error)


def chunk_count(count: int, events: float, least: int = GROUPS) -> int:
    """How many chunks keep both idle cores and overhead small, for paths of about ``events`` each."""
    size = min(max(count / 16, 2**16 / events), 2**19 / events)
    number = math.ceil(count / min(max(size, least, count / 1024), 2**26))
    return number + (number > 1 and number % 2)
