"""The runs of a study, batch by batch: on threads or an executor, within one ``max_time``, under one progress bar."""

import math
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Self, TypeVar

from mmp import _checks
from mmp._progress import Bar, showing_progress
from mmp._running import pool
from mmp._running.settings import Settings

_DEFAULT_MAX_TIME = 60.0
"""The seconds that a study may take if it is given no precision."""
_MOST_SHARES = 3
"""A run may take so many times its even share of the time that is left."""
_SHORTEST = 1e-3
"""Seconds that a run gets even after the time is up, so that it returns a result."""
_Outcome = TypeVar("_Outcome")
Run = Callable[[Settings], _Outcome]


def with_stream(settings: Settings, *numbers: int) -> Settings:
    """The same settings with independent random numbers, determined by the study's seed and ``numbers``."""
    seed = settings.seed
    for number in numbers:
        seed = _checks.key_of(seed, number + 1) % 2**63
    return replace(settings, seed=seed, key=_checks.key_of(seed))


def with_default_time(settings: Settings, by_default: bool) -> Settings:
    """The settings of a study that was given no ``max_time``. It is limited only if its precision is ``by_default``."""
    return replace(settings, max_time=_DEFAULT_MAX_TIME if by_default else math.inf)


def share_cores(settings: Settings, runs: int) -> tuple[int, int]:
    """How many runs go at once, and the threads of each. Fewer runs than local cores get several threads each."""
    workers = pool.workers(settings.executor, settings.threads)
    threads = max(workers // max(runs, 1), 1) if settings.executor is None else 1
    return workers // threads, threads


def _with_warnings(run: Run[_Outcome], settings: Settings) -> tuple[_Outcome, list[str]]:
    with _checks.collected_warnings() as notes:
        return run(settings), notes


class Runner:
    """A context manager that runs a study's tasks. On leaving it, the warnings of all the runs are given as one."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._bar = Bar(settings.progress, "runs")
        self._cleanup = ExitStack()
        self._deadline = math.inf
        self._done = self._total = 0
        self._warnings: list[str] = []
        self.was_cut = False
        """Whether ``max_time`` has broken a run off."""

    def __enter__(self) -> Self:
        self._cleanup.enter_context(showing_progress(self._settings.progress))
        self._cleanup.callback(self._bar.close)
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        self._cleanup.close()
        if self._warnings and not error:
            _checks.warn(f"{len(self._warnings):,} of {self._done:,} runs warned, first: {self._warnings[0]}")

    @property
    def time_left(self) -> float:
        return self._deadline - time.monotonic() if self._done else self._settings.max_time

    def map(self, tasks: Sequence[tuple[Run[_Outcome], Settings]], share: float = 1.0) -> list[_Outcome]:
        """Each run's outcome. Together they may take about this ``share`` of the time that is left."""
        executor, cancelled = self._settings.executor, threading.Event()
        workers, threads = share_cores(self._settings, len(tasks))
        reserved, start = self.time_left * (1 - share) if self.time_left < math.inf else 0.0, time.monotonic()
        limits: list[float] = []

        def timed() -> Iterator[tuple[Run[_Outcome], Settings]]:
            for number, (run, settings) in enumerate(tasks):
                part = min(_MOST_SHARES * workers / (len(tasks) - number), 1.0)
                limits.append(max((self.time_left - reserved) * part, _SHORTEST))
                local = None if executor else cancelled
                yield run, settings.for_worker(quiet=True, threads=threads, cancelled=local, max_time=limits[-1])

        self._total += len(tasks)
        outcomes = []
        for outcome, notes in pool.results(_with_warnings, timed(), executor, workers, self._show, cancelled.set):
            if not self._done:  # the first run may have compiled, and that time does not count
                now = time.monotonic()
                self._deadline = now + self._settings.max_time - min(now - start, limits[0])
            self._done += 1
            self._collect_warnings(notes)
            self._show()
            outcomes.append(outcome)
        return outcomes

    def _collect_warnings(self, notes: list[str]) -> None:
        """Keep a run's first warning. That its time ran out is left for the study to report, unless it makes an
        interval untrustworthy."""
        plain_cuts = [note for note in notes if note.startswith("max_time=") and "cannot be trusted" not in note]
        self.was_cut |= any(note.startswith("max_time=") for note in notes)
        self._warnings += [note for note in notes if note not in plain_cuts][:1]

    def _show(self) -> None:
        self._bar.show(self._done, self._total)
