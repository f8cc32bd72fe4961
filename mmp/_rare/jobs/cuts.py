"""The minimal cut sets of a plant, from its decision diagram."""

import math
from collections.abc import Hashable
from itertools import pairwise

from mmp._models.decisions import Diagram, TooLarge
from mmp._models.layout import ENOUGH
from mmp._models.plant_spec import PlantSpec
from mmp._running import deadline

MOST_CUTS = 20_000
"""Preparing so many takes about half a second."""
_MOST_MEMBERS = 200_000
"""The routes of a cut also list the blocks that share its stocks, and the plant's shocks."""
_KEPT = 8

Cut = tuple[tuple[int, int], ...]
"""A minimal cut set: its blocks, each with the number of units that must be out."""
_known: dict[Hashable, list[Cut] | None] = {}
"""The cuts of recent structures, which the points of a sweep mostly share. None stands for too many cuts."""


class _Families:
    """Sets of cuts, as a zero-suppressed decision diagram (Rauzy, 1993, doi:10.1016/0951-8320(93)90060-C). Sets share
    their parts, so a structure with too many cuts is told quickly.

    A family is a number. It splits on the block of one level of the diagram, with a child for each of its states.
    """

    NONE, EMPTY_CUT = range(2)

    def __init__(self, diagram: Diagram) -> None:
        self._diagram = diagram
        self.nodes: list[tuple[float, tuple[int, ...]]] = [(math.inf, ())] * 2
        self._counts = [0, 1]
        self._numbers: dict[tuple[float, tuple[int, ...]], int] = {}
        self._left: dict[tuple[int, int], int] = {}

    def of(self, level: float, children: tuple[int, ...]) -> int:
        if not any(children[1:]):
            return children[0]
        if (node := (level, children)) not in self._numbers:
            self._numbers[node] = len(self.nodes)
            self.nodes.append(node)
            self._counts.append(sum(self._counts[child] for child in children))
            if self._counts[-1] > MOST_CUTS:
                raise TooLarge
        return self._numbers[node]

    def is_down(self, leaf: int) -> bool:
        return self._diagram.values[leaf] < ENOUGH * self._diagram.demand

    def insufficient(self, family: int, node: int) -> int:
        """Those of a family's cuts that leave the plant up at this node of the diagram."""
        diagram, left, stack = self._diagram, self._left, [(family, node)]
        while stack:  # the diagram may be too deep for recursion
            own, at = pair = stack[-1]
            if pair not in left and (not own or at in diagram.values):
                left[pair] = self.NONE if not own or self.is_down(at) else own
            if pair in left:
                stack.pop()
                continue
            level, children = self.nodes[own]
            if diagram.levels[at] < level:
                parts = [(own, diagram.children[at][0])]
            else:
                below = diagram.children[at] if diagram.levels[at] == level else (at,) * len(children)
                parts = list(zip(children, below, strict=True))
            if missing := [part for part in parts if part not in left]:
                stack += missing
            else:
                left[pair] = self.of(level, tuple(left[part] for part in parts))
                if not len(left) % 1024:
                    deadline.check("listing the minimal cut sets")
        return left[family, node]


def _minimal_cuts(diagram: Diagram, spares: list[int]) -> list[Cut]:
    """A node's cuts are those with its block all good, and with each further unit out those that first suffice."""
    used = {diagram.root}
    for node in range(diagram.root, -1, -1):
        used.update(diagram.children[node] if node in used else ())
    families = _Families(diagram)
    own = {leaf: families.EMPTY_CUT if families.is_down(leaf) else families.NONE for leaf in diagram.values}
    for node in sorted(used - own.keys()):
        children = diagram.children[node]
        further = (families.insufficient(own[child], before) for before, child in pairwise(children))
        own[node] = families.of(diagram.levels[node], (own[children[0]], *further))

    cuts: list[Cut] = []
    stack: list[tuple[int, Cut]] = [(own[diagram.root], ())]
    while stack:
        family, begun = stack.pop()
        level, children = families.nodes[family]
        if family == families.EMPTY_CUT:
            cuts.append(begun)
        for state in reversed(range(len(children))):
            block = diagram.order[int(level)]
            member = block, state + spares[block] + 2 - len(children)
            stack.append((children[state], (*begun, member) if state else begun))
    return cuts


def cuts_of(spec: PlantSpec) -> list[Cut]:
    """The plant's minimal cut sets that can be out. Raises ``TooLarge`` if there are too many to prepare."""
    spares = [block.spares for block in spec.blocks]
    outputs = [tuple(spec.outputs(number)) for number in range(len(spares))]
    key = spec.layout.structure_identity, spec.layout.demand, *outputs, *spares
    if (cuts := _known.get(key)) is None and key not in _known:
        try:
            cuts = _minimal_cuts(Diagram(spec.layout, outputs), spares)
        except TooLarge:
            cuts = None
        if len(_known) >= _KEPT:
            _known.clear()
        _known[key] = cuts
    shared = max((len(shelf.blocks) for shelf in spec.layout.shelves), default=0) + len(spec.layout.strikes)
    if cuts is None or len(cuts) * shared > _MOST_MEMBERS:
        raise TooLarge
    if any(regime.everlasting for regime in spec.regimes):
        most = [sum(block.can_be_out(regime) for _, _, regime in block.each_unit) for block in spec.blocks]
        return [cut for cut in cuts if all(quota <= most[number] for number, quota in cut)]
    return cuts
