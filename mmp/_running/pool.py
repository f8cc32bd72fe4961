"""Running tasks on local threads, a ``concurrent.futures`` executor or a Dask client, a few at a time."""

import concurrent.futures
import math
import sys
import threading
import time
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from functools import partial
from itertools import chain, islice
from typing import Any, Protocol, TypeVar

from mmp import _checks
from mmp._machine import usable_cores
from mmp._running.deadline import Deadline
from mmp_kernels.tools import clock

_Outcome = TypeVar("_Outcome")
_POLL, _STOPPING = 0.1, 0.5
"""Seconds between updates of the progress bar; and seconds that an interrupted caller waits for its threads."""
_RECOUNT = 0.5
"""Seconds between counts of the workers, since a cluster may grow."""
_SILENCE = 5.0
"""Seconds for which a cluster may have no workers before that is said."""


class Executor(Protocol):
    """A ``concurrent.futures`` executor or a Dask ``Client``."""

    @property
    def submit(self) -> Callable[..., concurrent.futures.Future[Any]]: ...


class _NoWorkers(Exception):
    """A Dask cluster has had no workers for as long as the caller would wait."""


def is_dask(executor: object) -> bool:
    return "distributed" in sys.modules and isinstance(executor, sys.modules["distributed"].Client)


def workers(executor: Any, threads: int) -> int:
    """How many tasks can run at once. ``executor`` may be a Dask client, which has no types."""
    if executor is None:
        return threads
    if is_dask(executor):
        return max(sum(executor.nthreads().values()), 1)
    return int(getattr(executor, "_max_workers", usable_cores()))


def _timed(function: Callable[..., _Outcome], *arguments: object) -> tuple[_Outcome, float]:
    start = clock.now()
    return function(*arguments), clock.now() - start


def results(
    function: Callable[..., _Outcome],
    tasks: Iterable[tuple[object, ...]],
    executor: Any,
    threads: int,
    waiting: Callable[[], None],
    stop: Callable[[], None],
    ordered: bool = True,
    shared: Callable[[Any], tuple[object, ...]] = lambda _: (),
    deadline: Deadline | None = None,
) -> Generator[_Outcome, None, None]:
    """``function(*task, *shared(executor))`` for each task, which is taken from ``tasks`` shortly before it is needed.

    ``waiting`` is called in the caller's thread several times a second. If the caller leaves early, ``stop`` must
    make the tasks on local threads return soon. Results that need no order always come from a pool, which leaves the
    caller's thread free to watch. A pool is made for each call, so none is inherited by a fork.

    The ``deadline`` waits for the executor's first answer, since workers may have to start and to compile. Local
    threads take over from an executor that has no workers for half of the time that is left.
    """
    deadline = deadline or Deadline(math.inf)
    executor = None if deadline.has_workers is False else executor
    common, patience, used = shared(executor), deadline.left / 2, deadline.seconds
    if executor is None and threads == 1 and ordered:
        yield from (function(*task, *common) for task in tasks)
        return
    dask = is_dask(executor)
    pool = ThreadPoolExecutor(threads, "mmp") if executor is None else executor
    window, counted, source, news = 0, -math.inf, iter(tasks), threading.Event()
    pending: dict[concurrent.futures.Future[tuple[_Outcome, float]], tuple[object, ...]] = {}
    unsent: list[tuple[object, ...]] = []
    staffed, silence = time.monotonic(), _SILENCE
    if executor is not None and not deadline.has_workers:
        deadline.hold()
    try:
        while True:
            if time.monotonic() - counted > min(_RECOUNT, max(patience / 4, _POLL)):
                window, counted = 3 * workers(executor, threads), time.monotonic()
                staffed = counted if not dask or executor.nthreads() else staffed
                if counted - staffed > max(patience, 0):
                    raise _NoWorkers
                if counted - staffed > silence:
                    _checks.warn("the Dask cluster has no workers, so mmp is waiting for one", UserWarning)
                    silence = math.inf
            while len(pending) < window and (unsent := list(islice(source, 1))):
                # As one callable, so that Dask does not look into the arguments for tasks of its own.
                future = pool.submit(
                    partial(_timed, function, *unsent[0]), *common, **({"pure": False} if dask else {})
                )
                pending[future] = unsent[0]
                future.add_done_callback(lambda _: news.set())
            unsent = []
            if not pending:
                return
            watched = list(islice(pending, 1 if ordered else None))
            news.clear()
            if not any(future.done() for future in watched):
                news.wait(_POLL)
            waiting()
            for future in watched:
                if future.done():
                    outcome, seconds = future.result()
                    if executor is not None and not deadline.has_workers:
                        deadline.has_workers = True
                        deadline.resume(used + seconds)
                    yield outcome
                    del pending[future]
    except (BrokenExecutor, _NoWorkers) as error:
        # Dask reruns a dead worker's tasks by itself. A pool of processes is lost for good.
        cause = (
            "a worker of the executor died" if isinstance(error, BrokenExecutor) else "the Dask cluster has no workers"
        )
        _checks.warn(f"{cause}, so the rest runs on local threads", UserWarning)
        deadline.resume(deadline.seconds + (0 if deadline.has_workers or not dask else patience))
        deadline.has_workers = False
        for future in pending if dask else ():
            future.cancel()
        rest, pending = chain(pending.values(), unsent, source), {}
        yield from results(function, rest, None, usable_cores(), waiting, stop, ordered, shared)
    finally:
        deadline.resume(deadline.seconds)
        if pending:
            stop()
        for future in pending:
            future.cancel()
        if executor is None:
            # Kernels stop within milliseconds, but an interrupted caller must not wait for a thread that is compiling.
            running = [future for future in pending if not future.cancelled()]
            pool.shutdown(wait=not concurrent.futures.wait(running, _STOPPING).not_done)
