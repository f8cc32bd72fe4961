"""The jobs that run a ``Process``."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from mmp._jobs.missions import Missions
from mmp._jobs.warm_up import warm_up_time
from mmp._laws.tables import pack
from mmp._models.process.spec import ProcessSpec
from mmp._running import driver
from mmp._running.budget import Monitor
from mmp._running.driver import Chunk
from mmp._running.settings import Settings
from mmp._running.tally import Tally, add_replication_moments, collect, empty_tallies
from mmp_kernels.process import loops, user_step
from mmp_kernels.process.loops import ELAPSED, FRESH, LIMIT, START, TAG, UP_TIME
from mmp_kernels.process.user_step import MARKS, NEXT_STATE, POSITION, STATE, WAIT
from mmp_kernels.sampling.streams import NEXT_PATH, wrapped
from mmp_kernels.scalar.paths import SKIPPED
from mmp_kernels.tally import COUNT, DOWN, GROUPS, SLOT_MASK, STATES, STEP_BINS, UP, UP_SQUARED, Tallies
from mmp_kernels.tools.lanes import aligned

_TURNS = 1 << 11
"""The turns between two returns to Python: a millisecond or so, for a step of the usual length."""
_COST = 0.15
"""Measured for the hot pair as a process: 5 ns a transition, where the scalar kernel takes 38."""
_LANES = np.arange(GROUPS)
_REPLICATIONS = 32
"""The fewest chunks of a long run. The spread between chunks gives the errors of its curves."""


class Lanes:
    """One chunk's lanes, all new. Lane j has the slots from ``(j - first) % GROUPS`` on, and starts on ``paths[j]``."""

    def __init__(self, spec: ProcessSpec, key: int, chunk: Chunk, own_paths: bool) -> None:
        self._spec = spec
        self.tables = pack(spec.laws)
        self.events = 0
        self._loop = spec.loop
        self.lane_state = w = loops.LaneState(
            step=user_step.address_of(self._loop),
            parameters=np.array(list(spec.parameters.values()), float),
            down=np.bincount(spec.down, minlength=spec.states).astype(float),
            start=float(spec.start),
            first_marks=np.array(spec.stand_in_marks, float),
            first_laws=np.array(spec.first_laws, np.int64),
            per_unit=1 / spec.clock.unit,
            lanes=aligned(MARKS + (2 * len(spec.marks) + len(spec.laws)) * GROUPS),
            reals=aligned(6 * GROUPS),
            words=aligned(6 * GROUPS, np.int64),
        )
        self.first_slots = (_LANES - chunk.first) % GROUPS
        paths = chunk.serial * GROUPS + _LANES if own_paths else chunk.first + self.first_slots
        self.word(START)[:] = w.lanes[POSITION:][:GROUPS].view(np.int64)[:] = paths * NEXT_PATH + wrapped(key)
        self.word(FRESH)[:], w.lanes[STATE:][:GROUPS] = 1, w.start
        w.lanes[MARKS:][: w.first_marks.size * GROUPS] = np.repeat(w.first_marks, GROUPS)

    def word(self, row: int) -> np.ndarray:
        return self.lane_state.words[row:][:GROUPS]

    def real(self, row: int) -> np.ndarray:
        return self.lane_state.reals[row:][:GROUPS]

    @property
    def done(self) -> np.ndarray:
        return (self.word(TAG) & SLOT_MASK) // GROUPS

    @property
    def busy(self) -> np.ndarray:
        return (self.word(TAG) & SLOT_MASK) < self.word(LIMIT)

    def run(self, kernel: Callable[[int], int], limit: int | np.ndarray, monitor: Monitor, counts: bool = True) -> bool:
        """Run every lane's slots below ``limit``, and say whether there was time to."""
        self.word(TAG)[:], self.real(ELAPSED)[:] = self.first_slots, 0
        return self.go_on(kernel, limit, monitor, counts)

    def go_on(
        self, kernel: Callable[[int], int], limit: int | np.ndarray, monitor: Monitor, counts: bool = True
    ) -> bool:
        """``run`` from the slots that the lanes have reached."""
        self.word(LIMIT)[:] = limit
        while self.busy.any():
            before = self.done.sum()
            work = int(self.checked(partial(kernel, _TURNS)) * GROUPS * _COST)
            self.events += work
            if not monitor.go_on(int(self.done.sum() - before) * counts, work):
                break
        return not self.busy.any()

    def checked(self, call: Callable[[], int]) -> int:
        """Call the kernel, and explain any invalid value that the user's step function returned."""
        name = self._spec.step.__name__
        try:
            turns = call()
        except IndexError as error:
            raise ValueError(
                f"{name} used a mark or an index out of range; len(marks) is {len(self._spec.marks)}"
            ) from error
        if turns >= 0:
            return turns
        row = self.lane_state.lanes[np.argmax(self.word(FRESH) == loops.FAULT) :: GROUPS].tolist()
        size = len(self._spec.marks)
        (state, after, wait) = (row[at // GROUPS] for at in (STATE, NEXT_STATE, WAIT))
        old, new = (tuple(row[MARKS // GROUPS + i * size :][:size]) for i in (0, 1))
        fault = f"the marks {new}; a mark must not be NaN"
        if not (after.is_integer() and 0 <= after < self._spec.states):
            fault = f"the next state {after:g}; states are the whole numbers 0 to {self._spec.states - 1}"
        elif not 0 <= wait < math.inf:
            fault = f"the duration {wait}; it must be a finite number from 0 up"
        raise ValueError(f"in state {state:g} with marks {old}, {name} returned {fault}")


class CycleJob:
    """Runs to the first failure, or cycles. Nothing is known of regeneration, so each lane is a replication."""

    multiple, cost = 1, _COST

    def __init__(
        self, spec: ProcessSpec, settings: Settings, times: np.ndarray, from_new: bool, horizon: float = math.inf
    ) -> None:
        self.noun, self.first_round = ("runs", 256) if from_new else ("cycles", _REPLICATIONS * GROUPS)
        self._spec = spec
        self._times = times
        self._from_new, self._horizon = from_new, horizon
        self._key = settings.key
        self._curves = settings.curves
        self._keep = settings.keep
        self._warm_up = 0.0 if from_new else warm_up_time(spec)

    def chunk_count(self, count: int) -> int:
        least = min(GROUPS * 1024, max(count // 8, GROUPS * 4))
        return driver.chunk_count(count, 1.0, least) if self._from_new else max(_REPLICATIONS, -(-count // 2**21))

    def run(self, chunk: Chunk, monitor: Monitor) -> Tally:
        lanes = Lanes(self._spec, self._key, chunk, own_paths=not self._from_new)

        def kernel(tallies: Tallies, until: float = math.inf) -> Callable[[int], int]:
            return partial(
                loops.run_cycles,
                lanes.tables,
                lanes.lane_state,
                chunk.first,
                self._from_new,
                until,
                self._horizon,
                tallies,
            )

        tallies = empty_tallies(self._spec.states, self._times, self._curves, chunk.size * self._keep)
        ready = True
        if not self._from_new:  # the three phases of ``mmp_kernels.scalar.paths``
            scratch = empty_tallies(self._spec.states, np.empty(0), False, 0)
            used = lanes.first_slots < chunk.size
            for phase in range(3):
                limit = GROUPS * (lanes.done + SKIPPED) if phase == 2 else SLOT_MASK - GROUPS
                until = math.inf if phase == 2 else max(self._warm_up, 5e-324)
                if not (ready := lanes.run(kernel(scratch, until), limit * used, monitor, counts=False)):
                    break
        settling = lanes.events
        first_half, down = np.zeros((2, GROUPS)), lanes.lane_state.down > 0
        if ready:
            half = 0 if self._from_new else chunk.size // (2 * GROUPS) * GROUPS
            if lanes.run(kernel(tallies), half, monitor):
                first_half[:] = lanes.done, tallies.sums[STATES::2][~down].sum(axis=0)
                lanes.go_on(kernel(tallies), chunk.size, monitor)
            tallies.sums[COUNT] = lanes.done
        # A broken-off warm-up tells only that its lanes have not failed, and is used if none ever has.
        unfinished = lanes.busy & (ready or not scratch.sums[UP_SQUARED].any())
        times = tallies.sums[STATES::2]
        if not ready and unfinished.any():
            times[:] = scratch.sums[STATES::2]
        tallies.sums[UP] = times[~down].sum(axis=0)
        tallies.sums[DOWN] = times[down].sum(axis=0)
        longest = STEP_BINS if tallies.step_counts[1024:].any() else 1024
        paths = int(tallies.sums[COUNT].sum())
        ages = lanes.real(UP_TIME)[unfinished].tolist()
        tally = collect(tallies, paths, lanes.events, longest, ages)
        if not self._from_new:
            add_replication_moments(tally)
            tally.reals["first half"] = first_half
            tally.settling, tally.unsettled = settling, not (ready or phase or chunk.serial)
        return tally


class MissionJob(Missions):
    _spec: ProcessSpec
    cost = _COST

    def run(self, chunk: Chunk, monitor: Monitor) -> Tally:
        lanes = Lanes(self._spec, self._key, chunk, own_paths=False)
        mission = self._mission(chunk)
        whole = lanes.run(partial(loops.run_missions, lanes.tables, lanes.lane_state, mission), chunk.size, monitor)
        # Broken-off runs have left their traces, so then none counts.
        return self._tally(mission if whole else self._mission(chunk), chunk, chunk.size * whole, lanes.events)


def trace_columns(spec: ProcessSpec, key: int, events: int) -> dict[str, np.ndarray]:
    lanes = Lanes(spec, key, Chunk(0, 1, 0), own_paths=False)
    log = np.empty((events + 1, loops.LOGGED_MARKS + len(spec.marks)))
    lanes.word(LIMIT)[0] = 1
    for first in range(0, len(log), 1 << 16):
        lanes.checked(partial(loops.run_trace, lanes.tables, lanes.lane_state, log[first : first + (1 << 16)]))
    # The first turn only draws the marks, so its row is left out.
    state, after = log[1:, [loops.LOGGED_STATE, loops.LOGGED_NEXT]].T.astype(np.int64)
    up = lanes.lane_state.down == 0
    columns = {"state": state, "up": up[state], "duration": log[1:, loops.LOGGED_WAIT], "next_state": after}
    marks = {f"mark_{i}": column for i, column in enumerate(log[1:, loops.LOGGED_MARKS :].T)}
    return columns | {"stepped": (after < state) & up[after]} | marks
