"""A plant as arrays of numbers, and the rules of maintenance that the scalar and vector kernels share.

Units are numbered through the blocks in order. A law is given by its row in ``Tables``, or by -1 if it is absent. A
probability is held as a *threshold*: the event happens if the upper 63 bits of a random word are at most that.
"""

from typing import NamedTuple

import numpy as np

from mmp_kernels.sampling.ages import Ages, end_of_life
from mmp_kernels.sampling.equilibrium import Equilibrium
from mmp_kernels.sampling.streams import NEXT_WORD, moved, word_at
from mmp_kernels.scalar.structure import Structure
from mmp_kernels.tools.jit import inline
from mmp_kernels.tools.lanes import shift_right
from mmp_kernels.tools.records import Record, record_type

RUNNING, SPARE, WAITING, IN_REPAIR, UNSEEN, HELD = range(6)
"""The roles of a unit. The first two are good. A ``WAITING`` unit waits for a crew, and an ``UNSEEN`` one for the
inspection that will find its failure. A ``HELD`` one waits for a part, or has no repair.
"""
HIDING, TRAVEL, LEAD_TIME, PHASE, COVERAGE = range(5)
"""The purposes of ``side_word``: whether a failure is hidden, the crew's travel time, a part's lead time, the
calendars' time at the start, and under importance sampling whether routine tests can find a hidden failure.
"""

UNIT_RULES = record_type(
    "age_limit first_replacement replacement_gap first_inspection inspection_gap first_full full_gap q start_age "
    "repair_cost replacement_cost",
    "block life repair duration delay hiding uncovered renewed kijima start life_ages repair_ages endless dud",
)
"""What never changes about a unit.

- ``block``: the block that it belongs to.
- ``life``, ``repair``, ``duration``, ``delay``: the laws of its life, repair, planned outage and crew's travel.
- ``life_ages``, ``repair_ages``: the first two as rows of ``Ages``, for draws given an age.
- ``endless``, ``dud``: whether its life may never end, and the threshold for it to be 0.
- ``age_limit``: the age at which it is replaced.
- ``first_replacement``, ``replacement_gap``, ``first_inspection``, ``inspection_gap``, ``first_full``, ``full_gap``:
  its calendars of replacements, routine tests and full tests.
- ``hiding``, ``uncovered``: the thresholds for a failure to be hidden, and to be hidden from the routine tests too.
- ``renewed``: whether the calendar also replaces it when it is failed unseen, or has no repair.
- ``kijima``, ``q``: the type and the factor of Kijima's imperfect repair.
- ``repair_cost``, ``replacement_cost``: the cost of each such job.
- ``start``, ``start_age``: its role at time 0, and its age then or that of its repair.
"""
BLOCK_RULES = record_type(
    "standby capacity down_cost switch_failure",
    "first units spares running pool rank ages_when_down spoiling switchover switch_timer stock",
)
"""What never changes about a block.

- ``first``, ``units``, ``spares``: its first unit, how many it has, and how many may be out while it is up.
- ``running``: how many run at once. It is all of them where it makes no difference which are spares.
- ``standby``, ``ages_when_down``: the speed at which a spare ages, and whether units age while the block is down.
- ``capacity``, ``down_cost``: the output of each good unit, and the cost of a unit of down time.
- ``pool``, ``rank``: its pool of crews, and its priority there. A lower rank is served first.
- ``switch_failure``, ``spoiling``: the probability that a spare fails when it is called, and that as a threshold.
- ``switchover``, ``switch_timer``: the law of its switch-over, and the timer.
- ``stock``: the number of the stock that it takes its parts from, or -1.
"""
STOCK_RULES = record_type("", "size lead_time first last block")
"""What never changes about a stock of parts.

- ``size``, ``lead_time``: its number of parts, and the law of a delivery.
- ``first``, ``last``: the range of its timers among those for deliveries. With resupply, it has one for each part and
  for each unit that it serves.
- ``block``: the first block that it serves.
"""
SHOCK_RULES = record_type("", "law first last")
"""A series of shocks: the ``law`` of the time between them, and the range of their blocks in ``Rules.struck``."""
OVERHAUL_RULES = record_type("first_date gap cost", "law failed is_whole first last")
"""An overhaul.

- ``first_date``, ``gap``, ``failed``: its calendar, and the known failures that call for it. Either may never come.
- ``law``, ``cost``: the law of its duration, and its cost.
- ``is_whole``: whether it takes the whole plant down. Otherwise it takes down its one block.
- ``first``, ``last``: the range of its blocks in ``Rules.struck``, where they ascend.
"""
PLAIN, TRAINS, GRACE = range(3)
"""The kinds of node. The others have a memory: their states do not follow from their parts' alone."""
MEMORY_RULES = record_type("", "kind running fail_back law timer first last")
"""What never changes about a node, in a plant with a memory.

- ``kind``; and for trains ``running`` and ``fail_back``, as in ``mmp.trains``.
- ``law``, ``timer``: for a grace, the law of its time and its timer.
- ``first``, ``last``: a range in ``Rules.struck``. For a block it has the overhauls that its failures may call for, and
  for a gate the blocks under it.
"""


class Calendar(NamedTuple):
    """From ``settled`` on, all calendars repeat after ``period``. That is 0 with none, and infinite if they do not."""

    settled: float
    period: float
    phases: float  # a path starts at time 0 if this is 0, else at a random time in so long a span after ``settled``


class Rules(NamedTuple):
    """The whole model. Timers are numbered in the order in which they expire at one instant."""

    unit: np.ndarray  # UNIT_RULES
    block: np.ndarray  # BLOCK_RULES
    stock: np.ndarray  # STOCK_RULES
    shock: np.ndarray  # SHOCK_RULES, by timer
    overhaul: np.ndarray  # OVERHAUL_RULES
    memory: np.ndarray  # MEMORY_RULES, by node; empty if there are no trains, graces or overhauls
    struck: np.ndarray  # lists of blocks. It begins with all in order, so that one block's number is also its place
    crews: np.ndarray  # by pool
    loads: np.ndarray  # the speed of block b with f units failed is at ``first + b + f``
    timers: np.ndarray  # by timer: the shock, overhaul, unit, block, node or stock that owns it
    calendars_at: int  # the first timer after the shocks'. Each overhaul has two: for its dates, and for failures
    replacements_at: int  # the first timer of a replacement by calendar
    switches_at: int  # the first timer of a switch-over
    graces_at: int  # the first timer of a grace
    parts_at: int  # the first timer of a part on order
    ends_at: int  # the first timer of the end of an overhaul
    structure: Structure
    ages: Ages
    equilibrium: Equilibrium
    calendar: Calendar
    down_cost: float
    ages_when_down: bool
    units: int
    alone: bool  # whether there is one block, which then stops the whole plant's ageing
    seldom: bool  # whether there are events besides failures and repairs
    maintained: bool
    key: int  # the random position of path 0


@inline
def side_word(position: int, purpose: int) -> int:
    """A further word for the job that is drawn at ``position``."""
    return word_at(moved(word_at(position), purpose * NEXT_WORD))


@inline
def next_time(first: float, gap: float, now: float) -> float:
    """The earliest time of a calendar from ``now`` on."""
    return first + max(np.ceil((now - first) / gap), 0.0) * gap


@inline
def first_time(calendar: Calendar, position: int) -> float:
    """The calendars' time at the start of the path at ``position``."""
    share = shift_right(side_word(position, PHASE), 12) * 2.0**-52
    return calendar.settled + share * calendar.phases if calendar.phases else 0.0


@inline
def rejuvenated(params: Record, virtual: float, age: float) -> float:
    """Kijima's virtual age after the repair of a unit that began its life at ``virtual`` and failed at ``age``."""
    return virtual + params.q * (age - virtual) if params.kijima == 1 else params.q * age


@inline
def age_at_failure(ages: Ages, params: Record, age: float, plain: float, position: int) -> float:
    """Draw the end of a life that begins at ``age``. ``plain`` is the life that a new unit draws at ``position``."""
    return end_of_life(ages, params.life_ages, age, position) if age > 0 or params.endless else plain
