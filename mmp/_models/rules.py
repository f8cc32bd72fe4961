"""The rules that a model of blocks may use, beyond like hot units that are each repaired as soon as they fail.

The scalar kernel knows them all. Every other kernel, formula and short cut lists those that it handles, and serves
only a model whose ``rules`` are all on that list. So a new rule is on no list, and none of them can ignore it. Write
each list out: one that is made from ``Rule`` itself, or from another list, would take in rules that nobody has checked.
"""

from collections.abc import Iterable, Set
from enum import StrEnum


class Rule(StrEnum):
    """Each value reads well after "it has". A rule that refines another is used together with it."""

    # Of a block.
    UNLIKE_UNITS = "unlike units"
    COLD_SPARES = "cold spares"
    WARM_SPARES = "warm spares"
    SWITCHOVER = "a switch-over"
    SWITCH_FAILURE = "a switch that may fail"
    QUEUE = "fewer crews than units"
    STANDSTILL = "units that stop ageing while their block is down"
    LOAD_SHARING = "load sharing"
    SHOCK = "shocks"
    PLANT_SHOCK = "shared shocks"
    STOCK = "a stock"
    SHARED_STOCK = "a shared stock"
    NO_RESUPPLY = "a stock with no resupply"

    # Of a unit.
    AGE_REPLACEMENT = "replacement by age"
    CALENDAR_REPLACEMENT = "replacement by calendar"
    PLANNED_OUTAGE = "a replacement that takes time"
    RENEWAL = "a calendar that renews failed units"
    INSPECTION = "hidden failures"
    PARTIAL_TESTS = "partial tests"
    IMPERFECT_REPAIR = "imperfect repair"
    NO_REPAIR = "units that are never repaired"
    START_AGE = "units that start with an age"
    FAILED_START = "units that start failed"
    ENDLESS_LIFE = "lives that never end"
    MAYBE_ENDLESS_LIFE = "lives that may never end"
    COSTS = "costs"
    OVERHAUL = "overhauls"

    # Of a plant.
    PLANT = "named blocks"
    SEVERAL_BLOCKS = "several blocks"
    SHARED_CREWS = "shared crews"
    CREW_PRIORITY = "shared crews with priorities"
    CREW_DELAY = "crews with a delay"
    PLANT_STANDSTILL = "units that stop ageing while the plant is down"
    DEMAND = "a demand"
    TRAINS = "trains"
    GRACE = "a grace time"


def rule_set(*rows: Iterable[Rule]) -> frozenset[Rule]:
    """The rules of all these rows, which only keep a long list readable."""
    return frozenset(rule for row in rows for rule in row)


def in_use(uses: dict[Rule, object]) -> frozenset[Rule]:
    """The rules whose entries are true."""
    return frozenset([rule for rule, used in uses.items() if used])


def unhandled(used: Set[Rule], handled: Set[Rule]) -> Rule | None:
    """A rule to name in a message if ``used <= handled`` does not hold, and otherwise None."""
    return min(used - handled, default=None)
