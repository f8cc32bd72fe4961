"""Routes to failure, and which of them a state belongs to.

A *route* is a minimal cut set: some blocks, each with a *quota* of units that must be out. A cut whose units may have
to wait behind the far longer jobs of other blocks, its *blockers*, makes two routes: one on which they have waited
so, and one on which they have not. The first also watches the blockers, as members with a quota of 0. Likewise, a cut
has a route for each stock, on which a unit has waited for a part that an earlier repair had used.

A block is *calm* while it has no more units out and no fewer parts on its shelf than is usual. A repair may leave an
*aftereffect*: a time of far higher risk, as with infant mortality. A route is *quiet* while all its members are calm and have
no aftereffect. An excursion lasts from one quiet spell to the next.

Two units that are replaced at one age may also be out together by plan, if a failure has put them in step. That is a
third kind of route. It is never quiet: its excursions last from one failure to the next.

Every instant at which the plant is down belongs to exactly one route: the first whose cut is out.
"""

from typing import Any, NamedTuple

import numpy as np

from mmp_kernels.scalar.marks import NOBODY, Marks, age_of, at
from mmp_kernels.scalar.rules import HELD, SPARE, WAITING, Rules
from mmp_kernels.scalar.transition import FAILURE, FOUND, REPAIRED, SHOCK, SPOILED
from mmp_kernels.tools.jit import inline, never_inline, outline
from mmp_kernels.tools.lanes import peek
from mmp_kernels.tools.records import record_type

ROUTE = record_type("reach", "first middle last blockers blockers_end blocked rank depth crews sources planned stocked")
"""Its members are ``first`` up to ``last``. Those before ``middle`` are its cut, which has a ``rank`` and takes
``depth`` failures. A cut's route that is not ``blocked`` by crews finds its ``blockers`` among the members of that one.
They must hold so many ``crews``. Its members have so many ``sources``, and their jobs seldom take longer than
``reach``. Its cut may be ``stocked``. ``planned`` tells which of the cut's outages it owns.

A route with no cut owns no outage, and forces failures until ``depth`` units are out."""
FREE, BY_CREWS, BY_PARTS = range(3)
"""How a route or a path is ``blocked``. To ``BY_PARTS`` is added the number of the block that lacks them."""
ANY, NOT_ALL_PLANNED, ALL_PLANNED = range(3)
MEMBER = record_type("chance below", "route block quota")
"""An excursion that begins in the block takes this route with a ``chance``. ``below`` sums the earlier chances."""
BLOCK = record_type("hiding spoiling aftereffect", "usual shelf sources sources_end entries entries_end")
"""It is calm with at most ``usual`` units out and at least ``shelf`` parts. On a route, its failures are hidden and its
spares fail with at least the chances ``hiding`` and ``spoiling``. Its places in routes are ``Routes.entries``. The
part that a failure takes leaves an ``aftereffect``."""
SOURCE = record_type("holding aftereffect", "block first last law job planned")
"""A source of failures: the causes ``first`` up to ``last``, which are like units or else a block's shock. A *cause* is
a unit's number, or for a shock that of its timer after the units. Its units may have ``planned`` outages. As a blocker
it matters in proportion to ``holding``."""


class Routes(NamedTuple):
    route: np.ndarray
    member: np.ndarray
    block: np.ndarray
    source: np.ndarray
    entries: np.ndarray  # the numbers of the members, by block
    source_of: np.ndarray  # by cause
    calendar_of: np.ndarray  # by unit: the timer of its replacements, or -1


@inline
def is_calm(routes: Routes, marks: Marks, block: int) -> bool:
    own, usual = at(marks.block, block), at(routes.block, block)
    return (own.failed <= usual.usual) & (own.shelf >= usual.shelf)


@inline
def aftereffect_of(routes: Routes, marks: Marks) -> float:
    """Of the latest transition."""
    core = marks.core[0]
    if core.event == FAILURE or core.event == FOUND or core.event == SHOCK or core.event == SPOILED:
        return at(routes.block, core.block).aftereffect
    return at(routes.source, peek(routes.source_of, core.unit)).aftereffect if core.event == REPAIRED else 0.0


@inline
def ageing(rules: Rules, marks: Marks, cause: int) -> tuple[float, float]:
    """A cause's speed of ageing and its age."""
    core = marks.core[0]
    if cause >= rules.units:
        return 1.0, core.now - at(marks.block, peek(rules.timers, cause - rules.units)).shocked
    own = at(marks.unit, cause)
    return (0.0 if core.halted else own.speed, age_of(marks, cause)) if own.role <= SPARE else (0.0, 0.0)


@inline
def time_to_replacement(rules: Rules, routes: Routes, marks: Marks, unit: int) -> float:
    """If the unit does not fail before. It must not depend on whether its mark says that it will."""
    timer, (speed, age) = peek(routes.calendar_of, unit), ageing(rules, marks, unit)
    wait = peek(marks.timer, timer) - marks.core[0].now if timer >= 0 else np.inf
    return min(wait, (at(rules.unit, unit).age_limit - age) / speed) if speed > 0 else wait


@outline
def time_to_outage(rules: Rules, routes: Routes, marks: Marks, source: Any) -> float:
    """Until the next planned one."""
    never_inline()
    wait = np.inf
    for unit in range(source.first, source.last):
        wait = min(wait, time_to_replacement(rules, routes, marks, unit))
    return max(wait, 0.0)


@inline
def failures_needed(routes: Routes, marks: Marks, route: Any) -> int:
    needed = max(route.depth - marks.core[0].failed, 0) if route.first == route.middle else 0
    for number in range(route.first, route.middle):
        member = at(routes.member, number)
        needed += max(member.quota - at(marks.block, member.block).failed, 0)
    return needed


@outline
def all_planned(rules: Rules, routes: Routes, marks: Marks, route: Any) -> bool:
    """Whether no unit of the cut's blocks is out for a failure."""
    never_inline()
    planned = True
    for number in range(route.first, route.middle):
        facts = at(rules.block, at(routes.member, number).block)
        for unit in range(facts.first, facts.first + facts.units):
            planned &= at(marks.unit, unit).role <= SPARE or at(marks.unit, unit).planned != 0
    return planned


@inline
def blockers_out(routes: Routes, marks: Marks, route: Any) -> int:
    count = 0
    for number in range(route.blockers, route.blockers_end):
        count += at(marks.block, at(routes.member, number).block).failed
    return count


@outline
def how_blocked(rules: Rules, routes: Routes, marks: Marks, route: Any, was: int) -> int:
    """Since the cut was last calm: whether one of its units has waited for a part that an earlier repair had used, or
    else for a crew while enough blockers were out."""
    never_inline()
    calm, waits, starved = True, False, NOBODY
    for number in range(route.first, route.middle):
        block = at(routes.member, number).block
        facts = at(rules.block, block)
        calm &= at(marks.block, block).failed <= at(routes.block, block).usual
        without = 0
        for unit in range(facts.first, facts.first + facts.units):
            waits |= at(marks.unit, unit).role == WAITING
            without += at(marks.unit, unit).role == HELD and at(rules.unit, unit).repair >= 0
        if without and at(marks.block, block).failed - without < facts.stock and at(routes.block, block).shelf:
            starved = block
    if calm or starved != NOBODY:
        return FREE if calm else BY_PARTS + starved
    return max(was, BY_CREWS * (waits and 0 < route.crews <= blockers_out(routes, marks, route)))


@inline
def parts_to_use_up(marks: Marks, route: Any, blocked: int) -> int:
    """Before a failure can find the shelf empty, if that is what the route is about."""
    return at(marks.block, route.blocked - BY_PARTS).shelf if BY_PARTS <= route.blocked != blocked else 0


@outline
def comes_first(routes: Routes, marks: Marks, route: Any) -> bool:
    """For a route whose cut is out: whether none of a lower rank is."""
    never_inline()
    for block in range(marks.block.size if marks.core[0].failed > route.depth else 0):
        own = at(routes.block, block)
        for entry in range(own.entries, own.entries_end if at(marks.block, block).failed else 0):
            other = at(routes.route, at(routes.member, peek(routes.entries, entry)).route)
            if other.rank < route.rank and not failures_needed(routes, marks, other):
                return False
    return True
