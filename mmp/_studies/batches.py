"""The work of a sweep as one worker sees it: a batch of built systems in, rows of numbers out."""

import hashlib
import time
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mmp import _checks
from mmp._models.model import Model, spec_of
from mmp._results.estimate import Estimate
from mmp._results.up_times import headlines_together
from mmp._running.settings import Settings
from mmp._studies.analyses import Analysis

BATCH_SECONDS = 0.1
"""How long a batch should take: long beside the cost of a task, and short to wait for."""


class Task(NamedTuple):
    number: int
    system: Model
    stream: str | None
    """What picks the point's own random numbers, or None for the common ones."""


class Outcome(NamedTuple):
    number: int
    values: list[float] | None
    """Paths, whether it was accelerated, and each figure with its standard error."""
    notes: list[str]
    """The error if there are no values, else any warnings."""


def run_batch(tasks: list[Task], analysis: Analysis, settings: Settings) -> tuple[list[Outcome], list[int], float]:
    """The outcomes, the points that were left because the batch grew too long, and the seconds taken."""
    start, runs = time.monotonic(), []
    for task in tasks:
        run = _run(task, analysis, settings)
        if settings.cancelled is not None and settings.cancelled.is_set():
            break
        runs.append(run)
        if time.monotonic() - start > 5 * BATCH_SECONDS:
            break
    headlines = headlines_together([result for result, _ in runs])
    outcomes = [
        Outcome(task.number, result and _values(result, headlines.get(i), analysis, settings), notes)
        for i, (task, (result, notes)) in enumerate(zip(tasks, runs, strict=False))
    ]
    return outcomes, [task.number for task in tasks[len(runs) :]], time.monotonic() - start


def _run(task: Task, analysis: Analysis, settings: Settings) -> tuple[Any, list[str]]:
    if task.stream is not None:
        purpose = int.from_bytes(hashlib.sha256(task.stream.encode()).digest()[:8])
        settings = replace(settings, key=_checks.key_of(settings.seed, purpose))
    try:
        with _checks.collected_warnings() as notes:
            return analysis.run(spec_of(task.system), settings), notes
    except Exception as error:
        return None, [f"{type(error).__name__}: {error}"]


def _flat(figures: list[Estimate]) -> list[float]:
    values: list[float] = []
    for figure in figures:
        pairs = figure.value, figure.stderr
        values += pairs if isinstance(figure.value, float) else np.column_stack(pairs).ravel().tolist()
    return values


def _values(result: Any, headline: list[float] | None, analysis: Analysis, settings: Settings) -> list[float]:
    figures = analysis.curves_of(result, settings.times) if headline else analysis.figures(result, settings)
    values = [float(result._tally.paths), float(result.method == "accelerated"), *(headline or ())]
    return values + _flat(figures + analysis.further_figures(result))
