"""What the loops over cycles and over missions share.

Every turn makes one transition in every lane, without a branch. What happens seldom, such as the end of a path, is
then done one lane at a time. A lane with no path left goes on idly, and counts nothing.
"""

import numpy as np

from mmp_kernels.sampling.draws import Tables
from mmp_kernels.scalar.rules import TRAVEL, side_word
from mmp_kernels.scalar.units import draw_from
from mmp_kernels.tally import SLOT_MASK
from mmp_kernels.tools.jit import inline, never_inline, outline
from mmp_kernels.tools.lanes import WIDTH, load, mask_bits, peek, poke, trailing_zeros
from mmp_kernels.tools.records import Record, record_type
from mmp_kernels.tools.references import local_copy
from mmp_kernels.vector.draws import draw_marks, draw_switchovers
from mmp_kernels.vector.maintenance import JOINS, choose_kinds, handle_timer, update_age_and_stock
from mmp_kernels.vector.next_event import find_next
from mmp_kernels.vector.starts import next_shock, start
from mmp_kernels.vector.state import (
    BIT,
    DRAW,
    ENTERED,
    EXPIRED,
    FIRST_TICKET,
    GOOD,
    KIND,
    PLACE,
    POSITION,
    SLOT,
    Maintenance,
    Paths,
    Plant,
    has_extras,
    lowest_units,
)

IDLE = SLOT_MASK
"""The slot of a lane that counts nothing."""
PROGRESS = record_type(
    "warm_up horizon", "mode states first size turn busy done left half warming warmed restored longest queued stagger"
)
"""How far a chunk has come.

- ``mode``, ``first``, ``size``: the way to run cycles, the chunk's first path, and how many cycles or runs it has.
- ``turn``, ``done``, ``queued``: the turns made, the cycles or runs that have ended, and those still in the queue.
- ``busy``, ``restored``: the sets of lanes that have a path that counts, and that have ever ended a cycle.
- ``left``, ``half``: in replications, the cycles that may still begin. The last ``half`` are the second half.
- ``warm_up``, ``warming``, ``warmed``: the warm-up's length, whether it still lasts, and the turns that it took.
- ``stagger``: the turns over which the lanes' starts are spread: 0, or a power of two from ``GROUPS`` up.
- ``states``: how many states can be reached, or 0 if their times are not wanted.
- ``longest``: the most steps in any cycle.
- ``horizon``: a run that outlasts this is stopped, and counts as twice as long.
"""


@inline
def _find_all_next(paths: Paths, plant: Plant | None, maintenance: Maintenance | None, extras: bool) -> int:
    expired = 0
    for j in range(0, paths.lanes, WIDTH):
        expired |= find_next(paths, plant, maintenance, j, extras)
    return expired


@inline
def _add_travel(paths: Paths, plant: Plant, maintenance: Maintenance | None, tables: Tables) -> None:
    """No job is interrupted, so a crew's travel just adds to its job."""
    words, lanes = paths.words, 0
    for j in range(0, paths.lanes, WIDTH):
        bit = load(words, BIT + j) & plant.travelling
        joins = (
            (load(words, GOOD + j) & bit) != 0 if maintenance is None else (load(words, KIND + j) == JOINS) & (bit != 0)
        )
        lanes |= mask_bits(joins) << j
    while lanes:
        lane = trailing_zeros(lanes)
        lanes &= lanes - 1
        delay = plant.unit[peek(words, PLACE + lane) >> 6].delay
        paths.reals[DRAW + lane] += draw_from(tables, delay, side_word(peek(words, POSITION + lane), TRAVEL))


@inline
def _prepare(
    reference: Paths, paths: Paths, plant: Plant | None, maintenance: Maintenance | None, tables: Tables, turn: int
) -> None:
    rules, words, tickets = paths.rules, paths.words, paths.tickets
    expired = (
        _find_all_next(paths, plant, maintenance, True)
        if has_extras(paths)
        else _find_all_next(paths, plant, maintenance, False)
    )
    while expired:
        lane = trailing_zeros(expired)
        expired &= expired - 1
        if peek(words, EXPIRED + lane) < rules.calendars_at:
            next_shock(paths, tables, lane, peek(words, EXPIRED + lane))
        elif maintenance is not None:
            handle_timer(reference, lane, peek(words, EXPIRED + lane))
    for lane in range(paths.lanes if tickets.size else 0):
        place = peek(words, PLACE + lane)
        rank = FIRST_TICKET if plant is None else peek(plant.ranks, place >> 6)
        poke(tickets, place, rank + ((turn + 1) << 6 | place >> 6))
    draw_marks(paths, reference, tables)
    for timer in range(rules.switches_at, rules.parts_at):
        draw_switchovers(paths, tables, timer)
    if maintenance is not None:
        lanes = 0
        for j in range(0, paths.lanes, WIDTH):
            lanes |= choose_kinds(paths, maintenance, j)
        while lanes:
            update_age_and_stock(reference, tables, trailing_zeros(lanes))
            lanes &= lanes - 1
    if plant is not None and plant.travelling:
        _add_travel(paths, plant, maintenance, tables)


@outline
def prepare(reference: Paths, tables: Tables, turn: int) -> None:
    """Find each lane's next transition, and make its draws."""
    never_inline()
    paths = local_copy(reference)
    _prepare(reference, paths, paths.plant, paths.maintenance, tables, turn)


@inline
def move_on(paths: Paths, progress: Record, lanes: int, step: int) -> int:
    """Move lanes on by ``step`` slots, and return those that get a path of the chunk."""
    words, begun = paths.words, 0
    while lanes:
        lane = trailing_zeros(lanes)
        lanes &= lanes - 1
        slot = peek(words, SLOT + lane) + step
        poke(words, SLOT + lane, slot if slot < progress.size else IDLE)
        begun |= np.int64(slot < progress.size) << lane
    return begun


@inline
def start_chunk(paths: Paths, tables: Tables, first: int) -> int:
    """Start each lane on the slot of its number. Returns all the lanes."""
    for lane in range(paths.lanes):
        paths.words[SLOT + lane], paths.reals[ENTERED + lane] = lane, 1.0
    start(paths, tables, lowest_units(paths.lanes), first)
    return lowest_units(paths.lanes)
