"""The job for a system with many hot spares: see ``mmp_kernels.rare.wide``."""

import math

import numpy as np

from mmp._jobs.scalar_arrays import law_rows
from mmp._laws.law import Law
from mmp._laws.tables import pack
from mmp._models.plant_spec import PlantSpec, any_atoms
from mmp._models.rules import Rule, rule_set
from mmp._rare.jobs.hazards import pack_hazards
from mmp._rare.jobs.rough import infancy, wears_out
from mmp._rare.jobs.weighted import BUDGET, NothingFound, Span, WeightedJob, cumulative, zeros
from mmp._running import driver
from mmp._running.budget import Budget, Monitor
from mmp._running.driver import Chunk
from mmp._running.settings import Settings
from mmp._running.tally import Tally
from mmp_kernels.rare import histories, wide
from mmp_kernels.rare import sums as rare
from mmp_kernels.rare.choices import LEAST, UPPER, WIDTH
from mmp_kernels.rare.sums import FROM_NEW, LONG_RUN, MISSION
from mmp_kernels.tally import GROUPS

_HANDLED = rule_set((Rule.UNLIKE_UNITS, Rule.QUEUE, Rule.STANDSTILL, Rule.SHOCK))
_FEWEST_SPARES, _FEWEST_WITH_WEAR = 5, 3
"""With fewer spares, in general and for lives that wear out, excursions are as fast as this job."""
_MOST_TERMS = 4e6
"""The most units times levels, which take 32 MB a thread."""
_DEEPER, _NEGLIGIBLE = 200, 1e-7
"""Where units age during an outage, its states are followed this far, or until their share of it is negligible."""
_NOISE, _TOO_NOISY = 0.5, 3.0
"""Variances of the log of a path's weight: what the number of histories aims at, and what leaves a run in doubt."""
_LONGEST_PATH, _PILOT_WORK, _PILOT, _ROUNDS = 4e6, 1e7, 1024, 6
_FLOOR = 0.1
_OCTAVES = 44
"""The spans shrink toward time 0 over this many halvings of the mission's length."""


def _strata() -> np.ndarray:
    """Tail probabilities. The upper tail has four strata an octave at first, and reaches to 1e-18."""
    lower = np.linspace(0, 0.5, 9)
    upper = np.append(0, 2.0 ** -np.concatenate([np.arange(60, 12, -1), np.arange(12, 0.9, -0.25)]))
    return np.vstack([np.column_stack([x[:-1], np.diff(x), np.full(x.size - 1, x is upper)]) for x in (lower, upper)])


_STRATA = _strata()


def _levels(spec: PlantSpec, mode: int) -> int:
    block = spec.block
    return min(block.units, block.spares + 1 + _DEEPER * (mode == LONG_RUN and block.age_when_down)) + 1


def is_wide(spec: PlantSpec, mode: int) -> bool:
    """Whether ``WideJob`` can answer the question, and faster than excursions would."""
    if not (spec.simple and spec.rules <= _HANDLED) or mode not in (FROM_NEW, MISSION, LONG_RUN):
        return False
    block = spec.block
    if mode == LONG_RUN and (block.shock is not None or (block.age_when_down and block.crews < block.units)):
        return False
    if any_atoms(block.lives) or block.crews <= block.spares or block.spares < _FEWEST_WITH_WEAR:
        return False
    many = block.spares >= _FEWEST_SPARES or (block.like and wears_out(block.lives[0]) and not infancy(block.lives[0]))
    return many and block.units * _levels(spec, mode) <= _MOST_TERMS


def _repair_chances(law: Law, longest: float) -> np.ndarray:
    """How often to draw each stratum. A repair is under way at an instant in proportion to its length. A stratum
    goes by its longest repair, since the law may jump within it."""
    least, width = np.maximum(_STRATA[:, LEAST], _STRATA[:, WIDTH] / 1024), _STRATA[:, WIDTH]
    lengths = width * np.minimum(np.where(_STRATA[:, UPPER], law.isf(least), law.ppf(least + width)), longest)
    return lengths / (lengths.sum() or 1) + _STRATA[:, WIDTH] / 32


def _edges(span: Span) -> np.ndarray:
    if span.watched:
        return span.times
    # The chance of failure can rise like a power in the hundreds, so the spans shrink toward each of the times.
    toward = span.times[:: -max(span.times.size // 16, 1)]
    parts = span.end * 2.0 ** -np.arange(0, _OCTAVES, 0.25), np.linspace(0, span.end, 33), span.times
    near = np.outer(np.append(toward, span.times[0]), 1 - 2.0 ** -np.arange(3, 11))
    return np.unique(np.concatenate([*parts, near.ravel()]))


class WideJob(WeightedJob):
    def __init__(self, spec: PlantSpec, key: int, span: Span) -> None:
        super().__init__(key, span)
        self._spec, block, unit = spec, spec.block, spec.clock.unit
        rows, kinds = law_rows(spec), {law: kind for kind, law in enumerate(dict.fromkeys(block.repairs))}
        self._units = np.zeros(block.units, histories.HISTORY)
        for name, numbers, place in (("life", rows, 0), ("repair", rows, 1), ("kind", kinds, 1)):
            self._units[name] = [numbers[laws[place]] for laws in block.each_unit]  # type: ignore[index]
        lives = set(block.lives)
        self._laws = pack(spec.laws, spec.clock), pack_hazards([x if x in lives else None for x in spec.laws], unit)
        self._levels, edges = _levels(spec, span.mode), _edges(span)
        self._noise = 0.0
        self._plan = wide.Plan(
            mode=span.mode,
            settled=float(span.settled),
            end=float(span.end),
            scale=1.0,
            shock=rows[block.shock],
            key=key,
            tries=2,
            replays=False,
            times=span.times,
            edges=edges,
            spans=cumulative(np.zeros(edges.size - 1), 1),
            triggers=cumulative(np.zeros(block.units), 1),
            strata=_STRATA,
            repairs=cumulative(np.array([_repair_chances(law, span.end * unit) for law in kinds]), 0),
            terms=np.zeros((0, 0)),
        )
        self._try_work = block.units * histories.RISK + 2 * histories.DRAW * spec.failure_pace * unit * span.end
        self.transitions = block.units + 2 * spec.failure_pace * unit * span.end
        self.first_round = 16 * GROUPS
        self.least_work = self._work * self.first_round

    @property
    def _work(self) -> float:
        return self._try_work * (self._plan.tries + 8 * (self.span.mode != LONG_RUN))

    def chunk_count(self, count: int) -> int:
        return driver.chunk_count(count, self._work, least=1)

    def run(self, chunk: Chunk, monitor: Monitor) -> Tally:
        units, long_run = self._units.size, self.span.mode == LONG_RUN
        tree = np.full(2 << (units - 1).bit_length(), np.iinfo(np.int64).max)
        fleet = histories.Fleet(*self._laws, self._units.copy(), tree, self._spec.block.spares)
        plan = self._plan._replace(key=self._key, terms=np.zeros((units + 1, self._levels)))
        plan.terms[0, 0] = 1
        record = np.zeros(1, wide.PROGRESS)
        record["first"], record["size"] = chunk.first, chunk.size
        rows = rare.REST + (self._spec.states if long_run else self.span.times.size + 1)
        out = wide.Output(*zeros((GROUPS, rows), rare.MOMENTS, plan.edges.size - 1, units, 2))
        done = events = 0
        while True:
            work = wide.run_wide(fleet, plan, record, out, BUDGET)
            before, done, events = done, int(record["done"][0]), events + work
            if not monitor.go_on(done - before, work) or done == chunk.size:
                break
        reals = {"spans": out.by_span, "triggers": out.by_trigger, "noise": out.noise}
        return Tally(done, events, out.sums.T.copy(), cut=done < chunk.size, squares=out.moments, reals=reals)

    def _span_chances(self, failures: np.ndarray) -> np.ndarray:
        """How often to draw each span, so that all times get the same relative precision. A span that saw few failures
        by chance goes by its neighbours."""
        padded = np.pad(failures, 1)
        failures = np.maximum(failures, np.maximum(padded[:-2], padded[2:]) / 4)
        last = np.searchsorted(self._plan.edges, self.span.times) - 1
        by_time = np.cumsum(failures)[last]
        worth = np.bincount(last, np.where(by_time > 1e-300, 1 / np.maximum(by_time, 1e-300), 0), failures.size)
        return cumulative(failures * np.maximum.accumulate(worth[::-1])[::-1], _FLOOR)

    def tune(self, settings: Settings, budget: Budget) -> None:
        spans, triggers = zeros(self._plan.edges.size - 1, self._units.size)
        most = max(int(_LONGEST_PATH / self._try_work), 2)
        for turn in range(_ROUNDS):
            tries, timed = self._plan.tries, not self.span.watched
            paths = int(np.clip(_PILOT_WORK / (self._try_work * tries), GROUPS, _PILOT if timed else _PILOT // 4))
            pilot = self._pilot(turn, paths, settings, budget)
            if pilot.cut:
                break
            spans, triggers = (x / 2 + abs(pilot.reals[y]) for x, y in ((spans, "spans"), (triggers, "triggers")))
            self._noise = pilot.reals["noise"][0] / max(pilot.reals["noise"][1], 1)
            self._plan = self._plan._replace(
                scale=abs(float(pilot.sums[rare.FAILURES].sum())) / paths or self._plan.scale,
                tries=min(max(math.ceil(tries * min(self._noise / _NOISE, 16)), 2), most),
                spans=self._span_chances(spans) if timed else self._plan.spans,
                triggers=self._plan.triggers if self._spec.block.like else cumulative(triggers, 0.5),
            )
            if turn >= 1 + timed and self._plan.tries < 1.5 * tries:
                break
        self._plan = self._plan._replace(replays=True)
        if not (pilot.cut or np.any(spans)):
            raise NothingFound
        if self.span.mode == LONG_RUN and not pilot.cut:
            times = pilot.sums[rare.REST :].sum(axis=1)
            self.usual = int(times.argmax())
            self._levels = int(np.flatnonzero(times >= _NEGLIGIBLE * times[self._spec.block.spares + 1])[-1]) + 1
            self._levels = min(self._levels, _levels(self._spec, LONG_RUN))

    def warning_sign(self, tally: Tally, rtol: float) -> str | None:
        if self._noise > _TOO_NOISY:
            return "the units' ages make too much difference for so many spares"
        block, unseen = self._spec.block, 0.0
        for life, repair in set(block.unit_laws):
            # No history is likely to have met a life shorter than this.
            young = 3 * life.mean() / max(tally.paths * self._plan.tries * block.units, 1)
            longer = max(young, repair.mean())
            unseen = max(unseen, (block.spares + 1) * life.cdf(longer) * young / longer)
        return "units may fail again sooner after a repair than any path has seen" if unseen > rtol / 4 else None
