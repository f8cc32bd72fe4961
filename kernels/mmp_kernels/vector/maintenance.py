"""Maintenance in lanes: what kind of transition comes next, and what it does besides failing or repairing a unit.

Replacement by age and inspections are in vectors. Ages, stock and calendars are taken one lane at a time.
"""

import numpy as np

from mmp_kernels.sampling.ages import ENDLESS, end_of_life
from mmp_kernels.sampling.draws import Tables
from mmp_kernels.sampling.streams import NEXT_WORD, moved, word_at
from mmp_kernels.scalar.rules import (
    HIDING,
    IN_REPAIR,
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
    FORCED_BY,
    GOOD,
    HELD,
    KIND,
    LAW,
    LIFE,
    LIMIT,
    MEMBERS,
    NOW,
    PLACE,
    PLANNED,
    POSITION,
    RANK_BIT,
    REPAIR,
    RESTING,
    SCRATCH,
    SHOCK_AT,
    SHORTFALL,
    STILL,
    TIMED_LAW,
    UNITS_AT,
    UNSEEN,
    WAIT,
    Maintenance,
    Paths,
    marks_of,
    members_of,
    ones,
)
from mmp_kernels.vector.stocks import fill_stocks, receive_part, take_part

ENDS, REVIVES, RENEWS, JOINS, HIDES, HOLDS = range(6)
"""The kinds of transition.

- ``ENDS``: a repair ends, or the transition is no unit's.
- ``REVIVES``, ``RENEWS``: a failed unit, or a good one, is replaced in no time.
- ``JOINS``: a unit goes to the crews.
- ``HIDES``: a unit fails unseen.
- ``HOLDS``: a unit must wait for a part, or has no repair.
"""
FACTS = np.dtype(
    [(name, "f8") for name in ("age_limit", "hiding", "repair_cost", "replacement_cost")]
    + [(name, "f8") for name in ("first_inspection", "inspection_gap", "inspection_frequency", "unused")]
    + [(name, "f8") for name in ("first_full", "full_gap", "full_frequency", "uncovered")]
    + [("padding", "f8", 4)]
)
"""A unit's rules of maintenance, from ``scalar.rules.UNIT_RULES``, padded to 16 entries.

``hiding`` and ``uncovered`` hold the bits of integer thresholds. A frequency is the inverse of its gap.
"""
LOADS = np.dtype([(name, "f8") for name in ("slowness", "after_failure", "after_repair", "unused")])
"""Load sharing in a block with some number of units out. ``slowness`` is one over the good units' speed. Their marks
are multiplied by ``after_failure`` or ``after_repair`` when such an event leads to this number.
"""
_BEGAN, _ENDS = range(2)
_USED_UP = 2.0**-40
"""A residual life below this share of the whole is taken as 0. It is the rounding that ``LABEL`` causes."""


@inline
def _unit_params(paths: Paths, maintenance: Maintenance, j: int, at: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Four entries of ``FACTS`` from ``at`` on, for the unit of each lane's next transition."""
    if maintenance.alike:
        params = maintenance.facts
        return (
            spread(peek(params, at)),
            spread(peek(params, at + 1)),
            spread(peek(params, at + 2)),
            spread(peek(params, at + 3)),
        )
    return load_rows(maintenance.facts, at, paths.words, FOCUS + j)


@inline
def law_of_next(paths: Paths, maintenance: Maintenance, j: int, bit: Lanes) -> Lanes:
    """Which of its laws the unit in ``bit`` draws from next: ``LIFE``, ``REPAIR`` or ``DURATION``."""
    job = ((load(paths.words, GOOD + j) | load(paths.words, UNSEEN + j) | load(paths.words, HELD + j)) & bit) != 0
    planned = where((bit & maintenance.instant) != 0, LIFE, DURATION)
    return where(job, where((load(paths.words, PLANNED + j) & bit) != 0, planned, REPAIR), LIFE)


@inline
def keep_time(paths: Paths, maintenance: Maintenance, j: int, wait: Lanes) -> None:
    """Advance the calendars' time by ``wait``. Whole periods are taken off, so that it keeps its digits."""
    calendar = maintenance.calendar
    if calendar.period:
        now = load(paths.reals, NOW + j) + wait
        if calendar.period < np.inf:
            periods = ceiling((now - calendar.settled) * (1 / calendar.period)) - 1.0
            now = where(periods > 0.0, now - periods * calendar.period, now)
        store(paths.reals, NOW + j, now)


@inline
def _time_to_test(paths: Paths, maintenance: Maintenance, j: int, at: int) -> Lanes:
    """The time from the next transition to the next date of the calendar that begins ``at`` this entry of ``FACTS``."""
    first, gap, frequency, _ = _unit_params(paths, maintenance, j, at)
    now = load(paths.reals, NOW + j)
    gaps = ceiling((now - first - maintenance.slack) * frequency)
    left = first + where(gaps > 0.0, gaps, 0.0) * gap - now
    return where(left > 0.0, left, 0.0)


@inline
def choose_kinds(paths: Paths, maintenance: Maintenance, j: int) -> int:
    """Set ``KIND``, ``CHARGE`` and ``LIMIT`` after the draws. Returns the lanes that need ``update_age_and_stock``."""
    reals, words = paths.reals, paths.words
    bit = load(words, BIT + j)
    good, planned = (load(words, GOOD + j) & bit) != 0, (load(words, PLANNED + j) & bit) != 0
    found = (load(words, UNSEEN + j) & bit) != 0
    limit, hiding, repair_cost, replacement_cost = _unit_params(paths, maintenance, j, np.int64(0))
    failing = where(good & ~planned, bit, 0)
    hides, stays_out = (failing & maintenance.hidden) != 0, (failing & maintenance.unrepaired) != 0
    toss = spread(0)
    if maintenance.tossing:  # the failures of one shock share one random number
        position = where(load(words, FORCED_BY + j) == 1, load(words, SHOCK_AT + j), load(words, POSITION + j))
        toss = word_at(word_at(position) + HIDING * NEXT_WORD) >> 1
        hides &= toss <= recast(hiding)
    if maintenance.hidden:
        left = _time_to_test(paths, maintenance, j, np.int64(4))
        if maintenance.tested_twice:
            uncovered = toss <= recast(_unit_params(paths, maintenance, j, np.int64(8))[3])
            full = _time_to_test(paths, maintenance, j, np.int64(8))
            left = where(uncovered | (full < left), full, left)
        store(reals, DRAW + j, where(hides, left, load(reals, DRAW + j)))
    set_aside, at_once = found | ((load(words, HELD + j) & bit) != 0), planned & ((bit & maintenance.instant) != 0)
    kind = where(good & at_once, RENEWS, where(good | set_aside, JOINS, ENDS))
    raised = (good & ~(hides | stays_out)) | found
    if maintenance.renewed:
        revived = set_aside & (load(words, FORCED_BY + j) == 2)
        kind, raised = where(revived & at_once, REVIVES, kind), raised | revived
    store(words, KIND + j, where(hides, HIDES, where(stays_out, HOLDS, kind)))
    store(reals, CHARGE + j, where(raised, where(planned, replacement_cost, repair_cost), 0.0))
    store(reals, LIMIT + j, limit)
    return mask_bits(((bit & maintenance.aged) != 0) | (raised & ((bit & maintenance.stocked) != 0))) << j


@inline
def _speed(paths: Paths, maintenance: Maintenance, lane: int, unit: int) -> float:
    """What a good unit's mark must be multiplied by to give the life that it has left."""
    number = maintenance.unit[unit].block
    block = maintenance.block[number]
    if 0 < block.standby < 1 and peek(paths.words, RESTING + lane) >> unit & 1:
        return block.standby
    return maintenance.speeds[block.first + number + ones(members_of(block) & ~peek(paths.words, GOOD + lane))]


@inline
def _begin_life(maintenance: Maintenance, lane: int, unit: int, plain: float, position: int) -> tuple[float, float]:
    """Draw a life from the unit's virtual age. Returns its length, and the time until its replacement by age."""
    params, age = maintenance.unit[unit], maintenance.lives[_BEGAN, unit, lane]
    end = age_at_failure(maintenance.ages, params, age, plain, position)
    maintenance.lives[_ENDS, unit, lane] = min(end, max(params.age_limit, age))
    return end - age, max(params.age_limit - age, 0.0)


@outline
def update_age_and_stock(paths: Paths, tables: Tables, lane: int) -> None:
    """Correct one lane's ``KIND``, ``DRAW`` and ``LIMIT`` for an empty shelf and for the unit's virtual age."""
    never_inline()
    maintenance, reals, words = paths.maintenance, paths.reals, paths.words
    bit, kind = words[BIT + lane], words[KIND + lane]
    unit = trailing_zeros(bit)
    params = maintenance.unit[unit]
    stock = maintenance.block[params.block].stock
    raises = REVIVES <= kind <= JOINS and (not words[HELD + lane] & bit or words[FORCED_BY + lane] == 2)
    if raises and stock >= 0 and not take_part(paths, maintenance, tables, lane, stock):
        words[KIND + lane] = kind = HOLDS
    if not maintenance.aged & bit:
        return
    if words[PLANNED + lane] & bit:
        maintenance.lives[_BEGAN, unit, lane] = 0.0
    elif words[GOOD + lane] & bit:
        left = reals[marks_of(paths, lane) + unit * WIDTH] - (0.0 if words[STILL + lane] & bit else reals[WAIT + lane])
        left, end = left * _speed(paths, maintenance, lane, unit), maintenance.lives[_ENDS, unit, lane]
        age = end - left if left > _USED_UP * end else end
        maintenance.lives[_BEGAN, unit, lane] = rejuvenated(params, maintenance.lives[_BEGAN, unit, lane], age)
    if kind <= RENEWS:
        life, limit = _begin_life(maintenance, lane, unit, reals[DRAW + lane], words[POSITION + lane])
        reals[DRAW + lane], reals[LIMIT + lane] = life, limit


@inline
def update_unit_sets(paths: Paths, j: int, bit: Lanes, kind: Lanes) -> None:
    """Update ``UNSEEN``, ``HELD`` and ``PLANNED`` for a transition, and cut a new life at its age of replacement."""
    reals, words = paths.reals, paths.words
    store(words, UNSEEN + j, without(load(words, UNSEEN + j), bit) | where(kind == HIDES, bit, 0))
    store(words, HELD + j, without(load(words, HELD + j), bit) | where(kind == HOLDS, bit, 0))
    life, limit = load(reals, DRAW + j), load(reals, LIMIT + j)
    new, cut = where(kind <= RENEWS, bit, 0), (kind <= RENEWS) & (life > limit)
    store(words, PLANNED + j, without(load(words, PLANNED + j), new) | where(cut, bit, 0))
    store(reals, DRAW + j, where(cut, limit, life))


@inline
def share_load(
    paths: Paths, maintenance: Maintenance, j: int, row: Lanes, leaving: Lanes, repaired: Lanes
) -> tuple[Lanes, Lanes]:
    """One over the speed of a block in the state at ``row``, and the factor on its marks for having got there."""
    store(paths.words, SCRATCH + j, row << 2)
    slowness, after_failure, after_repair, _ = load_rows(maintenance.loads, 0, paths.words, SCRATCH + j)
    return slowness, where(leaving, after_failure, where(repaired, after_repair, 1.0))


@outline
def handle_timer(paths: Paths, lane: int, timer: int) -> None:
    """Set the calendars that have run out to their next dates, or take in a part that has come.

    The part goes to the unit that has waited longest, whose transition this then becomes; or else on the shelf.
    """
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
    receive_part(maintenance, lane, paths.timing[timer, TIMED_LAW])
    line, unit, earliest = words[HELD + lane] & members & (~maintenance.unrepaired | words[PLANNED + lane]), -1, 0
    for other in range(rules.units):
        turn = paths.tickets[other * GROUPS + lane] & ((1 << RANK_BIT) - 1)  # a rank holds for crews, not for parts
        if line >> other & 1 and (unit < 0 or turn < earliest):
            unit, earliest = other, turn
    if unit < 0:
        return
    words[BIT + lane], words[PLACE + lane], words[FOCUS + lane] = 1 << unit, (unit << 6) + lane, unit << 4
    words[LAW + lane] = (unit << 4) + (DURATION if words[PLANNED + lane] >> unit & 1 else REPAIR)


@outline
def start_maintenance(paths: Paths, tables: Tables, lane: int, position: int) -> None:
    """Turn a path's first marks, which are those of new units at full speed, into those of its start."""
    never_inline()
    maintenance, rules, reals, words = paths.maintenance, paths.rules, paths.reals, paths.words
    reals[NOW + lane] = now = first_time(maintenance.calendar, position)
    for timer in range(rules.calendars_at, rules.switches_at):
        first, gap = maintenance.calendars[timer - rules.calendars_at]
        paths.timers[timer * GROUPS + lane] = max(next_time(first, gap, now) - now, 0.0)
    fill_stocks(maintenance, lane)
    down = ones(members_of(maintenance.block[0]) & ~words[GOOD + lane]) > maintenance.block[0].spares
    reals[SHORTFALL + lane], reals[COST_RATE + lane] = down, down * maintenance.down_cost
    for unit in range(rules.units):
        params, place = maintenance.unit[unit], marks_of(paths, lane) + unit * WIDTH
        own = moved(words[UNITS_AT + unit * GROUPS + lane], -NEXT_WORD)
        maintenance.lives[_BEGAN, unit, lane] = params.start_age if params.start <= SPARE else 0.0
        if params.start <= SPARE:
            life, limit = _begin_life(maintenance, lane, unit, reals[place], own)
            words[PLANNED + lane] |= np.int64(life > limit) << unit
            reals[place] = min(min(life, limit) / _speed(paths, maintenance, lane, unit), ENDLESS)
        elif params.start == IN_REPAIR and params.start_age > 0:
            reals[place] = end_of_life(maintenance.ages, params.repair_ages, params.start_age, own) - params.start_age
        elif params.start == WAITS and params.delay >= 0:
            reals[place] += draw_from(tables, params.delay, side_word(own, TRAVEL))
