"""The ways in which a plant can go down, as ``mmp_kernels.rare.outlook`` reads them."""

import math
from functools import lru_cache

import numpy as np

from mmp._models.decisions import Diagram, TooLarge
from mmp._models.layout import ENOUGH
from mmp._models.plant_spec import PlantSpec
from mmp_kernels.rare.outlook import Cuts

_MOST_NODES = 20_000
"""Each visit of an excursion goes through them all, which then takes a quarter of a millisecond."""
NO_CUTS = Cuts(np.zeros((0, 3), np.int64), np.zeros(0, np.int64), np.zeros((2, 0)))


@lru_cache(maxsize=8)
def cuts_of(spec: PlantSpec) -> tuple[Cuts, int]:
    """With no scratch yet; and the fewest failures that take a sound plant down. Raises ``TooLarge``."""
    diagram = Diagram(spec.layout, [spec.outputs(number) for number in range(len(spec.blocks))])
    used = {diagram.root}
    for node in range(diagram.root, -1, -1):
        used.update(diagram.children[node] if node in used else ())
    if len(used) > _MOST_NODES:
        raise TooLarge
    numbers = {node: int(value < ENOUGH * diagram.demand) for node, value in diagram.values.items()}
    nodes, fewest = [(0, 0, 0)] * 2, [math.inf, 0]
    children: list[int] = []
    for node in sorted(used - numbers.keys()):
        block, own = diagram.order[int(diagram.levels[node])], [numbers[child] for child in diagram.children[node]]
        telling = spec.blocks[block].spares + 3 - len(own)
        numbers[node] = len(nodes)
        nodes.append((block, telling, len(children)))
        fewest.append(min(fewest[child] + (level and telling + level - 1) for level, child in enumerate(own)))
        children += own
    return NO_CUTS._replace(nodes=np.array(nodes, np.int64), children=np.array(children, np.int64)), int(fewest[-1])
