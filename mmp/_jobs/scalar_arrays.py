"""A plant as the scalar kernel's arrays."""

import math
from collections.abc import Iterable
from functools import lru_cache
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from mmp._laws.ageing import pack_ages
from mmp._laws.law import Law
from mmp._laws.tables import common_tick, pack
from mmp._models.equilibrium import aged_units, keeps_calendars_in_step, phased_shocks, phased_units, time_out
from mmp._models.layout import Layout
from mmp._models.maintenance import Costs
from mmp._models.plant_spec import PlantSpec
from mmp._models.regime import Regime, dates_of
from mmp_kernels.sampling.draws import Tables
from mmp_kernels.sampling.equilibrium import AGED_UNIT, STRATA, Equilibrium
from mmp_kernels.scalar import marks
from mmp_kernels.scalar.rules import (
    BLOCK_RULES,
    GRACE,
    HELD,
    IN_REPAIR,
    MEMORY_RULES,
    OVERHAUL_RULES,
    PLAIN,
    RUNNING,
    SHOCK_RULES,
    STOCK_RULES,
    TRAINS,
    UNIT_RULES,
    WAITING,
    Calendar,
    Rules,
)
from mmp_kernels.scalar.structure import GATE, Structure

NEW, RESTORED, ANY_PHASE, ANY_AGE = range(4)
"""Ways to start: as the model says; with all spares just failed; at a random time of the calendars and shocks; or
besides that, with ages from the long run."""
_LONGEST_PERIOD = 2**12
"""In gaps. Calendars that take longer to repeat together count as never doing so."""
_SHORTEST_GAP = 1e-100
"""So that a time over a gap cannot overflow."""
_TAILS = 0.5 ** np.arange(1, STRATA + 1)
"""The probability of each stratum of ``Equilibrium``, which is also the probability beyond its longest life."""
_ALL_NEW = Equilibrium(np.zeros(0, AGED_UNIT), np.zeros((0, STRATA, 2)))


class Packed(NamedTuple):
    rules: Rules
    tables: Tables

    def new_marks(self) -> marks.Marks:
        return marks.empty_marks(self.rules)


def threshold(chance: float) -> int:
    """Half a random word is at most this with that chance."""
    return min(int(chance * 2**63), 2**63 - 1) if chance else -1


def law_rows(spec: PlantSpec) -> dict[Law | None, int]:
    return {None: -1} | {law: row for row, law in reversed(list(enumerate(spec.laws)))}


def first_roles(spec: PlantSpec, start: int) -> list[int]:
    """Each unit's role at the start, with ``RUNNING`` for all good ones. Repairs under way get their crews first."""
    if start == RESTORED:
        block = spec.block
        busy = min(block.spares, block.crews)
        return [RUNNING] * block.required + [IN_REPAIR] * busy + [WAITING] * (block.spares - busy)
    roles = [RUNNING] * (spec.states - 1)
    firsts = [0, *accumulate(block.units for block in spec.blocks)]
    for pool in spec.layout.pools if spec.maintained else ():
        numbers = pool.blocks if pool.listed else sorted(pool.blocks)
        regimes = {firsts[b] + u: regime for b in numbers for u, (_, _, regime) in enumerate(spec.blocks[b].each_unit)}
        line = sorted(
            (unit for unit, regime in regimes.items() if regime.failed), key=lambda unit: not regimes[unit].age
        )
        for place, unit in enumerate(unit for unit in line if regimes[unit].repaired):
            roles[unit] = IN_REPAIR if place < pool.crews else WAITING
        for unit in line:
            roles[unit] = roles[unit] or HELD
    return roles


def calendar_of(spec: PlantSpec, start: int) -> Calendar:
    if not spec.calendars:
        return Calendar(0.0, 0.0, 0.0)
    firsts, gaps = spec.clock.read(np.array(spec.calendars)).T
    gaps = np.unique(gaps.clip(_SHORTEST_GAP))
    period = most = _LONGEST_PERIOD * float(gaps[-1])
    if tick := common_tick(gaps):
        ticks = [round(gap / tick) for gap in gaps]
        period = float(gaps[-1]) * min(math.lcm(*ticks) // ticks[-1], _LONGEST_PERIOD)
    random = start >= ANY_PHASE and not keeps_calendars_in_step(spec)
    return Calendar(float(firsts.max()), period if period < most else math.inf, period * random)


@lru_cache(maxsize=8)
def equilibrium_of(spec: PlantSpec, start: int) -> Equilibrium:
    shocks = phased_shocks(spec) if start >= ANY_PHASE else []
    if start != ANY_AGE and not shocks:
        return _ALL_NEW
    rows, unit, firsts = law_rows(spec), spec.clock.unit, [0, *accumulate(block.units for block in spec.blocks)]
    kinds: dict[tuple[Law | None, float, float], int] = {}
    units = []
    for timer in shocks:
        law = spec.strikes[timer].law
        units.append((math.inf, 0.0, -1 - timer, rows[law], kinds.setdefault((law, math.inf, 0.0), len(kinds))))
    for pool in spec.layout.pools * (start == ANY_AGE):
        for number in pool.blocks:
            block = spec.blocks[number]
            for own in aged_units(block):
                life, repair, regime = block.each_unit[own]
                # A cold spare takes the place at once, and so does a new unit after a replacement.
                out = time_out(repair, regime, pool) * (block.hot or not block.spares)
                out *= float(life.cdf(regime.age_limit)) if regime.replacement else 1.0
                row = kinds.setdefault((life, regime.age_limit, out), len(kinds))
                units.append((regime.age_limit / unit, out / unit, firsts[number] + own, rows[life], row))
            for own in phased_units(block):
                limit = block.each_unit[own][2].age_limit
                units.append(
                    (limit / unit, 0.0, firsts[number] + own, -1, kinds.setdefault((None, limit, 0.0), len(kinds)))
                )
    longest = np.array(
        [np.minimum(life.isf(_TAILS) if life else _TAILS + limit, limit) + out for life, limit, out in kinds]
    ).reshape(-1, STRATA)
    cumulative = np.cumsum(longest * _TAILS, axis=1)
    return Equilibrium(np.array(units, AGED_UNIT), np.stack([cumulative / cumulative[:, -1:], longest / unit], axis=2))


def structure_of(layout: Layout) -> Structure:
    blocks = len(layout.names)
    parents: list[list[int]] = [[] for _ in range(blocks + len(layout.gates))]
    for node, gate in enumerate(layout.gates, blocks):
        for part in gate.parts:
            parents[part].append(node)
    links: list[int] = []
    gates, choices = [], [np.zeros((2, 3), np.int64)]
    for node, own in enumerate([None] * blocks + list(layout.gates)):
        parts, root = own.parts if own else (), 0
        if own and own.network:
            rows, shift = np.array(own.network.decisions.rows[2:]), sum(map(len, choices)) - 2
            choices.append(np.column_stack([np.take(parts, rows[:, 0]), rows[:, 1:] + shift * (rows[:, 1:] > 1)]))
            root = own.network.decisions.root + shift
        edges = accumulate([len(links), len(parts), len(parents[node])])
        gates.append((own.needed if own else 0, root, bool(own and own.kind != "series"), *edges))
        links += [*parts, *parents[node]]
    return Structure(np.array(gates, GATE), np.array(links, np.int64), np.concatenate(choices), layout.demand or 0.0)


def _unit_rules(spec: PlantSpec, start: int, rows: dict[Law | None, int]) -> tuple[np.ndarray, list[tuple[Law, float]]]:
    """A record of ``UNIT_RULES`` for each unit, and the laws that are drawn from given an age."""
    aged: dict[tuple[Law, float], int] = {}
    delays = {number: rows[pool.delay] for pool in spec.layout.pools for number in pool.blocks}

    def facts(number: int, life: Law, repair: Law, regime: Regime) -> tuple[float, ...]:
        dates = [*(regime.replacements or (math.inf, math.inf)), *(regime.inspections or (0.0, 1.0))]
        dates += regime.full_tests or (math.inf, 1.0)
        limit, age, *dates = spec.clock.read(np.array([regime.age_limit, regime.age, *dates])).tolist()
        dates[1::2] = (max(gap, _SHORTEST_GAP) for gap in dates[1::2])
        costs = regime.costs or Costs()
        with_age = regime.q or regime.endless or (regime.age and not regime.failed)
        return (
            *(limit, *dates, regime.q, age, costs.repair, costs.replacement),
            *(number, rows[life], rows[repair] if regime.repaired else -1, rows[regime.duration], delays[number]),
            *(threshold(regime.hidden), threshold(regime.uncovered), regime.renewals is not None),
            *(regime.imperfect.kind if regime.imperfect else 0, RUNNING),
            aged.setdefault((life, regime.endless), len(aged)) if with_age else -1,
            aged.setdefault((repair, 0.0), len(aged)) if regime.failed and regime.age else -1,
            regime.endless > 0,
            threshold(life._chance_of_zero()),
        )

    units = []
    for number, block in enumerate(spec.blocks):
        known = {kind: facts(number, *kind) for kind in block.kinds}
        units += [known[kind] for kind in block.each_unit] if len(known) > 1 else [*known.values()] * block.units
    records = np.array(units, UNIT_RULES)
    records["start"] = first_roles(spec, start)
    return records, list(aged)


def _block_rules(spec: PlantSpec, rows: dict[Law | None, int]) -> np.ndarray:
    blocks, layout = spec.blocks, spec.layout
    rules = np.zeros(len(blocks), BLOCK_RULES)
    rules["units"] = [block.units for block in blocks]
    rules["first"] = np.cumsum(rules["units"]) - rules["units"]
    rules["standby"] = [block.speed for block in blocks]
    rules["capacity"] = layout.capacities
    rules["down_cost"] = [block.down_cost * spec.clock.unit for block in blocks]
    rules["spares"] = [block.spares for block in blocks]
    rules["running"] = [block.units if block.roleless else block.required for block in blocks]
    rules["ages_when_down"] = [block.age_when_down for block in blocks]
    rules["switch_failure"] = [block.switch_failure for block in blocks]
    rules["spoiling"] = [threshold(block.switch_failure) for block in blocks]
    rules["switchover"] = [rows[block.switchover] for block in blocks]
    rules["stock"] = -1
    for number, shelf in enumerate(spec.shelves):
        rules["stock"][list(shelf.blocks)] = number
    for number, pool in enumerate(layout.pools):
        rules["pool"][list(pool.blocks)] = number
        rules["rank"][list(pool.blocks)] = np.arange(len(pool.blocks)) * pool.listed
    return rules


def parts_on_order(spec: PlantSpec) -> list[int]:
    """For each stock, the most parts that can be on order at once."""
    return [
        (shelf.stock.size + sum(spec.blocks[number].units for number in shelf.blocks)) * bool(shelf.stock.lead_time)
        for shelf in spec.shelves
    ]


def _stock_rules(spec: PlantSpec, rows: dict[Law | None, int]) -> np.ndarray:
    timers = pairwise([0, *accumulate(parts_on_order(spec))])
    pairs = zip(spec.shelves, timers, strict=True)
    return np.array([(x.stock.size, rows[x.stock.lead_time], *own, x.blocks[0]) for x, own in pairs], STOCK_RULES)


def _listed(lists: list[int], numbers: Iterable[int]) -> tuple[int, int]:
    """Add numbers to what becomes ``Rules.struck``, and return their range."""
    first = len(lists)
    lists.extend(numbers)
    return first, len(lists)


def _overhaul_rules(spec: PlantSpec, rows: dict[Law | None, int], lists: list[int]) -> np.ndarray:
    records = []
    for own, blocks, is_whole in spec.stops:
        first, gap = spec.clock.read(np.array(dates_of(own) or (math.inf, math.inf)))
        facts = rows[own.duration], own.failed or spec.states, is_whole, *_listed(lists, blocks)
        records.append((first, max(gap, _SHORTEST_GAP), own.cost, *facts))
    return np.array(records, OVERHAUL_RULES)


def _memory_rules(spec: PlantSpec, rows: dict[Law | None, int], lists: list[int]) -> np.ndarray:
    layout = spec.layout
    if not (spec.stops or any(gate.trains or gate.grace for gate in layout.gates)):
        return np.zeros(0, MEMORY_RULES)
    watchers: list[list[int]] = [[] for _ in spec.blocks]
    for number, stop in enumerate(spec.stops):
        for block in stop.blocks if stop.overhaul.failed else ():
            watchers[block].append(number)
    records = [(PLAIN, 0, False, -1, -1, *_listed(lists, own)) for own in watchers]
    parts = {part for gate in layout.gates if gate.trains for part in gate.parts}
    for node, gate in enumerate(layout.gates, len(spec.blocks)):
        kind, blocks = TRAINS if gate.trains else GRACE if gate.grace else PLAIN, layout.blocks_under[node]
        own = _listed(lists, sorted(blocks) if node in parts else ())
        records.append((kind, *(gate.trains or (0, False)), rows[gate.grace], -1, *own))
    return np.array(records, MEMORY_RULES)


@lru_cache(maxsize=8)
def rules_of(spec: PlantSpec, start: int = NEW, shocks: bool = True) -> Rules:
    """The model as the scalar kernel reads it. The random key is still 0: ``pack_plant`` sets it."""
    rows, layout = law_rows(spec), spec.layout
    units, aged = _unit_rules(spec, start, rows)
    blocks, stocks, lists = _block_rules(spec, rows), _stock_rules(spec, rows), list(range(len(spec.blocks)))
    strikes = np.array([(rows[law], *_listed(lists, own)) for law, own in spec.strikes * shocks], SHOCK_RULES)
    overhauls, memory = _overhaul_rules(spec, rows, lists), _memory_rules(spec, rows, lists)
    is_replaced, switches, rides = units["replacement_gap"] < math.inf, blocks["switchover"] >= 0, memory["law"] >= 0
    each, parts = np.ones(overhauls.size, int), stocks["last"] - stocks["first"]
    counts = strikes["law"] >= 0, 2 * each, is_replaced, switches, rides, parts, each
    owners = [np.repeat(np.arange(count.size), count) for count in counts]
    calendars_at, replacements_at, switches_at, graces_at, parts_at, ends_at, timers = accumulate(map(len, owners))
    blocks["switch_timer"] = switches_at + np.cumsum(switches) - switches
    memory["timer"] = graces_at + np.cumsum(rides) - rides
    alone = len(spec.blocks) == 1 and not memory.size
    stopping = any(not block.age_when_down and block.required > 1 for block in spec.blocks) and not alone
    return Rules(
        unit=units,
        block=blocks,
        stock=stocks,
        shock=strikes,
        overhaul=overhauls,
        memory=memory,
        struck=np.array(lists, np.int64),
        crews=np.array([pool.crews for pool in layout.pools], np.int64),
        loads=np.array([block.speed_with(failed) for block in spec.blocks for failed in range(block.units + 1)]),
        timers=np.concatenate(owners),
        calendars_at=calendars_at,
        replacements_at=replacements_at,
        switches_at=switches_at,
        graces_at=graces_at,
        parts_at=parts_at,
        ends_at=ends_at,
        structure=structure_of(layout),
        ages=pack_ages(aged, spec.clock),
        equilibrium=equilibrium_of(spec, start),
        calendar=calendar_of(spec, start),
        down_cost=layout.costs.downtime * spec.clock.unit if layout.costs else 0.0,
        ages_when_down=layout.age_when_down and (not alone or spec.block.age_when_down),
        units=units.size,
        alone=alone,
        seldom=bool(
            spec.maintained or timers or memory.size or stopping or (blocks["running"] < blocks["units"]).any()
        ),
        maintained=spec.maintained,
        key=0,
    )


@lru_cache(maxsize=8)
def tables_of(spec: PlantSpec) -> Tables:
    return pack(spec.laws, spec.clock)


def pack_plant(spec: PlantSpec, key: int, start: int = NEW, shocks: bool = True) -> Packed:
    return Packed(rules_of(spec, start, shocks)._replace(key=key), tables_of(spec))
