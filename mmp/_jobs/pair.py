"""The job for a pair with one crew, on the kernel of Lemma 1."""

import numpy as np

from mmp._laws.tables import pack
from mmp._models.plant_spec import PlantSpec
from mmp._running import driver
from mmp._running.driver import Chunk, Watch
from mmp._running.settings import Settings
from mmp._running.tally import Tally, collect, empty_tallies
from mmp_kernels import pair
from mmp_kernels.sampling.streams import NEXT_PATH, wrapped
from mmp_kernels.tally import COUNT, DOWN, GROUPS, SLOT_BITS, SLOT_MASK, STATES, STEPS, UP
from mmp_kernels.tools.baton import NO_BATON
from mmp_kernels.tools.lanes import aligned

_TURNS = 1 << 15
"""Between two returns to Python: some 10 ms, so that Ctrl-C is prompt."""
_LANES = np.arange(GROUPS)
_LANE_OFFSETS = _LANES * NEXT_PATH


class PairJob:
    first_round, multiple = 256, GROUPS
    cost = 0.045  # measured: 1.7 ns a transition, where the general kernel takes 38

    def __init__(self, spec: PlantSpec, settings: Settings, times: np.ndarray, from_new: bool) -> None:
        self.noun = "runs" if from_new else "cycles"
        self._block, self._tables = spec.block, pack(spec.laws, spec.clock)
        self._settings = settings
        self._times, self._from_new = times, from_new

    def chunk_count(self, count: int) -> int:
        # Lanes that finish early wait for the last, so a lane should have many paths if there are enough.
        events = (self._block.rough_events + 2) * self.cost
        return driver.chunk_count(count, events, least=min(GROUPS * 2048, max(count // 2, GROUPS * 16)))

    def run(self, chunk: Chunk, watch: Watch) -> Tally:
        settings = self._settings
        tallies = empty_tallies(3, self._times, settings.curves, chunk.size * settings.keep)
        lanes = aligned(10 * GROUPS)
        reals, words = lanes[: 4 * GROUPS], lanes[4 * GROUPS :].view(np.int64)
        tags = words[pair.TAG :][:GROUPS]
        tags[:] = _LANES
        words[pair.START :][:GROUPS] = words[pair.POSITION :][:GROUPS] = _LANE_OFFSETS + wrapped(
            settings.key + chunk.first * NEXT_PATH
        )
        baton = NO_BATON if settings.baton is None else settings.baton
        pairs = pair.Pairs(reals, words, baton, chunk.size, self._from_new)
        standby = None if self._block.hot else self._block.speed
        sums = tallies.sums
        done = turns = events = 0
        while done < chunk.size:
            turns, before = pair.run_pairs(self._tables, pairs, standby, tallies, turns, turns + _TURNS), (done, events)
            sums[COUNT] = counts = (tags & SLOT_MASK) // GROUPS
            done = int(counts.sum())
            events = int(turns * GROUPS * 2 * self.cost)
            if not watch.go_on(done - before[0], events - before[1]):
                break
        steps, ages = words[pair.ENDED :][:GROUPS] - sums[COUNT], []
        if done < chunk.size:
            unfinished, times = (tags & SLOT_MASK) < chunk.size, reals[pair.TIME :][:GROUPS]
            sums[UP] += times * unfinished
            steps += (tags >> SLOT_BITS) * unfinished
            ages = times[unfinished].tolist()
        # The kernel sums only what it must. Each step enters states 0 and 1, and each failure states 2 and 1.
        sums[STEPS] = steps
        sums[STATES + 1 :] = steps, sums[UP] - sums[STATES], steps + sums[COUNT], sums[DOWN], sums[COUNT]
        return collect(tallies, done, events, turns, ages)
