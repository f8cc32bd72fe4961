"""A block diagram as data, and what a change in one block does to it.

Its nodes are the blocks and then the gates, each after its parts; the last is the whole. A gate counts its parts that
are up, so a change climbs only as far as it matters. A network asks a binary decision diagram instead.
"""

from typing import Any, NamedTuple

import numpy as np

from mmp_kernels.tools.jit import inline, never_inline, outline
from mmp_kernels.tools.lanes import peek
from mmp_kernels.tools.records import record_type

GATE = record_type("", "needed root adds parts parents end")
"""It is up with ``needed`` parts, or if that is 0 as the diagram from ``root`` says. It delivers their sum if it
``adds``, else their least. In ``Structure.links`` come its ``parts``, its ``parents``, and the ``end``."""
NODE = record_type("output", "up count next stale")
PART, IF_DOWN, IF_UP = range(3)
"""Columns of ``Structure.choices``, whose rows 0 and 1 stand for down and up."""
_ENOUGH = 1 - 1e-12
"""Of the demand: 0.1 + 0.7 meets one of 0.8."""


class Structure(NamedTuple):
    gates: np.ndarray
    links: np.ndarray
    choices: np.ndarray
    demand: float  # 0 if outputs do not matter


@inline
def _is_up(structure: Structure, nodes: np.ndarray, gate: Any, count: int) -> Any:
    if gate.needed:
        return np.int64(count >= gate.needed)
    row = gate.root
    while row > 1:
        row = peek(structure.choices, (row, IF_DOWN + nodes[np.uint64(peek(structure.choices, (row, PART)))].up))
    return row


@inline
def _deliver(structure: Structure, nodes: np.ndarray, first: int) -> None:
    """Work out anew the outputs of the stale nodes from ``first`` on, and of all above them."""
    for number in range(first, nodes.size):
        node, gate = nodes[np.uint64(number)], structure.gates[np.uint64(number)]
        if node.stale:
            node.stale = 0
            if gate.parents > gate.parts:
                total, least = 0.0, np.inf
                for link in range(gate.parts, gate.parents):
                    part = nodes[np.uint64(peek(structure.links, link))].output
                    total, least = total + part, min(least, part)
                node.output = 0.0 if not node.up else total if gate.adds else least
            for link in range(gate.parents, gate.end):
                nodes[np.uint64(peek(structure.links, link))].stale = 1


@outline
def set_block(structure: Structure, nodes: np.ndarray, block: int, up: int, output: float) -> None:
    never_inline()
    own = nodes[np.uint64(block)]
    changed = block if own.up != up else -1
    own.up, own.next, own.output, own.stale = up, -1, output, 1
    while changed >= 0:  # a list of nodes, which all go one way, and so are on it once at most
        gate, following = structure.gates[np.uint64(changed)], nodes[np.uint64(changed)].next
        for link in range(gate.parents, gate.end):
            number = peek(structure.links, link)
            parent = nodes[np.uint64(number)]
            parent.count += 2 * up - 1
            if parent.up != up and _is_up(structure, nodes, structure.gates[np.uint64(number)], parent.count) == up:
                parent.up, parent.next, following = up, following, number
        changed = following
    if structure.demand:
        _deliver(structure, nodes, block)


@outline
def set_all_up(structure: Structure, nodes: np.ndarray, blocks: np.ndarray) -> None:
    never_inline()
    for number in range(nodes.size):
        node, gate = nodes[np.uint64(number)], structure.gates[np.uint64(number)]
        node.up, node.count, node.stale = 1, gate.parents - gate.parts, 1
        if number < blocks.size:
            node.output = blocks[np.uint64(number)].capacity * blocks[np.uint64(number)].units
    if structure.demand:
        _deliver(structure, nodes, 0)


@inline
def update_block(structure: Structure, nodes: np.ndarray, number: int, facts: Any, failed: int) -> bool:
    """Bring the nodes up to date for a block with so many units ``failed``, and say whether anything changed."""
    up = np.int64(failed <= facts.spares)
    output = facts.capacity * (facts.units - failed) if up else 0.0
    changed = output != nodes[np.uint64(number)].output or up != nodes[np.uint64(number)].up
    if changed:
        set_block(structure, nodes, number, up, output)
    return changed


@inline
def shortfall_of(structure: Structure, nodes: np.ndarray) -> float:
    """The share of the demand that is not met. The plant is down if that is above 0."""
    whole = nodes[np.uint64(nodes.size - 1)]
    if not whole.up:
        return 1.0
    return 1 - whole.output / structure.demand if whole.output < _ENOUGH * structure.demand else 0.0
