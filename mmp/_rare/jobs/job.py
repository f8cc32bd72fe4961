"""The job for plain paths with excursions: see ``mmp_kernels.rare.paths``."""

import copy
import math
from functools import lru_cache, partial

import numpy as np

from mmp._jobs.scalar_arrays import NEW, rules_of
from mmp._models.plant_spec import PlantSpec, any_atoms
from mmp._models.rules import Rule, rule_set
from mmp._rare.jobs.diagnostics import effective_size, mostly_fail_early
from mmp._rare.jobs.paths import PathJob, counts_first_shock_apart, packed_laws
from mmp._rare.jobs.rough import NARROW, infancy
from mmp._rare.jobs.routes import RouteMap
from mmp._rare.jobs.tuning import Tuner
from mmp._rare.jobs.weighted import BUDGET, CannotAccelerate, NothingFound, Span
from mmp._running import driver
from mmp._running.budget import Budget, Monitor
from mmp._running.driver import Chunk
from mmp._running.settings import Settings
from mmp._running.tally import Tally
from mmp_kernels.rare import branching, context, paths, roots
from mmp_kernels.rare import sums as rare
from mmp_kernels.rare.policy import PILOT_COLUMNS, PilotSums
from mmp_kernels.rare.sums import FROM_NEW, LONG_RUN
from mmp_kernels.scalar.marks import empty_marks
from mmp_kernels.tally import GROUPS
from mmp_kernels.tools.lanes import aligned

_MOST_SAVED_WORDS = 1 << 22
"""32 MB of saved states a thread, which only plants of thousands of units reach."""
_PATHS_AN_ORDER = 8
"""The fewest that start in each order of the units, so that each has a spread."""
_LEAST_PLAIN = 2e5, 8e4
"""The least work of a run's plain paths, from new and in the long run: they must meet the less common states."""
_PILOT, _LEAST_ROOTS = 1500, 6000
"""Excursions in the first pilot run; and in any run, so that a choice with a floor of a percent is met sixty times."""
_WITH_AFTEREFFECTS = 8
"""``_PILOT`` and ``_LEAST_ROOTS`` grow by this factor with aftereffects, as a failure then takes more choices."""
_PILOT_PATHS = 100
"""The most work of a pilot's plain paths, for each excursion."""
_MOST_PILOTS, _LARGEST_PILOT = 12, 1.5e6
"""The most pilot runs, and the work at which a pilot run stops doubling."""
_AMPLE = 2000
"""The effective sample size of a pilot run beyond which there is little more to learn."""
_ROUGHEST = 0.03
"""Tuning goes on as for this ``rtol`` at least. Shorter pilots may miss a way to fail."""
_GOOD_GUESS = 0.3
"""The effective sample size for each excursion at which the first guess is kept, unless the run is long."""
_MOST_ROOTS = 4096
"""The most excursions that begin on one path."""
_DEEP, _VERY_DEEP = 10, 13
"""With this many forced failures in a row, weights are so skewed that a run cannot tell its own error. ``_DEEP`` holds
for a run that was cut short, and ``_VERY_DEEP`` for any."""
_OVERLONG_SHARE = 1.0
"""The share of the estimate, over ``rtol``, that may come from excursions whose forcing was cut back."""
_OF_ONE_SPARE = rule_set((Rule.COLD_SPARES, Rule.QUEUE, Rule.STANDSTILL))
_NO_PILOT_SUMS = PilotSums(np.zeros(0, np.int64), np.zeros((0, PILOT_COLUMNS)))


def has_one_route(spec: PlantSpec) -> bool:
    """Whether the plain path's own failures meet, often enough, every age at which a second failure is likely."""
    if not (spec.simple and spec.rules <= _OF_ONE_SPARE):
        return False
    block, life = spec.block, spec.block.lives[0]
    if block.spares != 1 or block.crews != 1 or any_atoms([life]) or (block.age_when_down and block.units > 2):
        return False
    return block.ageing == 1 or (life._one_peak and life.cv() > NARROW and not infancy(life))


@lru_cache(maxsize=8)
def route_map_of(spec: PlantSpec, shocks: bool, end: float, census: int) -> RouteMap:
    return RouteMap(spec, rules_of(spec, NEW, shocks), end, census)


class RareJob(PathJob):
    """With ``orders``, paths start in so many, and their sums are kept apart for each."""

    cost = 2.0

    def __init__(self, spec: PlantSpec, settings: Settings, span: Span, orders: int = 0) -> None:
        super().__init__(spec, settings, span, orders)
        mode, unit, shocks = span.mode, spec.clock.unit, not counts_first_shock_apart(spec, span.mode)
        end = math.inf if mode == LONG_RUN or span.aged else span.end * unit
        self._route_map = route_map = route_map_of(spec, shocks, end, span.census)
        if reason := route_map.unforced_stock_out((settings.rtol or 0) / 10):
            raise CannotAccelerate(reason)
        self._laws, is_forced = packed_laws(spec, span, route_map.arrays.source["law"].tolist())
        self._tuner = Tuner(route_map, span, unit, is_forced, span.down, orders > 0)
        self.usual = sum(route_map.usual)
        census = bool(span.census) or (len(spec.blocks) == 1 and len(route_map.routes) == 1)
        self.plan = self.plan._replace(usual=self.usual, census=census)
        self._has_one_route = bool(span.watched and not self.usual and has_one_route(spec))
        self._failures = spec.failure_pace * unit * (span.end - span.watched)
        self._caution = _WITH_AFTEREFFECTS if route_map.arrays.source["aftereffect"].any() else 1
        self._least_roots = _LEAST_ROOTS * self._caution
        self._depth = int(route_map.arrays.route["depth"].max())
        self._plain_work, self._root_work = self.transitions, 4 + 8 * self._depth + spec.states / 16
        self._fewest_paths = max(_LEAST_PLAIN[mode == LONG_RUN] / self.transitions, _PATHS_AN_ORDER * orders, GROUPS)
        self._wanted = (2 / min(settings.rtol or 1.0, _ROUGHEST)) ** 2
        self._set_roots(
            min(2 * self._plain_work / self._root_work, max(self._wanted, self._least_roots) / self._fewest_paths)
        )
        self.least_work = self.cost * self._work * self.first_round

    def _set_roots(self, roots: float) -> None:
        self._roots = min(max(roots, 0.5), _MOST_ROOTS)
        self._work = self._plain_work + self._roots * self._root_work
        self.first_round = GROUPS * math.ceil(self.least_paths / GROUPS)
        self._policy = self._tuner.policy(self._roots)

    @property
    def least_paths(self) -> int:
        """The fewest paths that meet the less common states and make each choice."""
        return math.ceil(max(self._least_roots / self._roots, self._fewest_paths))

    @property
    def parts(self) -> int:
        """The most parts of a stock that its routes empty by force."""
        return max((own.block.stock.size for own in self._route_map.blocks if own.shelf and own.block.stock), default=0)

    def for_spec(self, spec: PlantSpec) -> "RareJob":
        """This tuned job of the long run for another model, which has the same routes and clock. The copy can run, but
        not be tuned or judged."""
        job, (routes, policy), rules = copy.copy(self), self._policy, rules_of(spec, self._start, True)
        sources = routes.source.copy()
        sources["law"] = np.append(rules.unit["life"], rules.shock["law"])[sources["first"]]
        job._rules, job._policy = rules, (routes._replace(source=sources), policy)
        job._laws, job.pilots = packed_laws(spec, self.span, sources["law"].tolist())[0], []
        del job._tuner, job._route_map  # these describe the first model, and are large to send to a worker
        return job

    def chunk_count(self, count: int) -> int:
        return driver.chunk_count(count, self._work / 4, least=1)

    def _state(self, chunk: Chunk) -> tuple[context.Scratch, roots.Plain]:
        marks, routes = empty_marks(self._rules), self._policy[0]
        slots = max(min(self._depth + 24, _MOST_SAVED_WORDS // marks.words.size), 4)
        scratch = context.Scratch(
            tree=aligned(1, context.TREE),
            path=aligned(1, context.PATH),
            branches=aligned(slots * (branching.MOST_TRIES + 3), context.PATH),
            saved=aligned((slots, marks.words.size), np.int64),
            risks=aligned(routes.source_of.size),
            picks=aligned(routes.source_of.size),
            sources=aligned((routes.source.size, branching.COLUMNS)),
        )
        progress = aligned(1, roots.PROGRESS)
        progress["first"], progress["size"] = chunk.first, chunk.size
        grids = aligned(1 << (roots.GRIDS * routes.source.size - 1).bit_length(), roots.GRID)
        grids["due"] = np.inf
        queue, (aftereffects, was_down) = aligned(2 * grids.size, np.int64), aligned((2, routes.block.size))
        queue[:] = np.iinfo(np.int64).max
        return scratch, roots.Plain(
            marks, progress, grids, queue, aftereffects, was_down, self._sums(), aligned(rare.MOMENTS)
        )

    def run(self, chunk: Chunk, monitor: Monitor, pilot_sums: PilotSums = _NO_PILOT_SUMS) -> Tally:
        scratch, plain = self._state(chunk)
        fixed = self._rules._replace(key=self._key), *self._laws, *self._policy, pilot_sums, self.plan
        state, progress = (scratch, empty_marks(self._rules), plain), plain.progress[0]
        done = events = 0
        while True:
            work = paths.run_paths(*fixed, *state, BUDGET // 4)
            if progress["never_quiet"]:
                raise CannotAccelerate("it has no usual state to which it soon returns")
            before, done, events = done, int(progress["done"]), events + work
            if not monitor.go_on(done - before, work) or done == chunk.size:
                break
        return self._tally(chunk, progress, events, plain.sums, plain.moments)

    def warning_sign(self, tally: Tally, rtol: float) -> str | None:
        guesses = np.array([(route.failures, route.down) for route in self._route_map.routes])
        is_deep = self._route_map.arrays.route["depth"] >= (_DEEP if tally.cut else _VERY_DEEP)
        if np.any(guesses[is_deep].sum(axis=0) > rtol * guesses.sum(axis=0)):
            return "with so many spares, a run mostly misses the paths of the highest weight"
        assert tally.squares is not None
        if tally.squares[rare.OVERLONG] > _OVERLONG_SHARE * rtol * tally.squares[rare.FIRST_POWER]:
            return "much of the estimate comes from trees of paths that grew too large to be followed in full"
        return None

    def _best_roots(self, pilot: Tally) -> float:
        """Two-stage sampling: so that the variance between paths and that within them cost alike to lower."""
        assert pilot.squares is not None
        self._plain_work = pilot.settling / pilot.paths
        self._root_work = max((pilot.events - pilot.settling) / pilot.paths / self._roots, 4)
        equal = self._plain_work / self._root_work
        mean, second, squares = pilot.squares[[rare.FIRST_POWER, rare.SECOND_POWER, rare.SQUARES]] / pilot.paths
        if self.plan.watched and self.plan.mode == FROM_NEW and mostly_fail_early(pilot):
            return equal / 3  # the count of those that last is then the larger error
        if not 0 < squares < math.inf:
            return self._roots
        within = max(squares - mean**2 / self._roots, squares / 8)
        between = max(second - mean**2 - within, within / 8)
        best = math.sqrt(equal * self._roots * within / between)
        enough = max(self._wanted * self._roots * within / mean**2, self._least_roots) / self._fewest_paths
        return min(max(best, equal / 2), 8 * equal, 4 * self._roots, enough)

    def tune(self, settings: Settings, budget: Budget) -> None:
        spent, roots = 0.0, float(_PILOT * self._caution)
        for turn in range(_MOST_PILOTS):
            pilot_sums, usual = self._tuner.pilot_sums(), self._roots
            count = max(math.ceil(min(roots / usual, roots * _PILOT_PATHS / self._plain_work)), 2, self.orders)
            if count * usual < roots / 2:
                self._set_roots(roots / count)
            self._policy = self._policy[0], self._policy[1]._replace(keys=self._tuner.keys)
            pilot = self._pilot(turn, count, settings, budget, partial(self.run, monitor=budget, pilot_sums=pilot_sums))
            if pilot.cut:
                self.broken_off = pilot
                break
            assert pilot.squares is not None
            self.pilots.append(pilot)
            if self.plan.watched and self._tuner.is_never_quiet(pilot_sums):
                raise CannotAccelerate("some of its units are hardly ever all good")
            size, spent = effective_size(pilot), spent + pilot.events
            needed = pilot.events * self._wanted / max(size, 1e-9)
            kept = not turn and size > _GOOD_GUESS * count * self._roots and needed < 30 * spent
            kept = kept and not any(route.stocked for route in self._route_map.routes)  # those it aims badly
            if kept:
                self._tuner.forget()
            else:
                self._tuner.learn(pilot_sums, count, pilot.squares[rare.FIRST_POWER], size)
            self._tuner.rescale(pilot.sums[[rare.FAILURES, rare.DOWN]].sum(axis=1) / count)
            self._set_roots(self._best_roots(pilot))
            # Tuning may take a tenth of what the run would take with the policy as it was.
            if kept or (turn and size > 200 and 10 * spent > needed) or (turn > 1 and size > _AMPLE):
                break
            roots *= 2 if size < _AMPLE and pilot.events < _LARGEST_PILOT else 1
        found, survivors = (any(x.sums[row].any() for x in self.pilots) for row in (rare.FAILURES, rare.SURVIVORS))
        found = found or any(x.sums[rare.DOWN].any() for x in self.pilots)
        if not found and (survivors or self.plan.mode != FROM_NEW) and not pilot.cut:
            raise NothingFound
        if self._has_one_route:  # the pilot ran without the short cut, so it also checks it
            self.plan = self.plan._replace(one_spare=True, census=False)
            self._roots, self._work = max(self._failures, 1), self._plain_work + 3 * self._failures
            self._policy = self._tuner.policy(0.0)
            self.first_round = GROUPS * math.ceil(_LEAST_ROOTS / self._roots / GROUPS)
