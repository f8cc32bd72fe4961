"""Block diagrams: ``series``, ``parallel``, ``k_of_n``, ``network``, ``trains`` and ``grace``."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple, TypeVar

from mmp import _checks
from mmp._laws.empirical import Deterministic
from mmp._laws.foreign.building import LawLike
from mmp._laws.law import Law
from mmp._models.maintenance import time_or_law
from mmp._models.networks import DOWN, Decisions, TooTangled, decisions_of

_Part = TypeVar("_Part", bound="str | Structure")

MOST_BLOCKS = 1_000
"""The most blocks in a plant. It is limited because every chunk of a run keeps sums for each block."""
DEEPEST = 100
"""The deepest nesting of structures. It is well within Python's limit on recursion, also for pickling."""
_MOST_WORDS = 60
"""A structure's ``repr`` is cut off after this many pieces."""


class Network(NamedTuple):
    ends: tuple[tuple[int, int], ...]
    """The junctions of each part, by number."""
    junctions: tuple[Hashable, ...]
    """The source, the sink, and the others."""
    directed: bool
    decisions: Decisions


class Trains(NamedTuple):
    running: int
    fail_back: bool


@dataclass(frozen=True, eq=False, repr=False)
class Structure:
    """A part of a block diagram, from ``series``, ``parallel``, ``k_of_n``, ``network``, ``trains`` or ``grace``."""

    _kind: str
    _needed: int
    _parts: "tuple[str | Structure, ...]"
    _depth: int
    _network: Network | None = None
    _trains: Trains | None = None
    _grace: Law | None = None

    def _words(self) -> Iterator[str]:
        yield f"{self._kind}({'{' * bool(self._network)}"
        if self._kind in ("k_of_n", "trains"):
            yield f"{self._needed}, "
        if self._grace:
            yield f"{self._grace.mean():g}, " if isinstance(self._grace, Deterministic) else f"{self._grace!r}, "
        for number, part in enumerate(self._parts):
            yield ", " * (number > 0)
            yield from [repr(part)] if isinstance(part, str) else part._words()
            if self._network:
                yield f": {tuple(self._network.junctions[end] for end in self._network.ends[number])}"
        if self._network:
            source, sink = self._network.junctions[:2]
            yield f"}}, {source!r}, {sink!r}{', directed=True' * self._network.directed}"
        if self._trains and self._trains.running != self._needed:
            yield f", running={self._trains.running}"
        yield ", fail_back=True)" if self._trains and self._trains.fail_back else ")"

    def __repr__(self) -> str:
        words = self._words()
        return "".join(islice(words, _MOST_WORDS)) + "..." * (next(words, None) is not None)


def _checked_structure(
    kind: str, needed: int, parts: tuple[str | Structure, ...], network: Network | None = None
) -> Structure:
    if not parts:
        raise ValueError(f"{kind} needs at least one part")
    for part in parts:
        if not isinstance(part, str | Structure):
            hint = f"; unpack a list, as in {kind}(*names)" * (
                hasattr(part, "__iter__") and kind not in ("network", "grace")
            )
            raise TypeError(f"a part of {kind} must be a block's name or a structure, got {part!r:.80}{hint}")
    depth = 1 + max(0 if isinstance(part, str) else part._depth for part in parts)
    if depth > DEEPEST:
        raise ValueError(f"structures may be nested at most {DEEPEST} deep; give one {kind} many parts instead")
    return Structure(kind, needed, parts, depth, network)


def series(*parts: str | Structure) -> Structure:
    """A structure that is up while all its parts are up.

    Parameters
    ----------
    *parts : str or Structure
        Names of blocks, or other structures.

    Returns
    -------
    Structure
        For a ``Plant``, or as a part of another structure.

    Examples
    --------
    >>> mmp.series("valve", mmp.parallel("pump a", "pump b"))
    series('valve', parallel('pump a', 'pump b'))
    """
    return _checked_structure("series", len(parts), parts)


def parallel(*parts: str | Structure) -> Structure:
    """A structure that is up while any of its parts is up.

    Parameters
    ----------
    *parts : str or Structure
        Names of blocks, or other structures.

    Returns
    -------
    Structure
        For a ``Plant``, or as a part of another structure.

    Examples
    --------
    >>> mmp.parallel("grid", mmp.series("diesel", "generator"))
    parallel('grid', series('diesel', 'generator'))
    """
    return _checked_structure("parallel", 1, parts)


def k_of_n(k: int, *parts: str | Structure) -> Structure:
    """A structure that is up while at least ``k`` of its parts are up.

    Parameters
    ----------
    k : int
        How many parts must be up.
    *parts : str or Structure
        Names of blocks, or other structures.

    Returns
    -------
    Structure
        For a ``Plant``, or as a part of another structure.

    Examples
    --------
    >>> mmp.k_of_n(2, "a", "b", "c")
    k_of_n(2, 'a', 'b', 'c')
    """
    structure = _checked_structure("k_of_n", _checks.whole("k", k), parts)
    if k > len(parts):
        raise ValueError(f"k must be at most the number of parts, got {structure!r}")
    return structure


def trains(k: int, *parts: str | Structure, running: int | None = None, fail_back: bool = False) -> Structure:
    """Parts that stand by, start and stop as a whole. It is up while at least ``k`` of them are up.

    Only the units of a running part age, and only running parts deliver capacity. When one goes down, the first listed
    that is up and idle starts. Each of its running units then fails with the ``switch_failure`` of its block.

    Parameters
    ----------
    k : int
        How many parts must be up.
    *parts : str or Structure
        Names of blocks, or other structures. Their blocks may stand nowhere else in the plant.
    running : int, optional
        How many of the parts that are up run, by default ``k``.
    fail_back : bool, default False
        Whether the first listed that are up always run. Otherwise a repaired part waits until it is needed.

    Returns
    -------
    Structure
        For a ``Plant``, or as a part of another structure.

    Examples
    --------
    >>> mmp.trains(1, mmp.series("motor a", "pump a"), mmp.series("motor b", "pump b"), fail_back=True)
    trains(1, series('motor a', 'pump a'), series('motor b', 'pump b'), fail_back=True)
    """
    structure = _checked_structure("trains", k := _checks.whole("k", k), parts)
    running = k if running is None else _checks.whole("running", running)
    structure = replace(structure, _trains=Trains(running, _checks.flag("fail_back", fail_back)))
    if not k <= running <= len(parts):
        raise ValueError(f"k must be at most running, and both at most the number of parts; got {structure!r}")
    return structure


def grace(time: LawLike | float, part: str | Structure) -> Structure:
    """A part with a battery or a day tank. It counts as up until the part has been down for ``time`` without a break.

    It is whole again as soon as the part is up. Until it runs out, it delivers what the part did before it went down.

    Parameters
    ----------
    time : float or law
        For how long it rides through. A law is drawn from anew for each outage.
    part : str or Structure
        The name of a block, or another structure.

    Returns
    -------
    Structure
        For a ``Plant``, or as a part of another structure.

    Examples
    --------
    >>> mmp.series(mmp.grace(6, "grid"), "server")
    series(grace(6, 'grid'), 'server')
    """
    if isinstance(time, str | Structure):
        raise TypeError(f"grace takes the time first and then the part, got {time!r:.80} for the time")
    return replace(_checked_structure("grace", 1, (part,)), _grace=time_or_law("the time of a grace", time))


def _block_count(parts: tuple[str | Structure, ...]) -> int:
    seen: set[str | Structure] = set()
    while new := set(parts) - seen:
        seen |= new
        parts = tuple(inner for part in new if isinstance(part, Structure) for inner in part._parts)
    return sum(isinstance(part, str) for part in seen)


def _is_blank(junction: Hashable, ends: tuple[Hashable, Hashable]) -> bool:
    """Whether it is what an empty cell of a table is read as. The source and the sink may be called None or ``""``."""
    if junction is None or isinstance(junction, str):
        return not (junction or "").strip() and junction not in ends
    return type(junction).__name__ == "NAType" or junction != junction


def network(
    links: Mapping[_Part, Sequence[Hashable]], source: Hashable, sink: Hashable, directed: bool = False
) -> Structure:
    """A structure that is up while the parts that are up form a path from ``source`` to ``sink``.

    Parameters
    ----------
    links : dict
        Maps each part, which is a block's name or a structure, to the two junctions that it joins.
    source, sink : hashable
        The junctions to be connected.
    directed : bool, default False
        Whether a link leads only from its first junction to its second.

    Returns
    -------
    Structure
        For a ``Plant``, or as a part of another structure.

    Examples
    --------
    >>> mmp.network({"a": ("in", "x"), "b": ("x", "out"), "c": ("in", "out")}, "in", "out")
    network({'a': ('in', 'x'), 'b': ('x', 'out'), 'c': ('in', 'out')}, 'in', 'out')
    """
    if not isinstance(links, Mapping):
        raise TypeError(f"links must be a dict from each part to its two junctions, got {links!r:.80}")
    parts = tuple(links)
    _checked_structure("network", 0, parts)  # checks the parts
    directed = _checks.flag("directed", directed)
    if (count := _block_count(parts)) > MOST_BLOCKS:
        raise ValueError(f"a plant may have at most {MOST_BLOCKS:,} blocks, and this network has {count:,}")
    for part, ends in links.items():
        if not (isinstance(ends, tuple | list) and len(ends) == 2 and all(isinstance(x, Hashable) for x in ends)):
            raise TypeError(f"the link {part!r} must join two junctions, such as ('in', 'x'), got {ends!r:.80}")
        if any(_is_blank(junction, (source, sink)) for junction in ends):
            raise ValueError(f"the link {part!r} has a junction with no name, in {ends!r:.80}; is a cell empty?")
    named = [junction for ends in links.values() for junction in ends]
    for role, junction in (("source", source), ("sink", sink)):
        if junction not in named:
            raise ValueError(f"no link touches the {role} {junction!r}")
    if source == sink:
        raise ValueError(f"source and sink must differ, got {source!r} for both")
    numbers = {junction: number for number, junction in enumerate(dict.fromkeys([source, sink, *named]))}
    pairs = tuple((numbers[a], numbers[b]) for a, b in links.values())
    try:
        decisions = decisions_of(pairs, directed)
    except TooTangled:
        raise ValueError(
            f"this network of {len(pairs)} links, from {parts[0]!r} on, is too tangled to compile in a few seconds; "
            "write what you can of it with series and parallel, or split it into networks in series"
        ) from None
    if decisions.root == DOWN:
        raise ValueError(
            f"no path leads from {source!r} to {sink!r}, so the link {parts[0]!r} and all others lead nowhere"
        )
    if idle := sorted(set(range(len(parts))) - {link for link, _, _ in decisions.rows}):
        names = ", ".join(f"{parts[link]!r} {tuple(links[parts[link]])}" for link in idle[:5])
        raise ValueError(f"a link leads nowhere, as no path from {source!r} to {sink!r} takes it: {names}")
    return _checked_structure("network", 0, parts, Network(pairs, tuple(numbers), directed, decisions))
