"""How paths start. The first marks of all that start in one turn are drawn together, in vectors."""

from mmp_kernels.sampling.draws import Tables, draw, evaluate, locate
from mmp_kernels.sampling.equilibrium import life_under_way
from mmp_kernels.sampling.streams import NEXT_PATH, NEXT_STREAM, NEXT_WORD, STREAMS, moved, word_at
from mmp_kernels.tally import GROUPS
from mmp_kernels.tools.jit import inline, never_inline, outline
from mmp_kernels.tools.lanes import WIDTH, load, load_rows, peek, poke, recast, store, trailing_zeros
from mmp_kernels.tools.references import local_copy
from mmp_kernels.vector.draws import exact_mark
from mmp_kernels.vector.maintenance import start_maintenance
from mmp_kernels.vector.plants import look_up_lanes
from mmp_kernels.vector.state import (
    COIN_AT,
    ENTERED,
    FIRST_TICKET,
    FORCED_BY,
    GOOD,
    NEVER,
    PLANNED,
    SHOCK_AT,
    SLOT,
    SWITCH_AT,
    TIMED_LAW,
    UNITS_AT,
    WAIT,
    Maintenance,
    Paths,
    Plant,
    has_extras,
    marks_of,
)

_ROOM = 128
"""So many first marks are drawn at once. That fills the processor's pipeline, and holds those of any one path."""
_POSITION, _LAW, _PLACE, _CELL, _MARK, _SCALE, FIRST_MARKS = range(0, 7 * _ROOM, _ROOM)
"""The rows of ``Paths.first_marks``, and its size."""


@inline
def next_shock(paths: Paths, tables: Tables, lane: int, timer: int) -> None:
    """Set a lane's timer to the time of its next shock."""
    position = peek(paths.words, SHOCK_AT + lane)
    poke(paths.timers, timer * GROUPS + lane, draw(tables, peek(paths.timing, (timer, TIMED_LAW)), word_at(position)))
    poke(paths.words, SHOCK_AT + lane, moved(position, NEXT_WORD))


@inline
def _list_marks(paths: Paths, lane: int, position: int, size: int) -> None:
    """Add a lane's units to the list of first marks to be drawn, which has ``size`` entries so far."""
    first_marks, good = paths.first_marks, peek(paths.first_words, GOOD // GROUPS)
    for unit in range(paths.rules.units):
        own = position if good >> unit & 1 else moved(position, NEXT_WORD)
        poke(first_marks, _POSITION + size + unit, own)
        poke(first_marks, _LAW + size + unit, unit << 2)
        poke(first_marks, _PLACE + size + unit, marks_of(paths, lane) + unit * WIDTH)
        poke(paths.words, UNITS_AT + unit * GROUPS + lane, moved(own, NEXT_WORD))
        position = moved(position, NEXT_STREAM)


@inline
def _draw_marks(paths: Paths, tables: Tables, size: int) -> None:
    first_marks, cells = paths.first_marks, tables.cells
    for j in range(0, size, WIDTH):
        origin, shift, scale, _ = load_rows(paths.first_laws, 0, first_marks, _LAW + j)
        cell, twice = locate(word_at(load(first_marks, _POSITION + j)), recast(shift))
        store(first_marks, _CELL + j, cell + recast(origin))
        store(first_marks, _MARK + j, twice)
        store(first_marks, _SCALE + j, scale)
    for j in range(0, size, WIDTH):
        marks = evaluate(cells, 0, first_marks, _CELL + j, recast(load(first_marks, _MARK + j)))
        store(first_marks, _MARK + j, marks * recast(load(first_marks, _SCALE + j)))
    for i in range(size):
        mark = recast(peek(first_marks, _MARK + i))
        if mark != mark:
            mark = exact_mark(tables, paths.first_laws, first_marks[_LAW + i], first_marks[_POSITION + i])
        poke(paths.reals, peek(first_marks, _PLACE + i), mark)


@inline
def _reset(paths: Paths, plant: Plant | None, tables: Tables, lane: int, first: int) -> None:
    """Put a lane's sets, tickets and timers as at time 0. ``first`` is the path's random position."""
    rules, reals, words = paths.rules, paths.reals, paths.words
    for unit in range(rules.units if paths.tickets.size else 0):
        poke(paths.tickets, unit * GROUPS + lane, (FIRST_TICKET if plant is None else peek(plant.ranks, unit)) + unit)
    for row in range(paths.first_words.size):
        poke(words, row * GROUPS + lane, peek(paths.first_words, row))
    poke(reals, WAIT + lane, 0.0)
    if has_extras(paths):
        poke(words, SWITCH_AT + lane, moved(first, (STREAMS - 1) * NEXT_STREAM))
        poke(words, SHOCK_AT + lane, moved(first, (STREAMS - 2) * NEXT_STREAM))
        poke(words, COIN_AT + lane, moved(first, (STREAMS - 3) * NEXT_STREAM))
        poke(words, FORCED_BY + lane, 0)
        poke(reals, ENTERED + lane, 1.0)
        for timer in range(len(paths.timing)):
            poke(paths.timers, timer * GROUPS + lane, NEVER)
            if timer < rules.calendars_at:
                next_shock(paths, tables, lane, timer)


@outline
def _age_units(paths: Paths, tables: Tables, lane: int, first: int) -> None:
    """For a start near the long run, give units and shocks the residual times of ``sampling.equilibrium``."""
    never_inline()
    position = moved(paths.rules.key, (first + peek(paths.words, SLOT + lane)) * NEXT_PATH)
    for number in range(paths.equilibrium.units.size):
        unit = paths.equilibrium.units[number].unit
        _, left, planned = life_under_way(tables, paths.equilibrium, number, position)
        if unit < 0:
            poke(paths.timers, ~unit * GROUPS + lane, left)
        else:
            poke(paths.reals, marks_of(paths, lane) + unit * WIDTH, left)
            poke(paths.words, PLANNED + lane, peek(paths.words, PLANNED + lane) & ~(1 << unit) | planned << unit)


@inline
def _start(
    reference: Paths,
    paths: Paths,
    plant: Plant | None,
    maintenance: Maintenance | None,
    tables: Tables,
    lanes: int,
    first: int,
) -> None:
    left, size = lanes, 0
    while left:
        lane = trailing_zeros(left)
        left &= left - 1
        position = moved(paths.rules.key, (first + peek(paths.words, SLOT + lane)) * NEXT_PATH)
        _reset(paths, plant, tables, lane, position)
        _list_marks(paths, lane, position, size)
        size += paths.rules.units
        if not left or size + paths.rules.units > _ROOM:
            _draw_marks(paths, tables, size)
            size = 0
    while lanes:
        lane = trailing_zeros(lanes)
        lanes &= lanes - 1
        if maintenance is not None:
            position = moved(paths.rules.key, (first + peek(paths.words, SLOT + lane)) * NEXT_PATH)
            start_maintenance(reference, tables, lane, position)
        if paths.equilibrium.units.size:
            _age_units(reference, tables, lane, first)
        if plant is not None:
            look_up_lanes(reference, lane, lane + 1)


@outline
def start(reference: Paths, tables: Tables, lanes: int, first: int) -> None:
    """Begin the path ``first + SLOT`` in each of a set of lanes."""
    never_inline()
    paths = local_copy(reference)
    _start(reference, paths, paths.plant, paths.maintenance, tables, lanes, first)
