"""The draws of one turn: in each lane, the next mark of the unit whose transition comes next.

A draw has the stages of ``sampling.draws``: a random word, its cell, and the cell's cubic. Each stage has a short loop
of its own, so that the processor can overlap the lanes' long chains of instructions.
"""

import numpy as np

from mmp_kernels.sampling.draws import ORIGIN, SHIFT, Tables, draw, evaluate, fill_missing, locate
from mmp_kernels.sampling.streams import NEXT_WORD, moved, word_at
from mmp_kernels.tally import GROUPS
from mmp_kernels.tools.jit import inline, never_inline, outline
from mmp_kernels.tools.lanes import WIDTH, count, load, load_rows, nowhere, peek, poke, recast, store, where
from mmp_kernels.vector.state import (
    BIT,
    CELL,
    DRAW,
    GOOD,
    LAW,
    PLACE,
    POSITION,
    SCALE,
    SWITCH_AT,
    TIMED_LAW,
    UNITS_AT,
    Paths,
)


@outline
def exact_mark(tables: Tables, laws: np.ndarray, row: int, position: int) -> float:
    """Draw a mark whose cell has no cubic, for a row of ``Paths.laws`` or ``Paths.first_laws``."""
    never_inline()
    law = recast(laws[row + 3])
    return draw(tables, law, word_at(position)) * (laws[row + 2] / tables.scales[law])


@outline
def _fill_missing_marks(paths: Paths, tables: Tables) -> None:
    """Draw, one lane at a time, the marks that are NaN because their cells have no cubic."""
    never_inline()
    rules = paths.rules
    reals, words = paths.reals, paths.words
    for j in range(0, paths.lanes, WIDTH):
        if count(load(reals, DRAW + j) != load(reals, DRAW + j)):
            for lane in range(j, j + WIDTH):
                if not paths.laws.size:
                    law = rules.repair if words[GOOD + lane] & words[BIT + lane] else 0
                    reals[DRAW + lane] = fill_missing(tables, law, words[POSITION + lane], reals[DRAW + lane])
                elif reals[DRAW + lane] != reals[DRAW + lane]:
                    reals[DRAW + lane] = exact_mark(tables, paths.laws, words[LAW + lane], words[POSITION + lane])


@inline
def draw_marks(paths: Paths, reference: Paths, tables: Tables) -> None:
    """Fill ``DRAW`` for the unit of each lane's next transition: a repair if it is good, and otherwise a life."""
    reals, words = paths.reals, paths.words
    lanes, repair = paths.lanes, paths.rules.repair
    for j in range(0, lanes, WIDTH):
        for i in range(WIDTH):  # a count that LLVM can see, and so unroll
            lane = j + i
            place = UNITS_AT + peek(words, PLACE + lane)
            position = peek(words, place)
            poke(words, POSITION + lane, position)
            poke(words, place, moved(position, NEXT_WORD))
    for j in range(0, lanes, WIDTH):
        store(words, CELL + j, word_at(load(words, POSITION + j)))
    life_origin, repair_origin = peek(tables.laws, (0, ORIGIN)), peek(tables.laws, (repair, ORIGIN))
    life_shift, repair_shift = peek(tables.laws, (0, SHIFT)), peek(tables.laws, (repair, SHIFT))
    life_scale, repair_scale = peek(tables.scales, 0), peek(tables.scales, repair)
    laws, cells = paths.laws, tables.cells
    for j in range(0, lanes, WIDTH):
        if laws.size:
            origins, shifts, scale, _ = load_rows(laws, 0, words, LAW + j)
            origin, shift = recast(origins), recast(shifts)
        else:
            failure = (load(words, GOOD + j) & load(words, BIT + j)) != 0
            origin, shift = where(failure, repair_origin, life_origin), where(failure, repair_shift, life_shift)
            scale = where(failure, repair_scale, life_scale)
        cell, twice = locate(load(words, CELL + j), shift)
        store(words, CELL + j, cell + origin)
        store(reals, DRAW + j, twice)
        store(reals, SCALE + j, scale)
    missing = nowhere()
    for j in range(0, lanes, WIDTH):
        values = evaluate(cells, 0, words, CELL + j, load(reals, DRAW + j)) * load(reals, SCALE + j)
        store(reals, DRAW + j, values)
        missing |= values != values
    if count(missing):
        _fill_missing_marks(reference, tables)


@inline
def draw_switchovers(paths: Paths, tables: Tables, timer: int) -> None:
    """The time that each lane's next switch-over will take, if it is in the block of this timer."""
    timers, words = paths.timers, paths.words
    law, row = peek(paths.timing, (timer, TIMED_LAW)), (len(paths.timing) + timer - paths.rules.switches_at) * GROUPS
    origin, shift = peek(tables.laws, (law, ORIGIN)), peek(tables.laws, (law, SHIFT))
    for j in range(0, paths.lanes, WIDTH):
        cell, twice = locate(word_at(load(words, SWITCH_AT + j)), shift)
        store(words, CELL + j, cell)
        store(timers, row + j, twice)
    for j in range(0, paths.lanes, WIDTH):
        values = evaluate(tables.cells, origin, words, CELL + j, load(timers, row + j))
        store(timers, row + j, values * peek(tables.scales, law))
        if count(values != values):
            for lane in range(j, j + WIDTH):
                timers[row + lane] = fill_missing(tables, law, words[SWITCH_AT + lane], timers[row + lane])
