"""Maintenance in lanes: what kind of transition comes next, and what it does besides failing or mending a unit.

Replacement by age and inspections are in vectors. Ages, stock and calendars are taken one lane at a time.
"""

from typing import Any

import numpy as np

from mmp_kernels.sampling.ages import ENDLESS, end_of_life
from mmp_kernels.sampling.streams import NEXT_WORD, moved, word_at
from mmp_kernels.scalar.rules import (
    HIDING,
    IN_REPAIR,
    LEAD_TIME,
    SPARE,
    TRAVEL,
    age_at_failure,
    first_time,
    next_time,
    rejuvenated,
    side_word,
)
from mmp_kernels.scalar.rules import WAITING as WAITS
from mmp_kernels.scalar.units import draw_from
from mmp_kernels.tally import GROUPS
from mmp_kernels.tools.jit import inline, never_inline, outline
from mmp_kernels.tools.lanes import (
    WIDTH,
    Lanes,
    ceiling,
    load,
    load_rows,
    mask_bits,
    peek,
    recast,
    spread,
    store,
    trailing_zeros,
    where,
    without,
)
from mmp_kernels.vector.state import (
    BIT,
    CHARGE,
    COST_RATE,
    DRAW,
    DURATION,
    FOCUS,
    GOOD,
    HELD,
    KIND,
    LAW,
    LIFE,
    LIMIT,
    MEMBERS,
    NEVER,
    NOW,
    PLACE,
    PLANNED,
    POSITION,
    REPAIR,
    RESTING,
    SCRATCH,
    SHOCK_AT,
    SHORTFALL,
    STILL,
    STRUCK,
    UNITS_AT,
    UNSEEN,
    WAIT,
    marks_of,
    members_of,
    ones,
)

ENDS, RENEWS, JOINS, HIDES, HOLDS = range(5)
"""Kinds of transition: a repair ends, or there is no unit; a unit is replaced on the spot; it joins the queue for the
crews; it fails unseen; it must wait for a part, or for ever."""
FACTS = np.dtype(
    [(name, "f8") for name in ("age_limit", "hiding", "repair_cost", "replacement_cost")]
    + [("first_inspection", "f8"), ("gap", "f8"), ("frequency", "f8"), ("unused", "f8", 9)]
)
"""``hiding`` holds the bits of an integer."""
LOADS = np.dtype([(name, "f8") for name in ("slowness", "after_failure", "after_repair", "unused")])
"""For a number of failed units: one over their speed, and the factor on marks when that number is reached."""
_BEGAN, _ENDS = range(2)
_USED_UP = 2.0**-40
"""Less than this share of a life is what labelling left of it."""


@inline
def _facts(paths: Any, maintenance: Any, j: int, at: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    if maintenance.alike:
        facts = maintenance.facts
        return (
            spread(peek(facts, at)),
            spread(peek(facts, at + 1)),
            spread(peek(facts, at + 2)),
            spread(peek(facts, at + 3)),
        )
    return load_rows(maintenance.facts, at, paths.words, FOCUS + j)


@inline
def law_of_next(paths: Any, maintenance: Any, j: int, bit: Lanes) -> Lanes:
    job = ((load(paths.words, GOOD + j) | load(paths.words, UNSEEN + j)) & bit) != 0
    planned = where((bit & maintenance.instant) != 0, LIFE, DURATION)
    return where(job, where((load(paths.words, PLANNED + j) & bit) != 0, planned, REPAIR), LIFE)


@inline
def keep_time(paths: Any, maintenance: Any, j: int, wait: Lanes) -> None:
    """Whole periods are taken off the calendars' time, so that it keeps its digits."""
    calendar = maintenance.calendar
    if calendar.period:
        now = load(paths.reals, NOW + j) + wait
        if calendar.period < np.inf:
            periods = ceiling((now - calendar.settled) * (1 / calendar.period)) - 1.0
            now = where(periods > 0.0, now - periods * calendar.period, now)
        store(paths.reals, NOW + j, now)


@inline
def choose_kinds(paths: Any, maintenance: Any, j: int) -> int:
    """Set ``KIND``, ``CHARGE`` and ``LIMIT``, once the draws are made. Returns the lanes that need ``update_age_and_stock``."""
    reals, words = paths.reals, paths.words
    bit = load(words, BIT + j)
    good, planned = (load(words, GOOD + j) & bit) != 0, (load(words, PLANNED + j) & bit) != 0
    found = (load(words, UNSEEN + j) & bit) != 0
    limit, hiding, repair_cost, replacement_cost = _facts(paths, maintenance, j, np.int64(0))
    failing = where(good & ~planned, bit, 0)
    hides, dies = (failing & maintenance.hidden) != 0, (failing & maintenance.unrepaired) != 0
    if maintenance.tossing:  # the failures of one shock share a toss
        position = where(load(words, STRUCK + j) == 1, load(words, SHOCK_AT + j), load(words, POSITION + j))
        hides &= (word_at(word_at(position) + HIDING * NEXT_WORD) >> 1) <= recast(hiding)
    if maintenance.hidden:
        first, gap, frequency, _ = _facts(paths, maintenance, j, np.int64(4))
        now = load(reals, NOW + j)
        gaps = ceiling((now - first - maintenance.slack) * frequency)
        left = first + where(gaps > 0.0, gaps, 0.0) * gap - now
        store(reals, DRAW + j, where(hides, where(left > 0.0, left, 0.0), load(reals, DRAW + j)))
    kind = where(good | found | ((load(words, HELD + j) & bit) != 0), JOINS, ENDS)
    kind = where(good & planned & ((bit & maintenance.instant) != 0), RENEWS, kind)
    store(words, KIND + j, where(hides, HIDES, where(dies, HOLDS, kind)))
    raised = (good & ~(hides | dies)) | found
    store(reals, CHARGE + j, where(raised, where(planned, replacement_cost, repair_cost), 0.0))
    store(reals, LIMIT + j, limit)
    return mask_bits(((bit & maintenance.aged) != 0) | (raised & ((bit & maintenance.stocked) != 0))) << j


@inline
def _speed(paths: Any, maintenance: Any, lane: int, unit: int) -> float:
    """What a good unit's mark must be multiplied by to give the life that it has left."""
    number = maintenance.unit[unit].block
    block = maintenance.block[number]
    if 0 < block.standby < 1 and peek(paths.words, RESTING + lane) >> unit & 1:
        return block.standby
    return maintenance.speeds[block.first + number + ones(members_of(block) & ~peek(paths.words, GOOD + lane))]


@inline
def _take_part(paths: Any, maintenance: Any, tables: Any, lane: int, number: int) -> bool:
    """Order a part, and take one from the shelf if there is any."""
    block = maintenance.block[number]
    timer = paths.rules.parts_at
    while not (paths.timing[timer, MEMBERS] == members_of(block) and paths.timers[timer * GROUPS + lane] == NEVER):
        timer += 1
    word = side_word(paths.words[POSITION + lane], LEAD_TIME)
    paths.timers[timer * GROUPS + lane] = draw_from(tables, block.lead_time, word)
    there = maintenance.shelves[number, lane] > 0
    maintenance.shelves[number, lane] -= there
    return there


@inline
def _begin_life(maintenance: Any, lane: int, unit: int, plain: float, position: int) -> tuple[float, float]:
    """The life that a unit has from its age, and the most of that before it is replaced."""
    facts, age = maintenance.unit[unit], maintenance.lives[_BEGAN, unit, lane]
    end = age_at_failure(maintenance.ages, facts, age, plain, position)
    maintenance.lives[_ENDS, unit, lane] = min(end, max(facts.age_limit, age))
    return end - age, max(facts.age_limit - age, 0.0)


@outline
def update_age_and_stock(paths: Any, tables: Any, lane: int) -> None:
    """Add the stock and the ages to what ``choose_kinds`` has found."""
    never_inline()
    maintenance, reals, words = paths.maintenance, paths.reals, paths.words
    bit, kind = words[BIT + lane], words[KIND + lane]
    unit = trailing_zeros(bit)
    facts = maintenance.unit[unit]
    raises = RENEWS <= kind <= JOINS and not words[HELD + lane] & bit
    if raises and maintenance.stocked & bit and not _take_part(paths, maintenance, tables, lane, facts.block):
        words[KIND + lane] = kind = HOLDS
    if not maintenance.aged & bit:
        return
    if words[GOOD + lane] & bit:
        left = reals[marks_of(paths, lane) + unit * WIDTH] - (0.0 if words[STILL + lane] & bit else reals[WAIT + lane])
        left, end = left * _speed(paths, maintenance, lane, unit), maintenance.lives[_ENDS, unit, lane]
        age = end - left if left > _USED_UP * end else end
        began = rejuvenated(facts, maintenance.lives[_BEGAN, unit, lane], age)
        maintenance.lives[_BEGAN, unit, lane] = 0.0 if words[PLANNED + lane] & bit else began
    if kind <= RENEWS:
        life, limit = _begin_life(maintenance, lane, unit, reals[DRAW + lane], words[POSITION + lane])
        reals[DRAW + lane], reals[LIMIT + lane] = life, limit


@inline
def sort_units(paths: Any, j: int, bit: Lanes, kind: Lanes) -> None:
    """Keep the sets of maintenance, and cut a new life at its limit."""
    reals, words = paths.reals, paths.words
    store(words, UNSEEN + j, without(load(words, UNSEEN + j), bit) | where(kind == HIDES, bit, 0))
    store(words, HELD + j, without(load(words, HELD + j), bit) | where(kind == HOLDS, bit, 0))
    life, limit = load(reals, DRAW + j), load(reals, LIMIT + j)
    new, cut = where(kind <= RENEWS, bit, 0), (kind <= RENEWS) & (life > limit)
    store(words, PLANNED + j, without(load(words, PLANNED + j), new) | where(cut, bit, 0))
    store(reals, DRAW + j, where(cut, limit, life))


@inline
def share_load(paths: Any, maintenance: Any, j: int, row: Lanes, leaving: Lanes, mended: Lanes) -> tuple[Lanes, Lanes]:
    """One over the speed of a block in the state at ``row``, and the factor on its marks for having got there."""
    store(paths.words, SCRATCH + j, row << 2)
    slowness, after_failure, after_repair, _ = load_rows(maintenance.loads, 0, paths.words, SCRATCH + j)
    return slowness, where(leaving, after_failure, where(mended, after_repair, 1.0))


@outline
def handle_timer(paths: Any, lane: int, timer: int) -> None:
    """Set the calendars that have run out anew; or make the part that has come the transition of a unit."""
    never_inline()
    maintenance, rules, words = paths.maintenance, paths.rules, paths.words
    if timer < rules.switches_at:
        now = paths.reals[NOW + lane]
        for each in range(rules.calendars_at, rules.switches_at):
            first, gap = maintenance.calendars[each - rules.calendars_at]
            if paths.timers[each * GROUPS + lane] <= rules.tie:
                paths.timers[each * GROUPS + lane] = next_time(first, gap, now + gap / 2) - now
        return
    members = paths.timing[timer, MEMBERS]
    line, unit = words[HELD + lane] & members & (~maintenance.unrepaired | words[PLANNED + lane]), -1
    for other in range(rules.units):
        if line >> other & 1 and (
            unit < 0 or paths.tickets[other * GROUPS + lane] < paths.tickets[unit * GROUPS + lane]
        ):
            unit = other
    if unit < 0:
        maintenance.shelves[maintenance.unit[trailing_zeros(members)].block, lane] += 1
        return
    words[BIT + lane], words[PLACE + lane], words[FOCUS + lane] = 1 << unit, (unit << 6) + lane, unit << 4
    words[LAW + lane] = (unit << 4) + (DURATION if words[PLANNED + lane] >> unit & 1 else REPAIR)


@outline
def start_maintenance(paths: Any, tables: Any, lane: int, position: int) -> None:
    """Turn a path's first marks, which are those of new units at full speed, into those of its start."""
    never_inline()
    maintenance, rules, reals, words = paths.maintenance, paths.rules, paths.reals, paths.words
    reals[NOW + lane] = now = first_time(maintenance.calendar, position)
    for timer in range(rules.calendars_at, rules.switches_at):
        first, gap = maintenance.calendars[timer - rules.calendars_at]
        paths.timers[timer * GROUPS + lane] = max(next_time(first, gap, now) - now, 0.0)
    for number in range(maintenance.block.size):
        maintenance.shelves[number, lane] = maintenance.block[number].stock
    down = ones(members_of(maintenance.block[0]) & ~words[GOOD + lane]) > maintenance.block[0].spares
    reals[SHORTFALL + lane], reals[COST_RATE + lane] = down, down * maintenance.down_cost
    for unit in range(rules.units):
        facts, place = maintenance.unit[unit], marks_of(paths, lane) + unit * WIDTH
        own = moved(words[UNITS_AT + unit * GROUPS + lane], -NEXT_WORD)
        maintenance.lives[_BEGAN, unit, lane] = facts.start_age if facts.start <= SPARE else 0.0
        if facts.start <= SPARE:
            life, limit = _begin_life(maintenance, lane, unit, reals[place], own)
            words[PLANNED + lane] |= np.int64(life > limit) << unit
            reals[place] = min(min(life, limit) / _speed(paths, maintenance, lane, unit), ENDLESS)
        elif facts.start == IN_REPAIR and facts.start_age > 0:
            reals[place] = end_of_life(maintenance.ages, facts.repair_ages, facts.start_age, own) - facts.start_age
        elif facts.start == WAITS and facts.delay >= 0:
            reals[place] += draw_from(tables, facts.delay, side_word(own, TRAVEL))
