"""The jobs of the lane kernel, for a block of up to 64 units."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from mmp._models.block import Block
from mmp._models.plant_spec import PlantSpec
from mmp._running import driver
from mmp._running.driver import Chunk, Watch
from mmp._running.settings import Settings
from mmp._running.tally import MOST_GROUPED_TIMES, Tally, add_lane_moments, collect, empty_tallies
from mmp_kernels.blocks import cycles, missions, state, turns
from mmp_kernels.blocks.starts import BIRTHS
from mmp_kernels.sampling.draws import ORIGIN, SHIFT
from mmp_kernels.tally import COARSE_BINS, COUNT, DOWN, GROUPS, STATES, STEPS, UP, Tallies
from mmp_kernels.tools.baton import NO_BATON
from mmp_kernels.tools.lanes import WIDTH, aligned

from .missions import Missions
from .packing import pack_block
from .warm_up import Settling

_WORK_A_CALL = 1 << 18
"""Between two returns to Python: some 10 ms, so that Ctrl-C is prompt."""
_TIE = 2.0**-42
"""Of the longest mean: sixteen times what labelling takes off a mark."""
_LAW = np.dtype([("origin", "i8"), ("shift", "i8"), ("scale", "f8"), ("law", "i8")])
_NO_REALS = np.empty(0)
_NO_SPREAD = cycles.Spread(np.empty(0, np.uint32), np.empty((4, 0)), _NO_REALS)


def fits(block: Block) -> bool:
    return block.units <= state.MOST_UNITS


def _cost(block: Block) -> float:
    """Measured: 4 ns a transition and 0.15 more for each unit, where the general kernel takes 38."""
    return 0.1 + 0.004 * block.units


def _order_matters(block: Block) -> bool:
    """Among like units, waiting and cold ones are all the same."""
    several_spares = block.spares > 1 and not block.roleless
    if block.like:
        return several_spares and not block.cold
    return several_spares or block.units > block.crews + 1


def _tie(spec: PlantSpec) -> float:
    if not spec.has_atoms(in_cycle=False):
        return 0.0
    return _TIE * max(law.mean() for law in spec.block.timed_laws if law._atoms()[0].size) / spec.clock.unit or 1e-300


def _as_reals(laws: list[tuple[int, int, float, int]]) -> np.ndarray:
    return np.array(laws, _LAW).view(float)


class _Lanes:
    """Makes the lanes of each chunk, and turns them."""

    def __init__(self, spec: PlantSpec, key: int, restored: bool = False) -> None:
        block = spec.block
        self._rules, self.tables = pack_block(spec, key)
        self.cost = _cost(block)
        self._tie, self._ordered = _tie(spec), _order_matters(block)
        self._spoiling = min(int(block.switch_failure * 2**63), 2**63 - 1)
        rules, scales = self._rules, self.tables.scales.tolist()
        rows = [(row[ORIGIN], row[SHIFT], scales[law], law) for law, row in enumerate(self.tables.laws.tolist())]
        laws = [(rows[u * rules.life_step], rows[rules.repair + u * rules.repair_step]) for u in range(block.units)]
        self._laws = _NO_REALS if block.like else _as_reals([row for both in (*laws, laws[0]) for row in both])
        first = [life for life, _ in laws]
        for unit in range(block.required if restored else rules.running, block.units):
            origin, shift, scale, law = first[unit]
            first[unit] = laws[unit][1] if restored else (origin, shift, scale / (block.speed or 1), law)
        self._first_laws = _as_reals(first)

    def new(self, chunk: Chunk) -> tuple[state.Paths, np.ndarray]:
        by_unit = (self._rules.units + 1) * GROUPS
        reals, words = state.MARKS + by_unit, state.UNITS_AT + by_unit
        memory = aligned(reals + words + BIRTHS + by_unit * self._ordered, np.int64)
        paths = state.Paths(
            self._rules,
            memory[:reals].view(float),
            memory[reals : reals + words],
            memory[reals + words + BIRTHS :],
            self._laws,
            self._first_laws,
            memory[reals + words : reals + words + BIRTHS],
            min(-(-chunk.size // WIDTH) * WIDTH, GROUPS),
            self._tie,
            self._spoiling,
        )
        record = np.zeros(1, turns.COURSE)
        record["first"], record["size"] = chunk.first, chunk.size
        return paths, record

    def work(self, paths: state.Paths, count: int) -> int:
        return int(count * paths.lanes * self.cost)

    def turn(self, kernel: Callable[[int], None], paths: state.Paths, course: Any, watch: Watch) -> bool:
        """Call the kernel until it has nothing left to do, and say whether there was time to."""
        budget = int(_WORK_A_CALL / (paths.lanes * self.cost))
        while True:
            turn, done = int(course["turn"]), int(course["done"])
            kernel(turn + budget)
            finished = not (course["busy"] or course["left"])
            if not watch.go_on(int(course["done"]) - done, self.work(paths, int(course["turn"]) - turn)) or finished:
                return finished


class CycleJob:
    """Cycles, or runs to the first failure. Where cycles depend on each other, each lane is a replication."""

    multiple = GROUPS

    def __init__(self, spec: PlantSpec, settings: Settings, times: np.ndarray, from_new: bool) -> None:
        self.noun = "runs" if from_new else "cycles"
        self._spec, self._settings = spec, settings
        self._times = times
        self._lanes = _Lanes(spec, settings.key, restored=not from_new and spec.block.regenerates)
        self.cost = self._lanes.cost
        self._mode = cycles.FROM_NEW if from_new else cycles.FROM_RESTORATIONS
        self.first_round = 256
        self._settling = None
        if not from_new and not spec.block.regenerates:
            self._mode, self.first_round = cycles.IN_REPLICATIONS, 16 * GROUPS
            self._settling = Settling(spec)

    def chunk_count(self, count: int) -> int:
        block = self._spec.block
        events = (block.rough_events + block.units) * self.cost
        if self._settling is None:
            # Lanes that finish early wait for the last, so a lane should have many paths if there are enough.
            return driver.chunk_count(count, events, least=min(GROUPS * 512, max(count // 2, GROUPS * 16)))
        # Each lane warms up, and then waits some five cycles for the others at the end of either half.
        warm_up = 2 * block.failure_pace * self._settling.time * self._spec.clock.unit * self.cost
        wasted = GROUPS * (warm_up + 10 * events)
        # A chunk wastes 2% on that, or more once it takes seconds; and it is worth a call, at 40 ms.
        work = max(min(50 * wasted, max(3 * wasted, 2**26)), 2**20)
        number = math.ceil(count / min(work / events, 2**26))
        return number + (number > 1 and number % 2)

    def run(self, chunk: Chunk, watch: Watch) -> Tally:
        settings, lanes = self._settings, self._lanes
        paths, record = lanes.new(chunk)
        course = record[0]
        course["mode"] = self._mode
        replications = self._settling is not None
        curves = settings.curves or (replications and self._times.size > MOST_GROUPED_TIMES)
        kept = chunk.size * settings.keep
        tallies = empty_tallies(self._spec.states + 1, self._times, curves, 0 if replications else kept)
        spread = _NO_SPREAD
        if self._settling is not None:
            spread = cycles.Spread(
                np.zeros(3 * COARSE_BINS * GROUPS * curves, np.uint32),
                np.empty((4, kept)),
                self._settling.first_shocks(settings.key, chunk.serial, GROUPS),
            )
        baton = NO_BATON if settings.baton is None else settings.baton
        kernel = partial(cycles.run_cycles, paths, lanes.tables, record, tallies, spread, baton)
        if self._settling is None:
            lanes.turn(kernel, paths, course, watch)
            return self._tally(chunk, paths, course, tallies)

        course["first"], course["warm_up"] = chunk.serial * GROUPS, self._settling.time
        course["warming"], course["left"] = True, chunk.size // 2
        whole = lanes.turn(kernel, paths, course, watch)
        first_half = tallies.sums[[COUNT, UP]]
        if whole:
            course["left"] = chunk.size - chunk.size // 2
            lanes.turn(kernel, paths, course, watch)
        tally = self._tally(chunk, paths, course, tallies)
        if kept:
            ended = spread.kept[:, : tally.paths]
            tally.kept = [ended[:-1, np.argsort(ended[-1], kind="stable")]]
        add_lane_moments(tally, spread.counts.reshape(3, -1, GROUPS))
        tally.reals["first half"] = first_half
        tally.settling = lanes.work(paths, int(course["warmed"]))
        return tally

    def _tally(self, chunk: Chunk, paths: state.Paths, course: Any, tallies: Tallies) -> Tally:
        done, sums, ages = int(course["done"]), tallies.sums[:-2], []
        if done < chunk.size:
            up, down = (paths.reals[row:][:GROUPS] for row in (state.UP_TIME, state.DOWN_TIME))
            unfinished = (paths.words[state.SLOT :][:GROUPS] != turns.IDLE) & (np.arange(GROUPS) < paths.lanes)
            if self._settling and not course["restored"] and not chunk.serial:
                # Lanes that have never failed tell that much. One chunk is enough, as there may be nothing else.
                unfinished = np.arange(GROUPS) < paths.lanes
                sums[STATES] = (up + down) * unfinished
            sums[[UP, DOWN, STEPS]] += np.array([up, down, paths.words[state.STEPS :][:GROUPS]]) * unfinished
            ages = up[unfinished].tolist()
        work = self._lanes.work(paths, int(course["turn"]))
        return collect(tallies._replace(sums=sums), done, work, int(course["longest"]), ages)


class MissionJob(Missions):
    multiple = GROUPS

    def __init__(self, spec: PlantSpec, settings: Settings, times: np.ndarray, absorb: bool) -> None:
        super().__init__(spec, settings, times, absorb)
        self._lanes = _Lanes(spec, settings.key)
        self.cost = self._lanes.cost
        self._baton = NO_BATON if settings.baton is None else settings.baton

    def run(self, chunk: Chunk, watch: Watch) -> Tally:
        paths, record = self._lanes.new(chunk)
        mission = self._mission(chunk)
        kernel = partial(missions.run_missions, paths, self._lanes.tables, record, mission, self._baton)
        whole = self._lanes.turn(kernel, paths, record[0], watch)
        work = self._lanes.work(paths, int(record["turn"][0]))
        # Broken-off runs have left their traces, so then none counts.
        return self._tally(mission if whole else self._mission(chunk), chunk, chunk.size * whole, work)
