"""How long trains take to forget which parts ran first, and how old the idle ones were. It errs on the long side."""

import math
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from mmp._laws.settling import SPANS
from mmp._models.block import Block
from mmp._models.layout import Gate, Layout, Shelf, Stop, Strike


class _Rough(NamedTuple):
    """Low guesses at how often a node goes down while it runs, and at its share of the time down."""

    rate: float
    down: float


def _of_block(block: Block) -> _Rough:
    use = max(math.inf if x.everlasting else x.use_between_failures(life) or math.inf for life, _, x in block.kinds)
    out = min(repair.mean() + regime.mean_wait(use) for _, repair, regime in block.kinds)
    rate = block.required / use * math.prod(min(block.required * out / use / n, 1) for n in range(1, block.spares + 1))
    rate = (rate if use < math.inf else 0.0) + sum(1 / law.mean() for law in block.shocks)
    rate += sum(1 / overhaul.every for overhaul in block.overhauls if overhaul.every and overhaul.duration.mean())
    return _Rough(rate, min(rate * out / (block.spares + 1), 1.0) if rate else 0.0)


def _of_gate(gate: Gate, parts: list[_Rough]) -> _Rough:
    if gate.grace:
        (rate, down), shares = parts[0], 0.5 ** np.arange(1, 30)
        lasts = float((shares * np.exp(-gate.grace.ppf(shares) * rate / down)).max()) if down else 0.0
        return _Rough(rate * lasts, down * lasts)
    if gate.needed == len(parts):
        return _Rough(sum(x.rate for x in parts), min(sum(x.down for x in parts), 1.0))
    first, *others = sorted(parts, key=lambda x: -x.down)[: len(parts) - max(gate.needed, 1) + 1]
    chance = math.prod(x.down for x in others)
    return _Rough(first.rate * chance, first.down * chance)


def _kinds(layout: Layout, blocks: Sequence[Block]) -> list[int]:
    """By node, a number that is the same for those which could swap places unnoticed."""
    shared: list[list[Hashable]] = [[] for _ in blocks]
    for number, pool in enumerate(layout.pools):
        for place, block in enumerate(pool.blocks):
            shared[block].append((number if len(pool.blocks) > 1 else pool.delay, place * pool.listed))
    groups: list[Shelf | Strike | Stop] = [*layout.shelves, *layout.strikes, *layout.stops]
    for number, group in enumerate(groups):
        for block in group.blocks:
            shared[block].append(number)
    known: dict[Hashable, int] = {}
    facts = zip(blocks, layout.capacities, shared, strict=True)
    kinds = [known.setdefault((x.identity, size, *own), len(known)) for x, size, own in facts]
    for gate in layout.gates:
        kinds.append(known.setdefault(gate._replace(parts=tuple(kinds[x] for x in gate.parts)).identity, len(known)))
    return kinds


def _ages(block: Block) -> bool:
    """Whether its units keep their ages while they are idle, and those matter."""
    return any(not (life._rate() or regime.replacements or regime.turnarounds) for life, _, regime in block.kinds)


def time_to_rotate(layout: Layout, blocks: Sequence[Block], memories: Sequence[float]) -> float:
    """``memories`` are the times in which the blocks would forget their starts if they always ran."""
    if not any(gate.trains for gate in layout.gates):
        return 0.0
    rough, kinds = [_of_block(block) for block in blocks], _kinds(layout, blocks)
    times = [memory * _ages(block) for block, memory in zip(blocks, memories, strict=True)]
    for gate in layout.gates:
        parts, own = [rough[part] for part in gate.parts], [times[part] for part in gate.parts]
        rough.append(_of_gate(gate, parts))
        if gate.trains and (running := gate.trains.running) < len(parts):
            if gate.trains.fail_back:  # a part runs while enough of those before it are down
                downs = [sorted(x.down for x in parts[:place])[running - 1 :] for place in range(len(parts))]
                own = [time / share for time, x in zip(own, downs, strict=True) if (share := math.prod(x))]
            else:
                # A part runs until it goes down. Those further down the list start only if the others are down.
                stays = [1 / x.rate for x in parts if x.rate]
                matters = any(own) or len({kinds[part] for part in gate.parts}) > 1
                depth = math.prod(sorted(x.down or 1.0 for x in parts)[: len(parts) - running - 1])
                own = [(max(own) * len(parts) + SPANS * sum(stays)) / depth * matters]
        times.append(max(own))
    return times[-1]
