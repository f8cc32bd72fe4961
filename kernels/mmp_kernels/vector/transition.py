"""What a transition does to the sets of units, for one register of lanes.

The rules are those of ``scalar.transition``. A spare is called in the same turn as the failure that it answers. One
that fails at the call is put in ``FORCED``, and goes out in a later turn whose wait is 0.
"""

from typing import NamedTuple

import numpy as np

from mmp_kernels.sampling.streams import NEXT_WORD, word_at
from mmp_kernels.tally import GROUPS
from mmp_kernels.tools.jit import inline
from mmp_kernels.tools.lanes import (
    Lanes,
    count,
    least_of,
    load,
    lowest_of,
    peek,
    recast,
    size_of,
    spread,
    store,
    where,
    without,
)
from mmp_kernels.vector.maintenance import ENDS, JOINS, RENEWS, REVIVES, share_load, update_unit_sets
from mmp_kernels.vector.plants import Block, block_of, move_key, spares_of
from mmp_kernels.vector.state import (
    BIT,
    CALLING,
    COIN_AT,
    COST_RATE,
    DRAW,
    EARLY,
    ENTERED,
    FACTOR,
    FAILED,
    FORCED,
    FORCED_BY,
    GOOD,
    HELD,
    KIND,
    MEMBERS,
    MOST_UNITS,
    NEVER,
    PLANNED,
    RESCALED,
    RESTING,
    SHORTFALL,
    SWITCH_AT,
    UNSEEN,
    WAITING,
    WANTED,
    Maintenance,
    Paths,
    Plant,
)

LABEL = MOST_UNITS - 1
"""The last bits of a mark or a ticket name its unit, so that the least one tells both."""
BITS = 1 << np.arange(MOST_UNITS)
"""The set of each single unit. A scan reads these from memory, which saves it a shift for each unit."""


class Change(NamedTuple):
    """What a transition did in its block."""

    block: Block
    lost: Lanes  # the block's number of units out, afterwards
    leaving: Lanes  # whether the unit went out of service
    repaired: Lanes  # whether it came back
    frees: Lanes  # whether that ended a crew's job
    joins: Lanes  # whether the unit came to the crews
    waits: Lanes  # whether it found no crew free
    relieved: Lanes  # whether a crew took a unit from the queue


@inline
def _first_in_line(paths: Paths, j: int, line: Lanes) -> Lanes:
    """The one of a set of units that has been in it longest; or any, where that cannot matter."""
    lowest = lowest_of(line)
    if not (paths.tickets.size and count(lowest != line)):
        return lowest
    least, others = spread(NEVER), line ^ -1
    for unit in range(paths.rules.units):
        ticket = recast(load(paths.tickets, unit * GROUPS + j))
        least = least_of(where((others & peek(BITS, unit)) == 0, ticket, NEVER), least)
    return line & (1 << (recast(least) & LABEL))


@inline
def _try_spare(
    paths: Paths, plant: Plant | None, maintenance: Maintenance | None, j: int, block: Block, spare: Lanes, up: Lanes
) -> Lanes:
    """Call on ``spare``, unless something else comes first at this instant. Returns the one that takes over."""
    rules, words, timers = paths.rules, paths.words, paths.timers
    forced = load(words, FORCED + j)
    at_once = (forced == 0) & (load(paths.reals, EARLY + j) > rules.tie)
    if plant is not None:
        at_once &= without(load(words, CALLING + j), block.members) == 0
    own_turn = (load(words, BIT + j) == 0) & (load(words, FORCED_BY + j) == 0)
    # With maintenance, a replacement may be due at this instant too.
    spare = where(own_turn if maintenance is not None and rules.tie > 0 else own_turn | at_once, spare, 0)
    if rules.has_coins:
        position, spoiling = load(words, COIN_AT + j), spares_of(paths, plant, j)[2]
        spoiled = where((word_at(position) >> 1) <= spoiling, spare, 0)
        store(words, COIN_AT + j, where((spare != 0) & (spoiling >= 0), position + NEXT_WORD, position))
        store(words, FORCED + j, forced | spoiled)
        if maintenance is not None:
            store(words, PLANNED + j, without(load(words, PLANNED + j), spoiled))
        spare = spare ^ spoiled
    for timer in range(rules.switches_at, rules.parts_at):
        own = (block.members & peek(paths.timing, (timer, MEMBERS))) != 0
        left = load(timers, timer * GROUPS + j)
        drawn = load(timers, (len(paths.timing) + timer - rules.switches_at) * GROUPS + j)
        begins = (spare != 0) & up & own
        left = where(begins & ((left == NEVER) | (left < drawn)), drawn, left)
        store(timers, timer * GROUPS + j, where(own & ~up, NEVER, left))
        store(words, SWITCH_AT + j, load(words, SWITCH_AT + j) + where(begins, NEXT_WORD, 0))
    return spare


@inline
def _change_speeds(
    paths: Paths,
    plant: Plant | None,
    maintenance: Maintenance | None,
    j: int,
    change: Change,
    rests: Lanes,
    called: Lanes,
) -> None:
    """Arrange to rescale the marks whose speed has changed, since a mark is the time left at the present speed."""
    reals, words = paths.reals, paths.words
    factor, slowness, _, loads = spares_of(paths, plant, j)
    slowness = where(rests, slowness, 1.0)
    if maintenance is not None and maintenance.loads.size:
        shared, by_load = share_load(paths, maintenance, j, loads + change.lost, change.leaving, change.repaired)
        others = without(load(words, GOOD + j) & change.block.members, load(words, BIT + j))
        slowness = where(load(words, KIND + j) <= RENEWS, slowness * shared, 1.0)
        called, factor = where(by_load != 1.0, others, called), factor * by_load
    store(reals, DRAW + j, load(reals, DRAW + j) * slowness)
    store(words, RESCALED + j, called)
    store(reals, FACTOR + j, factor)


@inline
def rescales(paths: Paths, maintenance: Maintenance | None) -> bool:
    return paths.rules.warm if maintenance is None else paths.rules.warm or maintenance.loads.size > 0


@inline
def make_transition(paths: Paths, plant: Plant | None, maintenance: Maintenance | None, j: int, extras: bool) -> Change:
    """Take out or restore the unit in ``BIT``, start a repair or call a spare. A plant's ``look_up`` must follow."""
    rules, words = paths.rules, paths.words
    block, bit = block_of(paths, plant, j), load(words, BIT + j)
    good, waiting, before = load(words, GOOD + j), load(words, WAITING + j), load(words, FAILED + j)
    leaving = joins = (good & bit) != 0
    repaired = frees = (bit != 0) & ~leaving
    moved, aside, queue = bit, good | waiting, waiting & block.pool
    if maintenance is not None:
        kind = load(words, KIND + j)
        leaving, repaired, joins = leaving & (kind != RENEWS), repaired & (kind <= REVIVES), kind == JOINS
        frees = repaired & (kind == ENDS)
        queue = where(frees, queue, 0)
        moved, aside = where(leaving | repaired, bit, 0), aside | load(words, UNSEEN + j) | load(words, HELD + j)
        update_unit_sets(paths, j, bit, kind)
    good, failed = good ^ moved, where(leaving, before + 1, where(repaired, before - 1, before))
    store(words, GOOD + j, good)
    store(words, FAILED + j, failed)
    lost = failed if plant is None else size_of(without(block.members, good))

    resting = load(words, RESTING + j) if rules.has_roles else spread(0)
    first = _first_in_line(paths, j, where(repaired, queue, without(resting & block.members, bit)))
    busy = before if plant is None and maintenance is None else size_of(without(block.pool, aside))
    waits = joins & (busy >= block.crews)
    store(words, WAITING + j, where(repaired, waiting ^ first, where(waits, waiting | bit, waiting)))
    change = Change(block, lost, leaving, repaired, frees, joins, waits, repaired & (first != 0))

    if extras:
        forced = without(load(words, FORCED + j), bit)
        store(words, FORCED + j, forced)
        entered = (moved != 0) & ((load(words, FORCED_BY + j) != 1) | (forced == 0))  # a shock skips the states between
        store(paths.reals, ENTERED + j, where(entered, 1.0, 0.0))
    elif maintenance is not None:
        store(paths.reals, ENTERED + j, where(moved != 0, 1.0, 0.0))
    called, rests = spread(0), bit != bit
    if rules.has_roles:
        if plant is None:
            wanted = load(words, WANTED + j) + where(leaving & ((resting & bit) == 0), 1, 0)
        else:
            wanted = block.running - size_of(without(good & block.members, resting | moved))
        rests = repaired & (wanted == 0)
        wanted = where(repaired & ~rests, wanted - 1, wanted)
        called = where(~repaired & (wanted > 0), first, 0)
        if extras:
            called = _try_spare(paths, plant, maintenance, j, block, called, lost <= block.spares)
        resting = where(rests, resting | bit, without(resting, moved | called))
        wanted = where(called != 0, wanted - 1, wanted)
        store(words, RESTING + j, resting)
        store(words, WANTED + j, wanted)
        if extras:
            calling = where(wanted > 0, resting & block.members, 0)
            store(words, CALLING + j, without(load(words, CALLING + j), block.members) | calling)
        rests = (resting & bit) != 0
    if rescales(paths, maintenance):
        _change_speeds(paths, plant, maintenance, j, change, rests, called)
    if plant is not None:
        move_key(paths, j, block, where(repaired, lost + 1, lost), leaving, repaired)
    elif maintenance is not None:
        store(paths.reals, SHORTFALL + j, where(failed > rules.spares, 1.0, 0.0))
        store(paths.reals, COST_RATE + j, where(failed > rules.spares, maintenance.down_cost, 0.0))
    return change
