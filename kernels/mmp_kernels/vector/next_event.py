"""Which transition comes next in one register of lanes, and after how long.

It is that of the least mark or timer. A turn moves only one unit, but a shock, a calendar or a tie may take out
several. Those are put in ``FORCED``, and go out in successive turns whose waits are 0.
"""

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
    EXPIRED,
    FACTOR,
    FOCUS,
    FORCED,
    FORCED_BY,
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
    STILL,
    UNSEEN,
    WAIT,
    WAITING,
    Maintenance,
    Paths,
    Plant,
    marks_of,
)
from mmp_kernels.vector.transition import BITS, LABEL, rescales

_UNITS = np.arange(MOST_UNITS)
_LONGEST = 1e100
"""The wait of a path in which nothing more can happen. It is beyond any time asked for, yet far below ``NEVER``."""


@inline
def _run_down(paths: Paths, j: int, still: Lanes, rescaling: bool) -> Lanes:
    """Take the last wait off the marks that were running, and store the mark that was last drawn.

    Returns the least mark of the units that are not ``still``, with its unit's number in the bits of ``LABEL``.
    """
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
def _due_by(paths: Paths, j: int, limit: Lanes) -> Lanes:
    """The set of units whose marks are at most ``limit``."""
    due = spread(0)
    for unit in range(paths.rules.units):
        due = where(load(paths.reals, marks_of(paths, j) + unit * WIDTH) <= limit, due | peek(BITS, unit), due)
    return due


@inline
def _switching(paths: Paths, j: int) -> Lanes:
    """The units of the blocks that are in a switch-over."""
    units = spread(0)
    for timer in range(paths.rules.switches_at, paths.rules.parts_at):
        members = peek(paths.timing, (timer, MEMBERS))
        units = where(load(paths.timers, timer * GROUPS + j) < NEVER, units | members, units)
    return units


@inline
def _break_ties(
    paths: Paths, maintenance: Maintenance | None, j: int, wait: Lanes, bit: Lanes, ageing: Lanes, frozen: Lanes
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Sort out the marks that end at one instant.

    Returns the wait; the next unit, which is changed only if several inspections or repairs end together; the set of
    units that fail; and the set that is replaced by age.
    """
    words, tie = paths.words, paths.rules.tie
    planned = spread(0) if maintenance is None else load(words, PLANNED + j)
    ending, used_up = ageing & (planned | paths.rules.tying), spread(0)
    if count((frozen & ending) != 0):  # a life that ends as its unit stops still ends
        used_up = _due_by(paths, j, spread(tie)) & frozen & ending
        wait = where(used_up != 0, 0.0, wait)
    due = without(_due_by(paths, j, wait + tie), load(words, STILL + j))
    ending, repairing = (due & ending) | used_up, without(due, load(words, GOOD + j))
    first = repairing
    if maintenance is not None:
        found = repairing & load(words, UNSEEN + j)
        first = where(found != 0, found, repairing)
    bit = where((bit & repairing) != 0, lowest_of(first), bit)  # the lowest goes first, whatever the rounding
    return wait, bit, without(ending, planned), ending & planned


@inline
def _choose_among_events(
    paths: Paths, maintenance: Maintenance | None, j: int, wait: Lanes, bit: Lanes, ageing: Lanes, frozen: Lanes
) -> tuple[Lanes, Lanes, Lanes, int]:
    """Let timers, ties and calls on spares compete with the least mark, in the order of ``scalar.transition``.

    Returns the wait; the unit of the transition; the spares of which one is called, if the transition is only that
    call; and the set of lanes in which a timer needs attention.
    """
    rules, words, timers = paths.rules, paths.words, paths.timers
    forced, calling, good = load(words, FORCED + j), load(words, CALLING + j), load(words, GOOD + j)
    free, replaced = forced == 0, spread(0)
    for timer in range(len(paths.timing)):
        wait = least_of(load(timers, timer * GROUPS + j), wait)
    wait = where(free & (calling == 0), wait, 0.0)
    if rules.tie > 0:
        wait, bit, failing, replaced = _break_ties(paths, maintenance, j, wait, bit, ageing, frozen)
        forced = where(free, failing, forced)
    taken, expired, early = forced != 0, spread(-1), spread(NEVER)
    for timer in range(rules.calendars_at):
        left = load(timers, timer * GROUPS + j) - wait
        expires = ~taken & (left <= rules.tie)
        forced = where(expires, good & peek(paths.timing, (timer, MEMBERS)), forced)
        taken, expired, early = taken | expires, where(expires, timer, expired), least_of(left, early)
        store(timers, timer * GROUPS + j, left)
    forced_by = where(expired >= 0, 1, where(free, 0, load(words, FORCED_BY + j)))
    if maintenance is not None:
        planned = without(load(words, PLANNED + j), where(expired >= 0, forced, 0))
        replaceable = good
        if maintenance.renewed:
            unrepaired = without(load(words, HELD + j) & maintenance.unrepaired, planned)
            replaceable |= (load(words, UNSEEN + j) | unrepaired) & maintenance.renewed
        for timer in range(rules.calendars_at, rules.switches_at):
            left = load(timers, timer * GROUPS + j) - wait
            expires = ~taken & (left <= rules.tie)
            units = where(expires, replaceable & peek(paths.timing, (timer, MEMBERS)), 0)
            forced, planned, expired = forced | units, planned | units, where(expires, timer, expired)
            forced_by = where(expires, 2, forced_by)
            store(timers, timer * GROUPS + j, left)
        store(words, PLANNED + j, planned)
        taken |= expired >= 0
    bit = where(taken, lowest_of(forced), where(replaced != 0, lowest_of(replaced), bit))
    taken |= replaced != 0
    calling = where(taken, 0, calling)
    bit, taken = where(calling != 0, 0, bit), taken | (calling != 0)
    for timer in range(rules.switches_at, len(paths.timing)):
        left = load(timers, timer * GROUPS + j) - wait
        expires = ~taken & (left <= rules.tie)
        bit, taken = where(expires, 0, bit), taken | expires
        if timer >= rules.parts_at:
            expired = where(expires, timer, expired)
        store(timers, timer * GROUPS + j, where(expires, NEVER, left))
    store(words, FORCED + j, forced)
    store(words, FORCED_BY + j, forced_by)
    store(words, EXPIRED + j, expired)
    store(paths.reals, EARLY + j, early)
    return wait, bit, calling, mask_bits(expired >= 0)


@inline
def find_next(paths: Paths, plant: Plant | None, maintenance: Maintenance | None, j: int, extras: bool) -> int:
    """Bring the marks up to date, and set ``WAIT`` and ``BIT``. Returns the lanes in which a timer has run out."""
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
    bit, expired = 1 << unit, 0
    if maintenance is not None:
        over = wait > _LONGEST
        wait, bit, unit = where(over, _LONGEST, wait), where(over, 0, bit), where(over, rules.units, unit)
    focus = unit
    if extras:
        wait, bit, calling, expired = _choose_among_events(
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
    return expired << j
