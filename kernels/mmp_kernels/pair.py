"""A pair of units with one crew: Lemma 1 of Rykov and Ivanova (2024), doi:10.31857/S0005117924090057.

The state is the number of failed units. In state 1 the marks are W, the working unit's residual life, and B, the repair
that has just begun. If W > B, the repair ends first and the pair goes to state 0, where the older unit has the life X =
W - B left and the repaired one a new life A. The next failure comes after T_01 = min(X, A), and leaves W = |X - A|. If
W <= B the pair goes to state 2, and is down until the repair ends. So one cycle is their Algorithm 1:

    W = a life;  B = a repair
    while W > B:  X = W - B;  A = a life;  time += B + min(X, A);  W = |X - A|;  B = a repair;  steps += 1
    up time = time + W;  down time = B - W

Every restoration leaves one new unit and one new repair, so the cycles are independent. They run in ``GROUPS`` lanes.
Lane j runs cycles j, j + GROUPS, ... of its chunk, each to its end, so long cycles count as fully as short ones.
"""

from typing import NamedTuple

import numpy as np

from mmp_kernels.sampling.draws import ORIGIN, SHIFT, Tables, draw_from_half, evaluate, locate
from mmp_kernels.sampling.singles import draw_singles
from mmp_kernels.sampling.streams import NEXT_PATH, NEXT_WORD, moved, word_at, wrapped
from mmp_kernels.tally import (
    COUNT,
    DOWN,
    DOWN_SQUARED,
    DOWN_TIMES,
    GROUPS,
    QUEUE,
    SLOT_BITS,
    SLOT_MASK,
    STATES,
    STEPS,
    TAGS,
    UP,
    UP_SQUARED,
    UP_TIMES,
    Tallies,
    add_lanes,
    flush,
)
from mmp_kernels.tools.gil import enter_python, leave_python
from mmp_kernels.tools.jit import inline, kernel, never_inline, outline
from mmp_kernels.tools.lanes import (
    WIDTH,
    Lanes,
    count,
    halves_swapped,
    load,
    mask_bits,
    multiply_add,
    nowhere,
    spread,
    store,
    store_chosen,
    trailing_zeros,
    where,
)
from mmp_kernels.tools.references import by_reference

MARK, TIME, TAG, START, POSITION, ROOM = range(0, 6 * GROUPS, GROUPS)
"""The offsets of the rows of ``Pairs.lanes``. Those from ``TAG`` on hold words.

- ``MARK``, ``TIME``: the paper's X, and the cycle's up time so far.
- ``TAG``: the cycle's steps and slot, as in ``tally``. After a lane's last cycle, the steps count its idle turns.
- ``START``, ``POSITION``: the positions of the cycle's first and next random word.
- ``ROOM``: the size of the whole array.
"""
_NEXT_CYCLE = wrapped(GROUPS * NEXT_PATH)


class Pairs(NamedTuple):
    """The lanes of one chunk, in rows of ``GROUPS`` entries. They start as zeros."""

    lanes: np.ndarray
    words: np.ndarray  # the same memory, read as integers
    draws: np.ndarray  # a row of A and one of B for the next step, in single or double precision
    cells: np.ndarray  # the table cells that they are drawn from, as integers of the same size
    gil_flag: np.ndarray  # see ``tools.gil``
    position: int  # the random position of the chunk's first path
    size: int  # the cycles in the chunk
    from_new: bool  # whether paths start with two new units and end at the first failure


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
def _draw_missing(tables: Tables, words: np.ndarray, draws: np.ndarray) -> None:
    """Draw the lives and repairs that are NaN because their cells have no polynomial."""
    never_inline()
    for j in range(0, 2 * GROUPS, WIDTH):
        missing = mask_bits(load(draws, j) != load(draws, j))
        while missing:
            law, lane = divmod(j + trailing_zeros(missing), GROUPS)
            draws[law * GROUPS + lane] = draw_from_half(tables, law, words[POSITION + lane], law)
            missing &= missing - 1


@inline
def _draw_doubles(tables: Tables, pairs: Pairs) -> bool:
    """Each stage has a loop of its own. The processor can then overlap the lanes' long chains of instructions."""
    cells, draws = pairs.cells, pairs.draws
    for j in range(0, GROUPS, WIDTH):
        store(cells, j, word_at(load(pairs.words, POSITION + j)))
    life_shift, repair_shift = tables.laws[0, SHIFT], tables.laws[1, SHIFT]
    for j in range(0, GROUPS, WIDTH):
        word = load(cells, j)
        life_cell, life_p = locate(word, life_shift)
        repair_cell, repair_p = locate(halves_swapped(word), repair_shift)
        store(cells, j, life_cell)
        store(cells, GROUPS + j, repair_cell)
        store(draws, j, life_p)
        store(draws, GROUPS + j, repair_p)
    life_origin, repair_origin = tables.laws[0, ORIGIN], tables.laws[1, ORIGIN]
    missing = nowhere()
    for j in range(0, GROUPS, WIDTH):
        a = evaluate(tables.cells, life_origin, cells, j, load(draws, j))
        b = evaluate(tables.cells, repair_origin, cells, GROUPS + j, load(draws, GROUPS + j))
        store(draws, j, a)
        store(draws, GROUPS + j, b)
        missing |= (a != a) | (b != b)
    return count(missing) > 0


@inline
def _draw(tables: Tables, tables_reference: Tables, singles: np.ndarray | None, pairs: Pairs) -> None:
    """Every lane's next life and repair, unscaled, from the two halves of one random word."""
    if singles is None:
        is_missing = _draw_doubles(tables, pairs)
    else:
        is_missing = draw_singles(singles, pairs.words, POSITION, pairs.cells, pairs.draws)
    if is_missing:
        _draw_missing(tables_reference, pairs.words, pairs.draws)


@inline
def _step(
    pairs: Pairs, scales: tuple[float, float], standby: float | None, tallies: Tallies, queued: int, counted: bool
) -> int:
    """Make one step in every lane. If ended cycles are ``counted``, queue them. Returns the queue's new length."""
    lanes, words, sums = pairs.lanes, pairs.words, tallies.sums[0]
    for j in range(0, GROUPS, WIDTH):
        a, b = load(pairs.draws, j) * scales[0], load(pairs.draws, GROUPS + j) * scales[1]
        if standby is None:
            t_01, t_1, x = lemma_1(load(lanes, MARK + j), a, b)
        else:
            t_01, t_1, x = standby_step(load(lanes, MARK + j), a, b, standby)
        tag = load(words, TAG + j)
        slot = tag & SLOT_MASK
        least = spread(0.0)  # Not a mask: AVX2 would have to pack that to take it past the branch.
        if pairs.from_new:  # step 0 only draws the first unit's life
            x, t_1, least = where(tag == slot, a, x), where(tag == slot, 0.0, t_1), where(tag == slot, -1.0, least)
        active = slot < pairs.size
        failed = active & (x <= least)
        time = load(lanes, TIME + j) + (t_01 + t_1)
        up, down = where(failed, time, 0.0), where(failed, 0.0 - x, 0.0)

        start = load(words, START + j) + where(failed, _NEXT_CYCLE, 0)
        store(words, START + j, start)
        store(words, POSITION + j, where(failed, start, load(words, POSITION + j) + NEXT_WORD))
        store(words, TAG + j, where(failed, slot + GROUPS, tag + (1 << SLOT_BITS)))
        store(lanes, MARK + j, where(x > 0.0, x, 0.0))
        store(lanes, TIME + j, where(failed, 0.0, time))
        add_lanes(sums, STATES, j, where(active, t_01, 0.0))
        _add_with_square(sums, UP, UP_SQUARED, j, up)
        _add_with_square(sums, DOWN, DOWN_SQUARED, j, down)
        if counted:
            store_chosen(tallies.queue, (UP_TIMES, queued), time, failed)
            store_chosen(tallies.queue, (DOWN_TIMES, queued), down, failed)
            store_chosen(tallies.tags, (TAGS, queued), tag, failed)
            queued += count(failed)
    return queued


@inline
def _is_busy(pairs: Pairs) -> bool:
    active = nowhere()
    for j in range(0, GROUPS, WIDTH):
        active |= (load(pairs.words, TAG + j) & SLOT_MASK) < pairs.size
    return count(active) > 0


@inline
def _add_with_square(sums: np.ndarray, row: int, squares: int, j: int, values: Lanes) -> None:
    add_lanes(sums, row, j, values)
    store(sums, squares * GROUPS + j, multiply_add(values, values, load(sums, squares * GROUPS + j)))


@inline
def _complete_sums(pairs: Pairs, sums: np.ndarray, turn: int) -> int:
    """Work out the sums that ``_step`` leaves out for speed, and return the number of cycles that have ended.

    Each step enters states 0 and 1, and each failure enters states 2 and 1. The time in state 1 is the up time less the
    time in state 0.
    """
    words, done = pairs.words, 0
    for lane in range(GROUPS):
        slot = words[TAG + lane] & SLOT_MASK
        cycles, idle = slot // GROUPS, 0 if slot < pairs.size else words[TAG + lane] >> SLOT_BITS
        steps = turn - idle - cycles
        sums[COUNT, lane], sums[STEPS, lane] = cycles, steps
        if pairs.from_new:
            sums[DOWN, lane] = sums[DOWN_SQUARED, lane] = 0.0
        for row, value in enumerate(
            (
                np.float64(steps),
                sums[UP, lane] - sums[STATES, lane],
                np.float64(steps + cycles),
                sums[DOWN, lane],
                np.float64(cycles),
            )
        ):
            sums[STATES + 1 + row, lane] = value
        done += cycles
    return done


@kernel
def run_pairs(
    tables: Tables,
    singles: np.ndarray | None,
    pairs: Pairs,
    standby: float | None,
    tallies: Tallies,
    turn: int,
    last: int,
) -> tuple[int, int]:
    """Step every lane from ``turn`` until ``last`` or the chunk's end. ``standby`` is None for a hot spare, and
    ``singles``, the two laws' tables of ``sampling.singles``, is None for double precision.

    Returns the turn that it has reached, and the cycles that have ended.
    """
    leave_python(pairs.gil_flag)
    words, tables_reference, output = pairs.words, by_reference(tables), by_reference(tallies)
    counted = tallies.bins.size + tallies.times.size + tallies.kept.size > 0
    for lane in range(0 if turn else GROUPS):
        words[TAG + lane] = lane
        words[START + lane] = words[POSITION + lane] = moved(pairs.position, lane * NEXT_PATH)
    queued, busy, scales = 0, True, (tables.scales[0], tables.scales[1])
    while busy and turn < last:
        turn += 1
        _draw(tables, tables_reference, singles, pairs)
        if counted:
            queued = _step(pairs, scales, standby, tallies, queued, True)
        else:
            _step(pairs, scales, standby, tallies, queued, False)
        busy = turn & 15 != 0 or _is_busy(pairs)  # a few idle turns cost less than a look at every one
        if queued > QUEUE - GROUPS or not busy or turn == last:
            flush(output, queued, np.int64(0), np.int64(1))
            queued = 0
    done = _complete_sums(pairs, tallies.sums, turn)
    enter_python(pairs.gil_flag)
    return turn, done
