"""The work of a sweep as one worker sees it: a batch of built systems in, rows of numbers out."""

import hashlib
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mmp import _checks
from mmp._models.model import Model, spec_of
from mmp._results.estimate import Estimate
from mmp._results.result import Result
from mmp._results.up_times import headlines_together
from mmp._running.deadline import OutOfTime
from mmp._running.settings import Settings
from mmp._studies.analyses import Analysis, RunResult
from mmp_kernels.tools import clock

BATCH_SECONDS = 0.1
"""How long a batch should take: long enough to hide the cost of dispatching it, yet short to wait for."""


class Task(NamedTuple):
    number: int
    system: Model
    stream: str | None
    """The text from which the point's own random numbers are derived, or None to use the common ones."""


class Outcome(NamedTuple):
    number: int
    values: list[float] | None
    """The number of paths, 1 if the run was accelerated, and each figure followed by its standard error. It is None if
    the run failed."""
    notes: list[str]
    """The error message if the run failed, and otherwise its warnings."""


def run_batch(tasks: list[Task], analysis: Analysis, settings: Settings) -> tuple[list[Outcome], list[int], float]:
    """Run the tasks in turn. Returns their outcomes, the numbers of the points that were skipped because the batch took
    too long, and the seconds taken."""
    start, runs = clock.now(), []
    for task in tasks:
        if settings.deadline and settings.deadline.is_overdue:
            break
        try:
            run = _run(task, analysis, settings)
        except OutOfTime:
            break
        if settings.cancelled is not None and settings.cancelled.is_set():
            break
        runs.append(run)
        if clock.now() - start > 5 * BATCH_SECONDS or (settings.deadline and settings.deadline.left < 0):
            break
    headlines = headlines_together([result if isinstance(result, Result) else None for result, *_ in runs])
    outcomes = [
        Outcome(
            task.number,
            None if result is None else _values(result, headlines.get(i), analysis, settings) + further,
            notes,
        )
        for i, (task, (result, further, notes)) in enumerate(zip(tasks, runs, strict=False))
    ]
    return outcomes, [task.number for task in tasks[len(runs) :]], clock.now() - start


def _run(task: Task, analysis: Analysis, settings: Settings) -> tuple[RunResult | None, list[float], list[str]]:
    """The result; its further figures, which may take a run of their own; and its warnings."""
    if task.stream is not None:
        purpose = int.from_bytes(hashlib.sha256(task.stream.encode()).digest()[:8])
        settings = replace(settings, key=_checks.key_of(settings.seed, purpose))
    try:
        with _checks.collected_warnings() as notes:
            result = analysis.run(spec_of(task.system), settings)
            return result, _flat(analysis.further_figures(result, settings)), notes
    except OutOfTime:
        raise
    except Exception as error:
        return None, [], [f"{type(error).__name__}: {error}"]


def _flat(figures: list[Estimate]) -> list[float]:
    values: list[float] = []
    for figure in figures:
        pairs = figure.value, figure.stderr
        values += pairs if isinstance(figure.value, float) else np.column_stack(pairs).ravel().tolist()
    return values


def _values(result: RunResult, headline: list[float] | None, analysis: Analysis, settings: Settings) -> list[float]:
    """One row of the table, up to its further figures. ``headline`` holds the scalar figures if they were
    computed for the whole batch."""
    figures = analysis.curves_of(result, settings.times) if headline else analysis.figures(result, settings)
    values = [float(result._tally.paths), float(result.method == "accelerated"), *(headline or ())]
    return values + _flat(figures)
