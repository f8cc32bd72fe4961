"""The job for a pair with one crew, on the kernel of Lemma 1."""

import numpy as np

from mmp._laws.singles import pack_singles
from mmp._laws.tables import pack
from mmp._models.plant_spec import PlantSpec
from mmp._models.rules import Rule, rule_set
from mmp._running import driver
from mmp._running.budget import Monitor
from mmp._running.driver import Chunk
from mmp._running.settings import Settings
from mmp._running.tally import Tally, collect, empty_tallies
from mmp_kernels import pair
from mmp_kernels.sampling.streams import NEXT_PATH, wrapped
from mmp_kernels.tally import GROUPS, SLOT_MASK, STATES, UP
from mmp_kernels.tools.gil import NO_GIL_FLAG
from mmp_kernels.tools.lanes import aligned

_TURNS = 1 << 15
"""The turns between two returns to Python: some 10 ms, so that Ctrl-C is prompt."""
_HANDLED = rule_set((Rule.COLD_SPARES, Rule.WARM_SPARES, Rule.QUEUE, Rule.STANDSTILL))


def fits(spec: PlantSpec, from_new: bool) -> bool:
    """Whether it is the pair of Lemma 1, which holds until the first failure, and with one crew for ever."""
    if not spec.rules <= _HANDLED:
        return False
    return (spec.block.units, spec.block.required) == (2, 1) and (from_new or spec.block.crews == 1)


class PairJob:
    first_round, multiple = 256, GROUPS
    cost = 0.045  # measured: 1.7 ns a transition, where the scalar kernel takes 38

    def __init__(self, spec: PlantSpec, settings: Settings, times: np.ndarray, from_new: bool) -> None:
        self.noun = "runs" if from_new else "cycles"
        self._block, self._tables = spec.block, pack(spec.laws, spec.clock)
        self._singles, self._settings = pack_singles(spec.laws), settings.local()
        self._times, self._from_new = times, from_new

    def chunk_count(self, count: int) -> int:
        if count <= GROUPS * 16:
            return 1
        # Lanes that finish early wait for the last, so a lane should have many paths if there are enough.
        events = (self._block.rough_events + 2) * self.cost
        return driver.chunk_count(count, events / driver.LARGER, least=min(GROUPS * 2048, max(count // 2, GROUPS * 16)))

    def run(self, chunk: Chunk, monitor: Monitor) -> Tally:
        settings = self._settings
        tallies = empty_tallies(3, self._times, settings.curves, chunk.size * settings.keep)
        real, word = (np.float64, np.int64) if self._singles is None else (np.float32, np.int32)
        lanes = aligned(pair.ROOM + 4 * GROUPS)
        draws, cells = lanes[pair.ROOM :].view(real), lanes[pair.ROOM + 2 * GROUPS :].view(word)
        gil_flag = NO_GIL_FLAG if settings.gil_flag is None else settings.gil_flag
        position = wrapped(settings.key + chunk.first * NEXT_PATH)
        pairs = pair.Pairs(lanes, lanes.view(np.int64), draws, cells, gil_flag, position, chunk.size, self._from_new)
        standby = None if self._block.hot else self._block.speed
        done = turns = events = 0
        while done < chunk.size:
            before = done, events
            turns, done = pair.run_pairs(self._tables, self._singles, pairs, standby, tallies, turns, turns + _TURNS)
            events = int(turns * GROUPS * 2 * self.cost)
            if not monitor.go_on(done - before[0], events - before[1]):
                break
        ages = []
        if done < chunk.size:
            unfinished = (pairs.words[pair.TAG :][:GROUPS] & SLOT_MASK) < chunk.size
            times = lanes[pair.TIME :][:GROUPS]
            tallies.sums[[UP, STATES + 2]] += times * unfinished  # what is not in state 0 is in state 1
            ages = times[unfinished].tolist()
        longest = int(np.flatnonzero(tallies.step_counts[: turns + 1]).max(initial=0)) if settings.curves else 0
        return collect(tallies, done, events, longest, ages)
