"""The job for a pair with one crew, on the kernel of Lemma 1."""

import numpy as np

from mmp_kernels import pair
from mmp_kernels.lanes import aligned
from mmp_kernels.tally import COUNT, DOWN, GROUPS, STATES, STEPS, UP

from . import _driver
from ._settings import Settings
from ._system import System, rough_events
from ._tables import pack
from ._tally import Tally, collect, empty_tallies

_TURNS = 1 << 15
_STEPS_AN_EVENT = 6
"""Steps of this kernel in the time of one transition of the general kernel."""
_LANES = np.arange(GROUPS)


class PairJob:
    first_round = 256

    def __init__(self, system: System, settings: Settings, times: np.ndarray, from_new: bool) -> None:
        self.noun = "runs" if from_new else "cycles"
        self._tables = pack(system._laws, system._clock)
        self._standby = None if system.standby == "hot" else system._speed
        self._events = rough_events(system) / 2 / _STEPS_AN_EVENT
        self._key, self._curves, self._keep = settings.key, settings.curves, settings.keep
        self._times, self._from_new = times, from_new

    def chunk_size(self, count: int) -> int:
        # Lanes that finish early wait for the last, so a lane should have many cycles if there are enough.
        return _driver.chunk_size(count, self._events, least=min(GROUPS * 2048, max(count // 2, GROUPS * 16)))

    def run(self, first: int, size: int, watch: _driver.Watch) -> Tally:
        tallies = empty_tallies(3, self._times, self._curves, size * self._keep)
        lanes = aligned((10, GROUPS))
        reals, words = lanes[:4], lanes[4:].view(np.int64)
        words[pair.SLOT] = _LANES
        pairs = pair.Pairs(reals.ravel(), words.ravel(), self._key, first, size, self._from_new)
        done = turns = 0
        while True:
            taken = pair.run_pairs(self._tables, pairs, self._standby, tallies, _TURNS)
            counts = words[pair.SLOT] // GROUPS
            before, done, turns = done, int(counts.sum()), turns + taken
            if not watch.go_on(done - before, taken * GROUPS // _STEPS_AN_EVENT) or done == size:
                break
        sums, steps, ages = tallies.sums, words[pair.ALL_STEPS], []
        if done < size:
            unfinished = words[pair.SLOT] < size
            sums[UP] += reals[pair.TIME] * unfinished
            steps = steps + words[pair.STEP] * unfinished
            ages = reals[pair.TIME, unfinished].tolist()
        # The kernel sums what it must. Each step enters states 0 and 1, and each failure states 2 and 1.
        sums[COUNT], sums[STEPS] = counts, steps
        sums[STATES + 1 :] = steps, sums[UP] - sums[STATES], steps + counts, sums[DOWN], counts
        return collect(tallies, done, turns * GROUPS // _STEPS_AN_EVENT, turns, ages)
