"""Up to ``MOST_UNITS`` hot units from new to the first system failure, with a run in each of ``GROUPS`` lanes.

Every turn makes one transition in every lane, without a branch. A unit's mark is its residual life or repair, with
a label in its last five bits: whether it is a repair, and the unit. So the least mark names the next transition, and
at one instant failures come first. A run's first ``units`` turns give the units their lives.
"""

from typing import NamedTuple

import numpy as np

from mmp_kernels.tally import TAGS, UP_TIMES

from .sampling.draws import Tables, evaluate, locate, mend
from .sampling.streams import NEXT_PATH, NEXT_STREAM, NEXT_WORD, word_at, wrapped
from .tally import GROUPS, QUEUE, SLOT_BITS, SLOT_MASK, STATES, UP, UP_SQUARED, Tallies, add_lanes, flush
from .tools.baton import enter_python, leave_python
from .tools.jit import inline, kernel, never_inline, outline
from .tools.lanes import WIDTH, Lanes, count, load, load_rows, recast, spread, store, store_chosen, where

MOST_UNITS = 16
"""The queue for the crews is one word, with four bits a unit."""
TIME, NEXT, LIFE, REPAIR, LIFE_SCALE, REPAIR_SCALE, MARKS = range(0, 7 * GROUPS, GROUPS)
TAG, START, LIFE_AT, REPAIR_AT, FAILED, WAITING, LIFE_CELL, REPAIR_CELL, LIFE_LAW, REPAIR_LAW = range(
    0, 10 * GROUPS, GROUPS
)
"""``WAITING`` holds the queue for the crews, four bits a unit. ``LIFE_AT`` and ``REPAIR_AT`` are stream positions."""
_REPAIRING, _UNIT, _LABEL = 16, 15, 31
_NEXT_RUN = wrapped(GROUPS * NEXT_PATH)
_IN_QUEUE = 1e300


class HotLanes(NamedTuple):
    """The lanes of one chunk, laid out as ``pair.Pairs``; ``reals`` ends with a row of marks for each unit."""

    reals: np.ndarray
    words: np.ndarray
    baton: np.ndarray
    size: int
    units: int
    spares: int
    crews: int
    laws: np.ndarray  # four words for each unit's life, then for each repair: origin, shift, scale and law


@inline
def _next_transition(lanes: HotLanes, j: int) -> tuple[Lanes, Lanes, Lanes, Lanes, Lanes]:
    """Whether the run is still being set up, and the transition's wait, kind, unit, and next unit for a crew."""
    turn = load(lanes.words, TAG + j) >> SLOT_BITS
    least = recast(load(lanes.reals, NEXT + j))
    setting_up = turn < lanes.units
    least = where(setting_up, turn | _REPAIRING, least)
    failure, unit = (least & _REPAIRING) == 0, least & _UNIT
    return (
        setting_up,
        recast(least & ~_LABEL),
        failure,
        unit,
        where(failure, unit, load(lanes.words, WAITING + j) & _UNIT),
    )


@outline
def _mend(tables: Tables, lanes: HotLanes, row: int, j: int) -> None:
    never_inline()
    for i in range(row + j, row + j + WIDTH):
        law = recast(lanes.laws[lanes.words[LIFE_LAW + i] + 3])
        lanes.reals[LIFE + i] = mend(tables, law, lanes.words[LIFE_AT + i], lanes.reals[LIFE + i])


@inline
def _draw(tables: Tables, lanes: HotLanes, row: int, unlike: bool) -> None:
    """A life (``row`` 0) or a repair (``row`` GROUPS) for every lane."""
    reals = lanes.reals
    words = lanes.words
    law = 4 * lanes.units if row else 0
    origin = recast(lanes.laws[law])
    shift = spread(recast(lanes.laws[law + 1]))
    scale = spread(lanes.laws[law + 2])
    for j in range(row, row + GROUPS, WIDTH):
        if unlike:
            origins, shifts, scale, _ = load_rows(lanes.laws, 0, words, LIFE_LAW + j)
            cell, twice = locate(word_at(load(words, LIFE_AT + j)), recast(shifts))
            cell += recast(origins) - origin
        else:
            cell, twice = locate(word_at(load(words, LIFE_AT + j)), shift)
        store(words, LIFE_CELL + j, cell)
        store(reals, LIFE + j, twice)
        store(reals, LIFE_SCALE + j, scale)
    for j in range(row, row + GROUPS, WIDTH):
        values = evaluate(tables.cells, origin, words, LIFE_CELL + j, load(reals, LIFE + j))
        store(reals, LIFE + j, values * load(reals, LIFE_SCALE + j))
        if count(values != values):
            _mend(tables, lanes, row, j - row)


@inline
def _labelled(duration: Lanes, label: Lanes) -> Lanes:
    return recast((recast(duration) & ~_LABEL) | label)


@inline
def _transform(lanes: HotLanes, j: int, wait: Lanes, unit: Lanes, mark: Lanes, served: Lanes, repair: Lanes) -> None:
    """Take ``wait`` off every mark, give ``unit`` and ``served`` their new ones, and find the least."""
    least = spread(np.inf)
    for u in range(lanes.units):
        bits = recast(load(lanes.reals, MARKS + u * GROUPS + j))
        left = _labelled(recast(bits & ~_LABEL) - wait, bits & _LABEL)
        left = where(served == u, repair, where(unit == u, mark, left))
        store(lanes.reals, MARKS + u * GROUPS + j, left)
        least = where(left < least, left, least)
    store(lanes.reals, NEXT + j, least)


@kernel
def run_hot(tables: Tables, lanes: HotLanes, unlike: bool, tallies: Tallies, turn: int, last: int) -> int:
    """Make a transition in every lane from ``turn`` until ``last`` or the chunk's end."""
    reals = lanes.reals
    words = lanes.words
    sums = tallies.sums[0]
    queued, busy = 0, 1
    leave_python(lanes.baton)
    while busy and turn < last:
        if unlike:
            for j in range(0, GROUPS, WIDTH):
                _, _, _, unit, served = _next_transition(lanes, j)
                store(words, LIFE_LAW + j, unit << 2)
                store(words, REPAIR_LAW + j, (served + lanes.units) << 2)
        for row in range(0, 2 * GROUPS, GROUPS):
            _draw(tables, lanes, row, unlike)
        busy, turn = 0, turn + 1
        for j in range(0, GROUPS, WIDTH):
            setting_up, wait, failure, unit, served = _next_transition(lanes, j)
            failed = load(words, FAILED + j)
            waiting = load(words, WAITING + j)
            tag = load(words, TAG + j)
            behind = failed - lanes.crews  # units in the queue, if it is not negative
            starts = (failure & (behind < 0)) | (~failure & (behind > 0))
            mark = _labelled(where(failure, _IN_QUEUE, load(reals, LIFE + j)), unit)
            repair = _labelled(load(reals, REPAIR + j), served | _REPAIRING)
            _transform(lanes, j, wait, unit, mark, where(starts, served, -1), repair)

            active = (tag & SLOT_MASK) < lanes.size
            down = failure & (failed == lanes.spares)
            ended, time = down & active, load(reals, TIME + j) + wait
            waiting = where(starts & ~failure, waiting >> 4, waiting)
            waiting = where(failure & ~starts, waiting | unit << ((behind << 2) & 63), waiting)
            start = load(words, START + j)
            start = where(down, start + _NEXT_RUN, start)
            life_at = load(words, LIFE_AT + j) + where(failure, 0, NEXT_WORD)
            repair_at = load(words, REPAIR_AT + j) + where(starts, NEXT_WORD, 0)

            store(reals, TIME + j, where(down, 0.0, time))
            store(words, TAG + j, where(down, (tag & SLOT_MASK) + where(active, GROUPS, 0), tag + (1 << SLOT_BITS)))
            store(words, START + j, start)
            store(words, LIFE_AT + j, where(down, start, life_at))
            store(words, REPAIR_AT + j, where(down, start + NEXT_STREAM, repair_at))
            store(words, FAILED + j, where(down | setting_up, 0, failed + where(failure, 1, -1)))
            store(words, WAITING + j, where(down, 0, waiting))
            add_lanes(sums, STATES, j, where(active & (failed == 0), wait, 0.0))
            add_lanes(sums, UP, j, where(ended, time, 0.0))
            add_lanes(sums, UP_SQUARED, j, where(ended, time * time, 0.0))
            store_chosen(tallies.queue, (UP_TIMES, queued), time, ended)
            store_chosen(tallies.tags, (TAGS, queued), tag & SLOT_MASK, ended)
            queued += count(ended)
            busy += count(active)
        if queued > QUEUE - GROUPS or not busy or turn == last:
            flush(tallies, queued, np.int64(0), np.int64(1))
            queued = 0
    enter_python(lanes.baton)
    return turn
