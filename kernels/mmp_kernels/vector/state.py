"""The state of the lanes.

A unit has one mark. It is drawn at the unit's transition, and holds the life or the repair that is left, or the time
to the inspection that will find it. Sets of units are bit masks, and a mark runs down only while its unit is not in
the set ``STILL``. So a transition takes one draw, and is the same few operations whatever happens. Units draw from the
same streams as in the scalar kernel.

Functions take ``plant`` and ``maintenance`` apart from the ``Paths`` that hold them. Where one is None, Numba then leaves out
its code, so a model pays for neither unless it has it.
"""

from typing import Any, NamedTuple

import numpy as np

from mmp_kernels.sampling.ages import Ages
from mmp_kernels.sampling.equilibrium import Equilibrium
from mmp_kernels.scalar.rules import Calendar
from mmp_kernels.scalar.structure import Structure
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


WAIT, DRAW, SCALE, ENTERED, EARLY, FACTOR = _rows(0, 6)
"""Reals: the time to the next transition, and its unit's new mark; 1 if the last one entered a state; the time from it
to the next shock; and what the marks in ``RESCALED`` are multiplied by."""
SHORTFALL, COST_RATE, NOW, LIMIT, CHARGE = _rows(6, 5)
"""Reals: the unmet share of the demand, and the cost of a unit of time; and at the next transition, the calendars'
time, the most that a new life may last, and the cost."""
UP_TIME, DOWN_TIME, DUE, FAILURES, SHORT_TIME, COST = _rows(11, 6)
"""Reals of a path's own: ``DUE`` is the next time of a mission."""
ENTRIES, *_, MARKS = _rows(17, 5)
"""Four rows of scratch for the rewards. ``marks_of`` tells how ``MARKS`` go on."""
GOOD, RESTING, WAITING, FAILED, WANTED, RESCALED, BIT = _rows(0, 7)
"""Words: the sets of good units, of spares, and of those that wait for a crew; the numbers of failed units and of a
lone block's empty running places; the units whose speed has just changed; and the unit of the next transition."""
FORCED, CALLING, UNSEEN, HELD, PLANNED, KEY = _rows(7, 6)
"""Words: units that must go out at this instant; spares of blocks that want one; hidden failures; units that wait for
a part or are not repaired; those whose lives end or have ended in a replacement; and a hash of the blocks' states."""
STILL, FROZEN, STRUCK, RUNG, KIND, STEPS, SLOT, AT = _rows(13, 8)
"""Words: units whose marks stand still, and that a plant keeps from ageing; whether a shock is at work; the timer that
has run out; the next transition's kind; the path's steps; its place in the chunk; the mission's times so far."""
PLACE, FOCUS, LAW, SCRATCH, CELL, POSITION, COIN_AT, SWITCH_AT, SHOCK_AT, UNITS_AT = _rows(21, 10)
"""Words: offsets of the next unit's entries, of its rows in tables by unit, and of its law; then stream positions."""
LIFE, REPAIR, DURATION = 0, 4, 8
"""Tables by unit have 16 entries for each. These are where ``Paths.laws`` has the origin, shift, scale and law."""
MEMBERS, TIMED_LAW = range(2)
"""Columns of ``Paths.timing``."""


class VectorRules(NamedTuple):
    """The first eight describe a lone block. Of a plant they tell only ``units``."""

    units: int
    spares: int
    running: int  # all the units where it makes no difference which of them are spares
    crews: int
    standby: float
    age_when_down: bool
    repair: int  # its law, if the units are alike
    spoiling: int  # a call fails if half its random word is at most this
    has_roles: bool
    has_coins: bool
    warm: bool
    has_cost_or_demand: bool  # whether there are costs or a demand
    cold: int  # the units that do not age as spares
    tying: int  # the units whose lives have atoms
    tie: float  # events this close are one instant; 0 if no order at one instant can matter
    calendars_at: int  # the timers are in the scalar kernel's order, with one for each calendar
    switches_at: int
    parts_at: int
    key: int


class Plant(NamedTuple):
    facts: np.ndarray  # by unit, of its block: see ``plants``
    memo: np.ndarray
    nodes: np.ndarray  # scratch
    structure: Structure
    block: np.ndarray  # the scalar kernel's rules
    unit: np.ndarray
    ranks: np.ndarray  # by unit: what its tickets start from
    travelling: int  # the units whose crews have a delay
    down_cost: float
    ages_when_down: bool


class Maintenance(NamedTuple):
    facts: np.ndarray  # by unit: see ``maintenance``
    loads: np.ndarray  # by state of a block: see ``maintenance``; empty without load sharing
    speeds: np.ndarray  # as ``Rules.loads``
    block: np.ndarray  # the scalar kernel's rules
    unit: np.ndarray
    ages: Ages
    calendar: Calendar
    calendars: np.ndarray  # [timer from ``calendars_at`` on; first time or gap]
    lives: np.ndarray  # [age at which a life began or will end, unit, lane]
    shelves: np.ndarray  # [block, lane]
    instant: int  # the units whose replacement takes no time
    unrepaired: int
    hidden: int  # the units whose failures may be
    aged: int  # the units whose lives are drawn given their ages
    stocked: int
    alike: bool  # whether the first unit's facts are everyone's
    tossing: bool  # whether some failures of a unit are hidden and some are not
    slack: float  # a failure so soon after an inspection ties with it
    down_cost: float  # of a lone block


class Paths(NamedTuple):
    """The lanes of one chunk. Rows by unit end with one for no unit."""

    rules: VectorRules
    plant: Plant | None
    maintenance: Maintenance | None
    reals: np.ndarray
    words: np.ndarray
    tickets: np.ndarray  # the turn of each unit's last transition; empty if the order of the queues cannot matter
    timers: np.ndarray  # flat: [timer, lane], the times left; then the next switch-over of each block that has any
    timing: np.ndarray  # [timer, column]
    laws: np.ndarray  # by unit; empty if there are just one life and one repair
    first_laws: np.ndarray  # four words for each unit's first mark, scaled for its speed
    first_words: np.ndarray  # what the first rows of ``words`` start with
    equilibrium: Equilibrium
    first_marks: np.ndarray  # scratch for the first marks
    lanes: int  # how many are in use, in whole registers


@inline
def has_extras(paths: Any) -> bool:
    """Whether there are transitions besides those that a unit's own mark brings."""
    return paths.rules.tie > 0 or len(paths.timing) > 0 or paths.rules.has_coins


@inline
def lowest_units(count: int) -> int:
    return -1 if count >= MOST_UNITS else ~(-1 << count)


@inline
def marks_of(paths: Any, lane: int) -> int:
    """Where a lane's first mark is. The next is ``WIDTH`` further: a scan over whole rows would thrash the cache."""
    return MARKS + (lane & -WIDTH) * paths.rules.units + (lane & (WIDTH - 1))


@inline
def ones(word: int) -> int:
    count = 0
    while word:
        word &= word - 1
        count += 1
    return count


@inline
def members_of(block: Any) -> int:
    return lowest_units(block.units) << block.first
