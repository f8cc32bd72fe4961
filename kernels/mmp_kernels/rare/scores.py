"""What a path of an excursion scores: its weight for each failure that its route owns, and for each such outage."""

import numpy as np

from mmp_kernels.rare.context import Context
from mmp_kernels.rare.counts import add_failure, add_outage
from mmp_kernels.rare.orders import order_of
from mmp_kernels.rare.policy import credit
from mmp_kernels.rare.sums import AT_END, LONG_RUN
from mmp_kernels.tools.jit import inline, never_inline, outline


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
    plan, tree, path = context.plan, context.scratch.tree[0], context.scratch.path[0]
    time = tree.start + path.elapsed
    if plan.mode == AT_END:
        return
    add_failure(plan, context.marks, rows, path.weight, time)
    if plan.mode != LONG_RUN:
        tree.lost += path.weight * max(tree.horizon - time, 0.0)
        if plan.orders:
            _flow(context, rows, path.order, -path.weight)
    _score(context, path.weight, 0.0)


@inline
def count_outage(context: Context, rows: np.ndarray, wait: float) -> None:
    """Count the time ``wait``, for which the path stays down by its own route."""
    plan, tree, path = context.plan, context.scratch.tree[0], context.scratch.path[0]
    if plan.mode != AT_END:
        _score(context, 0.0, add_outage(plan, context.marks, rows, path.weight, tree.start + path.elapsed, wait))
    elif wait > tree.left - path.elapsed:
        rows[0] += path.weight
        _score(context, path.weight, 0.0)
