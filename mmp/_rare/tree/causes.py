"""What the event tree is told of a plant's structure: which blocks may fail together, and which play the same part."""

from collections import Counter
from collections.abc import Hashable

import numpy as np
from scipy.sparse import coo_array, csgraph

from mmp._models.layout import Layout
from mmp._models.plant_spec import PlantSpec
from mmp_kernels.rare.tree.state import CAUSE
from mmp_kernels.scalar.rules import Rules


class Labels(dict[Hashable, int]):
    """A random word for each description, which is the same in every process."""

    def __init__(self) -> None:
        self._rng = np.random.default_rng(0)

    def __missing__(self, description: Hashable) -> int:
        return self.setdefault(description, int(self._rng.integers(2**62)))


def groups_of(layout: Layout) -> np.ndarray:
    """By block: the part of the plant that it lies in, among those that are in series."""
    blocks, nodes = len(layout.names), len(layout.names) + len(layout.gates)
    in_series, links = {nodes - 1}, [(0, 0)]
    for node, gate in reversed(list(enumerate(layout.gates, blocks))):
        if gate.kind == "series" and node in in_series:
            in_series.update(gate.parts)
        else:
            links += [(node, part) for part in gate.parts]
    links += [(stop.blocks[0], block) for stop in layout.stops if stop.overhaul.failed for block in stop.blocks]
    graph = coo_array((np.ones(len(links)), np.transpose(links)), (nodes, nodes))
    return np.unique(csgraph.connected_components(graph, directed=False)[1][:blocks], return_inverse=True)[1]


def _parts_played(spec: PlantSpec, labels: Labels) -> list[int]:
    """By block: a label that is the same for equal blocks in equal places."""
    layout, blocks = spec.layout, len(spec.blocks)
    nodes = [labels[block.identity, size] for block, size in zip(spec.blocks, layout.capacities, strict=True)]
    for gate in layout.gates:
        nodes.append(labels[gate.kind, gate.needed, *sorted(nodes[part] for part in gate.parts)])
    for node, gate in reversed(list(enumerate(layout.gates, blocks))):
        for place, part in enumerate(gate.parts):
            nodes[part] = labels[nodes[part], nodes[node], place if gate.network else None]
    return nodes[:blocks]


def causes_of(spec: PlantSpec, rules: Rules, group_of: np.ndarray, labels: Labels) -> np.ndarray:
    """The records of ``state.CAUSE``. Like units get less attention each than units that differ."""
    rows, unit = [], spec.clock.unit
    for group, block, part in zip(group_of, spec.blocks, _parts_played(spec, labels), strict=True):
        counts = Counter(block.each_unit)
        rows += [(x[0].mean() / unit, counts[x] ** -0.5, 0, group, labels[part, x], 0) for x in block.each_unit]
    for number, (law, blocks) in enumerate(spec.strikes[: rules.shock.size]):
        rows.append((law.mean() / unit, 1.0, 0, group_of[blocks[0]], labels["shock", number], 0))
    causes = np.array(rows, CAUSE)
    causes["law"] = np.append(rules.unit["life"], rules.shock["law"])
    return causes


def harm_of(spec: PlantSpec, units: list[int]) -> float:
    """A high guess at the chance that the plant is down while ``units``, given by their blocks, are out. Each further
    unit that must be out is taken to be so as often as the one in their group that is out most."""
    failed, groups = [0] * len(spec.blocks), groups_of(spec.layout)
    for number in units:
        failed[number] += 1
    chance = 1.0
    others = [b for b in np.flatnonzero(groups == groups[units[0]]) for _ in range(spec.blocks[b].units - failed[b])]
    for other in sorted(others, key=lambda b: -spec.blocks[b].failure_pace * spec.outages[b]):
        if not spec.is_up(failed):
            break
        failed[other] += 1
        chance *= min(spec.blocks[other].failure_pace * spec.outages[other], 1.0)
    return chance
