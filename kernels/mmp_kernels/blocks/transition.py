"""The rules of a transition, for one register of lanes: what comes next, and what it does to the sets of units.

They are those of ``general.marks``. A spare is called in the same turn as the failure that it answers. A shock, a
spoiled spare and failures that tie put their units in ``FORCED``, from where they fail one a turn in no time.
"""

from typing import Any

import numpy as np

from mmp_kernels.sampling.streams import NEXT_WORD, word_at
from mmp_kernels.tally import GROUPS
from mmp_kernels.tools.jit import inline
from mmp_kernels.tools.lanes import (
    WIDTH,
    Lanes,
    count,
    lane_numbers,
    least_of,
    load,
    mask_bits,
    peek,
    recast,
    spread,
    store,
    trailing_zeros,
    where,
)

from .state import (
    BIT,
    CALLED,
    COIN_AT,
    DRAW,
    ENTERED,
    FAILED,
    FORCED,
    GOOD,
    LAW,
    MOST_UNITS,
    NEVER,
    PLACE,
    RESTING,
    SHOCK_LEFT,
    STILL,
    STRUCK,
    SWITCH_AT,
    SWITCH_DRAW,
    SWITCH_LEFT,
    WAIT,
    WAITING,
    WANTED,
    marks_of,
)

_LABEL = MOST_UNITS - 1
"""The last bits of a mark or a ticket name its unit, so that the least one tells both."""
_UNITS = np.arange(MOST_UNITS)
_BITS = 1 << _UNITS
"""Read from memory, these cost a scan no arithmetic."""


@inline
def _first_in_line(paths: Any, j: int, line: Lanes) -> Lanes:
    """The one of a set of units that has been in it longest; or any, where that cannot matter."""
    if not paths.tickets.size:
        return line & (0 - line)
    least, others = spread(NEVER), line ^ -1
    for unit in range(paths.rules.units):
        ticket = recast(load(paths.tickets, unit * GROUPS + j))
        least = least_of(where((others & peek(_BITS, unit)) == 0, ticket, NEVER), least)
    return line & (1 << (recast(least) & _LABEL))


@inline
def _try_spare(paths: Any, j: int, spare: Lanes, forced: Lanes, up: Lanes) -> Lanes:
    """Call on ``spare``, unless a failure or a shock comes first. Returns the one that takes over."""
    rules = paths.rules
    reals, words = paths.reals, paths.words
    spare = where((forced == 0) & (load(reals, SHOCK_LEFT + j) > paths.tie), spare, 0)
    if rules.coin >= 0:
        position = load(words, COIN_AT + j)
        spoilt = where((word_at(position) >> 1) <= paths.spoiling, spare, 0)
        store(words, COIN_AT + j, where(spare != 0, position + NEXT_WORD, position))
        store(words, FORCED + j, forced | spoilt)
        spare = spare ^ spoilt
    if rules.switchover >= 0:
        left, drawn = load(reals, SWITCH_LEFT + j), load(reals, SWITCH_DRAW + j)
        begins = (spare != 0) & up
        left = where(begins & ((left == NEVER) | (left < drawn)), drawn, left)
        store(reals, SWITCH_LEFT + j, where(up, left, NEVER))
        store(words, SWITCH_AT + j, load(words, SWITCH_AT + j) + where(begins, NEXT_WORD, 0))
    return spare


@inline
def make_transition(paths: Any, j: int, extras: bool) -> tuple[Lanes, Lanes]:
    """Fail or mend the unit in ``BIT``, start a repair or call a spare. Returns the failed units before and after."""
    rules, words = paths.rules, paths.words
    bit, good = load(words, BIT + j), load(words, GOOD + j)
    before, waiting = load(words, FAILED + j), load(words, WAITING + j)
    failure = (good & bit) != 0
    mended = (bit != 0) & ~failure
    failed = where(failure, before + 1, where(mended, before - 1, before))
    store(words, GOOD + j, good ^ bit)
    store(words, FAILED + j, failed)

    has_roles = rules.running < rules.units
    resting = load(words, RESTING + j) if has_roles else spread(0)
    first = _first_in_line(paths, j, where(mended, waiting, resting & (bit ^ -1)))
    waiting = where(mended, waiting ^ first, where(before >= rules.crews, waiting | bit, waiting))
    store(words, WAITING + j, waiting)

    forced = spread(0)
    if extras:
        forced = load(words, FORCED + j) & (bit ^ -1)
        store(words, FORCED + j, forced)
        entered = (bit != 0) & ((load(words, STRUCK + j) == 0) | (forced == 0))  # a shock skips the states between
        store(paths.reals, ENTERED + j, where(entered, 1.0, 0.0))
    if has_roles:
        wanted = load(words, WANTED + j)
        rests = mended & (wanted == 0)
        wanted = where(failure & ((resting & bit) == 0), wanted + 1, where(mended & ~rests, wanted - 1, wanted))
        called = where(~mended & (wanted > 0), first, 0)
        if extras:
            called = _try_spare(paths, j, called, forced, failed <= rules.spares)
        store(words, RESTING + j, where(rests, resting | bit, resting & ((bit | called) ^ -1)))
        store(words, WANTED + j, where(called != 0, wanted - 1, wanted))
        if 0 < rules.standby < 1:  # a warm spare's mark is the time that it would last as a spare
            life = load(paths.reals, DRAW + j)
            store(paths.reals, DRAW + j, where(rests, life * (1 / rules.standby), life))
            store(words, CALLED + j, called)
    return before, failed


@inline
def _run_down(paths: Any, j: int, still: Lanes, warm: bool) -> Lanes:
    """Take the last wait off the marks that moved, and put in the new one. Returns the least that is not ``still``."""
    reals, words = paths.reals, paths.words
    wait, drawn = load(reals, WAIT + j), load(reals, DRAW + j)
    bit, stood = load(words, BIT + j), load(words, STILL + j)
    called = load(words, CALLED + j) if warm else spread(0)
    speed, least = paths.rules.standby, spread(NEVER)
    for unit in range(paths.rules.units):
        own, row = peek(_BITS, unit), marks_of(paths, j) + unit * WIDTH
        mark = load(reals, row)
        # LLVM makes one masked instruction of a test for zero, and two of a test for anything else.
        mark = where(bit == own, drawn, where((stood & own) == 0, mark - wait, mark))
        if warm:
            mark = where(called == own, mark * speed, mark)
        store(reals, row, mark)
        labelled = recast(recast(mark) & ~_LABEL | peek(_UNITS, unit))
        least = least_of(where((still & own) == 0, labelled, NEVER), least)
    store(words, STILL + j, still)
    return least


@inline
def _due_by(paths: Any, j: int, limit: Lanes) -> Lanes:
    due = spread(0)
    for unit in range(paths.rules.units):
        due = where(load(paths.reals, marks_of(paths, j) + unit * WIDTH) <= limit, due | peek(_BITS, unit), due)
    return due


@inline
def _among_extras(
    paths: Any, j: int, wait: Lanes, bit: Lanes, ageing: Lanes, frozen: Lanes
) -> tuple[Lanes, Lanes, int]:
    """The wait and the unit once ties, shocks, calls and switch-overs have had their say, in that order; and the
    lanes that a shock strikes. ``ageing`` are the units that use up their lives unless they are ``frozen``."""
    reals, words = paths.reals, paths.words
    forced, shock, switch = load(words, FORCED + j), load(reals, SHOCK_LEFT + j), load(reals, SWITCH_LEFT + j)
    free = forced == 0
    calling = (load(words, WANTED + j) > 0) & (load(words, RESTING + j) != 0)
    wait = where(free & ~calling, least_of(wait, least_of(shock, switch)), 0.0)
    if paths.tie > 0:
        due = _due_by(paths, j, wait + paths.tie)
        failing = where(frozen, _due_by(paths, j, spread(paths.tie)), due) if count(frozen) else due
        forced = where(free & (switch == NEVER), failing & ageing & paths.tying, forced)
        mending = due & ((load(words, GOOD + j) | load(words, WAITING + j)) ^ -1)
        bit = where((bit & mending) != 0, mending & (0 - mending), bit)  # the lowest, however their marks were rounded
        wait = where(frozen & (forced != 0), 0.0, wait)
    struck = (forced == 0) & (shock <= wait + paths.tie)
    forced = where(struck, load(words, GOOD + j), forced)
    switched = (forced == 0) & ~struck & ~calling & (switch <= wait + paths.tie)
    store(words, FORCED + j, forced)
    store(words, STRUCK + j, where(struck, 1, where(free, 0, load(words, STRUCK + j))))
    store(reals, SHOCK_LEFT + j, shock - wait)
    store(reals, SWITCH_LEFT + j, where(switched, NEVER, switch - wait))
    bit = where(forced != 0, forced & (0 - forced), where(struck | calling | switched, 0, bit))
    return wait, bit, mask_bits(struck)


@inline
def find_next(paths: Any, j: int, extras: bool) -> int:
    """Bring the marks up to date, and set ``WAIT`` and ``BIT``. Returns the lanes that need their next shock drawn."""
    rules, words = paths.rules, paths.words
    good = load(words, GOOD + j)
    idle = load(words, WAITING + j)
    if rules.standby == 0:
        idle |= load(words, RESTING + j)
    frozen = load(words, FAILED + j) > (rules.units if rules.age_when_down else rules.spares)
    if extras:
        frozen |= load(paths.reals, SWITCH_LEFT + j) < NEVER
    still = where(frozen, idle | good, idle)
    if 0 < rules.standby < 1:
        least = recast(_run_down(paths, j, still, True))
    else:
        least = recast(_run_down(paths, j, still, False))
    wait, unit = recast(least & ~_LABEL), least & _LABEL
    bit, struck = 1 << unit, 0
    if extras:
        wait, bit, struck = _among_extras(paths, j, wait, bit, good & (idle ^ -1), frozen)
        unit = where(bit != 0, trailing_zeros(bit), rules.units)
    store(paths.reals, WAIT + j, wait)
    store(words, BIT + j, bit)
    store(words, PLACE + j, (unit << 6) + lane_numbers() + j)
    if paths.laws.size:
        store(words, LAW + j, (unit << 3) + where((good & bit) != 0, 4, 0))
    return struck << j
