"""How a path of an excursion branches.

A *window* runs from one event on the route to the next that is already scheduled, such as the end of a repair. In each,
the path goes on as its marks say, and beside it failures are forced. A failure that comes at the hazard rate h, and is
forced at the rate k, takes the share h / (h + k) of the weight whichever way it came: the balance heuristic of Veach
and Guibas. So no branch outweighs its parent, and what is common stays plain.

How many failures are forced is a mix of two rules. The *balanced* rule knows nothing of how rare things are: it forces
one after each rise, and a fraction after each loss. The *learnt* rule is a weight window: a path gets as many branches
as its weight times the worth of its cell deserves. Since the first always keeps a share, no route goes unsampled.

A *rise* is an event that takes a further unit of the route out, and a *loss* one that brings a unit back. A *cell* is a
class of similar states (see ``policy``), and its *worth* is learnt by pilot runs. For *source* and *cause*, see
``routes.SOURCE``.
"""

import math

import numpy as np

from mmp_kernels.rare.causes import ageing
from mmp_kernels.rare.choices import uniform
from mmp_kernels.rare.context import Context
from mmp_kernels.rare.hazard import rate_at, rough_delay, rough_gain, rough_rate
from mmp_kernels.rare.policy import (
    BEFORE_END,
    SHORTEST,
    TRUST,
    WORTH,
    find_cell,
    lag_at,
    lag_density,
    mixed,
    note,
    share_within,
)
from mmp_kernels.rare.routes import (
    BY_CREWS,
    BY_PARTS,
    blockers_out,
    next_delivery,
    parts_to_use_up,
    time_to_replacement,
)
from mmp_kernels.rare.sums import AT_END
from mmp_kernels.sampling.streams import word_at
from mmp_kernels.scalar.marks import NOBODY, at, first_due
from mmp_kernels.scalar.rules import HELD, IN_REPAIR, RUNNING, SPARE, UNSEEN, WAITING
from mmp_kernels.tools.jit import inline, never_inline, outline
from mmp_kernels.tools.lanes import peek, recast
from mmp_kernels.tools.records import Record

RISK, PICKS, FLUX, TRIES, BALANCED, CELL, COLUMNS = range(7)
"""Columns of ``Scratch.sources``, which has a row for each source.

- ``RISK``: its rough cumulative hazard over the window.
- ``PICKS``: the sum of its causes' *picks*, which are in proportion to their chances to be forced.
- ``FLUX``: its part in the potential. See ``_assess_risks``.
- ``TRIES``: the expected number of its failures that are forced.
- ``BALANCED``: at first its part under the balanced rule; then the share of its tries that only that rule asks for.
- ``CELL``: its cell in the policy, or -1.
"""
MOST_TRIES = 64
"""The most failures that are forced in one window. This bounds the stack of branches."""
_OWN, _EARLY, _ANY_SCALE, _LATE = 0.25, 0.68, 0.07, 0.85
"""The mixture from which the time of a forced failure is drawn, where several failures are still needed.

- ``_OWN``: the share that follows the unit's own hazard.
- ``_EARLY``: the share that is drawn as the earliest of as many uniform times as failures are needed.
- ``_ANY_SCALE``: the share whose logarithm is uniform, over ``_OCTAVES`` halvings of the window.
- ``_LATE``: if the window ends at a date that matters, up to this share is first set aside for just before it.
"""
_OCTAVES = 20
_ASIDE = 0.05
"""Under the balanced rule, the part of a member whose failure brings the route no nearer. One that does has 1."""
_OF_A_SHOCK = 0.7
"""Under the balanced rule, the part of a shock of the plant. The sources of a member in the cut have 2 together."""
_AFTER_A_LOSS = 0.5
"""Under the balanced rule, the chance that a path of small weight survives a loss. It is also the expected number of
failures that are forced after one.
"""


@inline
def _size(time: float) -> int:
    """The order of magnitude of a time, in steps of a factor of 4."""
    return recast(max(time, 0.0)) >> 53


@inline
def _empties_shared_stock(context: Context, route: Record) -> bool:
    return route.last > route.middle and parts_to_use_up(context.marks, route, context.scratch.path[0].blocked) > 0


@inline
def _window(context: Context, route: Record) -> tuple[float, int, int]:
    """Find the window that begins now.

    Returns its length; ``BEFORE_END`` if it ends near the time asked for, and otherwise 0; and a hash of
    the state, from which the keys of its cells are made.
    """
    rules, routes, marks, tree = context.rules, context.routes, context.marks, context.scratch.tree[0]
    path, now = context.scratch.path[0], marks.core[0].now
    due, replacement, key, awaits_part = np.inf, np.inf, 0, False
    for member in range(route.first, route.last):
        number = at(routes.member, member).block
        params, block, in_cut = at(rules.block, number), at(marks.block, number), member < route.middle
        awaits_part |= 0 <= params.stock == route.blocked - BY_PARTS and block.failed < at(routes.member, member).quota
        minds_stock = params.stock >= 0 and (at(routes.member, member).shelf > 0 or not at(routes.block, number).shelf)
        for unit in range(params.first, params.first + params.units):
            own = at(marks.unit, unit)
            if own.role != RUNNING:
                key += word_at(8 * in_cut * (1 + peek(routes.source_of, unit)) + own.role) >> 20
            if own.role == IN_REPAIR:
                due = min(due, own.due)
            elif own.role == UNSEEN or own.role == HELD:
                due = min(due, own.due) if own.role == UNSEEN else due
                due = (
                    min(due, peek(marks.timer, peek(routes.calendar_of, unit))) if at(rules.unit, unit).renewed else due
                )
                minds_stock |= params.stock >= 0
            elif own.role == WAITING:
                due = min(due, first_due(marks.repairs, marks)[1])
            elif rules.maintained and own.role <= SPARE:
                replacement = min(replacement, time_to_replacement(rules, routes, marks, unit))
        if block.switching:
            due = min(due, peek(marks.timer, params.switch_timer))
        if minds_stock and (in_cut or params.stock != route.blocked - BY_PARTS):  # the cut has that stock too
            key += in_cut * word_at(-1 - max(at(marks.stock, params.stock).level, 0) - (params.stock << 20)) >> 20
            due = min(due, next_delivery(rules, marks, params.stock))
    left = tree.left - path.elapsed
    window = min(due - now, replacement, left, path.quiet - path.elapsed)
    dated, sizes = 0, _size(window)
    if context.plan.mode == AT_END:
        sizes = sizes << 12 | _size(left - window)
        # A unit that must wait for a part stays out however early it fails. The other blocks must fail late.
        dated = BEFORE_END if left - window < route.reach and not awaits_part else dated
    # The routes that empty one shared stock all climb in the same way, so they learn together.
    kind = -route.blocked * MOST_TRIES - route.depth if _empties_shared_stock(context, route) else tree.route
    return window, dated, mixed(key, ((kind << 24 | sizes) << 2 | dated) << 2 | min(path.blocked, BY_PARTS))


@inline
def _likeliest(context: Context, block: Record, count: int) -> tuple[float, float]:
    """The product of the ``count`` highest risks among a block's causes, and the last of them.

    The lowest stands in for the spares that do not age yet.
    """
    product, last = 1.0, np.inf
    while count > 0:
        highest, equal = 0.0, 0
        for source in range(block.sources, block.sources_end):
            for cause in range(at(context.routes.source, source).first, at(context.routes.source, source).last):
                risk = peek(context.scratch.risks, cause)
                risk = risk if risk < last else 0.0
                highest, equal = max(highest, risk), 1 if risk > highest else equal + (risk == highest)
        last, equal = (highest, equal) if highest > 0 else (last, count)
        for _ in range(min(equal, count)):
            product *= min(last, 1.0)
        count -= equal
    return product, last


@inline
def _share_by_demand(context: Context, route: Record, risk: float, users: int) -> None:
    """While a shared stock is still to be emptied, a failure of any of its ``users`` serves as well as another."""
    for number in range(route.first, route.last):
        member = at(context.routes.member, number)
        block = at(context.routes.block, member.block)
        for source in range(block.sources, block.sources_end if member.stock == route.blocked - BY_PARTS else 0):
            row = context.scratch.sources[np.uint64(source)]
            row[FLUX] = row[RISK] / risk
            row[BALANCED] = row[FLUX] + 1 / (users * (block.sources_end - block.sources)) if row[RISK] > 0 else 0.0


@inline
def _assess_risks(context: Context, route: Record, window: float) -> tuple[float, float]:
    """Fill in each cause's risk and pick, and each source's parts, for this window.

    Returns the sum of the risks, and the *potential*: roughly the chance that all the failures which are needed come
    within such a window. Where several units must fail, their order hardly matters. So all that are among the likeliest
    get about the same pick.
    """
    rules, routes, marks, scratch = context.rules, context.routes, context.marks, context.scratch
    blocked = scratch.path[0].blocked
    blocking = max(route.crews - blockers_out(routes, marks, route), 0) * (route.blocked == BY_CREWS and not blocked)
    parts = parts_to_use_up(marks, route, blocked)
    total, blockers, potential, table = 0.0, 0.0, 1.0, scratch.sources
    on_stock, users = 0.0, 0
    for number in range(route.first, route.end):
        member = at(routes.member, number)
        block, risks, count = at(routes.block, member.block), 0.0, 0
        for source in range(block.sources, block.sources_end):
            own, risk = at(routes.source, source), 0.0
            for cause in range(own.first, own.last):
                speed, age = ageing(rules, marks, cause)
                gain = rough_gain(context.hazards, own.law, age, window * speed) if speed > 0 else 0.0
                scratch.risks[np.uint64(cause)] = scratch.picks[np.uint64(cause)] = gain
                risk += gain
            table[np.uint64(source), RISK] = table[np.uint64(source), PICKS] = risk
            risks, count = risks + risk, count + (risk > 0)
        total += risks
        if number >= route.last:  # a shock of the plant, which may take the whole cut out at once
            row = table[np.uint64(block.sources)]
            row[FLUX], row[BALANCED] = risks / max(potential, 1e-200), _OF_A_SHOCK * (risks > 0)
            continue
        lacking, picks = member.quota - at(marks.block, member.block).failed, risks
        if lacking > 1 and risks > 0:
            (product, last), picks = _likeliest(context, block, lacking), 0.0
            for source in range(block.sources, block.sources_end):
                own, pick = at(routes.source, source), 0.0
                for cause in range(own.first, own.last):
                    scratch.picks[np.uint64(cause)] /= peek(scratch.risks, cause) + last
                    pick += peek(scratch.picks, cause)
                table[np.uint64(source), PICKS], picks = pick, picks + pick
            potential *= product
        elif lacking == 1 and risks > 0:
            potential *= min(risks, 1.0)
        part = (1.0 if lacking > 0 else _ASIDE) if member.quota else (2.0 if blocking else _ASIDE)
        if parts and member.stock == route.blocked - BY_PARTS:
            on_stock, users = on_stock + risks, users + 1
        elif parts:
            part *= _ASIDE
        part /= 1 if member.quota else route.last - route.middle
        for source in range(block.sources, block.sources_end):
            row = table[np.uint64(source)]
            row[FLUX] = row[PICKS] / picks if lacking > 0 else row[RISK] * at(routes.source, source).holding
            row[BALANCED] = part * (row[PICKS] / picks + 1 / count) if row[RISK] > 0 else 0.0
        blockers += risks * (not member.quota)
    for _ in range(parts):
        potential *= min(on_stock, 1.0)
    if users > 1 and on_stock > 0:
        _share_by_demand(context, route, on_stock, users)
    for _ in range(blocking - 1):
        potential *= min(blockers, 1.0)
    return total, potential


@inline
def _time_to_part(context: Context, route: Record) -> float:
    """The time until the next part comes to the route's stock, or until the end if that is sooner."""
    due = next_delivery(context.rules, context.marks, route.blocked - BY_PARTS)
    return min(due - context.marks.core[0].now, context.scratch.tree[0].left - context.scratch.path[0].elapsed)


@inline
def _mix(context: Context, cell: int, flux: float, balanced: float) -> tuple[float, float]:
    """How many branches the two rules give together, and how many of those are due to the balanced rule alone."""
    if cell < 0 or not len(context.policy.cells):
        return balanced, 0.0
    trust = peek(context.policy.cells, (cell, TRUST))
    deserved = min(flux * peek(context.policy.cells, (cell, WORTH)), 16.0 * MOST_TRIES)
    if context.scratch.path[0].exploring:
        return max(balanced, trust * deserved), 0.0
    floor = (1 - trust) * balanced
    return trust * deserved + floor, max(floor - trust * deserved, 0.0) if trust > 0.5 else 0.0


@inline
def _allot_tries(
    context: Context, route: Record, key: int, risk: float, potential: float, dated: int, overlong: bool
) -> float:
    """Fill in each source's tries, and return their sum."""
    routes, table, path = context.routes, context.scratch.sources, context.scratch.path[0]
    parts = 0.0
    for member in range(route.first, route.end):
        block = at(routes.block, at(routes.member, member).block)
        for source in range(block.sources, block.sources_end):
            parts += peek(table, (source, BALANCED))
    path.risk, path.windows = path.risk + risk, path.windows + 1
    intensity = 1.0 if dated == BEFORE_END else max(risk / path.risk, _AFTER_A_LOSS / path.windows**2)
    if parts_to_use_up(context.marks, route, path.blocked):  # then a repair's own short window counts for little
        intensity = max(min((path.window - path.elapsed) / _time_to_part(context, route), 1.0), _ASIDE / path.windows)
    intensity *= _AFTER_A_LOSS / path.losses if path.losses else 1.0
    total, alike = 0.0, _empties_shared_stock(context, route)
    for member in range(route.first, route.end):
        block = at(routes.block, at(routes.member, member).block)
        for source in range(block.sources, block.sources_end):
            row = table[np.uint64(source)]
            own, cell = path.weight * potential * row[FLUX], -1
            if row[RISK] > 0 and context.policy.keys.size:
                kind = 1 if (alike or member >= route.middle) and member < route.last else source + 2
                cell = find_cell(context.policy, context.pilot_sums, mixed(key, kind), own)
            tries, row[BALANCED] = _mix(context, cell, own, intensity * row[BALANCED] / parts)
            row[BALANCED] /= tries
            row[TRIES], row[CELL] = tries / (1 + 4 * row[RISK] * row[RISK]), cell  # likely failures come by themselves
            total += row[TRIES]
    # A fraction of a branch only adds noise.
    wanted = min(total, _ASIDE) if overlong else min(np.rint(total), MOST_TRIES) if total > 0.5 else total
    for member in range(route.first, route.end):
        block = at(routes.block, at(routes.member, member).block)
        for source in range(block.sources, block.sources_end):
            table[np.uint64(source), TRIES] *= wanted / total
    return wanted if total > 0 else 0.0


@inline
def _late_share(context: Context, source: int, window: float, dated: int) -> float:
    """The share of forced failures that go just before the date. It grows with the window, since an early failure is
    then repaired before the date.
    """
    return _LATE * window / (window + 3 * context.policy.lags[np.uint64(source), dated, SHORTEST])


@inline
def _forced_delay(context: Context, source: int, cause: int, window: float, needed: int, dated: int) -> float:
    """Draw how far into the window a cause is forced to fail. ``_rates`` has the density of this draw."""
    tree = context.scratch.tree[0]
    u, way = uniform(tree), 0.0
    if dated and uniform(tree) < _late_share(context, source, window, dated):
        share = u * share_within(context.policy, source, dated, window)
        return max(window - lag_at(context.policy, source, dated, share), 0.0)
    if needed > 1:
        way = uniform(tree)
    if way < _OWN:
        speed, age = ageing(context.rules, context.marks, cause)
        return rough_delay(context.hazards, at(context.routes.source, source).law, age, window * speed, u) / speed
    return window * (-math.expm1(math.log(u) / needed) if way < _OWN + _EARLY else 2.0 ** (-_OCTAVES * u))


@outline
def _rates(context: Context, cause: int, window: float, delay: float, needed: int, dated: int) -> tuple[float, float]:
    """The rough rate at which a cause comes ``delay`` into the window, and the rate at which it is forced to."""
    never_inline()
    source, risk = peek(context.routes.source_of, cause), peek(context.scratch.risks, cause)
    speed, age = ageing(context.rules, context.marks, cause)
    natural = speed * rough_rate(context.hazards, at(context.routes.source, source).law, age + speed * delay)
    density, x = natural / risk, delay / window
    if needed > 1:
        early = _EARLY * needed
        for _ in range(needed - 1):
            early *= 1 - x
        any_scale = _ANY_SCALE / (_OCTAVES * math.log(2) * x) if x > 2.0**-_OCTAVES else 0.0
        density = _OWN * density + (early + any_scale) / window
    if dated:
        late = lag_density(context.policy, source, dated, window - delay)
        density += _late_share(context, source, window, dated) * (
            late / share_within(context.policy, source, dated, window) - density
        )
    row = context.scratch.sources[np.uint64(source)]
    return natural, row[TRIES] * peek(context.scratch.picks, cause) / row[PICKS] * density


@inline
def _natural_failure(context: Context, route: Record, window: float) -> tuple[int, float]:
    """The cause on the route that its own mark makes fail first, and the time until then.

    One that comes after the window may be left out.
    """
    rules, routes, marks, core = context.rules, context.routes, context.marks, context.marks.core[0]
    first, wait = NOBODY, np.inf
    if first_due(marks.lives, marks)[1] - core.age > window and not rules.calendars_at:  # the usual case
        return first, wait
    for member in range(route.first, route.end):
        block = at(routes.block, at(routes.member, member).block)
        for source in range(block.sources, block.sources_end):
            for cause in range(at(routes.source, source).first, at(routes.source, source).last):
                own = np.inf
                if cause >= rules.units:
                    own = peek(marks.timer, cause - rules.units) - core.now
                elif at(marks.unit, cause).role <= SPARE and not (core.halted or at(marks.unit, cause).planned):
                    own = at(marks.unit, cause).due - core.age
                if own < wait:
                    first, wait = cause, own
    return first, max(wait, 0.0)


@inline
def pick_cause(picks: np.ndarray, source: Record, amount: float) -> int:
    """The one of a source's causes at which the sum of their picks passes ``amount``."""
    picked = source.first
    for cause in range(source.first, source.last):
        picked = cause if (peek(picks, cause) > 0) & (amount >= 0) else picked
        amount -= peek(picks, cause)
    return picked


@inline
def _push(context: Context, cause: int, share: float, delay: float, forced: int, cell: int) -> Record:
    """Put a copy of the path on the stack, whose next failure is to be that of ``cause``, and return it."""
    tree = context.scratch.tree[0]
    context.scratch.branches[np.uint64(tree.pending)] = context.scratch.path[0]
    branch = context.scratch.branches[np.uint64(tree.pending)]
    branch.cause, branch.share, branch.delay, branch.forced, branch.cell = cause, share, delay, forced, cell
    tree.pending += 1
    return branch


@inline
def _survives(context: Context, key: int, lost: bool, heavy: bool) -> bool:
    """Play Russian roulette after an event that was no rise. A survivor's weight is divided by its chance."""
    path, cell = context.scratch.path[0], -1
    if context.policy.keys.size:
        cell = find_cell(context.policy, context.pilot_sums, key, path.weight)
        note(context.pilot_sums, path, cell)
    chance, balanced = _mix(context, cell, 2 * path.weight, _AFTER_A_LOSS if lost and not heavy else 1.0)
    if chance < 1:
        u = uniform(context.scratch.tree[0])
        path.weight, path.exploring = path.weight / chance, path.exploring | (u < balanced)
        return u < chance
    return True


@outline
def branch(context: Context, needed: int, change: int, heavy: bool, overlong: bool, goes_on: bool) -> bool:
    """Put the branches of the path under way on the stack: itself if it ``goes_on``, and those that are forced.

    Its latest event made a ``change`` in the number of units out. A ``heavy`` path has about the weight of its root.
    Returns whether it has survived the roulette.
    """
    never_inline()
    rules, routes, scratch, marks = context.rules, context.routes, context.scratch, context.marks
    tree, path, table = scratch.tree[0], scratch.path[0], scratch.sources
    route = at(routes.route, tree.route)
    window, dated, key = _window(context, route)
    if change <= 0 and not _survives(context, key, change < 0, heavy):
        return False
    # A pause only puts off a forced failure, since that is due on the lives' clock. A forced shock is not.
    path.window, path.minds_pauses = path.elapsed + window, marks.core[0].halted or rules.calendars_at
    risk, potential = _assess_risks(context, route, window) if 0 < window < np.inf else (0.0, 0.0)
    tries = (
        _allot_tries(context, route, key, risk, potential, dated, overlong)
        if risk > 0 and path.slot < len(scratch.saved)
        else 0.0
    )
    failing, wait = _natural_failure(context, route, window)
    share, cell = 1.0, -1
    if tries and wait <= window and peek(scratch.risks, failing) > 0:
        natural, forced = _rates(context, failing, window, wait, needed, dated)
        share = natural / (natural + forced) if forced > 0 else 1.0
        cell = int(peek(table, (peek(routes.source_of, failing), CELL)))
    if goes_on:
        _push(context, failing, share, wait, np.int64(0), cell)
    offset = uniform(tree)
    for member in range(route.first, route.end if offset < tries else 0):
        block = at(routes.block, at(routes.member, member).block)
        for source in range(block.sources, block.sources_end):
            row, own = table[np.uint64(source)], at(routes.source, source)
            while offset < row[TRIES]:
                cause = pick_cause(scratch.picks, own, uniform(tree) * row[PICKS])
                delay = _forced_delay(context, source, cause, window, needed, dated)
                offset, tree.work = offset + 1, tree.work + 2
                natural, forced = _rates(context, cause, window, delay, needed, dated)
                speed, age = ageing(rules, marks, cause)
                rate = speed * rate_at(context.hazards, own.law, age + speed * delay)
                if delay < wait and forced > 0 and rate > 0:  # ``delay < wait``: no unit has failed before
                    child = _push(context, cause, rate / (natural + forced), delay, np.int64(1), int(row[CELL]))
                    child.exploring |= row[BALANCED] > 0 and uniform(tree) < row[BALANCED]
            offset -= row[TRIES]
    tree.work += 2 + route.sources / 2 + rules.block[at(routes.member, route.first).block].units / 8
    return True
