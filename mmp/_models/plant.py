"""The description of a plant: blocks, their structure, and their crews."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import TYPE_CHECKING, TypedDict, Unpack

from mmp import _checks
from mmp._laws.foreign.building import LawLike
from mmp._models.block import Block
from mmp._models.equipment.blocks import blocks_of
from mmp._models.layout import Gate, Layout, gates_of
from mmp._models.maintenance import Costs, Overhaul, Stock, option
from mmp._models.model import Model
from mmp._models.plant_spec import PlantSpec
from mmp._models.sharing import (
    Crews,
    Shock,
    joined,
    listed_as,
    pools_of,
    shelves_of,
    stops_of,
    strikes_of,
    unknown_block,
)
from mmp._models.structure import MOST_BLOCKS, Structure, series
from mmp._models.system import MOST_UNITS, System

if TYPE_CHECKING:
    import pandas as pd


class _PlantOptions(TypedDict, total=False):
    crews: int | Crews | Sequence[Crews] | None
    age_when_down: bool
    capacity: Mapping[str, float] | None
    demand: float | None
    costs: Costs | None
    stocks: Stock | Sequence[Stock] | None
    shocks: Shock | Sequence[Shock] | None
    overhauls: Overhaul | Sequence[Overhaul] | None


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Plant(Model):
    """Named blocks in a block diagram. It goes wherever a ``System`` does.

    Parameters
    ----------
    blocks
        A dict by name. Each is a ``System``, or ``(life, repair)`` for one unit.
    structure
        From ``series``, ``parallel``, ``k_of_n``, ``network``, ``trains`` and ``grace``; by default all blocks in
        series. A name that stands twice is the same block.
    crews
        By default each block has its own. A number or a ``Crews`` is a pool in their place, and a list several pools.
    age_when_down
        Whether good units go on ageing while the structure is down. A block that is down also follows its own flag.
    capacity, demand
        What each good unit of a block delivers, by name; a block without one sets no limit while it is up. A series
        delivers its least part, and a parallel or k-of-n their sum. The plant is also down while it delivers less
        than ``demand``, but goes on ageing then.
    costs
        ``Costs`` of every unit's events and of the plant's down time, besides those of the blocks.
    stocks
        A list of ``Stock``. Each is one shelf for the blocks that it ``serves``, first come first served.
    shocks
        A list of ``Shock``. Each fails all the good units of the blocks that it ``strikes``.
    overhauls
        A list of ``Overhaul``. Each takes the whole plant down, and renews the blocks in its ``renews``.

    Examples
    --------
    >>> unit = mmp.Exponential(mean=9), mmp.Exponential(mean=1)
    >>> plant = mmp.Plant({"a": unit, "b": unit, "c": unit}, mmp.series(mmp.parallel("a", "b"), "c"), crews=1)
    >>> mmp.simulate(plant, cycles=1e6, rng=1).blocks["share_of_failures"].round(1).to_dict()
    {'a': 0.1, 'b': 0.1, 'c': 0.9}
    """

    # The fields hold the checked values. ``__init__`` lists the wider types that may be given.
    blocks: Mapping[str, System]
    structure: Structure = None  # type: ignore[assignment]
    _: KW_ONLY
    crews: int | Crews | tuple[Crews, ...] | None = None
    age_when_down: bool = False
    capacity: Mapping[str, float] | None = None
    demand: float | None = None
    costs: Costs | None = None
    stocks: tuple[Stock, ...] = ()
    shocks: tuple[Shock, ...] = ()
    overhauls: tuple[Overhaul, ...] = ()

    def __init__(
        self,
        blocks: Mapping[str, System | Sequence[LawLike]],
        structure: Structure | str | None = None,
        *,
        crews: int | Crews | Sequence[Crews] | None = None,
        age_when_down: bool = False,
        capacity: Mapping[str, float] | None = None,
        demand: float | None = None,
        costs: Costs | None = None,
        stocks: Stock | Sequence[Stock] | None = None,
        shocks: Shock | Sequence[Shock] | None = None,
        overhauls: Overhaul | Sequence[Overhaul] | None = None,
    ) -> None:
        self.__dict__.update(
            blocks=blocks,
            structure=structure,
            crews=crews,
            age_when_down=age_when_down,
            capacity=capacity,
            demand=demand,
            costs=costs,
            stocks=stocks,
            shocks=shocks,
            overhauls=overhauls,
        )
        self.__post_init__()

    def __post_init__(self) -> None:
        systems = _systems(self.blocks)
        numbers = {name: number for number, name in enumerate(systems)}
        structure, gates = _structure(self.structure, numbers)
        if (self.capacity is None) != (self.demand is None):
            raise ValueError("capacity and demand need each other: the plant is down while it delivers less")
        capacity = None if self.capacity is None else _capacity(self.capacity, numbers, gates)
        self.__dict__.update(
            blocks=systems,
            structure=structure,
            crews=tuple(self.crews) if isinstance(self.crews, list) else self.crews,
            age_when_down=_checks.flag("age_when_down", self.age_when_down),
            capacity=capacity,
            demand=None if self.demand is None else _checks.positive("demand", self.demand),
            costs=option("costs", self.costs, Costs),
            stocks=listed_as("stocks", self.stocks, Stock),
            shocks=listed_as("shocks", self.shocks, Shock),
            overhauls=listed_as("overhauls", self.overhauls, Overhaul),
        )
        blocks: list[Block] = [system._block for system in systems.values()]
        pools = pools_of(self.crews, numbers, blocks)
        shared = (
            shelves_of(self.stocks, numbers, blocks),
            strikes_of(self.shocks, numbers),
            stops_of(self.overhauls, numbers, blocks),
        )
        blocks = [_with_plant_costs(block, self.costs) for block in joined(blocks, pools, *shared)]
        capacities = tuple((capacity or {}).get(name, math.inf) for name in systems)
        layout = Layout(tuple(systems), gates, pools, self.age_when_down, capacities, self.demand, self.costs, *shared)
        if not layout.is_up(units := [block.units for block in blocks]):
            raise ValueError(
                f"demand is {self.demand:g}, but with all units good the plant delivers {layout.output(units):g}"
            )
        self.__dict__["_spec"] = spec = PlantSpec(self, tuple(blocks), layout)
        spec.check()

    @classmethod
    def from_frame(
        cls, frame: "pd.DataFrame", structure: Structure | str | None = None, **options: Unpack[_PlantOptions]
    ) -> "Plant":
        """A plant from an equipment list: a DataFrame with a row for each block.

        Parameters
        ----------
        frame
            The blocks' names are its column ``tag``, or else its index. A life is ``mtbf`` or ``failure_rate``, with a
            Weibull ``shape`` if it is not exponential. A repair is ``mttr``, with a ``repair_cv`` if it is lognormal.
            ``test_interval``, ``hidden``, ``test_coverage``, ``full_test_interval`` and ``replacement_age`` give
            maintenance. ``capacity`` goes with ``demand=``. Any keyword of ``System`` is a column too, with
            ``beta_factor`` for ``beta``. With a column ``mode``, a tag may have a row for each failure mode. ``units``
            is 1 by default. An empty cell leaves the default. Any other column of numbers gives a warning.
        structure, **options
            As for ``Plant``.

        Returns
        -------
        Plant
            A plant with one block for each tag.

        Examples
        --------
        >>> import pandas as pd
        >>> frame = pd.DataFrame({"tag": ["pumps", "valve"], "mtbf": [900, 9000], "mttr": 10, "units": [2, None]})
        >>> mmp.Plant.from_frame(frame, crews=1).blocks["valve"]
        System(life=Exponential(mean=9000), repair=Exponential(mean=10), units=1)
        """
        with_capacities = options.get("demand") is not None and options.get("capacity") is None
        blocks, capacities = blocks_of(frame, with_capacities)
        if capacities:
            options["capacity"] = capacities
        return cls(blocks, structure, **options)

    def __repr__(self) -> str:
        given = {"crews": self.crews, "age_when_down": self.age_when_down, "demand": self.demand, "costs": self.costs}
        shared = {"stocks": list(self.stocks), "shocks": list(self.shocks), "overhauls": list(self.overhauls)}
        options = "".join(f", {name}={value!r:.200}" for name, value in (given | shared).items() if value)
        return f"Plant({len(self.blocks)} block{'s' * (len(self.blocks) > 1)}, {self.structure!r}{options})"


def _systems(blocks: Mapping[str, object]) -> dict[str, System]:
    if not hasattr(blocks, "items"):
        raise TypeError(f"blocks must be a dict of blocks by name, got {blocks!r:.80}")
    if not 0 < len(blocks) <= MOST_BLOCKS:
        raise ValueError(f"a plant must have from 1 to {MOST_BLOCKS:,} blocks, got {len(blocks):,}")
    systems: dict[str, System] = {}
    for name, block in blocks.items():
        if not isinstance(name, str):
            raise TypeError(f"a block's name must be text, got {name!r}")
        if name in systems:
            raise ValueError(f"two blocks have the name {name!r}")
        if not (isinstance(block, System) or (isinstance(block, tuple | list) and len(block) == 2)):
            raise TypeError(f"the block {name!r} must be an mmp.System or (life, repair), got {block!r:.80}")
        try:
            systems[str(name)] = block if isinstance(block, System) else System(block[0], block[1], units=1)
        except (TypeError, ValueError) as error:
            raise (TypeError if isinstance(error, TypeError) else ValueError)(f"the block {name!r}: {error}") from None
    if (units := sum(system.units for system in systems.values())) > MOST_UNITS:
        raise ValueError(f"a plant may have at most {MOST_UNITS:,} units, got {units:,}")
    return systems


def _structure(given: object, numbers: dict[str, int]) -> tuple[Structure, tuple[Gate, ...]]:
    structure = series(*numbers) if given is None else series(given) if isinstance(given, str) else given
    if not isinstance(structure, Structure):
        raise TypeError(
            f"structure must come from series, parallel, k_of_n, network, trains or grace, got {given!r:.80}"
        )
    try:
        gates = gates_of(structure, numbers)
    except KeyError as error:
        raise unknown_block("the structure", error.args[0], numbers) from None
    used = {part for gate in gates for part in gate.parts}
    if unused := [name for name, number in numbers.items() if number not in used]:
        raise ValueError(f"the structure never uses the block {', '.join(map(repr, unused[:5]))}")
    if any(gate.trains for gate in gates):
        places, inside = _places(len(numbers), gates, lambda gate: gate.trains)
        if twice := [name for name, number in numbers.items() if number in inside and places[number] > 1]:
            raise ValueError(f"the block {twice[0]!r} is in trains, so it may stand only once in the structure")
    return structure, gates


def _places(blocks: int, gates: tuple[Gate, ...], is_marked: Callable[[Gate], object]) -> tuple[list[int], set[int]]:
    """By node, how often it stands in the structure; and the nodes that lie within a gate that ``is_marked``."""
    places, inside = [0] * (blocks + len(gates) - 1) + [1], set[int]()
    for node, gate in reversed(list(enumerate(gates, blocks))):
        for part in gate.parts:
            places[part] += places[node]
        inside |= set(gate.parts) if is_marked(gate) or node in inside else set()
    return places, inside


def _capacity(given: Mapping[str, float], numbers: dict[str, int], gates: tuple[Gate, ...]) -> dict[str, float]:
    """Check the capacities. A block may have one only if it stands once in the structure, and in no network."""
    if not hasattr(given, "items"):
        raise TypeError(f"capacity must be a dict by block, got {given!r:.80}")
    places, linked = _places(len(numbers), gates, lambda gate: gate.network)
    capacity: dict[str, float] = {}
    for name, amount in given.items():
        if name not in numbers:
            raise unknown_block("capacity", name, numbers)
        if name in capacity:
            raise ValueError(f"capacity names the block {name!r} twice, with {capacity[name]:g} and {amount}")
        if numbers[name] in linked or places[numbers[name]] > 1:
            place = "is in a network" if numbers[name] in linked else "stands more than once in the structure"
            raise ValueError(f"the block {name!r} {place}, so it cannot have a capacity")
        capacity[name] = _checks.positive(f"the capacity of {name!r}", amount)
    return capacity


def _with_plant_costs(block: Block, costs: Costs | None) -> Block:
    if costs is None or not (costs.repair or costs.replacement or costs.inspection):
        return block
    return replace(
        block, regimes=tuple(replace(x, costs=(x.costs or Costs())._with_events_of(costs)) for x in block.regimes)
    )
