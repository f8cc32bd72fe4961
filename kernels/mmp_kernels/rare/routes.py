"""Routes to failure, and which of them a state belongs to.

A *route* is a minimal cut set: some blocks, each with a *quota* of units that must be out. A cut whose units may have
to wait behind the far longer jobs of other blocks, its *blockers*, makes two routes: one on which they have waited
so, and one on which they have not. The first also watches the blockers, as members with a quota of 0. Likewise, a cut
has a route for each stock, on which a unit has waited for a part that an earlier repair had used. That route watches
all the blocks that share the stock. A shock of the plant is a member too, of every route on which it strikes a block.

A member is *calm* while it has no more units out than is usual, and no fewer parts if the route watches its stock. A
repair may leave an *aftereffect*: a time of far higher risk, as with infant mortality. A route is *quiet* while all its
members are calm and have no aftereffect. An excursion lasts from one quiet spell to the next.

Every instant at which the plant is down belongs to exactly one route: the first whose cut is out.
"""

from typing import NamedTuple

import numpy as np

from mmp_kernels.rare.causes import ageing
from mmp_kernels.scalar.marks import NOBODY, Marks, at
from mmp_kernels.scalar.rules import HELD, SPARE, WAITING, Rules
from mmp_kernels.scalar.transition import brought_back
from mmp_kernels.tools.jit import inline, never_inline, outline
from mmp_kernels.tools.lanes import peek
from mmp_kernels.tools.records import Record, record_type

ROUTE = record_type("reach", "first middle last end blockers blockers_end blocked rank depth crews sources stocked")
"""One route.

- ``first``, ``middle``, ``last``, ``end``: the range of its members in ``Routes.member``. Its cut comes first, other
  blocks from ``middle`` on, and the plant's shocks from ``last`` on.
- ``rank``, ``depth``: the cut's place in the order of ownership, and the number of failures that it takes.
- ``blocked``: which kind of wait its outages have had, as one of the values from ``FREE`` on.
- ``blockers``, ``blockers_end``: the range of the cut's blockers, among the members of its route ``BY_CREWS``.
- ``crews``: how many crews the blockers must hold.
- ``stocked``: whether the cut has a stock.
- ``sources``: the number of its members' sources.
- ``reach``: a time that its members' jobs seldom exceed.

A route with no cut owns no outage, and forces failures until ``depth`` units are out.
"""
FREE, BY_CREWS, BY_PARTS = range(3)
"""How a route or a path is ``blocked``: no unit has waited, or one has waited for a crew, or for a part. To
``BY_PARTS`` is added the number of the stock that lacks the parts.
"""
MEMBER = record_type("chance below", "route block quota stock shelf")
"""A ``block`` as a part of a ``route``, which needs ``quota`` of its units out.

If ``shelf`` is above 0, the member is calm only with at least so many parts in its ``stock``.

An excursion that begins in the block takes this route with the probability ``chance``. ``below`` is the sum of the
chances of the block's earlier routes.
"""
BLOCK = record_type("hiding uncovering spoiling", "usual shelf sources sources_end entries entries_end")
"""What the routes know of a block. After the blocks, each shock of the plant has an entry for its one source.

- ``usual``, ``shelf``: how many units it usually has out; and how many parts, or 0 if the stock is often empty.
- ``hiding``, ``uncovering``, ``spoiling``: what those are in ``scalar.marks.BLOCK`` while it is watched.
- ``sources``, ``sources_end``: the range of its sources.
- ``entries``, ``entries_end``: its range in ``Routes.entries``, which lists the members that it is.
"""
SOURCE = record_type("holding aftereffect", "block first last law job")
"""A *source* of failures: some like units of a ``block``, or else a series of shocks.

- ``first``, ``last``: the range of its causes. See ``causes``.
- ``law``, ``job``: its row of ``Hazards``, and the first of its jobs (see ``repairs``).
- ``aftereffect``: how long the risk stays raised after one of them is repaired.
- ``holding``: how much it matters as a blocker, relative to other sources.
"""


class Routes(NamedTuple):
    route: np.ndarray
    member: np.ndarray
    block: np.ndarray
    source: np.ndarray
    entries: np.ndarray  # the numbers of the members, by block
    source_of: np.ndarray  # by cause
    calendar_of: np.ndarray  # by unit: the timer of its replacements, or -1


@inline
def is_calm(routes: Routes, marks: Marks, member: Record) -> bool:
    stocked = not member.shelf or at(marks.stock, member.stock).level >= member.shelf
    return stocked & (at(marks.block, member.block).failed <= at(routes.block, member.block).usual)


@inline
def aftereffect_of(routes: Routes, marks: Marks) -> float:
    """How long the risk stays raised after the latest transition."""
    core = marks.core[0]
    return at(routes.source, peek(routes.source_of, core.unit)).aftereffect if brought_back(core) else 0.0


@inline
def time_to_replacement(rules: Rules, routes: Routes, marks: Marks, unit: int) -> float:
    """The time until a unit's preventive replacement, if it does not fail before.

    This must not look at whether the unit's mark says that it will fail, or the sampling would depend on the future.
    """
    timer, (speed, age) = peek(routes.calendar_of, unit), ageing(rules, marks, unit)
    wait = peek(marks.timer, timer) - marks.core[0].now if timer >= 0 else np.inf
    return min(wait, (at(rules.unit, unit).age_limit - age) / speed) if speed > 0 else wait


@inline
def failures_needed(routes: Routes, marks: Marks, route: Record) -> int:
    """How many more units must go out before the route's cut is out."""
    needed = max(route.depth - marks.core[0].failed, 0) if route.first == route.middle else 0
    for number in range(route.first, route.middle):
        member = at(routes.member, number)
        needed += max(member.quota - at(marks.block, member.block).failed, 0)
    return needed


@inline
def blockers_out(routes: Routes, marks: Marks, route: Record) -> int:
    count = 0
    for number in range(route.blockers, route.blockers_end):
        count += at(marks.block, at(routes.member, number).block).failed
    return count


@inline
def awaits_part(rules: Rules, marks: Marks, unit: int) -> bool:
    own = at(marks.unit, unit)
    return own.role == HELD and at(rules.unit, unit).repair >= 0


@inline
def next_delivery(rules: Rules, marks: Marks, stock: int) -> float:
    """When the next part comes to a stock."""
    due = np.inf
    for timer in range(at(rules.stock, stock).first, at(rules.stock, stock).last):
        due = min(due, peek(marks.timer, rules.parts_at + timer))
    return due


@inline
def _parts_held(rules: Rules, routes: Routes, marks: Marks, route: Record, stock: int) -> int:
    """How many units of the cut are out, and have their part from this stock or have not yet asked for it."""
    held = 0
    for number in range(route.first, route.middle):
        member = at(routes.member, number)
        params = at(rules.block, member.block)
        for unit in range(params.first, params.first + params.units * (member.stock == stock)):
            held += at(marks.unit, unit).role > SPARE and not awaits_part(rules, marks, unit)
    return held


@inline
def parts_for_cut(routes: Routes, route: Record, stock: int) -> int:
    """How many parts the failures of the cut itself ask of this stock."""
    parts = 0
    for number in range(route.first, route.middle):
        parts += at(routes.member, number).quota * (at(routes.member, number).stock == stock)
    return parts


@outline
def how_blocked(rules: Rules, routes: Routes, marks: Marks, route: Record, was: int) -> int:
    """How the path is blocked now, given how it ``was``. It is ``FREE`` again once the cut has no more out than is
    usual.

    It is ``BY_PARTS`` if a unit of the cut has waited for a part that an earlier repair had used. Otherwise it is
    ``BY_CREWS`` if one has waited for a crew while enough blockers were out.
    """
    never_inline()
    calm, waits, short_of_parts = True, False, NOBODY
    for number in range(route.first, route.middle):
        block = at(routes.member, number).block
        params = at(rules.block, block)
        calm &= at(marks.block, block).failed <= at(routes.block, block).usual
        without = 0
        for unit in range(params.first, params.first + params.units):
            waits |= at(marks.unit, unit).role == WAITING
            without += awaits_part(rules, marks, unit)
        if without and at(routes.block, block).shelf:
            own_parts = _parts_held(rules, routes, marks, route, params.stock)
            short_of_parts = params.stock if own_parts < at(rules.stock, params.stock).size else short_of_parts
    if calm or short_of_parts != NOBODY:
        return FREE if calm else BY_PARTS + short_of_parts
    return max(was, BY_CREWS * (waits and 0 < route.crews <= blockers_out(routes, marks, route)))


@inline
def parts_to_use_up(marks: Marks, route: Record, blocked: int) -> int:
    """On a route that needs an empty shelf, the parts that must still be used before a failure finds it so; else 0."""
    return max(at(marks.stock, route.blocked - BY_PARTS).level, 0) if BY_PARTS <= route.blocked != blocked else 0


@outline
def comes_first(routes: Routes, marks: Marks, route: Record) -> bool:
    """For a route whose cut is out: whether none of a lower rank is."""
    never_inline()
    for block in range(marks.block.size if marks.core[0].failed > route.depth else 0):
        own = at(routes.block, block)
        for entry in range(own.entries, own.entries_end if at(marks.block, block).failed else 0):
            other = at(routes.route, at(routes.member, peek(routes.entries, entry)).route)
            if other.rank < route.rank and not failures_needed(routes, marks, other):
                return False
    return True
