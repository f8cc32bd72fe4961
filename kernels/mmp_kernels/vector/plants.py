"""What differs between a lone block and a plant: the block of each lane's transition, and the state of the whole.

A plant's state is looked up by a hash of its blocks' states, which a transition changes by one addition. Only a state
that is not in the memo is worked out from the structure.
"""

from typing import Any, NamedTuple

import numpy as np

from mmp_kernels.scalar.structure import set_all_up, shortfall_of, update_block
from mmp_kernels.tools.jit import inline, never_inline, outline
from mmp_kernels.tools.lanes import (
    WIDTH,
    Lanes,
    count,
    load,
    load_rows,
    peek,
    poke,
    recast,
    shift_right,
    spread,
    store,
    where,
)
from mmp_kernels.vector.state import (
    COST_RATE,
    FAILED,
    FOCUS,
    FROZEN,
    GOOD,
    KEY,
    SCRATCH,
    SHORTFALL,
    lowest_units,
    members_of,
    ones,
)

MEMO_BITS = 12
"""128 kB, of which a plant keeps touching only the few states that it is mostly in."""
FACTS = np.dtype(
    [(name, "i8") for name in ["members", "pool", "spares", "running", "crews", "step", "telling", "column"]]
    + [("standby", "f8"), ("slowness", "f8"), ("spoiling", "i8"), ("loads", "i8"), ("unused", "i8", 4)]
)
"""``step`` is what the key gains with each failure from the ``telling`` one until the block is down. ``slowness`` is
one over a warm spare's speed. ``column`` and ``loads`` are the block's offsets in the by_block and in ``Maintenance.loads``."""


class Block(NamedTuple):
    """The first of ``FACTS``, in each lane."""

    members: Lanes
    pool: Lanes
    spares: Lanes
    running: Lanes
    crews: Lanes
    step: Lanes
    telling: Lanes
    column: Lanes


@inline
def block_of(paths: Any, plant: Any, j: int) -> Block:
    if plant is None:
        rules, everyone, none = paths.rules, spread(-1), spread(0)
        pool = spread(lowest_units(rules.units))
        return Block(everyone, pool, spread(rules.spares), spread(rules.running), spread(rules.crews), none, none, none)
    a, b, c, d = load_rows(plant.facts, 0, paths.words, FOCUS + j)
    e, f, g, h = load_rows(plant.facts, 4, paths.words, FOCUS + j)
    return Block(recast(a), recast(b), recast(c), recast(d), recast(e), recast(f), recast(g), recast(h))


@inline
def spares_of(paths: Any, plant: Any, j: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """The other four of ``FACTS``. Only a warm spare has a speed other than 1 here."""
    if plant is None:
        speed = paths.rules.standby if paths.rules.warm else 1.0
        return spread(speed), spread(1 / speed), spread(paths.rules.spoiling), spread(0)
    standby, slowness, spoiling, loads = load_rows(plant.facts, 8, paths.words, FOCUS + j)
    return standby, slowness, recast(spoiling), recast(loads)


@inline
def is_down(paths: Any, plant: Any, j: int) -> Lanes:
    if plant is None:
        return load(paths.words, FAILED + j) > paths.rules.spares
    return load(paths.reals, SHORTFALL + j) > 0.0


@inline
def is_lane_down(paths: Any, plant: Any, lane: int) -> bool:
    if plant is None:
        return peek(paths.words, FAILED + lane) > paths.rules.spares
    return peek(paths.reals, SHORTFALL + lane) > 0


@inline
def frozen_units(paths: Any, plant: Any, j: int) -> Lanes:
    """Those that do not age because their block or the plant is down."""
    if plant is None:
        rules = paths.rules
        return where(load(paths.words, FAILED + j) > (rules.units if rules.age_when_down else rules.spares), -1, 0)
    return load(paths.words, FROZEN + j)


@outline
def _work_out(plant: Any, good: int, row: int) -> None:
    never_inline()
    frozen, cost_rate = 0, 0.0
    if not plant.nodes[0].next:
        set_all_up(plant.structure, plant.nodes, plant.block)
        plant.nodes[0].next = -1
    for number in range(plant.block.size):
        facts = plant.block[number]
        failed = ones(members_of(facts) & ~good)
        update_block(plant.structure, plant.nodes, number, facts, failed)
        if failed > facts.spares:
            frozen |= 0 if facts.ages_when_down else members_of(facts)
            cost_rate += facts.down_cost
    shortfall = shortfall_of(plant.structure, plant.nodes)
    poke(plant.memo, row + 1, recast(frozen if plant.nodes[plant.nodes.size - 1].up or plant.ages_when_down else -1))
    poke(plant.memo, row + 2, shortfall)
    poke(plant.memo, row + 3, cost_rate + plant.down_cost * (shortfall > 0))


@outline
def look_up_lanes(paths: Any, first: int, last: int) -> None:
    """``look_up`` one lane at a time, for states that may be new."""
    never_inline()
    memo = paths.plant.memo
    for lane in range(first, last):
        key = peek(paths.words, KEY + lane)
        row = shift_right(key, 64 - MEMO_BITS) << 2
        if recast(peek(memo, row)) != key:
            _work_out(paths.plant, peek(paths.words, GOOD + lane), row)
            poke(memo, row, recast(key))
        poke(paths.words, FROZEN + lane, recast(peek(memo, row + 1)))
        poke(paths.reals, SHORTFALL + lane, peek(memo, row + 2))
        poke(paths.reals, COST_RATE + lane, peek(memo, row + 3))


@inline
def move_key(paths: Any, j: int, block: Block, lost: Lanes, leaving: Lanes, mended: Lanes) -> None:
    """``lost`` is the larger of the block's failed units before and after the transition."""
    step = where((lost >= block.telling) & (lost <= block.spares + 1), block.step, 0)
    key = load(paths.words, KEY + j) + where(leaving, step, where(mended, 0 - step, 0))
    store(paths.words, KEY + j, key)
    store(paths.words, SCRATCH + j, (key >> (64 - MEMO_BITS)) << 2)


@inline
def look_up(reference: Any, paths: Any, plant: Any, j: int) -> None:
    key, frozen, shortfall, cost_rate = load_rows(plant.memo, 0, paths.words, SCRATCH + j)
    store(paths.words, FROZEN + j, frozen)
    store(paths.reals, SHORTFALL + j, shortfall)
    store(paths.reals, COST_RATE + j, cost_rate)
    if count(recast(key) != load(paths.words, KEY + j)):
        look_up_lanes(reference, j, j + WIDTH)
