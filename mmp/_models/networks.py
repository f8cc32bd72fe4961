"""A network of links as a binary decision diagram.

The links are decided one by one. Two histories lead to the same node if they join the same junctions among those that
still have links to come (Hardy, Lucet and Limnios, 2007, doi:10.1109/TR.2007.898572).
"""

from collections import defaultdict
from functools import lru_cache
from typing import NamedTuple

SOURCE, SINK = range(2)
"""The numbers of the source and the sink among the junctions."""
DOWN, UP = range(2)
"""The rows of the diagram's two terminal nodes."""
_MOST_WORK = 3_000_000
"""The limit on the junctions in all the states together. Reaching it takes a few seconds."""

Reach = tuple[tuple[int, int], ...]
"""Pairs of a junction and the junctions that it leads to, the latter as a set of bits."""


class TooTangled(Exception):
    """The network's diagram would take too long to build."""


class Decisions(NamedTuple):
    rows: tuple[tuple[int, int, int], ...]
    """(link, the row if it is down, the row if it is up), each after those that it leads to. The first two are ends."""
    root: int
    order: tuple[int, ...]
    """The links, in the order in which they are decided."""


def _order(links: tuple[tuple[int, int], ...]) -> list[int]:
    """Order the links by visiting junctions from the source, each time the one that leaves the fewest unfinished."""
    neighbours: dict[int, set[int]] = defaultdict(set)
    for a, b in links:
        neighbours[a].add(b)
        neighbours[b].add(a)
    place, waiting = {SOURCE: 0}, dict.fromkeys(sorted(neighbours[SOURCE] - {SOURCE}))
    unplaced = {junction: len(others - {SOURCE, junction}) for junction, others in neighbours.items()}

    def growth(junction: int) -> int:
        closed = sum(other in place and unplaced[other] == 1 for other in neighbours[junction])
        return (unplaced[junction] > 0) - closed

    while waiting:
        junction = min(waiting, key=growth)
        del waiting[junction]
        place[junction] = len(place)
        for other in sorted(neighbours[junction] - {junction}):
            unplaced[other] -= 1
            if other not in place:
                waiting[other] = None
    ranks = [sorted((place.get(a, len(place)), place.get(b, len(place))), reverse=True) for a, b in links]
    return sorted(range(len(links)), key=ranks.__getitem__)


def _join(reach: dict[int, int], a: int, b: int) -> None:
    """Update ``reach`` for a working link from junction ``a`` to junction ``b``."""
    gained = 1 << b | reach.get(b, 0)
    reach.setdefault(a, 0)
    for junction, own in reach.items():
        if junction == a or own >> a & 1:
            reach[junction] = own | gained


def _settled(reach: dict[int, int], remaining: int, begun: int) -> Reach | int:
    """Return ``UP`` or ``DOWN`` if the outcome is decided, and otherwise the part of ``reach`` that still matters.

    ``remaining`` and ``begun`` are bit sets of the junctions that have undecided and decided links.
    """
    fed = reach.get(SOURCE, 0) | 1 << SOURCE
    if fed >> SINK & 1:
        return UP
    drained = sum(1 << junction for junction, own in reach.items() if own >> SINK & 1) | 1 << SINK
    if not (fed & remaining and drained & remaining):
        return DOWN
    state = [(SOURCE, fed & remaining)]
    for junction, own in sorted(reach.items()):
        if (remaining & begun & ~fed) >> junction & 1 and junction != SINK:
            own = 1 << SINK if own >> SINK & 1 else own & remaining & ~fed & ~(1 << junction)
            state += [(junction, own)] * (own != 0)
    return tuple(state)


@lru_cache(maxsize=32)
def decisions_of(links: tuple[tuple[int, int], ...], directed: bool) -> Decisions:
    """Build the diagram for links between numbered junctions. Raises ``TooTangled`` if that takes too long."""
    order = _order(links)
    remaining = [0] * (len(order) + 1)
    for level in reversed(range(len(order))):
        remaining[level] = remaining[level + 1] | 1 << links[order[level]][0] | 1 << links[order[level]][1]
    states: dict[Reach, None] = {(): None}
    levels, work, begun = [], 0, 0
    for level, link in enumerate(order):
        (a, b), moves = links[link], {}
        begun |= 1 << a | 1 << b
        for state in states:
            reach = dict(state)
            without = _settled(reach, remaining[level + 1], begun)
            _join(reach, a, b)
            if not directed:
                _join(reach, b, a)
            moves[state] = without, _settled(reach, remaining[level + 1], begun)
            if (work := work + 5 + len(reach)) > _MOST_WORK:
                raise TooTangled
        levels.append(moves)
        states = {state: None for both in moves.values() for state in both if isinstance(state, tuple)}

    rows = {(-1, DOWN, DOWN): DOWN, (-1, UP, UP): UP}
    below: dict[Reach | int, int] = {}
    for link, moves in zip(order[::-1], levels[::-1], strict=True):
        below |= {DOWN: DOWN, UP: UP}
        ends = {state: (below[down], below[up]) for state, (down, up) in moves.items()}
        below = {
            state: down if down == up else rows.setdefault((link, down, up), len(rows))
            for state, (down, up) in ends.items()
        }
    return Decisions(tuple(rows), below[()], tuple(order))
