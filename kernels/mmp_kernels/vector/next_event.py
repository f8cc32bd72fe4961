"""Which transition comes next in one register of lanes, and after how long.

A shock, a calendar and failures that tie put their units in ``FORCED``, from where they go out one a turn in no time.
"""

from typing import Any

import numpy as np

from mmp_kernels.tally import GROUPS
from mmp_kernels.tools.jit import inline
from mmp_kernels.tools.lanes import (
    WIDTH,
    Lanes,
    count,
    lane_numbers,
    least_of,
    load,
    lowest_of,
    mask_bits,
    peek,
    recast,
    spread,
    store,
    trailing_zeros,
    where,
    without,
)
from mmp_kernels.vector.maintenance import keep_time, law_of_next
from mmp_kernels.vector.plants import frozen_units
from mmp_kernels.vector.state import (
    BIT,
    CALLING,
    DRAW,
    EARLY,
    FACTOR,
    FOCUS,
    FORCED,
    GOOD,
    HELD,
    LAW,
    LIFE,
    MEMBERS,
    MOST_UNITS,
    NEVER,
    PLACE,
    PLANNED,
    REPAIR,
    RESCALED,
    RESTING,
    RUNG,
    STILL,
    STRUCK,
    UNSEEN,
    WAIT,
    WAITING,
    marks_of,
)
from mmp_kernels.vector.transition import BITS, LABEL, rescales

_UNITS = np.arange(MOST_UNITS)
_LONGEST = 1e100
"""The wait of a path in which nothing more can happen: past any time, and nothing beside ``NEVER``."""


@inline
def _run_down(paths: Any, j: int, still: Lanes, rescaling: bool) -> Lanes:
    """Take the last wait off the marks that moved, and put in the new one. Returns the least that is not ``still``."""
    reals, words = paths.reals, paths.words
    wait, drawn = load(reals, WAIT + j), load(reals, DRAW + j)
    bit, stood = load(words, BIT + j), load(words, STILL + j)
    rescaled, factor, least = load(words, RESCALED + j), load(reals, FACTOR + j), spread(NEVER)
    for unit in range(paths.rules.units):
        own, row = peek(BITS, unit), marks_of(paths, j) + unit * WIDTH
        mark = load(reals, row)
        # LLVM makes one masked instruction of a test for zero, and two of a test for anything else.
        mark = where(bit == own, drawn, where((stood & own) == 0, mark - wait, mark))
        if rescaling:
            mark = where((rescaled & own) == 0, mark, mark * factor)
        store(reals, row, mark)
        labelled = recast(recast(mark) & ~LABEL | peek(_UNITS, unit))
        least = least_of(where((still & own) == 0, labelled, NEVER), least)
    store(words, STILL + j, still)
    return least


@inline
def _due_by(paths: Any, j: int, limit: Lanes) -> Lanes:
    due = spread(0)
    for unit in range(paths.rules.units):
        due = where(load(paths.reals, marks_of(paths, j) + unit * WIDTH) <= limit, due | peek(BITS, unit), due)
    return due


@inline
def _switching(paths: Any, j: int) -> Lanes:
    """The units of the blocks that are in a switch-over."""
    units = spread(0)
    for timer in range(paths.rules.switches_at, paths.rules.parts_at):
        members = peek(paths.timing, (timer, MEMBERS))
        units = where(load(paths.timers, timer * GROUPS + j) < NEVER, units | members, units)
    return units


@inline
def _break_ties(
    paths: Any, maintenance: Any, j: int, wait: Lanes, bit: Lanes, ageing: Lanes, frozen: Lanes
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """The wait; the unit, if it is one of several that are found or mended; the failures; and the replacements."""
    words, tie = paths.words, paths.rules.tie
    planned = spread(0) if maintenance is None else load(words, PLANNED + j)
    ending, used_up = ageing & (planned | paths.rules.tying), spread(0)
    if count((frozen & ending) != 0):  # a life that ends as its unit stops still ends
        used_up = _due_by(paths, j, spread(tie)) & frozen & ending
        wait = where(used_up != 0, 0.0, wait)
    due = without(_due_by(paths, j, wait + tie), load(words, STILL + j))
    ending, mending = (due & ending) | used_up, without(due, load(words, GOOD + j))
    first = mending
    if maintenance is not None:
        found = mending & load(words, UNSEEN + j)
        first = where(found != 0, found, mending)
    bit = where((bit & mending) != 0, lowest_of(first), bit)  # however their marks were rounded
    return wait, bit, without(ending, planned), ending & planned


@inline
def _among_extras(
    paths: Any, maintenance: Any, j: int, wait: Lanes, bit: Lanes, ageing: Lanes, frozen: Lanes
) -> tuple[Lanes, Lanes, Lanes, int]:
    """The wait and the unit once all else has had its say, in the order of one instant; the spares of which one is
    called, if that is all; and the lanes whose timer needs attention."""
    rules, words, timers = paths.rules, paths.words, paths.timers
    forced, calling, good = load(words, FORCED + j), load(words, CALLING + j), load(words, GOOD + j)
    free, replaced = forced == 0, spread(0)
    for timer in range(len(paths.timing)):
        wait = least_of(load(timers, timer * GROUPS + j), wait)
    wait = where(free & (calling == 0), wait, 0.0)
    if rules.tie > 0:
        wait, bit, failing, replaced = _break_ties(paths, maintenance, j, wait, bit, ageing, frozen)
        forced = where(free, failing, forced)
    taken, rung, early = forced != 0, spread(-1), spread(NEVER)
    for timer in range(rules.calendars_at):
        left = load(timers, timer * GROUPS + j) - wait
        rings = ~taken & (left <= rules.tie)
        forced = where(rings, good & peek(paths.timing, (timer, MEMBERS)), forced)
        taken, rung, early = taken | rings, where(rings, timer, rung), least_of(left, early)
        store(timers, timer * GROUPS + j, left)
    struck = where(rung >= 0, 1, where(free, 0, load(words, STRUCK + j)))
    if maintenance is not None:
        planned = without(load(words, PLANNED + j), where(rung >= 0, forced, 0))
        for timer in range(rules.calendars_at, rules.switches_at):
            left = load(timers, timer * GROUPS + j) - wait
            rings = ~taken & (left <= rules.tie)
            units = where(rings, good & peek(paths.timing, (timer, MEMBERS)), 0)
            forced, planned, rung = forced | units, planned | units, where(rings, timer, rung)
            struck = where(rings, 2, struck)
            store(timers, timer * GROUPS + j, left)
        store(words, PLANNED + j, planned)
        taken |= rung >= 0
    bit = where(taken, lowest_of(forced), where(replaced != 0, lowest_of(replaced), bit))
    taken |= replaced != 0
    calling = where(taken, 0, calling)
    bit, taken = where(calling != 0, 0, bit), taken | (calling != 0)
    for timer in range(rules.switches_at, len(paths.timing)):
        left = load(timers, timer * GROUPS + j) - wait
        rings = ~taken & (left <= rules.tie)
        bit, taken = where(rings, 0, bit), taken | rings
        if timer >= rules.parts_at:
            rung = where(rings, timer, rung)
        store(timers, timer * GROUPS + j, where(rings, NEVER, left))
    store(words, FORCED + j, forced)
    store(words, STRUCK + j, struck)
    store(words, RUNG + j, rung)
    store(paths.reals, EARLY + j, early)
    return wait, bit, calling, mask_bits(rung >= 0)


@inline
def find_next(paths: Any, plant: Any, maintenance: Any, j: int, extras: bool) -> int:
    """Bring the marks up to date, and set ``WAIT`` and ``BIT``. Returns the lanes in which a timer has rung."""
    rules, words = paths.rules, paths.words
    good, idle = load(words, GOOD + j), load(words, WAITING + j)
    if rules.cold:
        idle |= load(words, RESTING + j) & rules.cold
    if maintenance is not None:
        idle |= load(words, HELD + j)
    frozen, switching = frozen_units(paths, plant, j), _switching(paths, j) if extras else spread(0)
    still = idle | (good & (frozen | switching))
    least = recast(
        _run_down(paths, j, still, True) if rescales(paths, maintenance) else _run_down(paths, j, still, False)
    )
    wait, unit = recast(least & ~LABEL), least & LABEL
    bit, rung = 1 << unit, 0
    if maintenance is not None:
        over = wait > _LONGEST
        wait, bit, unit = where(over, _LONGEST, wait), where(over, 0, bit), where(over, rules.units, unit)
    focus = unit
    if extras:
        wait, bit, calling, rung = _among_extras(
            paths, maintenance, j, wait, bit, without(good, idle | switching), frozen
        )
        focus = unit = where(bit != 0, trailing_zeros(bit), rules.units)
        if plant is not None:
            focus = where(calling != 0, trailing_zeros(calling), unit)
    store(paths.reals, WAIT + j, wait)
    store(words, BIT + j, bit)
    store(words, PLACE + j, (unit << 6) + lane_numbers() + j)
    if plant is not None or maintenance is not None:
        store(words, FOCUS + j, focus << 4)
    if maintenance is not None:
        keep_time(paths, maintenance, j, wait)
        store(words, LAW + j, (unit << 4) + law_of_next(paths, maintenance, j, bit))
    elif paths.laws.size:
        store(words, LAW + j, (unit << 4) + where((good & bit) != 0, REPAIR, LIFE))
    return rung << j
