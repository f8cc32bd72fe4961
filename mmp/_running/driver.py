"""The one driver for every kernel: chunks, threads, progress, stopping and merging.

A job cuts its paths into chunks by a rule that knows nothing of threads, and chunks are merged in order. So the bits
of a result depend on the seed and the count alone. Kernels return to Python every few milliseconds, and there a
``Budget`` decides whether they go on.
"""

import math
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from itertools import pairwise, takewhile
from pathlib import Path
from typing import NamedTuple, Protocol

from mmp._progress import showing_progress
from mmp._running import pool, shipping
from mmp._running.budget import Budget, Monitor, grace_for
from mmp._running.deadline import Deadline
from mmp._running.settings import Settings
from mmp._running.tally import Tally
from mmp_kernels.tally import GROUPS

_MOST_GROWTH = 256
"""The most by which one round may multiply the paths, so that a wild forecast cannot commit a run to hours."""
_MARGIN_FOR_WARM_UP = 0.15
"""A round aims further by this times the share of the work that warm-ups take, so that no other need follow."""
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
    """What the driver needs in order to run a kernel on one model."""

    noun: str
    """What a path is called."""
    first_round: int
    """The paths to run before the precision is first looked at."""
    cost: float
    """The time of one transition, in transitions of the scalar kernel."""

    @property
    def multiple(self) -> int:
        """Chunks start at multiples of this."""

    def chunk_count(self, count: int) -> int:
        """Into how many chunks to cut ``count`` paths."""

    def run(self, chunk: Chunk, monitor: Monitor) -> Tally:
        """Run a chunk's paths, and ask ``monitor.go_on`` every few milliseconds."""


class _RemoteMonitor(NamedTuple):
    """The monitor of a chunk on a worker."""

    deadline: Deadline
    max_time: float

    def go_on(self, paths: int, events: int) -> bool:
        return self.deadline.seconds_for_a_worker <= self.max_time + grace_for(self.max_time)


def _run_elsewhere(chunk: Chunk, monitor: Monitor, shipment: Job | Path) -> Tally:
    with showing_progress(False):
        return shipping.received(shipment).run(chunk, monitor)


def chunks(job: Job, begin: int, count: int) -> tuple[int, Iterator[Chunk]]:
    """How many chunks the ``count`` paths from ``begin`` on make, and the chunks."""
    strides = -(-count // job.multiple)
    number = min(job.chunk_count(count), strides)
    edges = (begin + min(strides * i // number * job.multiple, count) for i in range(number + 1))
    return number, (Chunk(first, last - first, begin + i) for i, (first, last) in enumerate(pairwise(edges)))


def _local_tallies(job: Job, plan: Iterator[Chunk], threads: int, budget: Budget) -> Generator[Tally, None, None]:
    tasks = ((chunk, budget) for chunk in plan)
    return pool.results(job.run, tasks, None, threads, budget.meter.show_progress, budget.meter.interrupt)


def _remote_tallies(
    job: Job, plan: Iterator[Chunk], threads: int, budget: Budget, executor: pool.Executor
) -> Generator[Tally, None, None]:
    meter, monitor = budget.meter, _RemoteMonitor(budget.deadline, budget.max_time)
    meter.end_preparation()  # A first report from afar comes after a whole chunk, whose time must count.
    tasks = ((chunk, monitor) for chunk in plan)

    def shared(used: pool.Executor | None) -> tuple[object]:
        return (job if used is None else meter.shipment(job, used),)

    parts = pool.results(
        _run_elsewhere, tasks, executor, threads, meter.show_progress, meter.interrupt, True, shared, budget.deadline
    )
    with closing(parts):
        for tally in parts:
            meter.add(tally.paths, tally.events)
            yield tally


def run_paths(
    job: Job, total: Tally | None, count: int, settings: Settings, budget: Budget, until_cut: bool = False
) -> Tally:
    """Add ``count`` paths to ``total``, or as many as there is time for. ``until_cut`` stops at a broken-off chunk."""
    meter = budget.meter
    begin, executor = total.paths if total else 0, None if budget.deadline.has_workers is False else settings.executor
    end, (number, plan) = begin + count, chunks(job, begin, count)
    meter.aim_at(end, at_least=True)
    settings.check_room_to_keep(end, job.noun)

    if number == 1 and executor is None and total is None:  # as for a short point of a sweep
        total = job.run(Chunk(0, count, 0), budget)
        total.cut |= total.paths < end
        return total

    plan = takewhile(lambda chunk: chunk.first == begin or not budget.is_spent(), plan)
    threads = min(settings.threads, number)
    if executor is None:
        parts = _local_tallies(job, plan, threads, budget)
    else:
        parts = _remote_tallies(job, plan, threads, budget, executor)
    with closing(parts):
        for part in parts:
            if total is None:
                total = part
            else:
                total.add(part)
            if until_cut and part.cut:
                break
    meter.resume()
    assert total is not None
    total.cut |= total.paths < end
    return total


def enough(tally: Tally) -> bool:
    """Whether the run is long enough for its error to be believed: see ``LEAST_PATHS``."""
    return tally.paths >= LEAST_PATHS or tally.events - tally.settling >= _LEAST_WORK


def fewest_paths(tally: Tally) -> float:
    """About how many paths will be ``enough``."""
    return min(LEAST_PATHS, 1.1 * tally.paths * _LEAST_WORK / max(tally.events - tally.settling, 1))


def refine(
    job: Job,
    total: Tally | None,
    settings: Settings,
    budget: Budget,
    error: Callable[[Tally], float],
    give_up: Callable[[Tally, float], bool] | None = None,
    weighted: bool = False,
) -> Tally:
    """Run until ``error``, a relative half-width, is within ``rtol``, the time is up, or ``give_up`` says so.

    ``weighted`` paths seek out the rare kinds, so they need not be as many as plain ones.
    """
    assert settings.rtol is not None
    total = total or run_paths(job, None, job.first_round, settings, budget)
    while not total.cut:
        reached = error(total)
        if reached <= settings.rtol and (weighted or enough(total)):
            break
        if budget.is_spent():
            total.cut = True
        if total.cut or (give_up and give_up(total, reached)):
            break
        margin = 1.04 + _MARGIN_FOR_WARM_UP * total.settling / max(total.events, 1) * (not weighted)
        needed = total.paths * (margin * (reached / settings.rtol) ** 2 if math.isfinite(reached) else 8)
        fewest = 0.0 if weighted else fewest_paths(total)
        needed = max(needed, fewest)
        budget.meter.aim_at(int(min(needed, 1e18)))
        # A forecast from few paths is rough, so approach it in steps and overshoot little.
        step = min(needed if needed < 32 * total.paths else max(needed / 8, fewest), total.paths * _MOST_GROWTH)
        count = -(-int(max(step - total.paths, total.paths / 16)) // GROUPS) * GROUPS
        total = run_paths(job, total, count, settings, budget)
    return total


def drive(job: Job, settings: Settings, budget: Budget, error: Callable[[Tally], float]) -> Tally:
    """Run a job to its count or its precision."""
    if settings.count is not None:
        return run_paths(job, None, settings.count, settings, budget)
    return refine(job, None, settings, budget, error)


def chunk_count(count: int, events: float, least: int = GROUPS) -> int:
    """How many chunks keep both idle cores and overhead small, for paths of about ``events`` each."""
    size = min(max(count / 16, 2**16 / events), 2**19 / events)
    number = math.ceil(count / min(max(size, least, count / 1024), 2**26))
    return number + (number > 1 and number % 2)
