"""``sweep``: one analysis at many points."""

import math
import os
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from mmp import _checks
from mmp._analyses.simulate import simulate
from mmp._exact.exact import exact
from mmp._models.model import Model, spec_of
from mmp._progress import Bar, showing_progress
from mmp._running import pool
from mmp._running.deadline import Deadline, OutOfTime
from mmp._running.settings import Settings
from mmp._studies.analyses import Analysis, AnalysisCall, analysis_of
from mmp._studies.batches import BATCH_SECONDS, Outcome, Task, run_batch
from mmp._studies.checkpoint import Checkpoint, FinishedPoint, point_key
from mmp._studies.points import Points, describe
from mmp._studies.runner import share_cores
from mmp_kernels.tools import clock

if TYPE_CHECKING:
    import pandas as pd

KEPT_SYSTEMS = 2048
"""Beyond this many, a system is built once to check it and again to run it, so that memory stays flat."""
_LARGEST_BATCH = 96
"""The most points in a batch. It limits memory, since their tallies are held until the batch ends."""
_FOR_LOOKING_UP = 0.5
"""The share of a study's time for finding its draws in the checkpoint. Those that it does not reach are dropped."""


def sweep(
    build: Callable[..., Model],
    points: "Mapping[str, object] | Sequence[Mapping[str, object]] | pd.DataFrame",
    analysis: AnalysisCall = simulate,
    *,
    checkpoint: str | os.PathLike[str] | None = None,
    common_numbers: bool = True,
    errors: str = "raise",
    figures: Iterable[str] | None = None,
    **keywords: Any,
) -> "pd.DataFrame":
    """Run an analysis on ``build(**point)`` for every point, and return a table with a row for each.

    Parameters
    ----------
    build
        Makes a ``System``, a ``Plant`` or a ``Process``. It runs in the caller's process, so it may be any callable.
    points
        A dict of axes, whose product is taken; or a DataFrame or a list of dicts, with a point in each row.
    analysis
        ``simulate``, ``first_failure``, ``transient`` or ``exact``.
    checkpoint
        A file that takes each point as it finishes, and from which the same call resumes.
    common_numbers
        Whether all points use the same random numbers, which makes their differences precise.
    errors
        ``"raise"``: a point that cannot be built stops the sweep before it starts; one that fails later raises
        at the end. ``"record"``: such points get NaN and a message in the column ``error``.
    figures
        Further columns, by names such as ``"step_probabilities[0]"``, ``"uptime_variance"`` or ``"quantile(0.1)"``.
    **keywords
        Those of the analysis, but not ``keep``. ``times=`` adds columns such as ``reliability(0.5)``.

    Returns
    -------
    DataFrame
        The parameters; each figure and its ``_stderr``; the count; and with ``rtol``, the ``method``. The seed is
        in ``attrs["seed"]``. An exception that ends a sweep carries the finished points in its ``table``.

    Examples
    --------
    >>> def build(cv):
    ...     return mmp.System(mmp.Exponential(mean=1), mmp.Gamma(mean=1, cv=cv))
    >>> mmp.sweep(build, {"cv": [0.5, 5]}, cycles=1e6, rng=1)["mean_uptime"].round(1).tolist()
    [1.3, 4.6]
    """
    return sweep_of_draws(
        None, build, points, analysis, checkpoint, common_numbers, errors, figures=figures, **keywords
    )


class Draws(NamedTuple):
    """What makes the points of a sweep the draws of a study. Equal draws get different random numbers."""

    deadline: Deadline
    """The study's. Draws that there is no time for have no row."""
    share: float
    """Of the time that is left, what the sweep may take."""
    models: Mapping[int, Model]
    """Those that have been built and checked, by number. The others are checked when they are run."""


def sweep_of_draws(
    draws: Draws | None,
    build: Callable[..., Model],
    points: "Mapping[str, object] | Sequence[Mapping[str, object]] | pd.DataFrame",
    analysis: AnalysisCall,
    /,
    checkpoint: str | os.PathLike[str] | None = None,
    common_numbers: bool = True,
    errors: str = "raise",
    **keywords: Any,
) -> "pd.DataFrame":
    """``sweep``, of points that may be the ``draws`` of a study."""
    check_build(build)
    if errors not in ("raise", "record"):
        raise ValueError(f"errors must be 'raise' or 'record', got {errors!r}")
    kind, rows = analysis_of(analysis), Points(points)
    with ExitStack() as stack:
        store = None if checkpoint is None else stack.enter_context(closing(Checkpoint(checkpoint)))
        if store and store.header and keywords.get("rng") is None:
            keywords["rng"] = store.header["seed"]
        settings = kind.settings(keywords)
        run = _Sweep(build, rows, kind, settings, store, _checks.flag("common_numbers", common_numbers), draws)
        stack.callback(run.bar.close)
        stack.enter_context(showing_progress(settings.progress))
        run.prepare(errors == "raise")
        try:
            run.finish()
            run.report(errors == "raise")
        except BaseException as error:
            error.table = run.table(errors == "record")[run.done]  # type: ignore[attr-defined]
            raise
    table = run.table(errors == "record")
    return table[run.tried] if draws else table


def check_build(build: object) -> None:
    if not callable(build):
        raise TypeError(f"build must be a function that returns a system, got {build!r:.80}")


def built(build: Callable[..., Model], point: Mapping[str, object], analysis: Analysis, settings: Settings) -> Model:
    """Build and check the system at a point. An error names the point."""
    try:
        system = build(**point)
        if not isinstance(system, Model):
            raise TypeError(f"build must return an mmp.System, mmp.Plant or mmp.Process, got {system!r:.80}")
        analysis.check(system, settings)
    except OutOfTime:
        raise
    except Exception as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        raise kind(f"at the point {describe(point)}: {type(error).__name__}: {error}") from error
    return system


def _with_errors(names: list[str]) -> list[str]:
    return [name + suffix for name in names for suffix in ("", "_stderr")]


class _Sweep:
    """The state of one sweep. Call ``prepare``, ``finish``, ``report`` and ``table`` in that order."""

    def __init__(
        self,
        build: Callable[..., Model],
        points: Points,
        analysis: Analysis,
        settings: Settings,
        store: Checkpoint | None,
        common: bool,
        draws: Draws | None,
    ) -> None:
        self._build = build
        self._points = points
        self._analysis = analysis
        self._settings = settings
        self._store, self._common = store, common
        self._columns = [analysis.noun, "accelerated", *_with_errors(analysis.names(settings))]
        self._further: dict[str, np.ndarray] = {}
        self._further_by_kinds: dict[tuple[str, ...], list[str]] = {}
        self._check_names([*self._columns, "method", "error"])
        _checks.fits_memory(
            "this sweep's table", 24 * points.size * len(self._columns), "ask for fewer points or times"
        )
        self._values = np.full((points.size, len(self._columns)), np.nan)
        self.done = np.zeros(points.size, bool)
        self.bar = Bar(settings.progress, "points")
        self._errors: dict[int, str] = {}
        self._systems: dict[int, Model] = {}
        self._warnings: list[str] = []
        self._finished = self._warned = 0
        self._batch, self._begun = 1, False
        self._draws, self._size = draws, points.size
        self._deadline = draws.deadline if draws else Deadline(math.inf)
        self._reserved = (1 - draws.share) * draws.deadline.left if draws and draws.deadline.left < math.inf else 0.0
        self._repeats: dict[int, int] = {}
        self._seen = Counter[str]()

    def _check_names(self, columns: list[str]) -> None:
        if clash := set(self._points.names) & set(columns):
            raise ValueError(f"the parameter {clash.pop()!r} has the name of a column of results; rename it")

    def _built(self, point: Mapping[str, object]) -> Model:
        return built(self._build, point, self._analysis, self._settings)

    def _repeat(self, number: int, system: Model) -> int:
        """How many equal draws come before this one. Points must first be asked for in their order."""
        if self._draws and not self._common and number not in self._repeats:
            self._repeats[number] = self._seen[key := point_key(self._points[number], system)]
            self._seen[key] += 1
        return self._repeats.get(number, 0)

    def _stream(self, number: int, system: Model) -> str | None:
        if self._common:
            return None
        key, repeat = point_key(self._points[number], system), self._repeat(number, system)
        return f"{key} {repeat}" if repeat else key

    def _further_columns(self, system: Model) -> list[str]:
        if (kinds := spec_of(system).further) not in self._further_by_kinds:
            names = self._further_by_kinds[kinds] = _with_errors(self._analysis.further_names(system, self._settings))
            self._check_names(names)
            self._further |= {name: np.full(self._points.size, np.nan) for name in names if name not in self._further}
        return self._further_by_kinds[kinds]

    def _set_row(self, number: int, values: list[float], further: dict[str, float]) -> None:
        self._values[number], self.done[number] = values, True
        for name, value in further.items():
            self._further[name][number] = value

    def prepare(self, strict: bool) -> None:
        """Build every point and look it up in the checkpoint, before any is run."""
        settings, store, models = self._settings, self._store, self._draws.models if self._draws else {}
        header: dict[str, object] = {
            "analysis": self._analysis.call.__name__,
            "parameters": sorted(self._points.names),
            "count": settings.count,
            "rtol": settings.rtol,
            "max_time": settings.max_time if settings.max_time < np.inf else None,
            "times": settings.times.tolist(),
            "method": settings.method,
            "common_numbers": self._common,
            "seed": settings.seed,
            "columns": self._columns,
            "target": settings.target,
            "horizon": settings.horizon if settings.horizon < np.inf else None,
        }
        if store:
            store.check(header)
        named = self._analysis.named_columns(settings)
        for number in (
            models if self._draws and not store else self._deadline.within(_FOR_LOOKING_UP, range(self._size))
        ):
            point = self._points[number]
            self._size = number + 1 if store else self._size
            try:
                system = models.get(number) or self._built(point)
            except (TypeError, ValueError) as error:
                if strict:
                    error.add_note("No point was run. With errors='record' the sweep skips such points.")
                    raise
                self._errors[number] = str(error)
                continue
            further = self._further_columns(system)
            if store and (found := store.find(point, system, further, self._repeat(number, system), named)):
                self._set_row(number, *found)
            elif len(self._systems) < KEPT_SYSTEMS:
                self._systems[number] = system
        if store:
            if not self.done.any():
                self._check_an_old_point(store)
            store.begin(header)

    def _check_an_old_point(self, store: Checkpoint) -> None:
        """Rebuild one stored point. If the sweep shares no point with the checkpoint, that is the only way to tell
        whether the file came from this ``build``."""
        if (point := next(store.old_points(self._points[0]), None)) is not None:
            try:
                system = self._built(point)
            except (TypeError, ValueError):
                raise store.refusal(f"is from other systems: build does not take its point {describe(point)}") from None
            store.find(point, system, [])

    @property
    def tried(self) -> np.ndarray:
        return self.done | np.isin(np.arange(self.done.size), list(self._errors))

    def finish(self) -> None:
        """Run the points that are left, in batches whose size is adjusted to take about ``BATCH_SECONDS``."""
        left = ~self.done
        left[list(self._errors)] = False
        todo = np.flatnonzero(left[: self._size])
        settings = self._settings
        cancelled = threading.Event()
        self._finished = 0
        self._total = todo.size
        self._start = time.monotonic()
        workers, threads = share_cores(settings, todo.size)
        deadline = self._draws.deadline if self._draws else None
        each = settings.for_worker(quiet=True, deadline=deadline)
        if settings.executor is None:
            gil_flag = np.zeros(1, np.int64) if threads == 1 < workers else None
            each = settings.for_worker(
                quiet=True, cancelled=cancelled, threads=threads, deadline=deadline, gil_flag=gil_flag
            )
        while todo.size:
            again: list[int] = []
            tasks = self._tasks(todo, workers, each)
            batches = pool.results(
                run_batch,
                tasks,
                settings.executor,
                workers,
                self._show_progress,
                cancelled.set,
                False,
                deadline=self._deadline,
            )
            with closing(batches):
                for outcomes, skipped, seconds in batches:
                    self._record(outcomes)
                    again += skipped
                    wanted = BATCH_SECONDS * len(outcomes) / max(seconds, 1e-6)
                    self._batch = int(min(max(wanted, 1), 4 * self._batch, _LARGEST_BATCH))
            todo = np.array(again, int)

    def _has_time(self) -> bool:
        """The first draw may begin late, so that there is one."""
        return self._deadline.left > self._reserved or not (self._begun or self._deadline.is_overdue)

    def _tasks(
        self, todo: np.ndarray, workers: int, settings: Settings
    ) -> Iterator[tuple[list[Task], Analysis, Settings]]:
        at = 0
        while at < todo.size and self._has_time():
            size = max(min(self._batch, (todo.size - at) // (2 * workers - 1)), 1)
            tasks, start = list[Task](), clock.now()
            for number in todo[at : at + size].tolist():
                if tasks and clock.now() - start > BATCH_SECONDS:
                    break
                at += 1
                try:
                    system = self._systems.get(number) or self._built(self._points[number])
                except (TypeError, ValueError) as error:
                    self._errors[number] = str(error)
                    continue
                self._systems[number] = system
                tasks.append(Task(number, system, self._stream(number, system)))
            self._begun = True
            yield tasks, self._analysis, settings

    def _record(self, outcomes: list[Outcome]) -> None:
        rows: list[FinishedPoint] = []
        for number, values, notes in outcomes:
            system = self._systems.pop(number)
            if values is None:
                self._errors[number] = f"at the point {describe(self._points[number])}: {notes[0]}"
                continue
            further = dict(zip(self._further_columns(system), values[len(self._columns) :], strict=True))
            self._set_row(number, values := values[: len(self._columns)], further)
            if notes:
                self._warned += 1
                self._warnings += [f"at {describe(self._points[number])}: {'; '.join(notes)}"] * (self._warned <= 3)
            if self._store:
                rows.append((self._points[number], system, self._repeat(number, system), values, further))
        self._finished += len(outcomes)
        if self._store:
            self._store.add(rows)
        self._show_progress()

    def _show_progress(self) -> None:
        self.bar.show(self._finished, self._total)
        elapsed = time.monotonic() - self._start
        # The first seconds may go to compiling, so no forecast is made from them.
        if 30 < elapsed < np.inf and (not self._finished or elapsed * self._total / self._finished > 3600):
            self._start = -np.inf
            advice = "" if self._store else "; checkpoint= lets it resume"
            _checks.warn(
                f"this sweep may take hours: {self._finished:,} of {self._total:,} points took {elapsed:.0f} s{advice}",
                UserWarning,
            )

    def report(self, strict: bool) -> None:
        """Give the warnings of all the points as one. If any point failed, raise if ``strict`` and otherwise warn."""
        if self._warned:
            _checks.warn("\n".join([f"{self._warned:,} of {self._points.size:,} points warned:", *self._warnings]))
        if self._errors:
            message = (
                f"{len(self._errors):,} of {self._points.size:,} points failed, first {self._errors[min(self._errors)]}"
            )
            if strict:
                raise ValueError(f"{message}. The other points are in this error's attribute 'table'")
            _checks.warn(f"{message}. See the column 'error'", UserWarning)

    def table(self, with_errors: bool) -> "pd.DataFrame":
        import pandas as pd

        count, accelerated, *figures = self._values.T
        columns = self._points.columns() | dict(zip(self._columns[2:], figures, strict=True)) | self._further
        if self._analysis.call is not exact:
            columns[self._analysis.noun] = np.nan_to_num(count).astype(np.int64)
        elif self.done.any():  # leave out the figures that have no formula at any point
            for name in [x for x in columns if f"{x}_stderr" in self._columns and np.isnan(columns[x]).all()]:
                del columns[name], columns[f"{name}_stderr"]
        if self._settings.rtol:
            columns["method"] = np.array(["plain", "accelerated", None])[np.nan_to_num(accelerated, nan=2).astype(int)]
        if with_errors:
            columns["error"] = [self._errors.get(number) for number in range(self._points.size)]
        table = pd.DataFrame(columns, index=self._points.index)
        table.attrs.update(seed=self._settings.seed, parameters=self._points.names)
        return table
