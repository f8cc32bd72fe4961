"""The jobs whose kernels run one path in each SIMD lane."""

from collections.abc import Callable
from functools import partial

import numpy as np

from mmp_kernels import hot, pair
from mmp_kernels.baton import NO_BATON
from mmp_kernels.lanes import aligned
from mmp_kernels.sampling import ORIGIN, SHIFT
from mmp_kernels.streams import NEXT_PATH, NEXT_STREAM, wrapped
from mmp_kernels.tally import COUNT, DOWN, GROUPS, SLOT_BITS, SLOT_MASK, STATES, STEPS, UP, Tallies

from . import _driver
from ._driver import Chunk, Watch
from ._settings import Settings
from ._system import System
from ._tables import pack
from ._tally import Tally, collect, empty_tallies

_TURNS = 1 << 15
_LANES = np.arange(GROUPS)
_LANE_OFFSETS = _LANES * NEXT_PATH


class _LaneJob:
    first_round, multiple = 256, GROUPS
    cost: float
    _transitions_a_turn: int

    def __init__(self, system: System, settings: Settings, times: np.ndarray, from_new: bool) -> None:
        self.noun = "runs" if from_new else "cycles"
        self._system, self._tables = system, pack(system._laws, system._clock)
        self._key, self._curves, self._keep = settings.key, settings.curves, settings.keep
        self._times, self._from_new = times, from_new
        self._baton = NO_BATON if settings.baton is None else settings.baton

    def pieces(self, count: int) -> int:
        # Lanes that finish early wait for the last, so a lane should have many paths if there are enough.
        events = (self._system._rough_events + 2) * self.cost
        return _driver.pieces(count, events, least=min(GROUPS * 2048, max(count // 2, GROUPS * 16)))

    def _begin(self, chunk: Chunk, reals: int, words: int) -> tuple[Tallies, np.ndarray, np.ndarray]:
        """Tallies, and rows of reals and of words. Both kernels' words begin with tag, start and position."""
        lanes = aligned((reals + words) * GROUPS)
        rows = lanes[reals * GROUPS :].view(np.int64).reshape(words, GROUPS)
        rows[0], rows[1:3] = _LANES, _LANE_OFFSETS + wrapped(self._key + chunk.first * NEXT_PATH)
        return empty_tallies(3, self._times, self._curves, chunk.size * self._keep), lanes[: reals * GROUPS], rows

    def _turn(
        self, kernel: Callable[[int, int], int], chunk: Chunk, watch: Watch, tallies: Tallies, tags: np.ndarray
    ) -> tuple[int, int, int]:
        """Call the kernel until the chunk is done or the watch says stop. Returns the paths, turns and events."""
        done = turns = events = 0
        while True:
            turns, before = kernel(turns, turns + _TURNS), (done, events)
            tallies.sums[COUNT] = counts = (tags & SLOT_MASK) // GROUPS
            done, events = int(counts.sum()), int(turns * GROUPS * self._transitions_a_turn * self.cost)
            if not watch.go_on(done - before[0], events - before[1]) or done == chunk.size:
                return done, turns, events

    def _unfinished(self, chunk: Chunk, tallies: Tallies, tags: np.ndarray, times: np.ndarray) -> list[float]:
        unfinished = (tags & SLOT_MASK) < chunk.size
        tallies.sums[UP] += times * unfinished
        return times[unfinished].tolist()


class PairJob(_LaneJob):
    """A pair with one crew, on the kernel of Lemma 1."""

    cost, _transitions_a_turn = 0.045, 2

    def run(self, chunk: Chunk, watch: Watch) -> Tally:
        tallies, reals, words = self._begin(chunk, 4, 6)
        pairs = pair.Pairs(reals, words.ravel(), self._baton, chunk.size, self._from_new)
        standby = None if self._system.standby == "hot" else self._system._speed
        kernel, tags = partial(pair.run_pairs, self._tables, pairs, standby, tallies), words[0]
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


class FleetJob(_LaneJob):
    """A few hot units from new."""

    cost, _transitions_a_turn = 0.2, 1

    @staticmethod
    def fits(system: System) -> bool:
        plain = system.standby == "hot" and not system.switch_failure and system.shock is None
        return plain and system.units <= hot.MOST_UNITS

    def run(self, chunk: Chunk, watch: Watch) -> Tally:
        system, tables = self._system, self._tables
        tallies, reals, words = self._begin(chunk, hot.MARKS // GROUPS + system.units, 10)
        words[hot.REPAIR_AT // GROUPS] = words[1] + NEXT_STREAM
        words[hot.REPAIR_LAW // GROUPS] = 4 * system.units
        units, lives, repairs = np.arange(system.units), len(system._lives), len(system._repairs)
        # A lane with an empty queue asks for the repair of unit 0, so every index is a real law.
        law = np.concatenate([units % lives, lives + units % repairs])
        laws = np.column_stack([tables.laws[law][:, [ORIGIN, SHIFT]], tables.scales[law].view(np.int64), law])
        fleet = hot.Fleet(
            reals,
            words.ravel(),
            self._baton,
            chunk.size,
            system.units,
            system._spares,
            system.crews,
            laws.ravel().view(float),
        )
        kernel = partial(hot.run_fleet, tables, fleet, not system._like, tallies)
        done, _, events = self._turn(kernel, chunk, watch, tallies, words[0])
        ages = self._unfinished(chunk, tallies, words[0], reals[hot.TIME :][:GROUPS]) if done < chunk.size else []
        return collect(tallies, done, events, 0, ages)
