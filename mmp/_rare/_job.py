"""The job for one set of weighted paths."""

import math
import time
from dataclasses import replace

import numpy as np

from mmp_kernels import excursions, policy, rare
from mmp_kernels.lanes import aligned
from mmp_kernels.pushes import STRENGTHS, Pushes
from mmp_kernels.tally import GROUPS

from .. import _checks, _driver
from .._driver import Chunk, Watch
from .._settings import Settings
from .._system import System
from .._system_paths import engine
from .._tally import Tally
from ._doubts import effective_size
from ._hazards import pack_hazards
from ._policy import Tuner

_BUDGET = 1 << 18
_LOGGED = 1024
_MOST_SAVED_WORDS = 1 << 22
_ROOTS_A_PATH = 400
"""Beyond this many, a path's roots tell less than those of a new path would."""
_FOLLOWED = 8e4
"""Times rtol squared, the share of failures that are followed into the down time: some 150,000 of them."""
_PILOT = 2000
"""Roots in the first round of tuning."""
_MOST_ROUNDS = 10
_LEAST_ROOTS = 16_000
"""In a run, however good its first few look: floors of a percent are then met a hundred times."""
_APART = 1e-3
"""Shocks that follow each other within a warm-up less often than this find the system as Poisson shocks would."""


class Lost(Exception):
    """The method does not work for this system. The message says why."""


def usual_state(system: System) -> int:
    """The likeliest number of failed units, in a birth-and-death chain with the laws' means."""
    load = np.mean([repair.mean() / life.mean() for life, repair in system._unit_laws])
    failed = np.arange(system._spares)
    rises = (system._ageing - system._speed * failed) * load / np.minimum(failed + 1, system.crews)
    return int((rises > 1).sum())


def shocks_are_poisson(system: System, settled: float) -> bool:
    """Whether in the long run the state that a shock finds is that at a random instant."""
    shock = system.shock
    return shock is None or shock._rate() is not None or shock.cdf(settled * system._clock.unit) < _APART


class RareJob:
    """Paths up to ``end``, in one of the modes of ``mmp_kernels.rare``. From new, failures are counted by ``times``."""

    noun, multiple, cost = "paths", 1, 1.0

    def __init__(
        self, system: System, key: int, mode: int, settled: float, end: float, times: np.ndarray, poisson: bool = True
    ) -> None:
        self._system, self._key, self._engine, self._times = system, key, engine(system, key), times
        unit, from_new = system._clock.unit, mode != rare.LONG_RUN
        self._hazards = pack_hazards(system._lives, unit)
        self.usual = usual_state(system)
        if from_new:
            worn = np.mean([law.cdf(end * unit) for law in system._lives])
            self.usual = min(self.usual, int(system._ageing * worn / 2))

        pace = system._failure_pace * unit
        span = end if from_new else end - settled
        windows, events = 1 + pace * span / (1 + self.usual), 4 + system.units + 3 * pace * end
        root_work = (3 + system.units / 4) * (3 + system._spares - self.usual)
        # Most of the work goes into excursions, unless the plain path is so long that a few hundred are enough.
        self._roots = min(max(min(8 * events / root_work, _ROOTS_A_PATH), events / root_work), 1.05 * windows) + 2
        self._work = events + self._roots * root_work
        self.first_round = GROUPS * math.ceil(_LEAST_ROOTS / self._roots / GROUPS)
        self.least_work = self._work * self.first_round

        longest = max(float(law.isf(1e-12)) for law in set(system._lives)) / unit
        self._tuner = Tuner(system, self.usual, min(longest, end) if from_new else longest, windows, self._roots)
        self._spoiling = min(0.25, 1 / windows)
        struck = system.shock is not None and not from_new and poisson
        self.plan = rare.Plan(
            mode=mode,
            settled=float(settled),
            end=float(end),
            scale=1.0,
            shock=self._engine.plant.shock if from_new else -1,
            shock_rate=unit / system.shock.mean() if struck else 0.0,
            spacing=span / math.ceil(self._roots / 2),
        )
        self._tuning = False
        self.pilots: list[Tally] = []

    def pieces(self, count: int) -> int:
        return _driver.pieces(count, self._work, least=1)

    def _tree(self) -> excursions.Tree:
        system, marks = self._system, self._engine.new_marks()
        slots = max(min(system._spares + 16, _MOST_SAVED_WORDS // marks.words.size), 4)
        return excursions.Tree(
            marks=marks,
            path=np.zeros(1, excursions.BRANCH),
            branches=np.empty(slots * (excursions.MOST_TRIES + 2), excursions.BRANCH),
            saved=aligned(slots * marks.words.size, np.int64).reshape(slots, -1),
            outlook=np.zeros((4, system.units + 1)),
        )

    def run(self, chunk: Chunk, watch: Watch) -> Tally:
        machine, from_new = self._engine, self.plan.mode != rare.LONG_RUN
        plant = machine.plant._replace(key=self._key, shock=-1 if from_new else machine.plant.shock)
        record = np.zeros(1, rare.COURSE)
        record["first"], record["size"] = chunk.first, chunk.size
        sums = np.zeros((GROUPS, rare.REST + (self._times.size + 1 if from_new else self._system._states)))
        totals = np.zeros(rare.MOMENTS + 3 * self._tuner.places * self._tuning)
        ledger = policy.Ledger(
            walk=np.zeros(1, policy.WALK),
            log=np.zeros(_LOGGED * self._tuning, policy.ENTRY),
            sums=totals[rare.MOMENTS :].reshape(3, -1),
            times=self._times,
            horizon=np.zeros(1),
        )
        pushes = Pushes(self._tuner.pushes, self._spoiling, np.ones(STRENGTHS.size))
        model = plant, machine.tables, self._hazards, self._tuner.policy
        state = ledger, self._tree(), self.plan, pushes, machine.new_marks(), record
        done = events = 0
        while done < chunk.size:
            work = rare.run_paths(*model, *state, rare.Yield(sums, totals[: rare.MOMENTS]), _BUDGET)
            if record["astray"][0]:
                raise Lost("it has no usual state to which it soon returns")
            before, done, events = done, int(record["done"][0]), events + work
            if not watch.go_on(done - before, work):
                break
        if record["begun"][0]:  # a broken-off path has left its traces
            done, sums, totals = 0, 0 * sums, 0 * totals
        return Tally(done, events, sums.T.copy(), cut=done < chunk.size, squares=totals)

    def tune(self, settings: Settings, watch: Watch) -> None:
        """Improve the policy in pilot runs, on random numbers of their own."""
        before = time.monotonic()
        self.run(Chunk(0, 1, 0), Watch(replace(settings, max_time=1e-9, progress=False), self.noun))
        watch.start += time.monotonic() - before  # that compiled the kernel, which is not the run's own time
        key, self._tuning, rtol = self._key, True, settings.rtol or 1.0
        paths, spent = max(math.ceil(_PILOT / self._roots), 4), 0
        for turn in range(_MOST_ROUNDS):
            self._key = _checks.key_of(settings.seed, turn + 1) ^ key
            pilot = _driver.run_paths(self, None, paths, replace(settings, executor=None), watch)
            assert pilot.squares is not None
            if pilot.cut:
                break
            size, failures = effective_size(pilot), pilot.sums[rare.FAILURES].sum()
            self._tuner.learn(pilot.squares[rare.MOMENTS :].reshape(3, -1), paths, size)
            self.plan = self.plan._replace(scale=float(failures / paths) or self.plan.scale)
            self.pilots.append(pilot)
            # Tuning may take a tenth of what the run would take with the policy as it was.
            spent += paths
            if turn >= 2 and size > 200 and 10 * spent > paths * (2 / rtol) ** 2 / size:
                break
            paths *= 2 if size < 1000 and paths * self._roots < 32 * _PILOT else 1
        self._key, self._tuning = key, False
        self._tuner.policy = self._tuner.policy._replace(followed=min(max(_FOLLOWED * rtol**2, 1 / 16), 1.0))
        watch.paths = watch.target = 0
        if not any(pilot.sums[rare.FAILURES].any() for pilot in self.pilots) and not watch.expired():
            raise Lost("no weighted path reached a failure")
