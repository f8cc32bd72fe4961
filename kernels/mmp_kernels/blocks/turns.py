"""What the loops over cycles and over missions share.

Every turn makes one transition in every lane, without a branch. What happens seldom, such as the end of a path, is
then done one lane at a time. A lane with no path left goes on idly, and counts nothing.
"""

from typing import Any

import numpy as np

from mmp_kernels.general.marks import record_type
from mmp_kernels.tally import SLOT_MASK
from mmp_kernels.tools.jit import inline, never_inline, outline
from mmp_kernels.tools.lanes import (
    WIDTH,
    peek,
    poke,
    trailing_zeros,
)
from mmp_kernels.tools.references import by_value

from .draws import draw_marks, draw_switchovers
from .starts import next_shock, start
from .state import (
    ENTERED,
    FIRST_TICKET,
    PLACE,
    SLOT,
    has_extras,
    lowest_units,
)
from .transition import find_next

IDLE = SLOT_MASK
"""The slot of a lane that counts nothing."""
COURSE = record_type(
    "warm_up", "mode states first size turn busy done left half warming warmed restored longest queued"
)
"""``busy`` and ``restored`` are the sets of lanes that have a path that counts, and that have ever ended one. In
replications ``left`` cycles may still begin, of which the last ``half`` make the second half, and the warm-up took
``warmed`` turns. ``states`` is how many can be reached, or 0 if their times are not wanted."""


@inline
def _find_all_next(paths: Any, extras: bool) -> int:
    struck = 0
    for j in range(0, paths.lanes, WIDTH):
        struck |= find_next(paths, j, extras)
    return struck


@outline
def prepare(reference: Any, tables: Any, turn: int) -> None:
    """Find each lane's next transition, and make its draws."""
    never_inline()
    paths = by_value(reference)
    struck = _find_all_next(paths, True) if has_extras(paths) else _find_all_next(paths, False)
    while struck:
        next_shock(paths, tables, trailing_zeros(struck))
        struck &= struck - 1
    words, tickets = paths.words, paths.tickets
    for lane in range(paths.lanes if tickets.size else 0):
        place = peek(words, PLACE + lane)
        poke(tickets, place, FIRST_TICKET + ((turn + 1) << 6 | place >> 6))
    draw_marks(paths, reference, tables)
    if paths.rules.switchover >= 0:
        draw_switchovers(paths, tables)


@inline
def move_on(paths: Any, course: Any, lanes: int, step: int) -> int:
    """Move lanes on by ``step`` slots, and return those that get a path of the chunk."""
    words, begun = paths.words, 0
    while lanes:
        lane = trailing_zeros(lanes)
        lanes &= lanes - 1
        slot = peek(words, SLOT + lane) + step
        poke(words, SLOT + lane, slot if slot < course.size else IDLE)
        begun |= np.int64(slot < course.size) << lane
    return begun


@inline
def start_chunk(paths: Any, tables: Any, first: int, good: int) -> int:
    """Start each lane on the slot of its number. Returns all the lanes."""
    for lane in range(paths.lanes):
        paths.words[SLOT + lane], paths.reals[ENTERED + lane] = lane, 1.0
    start(paths, tables, lowest_units(paths.lanes), first, good)
    return lowest_units(paths.lanes)
