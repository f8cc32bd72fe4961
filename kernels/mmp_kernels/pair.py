"""A pair of units with one crew: Lemma 1 of Rykov and Ivanova, in ``GROUPS`` lanes.

Lane j runs cycles j, j + GROUPS, ... of its chunk, each to its end, so long cycles count as fully as short ones.
"""

from typing import NamedTuple

import numpy as np

from .jit import inline, kernel
from .lanes import WIDTH, Lanes, count, load, store, store_chosen, where
from .sampling import Tables, look_up
from .streams import random_words
from .tally import DOWN, DOWN_SQUARED, GROUPS, QUEUE, SLOT_BITS, STATES, UP, UP_SQUARED, Tallies, flush

MARK, TIME, LIFE, REPAIR = range(4)
SLOT, STEP, ALL_STEPS, LIFE_WORD, REPAIR_WORD, SCRATCH = range(6)
_G = GROUPS


class Pairs(NamedTuple):
    """The lanes of one chunk: each array is rows of ``GROUPS`` entries, laid end to end."""

    reals: np.ndarray
    words: np.ndarray
    key: int
    first: int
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


@inline
def _add(array: np.ndarray, row: int, j: int, values: Lanes) -> None:
    store(array, (row, j), load(array, (row, j)) + values)


@kernel
def run_pairs(tables: Tables, pairs: Pairs, standby: float | None, tallies: Tallies, turns: int) -> int:
    """Take up to ``turns`` steps in every lane, and return the turns taken. ``standby`` is None for a hot spare."""
    reals, words, sums, queue, tags = pairs.reals, pairs.words, tallies.sums, tallies.queue, tallies.tags
    queued, turn, busy = 0, 0, 1
    while busy and turn < turns:
        for j in range(0, _G, WIDTH):
            first, second = random_words(pairs.key, load(words, SLOT * _G + j) + pairs.first, load(words, STEP * _G + j))
            store(words, LIFE_WORD * _G + j, first)
            store(words, REPAIR_WORD * _G + j, second)
        for law in range(2):
            look_up(tables, law, words[(LIFE_WORD + law) * _G :], words[SCRATCH * _G :], reals[(LIFE + law) * _G :], _G)
        busy = 0
        for j in range(0, _G, WIDTH):
            slot, step = load(words, SLOT * _G + j), load(words, STEP * _G + j)
            x, a, b = load(reals, MARK * _G + j), load(reals, LIFE * _G + j), load(reals, REPAIR * _G + j)
            if standby is None:
                t_01, t_1, x = lemma_1(x, a, b)
            else:
                t_01, t_1, x = standby_step(x, a, b, standby)
            active = slot < pairs.size
            failed = active & (x <= 0.0)
            if pairs.from_new:  # step 0 only draws the first unit's life
                x, t_1, failed = where(step == 0, a, x), where(step == 0, 0.0, t_1), failed & (step != 0)
            time = load(reals, TIME * _G + j) + (t_01 + t_1)
            up, down = where(failed, time, 0.0), where(failed, abs(x), 0.0)
            store(reals, MARK * _G + j, where(failed, 0.0, x))
            store(reals, TIME * _G + j, where(failed, 0.0, time))
            store(words, SLOT * _G + j, where(failed, slot + _G, slot))
            store(words, STEP * _G + j, where(failed, 0, step + 1))

            _add(sums, UP, j, up)
            _add(sums, DOWN, j, down)
            _add(sums, UP_SQUARED, j, up * up)
            _add(sums, DOWN_SQUARED, j, down * down)
            _add(sums, STATES, j, where(active, t_01, 0.0))
            store(words, ALL_STEPS * _G + j, load(words, ALL_STEPS * _G + j) + where(failed, step, 0))
            store_chosen(queue, (0, queued), time, failed)
            store_chosen(queue, (1, queued), down, failed)
            store_chosen(tags, (0, queued), (step << SLOT_BITS) | slot, failed)
            queued += count(failed)
            busy += count(active)
        if queued > QUEUE - _G:
            flush(tallies, queued, 0)
            queued = 0
        turn += 1
    flush(tallies, queued, 0)
    return turn
