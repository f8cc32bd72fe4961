"""A plant as the vector kernel's arrays."""

import math
from collections.abc import Callable, Iterable
from itertools import accumulate, pairwise

import numpy as np

from mmp._jobs.scalar_arrays import (
    NEW,
    calendar_of,
    equilibrium_of,
    first_roles,
    law_rows,
    parts_on_order,
    rules_of,
    threshold,
)
from mmp._jobs.vector_options import first_key, maintenance_of, plant_of
from mmp._laws.law import Law
from mmp._laws.tables import pack
from mmp._models.block import Block
from mmp._models.plant_spec import PlantSpec, any_atoms
from mmp._models.rules import Rule, rule_set
from mmp._running.budget import Monitor
from mmp._running.driver import Chunk
from mmp_kernels.sampling.draws import ORIGIN, SHIFT
from mmp_kernels.sampling.streams import wrapped
from mmp_kernels.scalar.rules import HELD, RUNNING, WAITING
from mmp_kernels.tally import GROUPS, STOCK_COLUMNS
from mmp_kernels.tools.lanes import WIDTH, aligned
from mmp_kernels.vector import plants, state, turns
from mmp_kernels.vector.starts import FIRST_MARKS
from mmp_kernels.vector.stocks import LEVELS

_WORK_A_CALL = 1 << 18
"""The work between two returns to Python: some 10 ms, so that Ctrl-C is prompt."""
_TIE = 2.0**-42
"""Times tie within this share of the longest that can: sixteen times what labelling takes off a mark."""
_MOST_PARTS = 64
"""The most parts on order at once. With more, scanning their timers costs more than the scalar kernel's tree."""
_LAW = np.dtype([("origin", "i8"), ("shift", "i8"), ("scale", "f8"), ("law", "i8")])
_NO_REALS = np.empty(0)
_HANDLED = rule_set(
    (Rule.UNLIKE_UNITS, Rule.COLD_SPARES, Rule.WARM_SPARES, Rule.SWITCHOVER, Rule.SWITCH_FAILURE, Rule.QUEUE),
    (Rule.STANDSTILL, Rule.LOAD_SHARING, Rule.SHOCK, Rule.PLANT_SHOCK, Rule.STOCK, Rule.SHARED_STOCK),
    (Rule.NO_RESUPPLY, Rule.AGE_REPLACEMENT, Rule.CALENDAR_REPLACEMENT, Rule.PLANNED_OUTAGE, Rule.RENEWAL),
    (Rule.INSPECTION, Rule.PARTIAL_TESTS, Rule.IMPERFECT_REPAIR, Rule.NO_REPAIR, Rule.START_AGE, Rule.FAILED_START),
    (Rule.ENDLESS_LIFE, Rule.MAYBE_ENDLESS_LIFE, Rule.COSTS, Rule.PLANT, Rule.SEVERAL_BLOCKS, Rule.SHARED_CREWS),
    (Rule.CREW_PRIORITY, Rule.CREW_DELAY, Rule.PLANT_STANDSTILL, Rule.DEMAND),
)


def fits(spec: PlantSpec) -> bool:
    """Whether the vector kernel can run this model."""
    if not spec.rules <= _HANDLED or spec.states - 1 > state.MOST_UNITS:
        return False
    if not spec.maintained:
        return True
    # The mark of a life without end cannot tell the age at which something else fails the unit.
    ageless = any(x.endless and x.q and (b.shocks or b.switch_failure) for b in spec.blocks for x in b.regimes)
    return not ageless and sum(parts_on_order(spec)) <= _MOST_PARTS


def cost_of(spec: PlantSpec) -> float:
    """The cost of a transition. Measured: 5 ns, and 0.2 more for each unit, where the scalar kernel takes 38."""
    aged = spec.maintained and any(regime.q or 0 < regime.endless < 1 for regime in spec.regimes)
    return 0.13 + 0.005 * (spec.states - 1) + 0.1 * spec.is_plant + 0.05 * spec.maintained + 0.5 * aged


def _order_matters(spec: PlantSpec) -> bool:
    """Whether the kernel must keep the order of its queues. It need not for like units that wait or are cold."""

    def alike(block: Block) -> bool:
        regime = block.regimes[0]
        return (
            len(block.kinds) == 1 and not (regime.age or regime.q or regime.duration)
            if block.maintained
            else block.like
        )

    if any(b.stock or (b.spares > 1 and not b.roleless and not (b.cold and alike(b))) for b in spec.blocks):
        return True
    if not spec.is_plant:
        return spec.block.units > spec.block.crews + 1 and not alike(spec.block)
    pools = ((pool.crews, [spec.blocks[number] for number in pool.blocks]) for pool in spec.layout.pools)
    return any(sum(b.units for b in own) > crews + 1 and not (len(own) == 1 and alike(own[0])) for crews, own in pools)


def _instant(spec: PlantSpec) -> float:
    """How close two times must be to tie."""
    times = [law.mean() / spec.clock.unit for law in spec.laws if law._atoms()[0].size]
    if spec.maintained:
        settled, period, _ = calendar_of(spec, NEW)
        times += [regime.age_limit / spec.clock.unit for regime in spec.regimes if regime.age_limit < math.inf]
        times += [settled + period if period < math.inf else 16 * max(map(max, spec.calendars)) / spec.clock.unit]
    return _TIE * max(times) or 1e-300


def _can_tie(spec: PlantSpec, ordered: bool) -> bool:
    """Whether the order of events at one instant can matter."""
    if any_atoms(spec.causes()) or not spec.maintained:
        return any_atoms(spec.causes())
    ordered = ordered or len(spec.blocks) > 1 or len(spec.block.kinds) > 1
    return any(
        regime.replacements
        or regime.duration
        or regime.age >= regime.age_limit
        or (ordered and (regime.replacement or regime.hidden))
        for regime in spec.regimes
    )


def _set(units: Iterable[int]) -> int:
    """A set of units as the bits of a word."""
    return wrapped(sum(1 << unit for unit in units))


def _as_reals(laws: list[tuple[int, int, float, int]]) -> np.ndarray:
    return np.array(laws, _LAW).view(float)


class Lanes:
    """Makes the lanes of each chunk, and turns them."""

    def __init__(self, spec: PlantSpec, key: int, start: int = NEW) -> None:
        self._spec, self.tables, self.cost = spec, pack(spec.laws, spec.clock), cost_of(spec)
        self._ordered = _order_matters(spec)
        blocks, rows = spec.blocks, law_rows(spec)
        ends = [0, *accumulate(block.units for block in blocks)]
        self._units = [range(first, last) for first, last in pairwise(ends)]
        self._members = members = [_set(units) for units in self._units]
        scalar = None if spec.simple else rules_of(spec, start)

        dates: dict[tuple[float, float], list[int]] = {}
        for unit, facts in enumerate(scalar.unit if scalar and spec.calendars else ()):
            if facts["replacement_gap"] < math.inf:
                dates.setdefault((facts["first_replacement"], facts["replacement_gap"]), []).append(unit)
        owned = list(zip(members, blocks, strict=True))
        stocks = zip(spec.shelves, parts_on_order(spec), strict=True)
        timers = (
            [(self._units_of(numbers), rows[law]) for law, numbers in spec.strikes],
            [(_set(units), -1) for units in dates.values()],
            [(units, rows[block.switchover]) for units, block in owned if block.switchover],
            [(self._units_of(x.blocks), number) for number, (x, parts) in enumerate(stocks) for _ in range(parts)],
        )
        self._timing = np.array([timer for kind in timers for timer in kind], np.int64).reshape(-1, 2)
        calendars_at, switches_at, parts_at, _ = accumulate(map(len, timers))

        tie = _instant(spec) if _can_tie(spec, self._ordered) else 0.0
        lives = (life for block in blocks for life, _, _ in block.each_unit) if tie else ()
        self._rules = state.VectorRules(
            units=ends[-1],
            spares=(block := blocks[0]).spares,
            running=block.units if block.roleless else block.required,
            crews=block.crews,
            standby=block.speed,
            age_when_down=block.age_when_down,
            repair=rows[block.repairs[0]],
            spoiling=threshold(block.switch_failure),
            has_roles=any(block.spares and not block.roleless for block in blocks),
            has_coins=any(block.switch_failure for block in blocks),
            warm=any(0 < block.speed < 1 for block in blocks),
            has_cost_or_demand="cost" in spec.further or "production" in spec.further,
            cold=wrapped(sum(units for units, block in owned if block.cold)),
            tying=_set(unit for unit, life in enumerate(lives) if life._atoms()[0].size),
            tie=tie,
            calendars_at=calendars_at,
            switches_at=switches_at,
            parts_at=parts_at,
            key=key,
        )
        self._plant = plant_of(scalar) if scalar and spec.is_plant else None
        calendars = np.array(list(dates), float).reshape(-1, 2)
        self._maintenance = (
            maintenance_of(spec, scalar, calendars, _instant(spec)) if scalar and spec.maintained else None
        )
        self._equilibrium = equilibrium_of(spec, start)
        self._set_start(rows, first_roles(spec, start))

    def _units_of(self, blocks: Iterable[int]) -> int:
        return wrapped(sum(self._members[number] for number in blocks))

    def _set_start(self, rows: dict[Law | None, int], roles: list[int]) -> None:
        spec, scales = self._spec, self.tables.scales.tolist()
        tables = [(row[ORIGIN], row[SHIFT], scales[law], law) for law, row in enumerate(self.tables.laws.tolist())]
        no_time = (*tables[0][:2], 0.0, 0)
        laws, first, resting = [], [], []
        for block, units in zip(spec.blocks, self._units, strict=True):
            spares = [] if block.roleless else [unit for unit in units if roles[unit] == RUNNING][block.required :]
            resting += spares
            for unit, (life, repair, regime) in zip(units, block.each_unit, strict=True):
                laws += [
                    tables[rows[life]],
                    tables[rows[repair]],
                    tables[rows[regime.duration]] if regime.duration else no_time,
                    no_time,
                ]
                origin, shift, scale, law = laws[-4 if roles[unit] == RUNNING else -3]
                slowed = unit in spares and block.speed and not spec.maintained
                first.append((origin, shift, scale / block.speed if slowed else scale, law))
        self._laws = _NO_REALS if spec.simple and spec.block.like else _as_reals(laws + laws[:4])
        self._first_laws = _as_reals(first)
        good, waiting, held = (
            _set(u for u, own in enumerate(roles) if own == role) for role in (RUNNING, WAITING, HELD)
        )
        failed = len(roles) - roles.count(RUNNING)
        words = {state.GOOD: good, state.RESTING: _set(resting), state.WAITING: waiting, state.FAILED: failed}
        words |= {state.WANTED: max(self._rules.running - len(roles) + failed, 0), state.HELD: held}
        words[state.KEY] = first_key(spec, self._plant) if self._plant else 0
        extras = self._rules.tie or self._rules.has_coins or self._timing.size
        last = state.KEY if not spec.simple else state.CALLING if extras else state.BIT
        self._first_words = np.array([words.get(row, 0) for row in range(0, last + 1, GROUPS)], np.int64)

    def new(self, chunk: Chunk) -> tuple[state.Paths, np.ndarray]:
        by_unit = (self._rules.units + 1) * GROUPS
        timers = (len(self._timing) + self._rules.parts_at - self._rules.switches_at) * GROUPS
        sizes = state.MARKS + by_unit, timers, state.UNITS_AT + by_unit, FIRST_MARKS, by_unit * self._ordered
        reals, timers, words, first_marks, end = accumulate(sizes)
        memory = aligned(end, np.int64)
        plant, maintenance = self._plant, self._maintenance
        if plant:
            plant = plant._replace(memo=aligned(4 << plants.MEMO_BITS), nodes=plant.nodes.copy())
        if maintenance:
            maintenance = maintenance._replace(
                lives=np.zeros((2, self._rules.units, GROUPS)),
                levels=aligned(maintenance.stock.size * LEVELS * GROUPS),
                by_stock=aligned(maintenance.stock.size * STOCK_COLUMNS * GROUPS),
            )
        paths = state.Paths(
            rules=self._rules,
            plant=plant,
            maintenance=maintenance,
            reals=memory[:reals].view(float),
            words=memory[timers:words],
            tickets=memory[first_marks:],
            timers=memory[reals:timers].view(float),
            timing=self._timing,
            laws=self._laws,
            first_laws=self._first_laws,
            first_words=self._first_words,
            equilibrium=self._equilibrium,
            first_marks=memory[words:first_marks],
            lanes=min(-(-chunk.size // WIDTH) * WIDTH, GROUPS),
        )
        record = aligned(1, turns.PROGRESS)
        record["first"], record["size"] = chunk.first, chunk.size
        return paths, record

    def block_status(self, paths: state.Paths) -> list[np.ndarray]:
        """By lane: whether each block is down, and each pool's crews at work and waiting units."""
        good, waiting, unseen, held = (
            paths.words[row:][:GROUPS] for row in (state.GOOD, state.WAITING, state.UNSEEN, state.HELD)
        )
        members = np.array(self._members)[:, None]
        pools = np.array([np.bitwise_or.reduce(members[list(pool.blocks)]) for pool in self._spec.layout.pools])
        sets = members & ~good, pools & ~(good | waiting | unseen | held), pools & waiting
        failed, *others = (np.bitwise_count(units.view(np.uint64)) for units in sets)
        return [failed > np.array([[block.spares] for block in self._spec.blocks]), *others]

    def work(self, paths: state.Paths, count: int) -> int:
        return int(count * paths.lanes * self.cost)

    def turns_a_call(self, paths: state.Paths) -> int:
        """The turns of one call."""
        return int(_WORK_A_CALL / (paths.lanes * self.cost))

    def turn(self, kernel: Callable[[int], None], paths: state.Paths, progress: np.void, monitor: Monitor) -> bool:
        """Call the kernel until it has nothing left to do, and say whether there was time to."""
        while True:
            turn, done = int(progress["turn"]), int(progress["done"])
            kernel(turn + self.turns_a_call(paths))
            finished = not (progress["busy"] or progress["left"])
            if (
                not monitor.go_on(int(progress["done"]) - done, self.work(paths, int(progress["turn"]) - turn))
                or finished
            ):
                return finished
