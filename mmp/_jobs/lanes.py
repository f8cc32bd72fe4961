"""The jobs whose kernels run one path in each SIMD lane."""

from collections.abc import Callable
from functools import partial

import numpy as np

from mmp._laws.tables import pack
from mmp._models.block import Block
from mmp._models.plant_spec import PlantSpec
from mmp._running import driver
from mmp._running.driver import Chunk, Watch
from mmp._running.settings import Settings
from mmp._running.tally import Tally, collect, empty_tallies
from mmp_kernels import hot, pair
from mmp_kernels.sampling.draws import ORIGIN, SHIFT
from mmp_kernels.sampling.streams import NEXT_PATH, NEXT_STREAM, wrapped
from mmp_kernels.tally import COUNT, DOWN, GROUPS, SLOT_BITS, SLOT_MASK, STATES, STEPS, UP, Tallies
from mmp_kernels.tools.baton import NO_BATON
from mmp_kernels.tools.lanes import aligned

_TURNS = 1 << 15
"""Between two returns to Python: some 10 ms, so that Ctrl-C is prompt."""
_TAG, _START, _POSITION = range(3)
"""The first rows of both kernels' words."""
_LANES = np.arange(GROUPS)
_LANE_OFFSETS = _LANES * NEXT_PATH


class _LaneJob:
    first_round, multiple = 256, GROUPS
    cost: float
    _transitions_a_turn: int

    def __init__(self, spec: PlantSpec, settings: Settings, times: np.ndarray, from_new: bool) -> None:
        self.noun = "runs" if from_new else "cycles"
        self._spec, self._tables = spec, pack(spec.laws, spec.clock)
        self._key = settings.key
        self._curves = settings.curves
        self._keep = settings.keep
        self._times, self._from_new = times, from_new
        self._baton = NO_BATON if settings.baton is None else settings.baton

    def chunk_count(self, count: int) -> int:
        # Lanes that finish early wait for the last, so a lane should have many paths if there are enough.
        events = (self._spec.block.rough_events + 2) * self.cost
        return driver.chunk_count(count, events, least=min(GROUPS * 2048, max(count // 2, GROUPS * 16)))

    def _begin(self, chunk: Chunk, reals: int, words: int) -> tuple[Tallies, np.ndarray, np.ndarray]:
        """Tallies, and rows of reals and of words."""
        lanes = aligned((reals + words) * GROUPS)
        rows = lanes[reals * GROUPS :].view(np.int64).reshape(words, GROUPS)
        rows[_TAG] = _LANES
        rows[[_START, _POSITION]] = _LANE_OFFSETS + wrapped(self._key + chunk.first * NEXT_PATH)
        return empty_tallies(3, self._times, self._curves, chunk.size * self._keep), lanes[: reals * GROUPS], rows

    def _turn(
        self, kernel: Callable[[int, int], int], chunk: Chunk, watch: Watch, tallies: Tallies, tags: np.ndarray
    ) -> tuple[int, int, int]:
        """Call the kernel until the chunk is done or the watch says stop. Returns the paths, turns and events."""
        done = turns = events = 0
        while True:
            turns, before = kernel(turns, turns + _TURNS), (done, events)
            tallies.sums[COUNT] = counts = (tags & SLOT_MASK) // GROUPS
            done = int(counts.sum())
            events = int(turns * GROUPS * self._transitions_a_turn * self.cost)
            if not watch.go_on(done - before[0], events - before[1]) or done == chunk.size:
                return done, turns, events

    def _unfinished(self, chunk: Chunk, tallies: Tallies, tags: np.ndarray, times: np.ndarray) -> list[float]:
        unfinished = (tags & SLOT_MASK) < chunk.size
        tallies.sums[UP] += times * unfinished
        return times[unfinished].tolist()


class PairJob(_LaneJob):
    """A pair with one crew, on the kernel of Lemma 1."""

    cost = 0.045  # measured: 1.7 ns a transition, where the general kernel takes 38
    _transitions_a_turn = 2

    def run(self, chunk: Chunk, watch: Watch) -> Tally:
        tallies, reals, words = self._begin(chunk, 4, 6)
        pairs = pair.Pairs(reals, words.ravel(), self._baton, chunk.size, self._from_new)
        standby = None if self._spec.block.hot else self._spec.block.speed
        kernel = partial(pair.run_pairs, self._tables, pairs, standby, tallies)
        tags = words[_TAG]
        done, turns, events = self._turn(kernel, chunk, watch, tallies, tags)
        sums, ages = tallies.sums, []
        steps = words[pair.ENDED // GROUPS] - sums[COUNT]
        if done < chunk.size:
            ages = self._unfinished(chunk, tallies, tags, reals[pair.TIME :][:GROUPS])
            steps += (tags >> SLOT_BITS) * ((tags & SLOT_MASK) < chunk.size)
        # The kernel sums only what it must. Each step enters states 0 and 1, and each failure states 2 and 1.
        sums[STEPS] = steps
        sums[STATES + 1 :] = steps, sums[UP] - sums[STATES], steps + sums[COUNT], sums[DOWN], sums[COUNT]
        return collect(tallies, done, events, turns, ages)


class HotJob(_LaneJob):
    """A few hot units from new."""

    cost = 0.2  # measured: 5 to 10 ns
    _transitions_a_turn = 1

    @staticmethod
    def fits(block: Block) -> bool:
        return block.roleless and block.shock is None and block.units <= hot.MOST_UNITS

    def run(self, chunk: Chunk, watch: Watch) -> Tally:
        spec, tables = self._spec, self._tables
        tallies, reals, words = self._begin(chunk, hot.MARKS // GROUPS + spec.block.units, 10)
        words[hot.REPAIR_AT // GROUPS] = words[_START] + NEXT_STREAM
        words[hot.REPAIR_LAW // GROUPS] = 4 * spec.block.units
        units = np.arange(spec.block.units)
        lives = len(spec.block.lives)
        repairs = len(spec.block.repairs)
        # A lane with an empty queue asks for the repair of unit 0, so every index is a real law.
        law = np.concatenate([units % lives, lives + units % repairs])
        laws = np.column_stack([tables.laws[law][:, [ORIGIN, SHIFT]], tables.scales[law].view(np.int64), law])
        lanes = hot.HotLanes(
            reals,
            words.ravel(),
            self._baton,
            chunk.size,
            spec.block.units,
            spec.block.spares,
            spec.block.crews,
            laws.ravel().view(float),
        )
        kernel = partial(hot.run_hot, tables, lanes, not spec.block.like, tallies)
        done, _, events = self._turn(kernel, chunk, watch, tallies, words[_TAG])
        ages = self._unfinished(chunk, tallies, words[_TAG], reals[hot.TIME :][:GROUPS]) if done < chunk.size else []
        return collect(tallies, done, events, 0, ages)
