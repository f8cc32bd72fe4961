"""The jobs that follow a plant too large for the lanes, one transition at a time."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from mmp._caching import cached_property
from mmp._jobs.missions import Missions
from mmp._jobs.rewards import close_intervals, empty_rewards, with_rewards
from mmp._jobs.scalar_arrays import NEW, RESTORED, pack_plant
from mmp._jobs.warm_up import Settling, regenerates, rough_events
from mmp._models.plant_spec import PlantSpec
from mmp._running import driver
from mmp._running.budget import Monitor
from mmp._running.driver import Chunk
from mmp._running.settings import Settings
from mmp._running.tally import Tally, add_replication_moments, collect, empty_tallies
from mmp_kernels.scalar import paths
from mmp_kernels.scalar.marks import Marks
from mmp_kernels.tally import COUNT, DOWN, GROUPS, STATES, STEPS, UP, Rewards, Tallies
from mmp_kernels.tools.lanes import aligned

_BUDGET = 1 << 18
"""Transitions between two returns to Python: some 10 ms, so that Ctrl-C is prompt."""
_PILOT = 1 << 14
"""The transitions of the pilot run that measures a path's length: under a millisecond."""


def _follow(
    loop: Callable[[int], int], units: int, progress: np.void, output: list[np.ndarray], monitor: Monitor
) -> int:
    """Call a loop until its paths are done or the monitor says stop, and return the transitions made."""
    events, work_a_call = 0, max(_BUDGET // (1 + units // 64), 1024)
    while progress["done"] < progress["size"]:
        before, phase = int(progress["done"]), progress["phase"]
        made = loop(work_a_call)
        events += made
        if phase < progress["phase"] == paths.COUNTING:  # the warm-up has just ended
            for array in output:
                array.fill(0)
        if not monitor.go_on(int(progress["done"]) - before, made):
            break
    return events


def _progress(first: int, size: int) -> np.ndarray:
    record = aligned(1, paths.PROGRESS)
    record["first"], record["size"] = first, size
    return record


class CycleJob:
    """Cycles, or runs to the first failure. Where cycles depend on each other, a chunk is one replication."""

    multiple, cost = 1, 1.0

    def __init__(
        self, spec: PlantSpec, settings: Settings, times: np.ndarray, from_new: bool, horizon: float = math.inf
    ) -> None:
        self._spec, self._key = spec, settings.key
        self.noun = "runs" if from_new else "cycles"
        self._times, self._horizon = times, horizon
        self._curves = settings.curves
        self._keep = settings.keep
        self._mode, self._start = (paths.FROM_NEW, NEW) if from_new else (paths.FROM_RESTORATIONS, RESTORED)
        self._warm_up = 0.0
        self.first_round = 256
        self._settling = None
        if not from_new and not regenerates(spec):
            self._settling = Settling(spec, settings.rtol)
            self._mode, self._start, self.first_round = paths.IN_ONE_PATH, self._settling.start, 16 * GROUPS
            self._warm_up = self._settling.time

    def _loop(
        self, key: int, record: np.ndarray, tallies: Tallies, rewards: Rewards
    ) -> tuple[Callable[[int], int], Marks]:
        packed = pack_plant(self._spec, key, self._start)
        record["mode"], record["warm_up"], record["horizon"] = self._mode, self._warm_up, self._horizon
        marks, known = packed.new_marks(), aligned(packed.rules.block.size + 3 * packed.rules.crews.size, np.int64)
        return partial(paths.run_cycles, *packed, marks, record, tallies, rewards, known), marks

    @cached_property
    def _events(self) -> float:
        """About the transitions of a path. Where no formula tells, a pilot does, on random numbers of its own."""
        if self._spec.simple:
            return rough_events(self._spec, self._horizon)
        record = _progress(0, 1 << 20)
        record["phase"] = paths.COUNTING
        output = empty_tallies(self._spec.states, np.empty(0), False, 0), empty_rewards(self._spec, False)
        return self._loop(0, record, *output)[0](_PILOT + 8 * self._spec.states) / (int(record["done"][0]) + 0.5)

    def chunk_count(self, count: int) -> int:
        events = self._events + self._spec.states * (self._mode != paths.IN_ONE_PATH)
        if self._mode != paths.IN_ONE_PATH:
            return driver.chunk_count(count, events, least=1)
        # A warm-up lasts three times ``_warm_up``, at two transitions a failure; then some 8 cycles are skipped.
        wasted = 6 * self._warm_up * self._spec.clock.unit * self._spec.failure_pace + 8 * events
        # A replication wastes 2% on that, takes a sixth of a second or more, and keeps its counts within 32 bits.
        length = min(max(2**22, 50 * wasted) / events, 2**20)
        return GROUPS * math.ceil(count / GROUPS / length)

    def run(self, chunk: Chunk, monitor: Monitor) -> Tally:
        replication = self._mode == paths.IN_ONE_PATH
        record = _progress(chunk.serial if replication else chunk.first, chunk.size)
        progress = record[0]
        progress["phase"] = paths.SETTLING if replication else paths.COUNTING
        tallies = empty_tallies(self._spec.states, self._times, self._curves, chunk.size * self._keep)
        rewards = empty_rewards(self._spec, self._curves)
        loop, marks = self._loop(self._key, record, tallies, rewards)
        if self._settling and self._settling.spread:
            share = np.random.default_rng([self._key % 2**64, chunk.serial]).random()
            progress["warm_up"] += share * self._settling.spread
        output = [tallies.sums, tallies.bins, tallies.time_counts, tallies.step_counts, *rewards]
        events = 0
        first_half = np.zeros((2, GROUPS))
        follow = partial(_follow, loop, self._spec.states, progress, output, monitor)
        if replication and chunk.size > 1:
            progress["size"] = chunk.size // 2
            events += follow()
            first_half = tallies.sums[[COUNT, UP]]
        if progress["done"] == progress["size"] or not events:
            progress["size"] = chunk.size
            events += follow()

        cut, ages = progress["done"] < chunk.size, []
        if replication and rewards.by_block.size:
            down = 1 - marks.node["up"][: len(self._spec.blocks), None]
            close_intervals(self._spec, rewards, down, marks.pool["busy"][:, None], marks.pool["waiting"][:, None])
        if progress["phase"] < paths.COUNTING and chunk.serial:
            # A broken-off warm-up is worth something only in the first replication, as there may be nothing else.
            tallies = empty_tallies(self._spec.states, self._times, self._curves, 0)
            rewards = empty_rewards(self._spec, self._curves)
        elif cut and progress["begun"]:
            group = (progress["first"] + progress["done"] * (not replication)) % GROUPS
            tallies.sums[[UP, DOWN, STEPS], group] += progress["up"], progress["down"], progress["steps"]
            ages = [float(progress["up"])]
        tally = collect(tallies, int(tallies.sums[COUNT].sum()), events, int(progress["longest"]), ages)
        tally.cut = cut
        if replication:
            add_replication_moments(tally)
            tally.reals["first half"] = first_half
            tally.unsettled = not chunk.serial and bool(
                progress["phase"] == paths.SETTLING or (progress["phase"] < paths.COUNTING and tally.paths)
            )
            tally.settling = events - int(tally.sums[STATES + 1 :: 2].sum())
        return with_rewards(tally, rewards)


class MissionJob(Missions):
    _spec: PlantSpec

    def run(self, chunk: Chunk, monitor: Monitor) -> Tally:
        mission = self._mission(chunk)
        record = _progress(chunk.first, chunk.size)
        packed = pack_plant(self._spec, self._key)
        loop = partial(paths.run_missions, *packed, packed.new_marks(), record, mission)
        events = _follow(loop, self._spec.states, record[0], [], monitor)
        return self._tally(mission, chunk, int(record["done"][0]), events)
