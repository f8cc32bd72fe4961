"""Overhauls, which renew all the units of some blocks at once.

While one lasts, its good units stay good and the others stay out, and nothing happens to any of them.
"""

import numpy as np

from mmp_kernels.sampling.draws import Tables
from mmp_kernels.sampling.streams import word_at
from mmp_kernels.scalar.blocks import next_switch_word
from mmp_kernels.scalar.choices import draw_duration, draw_from
from mmp_kernels.scalar.marks import NOBODY, Marks, at, leave, make_room, schedule, set_timer
from mmp_kernels.scalar.rules import HELD, IN_REPAIR, SPARE, UNSEEN, WAITING, Rules
from mmp_kernels.scalar.stocks import catch_up, line_for_parts
from mmp_kernels.scalar.units import TIE, queue_of, renew, start_repair
from mmp_kernels.tools.jit import inline, never_inline, outline
from mmp_kernels.tools.lanes import peek
from mmp_kernels.tools.records import Record


@inline
def _covers(rules: Rules, outer: Record, inner: Record) -> bool:
    place = inner.first
    for other in range(outer.first, outer.last):
        place += place < inner.last and peek(rules.struck, other) == peek(rules.struck, place)
    return place == inner.last


@outline
def may_begin(rules: Rules, marks: Marks, number: int, on_a_date: bool) -> bool:
    """Whether an overhaul is due, and none that covers all its units is under way."""
    never_inline()
    own, known = at(rules.overhaul, number), 0
    for place in range(own.first, own.first if on_a_date else own.last):
        params = at(rules.block, peek(rules.struck, place))
        for unit in range(params.first, params.first + params.units):
            role = at(marks.unit, unit).role
            known += role > SPARE and role != UNSEEN and not at(marks.unit, unit).planned
    if not on_a_date and known < own.failed:
        return False
    for other in range(rules.overhaul.size if at(marks.memory, peek(rules.struck, own.first)).overhauled else 0):
        if peek(marks.timer, rules.ends_at + other) < np.inf and _covers(rules, at(rules.overhaul, other), own):
            return False
    return True


@inline
def watch_failures(rules: Rules, marks: Marks, block: int) -> None:
    """Make those overhauls of this block due at this instant, and only those, that its failures now call for."""
    for place in range(at(rules.memory, block).first, at(rules.memory, block).last):
        number = peek(rules.struck, place)
        timer, is_due = rules.calendars_at + 2 * number + 1, marks.core[0].failed >= at(rules.overhaul, number).failed
        is_due = is_due and may_begin(rules, marks, number, np.bool_(False))
        if is_due != (peek(marks.timer, timer) < np.inf):
            set_timer(marks, timer, marks.core[0].now if is_due else np.inf)


@inline
def _give_up_part(rules: Rules, marks: Marks, stock: int, unit: int) -> None:
    """If the unit waits for a part, take it out of that line, and cancel the order that would come last."""
    waiting = at(marks.line, line_for_parts(rules, stock)).first
    while waiting not in (NOBODY, unit):
        waiting = at(marks.unit, waiting).after
    if waiting == NOBODY:
        return
    leave(marks, line_for_parts(rules, stock), unit)
    catch_up(rules, marks, stock, 0.0)
    at(marks.stock, stock).level += 1
    latest, due = NOBODY, -1.0
    for timer in range(rules.parts_at + at(rules.stock, stock).first, rules.parts_at + at(rules.stock, stock).last):
        if due < peek(marks.timer, timer) < np.inf:
            latest, due = timer, peek(marks.timer, timer)
    if latest != NOBODY:
        set_timer(marks, latest, np.inf)


@inline
def _drop_jobs(rules: Rules, marks: Marks, number: int) -> None:
    """End the repairs of a block's units, and their waits for crews, parts, inspections and replacements."""
    params = at(rules.block, number)
    pool = at(marks.pool, params.pool)
    for unit in range(params.first, params.first + params.units):
        own = at(marks.unit, unit)
        if own.role == WAITING:
            leave(marks, queue_of(rules, params.pool), unit)
            pool.waiting -= 1
        elif own.role == HELD and params.stock >= 0:
            _give_up_part(rules, marks, params.stock, unit)
        if own.role <= SPARE and own.planned and own.due <= marks.core[0].age + marks.core[0].now * TIE:
            own.left = own.due = np.inf  # its replacement is due at this instant
            schedule(marks.lives, unit, own.due, own.planned)
        if own.role > SPARE:
            pool.busy -= own.role == IN_REPAIR
            own.role, own.planned = HELD, own.planned or own.role == UNSEEN  # so that it is still not known
            schedule(marks.repairs, unit, np.inf)


@outline
def begin_overhaul(rules: Rules, tables: Tables, marks: Marks, number: int) -> bool:
    """Returns whether it takes any time. If not, ``end_overhaul`` must follow at once."""
    never_inline()
    core, own = marks.core[0], at(rules.overhaul, number)
    core.cost, core.stopped = core.cost + own.cost, core.stopped + own.is_whole
    time = draw_duration(tables, marks, own.law, next_switch_word(marks))
    make_room(marks, time)
    set_timer(marks, rules.ends_at + number, core.now + time)
    for place in range(own.first, own.last):
        block = at(marks.memory, peek(rules.struck, place))
        block.overhauled, block.stopped, block.starting = block.overhauled + 1, block.stopped + 1 - own.is_whole, 0
        _drop_jobs(rules, marks, peek(rules.struck, place))
    for place in range(own.first, own.last):  # the crews that are now free turn to other blocks
        pool = at(rules.block, peek(rules.struck, place)).pool
        while at(marks.pool, pool).waiting and at(marks.pool, pool).busy < peek(rules.crews, pool):
            unit = at(marks.line, queue_of(rules, pool)).first
            leave(marks, queue_of(rules, pool), unit)
            at(marks.pool, pool).waiting -= 1
            start_repair(rules, tables, marks, unit, pool)
    return time > 0


@outline
def end_overhaul(rules: Rules, tables: Tables, marks: Marks, number: int) -> bool:
    """Make its units new, with the first of each block running. Returns whether that has brought any unit back."""
    never_inline()
    core, own, failed = marks.core[0], at(rules.overhaul, number), marks.core[0].failed
    core.stopped -= own.is_whole
    set_timer(marks, rules.ends_at + number, np.inf)
    for place in range(own.first, own.last):
        which = peek(rules.struck, place)
        params, block, memory = at(rules.block, which), at(marks.block, which), at(marks.memory, which)
        memory.overhauled, memory.stopped = memory.overhauled - 1, memory.stopped - 1 + own.is_whole
        if block.switching:
            set_timer(marks, params.switch_timer, np.inf)
        core.failed, block.failed, block.running, block.switching = core.failed - block.failed, 0, 0, 0
        at(marks.line, which).first = at(marks.line, which).last = NOBODY
        for unit in range(params.first, params.first + params.units):
            new = at(marks.unit, unit)
            new.role, new.virtual = WAITING, 0.0
            new.ahead = draw_from(tables, at(rules.unit, unit).life, word_at(new.position))
            renew(rules, tables, marks, unit)
            schedule(marks.lives, unit, new.due, new.planned)
    return core.failed < failed
