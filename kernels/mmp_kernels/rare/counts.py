"""What paths add to their ``rows``, which are those of ``sums`` from ``REST`` on.

An excursion adds its weight for each failure that its route owns, and its weight times the time for each such outage.
The plain path adds what is common and needs no weight, such as the down time of single blocks.
"""

import numpy as np

from mmp_kernels import tally
from mmp_kernels.rare.context import Context, Plan
from mmp_kernels.rare.orders import order_of
from mmp_kernels.rare.policy import credit
from mmp_kernels.rare.sums import AT_END, LONG_RUN, OVER_TIME
from mmp_kernels.scalar.marks import Marks, at
from mmp_kernels.tally import BLOCK_COLUMNS, times_below
from mmp_kernels.tools.jit import inline, never_inline, outline

_SHORT = 1 - 2.0**-39
"""The times asked for are set a little late, to take in what happens exactly then. This factor moves them back, so that
an outage which begins at one of them adds no down time.
"""


@inline
def add_reward(plan: Plan, rows: np.ndarray, block: int, column: int, amount: float) -> None:
    rows[np.uint64(rows.size - plan.rewards + block * BLOCK_COLUMNS + column)] += amount


@inline
def _flow(context: Context, rows: np.ndarray, order: int, weight: float) -> None:
    """Add to the net flow into an order, if the excursion began after the warm-up."""
    if context.scratch.tree[0].start >= context.plan.settled:
        rows[rows.size - context.plan.orders + order] += weight


@inline
def count_order(context: Context, rows: np.ndarray) -> None:
    """Move the path's weight to the order that it now heads for."""
    path, order = context.scratch.path[0], order_of(context.rules, context.marks)
    if order != path.order:
        _flow(context, rows, path.order, -path.weight)
        _flow(context, rows, order, path.weight)
        path.order = order


@inline
def _score(context: Context, failures: float, down: float) -> None:
    """Add to the excursion's totals, and credit the choices that led to this path."""
    tree = context.scratch.tree[0]
    score = failures * context.policy.per_failure + down * context.policy.per_down_time
    tree.failures, tree.down, tree.score = tree.failures + failures, tree.down + down, tree.score + score
    credit(context.pilot_sums, context.scratch.path[0], score)


@outline
def count_failure(context: Context, rows: np.ndarray) -> None:
    """Count the failure of a path that has just gone down by its own route."""
    never_inline()
    plan, marks, tree, path = context.plan, context.marks, context.scratch.tree[0], context.scratch.path[0]
    time = tree.start + path.elapsed
    if plan.mode == AT_END:
        return
    if plan.mode != LONG_RUN:
        rows[np.uint64(times_below(plan.times, time))] += path.weight
        tree.lost += path.weight * max(tree.horizon - time, 0.0)
        if plan.orders:
            _flow(context, rows, path.order, -path.weight)
    if plan.rewards and (plan.mode == LONG_RUN or not time < plan.settled < plan.end):
        block = marks.core[0].block
        add_reward(plan, rows, block, tally.SET_OFF, path.weight)
        add_reward(plan, rows, block, tally.FALLS, path.weight * (1 - at(marks.node, block).up))
    _score(context, path.weight, 0.0)


@outline
def count_outage(context: Context, rows: np.ndarray, wait: float) -> None:
    """Count the time ``wait``, for which the path stays down by its own route."""
    never_inline()
    plan, marks, tree, path = context.plan, context.marks, context.scratch.tree[0], context.scratch.path[0]
    if plan.mode == LONG_RUN:
        time = path.weight * wait
        if plan.rewards:
            for block in range(marks.block.size):
                if not at(marks.node, block).up:
                    add_reward(plan, rows, block, tally.BOTH_DOWN, time)
            rows[rows.size - 2 + tally.SHORTFALL] += time * marks.core[0].shortfall
            rows[rows.size - 2 + tally.COST] += time * marks.core[0].cost_rate
        _score(context, 0.0, time)
    elif plan.mode == OVER_TIME:
        before = 0.0
        for i in range(plan.times.size):
            until = min(max(plan.times[i] * _SHORT - tree.start - path.elapsed, 0.0), wait)
            rows[plan.times.size + 1 + i] += path.weight * (until - before)
            before = until
        _score(context, 0.0, path.weight * before)
    elif plan.mode == AT_END and wait > tree.left - path.elapsed:
        rows[0] += path.weight
        _score(context, path.weight, 0.0)


@outline
def add_plain_time(plan: Plan, marks: Marks, rows: np.ndarray, time: float) -> None:
    """Add the plain path's part of the figures by block: all but what comes of the plant's being down."""
    never_inline()
    core = marks.core[0]
    for block in range(0 if core.down else marks.block.size):
        if not at(marks.node, block).up:
            add_reward(plan, rows, block, tally.BLOCK_DOWN, time)
    for pool in range(marks.pool.size):  # pool i is kept in the row of block i
        if at(marks.pool, pool).busy:
            add_reward(plan, rows, pool, tally.BUSY, time * at(marks.pool, pool).busy)
            add_reward(plan, rows, pool, tally.QUEUED, time * at(marks.pool, pool).waiting)
    rows[rows.size - 2 + tally.COST] += time * core.cost_rate * (1 - core.down)
