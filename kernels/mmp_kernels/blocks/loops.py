"""Following the lanes: cycle by cycle, or over a mission.

Every turn makes one transition in every lane, without a branch. What happens seldom, such as the end of a path, is
then done one lane at a time. A lane with no path left goes on idly, and counts nothing.
"""

from typing import Any, NamedTuple

import numpy as np

from mmp_kernels import tally
from mmp_kernels.general.marks import record_type
from mmp_kernels.general.paths import Mission, count_moment
from mmp_kernels.sampling.draws import Tables
from mmp_kernels.tally import GROUPS, QUEUE, SLOT_BITS, SLOT_MASK, Tallies, add_lanes, flush
from mmp_kernels.tools.baton import enter_python, leave_python
from mmp_kernels.tools.jit import inline, kernel, never_inline, outline
from mmp_kernels.tools.lanes import (
    WIDTH,
    count,
    lane_numbers,
    load,
    mask_bits,
    peek,
    poke,
    store,
    trailing_zeros,
    where,
)
from mmp_kernels.tools.references import by_reference

from .draws import draw_marks, draw_switchovers
from .state import (
    AT,
    DOWN_TIME,
    DUE,
    ENTERED,
    FAILED,
    FAILURES,
    NEVER,
    PLACE,
    SHOCK_LEFT,
    SLOT,
    STATE_ROW,
    STEPS,
    UP_TIME,
    WAIT,
    Paths,
    has_extras,
    next_shock,
    start,
)
from .transition import find_next, make_transition

FROM_NEW, FROM_RESTORATIONS, IN_REPLICATIONS = range(3)
"""Ways to run cycles. In the first two, lane j runs the paths j, j + GROUPS, ... of its chunk, each to its end.

In the third each lane is one long path. Once all have passed the warm-up, the next cycles that *begin* in any lane
are counted, each to its end. So all lanes count over one span of turns, and the cycle that spans either end of it,
which tends to be a long one, is left out at the start as often as it is taken in at the end.
"""
IDLE = SLOT_MASK
"""The slot of a lane that counts nothing."""
COURSE = record_type("warm_up", "mode first size turn busy done left warming warmed restorations longest queued")
"""``busy`` lanes have a path that counts, and ``left`` cycles may still begin in replications, whose warm-up
took ``warmed`` turns."""


class Spread(NamedTuple):
    """What replications keep by lane, to show how much they differ. An array without entries is not wanted."""

    counts: np.ndarray  # [up time, cycle length or steps; coarse bin or steps; lane]
    kept: np.ndarray  # [up time, down time, steps or lane; cycle in the order in which they ended]
    first_shocks: np.ndarray  # by lane, in place of the draws


@outline
def _prepare(paths: Any, tables: Tables, turn: int) -> None:
    """Find each lane's next transition, and make its draws."""
    never_inline()
    extras, struck = has_extras(paths), 0
    for j in range(0, paths.lanes, WIDTH):
        struck |= find_next(paths, j, extras)
    while struck:
        next_shock(paths, tables, trailing_zeros(struck))
        struck &= struck - 1
    words, tickets = paths.words, paths.tickets
    for lane in range(paths.lanes if tickets.size else 0):
        place = peek(words, PLACE + lane)
        poke(tickets, place, (turn + 1) << 6 | place >> 6)
    draw_marks(paths, tables)
    if paths.rules.switchover >= 0:
        draw_switchovers(paths, tables)


@inline
def _add(sums: np.ndarray, at: int, value: float) -> None:
    poke(sums, at, peek(sums, at) + value)


@inline
def _count_states(paths: Any, sums: np.ndarray) -> None:
    """Add the coming wait, and the entry before it, to the state's sums. Idle lanes have a further state."""
    reals, words = paths.reals, paths.words
    for j in range(0, paths.lanes, WIDTH):
        state = where(load(words, SLOT + j) == IDLE, paths.rules.units + 1, load(words, FAILED + j))
        store(words, STATE_ROW + j, (state << 7) + lane_numbers() + (tally.STATES * GROUPS + j))
    for j in range(0, paths.lanes, WIDTH):
        for lane in range(j, j + WIDTH):
            row = peek(words, STATE_ROW + lane)
            _add(sums, row, peek(reals, WAIT + lane))
            _add(sums, row + GROUPS, peek(reals, ENTERED + lane))


@inline
def _turn_of_cycles(paths: Any, sums: np.ndarray, from_new: bool) -> int:
    """Returns the lanes whose cycle or run is over."""
    reals, words = paths.reals, paths.words
    extras, spares = has_extras(paths), paths.rules.spares
    over = 0
    for j in range(0, paths.lanes, WIDTH):
        before, after = make_transition(paths, j, extras)
        wait, was_up = load(reals, WAIT + j), before <= spares
        store(reals, UP_TIME + j, load(reals, UP_TIME + j) + where(was_up, wait, 0.0))
        if from_new:
            add_lanes(sums, tally.STATES, j, where((before == 0) & (load(words, SLOT + j) != IDLE), wait, 0.0))
            over |= mask_bits(after > spares) << j
        else:
            store(reals, DOWN_TIME + j, load(reals, DOWN_TIME + j) + where(was_up, 0.0, wait))
            store(words, STEPS + j, load(words, STEPS + j) + where(was_up & (after < before), 1, 0))
            over |= mask_bits(~was_up & (after <= spares)) << j
    return over


@inline
def _count_cycle(paths: Any, course: Any, tallies: Any, spread: Any, lane: int) -> None:
    up, down = peek(paths.reals, UP_TIME + lane), peek(paths.reals, DOWN_TIME + lane)
    steps, sums = peek(paths.words, STEPS + lane), tallies.sums[0]
    _add(sums, tally.COUNT * GROUPS + lane, 1.0)
    _add(sums, tally.UP * GROUPS + lane, up)
    _add(sums, tally.DOWN * GROUPS + lane, down)
    _add(sums, tally.UP_SQUARED * GROUPS + lane, up * up)
    _add(sums, tally.DOWN_SQUARED * GROUPS + lane, down * down)
    _add(sums, tally.STEPS * GROUPS + lane, np.float64(steps))
    poke(tallies.queue, (tally.UP_TIMES, course.queued), up)
    poke(tallies.queue, (tally.DOWN_TIMES, course.queued), down)
    poke(tallies.tags, (tally.TAGS, course.queued), steps << SLOT_BITS | peek(paths.words, SLOT + lane))
    if spread.counts.size:
        for row, column in enumerate(
            (tally.coarse_bin(up), tally.coarse_bin(up + down), min(steps, tally.COARSE_BINS - 1))
        ):
            spread.counts[row, np.uint64(column), np.uint64(lane)] += 1
    if spread.kept.size:
        for row, value in enumerate((up, down, np.float64(steps), np.float64(lane))):
            spread.kept[row, course.done] = value
    course.longest = max(course.longest, steps)
    course.queued += 1
    course.done += 1


@inline
def _begin_cycle(paths: Any, tables: Tables, course: Any, lane: int, slot: int) -> None:
    """Begin the path of a slot, or in a replication the next cycle."""
    rules = paths.rules
    if course.mode == IN_REPLICATIONS:
        slot = lane if course.left and not course.warming else IDLE
        course.left -= slot != IDLE
    else:
        start(paths, tables, lane, course.first + slot, rules.units - rules.spares * (course.mode == FROM_RESTORATIONS))
        slot = slot if slot < course.size else IDLE
    course.busy += slot != IDLE
    poke(paths.words, SLOT + lane, slot)
    poke(paths.words, STEPS + lane, 0)
    poke(paths.reals, UP_TIME + lane, 0.0)
    poke(paths.reals, DOWN_TIME + lane, 0.0)


@inline
def _is_warming(paths: Any, warm_up: float) -> bool:
    """Count the coming wait toward each lane's warm-up."""
    short = 0
    for j in range(0, paths.lanes, WIDTH):
        elapsed = load(paths.reals, DUE + j) + load(paths.reals, WAIT + j)
        store(paths.reals, DUE + j, elapsed)
        short += count(elapsed < warm_up)
    return short > 0


@inline
def _cycles(paths: Any, tables: Any, course: Any, tallies: Any, spread: Any, last: int) -> None:
    for lane in range(0 if course.turn else paths.lanes):
        if course.mode == IN_REPLICATIONS:
            start(paths, tables, lane, course.first + lane, paths.rules.units)
        if spread.first_shocks.size:
            paths.reals[SHOCK_LEFT + lane] = spread.first_shocks[lane]
        paths.reals[ENTERED + lane] = 1.0
        _begin_cycle(paths, tables, course, lane, lane)
    sums, from_new = tallies.sums[0], course.mode == FROM_NEW
    while (course.busy or course.left) and course.turn < last:
        _prepare(paths, tables, course.turn)
        course.turn += 1
        if course.warming:
            course.warming = _is_warming(paths, course.warm_up)
            course.warmed = course.turn
        elif tallies.bins.size and not from_new:
            _count_states(paths, sums)
        over = _turn_of_cycles(paths, sums, from_new)
        while over:
            lane = trailing_zeros(over)
            over &= over - 1
            course.restorations += 1
            slot = peek(paths.words, SLOT + lane)
            if slot != IDLE:
                _count_cycle(paths, course, tallies, spread, lane)
                course.busy -= 1
            _begin_cycle(paths, tables, course, lane, slot + GROUPS)
        if course.queued > QUEUE - GROUPS:
            flush(tallies, course.queued, np.int64(0), np.int64(1))
            course.queued = 0
    flush(tallies, course.queued, np.int64(0), np.int64(1))
    course.queued = 0


@kernel
def run_cycles(
    paths: Paths, tables: Tables, record: np.ndarray, tallies: Tallies, spread: Spread, baton: np.ndarray, last: int
) -> None:
    """Make turns until ``last``, or until no lane counts and no cycle is left to begin."""
    leave_python(baton)
    _cycles(by_reference(paths), by_reference(tables), record[0], by_reference(tallies), by_reference(spread), last)
    enter_python(baton)


@inline
def _begin_run(paths: Any, tables: Tables, course: Any, mission: Mission, lane: int, slot: int) -> None:
    start(paths, tables, lane, course.first + slot, paths.rules.units)
    course.busy += slot < course.size
    poke(paths.words, SLOT + lane, slot)
    poke(paths.words, AT + lane, 0)
    poke(paths.reals, DUE + lane, peek(mission.times, 0) if slot < course.size else NEVER)
    for row in (UP_TIME, DOWN_TIME, FAILURES):
        poke(paths.reals, row + lane, 0.0)


@inline
def _observe(paths: Any, mission: Mission, lane: int, state: int) -> bool:
    """Count a run at the times that its last wait has passed, and say whether it is over. ``UP_TIME`` is its clock."""
    reals, words = paths.reals, paths.words
    at, slot = peek(words, AT + lane), peek(words, SLOT + lane)
    now, down = peek(reals, UP_TIME + lane), state > paths.rules.spares
    falls = peek(words, FAILED + lane) > paths.rules.spares and not down
    failures = peek(reals, FAILURES + lane) - falls
    while at < mission.times.size and peek(mission.times, at) < now:
        time = peek(mission.times, at)
        share = (peek(reals, DOWN_TIME + lane) - down * (now - time)) / time if time > 0 else np.float64(down)
        count_moment(mission, at, lane, slot, state, down, min(max(share, 0.0), 1.0), failures)
        at += 1
    poke(words, AT + lane, at)
    poke(reals, DUE + lane, peek(mission.times, min(at, mission.times.size - 1)))
    return at == mission.times.size or (falls and mission.absorb)


@inline
def _missions(paths: Any, tables: Any, course: Any, mission: Mission, last: int) -> None:
    for lane in range(0 if course.turn else paths.lanes):
        _begin_run(paths, tables, course, mission, lane, lane)
    reals, words = paths.reals, paths.words
    extras, spares = has_extras(paths), paths.rules.spares
    while course.busy and course.turn < last:
        _prepare(paths, tables, course.turn)
        course.turn += 1
        seen = 0
        for j in range(0, paths.lanes, WIDTH):
            before, after = make_transition(paths, j, extras)
            wait, due = load(reals, WAIT + j), load(reals, DUE + j)
            now, falls = load(reals, UP_TIME + j) + wait, (before <= spares) & (after > spares)
            store(reals, UP_TIME + j, now)
            store(reals, DOWN_TIME + j, load(reals, DOWN_TIME + j) + where(before > spares, wait, 0.0))
            store(reals, FAILURES + j, load(reals, FAILURES + j) + where(falls, 1.0, 0.0))
            store(words, STATE_ROW + j, before)
            seen |= mask_bits((due < now) | (falls & (due < NEVER)) if mission.absorb else due < now) << j
        while seen:
            lane = trailing_zeros(seen)
            seen &= seen - 1
            if _observe(paths, mission, lane, peek(words, STATE_ROW + lane)):
                course.busy -= 1
                course.done += 1
                _begin_run(paths, tables, course, mission, lane, peek(words, SLOT + lane) + GROUPS)


@kernel
def run_missions(
    paths: Paths, tables: Tables, record: np.ndarray, mission: Mission, baton: np.ndarray, last: int
) -> None:
    """Make turns until ``last`` or the chunk's end."""
    leave_python(baton)
    _missions(by_reference(paths), by_reference(tables), record[0], mission, last)
    enter_python(baton)
