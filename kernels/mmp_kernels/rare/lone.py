"""The one block of a plant, as accelerated simulation reads it."""

from typing import Any

from mmp_kernels.general.marks import Marks, at, first_due, first_timer
from mmp_kernels.general.rules import Rules
from mmp_kernels.tools.jit import inline


@inline
def block_of(rules: Rules) -> Any:
    return rules.block[0]


@inline
def life_of(rules: Rules, unit: int) -> int:
    return at(rules.unit, unit).life


@inline
def calling(marks: Marks) -> bool:
    """Whether a spare is wanted at this instant."""
    return marks.core[0].callers > 0


@inline
def switching(marks: Marks) -> bool:
    return marks.block[0].switching != 0


@inline
def next_scheduled(marks: Marks) -> float:
    """The time until the next event that is no failure."""
    return min(first_due(marks.repairs, marks)[1], first_timer(marks)[1]) - marks.core[0].now
