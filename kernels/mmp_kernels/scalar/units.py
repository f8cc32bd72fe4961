"""What can happen to one unit: a new life, a change of speed, going out, and the way through stock and crews to work.

A unit takes one word from its own random stream at each of its transitions, whether it needs it or not. The vector
kernel does the same, so the two see the same lives and repairs.
"""

import numpy as np

from mmp_kernels.sampling.ages import ENDLESS
from mmp_kernels.sampling.draws import Tables, draw
from mmp_kernels.sampling.streams import NEXT_WORD, moved, word_at
from mmp_kernels.scalar.choices import chosen_duration, chosen_life, chosen_position, draw_duration, draw_from
from mmp_kernels.scalar.coins import COVERED, SEEN, kind_of_failure
from mmp_kernels.scalar.marks import NOBODY, Marks, age_of, at, join, leave, make_room, schedule, set_timer
from mmp_kernels.scalar.rules import (
    HELD,
    IN_REPAIR,
    LEAD_TIME,
    RUNNING,
    SPARE,
    TRAVEL,
    UNSEEN,
    WAITING,
    Rules,
    age_at_failure,
    next_time,
    rejuvenated,
    side_word,
)
from mmp_kernels.scalar.stocks import has_part, line_for_parts, take_part
from mmp_kernels.tools.jit import inline, never_inline, outline
from mmp_kernels.tools.lanes import peek

TIE = 2.0**-46
"""Due times this close, relative to the clock, are one instant: the two clocks round differently."""
SWITCHING = -1
"""The value of a block's ``pace``, or of ``halted``, in a switch-over. Then not even a life that is used up ends."""


@inline
def next_position(marks: Marks, unit: int) -> int:
    own = at(marks.unit, unit)
    position, own.position = own.position, moved(own.position, NEXT_WORD)
    return position


@outline
def draw_ahead(rules: Rules, tables: Tables, marks: Marks, unit: int) -> None:
    """Draw the unit's next life or job into ``ahead``. Its position must already have been moved on."""
    never_inline()
    own, params = at(marks.unit, unit), at(rules.unit, unit)
    law = params.life if own.role == IN_REPAIR else params.duration if own.planned else params.repair
    own.ahead = draw(tables, law, word_at(own.position)) if law >= 0 else 0.0


@inline
def start_ageing(rules: Rules, marks: Marks, unit: int, tie: float) -> None:
    """Set when a good unit's life ``left`` ends, at the speed of its role and block. The caller must
    ``schedule`` it.
    """
    core, own, number = marks.core[0], at(marks.unit, unit), at(rules.unit, unit).block
    make_room(marks, own.left)
    own.origin, own.speed, own.due = core.age, 1.0, core.age + own.left
    if not rules.seldom:
        return
    speed, pace = 1.0 if own.role == RUNNING else at(rules.block, number).standby, at(marks.block, number).pace
    own.speed = speed * max(pace, 0.0)
    if own.speed > 0:
        own.due = core.age + own.left / own.speed
    else:  # a life that ends as its block stops still ends
        own.due = core.age if speed > 0 and pace == 0 and own.left <= tie else np.inf


@inline
def change_speed(rules: Rules, marks: Marks, unit: int) -> None:
    """Move a good unit's due time, after a change of its role or of its block's pace."""
    core, own = marks.core[0], at(marks.unit, unit)
    if own.speed > 0:
        own.used, own.left = age_of(marks, unit), max(own.due - core.age, 0.0) * own.speed
    start_ageing(rules, marks, unit, core.now * TIE)
    schedule(marks.lives, unit, own.due, own.planned)


@outline
def _plan_life(rules: Rules, marks: Marks, unit: int, position: int) -> None:
    """Condition a new life on the unit's virtual age, and cut it at the age of replacement."""
    never_inline()
    own, params = at(marks.unit, unit), at(rules.unit, unit)
    end = age_at_failure(rules.ages, params, own.virtual, own.left, chosen_position(marks, params.life, position))
    own.used, own.planned = own.virtual, end > params.age_limit
    end = min(end, params.age_limit)
    own.left = max(end - own.virtual, 0.0) if end < ENDLESS else np.inf


@inline
def renew(rules: Rules, tables: Tables, marks: Marks, unit: int) -> None:
    """Give a unit a new life, running or as the last of the spares. The caller must ``schedule`` it."""
    own, params = at(marks.unit, unit), at(rules.unit, unit)
    block, position = at(marks.block, params.block), next_position(marks, unit)
    own.left, own.used = chosen_life(tables, marks, params.life, params.dud, own.ahead), 0.0
    if rules.maintained:
        _plan_life(rules, marks, unit, position)
    else:
        own.ahead = draw(tables, params.repair, word_at(own.position))
    if not rules.seldom or (own.role > SPARE and block.running < at(rules.block, params.block).running):
        block.running += 1
        own.role = RUNNING
    elif own.role != RUNNING:
        own.role = SPARE
        join(marks, params.block, unit, at(marks.line, params.block).last)
    start_ageing(rules, marks, unit, 0.0)


@inline
def start_repair(rules: Rules, tables: Tables, marks: Marks, unit: int, pool: int) -> None:
    core, own, params = marks.core[0], at(marks.unit, unit), at(rules.unit, unit)
    if rules.maintained:  # maintenance may have changed the job, or used a word, since ``ahead`` was drawn
        draw_ahead(rules, tables, marks, unit)
    position = next_position(marks, unit)
    time = chosen_duration(tables, marks, params.duration if own.planned else params.repair, own.ahead)
    if params.delay >= 0:
        time += draw_duration(tables, marks, params.delay, side_word(position, TRAVEL))
    make_room(marks, time)
    own.role, own.due = IN_REPAIR, core.now + time
    schedule(marks.repairs, unit, own.due, 1)
    at(marks.pool, pool).busy += 1
    core.started, own.ahead = unit, draw(tables, params.life, word_at(own.position))


@inline
def queue_of(rules: Rules, pool: int) -> int:
    """The number of a pool's queue in ``Marks.line``."""
    return rules.block.size + rules.stock.size + pool


@inline
def wait_for_crew(rules: Rules, marks: Marks, unit: int) -> None:
    """Put a unit in its pool's queue, behind all whose rank is not higher."""
    params = at(rules.block, at(rules.unit, unit).block)
    before = at(marks.line, queue_of(rules, params.pool)).last
    while before != NOBODY and at(rules.block, at(rules.unit, before).block).rank > params.rank:
        before = at(marks.unit, before).before
    join(marks, queue_of(rules, params.pool), unit, before)
    at(marks.unit, unit).role = WAITING
    at(marks.pool, params.pool).waiting += 1


@inline
def _seek_crew(rules: Rules, tables: Tables, marks: Marks, unit: int) -> None:
    pool = at(rules.block, at(rules.unit, unit).block).pool
    at(marks.pool, pool).jobs += 1
    if at(marks.pool, pool).busy < peek(rules.crews, pool):
        start_repair(rules, tables, marks, unit, pool)
    else:
        wait_for_crew(rules, marks, unit)


@outline
def seek_crew(rules: Rules, tables: Tables, marks: Marks, unit: int) -> None:
    never_inline()
    _seek_crew(rules, tables, marks, unit)


@outline
def order_job(rules: Rules, tables: Tables, marks: Marks, unit: int) -> bool:
    """Charge for a repair or a replacement and order its part. Returns whether the unit has one to go on with."""
    never_inline()
    core, own, params = marks.core[0], at(marks.unit, unit), at(rules.unit, unit)
    core.cost += params.replacement_cost if own.planned else params.repair_cost
    stock = at(rules.block, params.block).stock
    if stock < 0:
        return True
    if at(rules.stock, stock).lead_time >= 0:
        timer = rules.parts_at + at(rules.stock, stock).first
        time = draw_duration(tables, marks, at(rules.stock, stock).lead_time, side_word(own.position, LEAD_TIME))
        while peek(marks.timer, timer) < np.inf:
            timer += 1
        make_room(marks, time)
        set_timer(marks, timer, core.now + time)
        core.ordered = timer
    if take_part(rules, marks, stock):
        return True
    line = line_for_parts(rules, stock)
    own.role = HELD
    join(marks, line, unit, at(marks.line, line).last)
    next_position(marks, unit)
    return False


@outline
def _gets_to_a_crew(rules: Rules, tables: Tables, marks: Marks, unit: int) -> bool:
    """Apply maintenance to a unit that has just gone out, and say whether it can go to a crew at once.

    It cannot if its failure is hidden, if it has no repair, or if there is no part for it.
    """
    never_inline()
    core, own, params = marks.core[0], at(marks.unit, unit), at(rules.unit, unit)
    own.virtual = 0.0 if own.planned else rejuvenated(params, own.virtual, age_of(marks, unit))
    kind = SEEN if own.planned else kind_of_failure(marks, params, own.position)
    if own.planned or (kind == SEEN and params.repair >= 0):
        return order_job(rules, tables, marks, unit)
    next_position(marks, unit)
    own.role = HELD if kind == SEEN else UNSEEN
    if own.role == UNSEEN:
        time = (core.calendar + core.now) * (1 - 4 * TIE)
        found = next_time(params.first_inspection, params.inspection_gap, time) if kind == COVERED else np.inf
        if params.first_full < np.inf:
            found = min(found, next_time(params.first_full, params.full_gap, time))
        own.due = max(found - core.calendar, core.now)
        schedule(marks.repairs, unit, own.due)
    return False


@inline
def go_out(rules: Rules, tables: Tables, marks: Marks, unit: int, planned: int) -> None:
    """Take a good unit out of service, for a failure or for a ``planned`` replacement."""
    own, number = at(marks.unit, unit), at(rules.unit, unit).block
    block = at(marks.block, number)
    if own.role == SPARE:
        leave(marks, number, unit)
    else:
        block.running -= 1
    schedule(marks.lives, unit, np.inf)
    own.role, own.planned = WAITING, planned
    block.failed += 1
    marks.core[0].failed += 1
    if not rules.maintained or _gets_to_a_crew(rules, tables, marks, unit):
        _seek_crew(rules, tables, marks, unit)


@outline
def take_out(rules: Rules, tables: Tables, marks: Marks, first: int, last: int, planned: int) -> None:
    """Take out the good units from ``first`` up to ``last``."""
    never_inline()
    for unit in range(first, last):
        if at(marks.unit, unit).role <= SPARE:
            go_out(rules, tables, marks, unit, planned)


@outline
def replace(rules: Rules, tables: Tables, marks: Marks, unit: int) -> None:
    """A good unit's preventive replacement: on the spot, if that takes no time and no part is lacking."""
    never_inline()
    own, params = at(marks.unit, unit), at(rules.unit, unit)
    if params.duration >= 0 or not has_part(rules, marks, params.block):
        take_out(rules, tables, marks, unit, unit + 1, np.int64(1))
        return
    own.planned, own.virtual, own.ahead = 1, 0.0, draw_from(tables, params.life, word_at(own.position))
    order_job(rules, tables, marks, unit)
    if own.role == SPARE:
        leave(marks, params.block, unit)
    renew(rules, tables, marks, unit)
    schedule(marks.lives, unit, own.due, own.planned)


@outline
def replace_failed(rules: Rules, tables: Tables, marks: Marks, unit: int) -> bool:
    """Replace a unit that is failed unseen, or has no repair. Returns whether it is back in service at once."""
    never_inline()
    own, params = at(marks.unit, unit), at(rules.unit, unit)
    own.role, own.planned, own.virtual = WAITING, 1, 0.0
    schedule(marks.repairs, unit, np.inf)
    if not order_job(rules, tables, marks, unit):
        return False
    if params.duration >= 0:
        seek_crew(rules, tables, marks, unit)
        return False
    marks.core[0].failed -= 1
    at(marks.block, params.block).failed -= 1
    own.ahead = draw_from(tables, params.life, word_at(own.position))
    renew(rules, tables, marks, unit)
    schedule(marks.lives, unit, own.due, own.planned)
    return True


@inline
def finish_repair(rules: Rules, tables: Tables, marks: Marks, unit: int) -> None:
    """Put a repaired unit back in service, and give its crew the next unit in the queue."""
    own, number = at(marks.unit, unit), at(rules.unit, unit).block
    pool = at(rules.block, number).pool
    marks.core[0].failed -= 1
    at(marks.block, number).failed -= 1
    at(marks.pool, pool).busy -= 1
    schedule(marks.repairs, unit, np.inf)
    renew(rules, tables, marks, unit)
    schedule(marks.lives, unit, own.due, own.planned)
    waiting = at(marks.line, queue_of(rules, pool)).first
    if waiting != NOBODY:
        leave(marks, queue_of(rules, pool), waiting)
        at(marks.pool, pool).waiting -= 1
        start_repair(rules, tables, marks, waiting, pool)
