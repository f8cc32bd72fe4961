"""The minimal cut sets of a plant, from its decision diagram."""

from collections.abc import Hashable

from mmp._models.decisions import Diagram, TooLarge
from mmp._models.layout import ENOUGH
from mmp._models.plant_spec import PlantSpec

MOST_CUTS = 20_000
"""Preparing so many takes about half a second."""
_MOST_MEMBERS = 200_000
"""The routes of a cut also list the blocks that share its stocks, and the plant's shocks."""
_KEPT = 8

Cut = tuple[tuple[int, int], ...]
"""A minimal cut set: its blocks, each with the number of units that must be out."""
_known: dict[Hashable, list[Cut] | None] = {}
"""The cuts of recent structures, which the points of a sweep mostly share. None stands for too many cuts."""


def _minimal_cuts(diagram: Diagram, spares: list[int]) -> list[Cut]:
    """A node's cuts are those with its block all good, and with each further unit out those that first suffice."""
    used = {diagram.root}
    for node in range(diagram.root, -1, -1):
        used.update(diagram.children[node] if node in used else ())
    cuts: dict[int, list[Cut]] = {x: [()] * (value < ENOUGH * diagram.demand) for x, value in diagram.values.items()}

    def suffices(cut: Cut, node: int) -> bool:
        out = dict(cut)
        while out and node not in diagram.values:
            block, children = diagram.order[int(diagram.levels[node])], diagram.children[node]
            node = children[max(out.pop(block, 0) - (spares[block] + 2 - len(children)), 0)]
        return cuts[node] == [()]

    for node in sorted(used - cuts.keys()):
        block, children = diagram.order[int(diagram.levels[node])], diagram.children[node]
        cuts[node] = list(cuts[children[0]])
        for level in range(1, len(children)):
            member = block, level + spares[block] + 2 - len(children)
            cuts[node] += [(member, *cut) for cut in cuts[children[level]] if not suffices(cut, children[level - 1])]
        if len(cuts[node]) > MOST_CUTS:
            raise TooLarge
    return cuts[diagram.root]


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
