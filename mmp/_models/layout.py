"""``Layout``: what a plant has besides its blocks, with numbers in place of names."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from mmp._laws.law import Law
from mmp._models.maintenance import Costs, Stock
from mmp._models.networks import UP
from mmp._models.structure import Network, Structure

ENOUGH = 1 - 1e-12
"""The share of the demand that counts as meeting it, as in the kernels. So 0.1 + 0.7 meets 0.8 despite rounding."""


class Gate(NamedTuple):
    """A series, parallel, k-of-n or network. ``parts`` are numbers of nodes: first the blocks, then earlier gates."""

    kind: str
    needed: int
    parts: tuple[int, ...]
    network: Network | None

    def is_up(self, parts: Sequence[bool]) -> bool:
        if self.network is None:
            return sum(parts) >= self.needed
        rows, row, _ = self.network.decisions
        while row > UP:
            row = rows[row][1 + parts[rows[row][0]]]
        return row == UP


class Pool(NamedTuple):
    """A pool of crews, and the numbers of the blocks that it serves."""

    name: str
    crews: int
    blocks: tuple[int, ...]
    listed: bool
    """Whether the order of ``blocks`` is their priority. Otherwise units are served in order of failure."""
    delay: Law | None


class Shelf(NamedTuple):
    """A stock, and the numbers of the blocks that draw on it."""

    name: str
    stock: Stock
    blocks: tuple[int, ...]


class Strike(NamedTuple):
    """A series of shocks: the law of the time between them, and the ascending numbers of the blocks that they fail."""

    law: Law
    blocks: tuple[int, ...]


def gates_of(structure: Structure, numbers: dict[str, int]) -> tuple[Gate, ...]:
    """Flatten a structure into gates, one for each distinct part. Raises ``KeyError`` for an unknown name."""
    nodes: dict[str | Structure, int] = dict(numbers.items())
    gates: list[Gate] = []

    def node_of(part: str | Structure) -> int:
        if isinstance(part, Structure) and part not in nodes:
            gates.append(Gate(part._kind, part._needed, tuple(map(node_of, part._parts)), part._network))
            nodes[part] = len(nodes)
        return nodes[part]

    node_of(structure)
    return tuple(gates)


@dataclass(frozen=True, eq=False)
class Layout:
    names: tuple[str, ...]
    gates: tuple[Gate, ...]
    """The last gate is the whole plant. A lone block needs none."""
    pools: tuple[Pool, ...]
    age_when_down: bool
    capacities: tuple[float, ...]
    """What one good unit of each block delivers. It is infinite where there is no limit."""
    demand: float | None = None
    costs: Costs | None = None
    shelves: tuple[Shelf, ...] = ()
    """The plant's stocks, without those of the blocks."""
    strikes: tuple[Strike, ...] = ()
    """The plant's shocks, without those of the blocks."""

    @property
    def structure_identity(self) -> Hashable:
        return tuple((*gate[:3], gate.network and (gate.network.ends, gate.network.directed)) for gate in self.gates)

    @property
    def identity(self) -> Hashable:
        gates = self.structure_identity
        pools = tuple((*pool[1:4], pool.delay and pool.delay._identity) for pool in self.pools)
        whole = gates, pools, self.age_when_down, self.capacities, self.demand, self.costs and self.costs._identity
        shared = tuple(x.blocks for x in self.shelves), tuple((x.law._identity, x.blocks) for x in self.strikes)
        return whole + shared if any(shared) else whole

    def output(self, good: Sequence[int]) -> float:
        """What the plant delivers, or 0 if it is down.

        ``good`` has the number of good units in each block, and 0 for a block that is down.
        """
        outputs = [units and units * capacity for units, capacity in zip(good, self.capacities, strict=True)]
        for gate in self.gates:
            parts = [outputs[part] for part in gate.parts]
            total = math.inf if gate.network else min(parts) if gate.kind == "series" else sum(parts)
            outputs.append(total if gate.is_up([part > 0 for part in parts]) else 0.0)
        return outputs[-1]

    def is_up(self, good: Sequence[int]) -> bool:
        output = self.output(good)
        return output > 0 and output >= ENOUGH * (self.demand or 0.0)
