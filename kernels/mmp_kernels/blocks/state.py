"""The state of the lanes.

A unit has one mark. It is drawn when the unit fails or is mended, and holds the repair or the life that is left. Sets
of units are bit masks, and a mark runs down only while its unit is not in the set ``STILL``. So a transition takes one
draw, and is the same few operations whatever happens. Units draw from the same streams as in the general kernel.
"""

from typing import Any, NamedTuple

import numpy as np

from mmp_kernels.general.marks import Rules
from mmp_kernels.tally import GROUPS
from mmp_kernels.tools.jit import inline
from mmp_kernels.tools.lanes import WIDTH

MOST_UNITS = 64
"""The bits of a word."""
NEVER = 1e300
"""Infinity would turn into NaN when it is labelled with a unit."""
FIRST_TICKET = 1 << 62
"""The bits of 2.0. Tickets are compared as reals, for which every processor has a fast minimum."""


def _rows(first: int, count: int) -> range:
    """Rows of ``GROUPS`` entries lie end to end, and are known by their offsets."""
    return range(first * GROUPS, (first + count) * GROUPS, GROUPS)


WAIT, DRAW, SCALE, ENTERED, SHOCK_LEFT, SWITCH_LEFT, SWITCH_DRAW = _rows(0, 7)
"""Reals: the time to the next transition, and its unit's new mark; 1 if the last one entered a state; the timers."""
UP_TIME, DOWN_TIME, DUE, FAILURES, MARKS = _rows(7, 5)
"""Reals of a path's own: ``DUE`` is the next time of a mission. ``marks_of`` tells how ``MARKS`` go on."""
GOOD, RESTING, WAITING, STILL, FORCED, CALLED, BIT = _rows(0, 7)
"""Words that are sets: good units; spares; the queue for the crews; units whose marks stand still; units that must fail
at this instant; the spare that has just taken over; and the unit of the next transition, if it has one."""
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
    first_laws: np.ndarray  # likewise for each unit's first mark, and scaled for a warm spare
    births: np.ndarray  # scratch for the first marks
    lanes: int  # how many are in use, in whole registers
    tie: float  # events this close are one instant; 0 if no failure can tie with anything
    tying: int  # the units whose lives have atoms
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
def marks_of(paths: Any, lane: int) -> int:
    """Where a lane's first mark is. The next is ``WIDTH`` further: a scan over whole rows would thrash the cache."""
    return MARKS + (lane & -WIDTH) * paths.rules.units + (lane & (WIDTH - 1))
