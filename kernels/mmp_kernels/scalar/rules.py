"""A plant in numbers. Its units are numbered through its blocks. A law is a row of the tables, or -1 if absent."""

from typing import Any, NamedTuple

import numpy as np

from mmp_kernels.sampling.ages import Ages, end_of_life
from mmp_kernels.sampling.equilibrium import Equilibrium
from mmp_kernels.sampling.streams import NEXT_WORD, moved, word_at
from mmp_kernels.scalar.structure import Structure
from mmp_kernels.tools.jit import inline
from mmp_kernels.tools.lanes import shift_right
from mmp_kernels.tools.records import record_type

RUNNING, SPARE, WAITING, IN_REPAIR, UNSEEN, HELD = range(6)
"""Roles. A unit is ``HELD`` while it waits for a part, or for ever if it is not repaired."""
HIDING, TRAVEL, LEAD_TIME = range(3)
"""What else a job may draw, besides its length."""

UNIT_RULES = record_type(
    "age_limit first_replacement replacement_gap first_inspection inspection_gap q start_age repair_cost "
    "replacement_cost",
    "block life repair duration delay hiding kijima start life_ages repair_ages endless",
)
"""``start`` is its role at time 0, and ``start_age`` its age or that of its repair. A failure is hidden if half a
random word is at most ``hiding``. The two ``ages`` are rows of ``Ages``. ``endless``: its life may never end."""
BLOCK_RULES = record_type(
    "standby capacity down_cost switch_failure",
    "first units spares running pool rank ages_when_down spoiling shock switchover switch_timer "
    "stock lead_time part_timers",
)
"""``running`` is all the units where it makes no difference which are spares. A lower ``rank`` is served first.
``spoiling`` is like ``hiding``, for a call. From ``part_timers`` on it has one for each part and each unit."""


class Calendar(NamedTuple):
    """From ``settled`` on, all calendars repeat after ``period``. That is 0 with none, and infinite if they do not."""

    settled: float
    period: float
    phases: float  # a path starts at time 0 if this is 0, else at a random time in so long a span after ``settled``


class Rules(NamedTuple):
    unit: np.ndarray
    block: np.ndarray
    crews: np.ndarray  # by pool
    loads: np.ndarray  # the speed of block b with f units failed is at ``first + b + f``
    timers: np.ndarray  # whose each is: first the blocks' shocks, and then as below
    calendars_at: int  # units' replacements
    switches_at: int  # blocks' switch-overs
    parts_at: int  # blocks' parts on order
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
    key: int


@inline
def side_word(position: Any, purpose: int) -> Any:
    """A further word for the job that is drawn at ``position``."""
    return word_at(moved(word_at(position), purpose * NEXT_WORD))


@inline
def next_time(first: float, gap: float, now: float) -> float:
    """The earliest time of a calendar from ``now`` on."""
    return first + max(np.ceil((now - first) / gap), 0.0) * gap


@inline
def first_time(calendar: Calendar, position: int) -> float:
    """The calendars' time at the start of the path at ``position``."""
    share = shift_right(side_word(position, LEAD_TIME + 1), 12) * 2.0**-52
    return calendar.settled + share * calendar.phases if calendar.phases else 0.0


@inline
def rejuvenated(facts: Any, virtual: float, age: float) -> float:
    """The age that a repair leaves, of a unit that began its life at ``virtual`` and failed at ``age``."""
    return virtual + facts.q * (age - virtual) if facts.kijima == 1 else facts.q * age


@inline
def age_at_failure(ages: Ages, facts: Any, age: float, plain: float, position: int) -> float:
    """For a life that begins at ``age``. ``plain`` is what a new unit draws at ``position``."""
    return end_of_life(ages, facts.life_ages, age, position) if age > 0 or facts.endless else plain
