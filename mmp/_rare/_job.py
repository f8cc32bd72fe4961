"""The job for one set of weighted paths."""

import math
import time
from dataclasses import replace

import numpy as np

from mmp_kernels import excursions, rare
from mmp_kernels.tally import GROUPS

from .. import _checks, _driver
from .._driver import Chunk, Watch
from .._settings import Settings
from .._system import System
from .._system_paths import engine
from .._tally import Tally
from ._hazards import pack_hazards
from ._policy import Chances

_BUDGET = 1 << 18
_EXCURSIONS_A_PATH = 400
_FOLLOWED = 8e4
"""Times rtol squared, the share of a pair's excursions that go on into the down time: some 150,000 of them."""
_MOST_ROUNDS = 12
_PILOT = 2000
"""Excursions in a round of tuning."""


class Lost(Exception):
    """The method does not work for this system. The message says why."""


def usual_state(system: System) -> int:
    """The likeliest number of failed units, in a birth-and-death chain with the laws' means."""
    load = np.mean([repair.mean() / life.mean() for life, repair in system._unit_laws])
    failed = np.arange(system._spares)
    rises = (system._ageing - system._speed * failed) * load / np.minimum(failed + 1, system.crews)
    return int((rises > 1).sum())


class RareJob:
    """Paths up to ``end``: from new if ``times`` are given, else in the long run from ``settled`` on."""

    noun, multiple, cost = "paths", 1, 1.0

    def __init__(
        self, system: System, key: int, settled: float, end: float, times: np.ndarray | None = None, rough: bool = False
    ) -> None:
        self._system, self._key, self._engine = system, key, engine(system, key)
        unit, from_new = system._clock.unit, times is not None
        self._hazards = pack_hazards(system._lives, unit)
        self._chances = Chances(system)
        active = system._ageing
        rises = active * (end - settled * (not from_new)) * unit / np.mean([law.mean() for law in system._lives])
        self.usual = usual_state(system)
        if from_new:
            self.usual = min(self.usual, int(active * np.mean([law.cdf(end * unit) for law in system._lives]) / 2))
        self.every = math.ceil(rises / (1 + self.usual) / _EXCURSIONS_A_PATH * (4 if rough else 1))
        self._excursions = max(rises / (1 + self.usual) / self.every, 1.0)
        self._work = 2 * rises + self._excursions * (system._spares + 1) * (system.units + 6) / 2
        self.first_round = GROUPS * math.ceil(max(2, 8000 / self._excursions / GROUPS))
        self.least_work = self._work * self.first_round
        self.settled, self.end, self._times = float(settled), float(end), times
        self._shock_rate = (system.shock._rate() * unit if system.shock and not from_new else 0.0) or 0.0

        self._tuning, self._followed = False, 1.0

    def pieces(self, count: int) -> int:
        return _driver.pieces(count, self._work, least=1)

    def run(self, chunk: Chunk, watch: Watch) -> Tally:
        machine, from_new = self._engine, self._times is not None
        times = np.empty(0) if self._times is None else self._times
        plant = machine.plant._replace(key=self._key, shock=-1 if from_new else machine.plant.shock)
        cumulative = np.cumsum(np.pad(self._chances.rows, ((0, 0), (1, 0))), axis=1)
        walk, record = np.zeros(1, excursions.WALK), np.zeros(1, rare.COURSE)
        record["first"], record["size"] = chunk.first, chunk.size
        log, gains = np.zeros(excursions.LOGGED, np.int64), np.zeros((self._system.units, 2))
        policy = excursions.Policy(
            cumulative, self._chances.strata, self._system.switch_failure, self.usual, self._followed, walk, log, gains
        )
        shock = machine.plant.shock if from_new else -1
        plan = rare.Plan(from_new, self.settled, self.end, times, self.every, shock, self._shock_rate)
        squares = np.zeros(1 + 2 * cumulative.size * self._tuning)
        sums = np.zeros((GROUPS, rare.REST + (times.size + 1 if from_new else self._system._states)))
        out, marks = (
            rare.Yield(sums, squares[:1], squares[1:].reshape(2, -1)),
            (machine.new_marks(), machine.new_marks()),
        )
        done = events = 0
        while done < chunk.size:
            work = rare.run_paths(plant, machine.tables, self._hazards, policy, plan, *marks, record, out, _BUDGET)
            if walk["lost"][0]:
                raise Lost("it has no usual state to which it soon returns")
            before, done, events = done, int(record["done"][0]), events + work
            if not watch.go_on(done - before, work):
                break
        if record["begun"][0]:  # a broken-off path has left its traces
            done, sums, squares = 0, 0 * sums, 0 * squares
        return Tally(done, events, sums.T.copy(), cut=done < chunk.size, squares=squares)

    def tune(self, settings: Settings, watch: Watch) -> None:
        """Improve the chances in pilot runs, on random numbers of their own."""
        before = time.monotonic()
        self.run(Chunk(0, 1, 0), Watch(replace(settings, max_time=1e-9, progress=False), self.noun))
        watch.start += time.monotonic() - before  # that compiled the kernel, which is not the run's own time
        key, self._tuning = self._key, True
        paths, size, spent = math.ceil(_PILOT / self._excursions), 0.0, 0
        for turn in range(_MOST_ROUNDS):
            self._key = _checks.key_of(settings.seed, turn + 1) ^ key
            pilot = _driver.run_paths(self, None, paths, replace(settings, executor=None), watch)
            assert pilot.squares is not None
            if pilot.cut:
                break
            size = effective_size(pilot)
            self._chances.learn(pilot.squares[1:], size)
            # Tuning may take a tenth of what the run would take with the policy as it was.
            spent += paths
            if turn >= 1 and size > 200 and (turn >= 6 or 10 * spent > paths * (2 / (settings.rtol or 1)) ** 2 / size):
                break
            paths *= 2 if size < 400 and paths * self._excursions < 24 * _PILOT else 1
        self._key, self._tuning = key, False
        if self._times is None and self._system._spares == 1 and not self.usual and self._system.shock is None:
            self._followed = min(max(_FOLLOWED * (settings.rtol or 1) ** 2, 1 / 16), 1.0)
        watch.paths = watch.target = 0
        if not size and not watch.expired():
            raise Lost("no weighted path reached a failure")


def effective_size(tally: Tally) -> float:
    """How many equal contributions the weighted failures are worth."""
    assert tally.squares is not None
    return float(tally.sums[rare.FAILURES].sum() ** 2 / tally.squares[0]) if tally.squares[0] else 0.0
