"""The scalar kernel's entry points, which follow a plant cycle by cycle, over a mission, or event by event.

Those for cycles and missions keep their place in a ``PROGRESS`` record and return after about ``budget`` transitions.
So the caller can look at the clock or at Ctrl-C, and call again to go on.
"""

import numpy as np

from mmp_kernels import tally
from mmp_kernels.mission import (
    COST,
    FAILURES,
    IS_DOWN,
    SHARE_DOWN,
    SHARE_SHORT,
    STOCKOUT,
    Mission,
    count_moment,
    count_rewards,
    count_stocks,
    mean_until,
)
from mmp_kernels.sampling.draws import Tables
from mmp_kernels.scalar.marks import Marks, at
from mmp_kernels.scalar.rules import IN_REPAIR, SPARE, Rules
from mmp_kernels.scalar.stocks import catch_up, hand_over_totals
from mmp_kernels.scalar.transition import (
    advance,
    blocks_changed,
    brought_back,
    is_to_blame,
    is_widespread,
    next_due,
    start,
    step,
)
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
    Rewards,
    Tallies,
    flush,
)
from mmp_kernels.tools.jit import inline, kernel, never_inline, outline
from mmp_kernels.tools.lanes import peek
from mmp_kernels.tools.records import Record, record_type
from mmp_kernels.tools.references import by_reference

FROM_NEW, FROM_RESTORATIONS, IN_ONE_PATH = range(3)
"""Ways to run cycles: runs to the first failure, independent cycles, or successive cycles after a warm-up."""
SETTLING, SIZING, SKIPPING, COUNTING = range(4)
"""The phases of a warm-up. The first lasts ``Progress.warm_up``, to forget the start. The cycle that spans a fixed
time is a long one, and failures may come in bursts; so the second counts the cycles in as long again, and the third
skips as many, plus ``SKIPPED``."""
SKIPPED = 4
"""Cycles skipped even where the warm-up counted none, so that the long one across its end is forgotten."""

PROGRESS = record_type(
    "up down elapsed warm_up horizon shortfall cost",
    "first size mode done begun steps longest phase skip at",
)
"""How far a chunk has come.

- ``mode``, ``first``, ``size``: the way to run cycles, the chunk's first path, and how many cycles or runs it has.
- ``done``, ``begun``: how many have ended, and whether a path is under way.
- ``up``, ``down``, ``steps``: the sums of the cycle under way. In a mission, ``steps`` counts system failures.
- ``longest``: the most steps in any cycle.
- ``warm_up``, ``phase``, ``skip``: the warm-up's length, its phase, and the cycles that it has yet to skip.
- ``elapsed``: the time so far in that phase, or in a mission.
- ``at``, ``shortfall``, ``cost``: the number of a mission's times that have passed, and its two integrals so far.
- ``horizon``: a run that outlasts this is stopped, and counts as twice as long.
"""

STATE, WAIT, EVENT, UNIT, BLOCK, NEXT_STATE, WAS_DOWN, NEXT_DOWN, LOGGED = range(9)
"""Columns of a trace's log, and how many they are."""


@inline
def _state(marks: Marks) -> tuple[int, bool, bool]:
    """The state, whether it is down, and whether the latest transition completed a repair."""
    core = marks.core[0]
    return core.failed, core.down != 0, brought_back(core)


@inline
def _add(sums: np.ndarray, row: int, group: int, value: float) -> None:
    sums[np.uint64(row * GROUPS + group)] += value


@inline
def _end_warm_up_cycle(progress: Record) -> bool:
    """Count a cycle of the warm-up, and say whether it was the last."""
    progress.elapsed += progress.up + progress.down
    progress.skip += (progress.phase == SIZING) - (progress.phase == SKIPPING)
    if progress.skip <= -SKIPPED or (progress.phase < SKIPPING and progress.elapsed >= progress.warm_up):
        progress.phase, progress.elapsed = progress.phase + 1, 0.0
    return progress.phase == COUNTING


@inline
def _block_status(rules: Rules, marks: Marks, number: int) -> tuple[int, int, int, int]:
    """Whether a block is down, and its pool's crews at work, waiting units and jobs so far."""
    pool = at(marks.pool, at(rules.block, number).pool)
    return 1 - at(marks.node, number).up, pool.busy, pool.waiting, pool.jobs


@inline
def _note_change(rules: Rules, marks: Marks, rewards: Rewards, known: np.ndarray, group: int, block: int) -> None:
    """Add what has changed in a block to its row of the rewards.

    ``known`` holds what ``_block_status`` last said: one entry for each block, and then three for each pool.
    """
    totals, by_block = rewards.totals, rewards.by_block
    clock, row = totals[tally.CLOCK * GROUPS + group], (block * GROUPS + group) * tally.BLOCK_COLUMNS
    down, busy, waiting, jobs = _block_status(rules, marks, block)
    pool = rules.block.size + 3 * at(rules.block, block).pool
    falls = down - known[block]
    by_block[row + tally.BLOCK_DOWN] -= falls * clock
    by_block[row + tally.BOTH_DOWN] -= falls * totals[tally.DOWN_CLOCK * GROUPS + group]
    by_block[row + tally.FALLS] += falls > 0
    by_block[row + tally.BUSY] -= (busy - known[pool]) * clock
    by_block[row + tally.QUEUED] -= (waiting - known[pool + 1]) * clock
    by_block[row + tally.JOBS] += jobs - known[pool + 2]
    known[block], known[pool], known[pool + 1], known[pool + 2] = down, busy, waiting, jobs


@outline
def _note_changes(rules: Rules, marks: Marks, rewards: Rewards, known: np.ndarray, group: int) -> None:
    """Kept apart, because its loop would slow every other transition."""
    never_inline()
    first, last = blocks_changed(rules, marks.core[0])
    for place in range(first, last):
        _note_change(rules, marks, rewards, known, group, peek(rules.struck, place))


@outline
def _step_with_rewards(
    rules: Rules, tables: Tables, marks: Marks, rewards: Rewards, known: np.ndarray, group: int
) -> float:
    """Make a transition, add it to the rewards, and return the time until it."""
    never_inline()
    core, totals = marks.core[0], rewards.totals
    shortfall, cost_rate, cost, was_down = core.shortfall, core.cost_rate, core.cost, core.down
    wait = step(rules, tables, marks)
    _add(totals, tally.SHORTFALL, group, shortfall * wait)
    _add(totals, tally.COST, group, cost_rate * wait + (core.cost - cost))
    _add(totals, tally.CLOCK, group, wait)
    _add(totals, tally.DOWN_CLOCK, group, was_down * wait)
    if rewards.by_block.size and is_widespread(core):
        _note_changes(rules, marks, rewards, known, group)
    elif rewards.by_block.size:
        _note_change(rules, marks, rewards, known, group, core.block)
    return wait


@inline
def _cycles(
    rules: Rules,
    tables: Tables,
    marks: Marks,
    progress: Record,
    tallies: Tallies,
    rewards: Rewards,
    known: np.ndarray,
    budget: int,
) -> int:
    sums = tallies.sums[0]
    queued = 0
    events = 0
    spacing = np.int64(progress.mode != IN_ONE_PATH)
    has_rewards = rewards.totals.size > 0 and progress.mode != FROM_NEW
    while progress.done < progress.size and events < budget:
        group = (progress.first + progress.done * spacing) & (GROUPS - 1)
        if not progress.begun:
            start(rules, tables, marks, progress.first + progress.done)
            progress.begun, events = 1, events + 1
        state, down, _ = _state(marks)
        up_time = progress.up
        down_time = progress.down
        steps = progress.steps
        over = False
        while not over and events < budget:
            wait = (
                _step_with_rewards(rules, tables, marks, rewards, known, group)
                if has_rewards
                else advance(rules, tables, marks)
            )
            was, was_down = state, down
            state, down, stepped = _state(marks)
            if up_time + wait > progress.horizon:
                wait, down = 2 * progress.horizon - up_time, True
            elif rewards.by_block.size and down and not was_down and is_to_blame(marks.core[0]):
                rewards.by_block[(marks.core[0].block * GROUPS + group) * tally.BLOCK_COLUMNS + tally.SET_OFF] += 1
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
    if has_rewards and rewards.by_stock.size:  # a model with a stock runs in one path
        hand_over_totals(
            rules, marks, 0.0, rewards.by_stock[progress.first & (GROUPS - 1) :], np.int64(GROUPS), np.bool_(True)
        )
    return events


@inline
def _count_mission(rules: Rules, mission: Mission, size: int, path: int, slot: int) -> None:
    """Count a run that has ended, from ``Mission.seen``. A run that is broken off is never counted in part."""
    for time in range(size):
        seen = mission.seen[np.uint64(time)]
        code = int(seen[IS_DOWN])
        count_moment(mission, time, path, slot, max(code, -1 - code), code < 0, seen[SHARE_DOWN], seen[FAILURES])
        count_rewards(mission, time, path, seen[SHARE_SHORT], seen[COST])
        if rules.stock.size:
            count_stocks(mission, time, path, seen[STOCKOUT] > 0)


@outline
def _see_stocks(rules: Rules, marks: Marks, progress: Record, mission: Mission) -> None:
    """Note the stocks' totals at those of the mission's times that come before the next transition."""
    never_inline()
    now, wait = progress.elapsed, next_due(rules, marks)[2]
    for time in range(progress.at, mission.times.size):
        if peek(mission.times, time) >= now + wait:
            return
        mission.seen[np.uint64(time), STOCKOUT] = marks.core[0].unmet
        for stock in range(mission.stocks_seen.shape[1]):
            catch_up(rules, marks, stock, peek(mission.times, time) - now)
            own, seen = at(marks.stock, stock), mission.stocks_seen[np.uint64(time), np.uint64(stock)]
            seen[tally.DEMANDS], seen[tally.UNMET] = own.demands, own.unmet
            seen[tally.WAITED], seen[tally.MISSING] = own.waited, own.missing


@inline
def _missions(rules: Rules, tables: Tables, marks: Marks, progress: Record, mission: Mission, budget: int) -> int:
    core, times = marks.core[0], mission.times
    events = 0
    while progress.done < progress.size and events < budget:
        if not progress.begun:
            start(rules, tables, marks, progress.first + progress.done)
            progress.elapsed = progress.down = progress.shortfall = progress.cost = 0.0
            progress.steps = progress.at = 0
            progress.begun = 1
        state, down, _ = _state(marks)
        while progress.at < times.size and events < budget:
            now, shortfall, cost_rate, cost = progress.elapsed, core.shortfall, core.cost_rate, core.cost
            if rules.stock.size:
                _see_stocks(rules, marks, progress, mission)
            wait = advance(rules, tables, marks)
            while progress.at < times.size and peek(times, progress.at) < now + wait:
                time, seen = peek(times, progress.at), mission.seen[np.uint64(progress.at)]
                seen[IS_DOWN] = -1 - state if down else state
                seen[FAILURES] = progress.steps
                seen[SHARE_DOWN] = mean_until(time, now, progress.down, np.float64(down))
                seen[SHARE_SHORT] = mean_until(time, now, progress.shortfall, shortfall)
                seen[COST] = cost + progress.cost + cost_rate * (time - now)
                progress.at, events = progress.at + 1, events + 1
            was_down = down
            state, down, _ = _state(marks)
            progress.elapsed = now + wait
            if was_down or cost_rate:
                progress.down += was_down * wait
                progress.shortfall += shortfall * wait
                progress.cost += cost_rate * wait
            progress.steps += down & (not was_down)
            events += 1
            if down and mission.absorb:
                break
        if progress.at == times.size or (down and mission.absorb):
            _count_mission(rules, mission, progress.at, progress.first + progress.done, progress.done)
            progress.done, progress.begun = progress.done + 1, 0
    return events


@kernel
def run_cycles(
    rules: Rules,
    tables: Tables,
    marks: Marks,
    record: np.ndarray,
    tallies: Tallies,
    rewards: Rewards,
    known: np.ndarray,
    budget: int,
) -> int:
    """Go on with a chunk of cycles, and return the number of transitions made."""
    state = by_reference(rules), by_reference(tables), by_reference(marks)
    return _cycles(*state, record[0], by_reference(tallies), by_reference(rewards), known, budget)


@kernel
def run_missions(rules: Rules, tables: Tables, marks: Marks, record: np.ndarray, mission: Mission, budget: int) -> int:
    """Go on with a chunk of missions, and return the work done, in transitions."""
    return _missions(
        by_reference(rules), by_reference(tables), by_reference(marks), record[0], by_reference(mission), budget
    )


@kernel
def run_trace(rules: Rules, tables: Tables, marks: Marks, begin: bool, log: np.ndarray, residuals: np.ndarray) -> None:
    _trace(by_reference(rules), by_reference(tables), by_reference(marks), begin, log, residuals)


@inline
def _trace(rules: Rules, tables: Tables, marks: Marks, begin: bool, log: np.ndarray, residuals: np.ndarray) -> None:
    """Fill a row a transition: ``log`` with what happens, and ``residuals`` with the marks."""
    core = marks.core[0]
    if begin:
        start(rules, tables, marks, np.int64(0))
    for row in range(len(log)):
        for unit in range(rules.units):
            own = marks.unit[unit]
            life = max(own.due - core.age, 0.0) * own.speed if own.speed > 0 else own.left
            residuals[row, 0, unit] = life if own.role <= SPARE else np.nan
            residuals[row, 1, unit] = max(own.due - core.now, 0.0) if own.role == IN_REPAIR else np.nan
        log[row, STATE], log[row, WAS_DOWN] = core.failed, core.down
        log[row, WAIT] = step(rules, tables, marks)
        log[row, EVENT], log[row, UNIT], log[row, BLOCK] = core.event, core.unit, core.block
        log[row, NEXT_STATE], log[row, NEXT_DOWN] = core.failed, core.down
