"""An excursion: the tree of weighted paths from the event that ends a route's quiet spell until the next such spell.

The whole plant goes on by its usual rules. But only the route's members are *watched*: their failures are forced, their
repairs are lengthened, and only the outages that belong to the route are counted. So the work of a branch does not
grow with the units that have no part in it, apart from one copy of the marks.
"""

import numpy as np

from mmp_kernels.rare.branching import branch
from mmp_kernels.rare.causes import cause_of, copy_words, fail_after, transition
from mmp_kernels.rare.choices import fresh_word
from mmp_kernels.rare.context import Context
from mmp_kernels.rare.policy import note
from mmp_kernels.rare.repairs import AFTER_A_LOSS, ALONE, BESIDE_OTHERS, redraw_delivery, redraw_job
from mmp_kernels.rare.routes import (
    BY_CREWS,
    BY_PARTS,
    aftereffect_of,
    blockers_out,
    comes_first,
    failures_needed,
    how_blocked,
    is_calm,
    parts_for_cut,
    parts_to_use_up,
)
from mmp_kernels.rare.scores import count_failure, count_order, count_outage
from mmp_kernels.rare.sums import AT_END, LONG_RUN, MISSION
from mmp_kernels.scalar.marks import NOBODY, Marks, at
from mmp_kernels.scalar.rules import IN_REPAIR, SPARE, Rules
from mmp_kernels.scalar.transition import (
    JOB_ENDS,
    PART,
    SPARE_IS_CALLED,
    blocks_changed,
    next_due,
)
from mmp_kernels.tools.jit import inline, never_inline, outline
from mmp_kernels.tools.lanes import peek
from mmp_kernels.tools.records import Record

LONGEST = 1 << 22
"""An excursion that takes more work than this is given up: its route is taken never to become quiet."""
_OVERLONG, _SOURCES = 1 << 14, 3
"""After this much work, an excursion forces hardly any more failures, so that it comes to an end. Once pilot runs
have shown which branches are worth it, the limit grows for a route with more than ``_SOURCES``, whose branches each
take more work."""
_FADED = 0.3
"""The largest ``_tilt`` of a path that has had more rises than its route needs."""
_HEAVY = 0.1
"""A path with more than this share of its root's weight is heavy, and the balanced rule spares it the roulette."""


@inline
def _renew_streams(context: Context, cause: int) -> None:
    """Give what is about to fail random numbers of its own, or all copies of one state would go on alike."""
    rules, marks, tree = context.rules, context.marks, context.scratch.tree[0]
    if cause < rules.units:
        at(marks.unit, cause).position = fresh_word(tree)
        return
    shock, marks.core[0].shock_position = at(rules.shock, cause - rules.units), fresh_word(tree)
    for place in range(shock.first, shock.last):
        block = at(rules.block, peek(rules.struck, place))
        for unit in range(block.first, block.first + block.units):
            context.scratch.picks[np.uint64(unit)] = at(marks.unit, unit).role <= SPARE
            if at(marks.unit, unit).role <= SPARE:
                at(marks.unit, unit).position = fresh_word(tree)


@inline
def _was_on_route(rules: Rules, marks: Marks) -> bool:
    """Whether the latest transition happened in a block that is watched."""
    first, last = blocks_changed(rules, marks.core[0])
    watched = 0
    for place in range(first, last):
        watched |= at(marks.block, peek(rules.struck, place)).watched
    return watched != 0


@inline
def _members_out(context: Context, route: Record) -> tuple[int, bool]:
    """How many more units than usual the members have out, and whether they are calm."""
    routes, marks = context.routes, context.marks
    out, calm = 0, True
    for number in range(route.first, route.last):
        member = at(routes.member, number)
        out += at(marks.block, member.block).failed - at(routes.block, member.block).usual
        calm &= is_calm(routes, marks, member)
    return out, calm


@inline
def _owns_outage(context: Context, route: Record) -> bool:
    """Whether the plant is down, and this instant belongs to the route."""
    routes, marks = context.routes, context.marks
    if not marks.core[0].down or route.first == route.middle or failures_needed(routes, marks, route):
        return False
    return context.scratch.path[0].blocked == route.blocked and comes_first(routes, marks, route)


@inline
def _failures_to_come(context: Context, route: Record) -> int:
    """The failures that the route still needs, with those that must first block it."""
    needed = failures_needed(context.routes, context.marks, route)
    needed += parts_to_use_up(context.marks, route, context.scratch.path[0].blocked) * (needed > 0)
    if needed and route.blocked == BY_CREWS and not context.scratch.path[0].blocked:
        needed += max(route.crews - blockers_out(context.routes, context.marks, route), 0)
    return needed


@inline
def _redraw_jobs(context: Context, route: Record, cause: int, out: int) -> None:
    """Draw anew, with long ones made likely, the jobs that the latest transition began on the route."""
    rules, marks, core = context.rules, context.marks, context.marks.core[0]
    stage = AFTER_A_LOSS if context.scratch.path[0].losses else BESIDE_OTHERS if out > 1 else ALONE
    if cause < rules.units:
        redraw_job(context, core.started, _failures_to_come(context, route), stage)
        return
    first, last = blocks_changed(rules, core)
    for place in range(first, last):
        number = peek(rules.struck, place)
        block = at(rules.block, number)
        for unit in range(block.first, block.first + block.units * at(marks.block, number).watched):
            if peek(context.scratch.picks, unit) and at(marks.unit, unit).role == IN_REPAIR:
                redraw_job(context, unit, _failures_to_come(context, route), stage)


@inline
def _redraw_order(context: Context, route: Record) -> None:
    """Draw anew the lead time of the part that has just been ordered, if the route may come to wait for it."""
    rules, core = context.rules, context.marks.core[0]
    stock = peek(rules.timers, core.ordered)
    if route.blocked == BY_PARTS + stock:
        redraw_delivery(context, _failures_to_come(context, route), np.int64(ALONE))
    elif at(rules.stock, stock).size < parts_for_cut(context.routes, route, stock):
        redraw_delivery(context, _failures_to_come(context, route), np.int64(AFTER_A_LOSS))  # the cut empties it


@inline
def _count_time(context: Context, rows: np.ndarray, wait: float, owned: bool) -> None:
    plan, state = context.plan, context.marks.core[0].failed
    if owned:
        count_outage(context, rows, wait)
    if plan.mode == LONG_RUN and state > plan.usual and (owned or plan.census) and not context.scratch.path[0].forced:
        rows[np.uint64(state)] += context.scratch.path[0].weight * wait


@inline
def _ends_in_quiet(context: Context, kind: int, number: int, out: int) -> bool:
    """Whether the mark that is due next is the last repair of the excursion, so that nothing can come of it."""
    path, routes = context.scratch.path[0], context.routes
    if kind != JOB_ENDS or out != 1 or path.aftereffect > path.elapsed or context.plan.usual:
        return False
    block = at(context.rules.unit, number).block
    ends = at(context.marks.unit, number).role == IN_REPAIR and at(context.marks.block, block).watched
    ends = ends and not at(routes.source, peek(routes.source_of, number)).aftereffect
    return ends and not context.rules.stock.size


@inline
def _tilt(context: Context, route: Record, kind: int) -> float:
    """The factor on the raised chances of hidden failures and switch failures, for the next transition.

    Each biased choice multiplies the weight by a likelihood ratio, and many of them would make it erratic. So the bias
    fades once the path has had the rises that its route needs.
    """
    path = context.scratch.path[0]
    far = context.plan.mode == AT_END and context.scratch.tree[0].left - path.elapsed > route.reach
    tilt = 1.0 if path.rises <= route.depth else _FADED / (path.rises - route.depth)
    return min(tilt, _FADED) if far and kind == SPARE_IS_CALLED else tilt


@inline
def _follow(context: Context, rows: np.ndarray, route: Record, root_weight: float, overlong: bool) -> None:
    """Follow the path under way until it ends or branches."""
    rules, plan, marks, core = context.rules, context.plan, context.marks, context.marks.core[0]
    tree, path = context.scratch.tree[0], context.scratch.path[0]
    out, limit = _members_out(context, route)[0], tree.work + LONGEST
    owned, change, due = path.rises > 0 and _owns_outage(context, route), 0, False
    if path.forced:
        fail_after(rules, marks, path.cause, path.delay)
    if rules.seldom:
        core.coin_position, core.switch_position = fresh_word(tree), fresh_word(tree)
    while tree.work < limit:
        if path.elapsed >= path.quiet:
            if plan.orders:
                count_order(context, rows)
            return
        kind, number, wait = next_due(rules, marks)
        last = _ends_in_quiet(context, kind, number, out) or not wait <= tree.left - path.elapsed
        last |= path.elapsed + wait >= path.quiet
        needed = _failures_to_come(context, route) if due and not core.callers else 0
        if needed:
            if plan.orders and not core.down:
                count_order(context, rows)
            pending = tree.pending
            if branch(context, needed, change, path.weight > _HEAVY * root_weight, overlong, not last) and last:
                _count_time(context, rows, wait, False)
            if tree.pending > pending + 1:
                copy_words(marks.words, context.scratch.saved[np.uint64(path.slot)])
            tree.fresh = tree.pending > pending
            return
        if path.rises:
            _count_time(context, rows, wait, owned)
        if last:
            return

        cause, was_down, was_halted = cause_of(rules, marks, kind, number), core.down, core.halted
        if cause != NOBODY:
            _renew_streams(context, cause)
        core.tilt, core.odds, core.ordered = _tilt(context, route, kind), 1.0, NOBODY
        transition(rules, context.tables, marks, kind, number, wait)
        path.weight, path.elapsed, tree.work = path.weight * core.odds, path.elapsed + wait, tree.work + 1
        on_route = _was_on_route(rules, marks)
        started = core.started != NOBODY and at(marks.block, at(rules.unit, core.started).block).watched != 0
        started |= on_route and cause >= rules.units
        paused = path.minds_pauses and core.halted != was_halted
        if on_route or started or paused or path.elapsed >= path.window:
            if cause == path.cause and cause != NOBODY:
                path.weight *= path.share
                path.losses -= path.losses > 0 and not path.forced and path.share > 0.5  # what is common costs nothing
                note(context.pilot_sums, path, path.cell)
            elif path.forced:
                return
            before, (out, calm) = out, _members_out(context, route)
            path.cause, path.forced, due, change = NOBODY, 0, True, change * (not wait) + out - before
            if not path.rises:
                if calm:  # the root has not ended the quiet spell
                    return
                tree.start, tree.left, path.elapsed = tree.start + wait, tree.left - wait, 0.0
            if at(marks.block, core.block).watched:
                path.aftereffect = max(path.aftereffect, path.elapsed + aftereffect_of(context.routes, marks))
            path.quiet = path.aftereffect if calm else np.inf
            lost = out < before
            if parts_to_use_up(marks, route, path.blocked) or (route.blocked >= BY_PARTS and not out):
                lost = core.event == PART  # and not a repair, since that leaves the shelf as it is
                change = -1 if lost else max(change, 0)
            path.rises, path.losses = path.rises + (out > before or not path.rises), path.losses + lost
            if out > before:
                path.risk, path.windows = 0.0, 0
        if route.crews or route.stocked:
            path.blocked = how_blocked(rules, context.routes, marks, route, path.blocked)
        if core.ordered != NOBODY:
            _redraw_order(context, route)
        if started and not parts_to_use_up(marks, route, path.blocked):
            _redraw_jobs(context, route, cause, out)
        owned = _owns_outage(context, route)
        if core.down and not was_down:
            if owned:
                count_failure(context, rows)
            if plan.mode <= MISSION:
                return


@outline
def excursion(context: Context, rows: np.ndarray) -> None:
    """Grow the tree of the path under way. Its next transition is the root."""
    never_inline()
    routes, marks, scratch = context.routes, context.marks, context.scratch
    tree, path = scratch.tree[0], scratch.path[0]
    route, begun, weight = at(routes.route, tree.route), tree.work, path.weight
    path.elapsed = path.aftereffect = path.risk = path.window = 0.0
    path.quiet, path.share, path.cell, path.order = np.inf, 1.0, -1, tree.order
    path.slot = path.windows = path.blocked = path.losses = path.exploring = path.rises = tree.pending = 0
    for member in range(route.first, route.last):
        number = at(routes.member, member).block
        block, tilts = at(marks.block, number), at(routes.block, number)
        block.watched, block.spoiling = 1, tilts.spoiling
        block.hiding, block.uncovering = tilts.hiding, tilts.uncovering
    learnt = len(context.policy.cells) > 0
    limit = begun + min(_OVERLONG * max(route.sources / _SOURCES * learnt, 1.0), LONGEST / 4)
    while True:
        tree.fresh, tree.overlong = 0, tree.work > limit
        _follow(context, rows, route, weight, tree.overlong != 0)
        if not tree.pending or tree.work > begun + LONGEST:
            return
        tree.pending -= 1
        scratch.path[0] = scratch.branches[np.uint64(tree.pending)]
        if not tree.fresh:
            copy_words(scratch.saved[np.uint64(path.slot)], marks.words)
            tree.work += marks.words.size / 256
        # The last branch from a state has no more use for its slot.
        path.slot = scratch.branches[np.uint64(tree.pending - 1)].slot + 1 if tree.pending else 0
