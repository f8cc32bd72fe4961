"""The job for paths with excursions: see ``mmp_kernels.rare.paths``."""

import math

import numpy as np

from mmp._jobs.packing import ANY_AGE, ANY_PHASE, NEW, law_rows, pack_plant
from mmp._laws.families import Exponential
from mmp._models.plant_spec import PlantSpec
from mmp._rare.jobs.gauges import effective_size, mostly_fail_early
from mmp._running import driver
from mmp._running.driver import Chunk, Watch
from mmp._running.settings import Settings
from mmp._running.tally import Tally
from mmp_kernels.rare import excursions, outlook, policy
from mmp_kernels.rare import paths as rare
from mmp_kernels.rare.hazard import Hazards
from mmp_kernels.rare.pushes import STRENGTHS, Pushes
from mmp_kernels.rare.setting import Tree
from mmp_kernels.tally import ACCOUNTS, GROUPS
from mmp_kernels.tools.lanes import aligned

from .cuts import NO_CUTS, cuts_of
from .hazards import pack_hazards, steepest_rate
from .tuning import Scope, Tuner
from .weighted import BUDGET, Lost, Span, WeightedJob

_LOGGED = 1024
"""Choices on one path of an excursion that get credit. Few paths make a tenth as many."""
_MOST_SAVED_WORDS = 1 << 22
"""32 MB of saved states a thread, which only systems of thousands of units reach."""
_ROOTS_A_PATH = 400
_SIZE_A_PATH = 50
"""Beyond this effective sample size, or at first that many roots, a path tells less than a new one would."""
_AMPLE_PATHS = 2000
"""A run that would have more paths gives each more roots."""
_PATHS_AN_ORDER = 8
"""The fewest that start in each order of the units, so that each has a spread."""
_FOLLOWED = 8e4
"""Times rtol squared, the share of failures that are followed into the down time: some 150,000 of them."""
_PILOT = 2000
"""Roots in the first round of tuning."""
_MOST_ROUNDS, _LARGEST_PILOT = 10, 1e6
"""Of tuning, and the work at which a round stops doubling: together under half a second."""
_LEAST_ROOTS = 16_000
"""In a run, however good its first few look: floors of a percent are then met a hundred times."""
_APART = 1e-3
"""Shocks that follow each other within a warm-up less often than this find the system as Poisson shocks would."""

_TAME = 30
"""A hazard rate that stays under so many times its mean has no burst that plain ages could miss."""


def usual_state(spec: PlantSpec) -> int:
    """The likeliest number of failed units, in a birth-and-death chain with the laws' means."""
    block = spec.block
    load = np.mean([repair.mean() / life.mean() for life, repair in block.unit_laws])
    failed = np.arange(block.spares)
    rises = (block.ageing - block.speed * failed) * load / np.minimum(failed + 1, block.crews)
    return int((rises > 1).sum())


def shocks_are_poisson(spec: PlantSpec, settled: float) -> bool:
    """Whether in the long run the state that a shock finds is that at a random instant."""
    shock = spec.block.shock if spec.simple else None
    return shock is None or shock._rate() is not None or shock.cdf(settled * spec.clock.unit) < _APART


def _has_one_route(spec: PlantSpec, hazards: Hazards) -> bool:
    """Whether the plain path's own failures meet, often enough, every age at which a second failure is likely."""
    block = spec.block
    simple = block.classic and block.spares == 1 and block.crews == 1 and block.switchover is None
    if not simple or not (block.hot or block.cold) or (block.age_when_down and block.units > 2):
        return False
    return block.ageing == 1 or steepest_rate(hazards) * spec.life / spec.clock.unit < _TAME


def _affordable_roots(wanted: float, equal: float, windows: float) -> float:
    """The roots of a path, where ``equal`` of them take as much work as the plain path itself."""
    return min(max(wanted, equal / 3), 8 * equal, 1.05 * windows) + 2


class RareJob(WeightedJob):
    """Weighted paths. With ``orders``, they start in so many, and their sums are kept apart for each."""

    def __init__(self, spec: PlantSpec, key: int, span: Span, orders: int = 0) -> None:
        super().__init__(key, span)
        mode, watched, settled, end, times, poisson, aged = span
        self.orders = orders
        self._spec = spec
        self._general = general = not spec.simple or mode in (policy.OVER_TIME, policy.AT_END)
        unit, from_new, units = spec.clock.unit, mode != policy.LONG_RUN, spec.states - 1
        start = NEW if from_new else ANY_AGE if aged else ANY_PHASE
        self._packed = pack_plant(spec, key, start, shocks=general or not from_new)
        self._times = times
        causes = spec.causes(shocks=general)
        forced, stand_in = set(causes), Exponential(mean=1)  # for the laws that have no hazard to force
        self._hazards = pack_hazards([law if law in forced else stand_in for law in spec.laws], unit)
        self._cuts, failures = cuts_of(spec) if general else (NO_CUTS, spec.block.spares + 1)
        self._books = (len(spec.blocks) * ACCOUNTS + 2) * (
            not spec.simple and mode not in (policy.OVER_TIME, policy.AT_END)
        )
        self.usual = 0 if general else usual_state(spec)
        if from_new and not general:
            worn = np.mean([law.cdf(end * unit) for law in spec.block.lives])
            self.usual = min(self.usual, int(spec.block.ageing * worn / 2))

        pace = spec.failure_pace * unit
        length = end - watched
        windows = 1 + pace * length / (1 + self.usual)
        events = 4 + units + 3 * pace * end
        root_work = (3 + units / 4) * (2 + failures - self.usual)
        roots = _affordable_roots(_ROOTS_A_PATH, events / root_work, windows)
        self._windows = windows
        self.transitions = events
        self._work = events + roots * root_work

        longest = max(float(law.isf(1e-12)) for law in forced) / unit
        longest = end if mode == policy.AT_END else min(longest, end) if from_new else longest
        count = units + general * self._packed.rules.calendars_at
        scope = Scope(self.usual, count, failures, longest, orders > 0, mode == policy.AT_END)
        self._tuner = Tuner(spec, scope, windows, roots)
        self._spoiling = min(0.25, 1 / windows)
        self._doubling = 0.0 if all(block.like or block.hot for block in spec.blocks) else self._spoiling
        self._size_first_round()
        self.least_work = self._work * self.first_round
        shock = None if general else spec.block.shock
        self.plan = rare.Plan(
            mode=mode,
            watched=float(watched),
            settled=float(settled),
            end=float(end),
            scale=1.0,
            shock=law_rows(spec)[shock] if from_new else -1,
            shock_rate=unit / shock.mean() if shock and poisson and not from_new else 0.0,
            spacing=length / math.ceil(roots / 2),
            one_spare=False,
        )
        self._tuning = False

    def _size_first_round(self) -> None:
        paths = max(_LEAST_ROOTS / self._tuner.budget, _PATHS_AN_ORDER * self.orders)
        self.first_round = GROUPS * math.ceil(paths / GROUPS)

    def chunk_count(self, count: int) -> int:
        return driver.chunk_count(count, self._work, least=1)

    def _tree(self) -> Tree:
        spec, marks = self._spec, self._packed.new_marks()
        slots = max(min(self._tuner.policy.depths + 15 + 16 * self._general, _MOST_SAVED_WORDS // marks.words.size), 4)
        return Tree(
            marks=marks,
            path=np.zeros(1, excursions.BRANCH),
            branches=np.empty(slots * (excursions.MOST_TRIES + 2), excursions.BRANCH),
            saved=aligned(slots * marks.words.size, np.int64).reshape(slots, -1),
            outlook=np.zeros((outlook.ROWS, spec.states + len(spec.blocks))),
        )

    def run(self, chunk: Chunk, watch: Watch) -> Tally:
        packed, from_new = self._packed, self.plan.mode != policy.LONG_RUN
        rules = packed.rules._replace(key=self._key, general=self._general)
        record = np.zeros(1, rare.COURSE)
        record["first"], record["size"] = chunk.first, chunk.size
        rows = rare.REST + (
            (self._times.size + 1) * (1 + (self.plan.mode == policy.OVER_TIME)) if from_new else self._spec.states
        )
        sums = np.zeros((GROUPS, self.orders or 1, rows + self.orders + self._books))
        totals = np.zeros(rare.MOMENTS + 3 * self._tuner.places * self._tuning)
        ledger = policy.Ledger(
            walk=np.zeros(1, policy.WALK),
            log=np.zeros(_LOGGED * self._tuning, policy.ENTRY),
            sums=totals[rare.MOMENTS :].reshape(3, -1),
            times=self._times,
            settled=self.plan.settled,
            orders=self.orders,
            books=self._books,
        )
        pushes = Pushes(self._tuner.pushes, self._spoiling, self._doubling, np.ones((2, STRENGTHS.size)))
        fixed = (
            rules,
            packed.tables,
            self._hazards,
            self._tuner.policy,
            self._cuts._replace(values=np.zeros((2, len(self._cuts.nodes)))),
        )
        state = ledger, self._tree(), self.plan, pushes, packed.new_marks(), record
        done = events = 0
        while True:
            work = rare.run_paths(*fixed, *state, rare.Yield(sums, totals[: rare.MOMENTS]), BUDGET)
            if record["astray"][0]:
                raise Lost("it has no usual state to which it soon returns")
            before = done
            done = int(record["done"][0])
            events = events + work
            if not watch.go_on(done - before, work) or done == chunk.size:
                break
        if record["begun"][0]:  # a broken-off path has left its traces
            done = 0
            sums = 0 * sums
            totals = 0 * totals
        tally = Tally(done, events, sums[..., :rows].sum(axis=1).T.copy(), cut=done < chunk.size, squares=totals)
        tally.reals = {"orders": sums} if self.orders else {"books": sums[:, 0, rows:].T.copy()} if self._books else {}
        return tally

    def _budget_roots(self, pilot: Tally, size: float, rtol: float) -> None:
        assert pilot.squares is not None
        plain = pilot.squares[rare.PLAIN_EVENTS] + (1.5 + self._spec.states / 2) * pilot.paths
        windows = pilot.squares[rare.MOMENTS :][self._tuner.policy.root_place : self._tuner.policy.pick_place].sum()
        roots = self._tuner.budget
        equal = roots * plain / max(pilot.events - plain, 1)
        wanted = roots * max(_SIZE_A_PATH, (2 / rtol) ** 2 / _AMPLE_PATHS) * pilot.paths / max(size, 1)
        if self.plan.watched and self.plan.mode == policy.FROM_NEW and mostly_fail_early(pilot):
            wanted = 0  # the count of those that last is then the larger error
        self._tuner.budget = _affordable_roots(min(wanted, 4 * roots), equal, windows / pilot.paths)
        self._work = plain / pilot.paths * (1 + self._tuner.budget / equal)

    def tune(self, settings: Settings, watch: Watch) -> None:
        self._compile(settings, watch)
        self._tuning = True
        rtol = settings.rtol or 1.0
        paths = max(math.ceil(_PILOT / self._tuner.budget), 4, self.orders)
        spent = 0
        for turn in range(_MOST_ROUNDS):
            pilot = self._pilot(turn, paths, settings, watch)
            assert pilot.squares is not None
            if pilot.cut:
                break
            size = effective_size(pilot)
            failures = pilot.sums[rare.FAILURES].sum()
            self._budget_roots(pilot, size, rtol)
            self._tuner.learn(pilot.squares[rare.MOMENTS :].reshape(3, -1), paths, size)
            self.plan = self.plan._replace(scale=float(failures / paths) or self.plan.scale)
            self.pilots.append(pilot)
            # Tuning may take a tenth of what the run would take with the policy as it was.
            spent += paths
            if turn >= 2 and size > 200 and 10 * spent > paths * (2 / rtol) ** 2 / size:
                break
            paths *= 2 if size < 1000 and pilot.events < _LARGEST_PILOT else 1
        self._tuning = False
        if self.plan.watched and not (self.usual or self._general) and _has_one_route(self._spec, self._hazards):
            # The pilots ran without the short cut, so they also check it.
            self.plan = self.plan._replace(one_spare=True)
            self._tuner.budget = self._windows
            self._work = self.transitions + self._windows * (2 + self._spec.block.units / 4)
        self._size_first_round()
        followed = 1.0 if settings.target else min(max(_FOLLOWED * rtol**2, 1 / 16), 1.0)
        self._tuner.policy = self._tuner.policy._replace(followed=followed)
        failures, survivors = (
            any(pilot.sums[row].any() for pilot in self.pilots) for row in (rare.FAILURES, rare.SURVIVORS)
        )
        if not failures and (survivors or self.plan.mode != policy.FROM_NEW) and not pilot.cut:
            raise Lost("no weighted path reached a failure")
