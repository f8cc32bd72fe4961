"""Running tasks on local threads, a ``concurrent.futures`` executor or a Dask client, a few at a time."""

import concurrent.futures
import sys
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from ._settings import usable_cores

_POLL = 0.1


def _is_dask(executor: Any) -> bool:
    return "distributed" in sys.modules and isinstance(executor, sys.modules["distributed"].Client)


def workers(executor: Any, threads: int) -> int:
    """How many tasks can run at once."""
    if executor is None:
        return threads
    if _is_dask(executor):
        return max(sum(executor.nthreads().values()), 1)
    return int(getattr(executor, "_max_workers", usable_cores()))


def results(
    function: Callable[..., Any],
    tasks: Iterable[tuple[Any, ...]],
    executor: Any,
    threads: int,
    waiting: Callable[[], None],
    stop: Callable[[], None],
    ordered: bool = True,
) -> Generator[Any, None, None]:
    """``function(*task)`` for each task, which is taken from ``tasks`` only shortly before it is needed.

    ``waiting`` is called in the caller's thread several times a second. If the caller leaves early, ``stop`` must
    make the tasks on local threads return soon. A pool is made for each call, so none is inherited by a fork.
    """
    if executor is None and threads == 1:
        yield from (function(*task) for task in tasks)
        return
    dask = _is_dask(executor)
    pool = ThreadPoolExecutor(threads, "mmp") if executor is None else executor
    window, source = 3 * workers(executor, threads), iter(tasks)
    pending: deque[Any] = deque()
    try:
        while True:
            while len(pending) < window and (task := next(source, None)) is not None:
                pending.append(pool.submit(function, *task, **({"pure": False} if dask else {})))
            if not pending:
                return
            _wait([pending[0]] if ordered else list(pending), dask)
            waiting()
            for future in [pending[0]] if ordered else list(pending):
                if future.done():
                    yield future.result()
                    pending.remove(future)
    finally:
        if pending:
            stop()
        for future in pending:
            future.cancel()
        if executor is None:
            pool.shutdown()


def _wait(futures: list[Any], dask: bool) -> None:
    if any(future.done() for future in futures):
        return
    if not dask:
        concurrent.futures.wait(futures, _POLL, "FIRST_COMPLETED")
        return
    try:
        sys.modules["distributed"].wait(futures, _POLL, "FIRST_COMPLETED")
    except TimeoutError:
        return
