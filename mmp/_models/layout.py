"""``Layout``: what a plant has besides its blocks, with numbers in place of names."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from mmp._caching import cached_property
from mmp._laws.law import Law
from mmp._models.maintenance import Costs, Overhaul, Stock
from mmp._models.networks import UP
from mmp._models.structure import Network, Structure, Trains

ENOUGH = 1 - 1e-12
"""The share of the demand that counts as meeting it, as in the kernels. So 0.1 + 0.7 meets 0.8 despite rounding."""


class Gate(NamedTuple):
    """A ``Structure`` whose ``parts`` are numbers of nodes: first the blocks, then earlier gates."""

    kind: str
    needed: int
    parts: tuple[int, ...]
    network: Network | None
    trains: Trains | None = None
    grace: Law | None = None

    @property
    def identity(self) -> Hashable:
        links = self.network and (self.network.ends, self.network.directed)
        return *self[:3], links or (self.trains and tuple(self.trains)) or (self.grace and self.grace._identity)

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


class Stop(NamedTuple):
    """An overhaul, the ascending numbers of the blocks that it renews, and whether it takes the whole plant down."""

    overhaul: Overhaul
    blocks: tuple[int, ...]
    is_whole: bool


def gates_of(structure: Structure, numbers: dict[str, int]) -> tuple[Gate, ...]:
    """Flatten a structure into gates, one for each distinct part. Raises ``KeyError`` for an unknown name."""
    nodes: dict[str | Structure, int] = dict(numbers.items())
    gates: list[Gate] = []

    def node_of(part: str | Structure) -> int:
        if isinstance(part, Structure) and part not in nodes:
            gates.append(
                Gate(
                    part._kind, part._needed, tuple(map(node_of, part._parts)), part._network, part._trains, part._grace
                )
            )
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
    stops: tuple[Stop, ...] = ()
    """The plant's overhauls, without those of the blocks."""

    @property
    def structure_identity(self) -> Hashable:
        return tuple(gate.identity for gate in self.gates)

    @property
    def graces(self) -> list[Law]:
        return [gate.grace for gate in self.gates if gate.grace]

    @cached_property
    def blocks_under(self) -> list[frozenset[int]]:
        """By node, the blocks that it is made of."""
        under = [frozenset([number]) for number in range(len(self.names))]
        for gate in self.gates:
            under.append(frozenset().union(*(under[part] for part in gate.parts)))
        return under

    @property
    def longest_ride(self) -> float:
        """For how long its graces surely keep it from falling short, whatever fails."""
        times = [0.0] * len(self.names)
        for gate in self.gates if self.graces and not self.demand else ():
            ride = gate.grace._support()[0] if gate.grace else 0.0
            times.append(ride + sorted(times[part] for part in gate.parts)[0 if gate.network else -gate.needed])
        return times[-1]

    @property
    def identity(self) -> Hashable:
        gates = self.structure_identity
        pools = tuple((*pool[1:4], pool.delay and pool.delay._identity) for pool in self.pools)
        whole = gates, pools, self.age_when_down, self.capacities, self.demand, self.costs and self.costs._identity
        shared = tuple(x.blocks for x in self.shelves), tuple((x.law._identity, x.blocks) for x in self.strikes)
        stops = tuple((x.overhaul._identity, x.blocks) for x in self.stops)
        return (*whole, *shared, stops) if stops else whole + shared if any(shared) else whole

    def output(self, good: Sequence[int], at_first: bool = False) -> float:
        """What the plant delivers, or 0 if it is down. The first listed trains run, and graces have run out unless it
        is ``at_first``.

        ``good`` has the number of good units in each block, and 0 for a block that is down.
        """
        outputs = [units and units * capacity for units, capacity in zip(good, self.capacities, strict=True)]
        for gate in self.gates:
            parts = [outputs[part] for part in gate.parts]
            running = [part for part in parts if part][: gate.trains.running] if gate.trains else parts
            total = math.inf if gate.network else min(parts) if gate.kind == "series" else sum(running)
            down = math.inf if gate.grace and at_first else 0.0
            outputs.append(total if gate.is_up([part > 0 for part in parts]) else down)
        return outputs[-1]

    def is_up(self, good: Sequence[int], at_first: bool = False) -> bool:
        output = self.output(good, at_first)
        return output > 0 and output >= ENOUGH * (self.demand or 0.0)
