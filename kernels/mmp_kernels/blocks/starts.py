"""How paths start. The first marks of all that start in one turn are drawn together, in vectors."""

from typing import Any

import numpy as np

from mmp_kernels.sampling.draws import Tables, draw, evaluate, locate
from mmp_kernels.sampling.streams import NEXT_PATH, NEXT_STREAM, NEXT_WORD, STREAMS, moved, word_at
from mmp_kernels.tally import GROUPS
from mmp_kernels.tools.jit import inline, never_inline, outline
from mmp_kernels.tools.lanes import WIDTH, load, load_rows, peek, poke, recast, store, trailing_zeros
from mmp_kernels.tools.references import by_value

from .state import (
    BIT,
    CALLED,
    COIN_AT,
    ENTERED,
    FAILED,
    FIRST_TICKET,
    FORCED,
    GOOD,
    NEVER,
    RESTING,
    SHOCK_AT,
    SHOCK_LEFT,
    SLOT,
    SWITCH_AT,
    SWITCH_LEFT,
    UNITS_AT,
    WAIT,
    WAITING,
    WANTED,
    has_extras,
    lowest_units,
    marks_of,
)

_ROOM = 128
"""First marks that are drawn at once: enough to fill the pipeline, and for any one path."""
_POSITION, _LAW, _PLACE, _CELL, _MARK, _SCALE, BIRTHS = range(0, 7 * _ROOM, _ROOM)
"""The rows of ``Paths.births``, and its size."""


@inline
def next_shock(paths: Any, tables: Tables, lane: int) -> None:
    position = peek(paths.words, SHOCK_AT + lane)
    poke(paths.reals, SHOCK_LEFT + lane, draw(tables, paths.rules.shock, word_at(position)))
    poke(paths.words, SHOCK_AT + lane, moved(position, NEXT_WORD))


@inline
def _list_marks(paths: Any, lane: int, position: int, good: int, size: int) -> None:
    """Put a lane's first marks on the list of births, which has ``size`` entries."""
    births = paths.births
    for unit in range(paths.rules.units):
        own = position if unit < good else moved(position, NEXT_WORD)
        poke(births, _POSITION + size + unit, own)
        poke(births, _LAW + size + unit, unit << 2)
        poke(births, _PLACE + size + unit, marks_of(paths, lane) + unit * WIDTH)
        poke(paths.words, UNITS_AT + unit * GROUPS + lane, moved(own, NEXT_WORD))
        position = moved(position, NEXT_STREAM)


@outline
def _exact_mark(tables: Any, laws: np.ndarray, row: int, position: int) -> float:
    never_inline()
    law = recast(laws[row + 3])
    return draw(tables, law, word_at(position)) * (laws[row + 2] / tables.scales[law])


@inline
def _draw_marks(paths: Any, tables: Any, size: int) -> None:
    births, cells = paths.births, tables.cells
    for j in range(0, size, WIDTH):
        origin, shift, scale, _ = load_rows(paths.first_laws, 0, births, _LAW + j)
        cell, twice = locate(word_at(load(births, _POSITION + j)), recast(shift))
        store(births, _CELL + j, cell + recast(origin))
        store(births, _MARK + j, twice)
        store(births, _SCALE + j, scale)
    for j in range(0, size, WIDTH):
        marks = evaluate(cells, 0, births, _CELL + j, recast(load(births, _MARK + j)))
        store(births, _MARK + j, marks * recast(load(births, _SCALE + j)))
    for i in range(size):
        mark = recast(peek(births, _MARK + i))
        if mark != mark:
            mark = _exact_mark(tables, paths.first_laws, births[_LAW + i], births[_POSITION + i])
        poke(paths.reals, peek(births, _PLACE + i), mark)


@inline
def _reset(paths: Any, tables: Any, lane: int, first: int, good: int) -> None:
    rules = paths.rules
    reals, words = paths.reals, paths.words
    for unit in range(rules.units if paths.tickets.size else 0):
        poke(paths.tickets, unit * GROUPS + lane, FIRST_TICKET + unit)
    poke(words, GOOD + lane, lowest_units(good))
    poke(words, RESTING + lane, lowest_units(good) & ~lowest_units(rules.running))
    poke(words, WAITING + lane, lowest_units(rules.units) & ~lowest_units(good + rules.crews))
    poke(words, FAILED + lane, rules.units - good)
    poke(words, WANTED + lane, max(rules.running - good, 0))
    poke(words, CALLED + lane, 0)
    poke(words, BIT + lane, 0)
    poke(reals, WAIT + lane, 0.0)
    if has_extras(paths):
        poke(words, FORCED + lane, 0)
        poke(words, SWITCH_AT + lane, moved(moved(first, (STREAMS - 1) * NEXT_STREAM), NEXT_WORD))
        poke(words, SHOCK_AT + lane, moved(first, (STREAMS - 2) * NEXT_STREAM))
        poke(words, COIN_AT + lane, moved(first, (STREAMS - 3) * NEXT_STREAM))
        poke(reals, SWITCH_LEFT + lane, NEVER)
        poke(reals, SHOCK_LEFT + lane, NEVER)
        poke(reals, ENTERED + lane, 1.0)
        if rules.shock >= 0:
            next_shock(paths, tables, lane)


@outline
def start(paths: Any, tables: Any, lanes: int, first: int, good: int) -> None:
    """Begin the path ``first + SLOT`` in each of a set of lanes, with ``good`` new units and the others just failed."""
    never_inline()
    own, size = by_value(paths), 0
    while lanes:
        lane = trailing_zeros(lanes)
        lanes &= lanes - 1
        position = moved(own.rules.key, (first + peek(own.words, SLOT + lane)) * NEXT_PATH)
        _reset(own, tables, lane, position, good)
        _list_marks(own, lane, position, good, size)
        size += own.rules.units
        if not lanes or size + own.rules.units > _ROOM:
            _draw_marks(own, tables, size)
            size = 0
