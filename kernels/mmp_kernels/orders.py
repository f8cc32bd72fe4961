"""The order in which unlike units take turns, where one runs at a time.

That order is a ring, which changes only if a spare fails or one repair overtakes another. Such events may be too rare
for a plain path and still far commoner than system failure. So paths start in every order, and excursions count the
flows between orders. An order's number is the rank of the units that follow unit 0, among their permutations.
"""

import numpy as np

from .jit import inline, never_inline, outline
from .marks import IN_REPAIR, NOBODY, RUNNING, Marks, Plant

MOST_UNITS = 6
_DIGIT = 4
"""The bits of one unit in a list of them."""


@inline
def _digit(units: int, place: int) -> int:
    return units >> _DIGIT * place & (1 << _DIGIT) - 1


@inline
def _ring(plant: Plant, marks: Marks) -> int:
    """The units in the order in which they will run, if none fails out of turn and no later repair overtakes."""
    core, ring, size = marks.core[0], 0, 0
    for unit in range(plant.units):
        if marks.unit[unit].role == RUNNING:
            ring, size = unit, 1
    unit = core.first_spare
    while unit != NOBODY:
        ring, size, unit = ring | unit << _DIGIT * size, size + 1, marks.unit[unit].after
    for unit in range(plant.units):
        if marks.unit[unit].role == IN_REPAIR:
            place, due = size, marks.unit[unit].due
            for other in range(plant.units):
                sooner = marks.unit[other].due < due or (marks.unit[other].due == due and other < unit)
                place += marks.unit[other].role == IN_REPAIR and sooner
            ring |= unit << _DIGIT * place
    size, unit = size + core.repairing, core.first_waiting
    while unit != NOBODY:
        ring, size, unit = ring | unit << _DIGIT * size, size + 1, marks.unit[unit].after
    return ring


@outline
def order_of(plant: Plant, marks: Marks) -> int:
    never_inline()
    ring, first, rank = _ring(plant, marks), 0, 0
    while _digit(ring, first):
        first += 1
    for i in range(1, plant.units):
        unit = _digit(ring, (first + i) % plant.units)
        rank *= plant.units - i
        for j in range(i + 1, plant.units):
            rank += _digit(ring, (first + j) % plant.units) < unit
    return rank


@outline
def line_up(plant: Plant, marks: Marks, order: int) -> None:
    """Put the spares of a new system, in which unit 0 runs, in an order."""
    never_inline()
    core, orders, taken, last = marks.core[0], 1, 0, NOBODY
    for count in range(2, plant.units):
        orders *= count
    for left in range(plant.units - 1, 0, -1):
        orders //= left
        skipped, order, unit = order // orders, order % orders, 1
        while skipped or taken >> unit & 1:
            skipped -= 1 - (taken >> unit & 1)
            unit += 1
        taken |= 1 << unit
        marks.unit[unit].before, marks.unit[unit].after = last, NOBODY
        if last == NOBODY:
            core.first_spare = unit
        else:
            marks.unit[np.uint64(last)].after = unit
        last = core.last_spare = unit
