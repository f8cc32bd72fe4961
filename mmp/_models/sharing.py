"""What the blocks of a plant may share: crews, stocks, shocks and overhauls, and their names turned into numbers."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

from mmp import _checks
from mmp._laws.foreign.building import LawLike
from mmp._laws.foreign.convert import named_law
from mmp._laws.law import Law
from mmp._models.block import Block
from mmp._models.layout import Pool, Shelf, Stop, Strike
from mmp._models.maintenance import Overhaul, Stock, names_of_blocks

_T = TypeVar("_T")

MOST_SHOCKS = 1_000
"""Each has a timer, and its list of blocks."""


@dataclass(frozen=True, init=False)
class Crews:
    """A pool of repair crews that blocks of a ``Plant`` share. No job is interrupted.

    Parameters
    ----------
    count : int
        The number of crews.
    serves : str or list of str, optional
        The names of its blocks, by default all.
    order : {"failure", "listed"}, default "failure"
        ``"failure"`` takes the unit that has waited longest. ``"listed"`` takes one of the block that comes first in
        ``serves``, or else in the plant's ``blocks``.
    delay : law, optional
        A crew's travel time, from when it takes a job.

    Examples
    --------
    One crew, which repairs the pump first if both blocks are waiting:

    >>> unit = mmp.Exponential(mean=900), mmp.Exponential(mean=10)
    >>> crew = mmp.Crews(1, serves=["pump", "valve"], order="listed")
    >>> mmp.Plant({"valve": unit, "pump": unit}, crews=crew).crews.serves
    ('pump', 'valve')
    """

    count: int
    serves: tuple[str, ...] | None = None
    order: str = "failure"
    delay: Law | None = None

    def __init__(
        self,
        count: int,
        serves: str | Iterable[str] | None = None,
        order: str = "failure",
        delay: LawLike | None = None,
    ) -> None:
        self.__dict__.update(count=count, serves=serves, order=order, delay=delay)
        self.__post_init__()

    def __post_init__(self) -> None:
        if not (isinstance(self.order, str) and self.order in ("failure", "listed")):
            raise ValueError(f"order must be 'failure' or 'listed', got {self.order!r}")
        if isinstance(self.serves, set | frozenset) and self.order == "listed":
            raise TypeError("serves must be a list for order='listed', since a set has no order")
        self.__dict__.update(
            count=_checks.whole("count", self.count),
            serves=names_of_blocks("serves", self.serves),
            delay=None if self.delay is None else named_law("delay", self.delay),
        )


@dataclass(frozen=True, init=False)
class Shock:
    """A common cause of failure for several blocks of a ``Plant``, such as a power cut or a flood.

    At each event, every good unit of those blocks fails. The events go on whether the plant is up or down.

    Parameters
    ----------
    law : law
        The time between events.
    strikes : str or list of str, optional
        The names of the blocks, by default all.

    Examples
    --------
    >>> unit = mmp.Exponential(mean=900), mmp.Exponential(mean=10)
    >>> flood = mmp.Shock(mmp.Exponential(mean=5e4), strikes=["a", "b"])
    >>> mmp.Plant({"a": unit, "b": unit}, mmp.parallel("a", "b"), shocks=[flood]).shocks
    (Shock(law=Exponential(mean=50000), strikes=('a', 'b')),)
    """

    law: Law
    strikes: tuple[str, ...] | None = None

    def __init__(self, law: LawLike, strikes: str | Iterable[str] | None = None) -> None:
        checked = named_law("a Shock's law", law)
        if not checked.mean() > 0:
            raise ValueError(f"a Shock's law must have a mean above 0, got {checked!r}")
        self.__dict__.update(law=checked, strikes=names_of_blocks("strikes", strikes))


def listed_as(name: str, given: object, kind: type[_T]) -> tuple[_T, ...]:
    """Check that the argument called ``name`` is one of this ``kind``, a list of those, or None."""
    items = () if given is None else tuple(given) if isinstance(given, list | tuple) else (given,)
    for item in items:
        if not isinstance(item, kind):
            raise TypeError(f"{name} must be a list of mmp.{kind.__name__}, got {item!r:.80}")
    return items


def unknown_block(where: str, name: object, numbers: Mapping[str, int]) -> ValueError:
    from difflib import get_close_matches

    near = get_close_matches(str(name), numbers, 1)
    return ValueError(f"{where} names {name!r}, which is no block{f'; did you mean {near[0]!r}?' if near else ''}")


def _numbers_of(where: str, names: Iterable[str], numbers: Mapping[str, int]) -> tuple[int, ...]:
    for name in names:
        if name not in numbers:
            raise unknown_block(where, name, numbers)
    return tuple(numbers[name] for name in names)


def pools_of(given: object, numbers: dict[str, int], blocks: list[Block]) -> tuple[Pool, ...]:
    """The given pools of crews, and then a pool of its own for each block that none of them serves."""
    if given is not None and not isinstance(given, tuple | Crews):
        given = Crews(_checks.whole("crews", given))
    pools, own = [], dict(numbers)
    for crews in [given] if isinstance(given, Crews) else given or ():
        if not isinstance(crews, Crews):
            raise TypeError(f"crews must be a number, an mmp.Crews or a list of those, got {crews!r:.80} in a list")
        served = _numbers_of("serves", names := crews.serves or tuple(numbers), numbers)
        for name in names:
            if own.pop(name, None) is None:
                raise ValueError(f"the block {name!r} is served twice; each pool's serves= must name its own blocks")
        pools.append(
            Pool(" + ".join(crews.serves or ["all"]), crews.count, served, crews.order == "listed", crews.delay)
        )
    return *pools, *(Pool(name, blocks[number].crews, (number,), False, None) for name, number in own.items())


def shelves_of(stocks: Sequence[Stock], numbers: dict[str, int], blocks: list[Block]) -> tuple[Shelf, ...]:
    """The plant's stocks. One that names no blocks serves all that have none of their own."""
    shelves, free = [], [name for name, number in numbers.items() if not blocks[number].stock]
    taken: set[str] = set()
    for stock in stocks:
        if not (names := stock.serves or free):
            raise ValueError(f"{stock!r} has no block to serve, since each has a stock of its own")
        served = _numbers_of("a Stock's serves", names, numbers)
        for name in names:
            if blocks[numbers[name]].stock:
                raise ValueError(f"the block {name!r} has a stock of its own, so {stock!r} cannot serve it too")
            if name in taken:
                raise ValueError(f"the block {name!r} is served twice; each Stock's serves= must name its own blocks")
            taken.add(name)
        shelves.append(Shelf(" + ".join(stock.serves or ["all"]), replace(stock, serves=None), tuple(sorted(served))))
    return tuple(shelves)


def strikes_of(shocks: Sequence[Shock], numbers: dict[str, int]) -> tuple[Strike, ...]:
    if len(shocks) > MOST_SHOCKS:
        raise ValueError(f"a plant may have at most {MOST_SHOCKS:,} shocks, got {len(shocks):,}")
    struck = (_numbers_of("a Shock's strikes", shock.strikes or numbers, numbers) for shock in shocks)
    return tuple(Strike(shock.law, tuple(sorted(set(own)))) for shock, own in zip(shocks, struck, strict=True))


def stops_of(overhauls: Sequence[Overhaul], numbers: dict[str, int], blocks: list[Block]) -> tuple[Stop, ...]:
    stops = []
    for overhaul in overhauls:
        renewed = sorted(set(_numbers_of("an Overhaul's renews", overhaul.renews or numbers, numbers)))
        overhaul._check_units(sum(blocks[number].units for number in renewed))
        stops.append(Stop(replace(overhaul, renews=None), tuple(renewed), is_whole=True))
    return tuple(stops)


def joined(
    blocks: list[Block],
    pools: Sequence[Pool],
    shelves: Sequence[Shelf],
    strikes: Sequence[Strike],
    stops: Sequence[Stop],
) -> list[Block]:
    """The blocks, each with the crews, the stock, the shocks and the overhauls that the plant gives it."""
    blocks = list(blocks)
    for pool in pools:
        for number in pool.blocks:
            blocks[number] = replace(blocks[number], crews=pool.crews)
    for shelf in shelves:
        users = sum(blocks[number].units for number in shelf.blocks)
        for number in shelf.blocks:
            blocks[number] = replace(blocks[number], stock=shelf.stock, other_users=users - blocks[number].units)
    for strike in strikes:
        for number in strike.blocks:
            blocks[number] = replace(blocks[number], struck_by=(*blocks[number].struck_by, strike.law))
    for stop in stops:
        for number in stop.blocks:
            regimes = (replace(x, overhauls=(*x.overhauls, stop.overhaul)) for x in blocks[number].regimes)
            blocks[number] = replace(blocks[number], regimes=tuple(regimes))
    return [block.with_placeholders() for block in blocks]
