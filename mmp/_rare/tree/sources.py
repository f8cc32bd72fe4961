"""What the event tree is told of a plant's structure: which blocks may fail together, and which play the same part."""

from collections.abc import Hashable
from itertools import groupby

import numpy as np
from scipy.sparse import coo_array, csgraph

from mmp._models.layout import Layout
from mmp._models.plant_spec import PlantSpec
from mmp_kernels.rare.tree.state import SOURCE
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


def sources_of(spec: PlantSpec, rules: Rules, group_of: np.ndarray, labels: Labels) -> np.ndarray:
    """The records of ``state.SOURCE``: each run of like units in a block, and then the shocks."""
    rows, first = [], 0
    for number, (block, part) in enumerate(zip(spec.blocks, _parts_played(spec, labels), strict=True)):
        for kind, units in groupby(block.each_unit):
            last = first + len(list(units))
            rows.append((0, 0, first, last, rules.unit["life"][first], group_of[number], labels[part, kind], 0))
            first = last
    for cause, shock in enumerate(rules.shock, first):
        group = group_of[rules.struck[shock["first"]]]
        rows.append((0, 0, cause, cause + 1, shock["law"], group, labels["shock", cause], 0))
    return np.array(rows, SOURCE)
