"""Where excursions begin.

Each source forces failures into copies of the plain path: at an even rate, and crowded around the dates at which an
outage matters most. Those are the end, and the end of each life. Forced failures lie on a regular
grid of their cumulative rate, with a random offset. The plain path's own events begin excursions too, and the two kinds
share the weight by their rates.
"""

from typing import NamedTuple

import numpy as np

from mmp_kernels.rare.branching import pick_cause
from mmp_kernels.rare.causes import ageing, cause_of, copy_words
from mmp_kernels.rare.choices import fresh_word, uniform
from mmp_kernels.rare.context import Context
from mmp_kernels.rare.excursions import excursion
from mmp_kernels.rare.hazard import rate_at, rough_rate
from mmp_kernels.rare.policy import (
    AFTER_RENEWAL,
    BEFORE_END,
    EVEN,
    NATURAL,
    OTHERWISE,
    WAYS,
    count_visit,
    lag_at,
    lag_density,
    note,
    share_within,
)
from mmp_kernels.rare.routes import is_calm
from mmp_kernels.rare.sums import DOWN, FAILURES, HALF_FAILURES, LONG_RUN, LOST, OVERLONG, REST, SQUARES
from mmp_kernels.scalar.marks import NOBODY, Marks, at, schedule
from mmp_kernels.scalar.transition import JOB_ENDS, SPARE_IS_CALLED
from mmp_kernels.tools.jit import inline, never_inline, outline
from mmp_kernels.tools.lanes import peek
from mmp_kernels.tools.records import Record, record_type

PROGRESS = record_type("now score plain_work", "first size done begun position never_quiet")
"""How far the plain paths of a chunk have come.

- ``first``, ``size``, ``done``, ``begun``: the first path, their number, those ended, and whether one is under way.
- ``now``, ``score``, ``position``: that path's time, the score of its excursions, and its position for choices.
- ``plain_work``: the work that has gone into plain paths.
- ``never_quiet``: whether an excursion was given up as endless.
"""
GRID = record_type("date passed due", "position")
"""The times at which one source forces failures in one way.

- ``date``: the time that they crowd around, or for an even rate start from.
- ``passed``, ``due``: the cumulative rate at the next point, and that point's time.
- ``position``: its own random stream, so that its excursions draw alike in two models whose plain paths have parted.
"""
GRIDS = 3
"""Each source has a grid for each of the ways that force a failure."""
_FLOOR = 0.3
"""Where several units must fail, the one with the least hazard is as likely as any to be the first. So this share of
the mean hazard is added to each unit's when one is picked.
"""


class Plain(NamedTuple):
    """The plain path."""

    marks: Marks
    progress: np.ndarray
    grids: np.ndarray  # at ``GRIDS * source + way``
    queue: np.ndarray  # a tree of their times: see ``schedule``
    aftereffects: np.ndarray  # by block, when they end
    was_down: np.ndarray  # by block, before the latest transition
    sums: np.ndarray  # [group, order, row]
    moments: np.ndarray  # see ``sums``


@outline
def _move_on(context: Context, plain: Plain, number: int) -> None:
    """Move a grid on to its next point."""
    never_inline()
    policy, grid, source, way = context.policy, at(plain.grids, number), number // GRIDS, number % GRIDS
    grid.passed += 1
    share = grid.passed / peek(policy.rates, (source, way))
    if way == EVEN:
        grid.due = grid.date + share
    elif share >= 1:
        grid.due = np.inf
    elif way == AFTER_RENEWAL:
        grid.due = grid.date + lag_at(policy, source, way, share)
    else:
        grid.due = grid.date - lag_at(policy, source, way, 1 - share)
    grid.due = max(grid.due, plain.progress[0].now)
    schedule(plain.queue, number, grid.due)


@outline
def set_date(context: Context, plain: Plain, source: int, way: int, date: float) -> None:
    """Lay a source's grid anew around ``date``, from now on, with a fresh random offset."""
    never_inline()
    policy, progress, grid = context.policy, plain.progress[0], at(plain.grids, GRIDS * source + way)
    now, rate, share = max(progress.now, context.plan.watched), peek(policy.rates, (source, way)), 0.0
    if way == AFTER_RENEWAL:
        share = share_within(policy, source, way, now - date)
    elif way != EVEN:
        share = 1 - share_within(policy, source, way, date - now) if date < np.inf else 1.0
    grid.position = fresh_word(progress)
    grid.date, grid.passed = date, share * rate - uniform(grid)
    _move_on(context, plain, GRIDS * source + way)


@inline
def first_point(plain: Plain) -> tuple[int, float]:
    """The grid whose next point comes first, and the time of that point."""
    number = peek(plain.queue, 1) & ((plain.queue.size >> 1) - 1)
    return number, at(plain.grids, number).due


@inline
def _rate(context: Context, plain: Plain, source: int, way: int, time: float) -> float:
    """The rate at which a source forces failures at ``time``, in a way that goes by a date."""
    rate, date = peek(context.policy.rates, (source, way)), at(plain.grids, GRIDS * source + way).date
    if not rate:
        return 0.0
    return rate * lag_density(context.policy, source, way, time - date if way == AFTER_RENEWAL else date - time)


@inline
def _offered(context: Context, plain: Plain, route: Record, time: float) -> float:
    """The rate at which all of a route's members together begin excursions on it after their renewals."""
    routes, total = context.routes, 0.0
    for number in range(route.first, route.end):
        member = at(routes.member, number)
        for source in range(at(routes.block, member.block).sources, at(routes.block, member.block).sources_end):
            total += member.chance * _rate(context, plain, source, np.int64(AFTER_RENEWAL), time)
    return total


@inline
def _pick_member(context: Context, source: int) -> int:
    """Draw the route for an excursion that begins at a source. Returns the member that its block is there."""
    routes = context.routes
    block = at(routes.block, at(routes.source, source).block)
    first, size = block.entries, block.entries_end - block.entries
    u = uniform(context.scratch.tree[0]) if size > 1 else 0.0
    while size > 1:
        half = size >> 1
        first += half * (at(routes.member, peek(routes.entries, first + half)).below <= u)
        size -= half
    return peek(routes.entries, first)


@inline
def _any_source(context: Context, route: Record) -> tuple[int, int]:
    """Draw one of the route's sources evenly. Returns it, and the member that it belongs to."""
    left = int(uniform(context.scratch.tree[0]) * route.sources)
    for member in range(route.first, route.end):
        block = at(context.routes.block, at(context.routes.member, member).block)
        if left < block.sources_end - block.sources:
            return block.sources + left, member
        left -= block.sources_end - block.sources
    return NOBODY, NOBODY


@inline
def _is_quiet(context: Context, plain: Plain, route: Record, time: float) -> bool:
    quiet = True
    for number in range(route.first, route.last):
        member = at(context.routes.member, number)
        quiet &= is_calm(context.routes, plain.marks, member) & (peek(plain.aftereffects, member.block) <= time)
    return quiet


@inline
def _picks(context: Context, plain: Plain, source: Record, delay: float, floor: float) -> float:
    """Fill in the rough hazard rates of a source's causes after ``delay``, and their picks. Returns the sum of the
    picks.

    A cause's pick is its rate, plus ``floor`` times the mean rate.
    """
    scratch, total, picks = context.scratch, 0.0, 0.0
    for cause in range(source.first, source.last):
        speed, age = ageing(context.rules, plain.marks, cause)
        rate = speed * rough_rate(context.hazards, source.law, age + speed * delay) if speed > 0 else 0.0
        scratch.risks[np.uint64(cause)], total = rate, total + rate
    for cause in range(source.first, source.last):
        rate = peek(scratch.risks, cause)
        scratch.picks[np.uint64(cause)] = rate + floor * total / (source.last - source.first) if rate > 0 else 0.0
        picks += peek(scratch.picks, cause)
    return picks


@inline
def open_excursion(context: Context, plain: Plain) -> None:
    """Set the times of an excursion that begins now, and clear its totals."""
    tree, now = context.scratch.tree[0], plain.progress[0].now
    tree.start, tree.left = now, np.inf if context.plan.mode == LONG_RUN else context.plan.end - now
    tree.failures = tree.down = tree.lost = tree.score = 0.0
    tree.overlong = 0


@inline
def add_excursion(context: Context, plain: Plain, sums: np.ndarray, time: float) -> None:
    """Add to the sums the totals of the excursion that has just ended, which began at ``time``."""
    tree = context.scratch.tree[0]
    sums[FAILURES] += tree.failures
    sums[DOWN] += tree.down
    sums[LOST] += tree.lost
    sums[HALF_FAILURES] += tree.failures if 2 * time < context.plan.settled + context.plan.end else 0.0
    plain.progress[0].score += tree.score
    plain.moments[SQUARES] += tree.score * tree.score
    plain.moments[OVERLONG] += tree.score * tree.overlong


@outline
def _root(context: Context, plain: Plain, sums: np.ndarray, source: int, way: int, cause: int, delay: float) -> None:
    """Run one excursion that begins in this ``way``, ``delay`` from now. ``cause`` is given if it fails by itself.

    Its first weight is the rate at which its root really happens, over the rate at which all the ways together sample
    it.
    """
    never_inline()
    rules, routes, policy = context.rules, context.routes, context.policy
    tree, path, progress = context.scratch.tree[0], context.scratch.path[0], plain.progress[0]
    tree.work, path.logged, time = tree.work + 2, 0, progress.now + delay
    member = _pick_member(context, source)
    note(context.pilot_sums, path, policy.rate_place + source * WAYS + way)
    note(context.pilot_sums, path, policy.member_place + member)
    tree.route = at(routes.member, member).route
    route = at(routes.route, tree.route)
    quiet = _is_quiet(context, plain, route, time)
    if way == EVEN:
        count_visit(context.pilot_sums, policy.member_place + member, np.float64(quiet))
    if not quiet:
        return
    if way == AFTER_RENEWAL:
        source, member = _any_source(context, route)
    own, chance = at(routes.source, source), at(routes.member, member).chance
    path.cause, path.forced = cause, way < NATURAL
    if way == OTHERWISE:
        path.weight = 1 / (chance * peek(policy.rates, (source, way)))
    else:
        picks, scratch = _picks(context, plain, own, delay, _FLOOR * (route.depth > 1)), context.scratch
        forced = peek(policy.rates, (source, EVEN))
        forced = chance * (forced + _rate(context, plain, source, np.int64(BEFORE_END), time))
        if rules.maintained or not context.plan.watched:
            forced += _offered(context, plain, route, time) / route.sources
        path.weight = 1.0
        if path.forced:
            if way <= BEFORE_END:
                count_visit(context.pilot_sums, policy.rate_place + source * WAYS + way, np.float64(picks > 0))
            if not picks > 0:
                return
            cause = pick_cause(scratch.picks, own, uniform(tree) * picks)
            speed, age = ageing(rules, plain.marks, cause)
            path.weight = speed * rate_at(context.hazards, own.law, age + speed * delay) / peek(scratch.risks, cause)
            path.cause, path.delay = cause, delay
        hazard = peek(scratch.risks, cause)
        # The weight h / (h + k), as 1 / (1 + k / h). The 1 is here the number of roots that a natural failure gets.
        k_over_h = forced * peek(scratch.picks, cause) / (picks * hazard) if hazard > 0 else 0.0
        path.weight /= chance * peek(policy.rates, (source, NATURAL)) + k_over_h

    copy_words(plain.marks.words, context.marks.words)
    tree.work += 2 + plain.marks.words.size / 256
    open_excursion(context, plain)
    excursion(context, sums[REST:])
    add_excursion(context, plain, sums, time)


@inline
def root_forced(context: Context, plain: Plain, sums: np.ndarray, number: int, time: float) -> None:
    """Run the excursion at the next point of a grid, and move the grid on."""
    now, context.scratch.tree[0].position = plain.progress[0].now, fresh_word(at(plain.grids, number))
    _root(context, plain, sums, number // GRIDS, number % GRIDS, np.int64(NOBODY), max(time - now, 0.0))
    _move_on(context, plain, number)


@outline
def root_plain(
    context: Context, plain: Plain, sums: np.ndarray, source: int, way: int, cause: int, wait: float
) -> None:
    """Run excursions from an event of the plain path's own, as many on average as the policy says."""
    never_inline()
    count = peek(context.policy.rates, (source, way))
    for _ in range(int(count + uniform(plain.progress[0])) if count else 0):
        context.scratch.tree[0].position = fresh_word(plain.progress[0])
        _root(context, plain, sums, source, way, cause, wait)


@inline
def root_at_event(context: Context, plain: Plain, sums: np.ndarray, kind: int, number: int, wait: float) -> None:
    """Run excursions from the plain path's next event, if that may end a block's calm."""
    rules, routes = context.rules, context.routes
    cause = cause_of(rules, plain.marks, kind, number)
    if cause != NOBODY:
        root_plain(context, plain, sums, peek(routes.source_of, cause), np.int64(NATURAL), cause, wait)
        return
    unit = at(plain.marks.line, number).first if kind == SPARE_IS_CALLED else number
    if kind != SPARE_IS_CALLED and (kind != JOB_ENDS or at(rules.block, at(rules.unit, unit).block).stock < 0):
        return
    block = at(rules.unit, unit).block
    if at(plain.marks.block, block).failed <= at(routes.block, block).usual:
        root_plain(context, plain, sums, peek(routes.source_of, unit), np.int64(OTHERWISE), cause, wait)
