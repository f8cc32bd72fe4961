"""The runs of a study, batch by batch: on threads or an executor, within one ``max_time``, under one progress bar."""

import math
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from typing import Any, Self, TypeVar

from mmp import _checks
from mmp._progress import Bar, showing_progress
from mmp._running import pool
from mmp._running.deadline import Deadline, OutOfTime
from mmp._running.settings import Settings

_DEFAULT_MAX_TIME = 60.0
"""The seconds that a study may take if it is given no precision."""
_MOST_SHARES = 3
"""A run may take so many times its even share of the time that is left."""
_LEAST_SHARE = 1 / 64
"""Each run may take this share of the time of them all, since a few finished runs are worth more than many that were
broken off."""
FOR_CHECKING = 0.15
"""The share of ``max_time`` for building a study's models ahead, so that one that is refused stops the study early."""
_Outcome = TypeVar("_Outcome")
Run = Callable[[Settings], _Outcome]
Task = tuple[Run[_Outcome], Settings]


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


def _with_warnings(run: Run[_Outcome], settings: Settings, is_first: bool) -> tuple[_Outcome, list[str]] | None:
    """None if there was no time for the run."""
    assert settings.deadline is not None
    if is_first or not settings.deadline.is_overdue:
        with _checks.collected_warnings() as notes, suppress(OutOfTime):
            return run(settings), notes
    return None


class Runner:
    """A context manager that keeps a study's time and runs its tasks. On leaving it, the warnings of all the runs are
    given as one."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._bar = Bar(settings.progress, "runs")
        self._cleanup = ExitStack()
        self.deadline = Deadline(settings.max_time)
        self._done = self._total = 0
        self._warnings: list[str] = []
        self.was_cut = False
        """Whether ``max_time`` has broken a run off, or left no time for one."""

    def __enter__(self) -> Self:
        self._cleanup.enter_context(self.deadline)
        self._cleanup.enter_context(showing_progress(self._settings.progress))
        self._cleanup.callback(self._bar.close)
        return self

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None, traceback: Any) -> None:
        self._cleanup.__exit__(kind, error, traceback)
        if self._warnings and not error:
            _checks.warn(f"{len(self._warnings):,} of {self._done:,} runs warned, first: {self._warnings[0]}")

    def one(self, run: Run[_Outcome], settings: Settings, share: float = 1.0) -> _Outcome:
        if not (outcomes := self.map([(run, settings)], 1, share)):
            raise OutOfTime(f"max_time={self.deadline.max_time:g} s ran out while preparing a run")
        return outcomes[0]

    def map(self, tasks: Iterable[Task[_Outcome]], count: int, share: float = 1.0) -> list[_Outcome]:
        """The outcomes of ``count`` runs, or of the first of them if the time runs out. Together they may take about
        this ``share`` of the time that is left. A task is made only shortly before it runs."""
        executor, deadline, cancelled = self._settings.executor, self.deadline, threading.Event()
        workers, threads = share_cores(self._settings, count)
        reserved = deadline.left * (1 - share) if deadline.left < math.inf else 0.0
        least = (deadline.left - reserved) * _LEAST_SHARE

        def timed() -> Iterator[tuple[Run[_Outcome], Settings, bool]]:
            for number, (run, settings) in enumerate(tasks):
                limit = (deadline.left - reserved) * min(_MOST_SHARES * workers / (count - number), 1.0)
                local = None if executor else cancelled
                own = settings.for_worker(
                    quiet=True, threads=threads, cancelled=local, max_time=max(limit, least), deadline=deadline
                )
                yield run, own, not number
                if deadline.is_overdue:
                    return

        self._total += count
        outcomes = []
        results = pool.results(_with_warnings, timed(), executor, workers, self._show, cancelled.set, deadline=deadline)
        with closing(results):
            while found := next(results, None):
                outcome, notes = found
                self._done += 1
                self._collect_warnings(notes)
                self._show()
                outcomes.append(outcome)
        self.was_cut |= len(outcomes) < count
        return outcomes

    def _collect_warnings(self, notes: list[str]) -> None:
        """Keep a run's first warning. That its time ran out is left for the study to report, unless it makes an
        interval untrustworthy."""
        plain_cuts = [note for note in notes if note.startswith("max_time=") and "cannot be trusted" not in note]
        self.was_cut |= any(note.startswith("max_time=") for note in notes)
        self._warnings += [note for note in notes if note not in plain_cuts][:1]

    def _show(self) -> None:
        self._bar.show(self._done, self._total)
