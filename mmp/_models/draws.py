"""About how often a plant draws from each of its laws, and what a very long draw does to it."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

from mmp._laws.law import Law
from mmp._laws.tails import excess_over
from mmp._models.block import Block
from mmp._models.layout import Gate, Layout, Pool, Stop
from mmp._models.plant_spec import PlantSpec


@dataclass(frozen=True)
class Draws:
    """The draws from one law, for one purpose."""

    law: Law
    is_outage: bool
    """Whether a unit is out, or a part is missing, while one lasts. Otherwise it puts a failure off, as a life does."""
    decides: bool
    """Whether one that lasts long enough keeps the whole plant down if it is an outage, and otherwise up."""
    rate: float
    users: float
    """How many may be under way at once."""
    limit: float = math.inf
    """The time after which a replacement ends one."""
    at_first: int = 0
    """How many are under way at time 0, besides those that ``rate`` counts."""
    together: float = 1
    """The most that can have a part in one failure of the plant."""


def _deciding_blocks(layout: Layout, passes_on: Callable[[Gate], bool]) -> set[int]:
    """The nodes from which a chain of gates that each ``passes_on`` their state leads to the whole plant."""
    nodes = {len(layout.names) + len(layout.gates) - 1}
    for node, gate in reversed(list(enumerate(layout.gates, len(layout.names)))):
        if node in nodes and gate.network is None and passes_on(gate):
            nodes.update(gate.parts)
    return nodes


def _largest_cut(spec: PlantSpec) -> int:
    """An upper bound on the units in a minimal cut."""
    sizes = [block.spares + 1 for block in spec.blocks]
    for gate in spec.layout.gates:
        parts = sorted(sizes[part] for part in gate.parts)
        sizes.append(sum(parts if gate.network else parts[gate.needed - 1 :]))
    return sizes[-1]


def _draws_of_block(
    block: Block, pool: Pool, stops: bool, keeps_up: bool, wanted: Callable[[Law], bool]
) -> Iterator[Draws]:
    """``stops`` and ``keeps_up`` tell whether the plant is down whenever the block is, and up whenever it is."""
    out_stops = stops and not block.spares
    job_stops = out_stops or (pool.crews == 1 and (stops or len(pool.blocks) > 1))
    shocks, ageing = sum(1 / law.mean() for law in block.shocks), block.ageing / block.units
    for kind in block.kinds:
        life, repair, regime = kind
        count, limit = block.each_unit.count(kind) if len(block.kinds) > 1 else block.units, regime.longest_use
        use = math.inf if regime.everlasting else regime.use_between_failures(life) or math.inf
        failures = count / (1 / (ageing / use + shocks or 1e-300) + repair.mean())
        replacements = count / limit
        outages, parts = replacements if regime.duration else 0.0, block.stock.size if block.stock else 0
        if wanted(life):
            gap = life.mean() - float(excess_over(life, limit)) + repair.mean()
            yield Draws(life, False, keeps_up and block.required == 1, count * ageing / gap, count * ageing, limit)
        others = (
            (repair, True, job_stops, failures, count),
            (regime.duration, True, job_stops, outages, count),
            (pool.delay, True, job_stops, failures + outages, count),
            (block.lead_time, True, out_stops and not parts, failures + replacements, count + parts),
            (block.switchover, False, keeps_up, failures, 1),
        )
        for law, is_outage, decides, rate, users in others:
            if law and wanted(law):
                yield Draws(law, is_outage, decides, rate, users, at_first=count if regime.failed else 0)


def _rate_of(spec: PlantSpec, stop: Stop) -> float:
    """About how often an overhaul begins."""
    overhaul, blocks = stop.overhaul, [spec.blocks[number] for number in stop.blocks]
    rate = 1 / overhaul.every if overhaul.every else 0.0
    if overhaul.failed:
        pace = sum(block.failure_pace for block in blocks)
        out = max(law.mean() + regime.mean_wait() for block in blocks for _, law, regime in block.kinds)
        rate += pace / overhaul.failed * min(pace * out, 1) ** (overhaul.failed - 1)
    return rate


@lru_cache(maxsize=8)
def draws_of(spec: PlantSpec, wanted: Callable[[Law], bool]) -> list[Draws]:
    """The draws from the ``wanted`` laws. Those of units that use one law in the same way are counted together."""
    layout, pooled = spec.layout, dict[object, Draws]()
    stopping = _deciding_blocks(layout, lambda gate: gate.needed == len(gate.parts))
    keeping_up = _deciding_blocks(layout, lambda gate: gate.needed == 1)
    found = [Draws(law, False, False, 1 / law.mean(), 1) for law, _ in spec.strikes if wanted(law)]
    for stop in (stop for stop in spec.stops if wanted(stop.overhaul.duration)):
        found.append(
            Draws(stop.overhaul.duration, True, stop.is_whole or stop.blocks[0] in stopping, _rate_of(spec, stop), 1)
        )
    for pool in layout.pools:
        for number in pool.blocks:
            found += _draws_of_block(spec.blocks[number], pool, number in stopping, number in keeping_up, wanted)
    for new in found:
        if old := pooled.get(key := (new.law, new.is_outage, new.decides, new.limit)):
            new = replace(
                new, rate=old.rate + new.rate, users=old.users + new.users, at_first=old.at_first + new.at_first
            )
        pooled[key] = new
    deepest = _largest_cut(spec) + max((shelf.stock.size for shelf in spec.shelves), default=0)
    return [replace(draws, together=min(math.ceil(draws.users), deepest)) for draws in pooled.values()]
