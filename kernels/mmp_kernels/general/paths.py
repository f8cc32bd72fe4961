"""Following a system: cycle by cycle, over a mission, or event by event.

Each function takes a ``Progress`` record and does at most ``budget`` transitions, so it can be called again to go on.
"""

from typing import Any, NamedTuple

import numpy as np

from mmp_kernels.sampling.draws import Tables
from mmp_kernels.tally import (
    COUNT,
    DOWN,
    DOWN_SQUARED,
    DOWN_TIMES,
    GROUPS,
    QUEUE,
    SLOT_BITS,
    STATES,
    STEPS,
    TAGS,
    UP,
    UP_SQUARED,
    UP_TIMES,
    Tallies,
    flush,
)
from mmp_kernels.tools.jit import inline, kernel
from mmp_kernels.tools.lanes import peek
from mmp_kernels.tools.references import by_reference

from .marks import IN_REPAIR, REPAIRED, SPARE, WAITING, Marks, Rules, advance, start

FROM_NEW, FROM_RESTORATIONS, IN_ONE_PATH = range(3)
"""Ways to run cycles: runs to the first failure, independent cycles, or successive cycles after a warm-up."""
SETTLING, SIZING, SKIPPING, COUNTING = range(4)
"""The phases of a warm-up. The first lasts ``Progress.warm_up``, to forget the start. The cycle that spans a fixed
time is a long one, and failures may come in bursts; so the second counts the cycles in as long again, and the third
skips as many, plus ``SKIPPED``."""
SKIPPED = 4
"""Cycles skipped even where the warm-up counted none, so that the long one across its end is forgotten."""

PROGRESS = np.dtype(
    [(name, "f8") for name in ("up", "down", "elapsed", "warm_up", "first_shock")]
    + [(name, "i8") for name in ("first", "size", "mode", "done", "begun", "steps", "longest", "phase", "skip", "at")],
    align=True,
)
"""A ``first_shock`` above 0 stands in for the draw of that time."""


IS_DOWN, SHARE_DOWN, FAILURES = range(3)
"""The three figures of a mission at each time. In ``Mission.seen`` the first holds the state."""
STATE, WAIT, EVENT, UNIT, NEXT_STATE = range(5)
"""Columns of a trace's log."""


class Mission(NamedTuple):
    """The output of ``transient``."""

    times: np.ndarray  # ascending
    states: np.ndarray  # [time, state]: runs
    sums: np.ndarray  # [group, time, (down, share of time down, failures)]
    squares: np.ndarray  # [time, the same three]
    kept: np.ndarray  # [time, run]: states
    seen: np.ndarray  # [time, (state or -1 - state if down, share of time down, failures)] of this run
    absorb: bool  # whether a run ends at its first failure


@inline
def _start(rules: Rules, tables: Tables, marks: Marks, path: int, restored: bool) -> None:
    start(rules, tables, marks, path, rules.units - rules.spares * restored)


@inline
def _state(rules: Rules, marks: Marks) -> tuple[int, bool, bool]:
    """The state, whether it is down, and whether the latest transition completed a repair."""
    core = marks.core[0]
    return core.failed, core.failed > rules.spares, core.event == REPAIRED


@inline
def _add(sums: np.ndarray, row: int, group: int, value: float) -> None:
    sums[np.uint64(row * GROUPS + group)] += value


@inline
def _end_warm_up_cycle(progress: Any) -> bool:
    """Count a cycle of the warm-up, and say whether it was the last."""
    progress.elapsed += progress.up + progress.down
    progress.skip += (progress.phase == SIZING) - (progress.phase == SKIPPING)
    if progress.skip <= -SKIPPED or (progress.phase < SKIPPING and progress.elapsed >= progress.warm_up):
        progress.phase, progress.elapsed = progress.phase + 1, 0.0
    return progress.phase == COUNTING


@inline
def _cycles(rules: Rules, tables: Tables, marks: Marks, record: np.ndarray, tallies: Tallies, budget: int) -> int:
    progress = record[0]
    sums = tallies.sums[0]
    queued = 0
    events = 0
    spacing = np.int64(progress.mode != IN_ONE_PATH)
    while progress.done < progress.size and events < budget:
        group = (progress.first + progress.done * spacing) & (GROUPS - 1)
        if not progress.begun:
            _start(rules, tables, marks, progress.first + progress.done, progress.mode == FROM_RESTORATIONS)
            progress.begun, events = 1, events + 1
            if progress.first_shock:
                marks.core[0].shock_due = progress.first_shock
        state, down, _ = _state(rules, marks)
        up_time = progress.up
        down_time = progress.down
        steps = progress.steps
        over = False
        while not over and events < budget:
            wait = advance(rules, tables, marks)
            was, was_down = state, down
            state, down, stepped = _state(rules, marks)
            _add(sums, STATES + 2 * was, group, wait)
            _add(sums, STATES + 2 * state + 1, group, np.float64(state != was))
            up_time += 0.0 if was_down else wait
            down_time += wait if was_down else 0.0
            steps += stepped & (not was_down)
            over = down if progress.mode == FROM_NEW else was_down & (not down)
            events += 1
        progress.up = up_time
        progress.down = down_time
        progress.steps = steps
        if not over:
            break
        for row, value in ((COUNT, 1.0), (UP, up_time), (DOWN, down_time), (STEPS, np.float64(steps))):
            _add(sums, row, group, value)
        _add(sums, UP_SQUARED, group, up_time * up_time)
        _add(sums, DOWN_SQUARED, group, down_time * down_time)
        tallies.queue[UP_TIMES, queued] = up_time
        tallies.queue[DOWN_TIMES, queued] = down_time
        tallies.tags[TAGS, queued] = steps << SLOT_BITS | progress.done
        queued, progress.longest = queued + 1, max(progress.longest, steps)
        if progress.phase == COUNTING:
            progress.done += 1
        elif _end_warm_up_cycle(progress):
            budget = 0  # return, for the caller to wipe the tallies
        progress.up = 0.0
        progress.down = 0.0
        progress.steps = 0
        progress.begun = 1 - spacing
        if queued == QUEUE:
            flush(tallies, queued, progress.first, spacing)
            queued = 0
    flush(tallies, queued, progress.first, spacing)
    return events


@inline
def count_moment(
    mission: Mission, at: int, path: int, slot: int, state: int, down: bool, share: float, failures: float
) -> None:
    """Count one run at ``times[at]``. ``share`` is the share of the time so far that it was down."""
    mission.states[np.uint64(at), np.uint64(state)] += 1
    if mission.kept.size:
        mission.kept[at, slot] = state
    if failures or down:
        for k, value in enumerate((np.float64(down), share, failures)):
            mission.sums[np.uint64(path & (len(mission.sums) - 1)), np.uint64(at), k] += value
            mission.squares[np.uint64(at), k] += value * value


@inline
def _count_mission(mission: Mission, size: int, path: int, slot: int) -> None:
    """A run is counted only when it is whole, so one that is broken off leaves no trace."""
    for at in range(size):
        code = int(mission.seen[at, IS_DOWN])
        share = mission.seen[at, SHARE_DOWN]
        failures = mission.seen[at, FAILURES]
        count_moment(mission, at, path, slot, max(code, -1 - code), code < 0, share, failures)


@inline
def _missions(rules: Rules, tables: Tables, marks: Marks, record: np.ndarray, mission: Mission, budget: int) -> int:
    progress = record[0]
    times = mission.times
    events = 0
    while progress.done < progress.size and events < budget:
        if not progress.begun:
            _start(rules, tables, marks, progress.first + progress.done, False)
            progress.elapsed = 0.0
            progress.down = 0.0
            progress.steps = 0
            progress.at = 0
            progress.begun = 1
        now = progress.elapsed
        down_time = progress.down
        failures = progress.steps
        at = progress.at
        state, down, _ = _state(rules, marks)
        while at < times.size and events < budget:
            wait = advance(rules, tables, marks)
            while at < times.size and peek(times, at) < now + wait:
                time, seen = peek(times, at), mission.seen[np.uint64(at)]
                seen[IS_DOWN] = -1 - state if down else state
                seen[FAILURES] = failures
                seen[SHARE_DOWN] = (down_time + down * (time - now)) / time if time > 0 else np.float64(down)
                at, events = at + 1, events + 1
            was_down = down
            state, down, _ = _state(rules, marks)
            now = now + wait
            down_time = down_time + was_down * wait
            events = events + 1
            failures += down & (not was_down)
            if down and mission.absorb:
                break
        progress.elapsed = now
        progress.down = down_time
        progress.steps = failures
        progress.at = at
        if at == times.size or (down and mission.absorb):
            _count_mission(mission, at, progress.first + progress.done, progress.done)
            progress.done, progress.begun = progress.done + 1, 0
    return events


@kernel
def run_cycles(rules: Rules, tables: Tables, marks: Marks, record: np.ndarray, tallies: Tallies, budget: int) -> int:
    return _cycles(
        by_reference(rules), by_reference(tables), by_reference(marks), record, by_reference(tallies), budget
    )


@kernel
def run_missions(rules: Rules, tables: Tables, marks: Marks, record: np.ndarray, mission: Mission, budget: int) -> int:
    return _missions(by_reference(rules), by_reference(tables), by_reference(marks), record, mission, budget)


@kernel
def run_trace(rules: Rules, tables: Tables, marks: Marks, begin: int, log: np.ndarray, residuals: np.ndarray) -> None:
    _trace(by_reference(rules), by_reference(tables), by_reference(marks), begin, log, residuals)


@inline
def _trace(rules: Rules, tables: Tables, marks: Marks, begin: int, log: np.ndarray, residuals: np.ndarray) -> None:
    """Fill a row a transition: ``log`` with what happens, and ``residuals`` with the marks.

    ``begin`` is 0 to start from new, 1 from a restoration, and -1 to go on.
    """
    core = marks.core[0]
    if begin >= 0:
        _start(rules, tables, marks, 0, begin == 1)
    for row in range(len(log)):
        for unit in range(rules.units):
            own = marks.unit[unit]
            life = np.nan
            repair = np.nan
            if own.role == IN_REPAIR:
                repair = max(own.due - core.now, 0.0)
            elif own.role == SPARE and rules.standby == 0:
                life = own.life
            elif own.role != WAITING:
                speed = rules.standby if own.role == SPARE else 1.0
                life = max(own.due - core.age, 0.0) * speed
            residuals[row, 0, unit], residuals[row, 1, unit] = life, repair
        log[row, STATE] = core.failed
        log[row, WAIT] = advance(rules, tables, marks)
        log[row, EVENT] = core.event
        log[row, UNIT] = core.unit
        log[row, NEXT_STATE] = core.failed
