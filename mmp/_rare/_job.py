"""The job for one set of weighted paths, and the pilot runs that tune its policy."""

import math
import time
from dataclasses import replace

import numpy as np

from mmp_kernels import excursions, rare
from mmp_kernels.excursions import COIN, DEPTHS, FIRST_FAILURE, FORCE, KINDS, QUEUED_REPAIR, REPAIR, SHARES
from mmp_kernels.tally import GROUPS

from .. import _checks, _driver
from .._driver import Chunk, Watch
from .._settings import Settings
from .._system import System
from .._system_paths import engine
from .._tally import Tally
from ._hazards import pack_hazards

_BUDGET = 1 << 18
_EXCURSIONS_A_PATH = 400
_FOLLOWED = 8e4
"""Times rtol squared, the share of a pair's excursions that go on into the down time: some 150,000 of them."""
_MOST_ROUNDS = 12
_PILOT = 2000
"""Excursions in a round of tuning."""
_LOWER_EDGES = np.array([0, 1 / 16, 1 / 8, 1 / 4, 1 / 2])
_UPPER_EDGES = 2.0 ** -np.concatenate([np.arange(1, 8), np.arange(8, 32, 2), np.arange(32, 129, 4)])


class Lost(Exception):
    """The method does not work for this system. The message says why."""


def usual_state(system: System) -> int:
    """The likeliest number of failed units, in a birth-and-death chain with the laws' means."""
    load = np.mean([repair.mean() / life.mean() for life, repair in system._unit_laws])
    failed = np.arange(system._spares)
    rises = (system._ageing - system._speed * failed) * load / np.minimum(failed + 1, system.crews)
    return int((rises > 1).sum())


def _strata(system: System) -> np.ndarray:
    """Rows of (least probability, width, upper tail). They end where longer repairs can hardly do more harm."""
    ample = 2 * (system._spares + 1) * max(law.mean() for law in system._lives) / system._ageing
    deepest = 1
    for law in set(system._repairs):
        tail = law.isf(_UPPER_EDGES)
        deepest = max(deepest, int(((tail < ample) & (tail < law._support()[1] * (1 - 1e-3))).sum()) + 1)
    upper = np.append(_UPPER_EDGES[:deepest], 0)
    lower = np.column_stack([_LOWER_EDGES[:-1], np.diff(_LOWER_EDGES), np.zeros(_LOWER_EDGES.size - 1)])
    return np.vstack([lower, np.column_stack([upper[1:], -np.diff(upper), np.ones(upper.size - 1)])])


class RareJob:
    """Paths up to ``end``: from new if ``times`` are given, else in the long run from ``settled`` on."""

    noun, multiple, cost = "paths", 1, 1.0

    def __init__(self, system: System, key: int, settled: float, end: float, times: np.ndarray | None = None) -> None:
        self._system, self._key, self._engine = system, key, engine(system, key)
        unit, from_new = system._clock.unit, times is not None
        self._hazards = pack_hazards(system._lives, unit)
        self._switch_failure, self._strata, self._units = system.switch_failure, _strata(system), system.units
        active = system._ageing
        rises = active * (end - settled * (not from_new)) * unit / np.mean([law.mean() for law in system._lives])
        self.usual = usual_state(system)
        if from_new:
            self.usual = min(self.usual, int(active * np.mean([law.cdf(end * unit) for law in system._lives]) / 2))
        self.every = math.ceil(rises / (1 + self.usual) / _EXCURSIONS_A_PATH)
        self._excursions = max(rises / (1 + self.usual) / self.every, 1.0)
        self._work = 2 * rises + self._excursions * (system._spares + 1) * (system.units + 6) / 2
        self.first_round = GROUPS * math.ceil(max(2, 8000 / self._excursions / GROUPS))
        self.settled, self.end, self._times = float(settled), float(end), times
        self._shock_rate = (system.shock._rate() * unit if system.shock and not from_new else 0.0) or 0.0

        # Any choice keeps the chances of ``_safe``, which bounds its likelihood ratio.
        plain, broad = np.zeros((2, KINDS, DEPTHS, max(len(self._strata), SHARES.size)))
        forcing, repairs, strata = [FORCE, FIRST_FAILURE], [REPAIR, QUEUED_REPAIR], len(self._strata)
        plain[forcing, :, : SHARES.size] = np.append(0.5, np.diff(SHARES) / 2)
        broad[forcing, :, : SHARES.size] = 1 / SHARES.size
        plain[repairs, :, :strata], broad[repairs, :, :strata] = self._strata[:, 1], 1 / strata
        plain[COIN, :, :2] = broad[COIN, :, :2] = 0.5
        self._safe = (0.07 * plain + 0.03 * broad).reshape(KINDS * DEPTHS, -1)
        self._chances = ((plain + broad) / 2).reshape(KINDS * DEPTHS, -1)
        self._tuning, self._followed = False, 1.0

    def pieces(self, count: int) -> int:
        return _driver.pieces(count, self._work, least=1)

    def run(self, chunk: Chunk, watch: Watch) -> Tally:
        machine, from_new = self._engine, self._times is not None
        times = np.empty(0) if self._times is None else self._times
        plant = machine.plant._replace(key=self._key, shock=-1 if from_new else machine.plant.shock)
        cumulative = np.cumsum(np.pad(self._chances, ((0, 0), (1, 0))), axis=1)
        walk, record = np.zeros(1, excursions.WALK), np.zeros(1, rare.COURSE)
        record["first"], record["size"] = chunk.first, chunk.size
        log, gains = np.zeros(excursions.LOGGED, np.int64), np.zeros((self._units, 2))
        policy = excursions.Policy(cumulative, self._strata, self._switch_failure, self.usual, self._followed, walk, log, gains)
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
        """Move each row's chances toward those that minimize the second moment, as VEGAS does for an integral."""
        before = time.monotonic()
        self.run(Chunk(0, 1, 0), Watch(replace(settings, max_time=1e-9, progress=False), self.noun))
        watch.start += time.monotonic() - before  # that compiled the kernel, which is not the run's own time
        key, self._tuning = self._key, True
        paths, size, spent = math.ceil(_PILOT / self._excursions), 0.0, 0
        for turn in range(_MOST_ROUNDS):
            self._key = _checks.key_of(settings.seed, turn + 1) ^ key
            pilot = _driver.run_paths(self, None, paths, replace(settings, executor=None), watch)
            assert pilot.squares is not None
            credit = pilot.squares[1:].reshape(2, len(self._chances), -1)[:, :, :-1]
            totals = pilot.sums[[rare.FAILURES, rare.DOWN]].sum(axis=1)
            if pilot.cut:
                break
            moments = np.tensordot(np.array([1, 0.5]) / np.where(totals > 1e-150, totals, np.inf) ** 2, credit, 1)
            size, best = effective_size(pilot), np.sqrt(moments * self._chances)
            seen = best.sum(axis=1) > 0
            trust = 0.9 * size / (size + 10)  # a few heavy excursions would pull the rows onto their own choices
            best = 0.9 * best[seen] / best[seen].sum(axis=1, keepdims=True) + self._safe[seen]
            self._chances[seen] += max(trust, 0.3) * (best - self._chances[seen])
            # Tuning may take a tenth of what the run would take with the policy as it was.
            spent += paths
            if turn >= 2 and size > 100 and (turn >= 6 or 10 * spent > paths * (2 / (settings.rtol or 1)) ** 2 / size):
                break
            paths *= 2 if size < 400 and paths * self._excursions < 8 * _PILOT else 1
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
