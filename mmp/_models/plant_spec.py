"""The ``Spec`` of anything that is made of blocks."""

import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from mmp._caching import cached_property
from mmp._laws.empirical import Empirical
from mmp._laws.law import Law
from mmp._laws.settling import SPANS, reach, span
from mmp._laws.tables import Clock, clock_for
from mmp._models.block import Block
from mmp._models.layout import Layout, Pool, Shelf, Stop, Strike
from mmp._models.regime import Dates, Regime
from mmp._models.rotation import time_to_rotate
from mmp._models.rules import Rule, in_use, rule_set
from mmp._models.spec import Model, Spec


def any_atoms(laws: Sequence[Law]) -> bool:
    return any(law._atoms()[0].size for law in laws)


_MEMORYLESS = rule_set(
    (Rule.UNLIKE_UNITS, Rule.COLD_SPARES, Rule.WARM_SPARES, Rule.SWITCHOVER, Rule.SWITCH_FAILURE, Rule.QUEUE),
    (Rule.STANDSTILL, Rule.INSPECTION, Rule.PARTIAL_TESTS, Rule.COSTS),
)
"""Under these rules, a block of exponential lives remembers only the jobs and the hidden failures that it has."""


class PlantSpec(Spec):
    """A plant's state is its number of failed units. A ``System`` is a plant of one block, with no layout given."""

    knows_outage = True

    def __init__(self, model: Model, blocks: tuple[Block, ...], layout: Layout | None = None) -> None:
        super().__init__(model)
        self.blocks = blocks
        self.is_plant = layout is not None
        self.maintained = any(block.maintained for block in blocks)
        self.simple = not (self.is_plant or self.maintained)
        if layout is not None:
            self.__dict__["layout"] = layout

    @cached_property
    def block(self) -> Block:
        """The only block. Code that reads this cannot handle a plant of several blocks."""
        (block,) = self.blocks
        return block

    @cached_property
    def layout(self) -> Layout:
        return Layout(
            ("",), (), (Pool("", self.block.crews, (0,), False, None),), self.block.age_when_down, (math.inf,)
        )

    @property
    def identity(self) -> Hashable:
        if not self.is_plant:
            return self.block.identity
        return tuple(block.identity for block in self.blocks), self.layout.identity

    @cached_property
    def rules(self) -> frozenset[Rule]:
        """The rules that it uses: those of its blocks, and those that join them."""
        if not self.is_plant:
            return self.block.rules
        layout = self.layout
        pools = (pool for pool in layout.pools if len(pool.blocks) > 1)
        shared = [pool for pool in pools if pool.crews < sum(self.blocks[number].units for number in pool.blocks)]
        own = in_use(
            {
                Rule.PLANT: True,
                Rule.SEVERAL_BLOCKS: len(self.blocks) > 1,
                Rule.SHARED_CREWS: shared,
                Rule.CREW_PRIORITY: any(pool.listed for pool in shared),
                Rule.CREW_DELAY: any(pool.delay for pool in layout.pools),
                Rule.PLANT_STANDSTILL: not layout.age_when_down,
                Rule.DEMAND: layout.demand,
                Rule.COSTS: layout.costs,
                Rule.TRAINS: any(gate.trains for gate in layout.gates),
                Rule.GRACE: layout.graces,
            }
        )
        return own.union(*(block.rules for block in self.blocks))

    @cached_property
    def regimes(self) -> list[Regime]:
        """The distinct regimes of all the units."""
        return list(dict.fromkeys(regime for block in self.blocks for regime in block.regimes))

    @cached_property
    def shelves(self) -> list[Shelf]:
        """Every stock: first the plant's, and then the blocks' own."""
        if not self.maintained:
            return []
        shared = {number for shelf in self.layout.shelves for number in shelf.blocks}
        own = ((b, block.stock) for b, block in enumerate(self.blocks) if block.stock and b not in shared)
        return [*self.layout.shelves, *(Shelf(self.layout.names[b] or "system", stock, (b,)) for b, stock in own)]

    @cached_property
    def strikes(self) -> list[Strike]:
        """Every series of shocks: first the blocks' own, and then the plant's."""
        own = [Strike(block.shock, (number,)) for number, block in enumerate(self.blocks) if block.shock]
        return [*own, *self.layout.strikes] if self.is_plant else own

    @cached_property
    def stops(self) -> list[Stop]:
        """Every overhaul, in the order in which they begin at one instant: the widest first, and then the longest."""
        own = (Stop(x, (number,), False) for number, block in enumerate(self.blocks) for x in block.overhauls)
        return sorted([*self.layout.stops, *own], key=lambda x: (-len(x.blocks), -x.overhaul.duration.mean()))

    def burst(self, blocks: Iterable[int]) -> int:
        """The most units of these blocks that one event can fail."""
        among = set(blocks)
        return max([1, *(sum(self.blocks[b].units for b in strike.blocks if b in among) for strike in self.strikes)])

    def with_regimes(self, change: Callable[[Law, Regime], Regime]) -> "PlantSpec":
        """A copy that has ``change(life, regime)`` in place of each regime; or this spec, if that changes none."""
        return self._with_blocks(tuple(block.with_regimes(change) for block in self.blocks))

    def _with_blocks(self, blocks: tuple[Block, ...]) -> "PlantSpec":
        return self if blocks == self.blocks else PlantSpec(self.model, blocks, self.layout if self.is_plant else None)

    def with_clock(self, clock: Clock) -> "PlantSpec":
        spec = PlantSpec(self.model, self.blocks, self.layout if self.is_plant else None)
        spec.__dict__["clock"] = clock
        return spec

    @cached_property
    def essential(self) -> "PlantSpec":
        return self._with_blocks(tuple(block.essential for block in self.blocks)) if self.maintained else self

    @cached_property
    def without_costs(self) -> "PlantSpec":
        if "cost" not in self.further:
            return self.essential
        blocks = tuple(block.with_regimes(lambda _, regime: replace(regime, costs=None)) for block in self.blocks)
        return PlantSpec(self.model, blocks, replace(self.layout, costs=None) if self.is_plant else None).essential

    @cached_property
    def long_run(self) -> "PlantSpec":
        return self.with_regimes(lambda _, regime: regime.in_the_long_run).essential if self.maintained else self

    @cached_property
    def laws(self) -> Sequence[Law]:
        """Every law, in the order of the kernel's tables. A lone block lists its lives first, and then its repairs."""
        if not self.is_plant:
            return self.block.timed_laws
        delays = [pool.delay for pool in self.layout.pools if pool.delay]
        return list(
            dict.fromkeys([*(law for block in self.blocks for law in block.timed_laws), *delays, *self.layout.graces])
        )

    @cached_property
    def calendars(self) -> list[Dates]:
        return (
            list(dict.fromkeys(dates for regime in self.regimes for dates in regime.calendars))
            if self.maintained
            else []
        )

    @cached_property
    def clock(self) -> Clock:
        laws = self.laws
        if self.maintained:
            times = [time for dates in self.calendars for time in dates]
            times += [regime.age_limit for regime in self.regimes if regime.age_limit < math.inf]
            times += [regime.age for regime in self.regimes] * any_atoms(self.causes())
            laws = [*laws, Empirical([0, *times])]
        typical = min(law.mean() for block in self.blocks for law in block.lives)
        if self.maintained and all(regime.everlasting for regime in self.regimes):
            typical = min(typical, *(regime.longest_use for regime in self.regimes))
        return clock_for(laws, typical)

    @cached_property
    def states(self) -> int:
        return sum(block.units for block in self.blocks) + 1

    @cached_property
    def shown_states(self) -> int:
        if len(self.blocks) > 1 or self.layout.demand:
            return self.states
        block = self.block
        deeper = (block.age_when_down and self.layout.age_when_down) or bool(block.shocks) or any_atoms(block.lives)
        deeper = deeper or any(
            regime.failed or (regime.replacement and (regime.duration or block.stock)) for regime in block.regimes
        )
        return self.states if deeper else block.spares + 2

    @cached_property
    def times_to_drift_apart(self) -> list[float]:
        """Each block's ``time_to_drift_apart``, or 0 where one unit's outage stops the plant anyway."""
        in_series = all(gate.kind == "series" for gate in self.layout.gates) and not self.layout.demand
        return [0.0 if in_series and not block.spares else block.time_to_drift_apart for block in self.blocks]

    @cached_property
    def memory(self) -> float:
        if not self.is_plant:
            return max(self.block.memory, *self.times_to_drift_apart) if self.maintained else self.block.memory
        times, memories = [], [_memory_in_a_plant(block) for block in self.blocks]
        for pool in self.layout.pools:
            blocks = [self.blocks[number] for number in pool.blocks]
            travel = max(SPANS * span(pool.delay), reach(pool.delay)) if pool.delay else 0.0
            # One block's long repair holds up the others', and the queue may hold all their units.
            repairs = max(max(SPANS * span(law), reach(law)) for block in blocks for law in set(block.repairs))
            rounds = math.ceil(sum(block.units for block in blocks) / pool.crews)
            times.append(
                max(memories[number] for number in pool.blocks) + rounds * (travel + repairs * (len(blocks) > 1))
            )
            times[-1] += SPANS * max(self.priority_waits(pool))
        # Forgetting the start also takes a number of failures, however short the other times are.
        times.append(time_to_rotate(self.layout, self.blocks, memories))
        return max(*times, *self.times_to_drift_apart, 2 * SPANS / self.failure_pace)

    @cached_property
    def failure_pace(self) -> float:
        return sum(block.failure_pace for block in self.blocks)

    @property
    def life(self) -> float:
        return sum(block.ageing for block in self.blocks) / self.failure_pace

    def longest_job(self, pool: Pool) -> float:
        """A generous guess at how long one job keeps a crew of this pool busy."""
        laws = {
            law for b in pool.blocks for law in (*self.blocks[b].repairs, *(x.duration for x in self.blocks[b].regimes))
        }
        return max(span(law) for law in laws if law) + (span(pool.delay) if pool.delay else 0.0)

    def priority_waits(self, pool: Pool) -> list[float]:
        """For each of its blocks, about how long the blocks that are listed before it can keep all the crews busy."""
        waits, units, load = [0.0], 0, 0.0
        job = self.longest_job(pool) if pool.listed else 0.0
        for block in (self.blocks[number] for number in pool.blocks[:-1]):
            units += block.units
            load += job and block.failure_pace * max(repair.mean() for repair in block.repairs)
            waits.append(job and job * _odds_of_no_free_crew(units, load, pool.crews))
        return waits

    @cached_property
    def outages(self) -> list[float]:
        """``outage`` for each block."""
        waits: dict[int, float] = {}
        for pool in self.layout.pools:
            job = self.longest_job(pool) if pool.delay or len(pool.blocks) > 1 else 0.0
            waits |= {number: job + wait for number, wait in zip(pool.blocks, self.priority_waits(pool), strict=True)}
        return [max(block.outage, waits[number]) for number, block in enumerate(self.blocks)]

    @cached_property
    def outage(self) -> float:
        return max(self.outages) if self.is_plant else self.block.outage

    @property
    def may_fail_in_bursts(self) -> bool:
        """Whether planned outages may overlap again and again, or one long outage overlap many short ones."""
        if any(
            regime.duration or (regime.replacement and block.stock) for block in self.blocks for regime in block.regimes
        ):
            return True
        return max(self.outage, *map(self.longest_job, self.layout.pools)) * self.failure_pace > 1 / 2

    @property
    def lattice(self) -> bool:
        even = all(block.hot or block.cold for block in self.blocks)
        return even and not self.maintained and all(law._discrete for law in self.laws)

    @cached_property
    def fixed(self) -> bool:
        if not all(law._discrete and law.cv() == 0 for law in self.laws):
            return False
        chances = [block.switch_failure for block in self.blocks]
        chances += [chance for regime in self.regimes for chance in (regime.hidden, regime.uncovered, regime.endless)]
        return all(chance in (0, 1) for chance in chances)

    @cached_property
    def further(self) -> tuple[str, ...]:
        if self.simple:
            return ()
        costed = self.layout.costs or any(x.costs or any(y.cost for y in x.overhauls) for x in self.regimes)
        return ("production",) * bool(self.layout.demand) + ("cost",) * bool(costed) + ("stock",) * bool(self.shelves)

    @property
    def lenience(self) -> float:
        return 1 + 2.0**-40 if self.maintained else 1.0

    def causes(self, shocks: bool = True) -> list[Law]:
        """The laws whose ends are failures."""
        return [law for block in self.blocks for law in (*block.lives, *block.shocks * shocks)]

    def has_atoms(self, in_cycle: bool) -> bool:
        planned = self.maintained and any(regime.calendars or regime.replacement for regime in self.regimes)
        return planned or any_atoms(self.laws if in_cycle else self.causes() + self.layout.graces)

    def times_of_risk(self, times: np.ndarray, shocks: bool = True) -> np.ndarray:
        if not times.size:
            return times
        since = times - self.layout.longest_ride if self.is_plant else times
        if not self.maintained:
            return times[np.any([law.cdf(since) > 0 for law in self.causes(shocks)], axis=0)]
        risks = [risky & (since >= 0) for block in self.blocks for risky in _risks(block, since, shocks)]
        risks += [times >= first for regime in self.regimes for first, _ in regime.turnarounds]
        return times[np.any(risks, axis=0)]

    def is_up(self, failed: Sequence[int], at_first: bool = False) -> bool:
        """Whether the plant is up with these numbers of failed units in its blocks: see ``Layout.output``."""
        good = [(block.units - n) * (n <= block.spares) for block, n in zip(self.blocks, failed, strict=True)]
        return self.layout.is_up(good, at_first)

    def outputs(self, number: int) -> list[float]:
        """What a block delivers in each state that the plant can tell apart, from all good to down."""
        block, capacity = self.blocks[number], self.layout.capacities[number]
        return [*(capacity * (block.units - n) for n in range(block.spares + 1 if capacity < math.inf else 1)), 0.0]

    @property
    def failed_at_first(self) -> list[int]:
        return [sum(regime.failed for _, _, regime in block.each_unit) for block in self.blocks]

    def _is_in_trains(self, block: int) -> bool:
        gates = enumerate(self.layout.gates, len(self.blocks))
        return any(gate.trains and block in self.layout.blocks_under[node] for node, gate in gates)

    def check(self) -> None:
        """Refuse a switch that nothing calls on, and a start that has more repairs under way than there are crews."""
        for number, block in enumerate(self.blocks):
            if block.switch_failure and not block.spares and not self._is_in_trains(number):
                units = f"{block.units} units" + f" of {self.layout.names[number]!r}" * self.is_plant
                raise ValueError(f"switch_failure needs a spare or a place in trains, but all {units} are required")
        for pool in self.layout.pools if self.maintained else ():
            regimes = (regime for number in pool.blocks for _, _, regime in self.blocks[number].each_unit)
            if (count := sum(regime.failed and regime.repaired and regime.age > 0 for regime in regimes)) > pool.crews:
                whose = f" for {pool.name!r}" * self.is_plant
                raise ValueError(
                    f"start has {count} repairs under way, but crews={pool.crews}{whose}; "
                    "a unit that still waits for a crew is Failed(since=0)"
                )


def _odds_of_no_free_crew(units: int, load: float, crews: int) -> float:
    """The odds that all crews are busy in the machine-repair queue.

    Its ``units`` would keep ``load`` crews busy if they never had to wait.
    """
    out = np.arange(units)
    with np.errstate(divide="ignore"):
        logs = np.append(0, np.cumsum(np.log(load * (1 - out / units) / np.minimum(out + 1, crews))))
    return math.exp(min(np.logaddexp.reduce(logs[crews:]) - np.logaddexp.reduce(logs[:crews]), 200))


def _memory_in_a_plant(block: Block) -> float:
    """A block's ``memory``, leaving out exponential lives so that long ones do not lengthen the warm-up."""
    is_memoryless = block.rules <= _MEMORYLESS and all(life._rate() for life in block.lives)
    if not (is_memoryless and (block.like or block.roleless)):
        return block.memory
    others = [*block.repairs, *filter(None, [block.switchover])]
    unseen = max(regime.longest_wait(from_the_start=True) for regime in block.regimes)
    return SPANS * unseen + max(max(SPANS * block.units * span(law), reach(law)) for law in others)


def _risks(block: Block, times: np.ndarray, shocks: bool) -> Iterator[np.ndarray]:
    """For each way in which a unit may be out, whether it can be by each time."""
    yield from (law.cdf(times) > 0 for law in block.shocks * shocks)
    used = times * max(block.loads, default=1.0)
    for life, _, regime in block.kinds:
        yield np.full(times.shape, regime.failed)
        if fails := not regime.everlasting:
            ages = np.minimum(regime.age + used, regime.age_limit)
            yield life.sf(ages) < life.sf(regime.age)
            yield life.cdf(ages) > (life.cdf(regime.age) if regime.age else 0.0)
        if regime.replacement:
            first = regime.replacements[0] if regime.replacements else math.inf
            replaced = (regime.age + used >= regime.age_limit) | (times >= first)
            fails_anew = fails & (life.cdf(np.minimum(used, regime.age_limit)) > 0)
            yield replaced & (bool(regime.duration or block.stock) | fails_anew)
