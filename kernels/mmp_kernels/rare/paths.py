"""Rare failures: plain paths that supply the state of the plant, with weighted excursions beside them.

A plain path never takes a weight, so weights do not pile up over a long life. It counts the time, and what is common.
The excursions count the failures and the down time. This is the scheme of Nicola, Heidelberger and Shahabuddin for
systems that do not regenerate, with one kind of excursion for each minimal cut set.
"""

import numpy as np

from mmp_kernels.rare.causes import transition
from mmp_kernels.rare.choices import fresh_word
from mmp_kernels.rare.context import Context, Scratch
from mmp_kernels.rare.counts import Plan, add_plain_step, add_plain_time
from mmp_kernels.rare.excursions import LONGEST
from mmp_kernels.rare.hazard import Hazards
from mmp_kernels.rare.one_spare import force_last_failure
from mmp_kernels.rare.orders import line_up, order_of
from mmp_kernels.rare.policy import AFTER_RENEWAL, BEFORE_END, EVEN, PilotSums, Policy
from mmp_kernels.rare.roots import (
    Plain,
    first_point,
    root_at_event,
    root_forced,
    set_date,
)
from mmp_kernels.rare.routes import Routes, aftereffect_of
from mmp_kernels.rare.sums import (
    MISSION,
    PATHS,
    add_powers,
)
from mmp_kernels.sampling.draws import Tables
from mmp_kernels.sampling.streams import NEXT_PATH, NEXT_STREAM, STREAMS, moved
from mmp_kernels.scalar.choices import draw_from
from mmp_kernels.scalar.marks import Marks, at
from mmp_kernels.scalar.rules import Rules
from mmp_kernels.scalar.transition import FAILURE, RENEWED, REPLACEMENT, next_due, start
from mmp_kernels.tally import GROUPS
from mmp_kernels.tools.jit import inline, kernel
from mmp_kernels.tools.lanes import peek
from mmp_kernels.tools.references import by_reference


@inline
def _begin(context: Context, plain: Plain) -> None:
    """Start the next plain path, and lay the grids of times at which failures are forced into copies of it."""
    rules, routes, plan, marks = context.rules, context.routes, context.plan, plain.marks
    tree, progress = context.scratch.tree[0], plain.progress[0]
    path = progress.first + progress.done
    start(rules, context.tables, marks, path)
    if plan.orders:
        line_up(rules, marks, (path + path // GROUPS) % plan.orders)
        tree.order = order_of(rules, marks)
    progress.position = moved(moved(rules.key, path * NEXT_PATH), (STREAMS - 4) * NEXT_STREAM)
    progress.now = progress.score = 0.0
    progress.begun = 1
    shock = draw_from(context.tables, plan.shock, fresh_word(progress)) if plan.shock >= 0 else np.inf
    tree.horizon = min(shock, plan.settled)
    for block in range(rules.block.size):
        plain.aftereffects[block] = 0.0
        plain.was_down[block] = 1 - at(marks.node, block).up
    for source in range(routes.source.size):
        for way, date in ((EVEN, plan.watched), (BEFORE_END, plan.end), (AFTER_RENEWAL, 0.0)):
            if peek(context.policy.rates, (source, way)):
                set_date(context, plain, source, way, date)
    work = 2 + 1.5 * rules.units + routes.source.size
    tree.work, progress.plain_work = tree.work + work, progress.plain_work + work


@inline
def _after_transition(context: Context, plain: Plain) -> None:
    """Update the aftereffects, the order of the units and the grids' dates, after a transition of the plain path."""
    routes, core, now = context.routes, plain.marks.core[0], plain.progress[0].now
    if aftereffect_of(routes, plain.marks):
        plain.aftereffects[np.uint64(core.block)] = max(
            peek(plain.aftereffects, core.block), now + aftereffect_of(routes, plain.marks)
        )
    if context.plan.orders and not core.failed:
        context.scratch.tree[0].order = order_of(context.rules, plain.marks)
    if context.rules.maintained and (core.event == REPLACEMENT or core.event == RENEWED or core.event == FAILURE):
        source = peek(routes.source_of, core.unit)
        if peek(context.policy.rates, (source, AFTER_RENEWAL)):
            set_date(context, plain, source, np.int64(AFTER_RENEWAL), now)


@inline
def _follow(context: Context, plain: Plain, budget: int) -> int:
    rules, plan, marks = context.rules, context.plan, plain.marks
    tree, progress, core = context.scratch.tree[0], plain.progress[0], marks.core[0]
    tree.work = 0.0
    while progress.done < progress.size and tree.work < budget:
        if not progress.begun:
            _begin(context, plain)
        sums = plain.sums[np.uint64((progress.first + progress.done) & (GROUPS - 1)), np.uint64(tree.order)]
        kind, number, wait = next_due(rules, marks)
        point, time = first_point(plain)
        if time < min(progress.now + wait, plan.end):
            root_forced(context, plain, sums, point, time)
            continue
        over = not progress.now + wait <= plan.end
        if plan.one_spare:
            if core.failed == 1 and not core.callers and progress.now >= plan.watched:
                force_last_failure(context, plain, sums)
        elif plan.watched <= progress.now + wait and not over:
            root_at_event(context, plain, sums, kind, number, wait)
        add_plain_time(rules, plan, marks, sums, progress.now, wait, tree.horizon)
        if not over:
            was_down = core.down
            transition(rules, context.tables, marks, kind, number, wait)
            progress.now += wait
            _after_transition(context, plain)
            add_plain_step(rules, plan, marks, sums, plain.was_down, progress.now, was_down)
        tree.work, progress.plain_work = tree.work + 1, progress.plain_work + 1
        if over or (plan.mode <= MISSION and core.down):
            sums[PATHS] += 1
            add_powers(plain.moments, progress.score)
            progress.done, progress.begun = progress.done + 1, 0
    progress.never_quiet = tree.work > LONGEST
    return int(tree.work)


@kernel
def run_paths(
    rules: Rules,
    tables: Tables,
    hazards: Hazards,
    routes: Routes,
    policy: Policy,
    pilot_sums: PilotSums,
    plan: Plan,
    scratch: Scratch,
    marks: Marks,
    plain: Plain,
    budget: int,
) -> int:
    """Follow paths for about ``budget`` transitions' worth of work, and return the work done."""
    context = Context(
        by_reference(rules),
        by_reference(tables),
        by_reference(hazards),
        by_reference(routes),
        by_reference(policy),
        by_reference(pilot_sums),
        by_reference(plan),
        by_reference(scratch),
        by_reference(marks),
    )
    return _follow(by_reference(context), by_reference(plain), budget)
