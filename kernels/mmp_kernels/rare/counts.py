"""What paths add to their sums, under either sampler. ``rows`` are the sums from ``REST`` on.

A weighted path adds its failures and its down time. The plain path adds what is common and needs no weight, such as
the time, the jobs, and the down time of single blocks.
"""

from typing import NamedTuple

import numpy as np

from mmp_kernels import tally
from mmp_kernels.rare.sums import (
    ALIVE,
    FROM_NEW,
    HALF_ALIVE,
    IDLE,
    LATER_ALIVE,
    LATER_IDLE,
    LONG_RUN,
    OVER_TIME,
    REST,
    STEPS,
    SURVIVORS,
)
from mmp_kernels.scalar.marks import Marks, at
from mmp_kernels.scalar.rules import Rules
from mmp_kernels.scalar.stocks import hand_over_totals
from mmp_kernels.scalar.transition import RUN_OUT, blocks_changed, brought_back, is_to_blame
from mmp_kernels.tally import BLOCK_COLUMNS, times_below
from mmp_kernels.tools.jit import inline, never_inline, outline
from mmp_kernels.tools.lanes import peek

_SHORT = 1 - 2.0**-39
"""The times asked for are set a little late, to take in what happens exactly then. This factor moves them back, so that
an outage which begins at one of them adds no down time.
"""


class Plan(NamedTuple):
    """What the kernel is asked to count."""

    mode: int  # the question: see ``sums``
    watched: float  # no excursion begins before this
    settled: float  # the end of the warm-up
    end: float
    times: np.ndarray  # from new, ascending
    shock: int  # from new, the law of a first shock that the rules lack; or -1
    usual: int  # the likeliest state, whose time is taken as what the others leave
    orders: int  # how many rows take the flows into each order; or 0
    rewards: int  # how many rows take a plant's figures by block and by stock, its shortfall and its cost; or 0
    census: bool  # whether excursions count all the time in the states above the usual one, and not only down time
    one_spare: bool  # whether to take the short cut of ``one_spare``, in place of all excursions


@inline
def _add_reward(plan: Plan, rows: np.ndarray, block: int, column: int, amount: float) -> None:
    rows[np.uint64(rows.size - plan.rewards + block * BLOCK_COLUMNS + column)] += amount


@outline
def add_failure(plan: Plan, marks: Marks, rows: np.ndarray, weight: float, time: float) -> None:
    """Count a weighted path that has just gone down, at this ``time``."""
    never_inline()
    if plan.mode != LONG_RUN:
        rows[np.uint64(times_below(plan.times, time))] += weight
    if plan.rewards and is_to_blame(marks.core[0]) and (plan.mode == LONG_RUN or not time < plan.settled < plan.end):
        block = marks.core[0].block
        _add_reward(plan, rows, block, tally.SET_OFF, weight)
        _add_reward(
            plan, rows, block, tally.FALLS, weight * (1 - at(marks.node, block).up) * (marks.core[0].event != RUN_OUT)
        )


@outline
def add_outage(plan: Plan, marks: Marks, rows: np.ndarray, weight: float, time: float, wait: float) -> float:
    """Count a weighted path that stays down from ``time`` on for ``wait``. Returns the weighted time that counts."""
    never_inline()
    before = 0.0
    if plan.mode == OVER_TIME:
        for i in range(plan.times.size):
            until = min(max(plan.times[i] * _SHORT - time, 0.0), wait)
            rows[plan.times.size + 1 + i] += weight * (until - before)
            before = until
    if plan.mode != LONG_RUN:
        return weight * before
    if plan.rewards:
        for block in range(marks.block.size):
            if not at(marks.node, block).up:
                _add_reward(plan, rows, block, tally.BOTH_DOWN, weight * wait)
        rows[rows.size - 2 + tally.SHORTFALL] += weight * wait * marks.core[0].shortfall
        rows[rows.size - 2 + tally.COST] += weight * wait * marks.core[0].cost_rate
    return weight * wait


@outline
def _add_plain_rewards(plan: Plan, marks: Marks, rows: np.ndarray, time: float) -> None:
    """Add the plain path's part of the figures by block: all but what comes of the plant's being down."""
    never_inline()
    core = marks.core[0]
    for block in range(0 if core.down else marks.block.size):
        if not at(marks.node, block).up:
            _add_reward(plan, rows, block, tally.BLOCK_DOWN, time)
    for pool in range(marks.pool.size):  # pool i is kept in the row of block i
        if at(marks.pool, pool).busy:
            _add_reward(plan, rows, pool, tally.BUSY, time * at(marks.pool, pool).busy)
            _add_reward(plan, rows, pool, tally.QUEUED, time * at(marks.pool, pool).waiting)
    rows[rows.size - 2 + tally.COST] += time * core.cost_rate * (1 - core.down)


@inline
def add_plain_time(
    rules: Rules, plan: Plan, marks: Marks, sums: np.ndarray, now: float, wait: float, horizon: float
) -> None:
    """Count the coming ``wait`` of the plain path. From new, its time alive counts up to ``horizon``."""
    core, since, until = marks.core[0], max(now, plan.settled), min(now + wait, plan.end)
    later = max(until - since, 0.0)
    sums[LATER_ALIVE] += later
    if plan.mode == FROM_NEW:
        early = max(min(now + wait, horizon) - now, 0.0)
        sums[ALIVE] += early
        sums[IDLE] += 0.0 if core.failed else early
        sums[LATER_IDLE] += 0.0 if core.failed else later
        sums[HALF_ALIVE] += max(min(until, (plan.settled + plan.end) / 2) - since, 0.0)
        sums[SURVIVORS] += now < plan.settled <= now + wait
    elif plan.mode == LONG_RUN and later:
        if core.failed < plan.usual or not (plan.census or core.down):
            sums[np.uint64(REST + core.failed)] += later
        if plan.rewards and (core.failed or rules.overhaul.size):
            _add_plain_rewards(plan, marks, sums, later)
    if plan.mode == LONG_RUN and marks.stock.size:
        totals = sums[sums.size - plan.rewards + marks.block.size * BLOCK_COLUMNS :]
        if now <= plan.settled < now + wait:
            hand_over_totals(rules, marks, plan.settled - now, totals, np.int64(1), np.bool_(False))
        if now + wait > plan.end:
            hand_over_totals(rules, marks, plan.end - now, totals, np.int64(1), np.bool_(True))


@inline
def add_plain_step(
    rules: Rules, plan: Plan, marks: Marks, sums: np.ndarray, known: np.ndarray, now: float, was_down: int
) -> None:
    """Count the plain path's latest transition: repairs, jobs, costs and blocks' failures.

    ``known`` has whether each block was down before it. The marks' sums of jobs and costs are handed over.
    """
    core, counts = marks.core[0], plan.mode == LONG_RUN and now > plan.settled
    if counts:
        sums[STEPS] += brought_back(core) and not was_down
    if counts and plan.rewards:
        sums[sums.size - 2 + tally.COST] += core.cost
    core.cost = 0.0
    first, last = blocks_changed(rules, core)
    for place in range(first, last if plan.rewards else 0):
        block = peek(rules.struck, place)
        pool, down = at(rules.block, block).pool, 1 - at(marks.node, block).up
        if counts:
            weighted = core.down > was_down and block == core.block  # weighted paths count that fall
            _add_reward(plan, sums, pool, tally.JOBS, at(marks.pool, pool).jobs)
            _add_reward(plan, sums, block, tally.FALLS, down > peek(known, block) and not weighted)
        known[np.uint64(block)], at(marks.pool, pool).jobs = down, 0
