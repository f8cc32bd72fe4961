"""Rare failures of a user's process, by splitting (RESTART, in the form of Haraszti and Townsend, 1999).

A *level* measures how near the process is to failure. Each level has a *size* n, the number of trajectories that stand
for one path there, and each trajectory has a *rank*. It lives while its rank is below n, and counts for 1 / n. When the
size grows from m to n, it gets n / m - 1 copies with fresh random numbers and ranks between m and n. So the expected
weight in every state is that of one plain path, and the sums are unbiased.

The path itself has rank 0, so it never ends early. Each lane works through the copies of one path, depth first, and
borrows copies from other lanes when no path is left.
"""

import numpy as np

from mmp_kernels.process.forks import REDONE, WAITING, Job, Output, Plan, Stacks, borrow, fresh_position, push, restore
from mmp_kernels.process.loops import FRESH, LIMIT, LaneState, draw_all, take_turn
from mmp_kernels.process.probes import begin_probe, probe_at_random, probe_goes_on, redo_rise, set_draws
from mmp_kernels.process.user_step import MARKS, POSITION, STATE, WAIT, call_step
from mmp_kernels.rare import sums as rare
from mmp_kernels.rare.choices import uniform
from mmp_kernels.rare.sums import FROM_NEW, LONG_RUN, MISSION
from mmp_kernels.sampling.draws import Tables
from mmp_kernels.sampling.streams import NEXT_PATH, NEXT_STREAM, moved
from mmp_kernels.tally import GROUPS, times_below
from mmp_kernels.tools.jit import inline, kernel, never_inline, outline
from mmp_kernels.tools.lanes import peek, recast
from mmp_kernels.tools.references import by_reference

CELL_BITS, CELL_OCTAVES = 5, 32
CELLS = (4 * CELL_OCTAVES << CELL_BITS) + 3
"""A user's level falls in cells of 2 to 3%, on either side of 0. The last is for being down."""
_MOST_COPIES = 1 << 16
_LENDING = 4
"""Idle lanes are given work once in so many turns."""


@inline
def _cell_of(level: float) -> int:
    least, half = (1023 - CELL_OCTAVES) << CELL_BITS, 2 * CELL_OCTAVES << CELL_BITS
    step = min(max((recast(abs(level)) >> (52 - CELL_BITS)) - least, 0), half)
    return half + step if level > 0 else half - step


@outline
def _pop(job: Job, lane: int) -> None:
    """Go on with the next copy, or with the trajectory that waited for them."""
    never_inline()
    own, fork = job.stacks.lanes[lane], restore(job, lane)
    if not fork.copies:
        own.depth -= 1
        return
    fork.copies -= 1
    own.depth -= fork.kind != WAITING and not fork.copies
    if fork.kind == REDONE:
        begin_probe(job, lane, fork.position, job.plan.redone[fork.tier])
    else:
        own.rank, own.weight = fork.least + (fork.size - fork.least) * uniform(own), fork.share
        job.process.lanes[POSITION + lane] = recast(fresh_position(own))


@outline
def _next_path(job: Job, lane: int) -> None:
    """Begin the chunk's next path in a lane, or leave the lane idle if there is none."""
    never_inline()
    own, progress, process = job.stacks.lanes[lane], job.stacks.progress[0], job.process
    progress.busy += (progress.begun < progress.size) - process.words[LIMIT + lane]
    progress.done += process.words[LIMIT + lane] and not (own.rank or own.octave)
    process.words[LIMIT + lane], own.octave = progress.begun < progress.size, 0
    if progress.begun == progress.size:
        return
    path = progress.first + progress.begun
    own.path, progress.begun = progress.begun, progress.begun + 1
    position = moved(job.plan.key, path * NEXT_PATH)
    own.group, own.position = path & (GROUPS - 1), moved(position, -NEXT_STREAM)
    own.now, own.rank, own.weight, own.size = 0.0, 0.0, 1.0, 1.0
    job.out.sums[own.group, rare.PATHS] += 1
    own.state, own.cell, own.tier, own.fresh, process.words[FRESH + lane] = int(process.start), 0, 0, 1, 1
    process.lanes[STATE + lane], process.lanes[POSITION + lane] = process.start, recast(position)
    for mark in range(process.first_marks.size):
        process.lanes[MARKS + mark * GROUPS + lane] = process.first_marks[mark]


@inline
def _finite(mark: float) -> float:
    return mark if abs(mark) < np.inf else 0.0


@inline
def _count_changes(job: Job, lane: int, state: int, ended: bool) -> None:
    """Sum the weighted change of each mark and of the state. A path that ends counts as put back to its start, so that
    the changes balance.
    """
    own, process = job.stacks.lanes[lane], job.process
    changes, weight = job.out.changes[np.uint64(own.group)], own.weight / own.size
    for mark in range(process.first_marks.size):
        new = peek(process.first_marks, mark) if ended else peek(process.lanes, MARKS + mark * GROUPS + lane)
        changes[np.uint64(mark)] += weight * (_finite(new) - _finite(peek(job.stacks.before, mark * GROUPS + lane)))
    changes[np.uint64(process.first_marks.size)] += weight * ((process.start if ended else state) - own.state)


@inline
def _count(job: Job, lane: int, state: int, time: float, failed: bool) -> None:
    """Add to the sums the wait until ``time``, and the move to ``state`` that ends it."""
    own, plan, down = job.stacks.lanes[lane], job.plan, job.process.down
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
        job.out.failures[own.path] += weight
        sums[rare.FAILURES] += weight
        sums[rare.HALF_FAILURES] += weight * (time < middle)
        if plan.mode != LONG_RUN:
            sums[rare.REST + times_below(plan.times, time)] += weight
            sums[rare.LOST] += weight * max(plan.settled - time, 0.0)


@inline
def _goes_on(job: Job, lane: int) -> bool:
    """Take in the lane's latest transition. It is False if the trajectory has ended, or waits for its copies."""
    own, plan, process = job.stacks.lanes[lane], job.plan, job.process
    state, time = int(peek(process.lanes, STATE + lane)), own.now + peek(job.stacks.waits, lane)
    failed = peek(process.down, state) > peek(process.down, own.state) and time <= plan.end
    cell = (
        state
        if not plan.level
        else CELLS - 1
        if peek(process.down, state)
        else _cell_of(peek(process.lanes, WAIT + lane))
    )
    if own.octave:
        own.state = state
        return probe_goes_on(job, own, cell, time, failed)
    if not own.fresh:
        _count(job, lane, state, time, failed)
    if time > plan.end or (failed and plan.mode != LONG_RUN):
        return False
    began, was, left, tier, fresh = own.now, own.state, own.cell, own.tier, own.fresh
    own.now, own.state, own.cell, own.fresh = time, state, cell, 0
    least, size = own.size, peek(plan.sizes, cell)
    if time < plan.watched or not size or size == least:
        return True
    own.size, own.tier = size, peek(plan.tiers, cell)
    if size < least:
        return own.rank < size
    job.out.steps[left, 2] += own.weight / least
    for entered in range(tier + 1, own.tier + 1):
        job.out.entries[entered] += own.weight / least
    fork = push(job, lane, int(min(size / least - 1, _MOST_COPIES)))
    fork.least, fork.share = least, own.weight * (size / least - 1) / fork.copies
    if plan.probing and not fresh:
        redo_rise(job, lane, began, was, tier, least)
    return False


@outline
def _feed_idle_lanes(job: Job) -> None:
    """Give idle lanes copies that wait on the stacks of others."""
    never_inline()
    lender = 0
    for lane in range(GROUPS):
        while lender < GROUPS and not job.process.words[LIMIT + lane]:
            if borrow(job, lane, lender):
                _pop(job, lane)
            lender += 1


@inline
def _run(tables: Tables, job: Job, turns: int) -> int:
    process, stacks, progress = job.process, job.stacks, job.stacks.progress[0]
    for lane in range(0 if progress.begun else GROUPS):
        _next_path(job, lane)
    turn = 0
    while progress.busy and turn < turns:
        if progress.busy < GROUPS and not turn % _LENDING:
            _feed_idle_lanes(job)
        for i in range(stacks.before.size):
            stacks.before[np.uint64(i)] = peek(process.lanes, MARKS + i)
        draw_all(tables, process)
        for lane in range(GROUPS if job.plan.probing else 0):
            set_draws(job, tables, lane)
        if not take_turn(tables, process):
            return -1
        turn += 1
        for lane in range(GROUPS):
            stacks.waits[lane] = peek(process.lanes, WAIT + lane)
        if job.plan.level:
            call_step(job.plan.level, tables, process.lanes, process.parameters)
        for number in range(GROUPS):
            own = stacks.lanes[np.uint64(number)]
            if not peek(process.words, LIMIT + number):
                continue
            waited = False  # whether it has just waited for a probe, and so has had its chance of one
            if not _goes_on(job, number):
                if own.depth:
                    waited = own.octave > 0 and not stacks.forks[number, own.depth - 1].copies
                    _pop(job, number)
                else:
                    _next_path(job, number)
            if job.plan.probing and not (own.octave or waited) and peek(process.words, LIMIT + number):
                probe_at_random(job, number)
    return turn


@kernel
def run_splitting(tables: Tables, process: LaneState, plan: Plan, stacks: Stacks, out: Output, turns: int) -> int:
    """Make up to ``turns`` turns. Returns the turns taken, or -1 if a step returned something out of range."""
    job = Job(by_reference(process), by_reference(plan), by_reference(stacks), by_reference(out), tables.scales.size)
    return _run(tables, by_reference(job), turns)
