"""The jobs that follow a system one transition at a time, on the general kernel."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from mmp_kernels import paths
from mmp_kernels.marks import Marks
from mmp_kernels.tally import COUNT, DOWN, GROUPS, STATES, STEPS, UP

from . import _checks, _driver
from ._driver import Chunk, Watch
from ._model import Model
from ._quadrature import rule
from ._settings import Settings
from ._system import System
from ._system_paths import Engine, engine
from ._tally import MOST_GROUPED_TIMES, Tally, add_replication_moments, collect, empty_tallies

_BUDGET = 1 << 18
_LONGEST_WARM_UP = 1e5
"""In lives."""


def _follow(loop: Any, machine: Engine, marks: Marks, record: np.ndarray, output: Any, watch: Watch) -> int:
    """Call a loop until its paths are done or the watch says stop, and return the transitions made."""
    progress, events = record[0], 0
    budget = max(_BUDGET // (1 + machine.plant.units // 64), 1024)
    while progress["done"] < progress["size"]:
        before, phase = int(progress["done"]), progress["phase"]
        made = loop(*machine, marks, record, output, budget)
        events += made
        if phase < progress["phase"] == paths.COUNTING:  # the warm-up has just ended
            for array in (output.sums, output.bins, output.time_counts, output.step_counts):
                array.fill(0)
        if not watch.go_on(int(progress["done"]) - before, made):
            break
    return events


def _progress(first: int, size: int) -> np.ndarray:
    record = np.zeros(1, paths.PROGRESS)
    record["first"], record["size"] = first, size
    return record


def warm_up_time(system: Model, shocks: bool = True) -> float:
    """How long a path runs before it counts, in the kernels' unit."""
    if not shocks and isinstance(system, System) and system.shock is not None:
        wanted = replace(system, shock=None)._memory / system._life
    else:
        wanted = system._memory / system._life
    if wanted > _LONGEST_WARM_UP:
        _checks.warn(
            f"this system may need some {wanted:.0e} lives to forget its start, and gets {_LONGEST_WARM_UP:.0e}; "
            "its long-run figures may be off by more than their intervals say. transient() needs no warm-up"
        )
    return min(wanted, _LONGEST_WARM_UP) * system._life / system._clock.unit


def _gaps_under_way(system: System) -> tuple[np.ndarray, np.ndarray] | None:
    """For shocks that age, and would need the longest warm-up: the law of the gap between two at a random instant.

    A replication that starts in such a gap need not wait for them. Shocks that can tie with other events must.
    """
    shock = system.shock
    if shock is None or system._memory < 2 * replace(system, shock=None)._memory:
        return None
    if sum(law._atoms()[0].size > 0 for law in system._timed_laws) > 1 and shock._atoms()[0].size:
        return None
    gaps, weights = rule(shock)
    return gaps / system._clock.unit, gaps * weights / (gaps @ weights)


class CycleJob:
    """Cycles, or runs to the first failure. Where cycles depend on each other, a chunk is one replication."""

    multiple, cost = 1, 1.0

    def __init__(self, system: System, settings: Settings, times: np.ndarray, from_new: bool) -> None:
        self._system, self._key = system, settings.key
        self.noun = "runs" if from_new else "cycles"
        self._times, self._curves, self._keep = times, settings.curves, settings.keep
        self._mode = paths.FROM_NEW if from_new else paths.FROM_RESTORATIONS
        self._warm_up, self.first_round, self._shocks = 0.0, 256, None
        if not from_new and not system._regenerates:
            self._mode, self.first_round = paths.IN_ONE_PATH, 16 * GROUPS
            self._shocks = _gaps_under_way(system)
            self._warm_up = warm_up_time(system, shocks=self._shocks is None)

    def pieces(self, count: int) -> int:
        events = self._system._rough_events + self._system._states
        if self._mode != paths.IN_ONE_PATH:
            return _driver.pieces(count, events, least=1)
        wasted = 6 * self._warm_up * self._system._states + 8 * events
        length = min(max(2**22, 50 * wasted) / events, 2**20)
        return GROUPS * math.ceil(count / GROUPS / length)

    def run(self, chunk: Chunk, watch: Watch) -> Tally:
        replication = self._mode == paths.IN_ONE_PATH
        record = _progress(chunk.serial if replication else chunk.first, chunk.size)
        progress = record[0]
        progress["mode"], progress["warm_up"] = self._mode, self._warm_up
        progress["phase"] = paths.SETTLING if replication else paths.COUNTING
        tallies = empty_tallies(self._system._states, self._times, self._curves, chunk.size * self._keep)
        if self._shocks is not None:
            rng, (gaps, chances) = np.random.default_rng([self._key % 2**64, chunk.serial]), self._shocks
            progress["first_shock"] = rng.choice(gaps, p=chances) * rng.random()
        machine, events, first_half = engine(self._system, self._key), 0, np.zeros((2, GROUPS))
        follow = partial(_follow, paths.run_cycles, machine, machine.new_marks(), record, tallies, watch)
        if replication and chunk.size > 1:
            progress["size"] = chunk.size // 2
            events += follow()
            first_half = tallies.sums[[COUNT, UP]]
        if progress["done"] == progress["size"] or not events:
            progress["size"] = chunk.size
            events += follow()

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
            add_replication_moments(tally)
            tally.reals["first half"] = first_half
            tally.settling = events - int(tally.sums[STATES + 1 :: 2].sum())
        return tally


class Missions:
    """What jobs for ``transient`` share. The rows of their sums are the runs, and then three for each time."""

    noun, first_round, multiple, cost = "runs", 256, 1, 1.0

    def __init__(self, system: Model, key: int, times: np.ndarray, absorb: bool, keep: bool) -> None:
        cells = times.size * system._states
        _checks.fits_memory(f"{times.size:,} times of {system._states:,} states", 160 * cells, "ask for fewer times")
        self._system, self._key, self._times, self._absorb, self._keep = system, key, times, absorb, keep

    def pieces(self, count: int) -> int:
        states = self._system._states
        events = states * (1 + 2 * self._times[-1]) * self.cost + self._times.size / 8
        return _driver.pieces(count, events, least=1 if self._times.size < 1000 and self.cost == 1 else GROUPS)

    def _mission(self, chunk: Chunk) -> paths.Mission:
        size, groups = self._times.size, GROUPS if self._times.size <= MOST_GROUPED_TIMES else 1
        states, kept = (
            np.zeros((size, self._system._states), np.uint32),
            np.zeros((size, chunk.size * self._keep), np.int16),
        )
        sums, (squares, seen) = np.zeros((groups, size, 3)), np.zeros((2, size, 3))
        return paths.Mission(self._times, states, sums, squares, kept, seen, self._absorb)

    def _tally(self, mission: paths.Mission, chunk: Chunk, done: int, events: int) -> Tally:
        groups = len(mission.sums)
        runs = (done + groups - 1 - (np.arange(groups) - chunk.first) % groups) // groups
        rows, kept = np.vstack([runs, mission.sums.reshape(groups, -1).T]), [mission.kept[:, :done]] * self._keep
        return Tally(
            done, events, rows, {"states": mission.states}, kept, cut=done < chunk.size, squares=mission.squares
        )


class MissionJob(Missions):
    _system: System

    def run(self, chunk: Chunk, watch: Watch) -> Tally:
        mission, record = self._mission(chunk), _progress(chunk.first, chunk.size)
        machine = engine(self._system, self._key)
        events = _follow(paths.run_missions, machine, machine.new_marks(), record, mission, watch)
        return self._tally(mission, chunk, int(record["done"][0]), events)
