"""The jobs that follow any marked process one transition at a time."""

import math
from typing import Any

import numpy as np

from mmp_kernels import paths
from mmp_kernels.tally import COUNT, DOWN, GROUPS, STEPS, UP

from . import _checks, _driver
from ._driver import Chunk, Watch
from ._model import Engine, Model
from ._settings import Settings
from ._tally import MOST_GROUPED_TIMES, Tally, collect, empty_tallies

_BUDGET = 1 << 18
_LONGEST_WARM_UP = 1e5
"""In units of the kernels' clock, which are about a mean life."""


class EngineJob:
    """What jobs on an ``Engine`` share. The engine is not pickled: a worker builds its own."""

    multiple, cost = 1, 1.0

    def __init__(self, system: Model, key: int) -> None:
        self._system, self._key = system, key
        self._engine: Engine = system._engine(key)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name != "_engine"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _engine=state["_system"]._engine(state["_key"]))

    def _follow(self, loop: Any, record: np.ndarray, output: Any, watch: Watch) -> int:
        """Call a loop until its paths are done or the watch says stop, and return the transitions made."""
        engine, progress, events = self._engine, record[0], 0
        marks, budget = engine.new_marks(), max(_BUDGET // (1 + self._system._states // 64), 1024)
        while progress["done"] < progress["size"]:
            before, phase = int(progress["done"]), progress["phase"]
            made = loop(engine.model, engine.tables, marks, record, output, budget)
            if made < 0:
                assert engine.error is not None
                raise engine.error(marks)
            events += made
            if phase < progress["phase"] == paths.COUNTING:  # the warm-up has just ended
                for array in (output.sums, output.bins, output.time_counts, output.step_counts):
                    array.fill(0)
            if not watch.go_on(int(progress["done"]) - before, made):
                break
        return events


def progress_record(first: int, size: int) -> np.ndarray:
    record = np.zeros(1, paths.PROGRESS)
    record["first"], record["size"] = first, size
    return record


def warm_up_time(system: Model) -> float:
    """How long a path runs before it counts, in the kernels' unit."""
    wanted = system._memory / system._clock.unit
    if wanted > _LONGEST_WARM_UP:
        _checks.warn(
            f"this system may need some {wanted:.0e} lives to forget its start, and gets {_LONGEST_WARM_UP:.0e}; "
            "its long-run figures may be off by more than their intervals say. transient() needs no warm-up"
        )
    return min(wanted, _LONGEST_WARM_UP)


class CycleJob(EngineJob):
    """Cycles, or runs to the first failure. Where cycles depend on each other, a chunk is one replication."""

    def __init__(self, system: Model, settings: Settings, times: np.ndarray, from_new: bool) -> None:
        super().__init__(system, settings.key)
        self.noun = "runs" if from_new else "cycles"
        self._times, self._curves, self._keep = times, settings.curves, settings.keep
        self._mode = paths.FROM_NEW if from_new else paths.FROM_RESTORATIONS
        self._warm_up, self.first_round = 0.0, 256
        if not from_new and not system._regenerates:
            self._mode, self._warm_up, self.first_round = paths.IN_ONE_PATH, warm_up_time(system), 16 * GROUPS

    def pieces(self, count: int) -> int:
        events = self._system._rough_events + self._system._states
        if self._mode != paths.IN_ONE_PATH:
            return _driver.pieces(count, events, least=1)
        wasted = 6 * self._warm_up * self._system._states + 8 * events
        length = min(max(2**22, 50 * wasted) / events, 2**20)
        return GROUPS * math.ceil(count / GROUPS / length)

    def run(self, chunk: Chunk, watch: Watch) -> Tally:
        replication = self._mode == paths.IN_ONE_PATH
        record = progress_record(chunk.serial if replication else chunk.first, chunk.size)
        progress = record[0]
        progress["mode"], progress["warm_up"] = self._mode, self._warm_up
        progress["phase"] = paths.SETTLING if replication else paths.COUNTING
        tallies = empty_tallies(self._system._states, self._times, self._curves, chunk.size * self._keep)
        events = self._follow(self._engine.run_cycles, record, tallies, watch)

        cut, ages = progress["done"] < chunk.size, []
        if progress["phase"] < paths.COUNTING and chunk.serial:
            # A broken-off warm-up is worth something only in the first replication, as there may be nothing else.
            tallies = empty_tallies(self._system._states, self._times, self._curves, 0)
        elif cut and progress["begun"]:
            group = (progress["first"] + progress["done"] * (not replication)) % GROUPS
            tallies.sums[[UP, DOWN, STEPS], group] += progress["up"], progress["down"], progress["steps"]
            ages = [float(progress["up"])]
        tally = collect(tallies, int(tallies.sums[COUNT].sum()), events, int(progress["longest"]), ages)
        tally.cut = cut
        if replication:
            _add_replication_moments(tally)
        return tally


def _add_replication_moments(tally: Tally) -> None:
    """Record what ``effective_trials`` needs to see how much replications differ."""
    counts, size = tally.counts, tally.paths
    for name, hits in (
        ("bins", np.cumsum(counts["bins"], axis=1, dtype=np.int64)),
        ("times", np.cumsum(counts["times"].sum(axis=2), axis=1, dtype=np.int64)),
        ("steps", counts["steps"].astype(np.int64)),
    ):
        counts[f"{name}_moments"] = np.stack([hits * hits, hits * size], axis=-1)
    counts["replications"] = np.array([size > 0, size * size], np.int64)


class MissionJob(EngineJob):
    """Runs from new that are looked at at given times. Rows of the sums: runs, then three for each time."""

    noun, first_round = "runs", 256

    def __init__(self, system: Model, key: int, times: np.ndarray, absorb: bool = False, keep: bool = False) -> None:
        cells = times.size * system._states
        _checks.fits_memory(f"{times.size:,} times of {system._states:,} states", 160 * cells, "ask for fewer times")
        super().__init__(system, key)
        self._times, self._absorb, self._keep = times, absorb, keep

    def pieces(self, count: int) -> int:
        states = self._system._states
        events = states * (1 + 2 * self._times[-1]) + self._times.size
        return _driver.pieces(count, events, least=1 if self._times.size < 1000 else states * 4)

    def run(self, chunk: Chunk, watch: Watch) -> Tally:
        size, groups = self._times.size, GROUPS if self._times.size <= MOST_GROUPED_TIMES else 1
        states = np.zeros((size, self._system._states), np.uint32)
        kept = np.zeros((size, chunk.size * self._keep), np.int16)
        sums, squares = np.zeros((groups, size, 3)), np.zeros((size, 3))
        mission = paths.Mission(self._times, states, sums, squares, kept, np.zeros((size, 3)), self._absorb)
        record = progress_record(chunk.first, chunk.size)
        events = self._follow(self._engine.run_missions, record, mission, watch)
        done = int(record["done"][0])
        runs = (done + groups - 1 - (np.arange(groups) - chunk.first) % groups) // groups
        rows, parts = np.vstack([runs, sums.reshape(groups, -1).T]), [kept[:, :done]] * self._keep
        return Tally(done, events, rows, {"states": states}, parts, cut=done < chunk.size, squares=squares)
