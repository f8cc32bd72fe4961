"""The tables that the vector kernel needs for a plant, and for maintenance. They derive from the scalar kernel's."""

import numpy as np

from mmp._models.plant_spec import PlantSpec
from mmp_kernels.sampling.ages import ENDLESS
from mmp_kernels.sampling.streams import wrapped
from mmp_kernels.scalar.rules import Rules
from mmp_kernels.scalar.structure import NODE
from mmp_kernels.tally import BLOCK_COLUMNS, GROUPS
from mmp_kernels.tools.lanes import aligned
from mmp_kernels.vector import maintenance, plants, state

_NONE = np.empty(0)


def set_of(chosen: np.ndarray) -> int:
    """Units as a word, from a flag for each."""
    return wrapped(int.from_bytes(np.packbits(chosen, bitorder="little").tobytes(), "little"))


def _steps(levels: list[int]) -> list[int]:
    """The place values of the blocks' states in the key. If they fit the memo, no two states share a row."""
    if np.log2(levels).sum() <= plants.MEMO_BITS:
        return [wrapped(int(step) << (64 - plants.MEMO_BITS)) for step in np.cumprod([1, *levels[:-1]])]
    return np.random.default_rng(0).integers(-(2**63), 2**63, len(levels)).tolist()


def plant_of(rules: Rules) -> state.Plant:
    """A plant's tables for the vector kernel. The memo is left empty, since each chunk gets its own."""
    blocks, of_unit = rules.block, rules.unit["block"]
    pools, warm = blocks["pool"][of_unit], (blocks["standby"] > 0) & (blocks["standby"] < 1)
    own = np.zeros(blocks.size, plants.FACTS)
    own["members"] = [set_of(of_unit == number) for number in range(blocks.size)]
    own["pool"] = [set_of(pools == pool) for pool in blocks["pool"]]
    own["spares"], own["running"], own["spoiling"] = blocks["spares"], blocks["running"], blocks["spoiling"]
    own["crews"] = rules.crews[blocks["pool"]]
    own["telling"] = np.where(blocks["capacity"] < np.inf, 1, blocks["spares"] + 1)
    own["step"] = _steps((blocks["spares"] + 3 - own["telling"]).tolist())
    own["column"] = np.arange(blocks.size) * GROUPS * BLOCK_COLUMNS
    own["standby"] = np.where(warm, blocks["standby"], 1)
    own["slowness"] = 1 / own["standby"]
    own["loads"] = blocks["first"] + np.arange(blocks.size)
    facts = aligned(16 * (rules.units + 1))
    facts.view(plants.FACTS)[:-1] = own[of_unit]
    return state.Plant(
        facts=facts,
        memo=_NONE,
        nodes=np.zeros(rules.structure.gates.size, NODE),
        structure=rules.structure,
        block=blocks,
        unit=rules.unit,
        ranks=state.FIRST_TICKET + (np.append(blocks["rank"][of_unit], 0) << state.RANK_BIT),
        travelling=set_of(rules.unit["delay"] >= 0),
        down_cost=rules.down_cost,
        ages_when_down=rules.ages_when_down,
    )


def first_key(spec: PlantSpec, plant: state.Plant) -> int:
    """The memo's key for the state at the start. It is odd, since an empty row of the memo has the key 0."""
    facts = plant.facts.view(plants.FACTS)[plant.block["first"]]
    levels = (np.minimum(spec.failed_at_first, facts["spares"] + 1) - facts["telling"] + 1).clip(0)
    return wrapped(1 + sum(int(level) * int(step) for level, step in zip(levels, facts["step"], strict=True)))


def maintenance_of(spec: PlantSpec, rules: Rules, calendars: np.ndarray, slack: float) -> state.Maintenance:
    """The tables of maintenance. Those by lane are left empty, since each chunk gets its own."""
    units = rules.unit
    facts = np.zeros(rules.units + 1, maintenance.FACTS)
    for name in ("age_limit", "repair_cost", "replacement_cost", "first_inspection"):
        facts[name][:-1] = units[name]
    facts["first_full"][:-1] = units["first_full"].clip(max=ENDLESS)
    for name in ("hiding", "uncovered"):
        facts[name][:-1] = units[name].copy().view(float)
    for test in ("inspection", "full"):
        facts[f"{test}_gap"][:-1], facts[f"{test}_frequency"][:-1] = units[f"{test}_gap"], 1 / units[f"{test}_gap"]
    loads = np.zeros(rules.loads.size, maintenance.LOADS)
    loads["slowness"] = 1 / rules.loads
    loads["after_failure"], loads["after_repair"] = (np.roll(rules.loads, way) / rules.loads for way in (1, -1))
    return state.Maintenance(
        facts=facts.view(float),
        loads=loads.view(float) if (rules.loads != 1).any() else _NONE,
        speeds=rules.loads,
        block=rules.block,
        unit=units,
        stock=rules.stock,
        ages=rules.ages,
        calendar=rules.calendar,
        calendars=calendars,
        lives=np.empty((0, 0, 0)),
        levels=_NONE,
        by_stock=_NONE,
        instant=set_of(units["duration"] < 0),
        unrepaired=set_of(units["repair"] < 0),
        renewed=set_of(units["renewed"] > 0),
        hidden=set_of(units["hiding"] >= 0),
        tested_twice=set_of((units["uncovered"] >= 0) | (units["first_full"] < np.inf)),
        aged=set_of((units["q"] > 0) | (units["endless"] > 0)),
        stocked=set_of(rules.block["stock"][units["block"]] >= 0),
        alike=len({row.tobytes() for row in facts[:-1]}) == 1,
        tossing=any(0 < own.hidden < 1 or own.uncovered for own in spec.regimes),
        slack=slack,
        down_cost=float(rules.block["down_cost"][0]),
    )
