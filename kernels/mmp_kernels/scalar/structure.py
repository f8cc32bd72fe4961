"""A block diagram as data, and what a change in one block does to it.

Its nodes are the blocks and then the gates, each after its parts; the last is the whole. A gate counts its parts that
are up, so a change climbs only as far as it matters. A network asks a binary decision diagram instead.
"""

from typing import NamedTuple

import numpy as np

from mmp_kernels.tools.jit import inline, never_inline, outline
from mmp_kernels.tools.lanes import peek
from mmp_kernels.tools.records import Record, record_type

GATE = record_type("", "needed root adds parts parents end")
"""What never changes about a node.

- ``needed``: it is up while so many of its parts are. If this is 0, the decision diagram from the row ``root`` decides.
- ``adds``: whether its output is the sum of its parts' outputs, and not their least.
- ``parts``, ``parents``, ``end``: where its parts and its parents begin in ``Structure.links``, and where they end.
"""
NODE = record_type("output", "up count next stale")
"""The state of a node: its ``output``, whether it is ``up``, and the ``count`` of its parts that are. While a change
climbs, ``next`` links the nodes that have changed, and ``stale`` marks an output that must be worked out anew.
"""
PART, IF_DOWN, IF_UP = range(3)
"""Columns of the decision diagram ``Structure.choices``: the node that a row asks about, and the row to go to if that
is down or up. Rows 0 and 1 are the answers down and up.
"""
_ENOUGH = 1 - 1e-12
"""This share of the demand counts as all of it, so that 0.1 + 0.7 meets a demand of 0.8 despite rounding."""


class Structure(NamedTuple):
    gates: np.ndarray
    links: np.ndarray
    choices: np.ndarray
    demand: float  # 0 if outputs do not matter


@inline
def is_up(structure: Structure, nodes: np.ndarray, gate: Record, count: int) -> int | np.int64:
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
    """Set a block's state and output, and pass the change up through the gates."""
    never_inline()
    own = nodes[np.uint64(block)]
    changed = block if own.up != up else -1
    own.up, own.next, own.output, own.stale = up, -1, output, 1
    while changed >= 0:  # nodes all change in one direction, so each is on this list at most once
        gate, following = structure.gates[np.uint64(changed)], nodes[np.uint64(changed)].next
        for link in range(gate.parents, gate.end):
            number = peek(structure.links, link)
            parent = nodes[np.uint64(number)]
            parent.count += 2 * up - 1
            if parent.up != up and is_up(structure, nodes, structure.gates[np.uint64(number)], parent.count) == up:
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
def update_block(structure: Structure, nodes: np.ndarray, number: int, params: Record, failed: int) -> bool:
    """Bring the nodes up to date for a block with so many units ``failed``, and say whether anything changed."""
    up = np.int64(failed <= params.spares)
    output = params.capacity * (params.units - failed) if up else 0.0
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
