"""The state of the lanes, and the model as the vector kernel reads it.

A unit has one mark. It is drawn at the unit's transition, and holds the life or the repair that is left, or the time to
the inspection that will find it. Sets of units are bit masks, and a mark runs down only while its unit is not in the
set ``STILL``. So a transition takes one draw, and is the same few operations whatever happens. Units draw from the same
streams as in the scalar kernel.

Functions take ``plant`` and ``maintenance`` apart from the ``Paths`` that hold them. Where one is None, Numba then
leaves out its code, so a model pays for neither unless it has it. An argument ``j`` is the first lane of one register.
An argument ``reference`` is the original of which ``paths`` is a ``local_copy``, for helpers that are not inlined.
"""

from typing import NamedTuple

import numpy as np

from mmp_kernels.sampling.ages import Ages
from mmp_kernels.sampling.equilibrium import Equilibrium
from mmp_kernels.scalar.rules import Calendar
from mmp_kernels.scalar.structure import Structure
from mmp_kernels.tally import GROUPS
from mmp_kernels.tools.jit import inline
from mmp_kernels.tools.lanes import WIDTH
from mmp_kernels.tools.records import Record

MOST_UNITS = 64
"""A set of units must fit the bits of one word."""
NEVER = 1e300
"""The time of an event that does not come. Infinity would turn into NaN when a unit's number is put in its
last bits.
"""
FIRST_TICKET = 1 << 62
"""The least ticket. A *ticket* is a unit's place in a queue. This has the bits of 2.0, because tickets are compared as
reals, for which every processor has a fast minimum.
"""
RANK_BIT = 52
"""From this bit on, a ticket holds its block's rank with the crews. Below it is the turn at which it was taken."""


def _rows(first: int, count: int) -> range:
    """Rows of ``GROUPS`` entries lie end to end, and are known by their offsets."""
    return range(first * GROUPS, (first + count) * GROUPS, GROUPS)


WAIT, DRAW, SCALE, ENTERED, EARLY, FACTOR = _rows(0, 6)
"""Rows of ``Paths.reals`` for the transition under way.

- ``WAIT``: the time until it.
- ``DRAW``, ``SCALE``: the new mark of its unit, and the scale of that mark's law.
- ``ENTERED``: 1 if the last transition entered a state, and otherwise 0.
- ``EARLY``: the time from it to the next shock.
- ``FACTOR``: what the marks of the units in ``RESCALED`` are to be multiplied by.
"""
SHORTFALL, COST_RATE, NOW, LIMIT, CHARGE = _rows(6, 5)
"""Rows of ``Paths.reals`` for plants and maintenance.

- ``SHORTFALL``, ``COST_RATE``: the unmet share of the demand, and the cost of a unit of time.
- ``NOW``, ``CHARGE``: the calendars' time at the next transition, and that transition's cost.
- ``LIMIT``: the longest that a life which begins then may last before its replacement.
"""
UP_TIME, DOWN_TIME, DUE, FAILURES, SHORT_TIME, COST = _rows(11, 6)
"""Rows of ``Paths.reals`` for the sums of a cycle or a mission.

- ``UP_TIME``, ``DOWN_TIME``: those times so far. In a mission, ``UP_TIME`` holds all the time so far.
- ``DUE``: the next time at which a mission is observed. In replications, the time spent warming up.
- ``FAILURES``, ``SHORT_TIME``, ``COST``: a mission's system failures, integral of the shortfall, and cost.
"""
ENTRIES, *_, MARKS = _rows(17, 5)
"""``ENTRIES`` is the first of four rows of scratch for ``rewards``. The marks begin at ``MARKS``: see ``marks_of``."""
GOOD, RESTING, WAITING, FAILED, WANTED, RESCALED, BIT = _rows(0, 7)
"""Rows of ``Paths.words`` that every model uses.

- ``GOOD``, ``RESTING``, ``WAITING``: the sets of good units, of spares, and of units that wait for a crew.
- ``FAILED``: the number of units out.
- ``WANTED``: how many more units a lone block wants running.
- ``RESCALED``: the set of units whose speed has just changed.
- ``BIT``: the unit of the next transition, as a set. It is empty if the transition is no unit's.
"""
FORCED, CALLING, UNSEEN, HELD, PLANNED, KEY = _rows(7, 6)
"""Rows of ``Paths.words`` for the options.

- ``FORCED``: the units that must go out at this instant, one in each turn.
- ``CALLING``: the spares of the blocks that are about to call on one.
- ``UNSEEN``: the units with hidden failures.
- ``HELD``: the units that wait for a part, or have no repair.
- ``PLANNED``: the units whose lives end, or have ended, in a preventive replacement.
- ``KEY``: a hash of the states of a plant's blocks.
"""
STILL, FROZEN, FORCED_BY, EXPIRED, KIND, STEPS, SLOT, AT = _rows(13, 8)
"""Rows of ``Paths.words`` that are kept from one stage of a turn to the next.

- ``STILL``: the units whose marks do not run down.
- ``FROZEN``: the units that do not age because their block or the plant is down.
- ``FORCED_BY``: what put the units in ``FORCED``: 1 for a shock, 2 for a calendar, and otherwise 0.
- ``EXPIRED``: the timer that has run out, or -1.
- ``KIND``: the kind of the next transition. See ``maintenance``.
- ``STEPS``, ``SLOT``: the cycle's steps so far, and the path's place in the chunk.
- ``AT``: how many of a mission's times have passed.
"""
PLACE, FOCUS, LAW, SCRATCH, CELL, POSITION, COIN_AT, SWITCH_AT, SHOCK_AT, UNITS_AT = _rows(21, 10)
"""Rows of ``Paths.words`` with offsets and random positions.

- ``PLACE``: ``64 * unit + lane`` for the unit of the next transition, which is its offset in rows by unit.
- ``FOCUS``, ``LAW``: the offset of that unit's entries in tables by unit, and of its next law in ``Paths.laws``.
- ``SCRATCH``, ``CELL``: offsets for the next look-up in a table.
- ``POSITION``: the random position of the draw under way.
- ``COIN_AT``, ``SWITCH_AT``, ``SHOCK_AT``: the next positions for switch failures, switch-overs and shocks.
- ``UNITS_AT``: the first of one row for each unit, with its next position.
"""
LIFE, REPAIR, DURATION = 0, 4, 8
"""Where a unit's three laws begin among its 16 entries of ``Paths.laws``. Each has an origin, a shift, a scale and its
row in ``Tables``. ``DURATION`` is the law of a planned outage.
"""
MEMBERS, TIMED_LAW = range(2)
"""Columns of ``Paths.timing``: the set of units that a timer acts on, and the law of its time. For a delivery, the
second is the number of the stock.
"""


class VectorRules(NamedTuple):
    """The numbers of a model. The first eight describe a lone block; for a plant, only ``units`` of those is used."""

    units: int
    spares: int
    running: int  # all the units where it makes no difference which of them are spares
    crews: int
    standby: float
    age_when_down: bool
    repair: int  # the repair law, if the units are alike
    spoiling: int  # the threshold for a spare to fail when called, as in ``scalar.rules``
    has_roles: bool  # whether it matters which units are spares
    has_coins: bool  # whether a spare may fail when called
    warm: bool  # whether any spare ages at a speed between 0 and 1
    has_cost_or_demand: bool  # whether there are costs or a demand
    cold: int  # the units that do not age as spares
    tying: int  # the units whose lives have atoms
    tie: float  # events this close are one instant; 0 if no order at one instant can matter
    calendars_at: int  # the timers are in the scalar kernel's order, with one for each calendar
    switches_at: int
    parts_at: int
    key: int


class Plant(NamedTuple):
    """What a model of several blocks has besides."""

    facts: np.ndarray  # by unit: the ``plants.FACTS`` of its block
    memo: np.ndarray  # a hash table of states, with rows of the key, the frozen units, the shortfall and the cost rate
    nodes: np.ndarray  # scratch
    structure: Structure
    block: np.ndarray  # the scalar kernel's rules
    unit: np.ndarray
    ranks: np.ndarray  # by unit: what its tickets start from
    travelling: int  # the units whose crews have a delay
    down_cost: float
    ages_when_down: bool


class Maintenance(NamedTuple):
    """What a model with maintenance has besides. The integers are sets of units."""

    facts: np.ndarray  # by unit: its ``maintenance.FACTS``
    loads: np.ndarray  # by state of a block: its ``maintenance.LOADS``; empty without load sharing
    speeds: np.ndarray  # as ``Rules.loads``
    block: np.ndarray  # the scalar kernel's rules
    unit: np.ndarray
    stock: np.ndarray
    ages: Ages
    calendar: Calendar
    calendars: np.ndarray  # [timer from ``calendars_at`` on; first time or gap]
    lives: np.ndarray  # [age at which a life began or will end, unit, lane]
    levels: np.ndarray  # flat: [stock, after or before the next transition, lane]; see ``stocks``
    by_stock: np.ndarray  # a mission's totals, laid out as ``Rewards.by_stock``
    instant: int  # the units whose replacement takes no time
    unrepaired: int  # the units that have no repair
    renewed: int  # the units that the calendar also replaces when they are failed unseen, or have no repair
    hidden: int  # the units whose failures may be hidden
    tested_twice: int  # the units that have full tests, or failures that routine tests cannot find
    aged: int  # the units whose lives are drawn given their ages
    stocked: int  # the units whose jobs need a part from stock
    alike: bool  # whether all units have the same row of ``facts``
    tossing: bool  # whether the failures of some unit are of several kinds
    slack: float  # a failure so soon after an inspection ties with it
    down_cost: float  # of a lone block


class Paths(NamedTuple):
    """The lanes of one chunk. Tables by unit end with a further row, for transitions that are no unit's."""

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
def has_extras(paths: Paths) -> bool:
    """Whether there are transitions besides those that a unit's own mark brings."""
    return paths.rules.tie > 0 or len(paths.timing) > 0 or paths.rules.has_coins


@inline
def lowest_units(count: int) -> int:
    """The set of the units 0 to ``count - 1``."""
    return -1 if count >= MOST_UNITS else ~(-1 << count)


@inline
def marks_of(paths: Paths, lane: int) -> int:
    """Where a lane's first mark is. The next is ``WIDTH`` further: a scan over whole rows would thrash the cache."""
    return MARKS + (lane & -WIDTH) * paths.rules.units + (lane & (WIDTH - 1))


@inline
def ones(word: int) -> int:
    """The number of bits that are set."""
    count = 0
    while word:
        word &= word - 1
        count += 1
    return count


@inline
def members_of(block: Record) -> int:
    """The set of a block's units."""
    return lowest_units(block.units) << block.first
