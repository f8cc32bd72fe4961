"""A user's own marked process in ``GROUPS`` lanes: cycles, missions and traces.

Every turn makes one transition in every lane. A lane whose slot has reached its limit keeps its state. After each
system failure a lane moves to fresh random numbers, so that two processes that fell out of step meet again.
"""

from typing import NamedTuple

import numpy as np

from mmp_kernels.mission import Mission, count_moment
from mmp_kernels.process.user_step import MARKS, NEXT_STATE, POSITION, STATE, WAIT, call_step
from mmp_kernels.sampling.draws import ORIGIN, SHIFT, Tables, evaluate, fill_missing, locate
from mmp_kernels.sampling.streams import NEXT_PATH, NEXT_STREAM, NEXT_WORD, moved, word_at, wrapped
from mmp_kernels.tally import (
    DOWN_SQUARED,
    DOWN_TIMES,
    GROUPS,
    QUEUE,
    SLOT_BITS,
    SLOT_MASK,
    STATES,
    STEPS,
    TAGS,
    UP_SQUARED,
    UP_TIMES,
    Tallies,
    add_lanes,
    flush,
)
from mmp_kernels.tools.jit import inline, kernel, never_inline, outline
from mmp_kernels.tools.lanes import WIDTH, Lanes, count, load, peek, recast, spread, store, store_chosen, where

UP_TIME, DOWN_TIME, ELAPSED, IS_DOWN, WAS_DOWN, FAILURES = range(0, 6 * GROUPS, GROUPS)
"""Rows of ``LaneState.reals``: the cycle's up and down time so far, the lane's total time, whether it is down after and
before the latest transition, and a mission's system failures.
"""
TAG, START, LIMIT, FRESH, CELL, AT = range(0, 6 * GROUPS, GROUPS)
"""Rows of ``LaneState.words``.

- ``TAG``, ``LIMIT``: the cycle's steps and slot, as in ``tally``; and the slot at which the lane stops.
- ``START``: the random position at which the run or the cycle began.
- ``FRESH``: 1 if the lane spends its next turn on drawing its first marks.
- ``CELL``: scratch.
- ``AT``: how many of a mission's times have passed.
"""
LOGGED_STATE, LOGGED_WAIT, LOGGED_NEXT, LOGGED_MARKS = range(4)
"""Columns of a trace's log."""
FAULT = 2
"""In ``FRESH``, marks a lane whose step returned something out of range."""
_FEW_STATES = 10
"""With up to this many states, a vector comparison for each state is faster than a scalar update for each lane."""
_NEXT_RUN, _NEXT_CYCLE = wrapped(GROUPS * NEXT_PATH), wrapped((2**44 + 1) * NEXT_PATH)


class LaneState(NamedTuple):
    """The user's process, and its state in every lane."""

    step: int  # the address of the user's loop
    parameters: np.ndarray
    down: np.ndarray  # [state]: 1.0 or 0.0
    start: float  # the state at time 0
    first_marks: np.ndarray
    first_laws: np.ndarray  # the law that each first mark is drawn from instead, or -1
    per_unit: float  # the factor from the user's unit of time to that of the tallies
    lanes: np.ndarray  # the rows of ``user_step``
    reals: np.ndarray
    words: np.ndarray


@outline
def draw_all(tables: Tables, process: LaneState) -> None:
    """One value of each law for each lane, ahead of a turn."""
    never_inline()
    lanes, words = process.lanes, process.words
    for law in range(tables.scales.size):
        row = MARKS + (2 * process.first_marks.size + law) * GROUPS
        offset = law * NEXT_STREAM
        missing = 0
        origin = peek(tables.laws, (law, ORIGIN))
        shift = peek(tables.laws, (law, SHIFT))
        scale = peek(tables.scales, law)
        for j in range(0, GROUPS, WIDTH):
            cell, twice = locate(word_at(recast(load(lanes, POSITION + j)) + offset), shift)
            store(words, CELL + j, cell)
            store(lanes, row + j, twice)
        for j in range(0, GROUPS, WIDTH):
            values = evaluate(tables.cells, origin, words, CELL + j, load(lanes, row + j)) * scale
            store(lanes, row + j, values)
            missing += count(values != values)
        for j in range(GROUPS if missing else 0):
            lanes[row + j] = fill_missing(tables, law, moved(recast(lanes[POSITION + j]), offset), lanes[row + j])


@outline
def take_turn(tables: Tables, process: LaneState) -> bool:
    """One transition, after which the old state is in ``NEXT_STATE``.

    It returns False, and leaves that lane's rows as they are, if a state is not a whole number in range, a duration
    not finite from 0 up, or a mark NaN.
    """
    never_inline()
    lanes = process.lanes
    words = process.words
    marks = process.first_marks.size
    call_step(process.step, tables, lanes, process.parameters)
    for j in range(0, GROUPS, WIDTH):
        active = (load(words, TAG + j) & SLOT_MASK) < load(words, LIMIT + j)
        fresh = load(words, FRESH + j) != 0
        moves = active & ~fresh
        old = load(lanes, STATE + j)
        state = load(lanes, NEXT_STATE + j)
        wait = load(lanes, WAIT + j)
        sound = (state >= 0.0) & (state < process.down.size) & (state + 2.0**52 - 2.0**52 == state)
        sound &= (wait >= 0.0) & (wait < np.inf)
        for mark in range(marks):
            new = load(lanes, MARKS + (marks + mark) * GROUPS + j)
            sound &= new == new
        if count(moves & ~sound):
            store(words, FRESH + j, where(moves & ~sound, FAULT, 0))
            return False
        for mark in range(marks):
            at = MARKS + mark * GROUPS + j
            store(lanes, at, where(moves, load(lanes, at + marks * GROUPS), load(lanes, at)))
        if count(fresh):
            for mark in range(marks):
                if process.first_laws[mark] >= 0:
                    at = MARKS + mark * GROUPS + j
                    drawn = MARKS + (2 * marks + process.first_laws[mark]) * GROUPS + j
                    store(lanes, at, where(fresh, load(lanes, drawn), load(lanes, at)))
            store(words, FRESH + j, where(fresh & ~active, 1, 0))
        store(lanes, STATE + j, where(moves, state, old))
        store(lanes, NEXT_STATE + j, old)
        store(lanes, WAIT + j, where(moves, wait * process.per_unit, 0.0))
        store(lanes, POSITION + j, recast(load(lanes, POSITION + j)) + where(active, NEXT_WORD, 0))
    return True


@inline
def _count_states(process: LaneState, sums: np.ndarray, j: int) -> Lanes:
    """Add the latest transition of the lanes from ``j`` on to its states' sums, and say which lanes are now down."""
    lanes = process.lanes
    if process.down.size > _FEW_STATES:
        for lane in range(j, j + WIDTH):
            was = int(peek(lanes, NEXT_STATE + lane))
            state = int(peek(lanes, STATE + lane))
            sums[np.uint64((STATES + 2 * was) * GROUPS + lane)] += peek(lanes, WAIT + lane)
            sums[np.uint64((STATES + 2 * state + 1) * GROUPS + lane)] += np.float64(state != was)
            process.reals[IS_DOWN + lane] = peek(process.down, state)
        return load(process.reals, IS_DOWN + j) > 0.0
    olds = load(lanes, NEXT_STATE + j)
    news = load(lanes, STATE + j)
    wait = load(lanes, WAIT + j)
    down = spread(0.0)
    moved, number = where(olds != news, 1.0, 0.0), spread(0.0)
    for state in range(process.down.size):
        add_lanes(sums, STATES + 2 * state, j, where(olds == number, wait, 0.0))
        add_lanes(sums, STATES + 2 * state + 1, j, where(news == number, moved, 0.0))
        down = where(news == number, peek(process.down, state), down)
        number = number + 1.0
    return down > 0.0


@inline
def _restart(process: LaneState, j: int, ended: np.ndarray) -> None:
    """Give the lanes where ``ended`` holds their next run from new."""
    start = load(process.words, START + j) + where(ended, _NEXT_RUN, 0)
    store(process.words, START + j, start)
    store(process.words, FRESH + j, where(ended, 1, load(process.words, FRESH + j)))
    store(process.lanes, POSITION + j, where(ended, start, recast(load(process.lanes, POSITION + j))))
    store(process.lanes, STATE + j, where(ended, process.start, load(process.lanes, STATE + j)))
    for mark in range(process.first_marks.size):
        at = MARKS + mark * GROUPS + j
        store(process.lanes, at, where(ended, peek(process.first_marks, mark), load(process.lanes, at)))


@kernel
def run_cycles(
    tables: Tables,
    process: LaneState,
    first: int,
    from_new: bool,
    until: float,
    horizon: float,
    tallies: Tallies,
    turns: int,
) -> int:
    """Make up to ``turns`` turns of cycles. Returns the turns taken, or -1 if a step returned something out of range.

    A lane also stops at the end of its first cycle after ``until``. A run that outlasts ``horizon`` counts as twice as
    long. The sums of up and down time are left to the caller, who has them in the states' times.
    """
    lanes = process.lanes
    reals = process.reals
    words = process.words
    sums = tallies.sums[0]
    turn = 0
    queued = 0
    busy = 1
    while busy and turn < turns:
        draw_all(tables, process)
        if not take_turn(tables, process):
            return -1
        turn, busy = turn + 1, 0
        for j in range(0, GROUPS, WIDTH):
            wait = load(lanes, WAIT + j)
            tag = load(words, TAG + j)
            limit = load(words, LIMIT + j)
            was_down = load(reals, WAS_DOWN + j) > 0.0
            down = _count_states(process, sums, j)
            up_time = load(reals, UP_TIME + j) + where(was_down, 0.0, wait)
            down_time = load(reals, DOWN_TIME + j) + where(was_down, wait, 0.0)
            stepped = ~was_down & ~down & (load(lanes, STATE + j) < load(lanes, NEXT_STATE + j))
            failed = down & ~was_down
            ended = failed | (up_time > horizon) if from_new else was_down & ~down
            up = where(ended, where(up_time > horizon, 2 * horizon, up_time), 0.0)
            off = where(ended, down_time, 0.0)
            slot = tag & SLOT_MASK

            store(reals, UP_TIME + j, where(ended, 0.0, up_time))
            store(reals, DOWN_TIME + j, where(ended, 0.0, down_time))
            store(reals, WAS_DOWN + j, where(down & ~ended, 1.0, 0.0))
            store(words, TAG + j, where(ended, slot + GROUPS, tag + where(stepped, 1 << SLOT_BITS, 0)))
            if until < np.inf:
                elapsed = load(reals, ELAPSED + j) + (up + off)
                store(reals, ELAPSED + j, elapsed)
                store(words, LIMIT + j, where(elapsed >= until, 0, limit))
            if from_new:
                _restart(process, j, ended)
            else:
                start = load(words, START + j)
                start = where(failed, start + _NEXT_CYCLE, start)
                store(words, START + j, start)
                store(lanes, POSITION + j, where(failed, start, recast(load(lanes, POSITION + j))))
            add_lanes(sums, UP_SQUARED, j, up * up)
            add_lanes(sums, DOWN_SQUARED, j, off * off)
            add_lanes(sums, STEPS, j, where(stepped, 1.0, 0.0))
            store_chosen(tallies.queue, (UP_TIMES, queued), up, ended)
            store_chosen(tallies.queue, (DOWN_TIMES, queued), off, ended)
            store_chosen(tallies.tags, (TAGS, queued), tag, ended)
            queued += count(ended)
            busy += count(slot < limit)
        if queued > QUEUE - GROUPS or not busy or turn == turns:
            flush(tallies, queued, first, np.int64(1))
            queued = 0
    return turn


@kernel
def run_missions(tables: Tables, process: LaneState, mission: Mission, turns: int) -> int:
    """Go on with the missions. Returns the work done, in turns, or -1 if a step returned something out of range."""
    lanes = process.lanes
    reals = process.reals
    words = process.words
    times = mission.times
    work, busy = 0, 1
    while busy and work < turns * GROUPS:
        draw_all(tables, process)
        if not take_turn(tables, process):
            return -1
        work, busy = work + GROUPS, 0
        for lane in range(GROUPS):
            slot = words[TAG + lane]
            at = words[AT + lane]
            now = reals[ELAPSED + lane]
            wait = lanes[WAIT + lane]
            was = int(lanes[NEXT_STATE + lane])
            failures = reals[FAILURES + lane]
            down_time = reals[DOWN_TIME + lane]
            was_down = process.down[was] > 0
            down = process.down[int(lanes[STATE + lane])] > 0
            while at < times.size and times[at] < now + wait:
                share = (down_time + was_down * (times[at] - now)) / times[at] if times[at] else np.float64(was_down)
                count_moment(mission, at, lane, slot, was, was_down, share, failures)
                at, work = at + 1, work + 1
            over = at == times.size or (down and mission.absorb)
            words[TAG + lane] = slot + GROUPS * over
            words[AT + lane] = at * (not over)
            words[CELL + lane] = over
            reals[ELAPSED + lane] = 0.0 if over else now + wait
            reals[DOWN_TIME + lane] = 0.0 if over else down_time + was_down * wait
            reals[FAILURES + lane] = 0.0 if over else failures + (down and not was_down)
            busy += words[TAG + lane] < words[LIMIT + lane]
        for j in range(0, GROUPS, WIDTH):
            _restart(process, j, load(words, CELL + j) != 0)
    return work // GROUPS


@kernel
def run_trace(tables: Tables, process: LaneState, log: np.ndarray) -> int:
    """Fill a row for each turn of lane 0: the state, the wait, the next state, and the marks."""
    for row in range(len(log)):
        for mark in range(process.first_marks.size):
            log[row, LOGGED_MARKS + mark] = process.lanes[MARKS + mark * GROUPS]
        draw_all(tables, process)
        if not take_turn(tables, process):
            return -1
        log[row, LOGGED_STATE] = process.lanes[NEXT_STATE]
        log[row, LOGGED_WAIT] = process.lanes[WAIT]
        log[row, LOGGED_NEXT] = process.lanes[STATE]
    return len(log)
