"""What differs between a lone block and a plant: the block of each lane's transition, and the state of the whole.

A plant's state is looked up by a hash of its blocks' states, which a transition changes by one addition. Only a state
that is not in the memo is worked out from the structure.
"""

from typing import NamedTuple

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
    Paths,
    Plant,
    lowest_units,
    members_of,
    ones,
)

MEMO_BITS = 12
"""The memo has ``2**MEMO_BITS`` rows, or 128 kB. A plant mostly touches only the few for its common states."""
FACTS = np.dtype(
    [(name, "i8") for name in ["members", "pool", "spares", "running", "crews", "step", "telling", "column"]]
    + [("standby", "f8"), ("slowness", "f8"), ("spoiling", "i8"), ("loads", "i8"), ("unused", "i8", 4)]
)
"""What a transition needs to know of its block, padded to 16 entries.

- ``members``, ``pool``: the sets of its own units, and of all that share its crews.
- ``spares``, ``running``, ``standby``, ``spoiling``: as in ``scalar.rules.BLOCK_RULES``.
- ``crews``: the size of its pool of crews.
- ``step``, ``telling``: the hash gains ``step`` with each failure from number ``telling`` until the block is down.
- ``slowness``: one over a warm spare's speed.
- ``column``, ``loads``: its offsets in ``Rewards.by_block`` and in ``Maintenance.loads``.
"""


class Block(NamedTuple):
    """The first eight fields of ``FACTS``, for the block of each lane's transition."""

    members: Lanes
    pool: Lanes
    spares: Lanes
    running: Lanes
    crews: Lanes
    step: Lanes
    telling: Lanes
    column: Lanes


@inline
def block_of(paths: Paths, plant: Plant | None, j: int) -> Block:
    if plant is None:
        rules, everyone, none = paths.rules, spread(-1), spread(0)
        pool = spread(lowest_units(rules.units))
        return Block(everyone, pool, spread(rules.spares), spread(rules.running), spread(rules.crews), none, none, none)
    a, b, c, d = load_rows(plant.facts, 0, paths.words, FOCUS + j)
    e, f, g, h = load_rows(plant.facts, 4, paths.words, FOCUS + j)
    return Block(recast(a), recast(b), recast(c), recast(d), recast(e), recast(f), recast(g), recast(h))


@inline
def spares_of(paths: Paths, plant: Plant | None, j: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """The other four fields of ``FACTS``, from ``standby`` on. Only a warm spare has a speed other than 1 here."""
    if plant is None:
        speed = paths.rules.standby if paths.rules.warm else 1.0
        return spread(speed), spread(1 / speed), spread(paths.rules.spoiling), spread(0)
    standby, slowness, spoiling, loads = load_rows(plant.facts, 8, paths.words, FOCUS + j)
    return standby, slowness, recast(spoiling), recast(loads)


@inline
def is_down(paths: Paths, plant: Plant | None, j: int) -> Lanes:
    if plant is None:
        return load(paths.words, FAILED + j) > paths.rules.spares
    return load(paths.reals, SHORTFALL + j) > 0.0


@inline
def is_lane_down(paths: Paths, plant: Plant | None, lane: int) -> bool:
    if plant is None:
        return peek(paths.words, FAILED + lane) > paths.rules.spares
    return peek(paths.reals, SHORTFALL + lane) > 0


@inline
def frozen_units(paths: Paths, plant: Plant | None, j: int) -> Lanes:
    """The set of units that do not age because their block or the plant is down."""
    if plant is None:
        rules = paths.rules
        return where(load(paths.words, FAILED + j) > (rules.units if rules.age_when_down else rules.spares), -1, 0)
    return load(paths.words, FROZEN + j)


@outline
def _fill_memo_row(plant: Plant, good: int, row: int) -> None:
    """Work out from the structure the frozen units, shortfall and cost rate of a plant with these ``good`` units."""
    never_inline()
    frozen, cost_rate = 0, 0.0
    if not plant.nodes[0].next:
        set_all_up(plant.structure, plant.nodes, plant.block)
        plant.nodes[0].next = -1
    for number in range(plant.block.size):
        params = plant.block[number]
        failed = ones(members_of(params) & ~good)
        update_block(plant.structure, plant.nodes, number, params, failed)
        if failed > params.spares:
            frozen |= 0 if params.ages_when_down else members_of(params)
            cost_rate += params.down_cost
    shortfall = shortfall_of(plant.structure, plant.nodes)
    poke(plant.memo, row + 1, recast(frozen if plant.nodes[plant.nodes.size - 1].up or plant.ages_when_down else -1))
    poke(plant.memo, row + 2, shortfall)
    poke(plant.memo, row + 3, cost_rate + plant.down_cost * (shortfall > 0))


@outline
def look_up_lanes(paths: Paths, first: int, last: int) -> None:
    """Do what ``look_up`` does one lane at a time, and add to the memo any state that it lacks."""
    never_inline()
    memo = paths.plant.memo
    for lane in range(first, last):
        key = peek(paths.words, KEY + lane)
        row = shift_right(key, 64 - MEMO_BITS) << 2
        if recast(peek(memo, row)) != key:
            _fill_memo_row(paths.plant, peek(paths.words, GOOD + lane), row)
            poke(memo, row, recast(key))
        poke(paths.words, FROZEN + lane, recast(peek(memo, row + 1)))
        poke(paths.reals, SHORTFALL + lane, peek(memo, row + 2))
        poke(paths.reals, COST_RATE + lane, peek(memo, row + 3))


@inline
def move_key(paths: Paths, j: int, block: Block, lost: Lanes, leaving: Lanes, repaired: Lanes) -> None:
    """Update the hash for a transition. ``lost`` is the larger of the block's numbers of units out before and after."""
    step = where((lost >= block.telling) & (lost <= block.spares + 1), block.step, 0)
    key = load(paths.words, KEY + j) + where(leaving, step, where(repaired, 0 - step, 0))
    store(paths.words, KEY + j, key)
    store(paths.words, SCRATCH + j, (key >> (64 - MEMO_BITS)) << 2)


@inline
def look_up(reference: Paths, paths: Paths, plant: Plant, j: int) -> None:
    """Set ``FROZEN``, ``SHORTFALL`` and ``COST_RATE`` from the memo, at the rows that ``move_key`` has found."""
    key, frozen, shortfall, cost_rate = load_rows(plant.memo, 0, paths.words, SCRATCH + j)
    store(paths.words, FROZEN + j, frozen)
    store(paths.reals, SHORTFALL + j, shortfall)
    store(paths.reals, COST_RATE + j, cost_rate)
    if count(recast(key) != load(paths.words, KEY + j)):
        look_up_lanes(reference, j, j + WIDTH)
