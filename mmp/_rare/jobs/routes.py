"""A plant's routes to failure, as ``mmp_kernels.rare.routes`` reads them, with a rough guess at each one's part."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mmp._jobs.scalar_arrays import law_rows
from mmp._models.plant_spec import PlantSpec
from mmp._rare.jobs.cuts import Cut, cuts_of
from mmp._rare.jobs.rough import RoughBlock, Source
from mmp._running import deadline
from mmp_kernels.rare import routes as kernel
from mmp_kernels.rare.repairs import JOBS
from mmp_kernels.scalar.rules import Rules

_POTENT = 4
"""A block can be a blocker if its jobs take so many times as long as a unit of the cut is otherwise out."""
_COMMON, _MOST_BLOCKING = 0.05, 0.25
"""The units that one blocker, and that all of a cut's, may have out on average. The plain path supplies the others."""
_TOLERATED = 0.1
"""The relative variance that blockers may add before they get a route of their own."""
_REACH = 4
"""How far in time a route reaches, in multiples of its members' longest job."""


class Route(NamedTuple):
    cut: Cut
    blockers: list[int]
    crews: int
    blocked: int
    down: float
    """A rough guess at its part in the unavailability."""
    failures: float
    """A rough guess at its part in the rate of failures."""
    stocked: bool = False


class _Queue:
    """The blocks of one pool that might hold up others, with the longest jobs first."""

    def __init__(self, blocks: Sequence[RoughBlock], numbers: Sequence[int], crews: int) -> None:
        self._numbers, self._crews, load = [], crews, 0.0
        self._common: list[tuple[int, RoughBlock]] = []
        for number in sorted(numbers, key=lambda number: -blocks[number].longest_job):
            if blocks[number].load > _COMMON or load + blocks[number].load > _MOST_BLOCKING:
                self._common.append((number, blocks[number]))
            else:
                self._numbers.append(number)
                load += blocks[number].load
        self._jobs = [blocks[number].longest_job for number in self._numbers]
        self._busy = [blocks[number].busy for number in self._numbers]

    def blockers(self, cut: Cut, own: Sequence[RoughBlock]) -> tuple[list[int], int, float]:
        """The blocks that may hold up a cut which has the blocks ``own`` in this pool; the crews that they must hold;
        and the share by which they raise its risk."""
        out, quotas = min(x.out for block in own for x in block.units), dict(cut)
        slow = sum(x.size for block in own for x in block.units if x.job > _POTENT * out)
        common = [x for number, x in self._common if x.longest_job > _POTENT * out and number not in quotas]
        held = min(slow, sum(quotas.values()) - 1) + sum(x.block.units for x in common)
        crews = max(self._crews - held, 1)
        power, found, mean, square = sum(quotas.values()) / self._crews, [], 0.0, 0.0
        for number, job, busy in zip(self._numbers, self._jobs, self._busy, strict=True):
            if job <= _POTENT * out:
                break
            if number not in quotas:
                gain = math.exp(min(power * self._crews / crews * math.log(job / out), 200))
                found.append(number)
                mean, square = mean + busy * gain, square + busy * gain * gain
        logs = [crews * math.log(x or 1e-300) - math.lgamma(crews + 1) for x in (mean, square)]
        return (found, crews, math.exp(min(logs[0], 200))) if logs[1] > math.log(_TOLERATED) else ([], crews, 0.0)


def _routes(spec: PlantSpec, blocks: list[RoughBlock]) -> list[Route]:
    """The rarest cuts come first, and of each the route that watches its blockers."""
    cuts, layout = cuts_of(spec), spec.layout
    halting = {cut[0][0] for cut in cuts if cut == ((cut[0][0], 1),)}
    halting = set() if layout.age_when_down or layout.demand else halting
    queues: dict[int, _Queue] = {}
    for pool in layout.pools:
        if len(pool.blocks) > 1 and sum(spec.blocks[number].units for number in pool.blocks) > pool.crews:
            numbers = [number for number in pool.blocks if number not in halting]
            queues |= dict.fromkeys(pool.blocks, _Queue(blocks, numbers, pool.crews))
    stocks = {number: stock for stock, shelf in enumerate(spec.shelves) for number in shelf.blocks}
    strikes = [(set(x.blocks), blocks[x.blocks[0]].as_shock(x.law).sources[0].rate) for x in layout.strikes]
    outages = {member: blocks[member[0]].outage(member[1]) for member in set().union(*cuts)}
    twins = []
    for cut in cuts:
        deadline.check("listing the routes to failure")
        down = max(math.prod(outages[member][0] for member in cut), 1e-300)
        failures = down * sum(1 / outages[member][1] for member in cut)
        for struck, rate in strikes:
            if len(times := [blocks[number].out for number, _ in cut if number in struck]) > 1:
                rate *= math.prod(outages[member][0] for member in cut if member[0] not in struck)
                down, failures = down + rate / sum(1 / time for time in times), failures + rate
        blockers: list[int] = []
        factor, crews = 0.0, math.inf
        for queue in dict.fromkeys(queues[number] for number, _ in cut if number in queues):
            found, held, more = queue.blockers(cut, [blocks[x] for x, _ in cut if queues.get(x) is queue])
            blockers, factor, crews = blockers + found, factor + more, min(crews, held if found else crews)
        twins.append([Route(cut, blockers, int(crews) if blockers else 0, kernel.FREE, down, failures)])
        if blockers:
            factor = min(factor, 1 / down)
            twins[-1].insert(0, Route(cut, blockers, int(crews), kernel.BY_CREWS, down * factor, failures * factor))
        for stock in dict.fromkeys(stocks[number] for number, _ in cut if blocks[number].shelf):
            users = [member for member in cut if stocks.get(member[0]) == stock]
            share, time = blocks[users[0][0]].stock_out(sum(quota for _, quota in users))
            starved = max(share * math.prod(outages[member][0] for member in cut if member not in users), 1e-300)
            twin = twins[-1][-1]._replace(blocked=kernel.BY_PARTS + stock, down=starved, failures=starved / time)
            twins[-1] = [route._replace(stocked=True) for route in (*twins[-1], twin)]
    return [route for pair in sorted(twins, key=lambda pair: sum(x.failures for x in pair)) for route in pair]


def _tilts(own: RoughBlock) -> tuple[float, float, float]:
    """The least chances that a failure on a route is hidden, that routine tests miss it, and that a spare fails."""
    seen = max(1 - max(x.regime.hidden for x in own.units), 0.0) * own.job
    hiding, uncovering = 1 - seen / own.out, 0.0
    for regime in (x.regime for x in own.units if x.regime.uncovered):
        assert regime.inspection is not None
        # Until a second failure, and then until it is found: the harm grows with the square of the wait.
        harm = regime.uncovered * (regime.longest_wait() / regime.inspection.every) ** 2
        uncovering = max(uncovering, min(max(harm / (harm + regime.hidden - regime.uncovered), 0.15), 0.7))
    spoil = own.block.switch_failure
    spoiling = spoil / (spoil + own.pace * own.out + 1e-300)
    return min(max(hiding, uncovering, 0.15), 0.85), uncovering, min(max(spoiling, 0.1), 0.8)


class RouteMap:
    """The routes and the sources of failure. ``end`` is the length of a mission from new, or infinite.

    ``blocks`` has the plant's blocks, and then a stand-in for each of the plant's shocks.

    For a ``census`` of the states up to so many units out, there is one route with every block and no cut.
    """

    def __init__(self, spec: PlantSpec, rules: Rules, end: float, census: int = 0) -> None:
        pools = {number: pool for pool in spec.layout.pools for number in pool.blocks}
        self.maintained, self._stocks = spec.maintained, rules.block["stock"].tolist()
        self.blocks = [RoughBlock(block, pools[b], end, rules.shock.size > 0) for b, block in enumerate(spec.blocks)]
        for shelf in spec.layout.shelves:
            users = [self.blocks[number] for number in shelf.blocks]
            for user in users:
                user.share_stock(users)
        short = [x for x in spec.layout.pools if sum(spec.blocks[number].units for number in x.blocks) > x.crews]
        waiting = {number for pool in short for number in pool.blocks}
        queues = [number in waiting for number in range(len(spec.blocks))]
        quotas = [block.spares + 1 for block in spec.blocks]
        for number, quota in set().union(*cuts_of(spec)):
            quotas[number] = min(quotas[number], quota)
        self.usual = [block.usual(quota) for block, quota in zip(self.blocks, quotas, strict=True)]
        everything = Route((), list(range(len(self.blocks))), census, kernel.BY_CREWS, 1.0, 1.0)
        self.routes = [everything] if census else _routes(spec, self.blocks)
        for law, struck in spec.layout.strikes:
            slowest = max(struck, key=lambda number: self.blocks[number].longest_out)
            self.blocks.append(self.blocks[slowest].as_shock(law))
            self.usual.append(0)
            queues.append(any(queues[number] for number in struck))
        self.queues = np.array(queues)
        """By block, whether its units may have to wait for a crew."""
        self.sources: list[tuple[int, Source]] = [(b, x) for b, block in enumerate(self.blocks) for x in block.sources]
        owners = (self.blocks[number] for number, _ in self.sources)
        self.jobs = np.cumsum([0, *(JOBS if own.delay or own.block.stock else 1 for own in owners)])
        """Where each source's jobs begin, and then how many there are."""
        self.arrays = self._pack(spec, rules)

    def unforced_stock_out(self, negligible: float) -> str | None:
        """How a cut may well be out for want of parts in a way that no route aims at, or None."""
        least = negligible * sum(route.down for route in self.routes)
        for route in (route for route in self.routes if not route.blocked):
            factors: dict[int, float] = {}
            for own, stock, quota in ((self.blocks[b], self._stocks[b], quota) for b, quota in route.cut):
                if own.shelf or own.too_well_stocked:
                    factor = own.stock_out(quota)[0] / own.outage(quota)[0]
                    if own.too_well_stocked and route.down * factor > least:
                        return "it may fail for want of parts, and its stock is too large to be emptied by force"
                    factors[stock] = max(factors.get(stock, 0.0), factor)
            if len(factors) > 1 and route.down * math.prod(sorted(factors.values())[-2:]) > least:
                return "it may fail for want of parts in two blocks at once, and nothing forces that"
        return None

    def over_routes(self, values: Sequence[float]) -> np.ndarray:
        """For each block, the greatest of these values among the blocks that share a route with it."""
        members, own = self.arrays.member, np.array(values, float)
        np.maximum.at(
            own,
            members["block"],
            np.maximum.reduceat(own[members["block"]], self.arrays.route["first"])[members["route"]],
        )
        return own

    def _members(self, spec: PlantSpec, route: Route) -> tuple[list[tuple[int, int, int, int]], list[int]]:
        """A route's blocks, each as (block, quota, stock, shelf) of ``routes.MEMBER``; and the plant's shocks on them.

        A stock that is shared, or is never refilled, is watched only where a route rests on its being emptied.
        """
        quotas = dict(route.cut) | dict.fromkeys(route.blockers * (route.blocked == kernel.BY_CREWS), 0)
        watched = [route.blocked - kernel.BY_PARTS] if route.blocked >= kernel.BY_PARTS else []
        quotas |= {number: 0 for stock in watched for number in spec.shelves[stock].blocks if number not in quotas}
        members = []
        for number, quota in quotas.items():
            own, stock = self.blocks[number], self._stocks[number]
            minds = stock in watched or not (own.block.other_users or own.block.runs_out)
            members.append((number, quota, stock, own.shelf * minds))
        strikes = enumerate(spec.layout.strikes, len(spec.blocks))
        return members, [number for number, strike in strikes if not quotas.keys().isdisjoint(strike.blocks)]

    def _pack_routes(self, spec: PlantSpec) -> tuple[np.ndarray, np.ndarray]:
        members: list[tuple[int, ...]] = []
        ranks: dict[Cut, int] = {}
        found: dict[Cut, int] = {}
        routes = []
        for number, route in enumerate(self.routes):
            (blocks, shocks), rank = self._members(spec, route), ranks.setdefault(route.cut, len(ranks))
            first, middle, last = len(members), len(members) + len(route.cut), len(members) + len(blocks)
            members += [(0, 0, number, *member) for member in (*blocks, *((shock, 0, -1, 0) for shock in shocks))]
            blockers = found.setdefault(route.cut, middle)
            sources = sum(len(self.blocks[member[3]].sources) for member in members[first:])
            places = first, middle, last, len(members), blockers, blockers + len(route.blockers)
            reach = _REACH * max(self.blocks[member[0]].longest_job for member in blocks) / spec.clock.unit
            depth, crews = (sum(quota for _, quota in route.cut), route.crews) if route.cut else (route.crews, 0)
            routes.append((reach, *places, route.blocked, rank, depth, crews, sources, route.stocked))
        return np.array(routes, kernel.ROUTE), np.array(members, kernel.MEMBER)

    def _pack(self, spec: PlantSpec, rules: Rules) -> kernel.Routes:
        routes, members = self._pack_routes(spec)
        entries = np.argsort(members["block"], kind="stable")
        edges = np.searchsorted(members["block"][entries], np.arange(len(self.blocks) + 1)).tolist()
        firsts, shocks = rules.block["first"].tolist(), iter(range(rules.units, rules.units + rules.shock.size))
        sources: list[tuple[float, float, int, int, int, int, int]] = []
        rows, unit, blocks = law_rows(spec), spec.clock.unit, []
        for number, own in enumerate(self.blocks):
            places = len(sources), len(sources) + len(own.sources), *edges[number : number + 2]
            blocks.append((*_tilts(own), self.usual[number], own.shelf, *places))
            for x in own.sources:
                first = firsts[number] + x.first if x.size else next(shocks)
                times = own.longest_job / unit, own.aftereffect(x) / unit
                sources.append((*times, number, first, first + (x.size or 1), rows[x.life], self.jobs[len(sources)]))
        source_of, calendar_of = np.zeros(rules.units + rules.calendars_at, np.int64), np.full(rules.units, -1)
        for number, source in enumerate(sources):
            source_of[source[3] : source[4]] = number
        calendar_of[rules.timers[rules.calendars_at : rules.switches_at]] = range(rules.calendars_at, rules.switches_at)
        records = np.array(blocks, kernel.BLOCK), np.array(sources, kernel.SOURCE)
        return kernel.Routes(routes, members, *records, entries, source_of, calendar_of)
