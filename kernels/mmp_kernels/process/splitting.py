"""Rare failures of a user's process, by splitting (RESTART, in the form of Haraszti and Townsend, 1999).

Each level has a *size*, and a trajectory a rank. It lives while its rank is below the size, and counts for one over the
size. When the size grows, copies with fresh random numbers take the new ranks. The path itself has rank 0, and is
plain. Each lane works through the copies of one path, depth first.

Splitting cannot find a leap to failure that a rare draw makes from a low level. *Probes* look for those: copies whose
next draw is far in a tail, and which are then followed plainly. They enter no figure.
"""

from typing import Any, NamedTuple

import numpy as np

from mmp_kernels.rare import paths as rare
from mmp_kernels.rare.policy import FROM_NEW, LONG_RUN, MISSION, uniform
from mmp_kernels.sampling.draws import Tables
from mmp_kernels.sampling.streams import NEXT_PATH, NEXT_STREAM, NEXT_WORD, moved, position_of, word_at
from mmp_kernels.tally import GROUPS, times_below
from mmp_kernels.tools.jit import inline, kernel, never_inline, outline
from mmp_kernels.tools.lanes import peek, recast, shift_right
from mmp_kernels.tools.records import record_type
from mmp_kernels.tools.references import by_reference

from .loops import FRESH, LIMIT, Walkers, take_turn
from .user_step import MARKS, POSITION, STATE, WAIT, call_step

LANE = record_type("now rank weight size failures", "group depth state cell fresh octave left position")
"""The trajectory under way. It counts for ``weight / size``. A probe has an ``octave``, and so many steps ``left``.
``position`` serves the choices."""
FORK = record_type("now rank weight size least share", "state cell fresh copies position")
"""A trajectory that waits for its ``copies``, which take the ranks from ``least`` on and the weight ``share``."""
COURSE = record_type("", "first size begun done")
CELL_BITS, CELL_OCTAVES = 5, 32
CELLS = (4 * CELL_OCTAVES << CELL_BITS) + 3
"""A user's level falls in cells of 2 to 3%, on either side of 0. The last is for being down."""
FIRST_OCTAVE, OCTAVES = 12, 57
"""A probe's draw is as rare as one in ``2**(octave + 1)``."""
_MOST_COPIES = 4096
_PROBE_STEPS = 256
_DRAWS = 4
"""So many of a law's draws in one step are probed, the first most often."""


class Plan(NamedTuple):
    mode: int
    watched: float  # nothing splits before
    settled: float
    end: float
    scale: float  # about the failures of a path: the unit of the moments
    key: int
    level: int  # the address of the user's loop that puts the level in place of the wait; or 0 for the state
    probing: float  # the chance of a probe at each step
    times: np.ndarray
    sizes: np.ndarray  # [cell]: a power of 2, or 0 to keep the size that there is


class Stacks(NamedTuple):
    course: np.ndarray
    lanes: np.ndarray
    forks: np.ndarray  # [lane, depth]
    marks: np.ndarray  # [lane, depth, mark]
    before: np.ndarray  # the lanes' rows of marks, before the turn
    waits: np.ndarray


class Yield(NamedTuple):
    sums: np.ndarray  # [group, row], as in ``mmp_kernels.rare.paths``
    moments: np.ndarray
    steps: np.ndarray  # [cell, weighted or not]
    changes: np.ndarray  # [group, mark]: the net change once settled; last, that of the state
    probed: np.ndarray  # [cell, octave, weighted or not]: the probes that failed


class _Job(NamedTuple):
    w: Any
    plan: Any
    stacks: Any
    out: Any
    laws: int


@inline
def _cell_of(level: float) -> int:
    least, half = (1023 - CELL_OCTAVES) << CELL_BITS, 2 * CELL_OCTAVES << CELL_BITS
    step = min(max((recast(abs(level)) >> (52 - CELL_BITS)) - least, 0), half)
    return half + step if level > 0 else half - step


@inline
def _push(job: _Job, lane: int, copies: int) -> Any:
    own, lanes = job.stacks.lanes[lane], job.w.lanes
    fork = job.stacks.forks[lane, own.depth]
    fork.now, fork.rank, fork.weight, fork.size = own.now, own.rank, own.weight, own.size
    fork.state, fork.cell, fork.fresh, fork.copies = own.state, own.cell, own.fresh, copies
    fork.position = recast(lanes[POSITION + lane])
    for mark in range(job.w.first_marks.size):
        job.stacks.marks[lane, own.depth, mark] = lanes[MARKS + mark * GROUPS + lane]
    own.depth += 1
    return fork


@inline
def _fresh_word(own: Any) -> int:
    own.position = moved(own.position, NEXT_WORD)
    return word_at(own.position)


@inline
def _pop(job: _Job, lane: int) -> None:
    """Go on with the next copy, or with the trajectory that waited for them."""
    own, lanes = job.stacks.lanes[lane], job.w.lanes
    fork = job.stacks.forks[lane, own.depth - 1]
    own.now, own.size, own.state, own.cell, own.fresh = fork.now, fork.size, fork.state, fork.cell, fork.fresh
    own.octave, lanes[STATE + lane], job.w.words[FRESH + lane] = 0, fork.state, fork.fresh
    for mark in range(job.w.first_marks.size):
        lanes[MARKS + mark * GROUPS + lane] = job.stacks.marks[lane, own.depth - 1, mark]
    if fork.copies:
        own.rank, own.weight = fork.least + (fork.size - fork.least) * uniform(own), fork.share
        fork.copies -= 1
        lanes[POSITION + lane] = recast(_fresh_word(own))
    else:
        own.rank, own.weight, own.depth = fork.rank, fork.weight, own.depth - 1
        lanes[POSITION + lane] = recast(fork.position)


@outline
def _probe(job: _Job, lane: int) -> None:
    """Perhaps set the trajectory aside for a probe. First marks always get one."""
    never_inline()
    own = job.stacks.lanes[lane]
    chance = 1.0 if own.fresh else job.plan.probing
    if uniform(own) >= chance:
        return
    _push(job, lane, 0)
    own.octave, own.left = FIRST_OCTAVE + int(uniform(own) * (OCTAVES - FIRST_OCTAVE)), _PROBE_STEPS
    law, number = int(uniform(own) * job.laws), max(int(uniform(own) * 3 * (_DRAWS - 1)) - 2 * (_DRAWS - 1) + 1, 0)
    ways = (OCTAVES - FIRST_OCTAVE) * job.laws * (3 * (_DRAWS - 1) if number else 1.5)
    own.weight *= ways / chance * 0.5 ** (own.octave + 1)
    position = position_of(shift_right(_fresh_word(own) | -(1 << 63), own.octave))
    if number:
        position = position_of(moved(position, -number * NEXT_WORD))
    job.w.lanes[POSITION + lane] = recast(moved(position, -law * NEXT_STREAM))


@outline
def _next_path(job: _Job, lane: int) -> None:
    never_inline()
    own, course, w = job.stacks.lanes[lane], job.stacks.course[0], job.w
    if w.words[LIMIT + lane]:
        job.out.sums[own.group, rare.PATHS] += 1
        rare.add_powers(job.out.moments, own.failures / job.plan.scale)
        job.out.moments[rare.WINDOW_SQUARES] += (own.failures / job.plan.scale) ** 2
        course.done += 1
    w.words[LIMIT + lane] = course.begun < course.size
    if course.begun == course.size:
        return
    path = course.first + course.begun
    course.begun += 1
    position = moved(job.plan.key, path * NEXT_PATH)
    own.group, own.position = path & (GROUPS - 1), moved(position, -NEXT_STREAM)
    own.now, own.rank, own.failures, own.weight, own.size = 0.0, 0.0, 0.0, 1.0, 1.0
    own.state, own.cell, own.fresh, w.words[FRESH + lane] = int(w.start), 0, 1, 1
    w.lanes[STATE + lane], w.lanes[POSITION + lane] = w.start, recast(position)
    for mark in range(w.first_marks.size):
        w.lanes[MARKS + mark * GROUPS + lane] = w.first_marks[mark]


@inline
def _finite(mark: float) -> float:
    return mark if abs(mark) < np.inf else 0.0


@inline
def _count_changes(job: _Job, lane: int, state: int, ended: bool) -> None:
    """A path that ends at a failure counts as put back to the start, so that the changes balance."""
    own, w = job.stacks.lanes[lane], job.w
    changes, weight = job.out.changes[np.uint64(own.group)], own.weight / own.size
    for mark in range(w.first_marks.size):
        new = peek(w.first_marks, mark) if ended else peek(w.lanes, MARKS + mark * GROUPS + lane)
        changes[np.uint64(mark)] += weight * (_finite(new) - _finite(peek(job.stacks.before, mark * GROUPS + lane)))
    changes[np.uint64(w.first_marks.size)] += weight * ((w.start if ended else state) - own.state)


@inline
def _count(job: _Job, lane: int, state: int, time: float, failed: bool) -> None:
    """The wait until ``time``, and the move to ``state`` that ends it."""
    own, plan, down = job.stacks.lanes[lane], job.plan, job.w.down
    sums, weight = job.out.sums[np.uint64(own.group)], own.weight / own.size
    since, until, middle = max(own.now, plan.settled), min(time, plan.end), (plan.settled + plan.end) / 2
    later, settled = max(until - since, 0.0), plan.settled < time <= plan.end
    job.out.steps[np.uint64(own.cell), 0] += weight * (own.now >= plan.watched)
    job.out.steps[np.uint64(own.cell), 1] += 1
    if settled and plan.mode != MISSION:
        _count_changes(job, lane, state, failed and plan.mode != LONG_RUN)
    if plan.mode == LONG_RUN:
        sums[np.uint64(rare.REST + own.state)] += weight * later
        sums[rare.DOWN] += weight * later * peek(down, own.state)
        sums[rare.STEPS] += weight * (settled and state < own.state and not peek(down, own.state) + peek(down, state))
    elif plan.mode == FROM_NEW and not own.rank:
        early = max(min(time, plan.settled) - own.now, 0.0)
        sums[rare.ALIVE] += early
        sums[rare.IDLE] += 0.0 if own.state else early
        sums[rare.LATER_ALIVE] += later
        sums[rare.LATER_IDLE] += 0.0 if own.state else later
        sums[rare.HALF_ALIVE] += max(min(until, middle) - since, 0.0)
        sums[rare.SURVIVORS] += own.now <= plan.settled < time
    if failed and (settled or not plan.watched):
        own.failures += weight
        sums[rare.FAILURES] += weight
        sums[rare.HALF_FAILURES] += weight * (time < middle)
        if plan.mode != LONG_RUN:
            sums[rare.REST + times_below(plan.times, time)] += weight
            sums[rare.LOST] += weight * max(plan.settled - time, 0.0)


@inline
def _goes_on(job: _Job, lane: int) -> bool:
    """Take in the lane's latest transition. It is False if the trajectory has ended, or waits for its copies."""
    own, plan, w = job.stacks.lanes[lane], job.plan, job.w
    state, time = int(peek(w.lanes, STATE + lane)), own.now + peek(job.stacks.waits, lane)
    failed = peek(w.down, state) > peek(w.down, own.state) and time <= plan.end
    if own.octave:
        if failed and (time > plan.settled or not plan.watched):
            job.out.probed[own.cell, own.octave, 0] += own.weight / own.size
            job.out.probed[own.cell, own.octave, 1] += 1
        own.now, own.state, own.left = time, state, own.left - 1
        return own.left > 0 and time <= plan.end and not failed
    if not own.fresh:
        _count(job, lane, state, time, failed)
    if time > plan.end or (failed and plan.mode != LONG_RUN):
        return False
    own.now, own.state, own.cell, own.fresh = time, state, state, 0
    if plan.level:
        own.cell = CELLS - 1 if peek(w.down, state) else _cell_of(peek(w.lanes, WAIT + lane))
    least, size = own.size, peek(plan.sizes, own.cell)
    if time < plan.watched or not size:
        return True
    own.size = size
    if size > least:
        fork = _push(job, lane, int(min(size / least - 1, _MOST_COPIES)))
        fork.least, fork.share = least, own.weight * (size / least - 1) / fork.copies
    return own.rank < size <= least


@inline
def _run(tables: Tables, job: _Job, turns: int) -> int:
    w, stacks, course = job.w, job.stacks, job.stacks.course[0]
    for lane in range(0 if course.begun else GROUPS):
        _next_path(job, lane)
    turn = 0
    while course.done < course.size and turn < turns:
        for i in range(stacks.before.size):
            stacks.before[np.uint64(i)] = peek(w.lanes, MARKS + i)
        if not take_turn(tables, w):
            return -1
        turn += 1
        for lane in range(GROUPS):
            stacks.waits[lane] = peek(w.lanes, WAIT + lane)
        if job.plan.level:
            call_step(job.plan.level, tables, w.lanes, w.parameters)
        for number in range(GROUPS):
            own = stacks.lanes[np.uint64(number)]
            if not peek(w.words, LIMIT + number):
                continue
            probe = own.octave
            if not _goes_on(job, number):
                if own.depth:
                    _pop(job, number)
                else:
                    _next_path(job, number)
            if job.plan.probing and not probe and peek(w.words, LIMIT + number):
                _probe(job, number)
    return turn


@kernel
def run_splitting(tables: Tables, w: Walkers, plan: Plan, stacks: Stacks, out: Yield, turns: int) -> int:
    """Return the turns taken, or -1 after a fault."""
    job = _Job(by_reference(w), by_reference(plan), by_reference(stacks), by_reference(out), tables.scales.size)
    return _run(tables, by_reference(job), turns)
