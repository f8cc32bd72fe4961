"""A pair of units with one crew: Lemma 1 of Rykov and Ivanova, in ``GROUPS`` lanes.

Lane j runs cycles j, j + GROUPS, ... of its chunk, each to its end, so long cycles count as fully as short ones.
"""

from typing import NamedTuple

import numpy as np

from mmp_kernels.tally import DOWN_TIMES, TAGS, UP_TIMES

from .sampling.draws import ORIGIN, SHIFT, Tables, evaluate, locate, mend
from .sampling.streams import NEXT_PATH, NEXT_WORD, moved, word_at, wrapped
from .tally import (
    DOWN,
    DOWN_SQUARED,
    GROUPS,
    QUEUE,
    SLOT_BITS,
    SLOT_MASK,
    STATES,
    UP,
    UP_SQUARED,
    Tallies,
    add_lanes,
    flush,
)
from .tools.baton import enter_python, leave_python
from .tools.jit import inline, kernel, never_inline, outline
from .tools.lanes import WIDTH, Lanes, count, load, store, store_chosen, where

MARK, TIME, LIFE, REPAIR = range(0, 4 * GROUPS, GROUPS)
TAG, START, POSITION, ENDED, LIFE_CELL, REPAIR_CELL = range(0, 6 * GROUPS, GROUPS)
_NEXT_STEP, _NEXT_CYCLE = wrapped(2 * NEXT_WORD), wrapped(GROUPS * NEXT_PATH)


class Pairs(NamedTuple):
    """The lanes of one chunk. Each array is rows of ``GROUPS`` entries, laid end to end at the offsets above."""

    reals: np.ndarray
    words: np.ndarray  # ENDED is the turn after the lane's latest failure
    baton: np.ndarray
    size: int
    from_new: bool


@inline
def lemma_1(x: Lanes, a: Lanes, b: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """One step 0 -> 1 -> (0 or 2) of the hot pair.

    ``x`` is the older unit's residual life, ``a`` the life of the unit just repaired, and ``b`` the next repair.
    With ``x = 0`` this is the first step after a restoration. Returns T_01, the time in state 1 (T_10 or T_12)
    and W - B, which is the next ``x`` if it is positive, and otherwise minus the down time T_21.
    """
    t_01 = where(x < a, x, a)
    w = abs(x - a)
    return t_01, where(w < b, w, b), w - b


@inline
def standby_step(x: Lanes, a: Lanes, b: Lanes, standby: float) -> tuple[Lanes, Lanes, Lanes]:
    """``lemma_1`` for a spare that uses up its life ``a`` at the speed ``standby``."""
    spare_first = a < x * standby
    t_01 = where(spare_first, a * (1 / standby), x)
    w = where(spare_first, x - t_01, a - x * standby)
    return t_01, where(w < b, w, b), w - b


@outline
def _mend(tables: Tables, reals: np.ndarray, words: np.ndarray, j: int) -> None:
    never_inline()
    for i in range(j, j + WIDTH):
        for law in range(2):
            at = LIFE + law * GROUPS + i
            reals[at] = mend(tables, law, moved(words[POSITION + i], law * NEXT_WORD), reals[at])


@inline
def _draw(tables: Tables, reals: np.ndarray, words: np.ndarray) -> None:
    """A life and a repair for every lane. Short loops let the processor overlap the lanes' long chains."""
    life_shift = tables.laws[0, SHIFT]
    repair_shift = tables.laws[1, SHIFT]
    life_origin = tables.laws[0, ORIGIN]
    repair_origin = tables.laws[1, ORIGIN]
    life_scale, repair_scale = tables.scales[0], tables.scales[1]
    for j in range(0, GROUPS, WIDTH):
        position = load(words, POSITION + j)
        life_cell, life_p = locate(word_at(position), life_shift)
        repair_cell, repair_p = locate(word_at(position + NEXT_WORD), repair_shift)
        store(words, LIFE_CELL + j, life_cell)
        store(words, REPAIR_CELL + j, repair_cell)
        store(reals, LIFE + j, life_p)
        store(reals, REPAIR + j, repair_p)
    missing = 0
    for j in range(0, GROUPS, WIDTH):
        a = evaluate(tables.cells, life_origin, words, LIFE_CELL + j, load(reals, LIFE + j)) * life_scale
        b = evaluate(tables.cells, repair_origin, words, REPAIR_CELL + j, load(reals, REPAIR + j)) * repair_scale
        store(reals, LIFE + j, a)
        store(reals, REPAIR + j, b)
        missing += count((a != a) | (b != b))
    if missing:
        for j in range(0, GROUPS, WIDTH):
            both = load(reals, LIFE + j) + load(reals, REPAIR + j)
            if count(both != both):
                _mend(tables, reals, words, j)


@kernel
def run_pairs(tables: Tables, pairs: Pairs, standby: float | None, tallies: Tallies, turn: int, last: int) -> int:
    """Step every lane from ``turn`` until ``last`` or the chunk's end. ``standby`` is None for a hot spare."""
    reals = pairs.reals
    words = pairs.words
    sums = tallies.sums[0]
    queue = tallies.queue
    tags = tallies.tags
    counted = tallies.bins.size + tallies.times.size + tallies.kept.size > 0
    queued, busy = 0, 1
    leave_python(pairs.baton)
    while busy and turn < last:
        _draw(tables, reals, words)
        busy, turn = 0, turn + 1
        for j in range(0, GROUPS, WIDTH):
            x = load(reals, MARK + j)
            a = load(reals, LIFE + j)
            b = load(reals, REPAIR + j)
            if standby is None:
                t_01, t_1, x = lemma_1(x, a, b)
            else:
                t_01, t_1, x = standby_step(x, a, b, standby)
            tag = load(words, TAG + j)
            slot = tag & SLOT_MASK
            active = slot < pairs.size
            failed = active & (x <= 0.0)
            if pairs.from_new:  # step 0 only draws the first unit's life
                x = where(tag == slot, a, x)
                t_1 = where(tag == slot, 0.0, t_1)
                failed = failed & (tag != slot)
            time = load(reals, TIME + j) + (t_01 + t_1)
            up, down = where(failed, time, 0.0), where(failed, 0.0 - x, 0.0)
            start = load(words, START + j)
            start = where(failed, start + _NEXT_CYCLE, start)

            store(reals, MARK + j, where(failed, 0.0, x))
            store(reals, TIME + j, where(failed, 0.0, time))
            store(words, TAG + j, where(failed, slot + GROUPS, tag + (1 << SLOT_BITS)))
            store(words, START + j, start)
            store(words, POSITION + j, where(failed, start, load(words, POSITION + j) + _NEXT_STEP))
            store(words, ENDED + j, where(failed, turn, load(words, ENDED + j)))
            add_lanes(sums, UP, j, up)
            add_lanes(sums, DOWN, j, down)
            add_lanes(sums, UP_SQUARED, j, up * up)
            add_lanes(sums, DOWN_SQUARED, j, down * down)
            add_lanes(sums, STATES, j, where(active, t_01, 0.0))
            busy += count(active)
            if counted:
                store_chosen(queue, (UP_TIMES, queued), time, failed)
                store_chosen(queue, (DOWN_TIMES, queued), down, failed)
                store_chosen(tags, (TAGS, queued), tag, failed)
                queued += count(failed)
        if queued > QUEUE - GROUPS or not busy or turn == last:
            flush(tallies, queued, np.int64(0), np.int64(1))
            queued = 0
    enter_python(pairs.baton)
    return turn
