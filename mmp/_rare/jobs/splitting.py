"""The job for the rare failures of a ``Process``: see ``mmp_kernels.process.splitting``."""

import math
from functools import partial

import numpy as np

from mmp._jobs.process import Lanes, trace_columns
from mmp._jobs.warm_up import warm_up_time
from mmp._models.process.spec import ProcessSpec
from mmp._rare.jobs.diagnostics import effective_size
from mmp._rare.jobs.weighted import BUDGET, CannotAccelerate, Span, WeightedJob, zeros
from mmp._running import driver
from mmp._running.budget import Budget, Monitor
from mmp._running.driver import Chunk
from mmp._running.settings import Settings
from mmp._running.tally import Tally
from mmp_kernels.process import forks, probes, splitting, user_step
from mmp_kernels.rare import sums as rare
from mmp_kernels.rare.sums import LONG_RUN
from mmp_kernels.tally import GROUPS

_COST = 0.5
"""Measured: the work of one step."""
_SETTLING_STEPS, _MOST_STEPS = 32, 1e5
"""The fewest steps of a warm-up that the user has not set, and the most of a path."""
_PILOT_WORK, _LARGEST_PILOT, _TUNING_WORK, _ROUNDS = 3e5, 2e7, 6e7, 100
_MET = 30
"""A pilot that has this effective sample size has found its way."""
_PROBES, _RISES = 20_000, 12
_SEEN = 10
"""A leap that the run makes this often on average shows in its own spread."""
_DEEPEST = 480
"""Level sizes go up to 2 to this power, since their squares must fit a float."""


def time_of_a_step(spec: ProcessSpec, key: int) -> float:
    """About the mean duration of a step, in the kernels' unit."""
    if not (time := float(trace_columns(spec, ~key, 1024)["duration"].mean())):
        raise CannotAccelerate("its steps take no time")
    return time


def settling_time(spec: ProcessSpec, key: int) -> float:
    """The warm-up. It also goes by the steps, since durations may come from parameters and not from laws."""
    return max(warm_up_time(spec), time_of_a_step(spec, key) * (_SETTLING_STEPS if spec.warm_up is None else 4))


def is_within_reach(spec: ProcessSpec, key: int, time: float) -> bool:
    return time <= _MOST_STEPS * time_of_a_step(spec, key)


def _and_rarer(by_octave: np.ndarray) -> np.ndarray:
    return np.cumsum(by_octave[..., ::-1], axis=-1)[..., ::-1]


class SplitJob(WeightedJob):
    def __init__(self, spec: ProcessSpec, key: int, span: Span) -> None:
        super().__init__(key, span)
        if not is_within_reach(spec, key, span.end):
            raise CannotAccelerate("it takes too many steps to forget its start; if it does so sooner, give warm_up=")
        self._spec = spec
        self._plan = forks.Plan(
            mode=span.mode,
            watched=float(min(span.watched, span.settled / 2)),
            settled=float(span.settled),
            end=float(span.end),
            key=key,
            level=0,
            probing=0.0,
            times=span.times,
            sizes=np.zeros(cells := splitting.CELLS if spec.level else spec.states),
            tiers=np.zeros(cells, np.int64),
            redone=np.zeros(probes.TIERS),
        )
        self._work = _COST * (2 + span.end / time_of_a_step(spec, key))
        self.transitions = self._work / _COST
        self._scale = 1.0
        self._tuning = False
        self._probed: np.ndarray = np.zeros(0)
        self.first_round = 2 * GROUPS
        self.least_work = self._work * self.first_round

    def chunk_count(self, count: int) -> int:
        return driver.chunk_count(count, self._work / 4, least=GROUPS)

    def run(self, chunk: Chunk, monitor: Monitor) -> Tally:
        spec, long_run, marks = self._spec, self.span.mode == LONG_RUN, len(self._spec.marks)
        lanes = Lanes(spec, self._key, chunk, own_paths=False)
        plan = self._plan._replace(key=self._key, level=user_step.address_of(spec.level_loop) if spec.level else 0)
        depth, cells = int(math.log2(max(plan.sizes.max(), 1))) + 3, plan.sizes.size
        stacks = forks.Stacks(
            np.array([(chunk.first, chunk.size, 0, 0, 0)], forks.PROGRESS),
            np.zeros(GROUPS, forks.LANE),
            np.zeros((GROUPS, depth), forks.FORK),
            *zeros((GROUPS, depth, marks), marks * GROUPS, GROUPS),
        )
        rows = rare.REST + (spec.states if long_run else plan.times.size + 1)
        probed = probes.TIERS * bool(plan.probing), probes.TIERS + 1, probes.OCTAVES, probes.COLUMNS
        out = forks.Output(*zeros((GROUPS, rows), chunk.size, (cells, 3), probes.TIERS, (GROUPS, marks + 1), probed))
        turns = partial(splitting.run_splitting, lanes.tables, lanes.lane_state, plan, stacks, out, BUDGET // GROUPS)
        done = events = 0
        while True:
            work = int(lanes.checked(turns) * GROUPS * _COST)
            before, done, events = done, int(stacks.progress["done"][0]), events + work
            if self._tuning and events > 4 * _LARGEST_PILOT:
                raise CannotAccelerate("its copies multiply without bound")
            if not monitor.go_on(done - before, work) or not stacks.progress["busy"][0]:
                break
        if stacks.progress["busy"][0]:  # broken-off paths have left their traces
            done, out = 0, forks.Output(*(0 * part for part in out))
        moments = np.zeros(rare.MOMENTS)
        moments[: rare.FOURTH_POWER + 1] = [((out.failures / self._scale) ** power).sum() for power in (2, 1, 2, 3, 4)]
        reals = {"steps": out.steps, "entries": out.entries, "changes": out.changes, "probed": out.probed}
        return Tally(done, events, out.sums.T.copy(), cut=done < chunk.size, squares=moments, reals=reals)

    def _learn(self, pilot: Tally) -> None:
        """A level's size goes by the root of its variance over its cost: of what goes on from it, and its steps."""
        steps, made, _ = pilot.reals["steps"].T
        failures = pilot.sums[rare.FAILURES].sum()
        if self._spec.level:
            steps, made = (np.cumsum(x[::-1])[::-1] for x in (steps, made))
        # What goes on is taken to make the steps of the next level, or else of the next that is clearly rarer.
        rarer, following = np.unique(np.append(steps, 0)), np.append(steps[1:], 0)
        onward = rarer[np.maximum(np.searchsorted(rarer, steps / 4) - 1, 0)]
        onward = np.maximum(onward, np.where(following < 4 * steps, following, 0))
        onward = np.maximum(onward, np.minimum(failures, steps))
        with np.errstate(all="ignore"):
            octaves = np.log2(steps) + np.log2(np.where(onward > 0, onward, steps / np.maximum(made, 1)))
            sizes = 2.0 ** np.minimum(np.rint((octaves[steps > 0].max(initial=-math.inf) - octaves) / 2), _DEEPEST)
        self._scale = float(failures) / pilot.paths or self._scale
        sizes = np.where(steps > 0, sizes, self._plan.sizes)
        ranks = np.unique(np.maximum(sizes, 1), return_inverse=True)[1]
        tiers = ranks * probes.TIERS // max(ranks.max() + 1, probes.TIERS)
        self._plan = self._plan._replace(sizes=sizes, tiers=tiers)
        self._work = _COST * (self.transitions + pilot.reals["steps"][:, 0] @ np.maximum(sizes - 1, 0) / pilot.paths)

    def _probe(self, last: Tally, settings: Settings, budget: Budget) -> None:
        """Run a pilot that looks for rare draws which leap to failure. ``last``, the last pilot, sets its size."""
        steps, rises = self._work / _COST, last.reals["steps"][:, 2] * np.maximum(self._plan.sizes, 1) / last.paths
        rises = np.bincount(self._plan.tiers, rises, probes.TIERS)
        needed = min(_RISES / rises[rises > 0].min(initial=math.inf), last.paths)
        paths = math.ceil(max(np.clip(20 * _PROBES / steps, GROUPS, _PROBES), needed))
        expected = np.where(rises > 0, np.maximum(paths * rises, _RISES), paths * steps)
        redone = _PROBES / max(int(np.count_nonzero(rises)), 4) / expected
        self._plan = self._plan._replace(probing=min(_PROBES / (paths * steps), 1.0), redone=redone)
        try:
            pilot = self._pilot(_ROUNDS, paths, settings, budget)
        except (ArithmeticError, ValueError) as error:
            raise CannotAccelerate(f"with a draw far in a tail, {error}") from None
        self._plan = self._plan._replace(probing=0.0)
        if not pilot.cut:
            self._probed = pilot.reals["probed"] / np.where(np.arange(probes.COLUMNS) == probes.HITS, 1, pilot.paths)

    def tune(self, settings: Settings, budget: Budget) -> None:
        self._tuning, work, spent, known = True, _PILOT_WORK, 0, 0
        for turn in range(_ROUNDS):
            pilot = self._pilot(turn, GROUPS * math.ceil(work / self._work / GROUPS), settings, budget)
            if pilot.cut:
                break
            self._learn(pilot)
            self.pilots = [*self.pilots[-3:], pilot]
            spent, found = spent + pilot.events, int(np.count_nonzero(self._plan.sizes))
            if turn and effective_size(pilot) >= _MET:
                break
            if spent > _TUNING_WORK:
                break
            work, known = min(work * (1.5 if found > known else 3), _LARGEST_PILOT), found
        if not pilot.cut:
            if not any(x.sums[rare.FAILURES].any() for x in self.pilots):
                raise CannotAccelerate(
                    "no copy reached a failure; its marks may hold the future, or its level be too coarse"
                )
            self.usual = int(pilot.sums[rare.REST :].sum(axis=1).argmax()) * (self.span.mode == LONG_RUN)
            self._probe(pilot, settings, budget)
        self._tuning = False

    def warning_sign(self, tally: Tally, rtol: float) -> str | None:
        if not self._probed.size:
            return "there was no time to look for rare draws that leap to failure"
        weights, arrivals, departures, hits = np.moveaxis(self._probed, -1, 0)
        # A probe that got far by luck weighs far too much. What a rare draw does, rarer ones do at least as often.
        usual = np.maximum(_and_rarer(hits) - hits - 1, 0) / np.arange(probes.OCTAVES - 1, -1, -1).clip(1)
        kept = np.minimum(usual / np.maximum(hits, 1), 1)
        made = np.minimum(_and_rarer(kept * arrivals), _and_rarer(kept * departures).sum(axis=1, keepdims=True))
        unseen = made * tally.paths < _SEEN
        entries = np.append(tally.reals["entries"], tally.sums[rare.FAILURES].sum()) / max(tally.paths, 1)
        if (((kept * weights * unseen).sum(axis=(0, 2)) > rtol / 2 * entries) & (entries > 0)).any():
            raise CannotAccelerate("a rare draw leads to failure without passing through the levels")
        return None
