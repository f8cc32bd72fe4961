"""The jobs of the vector kernel, for a plant of up to 64 units."""

import math
from functools import partial

import numpy as np

from mmp._caching import cached_property
from mmp._jobs.missions import Missions
from mmp._jobs.rewards import close_intervals, empty_rewards, with_rewards
from mmp._jobs.scalar_arrays import NEW, RESTORED
from mmp._jobs.vector_arrays import Lanes, cost_of
from mmp._jobs.warm_up import Settling, rough_events
from mmp._models.plant_spec import PlantSpec
from mmp._running import driver
from mmp._running.budget import Monitor
from mmp._running.driver import Chunk
from mmp._running.settings import Settings
from mmp._running.tally import MOST_GROUPED_TIMES, Tally, add_lane_moments, collect, empty_tallies
from mmp_kernels.tally import COARSE_BINS, COUNT, DOWN, GROUPS, STATES, STEPS, UP, Tallies
from mmp_kernels.tools.gil import NO_GIL_FLAG
from mmp_kernels.vector import cycles, missions, state, turns

_CALLS_TO_DRAW_LEVEL = 8
"""The kernel calls by which a mission may overrun ``max_time``, so that all lanes can end the same number of runs."""
_NO_REPLICATION_SUMS = cycles.ReplicationSums(np.empty(0, np.uint32), np.empty((4, 0)), np.empty(0))
_PILOT = 256
"""The turns of the pilot run that measures a path's length: a third of a millisecond."""
_BATCH = 16
"""A replication counts for about so many times what it wastes. Longer ones would be 6% faster at best, and two close
systems on common random numbers would drift apart in them."""


class CycleJob:
    """Independent cycles, or runs to the first failure."""

    first_round, multiple = 256, GROUPS

    def __init__(
        self, spec: PlantSpec, settings: Settings, times: np.ndarray, from_new: bool, horizon: float = math.inf
    ) -> None:
        self.noun = "runs" if from_new else "cycles"
        self._spec, self._settings = spec, settings.local()
        self._times, self._from_new, self._horizon = times, from_new, horizon
        self._gil_flag = NO_GIL_FLAG if settings.gil_flag is None else settings.gil_flag
        self.cost = cost_of(spec)

    @property
    def _start(self) -> int:
        return NEW if self._from_new else RESTORED

    @cached_property
    def _lanes(self) -> Lanes:
        """The kernel's arrays. They are built only when chunks are cut, since another method may answer."""
        return Lanes(self._spec, self._settings.key, self._start)

    @cached_property
    def _events(self) -> float:
        """About the transitions of a path. Where no formula tells, a few turns do, on random numbers of their own."""
        if self._spec.simple:
            return rough_events(self._spec, self._horizon)
        lanes = Lanes(self._spec, 0, self._start)
        paths, record = lanes.new(Chunk(0, 1 << 20, 0))
        record["mode"], record["horizon"] = (
            cycles.FROM_NEW if self._from_new else cycles.FROM_RESTORATIONS,
            self._horizon,
        )
        output = (
            self._tallies(False, 0),
            empty_rewards(self._spec, False),
            _NO_REPLICATION_SUMS._replace(halves=np.zeros(4 * GROUPS)),
        )
        cycles.run_cycles(paths, lanes.tables, record, *output, NO_GIL_FLAG, _PILOT)
        return GROUPS * _PILOT / (int(record["done"][0]) + 0.5)

    def chunk_count(self, count: int) -> int:
        _ = self._lanes  # built here, so that threads share them and workers are sent them
        return self._chunk_count(count)

    def _chunk_count(self, count: int) -> int:
        # Lanes that finish early wait for the last, so a lane should have many paths if there are enough.
        events = (self._events + self._spec.states - 1) * self.cost
        return driver.chunk_count(count, events / driver.LARGER, least=min(GROUPS * 512, max(count // 2, GROUPS * 16)))

    def run(self, chunk: Chunk, monitor: Monitor) -> Tally:
        paths, record = self._lanes.new(chunk)
        progress = record[0]
        progress["mode"] = cycles.FROM_NEW if self._from_new else cycles.FROM_RESTORATIONS
        progress["horizon"] = self._horizon
        tallies = self._tallies(self._settings.curves, chunk.size * self._settings.keep)
        rewards = empty_rewards(self._spec, self._settings.curves)
        progress["states"] = self._spec.shown_states * (self._settings.curves and not self._from_new)
        spread = _NO_REPLICATION_SUMS._replace(halves=np.zeros(4 * GROUPS))
        kernel = partial(cycles.run_cycles, paths, self._lanes.tables, record, tallies, rewards, spread, self._gil_flag)
        whole = self._lanes.turn(kernel, paths, progress, monitor)
        tallies.sums[[COUNT, UP]] = spread.halves.reshape(2, 2, GROUPS).sum(axis=1)
        work = self._lanes.work(paths, int(progress["turn"]))
        return with_rewards(_tally(paths, progress, tallies, work, None if whole else _counting(paths)), rewards)

    def _tallies(self, curves: bool, kept: int) -> Tallies:
        """Empty tallies with one further state, into which the lanes that count nothing write."""
        return empty_tallies(self._spec.states + 1, self._times, curves, kept)


def _counting(paths: state.Paths) -> np.ndarray:
    return (paths.words[state.SLOT :][:GROUPS] != turns.IDLE) & (np.arange(GROUPS) < paths.lanes)


def _tally(paths: state.Paths, progress: np.void, tallies: Tallies, work: int, unfinished: np.ndarray | None) -> Tally:
    sums, ages = tallies.sums[:-2], []
    if unfinished is not None:
        up, down = (paths.reals[row:][:GROUPS] for row in (state.UP_TIME, state.DOWN_TIME))
        sums[[UP, DOWN, STEPS]] += np.array([up, down, paths.words[state.STEPS :][:GROUPS]]) * unfinished
        ages = up[unfinished].tolist()
    return collect(tallies._replace(sums=sums), int(progress["done"]), work, int(progress["longest"]), ages)


class ReplicationJob(CycleJob):
    """Cycles that depend on each other. They are cut into *batches*, in each of which every lane is a replication."""

    first_round = 16 * GROUPS

    def __init__(self, spec: PlantSpec, settings: Settings, times: np.ndarray) -> None:
        self._settling = Settling(spec, settings.rtol)
        turns = max(2 * spec.failure_pace * self._settling.spread * spec.clock.unit, cycles.STAGGER)
        self._stagger = 2 ** math.ceil(math.log2(turns)) * spec.has_atoms(in_cycle=False)
        super().__init__(spec, settings, times, from_new=False)

    @property
    def _start(self) -> int:
        return self._settling.start

    @cached_property
    def multiple(self) -> int:  # type: ignore[override]
        """The cycles of a batch: a power of two, so that close systems have the same batches."""
        spec, events = self._spec, self._events + 2
        # Each lane warms up, and at the end waits some five cycles for the others.
        warm_up = 2 * spec.failure_pace * self._settling.time * spec.clock.unit
        wasted = GROUPS * (warm_up + self._stagger + 5 * events)
        # A batch of seconds may waste more, so that there are enough for the threads.
        batch = min(_BATCH * wasted, max(2 * wasted, 2**28))
        return 2 ** min(round(math.log2(batch / events)), 26)

    def _chunk_count(self, count: int) -> int:
        return driver.chunk_count(count, (self._events + 2) * self.cost / driver.LARGER, least=self.multiple)

    def run(self, chunk: Chunk, monitor: Monitor) -> Tally:
        settings, lanes = self._settings, self._lanes
        paths, record = lanes.new(chunk)
        progress = record[0]
        progress["mode"], progress["warm_up"] = cycles.IN_REPLICATIONS, self._settling.time
        progress["stagger"] = self._stagger
        rewards = empty_rewards(self._spec, settings.curves)
        curves = settings.curves or self._times.size > MOST_GROUPED_TIMES
        tallies = self._tallies(curves, kept=0)
        progress["states"] = self._spec.shown_states * settings.curves
        counts, halves = np.zeros(3 * COARSE_BINS * GROUPS * curves, np.uint32), np.zeros((2, 2, GROUPS))
        kept, end = np.empty((4, chunk.size * settings.keep)), chunk.first + chunk.size
        made = warmed = 0
        for first in range(chunk.first, end, self.multiple):
            size, done = min(self.multiple, end - first), int(progress["done"])
            progress["first"], progress["turn"] = first * GROUPS, 0
            progress["left"], progress["half"], progress["warming"] = size, size // 2, True
            spread = cycles.ReplicationSums(counts, kept, halves.ravel())
            kernel = partial(cycles.run_cycles, paths, lanes.tables, record, tallies, rewards, spread, self._gil_flag)
            whole = lanes.turn(kernel, paths, progress, monitor)
            made, warmed = made + int(progress["turn"]), warmed + int(progress["warmed"])
            if rewards.by_block.size:
                close_intervals(self._spec, rewards, *lanes.block_status(paths))
            if settings.keep:  # by lane, so that the cycles of a replication follow each other
                own = kept[:, done : progress["done"]]
                own[:] = own[:, np.argsort(own[-1], kind="stable")]
            if not whole or not monitor.go_on(0, 0):
                break

        tallies.sums[[COUNT, UP]] = halves.sum(axis=1)
        unfinished, uncounted = None if whole else _counting(paths), np.zeros(GROUPS)
        if not (whole or progress["restored"] or chunk.serial):
            # Lanes that have never failed tell that much. One chunk is enough, as there may be nothing else.
            unfinished = np.arange(GROUPS) < paths.lanes
            tallies.sums[STATES] = uncounted[:] = paths.reals[state.UP_TIME :][:GROUPS]
        tally = _tally(paths, progress, tallies, lanes.work(paths, made), unfinished)
        tally.unsettled = bool(progress["warming"]) and not (whole or chunk.serial or tally.paths)
        tally.kept = [kept[:-1, : tally.paths]] * settings.keep
        tally.reals["first half"], tally.settling = halves[:, 0], lanes.work(paths, warmed)
        if rewards.totals.size:
            tally.reals["uncounted"] = uncounted * ~_counting(paths)
        add_lane_moments(tally, counts.reshape(3, -1, GROUPS))
        return with_rewards(tally, rewards)


class MissionJob(Missions):
    multiple = GROUPS

    def __init__(self, spec: PlantSpec, settings: Settings, times: np.ndarray, absorb: bool) -> None:
        super().__init__(spec, settings, times, absorb)
        self._lanes = Lanes(spec, settings.key)
        self.cost = self._lanes.cost
        self._gil_flag = NO_GIL_FLAG if settings.gil_flag is None else settings.gil_flag

    def run(self, chunk: Chunk, monitor: Monitor) -> Tally:
        paths, record = self._lanes.new(chunk)
        mission = self._mission(chunk)
        kernel = partial(missions.run_missions, paths, self._lanes.tables, record, mission, self._gil_flag)
        progress = record[0]
        if not self._lanes.turn(kernel, paths, progress, monitor):
            # Broken-off runs have left their traces. So let the lanes draw level, and if they cannot, count none.
            slots = paths.words[state.SLOT :][: paths.lanes]
            progress["size"] = min((slots.max() // GROUPS + 1) * GROUPS, chunk.size)
            kernel(int(progress["turn"]) + _CALLS_TO_DRAW_LEVEL * self._lanes.turns_a_call(paths))
        work = self._lanes.work(paths, int(progress["turn"]))
        if progress["busy"]:
            return self._tally(self._mission(chunk), chunk, 0, work)
        return self._tally(mission, chunk, int(progress["done"]), work)
