"""A plant's output as a decision diagram over the states of its blocks. A block may appear in several places."""

import math
from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np

from mmp._models.layout import Gate, Layout
from mmp._running import deadline

_MOST_STEPS = 2_000_000
"""Building a diagram is given up after this many steps, which take some ten seconds."""


class TooLarge(Exception):
    """The diagram would take too long to build."""


class Diagram:
    """A decision diagram. Each node is numbered above its ``children``, and a leaf holds an output up to ``demand``.

    ``outputs`` gives what each block delivers in each of its states. ``order`` has the blocks from the ``root`` down.
    """

    def __init__(self, layout: Layout, outputs: Sequence[Sequence[float]]) -> None:
        self.demand = layout.demand or 1.0
        self.order = _order(layout)
        self.levels: list[float] = []
        self.children: list[tuple[int, ...]] = []
        self.values: dict[int, float] = {}
        self._known: dict[object, int] = {}
        self._steps = 0
        self._widths = [len(outputs[block]) for block in self.order]
        self._none, self._full = self._leaf(0.0), self._leaf(self.demand)
        levels = {block: level for level, block in enumerate(self.order)}
        nodes = [self._node(levels[block], tuple(map(self._leaf, own))) for block, own in enumerate(outputs)]
        for gate in layout.gates:
            nodes.append(self._gate(gate, [nodes[part] for part in gate.parts]))
        self.root = nodes[-1]

    def down_and_importance(self, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The chance that the plant is down, and by how much each block's being down raises it (Birnbaum's measure).

        The blocks must be independent, with two states each. ``shares[block, case]`` is the chance that one is down.
        """
        down = {node: np.full(shares.shape[1], float(not value)) for node, value in self.values.items()}
        inner = [node for node in range(self.root + 1) if node not in down]
        blocks = {node: self.order[int(self.levels[node])] for node in inner}
        for node in inner:
            (good, bad), share = self.children[node], shares[blocks[node]]
            down[node] = (1 - share) * down[good] + share * down[bad]
        reach, importance = {self.root: np.ones(shares.shape[1])}, np.zeros(shares.shape)
        for node in filter(reach.__contains__, inner[::-1]):
            (good, bad), share = self.children[node], shares[blocks[node]]
            importance[blocks[node]] += reach[node] * (down[bad] - down[good])
            for child, chance in ((good, 1 - share), (bad, share)):
                reach[child] = reach.get(child, 0) + reach[node] * chance
        return down[self.root], importance

    def _new(self, key: object, level: float, children: tuple[int, ...]) -> int:
        if key not in self._known:
            self._known[key] = len(self.levels)
            self.levels.append(level)
            self.children.append(children)
        return self._known[key]

    def _leaf(self, value: float) -> int:
        value = min(value, self.demand)
        node = self._new(f"{value:.13g}", math.inf, ())
        self.values.setdefault(node, value)
        return node

    def _node(self, level: int, children: tuple[int, ...]) -> int:
        return children[0] if len(set(children)) == 1 else self._new((level, children), level, children)

    def _apply(self, settle: Callable[..., int | None], *roots: int) -> int:
        """Combine the diagrams at ``roots`` into one, with an explicit stack since they are too deep for recursion.

        ``settle`` returns the resulting node once the given nodes decide it, and None before that.
        """
        done: dict[tuple[int, ...], int] = {}
        stack = [roots]
        while stack:
            nodes = stack[-1]
            if (settled := done[nodes] if nodes in done else settle(*nodes)) is not None:
                done[stack.pop()] = settled
                continue
            level = int(min(self.levels[node] for node in nodes))
            own = (self.children[x] if self.levels[x] == level else (x,) * self._widths[level] for x in nodes)
            branches = list(zip(*own, strict=True))
            if missing := [branch for branch in branches if branch not in done]:
                stack += missing
            else:
                done[stack.pop()] = self._node(level, tuple(done[branch] for branch in branches))
            self._steps += 1
            if self._steps > _MOST_STEPS:
                raise TooLarge
            if not self._steps % 1024:
                deadline.check("building the structure's decision diagram")
        return done[roots]

    def _choose(self, test: int, up: int, down: int) -> int | None:
        return up if up == down else (up if self.values[test] else down) if test in self.values else None

    def _least(self, a: int, b: int) -> int | None:
        if a in self.values and b in self.values:
            return min(a, b, key=self.values.__getitem__)
        return self._none if self._none in (a, b) else b if a == self._full else a if b == self._full else None

    def _sum(self, a: int, b: int) -> int | None:
        if a in self.values and b in self.values:
            return self._leaf(self.values[a] + self.values[b])
        return self._full if self._full in (a, b) else b if a == self._none else a if b == self._none else None

    def _fold(self, settle: Callable[..., int | None], parts: list[int]) -> int:
        return reduce(lambda rest, part: self._apply(settle, part, rest), parts[::-1])

    def _gate(self, gate: Gate, parts: list[int]) -> int:
        if gate.network:
            rows = [self._none, self._full]
            for link, down, up in gate.network.decisions.rows[2:]:
                rows.append(self._apply(self._choose, parts[link], rows[up], rows[down]))
            return rows[gate.network.decisions.root]
        if gate.kind == "series":
            return self._fold(self._least, parts)
        at_least = [self._full] + [self._none] * gate.needed  # of the parts so far, which are the last ones
        for count, part in enumerate(parts[::-1], 1):
            for k in range(min(count, gate.needed), max(gate.needed - (len(parts) - count), 1) - 1, -1):
                at_least[k] = self._apply(self._choose, part, at_least[k - 1], at_least[k])
        return self._apply(self._least, at_least[-1], self._fold(self._sum, parts))


def _order(layout: Layout) -> list[int]:
    """The blocks as a walk through the structure meets them, so that those of one part stay together."""
    seen: dict[int, None] = {}

    def visit(node: int) -> None:
        if node not in seen:
            seen[node] = None
            if node >= len(layout.names):
                gate = layout.gates[node - len(layout.names)]
                for place in gate.network.decisions.order if gate.network else range(len(gate.parts)):
                    visit(gate.parts[place])

    visit(len(layout.names) + len(layout.gates) - 1)
    return [node for node in seen if node < len(layout.names)]
