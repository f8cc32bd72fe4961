"""The state of the lanes, and how a path starts.

A unit has one mark. It is drawn when the unit fails or is mended, and holds the repair or the life that is left. Sets
of units are bit masks, and a mark runs down only while its unit is in the set ``MOVING``. So a transition takes one
draw, and is the same few operations whatever happens. Units draw from the same streams as in the general kernel.
"""

from typing import Any, NamedTuple

import numpy as np

from mmp_kernels.general.marks import Rules
from mmp_kernels.sampling.draws import Tables, draw
from mmp_kernels.sampling.streams import NEXT_PATH, NEXT_STREAM, NEXT_WORD, STREAMS, moved, word_at
from mmp_kernels.tally import GROUPS
from mmp_kernels.tools.jit import inline, never_inline, outline
from mmp_kernels.tools.lanes import peek, poke

MOST_UNITS = 64
"""The bits of a word."""
NEVER = 1e300
"""Infinity would turn into NaN when it is labelled with a unit."""


def _rows(first: int, count: int) -> range:
    """Rows of ``GROUPS`` entries lie end to end, and are known by their offsets."""
    return range(first * GROUPS, (first + count) * GROUPS, GROUPS)


WAIT, DRAW, SCALE, ENTERED, SHOCK_LEFT, SWITCH_LEFT, SWITCH_DRAW = _rows(0, 7)
"""Reals: the time to the next transition, and its unit's new mark; 1 if the last one entered a state; the timers."""
UP_TIME, DOWN_TIME, DUE, FAILURES, MARKS = _rows(7, 5)
"""Reals of a path's own: ``DUE`` is the next time of a mission. A row for each unit follows from ``MARKS`` on."""
GOOD, RESTING, WAITING, MOVING, FORCED, CALLED, BIT = _rows(0, 7)
"""Words that are sets: good units; spares; the queue for the crews; units that must fail at this instant; the spare
that has just taken over; and the unit of the next transition, if it has one."""
FAILED, WANTED, STRUCK, STEPS, SLOT, AT = _rows(7, 6)
"""Words: failed units; running places that are empty; whether a shock is at work; the path's steps; its place in the
chunk; and how many times of its mission have passed."""
PLACE, STATE_ROW, LAW, CELL, POSITION, COIN_AT, SWITCH_AT, SHOCK_AT, UNITS_AT = _rows(13, 9)
"""Words: offsets of the next unit's entries, of the state's sums, and of a law and its cell; then stream positions."""


class Paths(NamedTuple):
    """The lanes of one chunk. Rows by unit end with one for no unit."""

    rules: Rules
    reals: np.ndarray
    words: np.ndarray
    tickets: np.ndarray  # when each unit last failed or was mended; empty if the order of the queues cannot matter
    laws: np.ndarray  # if they are unlike, four words for each unit's life and repair: origin, shift, scale and law
    lanes: int  # how many are in use, in whole registers
    tie: float  # events this close are one instant; 0 if no failure can tie with anything
    spoiling: int  # a call fails if half its random word is below this


@inline
def has_extras(paths: Any) -> bool:
    """Whether there are transitions besides one unit's own failure or repair."""
    rules = paths.rules
    return paths.tie > 0 or rules.shock >= 0 or rules.switchover >= 0 or rules.coin >= 0


@inline
def lowest_units(count: int) -> int:
    return -1 if count >= MOST_UNITS else ~(-1 << count)


@inline
def next_shock(paths: Any, tables: Tables, lane: int) -> None:
    position = peek(paths.words, SHOCK_AT + lane)
    poke(paths.reals, SHOCK_LEFT + lane, draw(tables, paths.rules.shock, word_at(position)))
    poke(paths.words, SHOCK_AT + lane, moved(position, NEXT_WORD))


@outline
def start(paths: Any, tables: Tables, lane: int, path: int, good: int) -> None:
    """Begin a path in a lane, with ``good`` new units. The others have just failed."""
    never_inline()
    rules = paths.rules
    reals, words = paths.reals, paths.words
    first = position = moved(rules.key, path * NEXT_PATH)
    stretch = 1 / rules.standby if rules.standby > 0 else 1.0
    for unit in range(rules.units):
        law, own = unit * rules.life_step, position
        if unit >= good:
            law, own = rules.repair + unit * rules.repair_step, moved(position, NEXT_WORD)
        mark = draw(tables, law, word_at(own))
        poke(reals, MARKS + unit * GROUPS + lane, mark * stretch if rules.running <= unit < good else mark)
        poke(words, UNITS_AT + unit * GROUPS + lane, moved(own, NEXT_WORD))
        position = moved(position, NEXT_STREAM)
    for unit in range(rules.units if paths.tickets.size else 0):
        poke(paths.tickets, unit * GROUPS + lane, unit)
    poke(words, GOOD + lane, lowest_units(good))
    poke(words, RESTING + lane, lowest_units(good) & ~lowest_units(rules.running))
    poke(words, WAITING + lane, lowest_units(rules.units) & ~lowest_units(good + rules.crews))
    poke(words, FAILED + lane, rules.units - good)
    poke(words, WANTED + lane, max(rules.running - good, 0))
    poke(words, CALLED + lane, 0)
    poke(words, BIT + lane, 0)
    poke(reals, WAIT + lane, 0.0)
    if has_extras(paths):
        poke(words, FORCED + lane, 0)
        poke(words, SWITCH_AT + lane, moved(moved(first, (STREAMS - 1) * NEXT_STREAM), NEXT_WORD))
        poke(words, SHOCK_AT + lane, moved(first, (STREAMS - 2) * NEXT_STREAM))
        poke(words, COIN_AT + lane, moved(first, (STREAMS - 3) * NEXT_STREAM))
        poke(reals, SWITCH_LEFT + lane, NEVER)
        poke(reals, SHOCK_LEFT + lane, NEVER)
        poke(reals, ENTERED + lane, 1.0)
        if rules.shock >= 0:
            next_shock(paths, tables, lane)
