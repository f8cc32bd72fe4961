"""The order in which unlike units take turns, where one runs at a time.

That order is a ring, which changes only if a spare fails or one repair overtakes another. Such events may be too rare
for a plain path and still far commoner than system failure. So paths start in every order, and excursions count the
flows between orders. An order's number is the rank of the units that follow unit 0, among their permutations.
"""

import numpy as np

from mmp_kernels.scalar.marks import NOBODY, Marks
from mmp_kernels.scalar.rules import IN_REPAIR, RUNNING, Rules
from mmp_kernels.scalar.units import queue_of
from mmp_kernels.tools.jit import inline, never_inline, outline

MOST_UNITS = 6
"""Six units have 120 orders. Seven would have 720, and the Markov chain between those would take minutes to solve."""
_DIGIT = 4
"""A list of units is packed into one word, with so many bits for each."""


@inline
def _digit(units: int, place: int) -> int:
    return units >> _DIGIT * place & (1 << _DIGIT) - 1


@inline
def _ring(rules: Rules, marks: Marks) -> int:
    """The units in the order in which they will run, if none fails out of turn and no later repair overtakes."""
    ring = 0
    size = 0
    for unit in range(rules.units):
        if marks.unit[unit].role == RUNNING:
            ring, size = unit, 1
    unit = marks.line[0].first
    while unit != NOBODY:
        ring = ring | unit << _DIGIT * size
        size = size + 1
        unit = marks.unit[unit].after
    for unit in range(rules.units):
        if marks.unit[unit].role == IN_REPAIR:
            place, due = size, marks.unit[unit].due
            for other in range(rules.units):
                sooner = marks.unit[other].due < due or (marks.unit[other].due == due and other < unit)
                place += marks.unit[other].role == IN_REPAIR and sooner
            ring |= unit << _DIGIT * place
    size, unit = size + marks.pool[0].busy, marks.line[queue_of(rules, 0)].first
    while unit != NOBODY:
        ring = ring | unit << _DIGIT * size
        size = size + 1
        unit = marks.unit[unit].after
    return ring


@outline
def order_of(rules: Rules, marks: Marks) -> int:
    """The number of the order that the system is heading for."""
    never_inline()
    ring = _ring(rules, marks)
    first = 0
    rank = 0
    while _digit(ring, first):
        first += 1
    for i in range(1, rules.units):
        unit = _digit(ring, (first + i) % rules.units)
        rank *= rules.units - i
        for j in range(i + 1, rules.units):
            rank += _digit(ring, (first + j) % rules.units) < unit
    return rank


@outline
def line_up(rules: Rules, marks: Marks, order: int) -> None:
    """Put the spares of a new system, in which unit 0 runs, in an order."""
    never_inline()
    orders = 1
    taken = 0
    last = NOBODY
    for count in range(2, rules.units):
        orders *= count
    for left in range(rules.units - 1, 0, -1):
        orders //= left
        skipped = order // orders
        order = order % orders
        unit = 1
        while skipped or taken >> unit & 1:
            skipped -= 1 - (taken >> unit & 1)
            unit += 1
        taken |= 1 << unit
        marks.unit[unit].before, marks.unit[unit].after = last, NOBODY
        if last == NOBODY:
            marks.line[0].first = unit
        else:
            marks.unit[np.uint64(last)].after = unit
        last = marks.line[0].last = unit
