"""The job for the blind event tree: see ``mmp_kernels.rare.tree``."""

import copy
import math
from dataclasses import replace
from functools import partial

import numpy as np

from mmp._caching import cached_property
from mmp._laws.law import Law
from mmp._models.plant_spec import PlantSpec
from mmp._rare.jobs.diagnostics import effective_size, per_path
from mmp._rare.jobs.paths import PathJob, packed_laws
from mmp._rare.jobs.weighted import BUDGET, CannotAccelerate, NothingFound, Span
from mmp._rare.tree.causes import Labels, causes_of, groups_of
from mmp._rare.tree.drift import unforced
from mmp._rare.tree.heights import Heights
from mmp._rare.tree.worths import Worths
from mmp._results.estimate import Z_95
from mmp._running import driver
from mmp._running.budget import Budget, Monitor
from mmp._running.driver import Chunk
from mmp._running.settings import Settings
from mmp._running.tally import Tally
from mmp_kernels.rare import sums as rare
from mmp_kernels.rare.tree import paths, state
from mmp_kernels.rare.tree.draws import TAILS
from mmp_kernels.rare.tree.learning import COLUMNS
from mmp_kernels.scalar.marks import CHOICE, Marks, empty_marks
from mmp_kernels.tally import GROUPS
from mmp_kernels.tools.lanes import aligned

_DEVIATIONS = 4
"""The most open deviations that tell situations apart."""
_FIRST_CHOICES, _MOST_CHOICES = 6, 384
"""The room for the choices of one transition. It grows whenever a pilot run has filled it."""
_COUNTED = 4
"""The paths whose draws are counted."""
_CALL = 3000
"""The work that one call of the kernel takes in Python."""
_BRANCHES, _LOGGED, _MOST_SAVED_WORDS, _MOST_SLOTS = 1 << 13, 1 << 12, 1 << 23, 128
_RAREST = 1e-40
"""Until a failure has been met, explorers go down to this chance."""
_EXPLORED = 3
"""Explorers go on to weights so many times lower than that of a usual failure."""
_EXPLORING_IN_A_CHECK, _EXPLORING_IN_A_RUN = 0.7, 0.5
"""The share of the work that goes to explorers."""
_MOST_EXPLORING = 0.3
"""The most explorers for each other copy."""
_SEARCHING = 0.5
"""The score for heights while they are sought, beside that for failures."""
_MET = 50
"""How often the plain paths should meet a way to fail that the tree cannot force."""
FEW_PATHS = 8
"""So few paths say nothing of the variance between them."""
_FIRST_HITS = 64
"""The first worths are rough, and with more hits than this a long path would outgrow a pilot run."""
_LEAP = 2
"""The totals that are expected follow a pilot run that finds far more, to within this factor."""
_POWERS = np.array([2, 1, 2, 3, 4, 1])
"""Of the score, in each of a tally's moments."""
_ENDLESS = 2**40
"""The paths of a pilot run, which ends by its work."""
LEAST_TUNING, _MOST_TUNING, _LONGEST_SEARCH = 3.5e6, 2e8, 5e7
"""The work of all pilot runs: at least, so that explorers have their chance; at most; and while they meet nothing."""
_ROUGH, _MOST_THOROUGH = 0.12, 8
"""A minor way to fail does not show in the spread until it is found. So for an ``rtol`` below the first of these, the
least work grows as 1 / rtol, up to the second."""
_FINE = 0.02
"""The ways to fail that a search leaves unfound are seldom more than this share of the answer."""
_ROUNDS = 8
"""Into so many pilot runs the least work is divided."""
_TUNING_SHARE = 0.5
"""Tuning goes on until it has taken this share of what the run would take."""
_FIRST_TURN = 100
"""The tree's pilot runs take their random numbers from here on, after those of the aimed sampler."""


def _strata(law: Law) -> int:
    """The number of the strata of its tail, up to the first in which it no longer grows; or 0 for a fixed time."""
    if not law.cv():
        return 0
    highest = law._support()[1]
    return state.OPTIONS - 1 if highest == math.inf else int(np.count_nonzero(law.isf(TAILS[1:-1]) < highest)) + 1


class TreeJob(PathJob):
    """Each of its pilot runs is unbiased, and the later ones are the more precise."""

    def __init__(self, spec: PlantSpec, settings: Settings, span: Span) -> None:
        super().__init__(spec, settings, span)
        labels, unit, self._group_of = Labels(), spec.clock.unit, groups_of(spec.layout)
        self._causes = causes_of(spec, self._rules, self._group_of, labels)
        self._laws = packed_laws(spec, span, self._causes["law"].tolist())[0]
        durations = set(spec.laws) - set(spec.causes()) | {law for block in spec.blocks for law in block.repairs}
        shortest = min([law.mean() / unit for law in durations if law.mean()] + [span.end / 16])
        self._worths, self._heights = Worths(), Heights(span.census)
        self.plan = self.plan._replace(census=span.census > 0 or len(spec.blocks) == 1)
        self._totals = np.zeros(2)
        """The failures and the down time of one path, as far as they are known."""
        self._hits = min(max(self.transitions / 8, 1.0), _FIRST_HITS)
        """How often a path is to score."""
        self._work, self._memory = 10 * self.transitions, 0.0
        self._policy = state.Policy(
            group_of=self._group_of,
            strata=np.array([_strata(law) for law in spec.laws]),
            law_labels=np.array([labels[law] for law in spec.laws]),
            longest=1 / (spec.failure_pace * unit),
            shortest=2.0 ** math.floor(math.log2(shortest / 4)),
            keys=self._worths.keys,
            wanted=np.zeros((1, state.OPTIONS)),
            most_wanted=np.zeros(1),
            exploring=0.1,
            most=0.0,
            per_failure=0.0,
            per_down_time=0.0,
            per_height=np.zeros(state.HEIGHTS),
            census=span.census > 0,
        )
        self._unit, self.first_round, self.spent = 1.0, 2 * GROUPS, 0
        self.spec, self._exploring_share = spec, _EXPLORING_IN_A_CHECK
        self._choices, self._is_cramped = _FIRST_CHOICES, False
        self._unseen: list[tuple[float, str]] = []
        """What ``drift.unforced`` says."""
        self._rounds: list[tuple[Tally, float]] = []
        """The pilot runs, each with the unit of its scores."""
        self.least_work = LEAST_TUNING + self._work * GROUPS
        self.expect(np.zeros(2))

    def _decisive(self, totals: np.ndarray) -> float:
        """How few failures could make up these totals: a few long outages can match many brief ones."""
        failures, down = totals
        return min(failures, down / self.outage) if self.span.down and down and self.outage else failures

    def expect(self, totals: np.ndarray) -> None:
        """Scale the score for these failures and this down time of one path. Either may be 0, if it is not known."""
        failures, down = self._totals = totals
        outage = down / failures if failures and down else self.outage or 1.0
        share = self.span.down
        score = ((1 - share) * failures + share * down / outage) or _RAREST
        self._unit = score / self._hits
        per_failure, per_down_time = (1 - share) / self._unit, share / outage / self._unit
        for_heights = self._hits if self.span.census else _SEARCHING * self._hits if self.is_searching else 0.0
        wanted = self._worths.wanted(self._unit, score + for_heights * self._unit)
        per_height = self._heights.scores(for_heights, self._decisive(totals))
        most = per_height.max() if self.span.census else 0.0
        self._policy = self._policy._replace(
            wanted=wanted,
            most_wanted=wanted.max(axis=1),
            per_height=per_height,
            most=_EXPLORED * (most + per_failure + per_down_time * max(self.outage, outage)),
            per_failure=per_failure,
            per_down_time=per_down_time,
        )

    @property
    def is_searching(self) -> bool:
        """Whether it still seeks new heights, or room for its choices."""
        return self._heights.is_climbing or (self._is_cramped and self._choices < _MOST_CHOICES)

    def paths_for(self, work: float) -> int:
        return GROUPS * math.ceil(work / self._work / GROUPS)

    def warning_sign(self, tally: Tally, rtol: float) -> str | None:
        if self._is_cramped:
            return "one event makes more random choices than the event tree has room for"
        if tally.cut:
            return "the time ran out for the event tree, which may not yet have learnt every way to fail"
        return next((why for chance, why in self._unseen if chance * tally.paths < _MET / 2), None)

    def chunk_count(self, count: int) -> int:
        return driver.chunk_count(count, self._work / 4, least=1)

    def _state(self, chunk: Chunk, seen: np.ndarray) -> tuple[state.Scratch, Marks]:
        marks, rules = empty_marks(self._rules), self._rules
        parts = (state.PATH, 1), (state.DEVIATION, _DEVIATIONS), (CHOICE, self._choices)
        ends = np.cumsum([0, *(kind.itemsize // 8 * size for kind, size in parts)])
        words = aligned(-(-int(ends[-1]) // 8) * 8, np.int64)
        path, deviations, script = (words[ends[i] : ends[i + 1]].view(kind) for i, (kind, _) in enumerate(parts))
        progress, causes = aligned(1, state.PROGRESS), aligned(self._causes.size, state.CAUSE)
        progress["first"], progress["size"], progress["rows"] = chunk.first, chunk.size, self._worths.rows
        causes[:] = self._causes
        return state.Scratch(
            progress=progress,
            path=path,
            deviation=deviations,
            words=words,
            branches=aligned((_BRANCHES, words.size), np.int64),
            saved=aligned((min(_MOST_SAVED_WORDS // marks.words.size, _MOST_SLOTS), marks.words.size), np.int64),
            cause=causes,
            segment=aligned(state.OPTIONS, state.SEGMENT),
            signatures=aligned(int(self._group_of.max()) + 1, np.int64),
            known=aligned(rules.block.size),
            log=aligned(_LOGGED if seen.size else 0, state.ENTRY),
            seen=seen,
            heights=aligned(state.HEIGHTS),
            sums=self._sums()[:, 0],
            moments=aligned(rare.MOMENTS),
            supplies=np.zeros((0, 0)),
        ), marks._replace(script=script)

    def _follow(
        self, chunk: Chunk, monitor: Monitor, scratch: state.Scratch, marks: Marks, work: float = math.inf
    ) -> Tally:
        """Run a chunk. After so much ``work`` no further path begins, and after a few times as much it breaks off."""
        fixed = self._rules._replace(key=self._key), *self._laws, self.plan, self._policy
        progress = scratch.progress[0]
        while progress["work"] < 3 * work + 10 * progress["plain_work"]:
            done, before = int(progress["done"]), progress["work"]
            paths.run_tree(*fixed, scratch, marks, int(min(BUDGET, work / 4)))
            if progress["overflow"]:
                break
            if progress["work"] >= work:
                progress["size"] = progress["done"] + progress["begun"]
            go_on = monitor.go_on(int(progress["done"]) - done, int(progress["work"] - before))
            if not go_on or progress["done"] == progress["size"]:
                break
        chunk = chunk._replace(size=int(progress["size"]))
        return self._tally(chunk, progress, int(progress["work"]), scratch.sums[:, None], scratch.moments)

    def run(self, chunk: Chunk, monitor: Monitor) -> Tally:
        scratch, marks = self._state(chunk, np.zeros((0, state.OPTIONS, COLUMNS)))
        tally = self._follow(chunk, monitor, scratch, marks)
        if scratch.progress["overflow"][0]:
            raise CannotAccelerate("its tree of unusual events grows without bound")
        return tally

    @cached_property
    def _plain(self) -> tuple[state.Policy, state.Scratch, Marks]:
        """For paths that get no children."""
        wanted = np.zeros((1, state.OPTIONS))
        policy = self._policy._replace(keys=Worths().keys, wanted=wanted, most_wanted=np.zeros(1), exploring=0.0)
        scratch, marks = self._state(Chunk(0, 0, 0), np.zeros((0, state.OPTIONS, COLUMNS)))
        draws = np.zeros(len(self.spec.laws), np.int64)
        return policy, scratch, marks._replace(draws=draws)

    def tilted_paths(self, law: int, tails: np.ndarray, key: int, monitor: Monitor) -> tuple[np.ndarray, np.ndarray]:
        """A plain path for each row of ``tails``, which are those of its first draws from the law with this number.
        Returns the paths' sums, and how many draws each has taken."""
        policy, scratch, marks = self._plain
        supplies = np.column_stack([np.full(len(tails), float(law)), tails])
        scratch, marks = scratch._replace(supplies=supplies), marks._replace(supply=np.zeros(supplies.shape[1]))
        scratch.progress[:], scratch.sums[:] = 0, 0
        progress, fixed = scratch.progress[0], (self._rules._replace(key=key), *self._laws, self.plan, policy)
        progress["size"], goes_on = len(tails), True
        while goes_on and progress["done"] < len(tails):
            before = progress["work"]
            paths.run_tree(*fixed, scratch, marks, BUDGET)
            goes_on = monitor.go_on(0, int(progress["work"] - before) + _CALL)
        return scratch.sums[: progress["done"]], supplies[: progress["done"], 0].astype(int)

    def draws_of_a_path(self, monitor: Monitor) -> np.ndarray:
        """By law, how many lives or durations a plain path takes, on average over a few."""
        counts = []
        for key in range(_COUNTED):
            self.tilted_paths(0, np.zeros((1, 0)), self._key ^ key, monitor)
            counts.append(self._plain[2].draws.copy())
        return np.mean(counts, axis=0)

    def _share_work(self, progress: np.void, pilot: Tally) -> None:
        """Move the shares of the work that go to explorers and to learnt branches toward the best."""
        total, plain, exploring = (progress[name] + 1 for name in ("work", "plain_work", "exploring_work"))
        odds = self._exploring_share / (1 - self._exploring_share) * max(total - exploring, 1) / exploring
        share = min(self._policy.exploring * min(max(odds, 0.1), 3 if pilot.paths else 1), _MOST_EXPLORING)
        self._policy = self._policy._replace(exploring=share)
        if not pilot.paths:
            self._hits /= 4
            return
        # As in two-stage sampling, the variance between paths and that within them should cost alike to lower.
        assert pilot.squares is not None
        mean, second, within = pilot.squares[[rare.FIRST_POWER, rare.SECOND_POWER, rare.SQUARES]] / pilot.paths
        between = max(second - mean**2 - within, within / 8) if pilot.paths > FEW_PATHS else within / 4
        growth = math.sqrt(within / between * plain / max(total - plain, 1)) if within > 0 else 1.0
        self._work, steps = total / pilot.paths, max(progress["steps"] / pilot.paths, 1)
        self._hits = min(max(self._hits * min(max(growth, 0.5), 2), min(steps / 64, self._hits)), 2 * steps)

    def _learn(self, work: float, settings: Settings, budget: Budget) -> None:
        """Make one pilot run of about this ``work``, and learn from it."""
        first = sum(pilot.paths for pilot, _ in self._rounds)  # so that all the groups get their turns
        scratch, marks = self._state(Chunk(first, _ENDLESS, 0), self._worths.empty_sums())
        run = partial(self._follow, monitor=budget, scratch=scratch, marks=marks, work=work)
        pilot = self._pilot(_FIRST_TURN + self.spent, _ENDLESS, settings, budget, run)
        self.spent += pilot.events + 1
        progress = scratch.progress[0]
        self._worths.learn(scratch.seen[: progress["rows"]], self._unit)
        self._share_work(progress, pilot)
        self._is_cramped = progress["choices"] == self._choices
        self._choices = min(self._choices * (4 if self._is_cramped else 1), _MOST_CHOICES)
        if self.span.mode == rare.LONG_RUN and not self._rounds:
            times = scratch.sums[:, rare.REST :][:, : self._states].sum(axis=0)
            times[0] = scratch.sums[:, rare.LATER_ALIVE].sum() - times[1:].sum()
            self.usual = int(times.argmax())
            self.plan = self.plan._replace(usual=self.usual)
        self._rounds.append((pilot, self._unit))
        totals, begun = self._totals, max(progress["done"] + progress["begun"], 1)
        found = scratch.sums[:, [rare.FAILURES, rare.DOWN]].sum(axis=0) / begun
        if not pilot.paths:  # it has broken off, so it would have found more
            totals = np.maximum(totals, found)
        elif found.any():
            self._memory = self._memory / 2 + (size := effective_size(pilot))
            totals = np.maximum(totals + (found - totals) * size / self._memory, found / _LEAP)
        self._heights.learn(scratch.heights / begun, self._decisive(totals))
        self.expect(totals)

    def learn_until(self, work: float, settings: Settings, budget: Budget) -> None:
        """Make pilot runs until they have taken so much ``work`` in all, or the time is up."""
        while not self.spent or (self.spent < 0.95 * work and not budget.is_spent()):
            self._learn(min(max(work / _ROUNDS, self.spent / 3), work - self.spent), settings, budget)

    def latest(self) -> Tally:
        """The pilot runs that took the later half of the work, as one."""
        work = np.cumsum([pilot.events for pilot, _ in self._rounds])
        first, *others = (
            replace(copy.deepcopy(pilot), squares=pilot.squares * (unit / self._unit) ** _POWERS)
            for pilot, unit in self._rounds[int(np.searchsorted(work, work[-1] / 2, "right")) :]
        )
        for other in others:
            first.add(other)
        return replace(first, cut=False)

    def tune(self, settings: Settings, budget: Budget) -> None:
        """The later pilot runs are as good as any run, so they are its ``head_start``; unless they are more precise
        than ``rtol`` and ``_FINE``, and so claim more than the search has made sure of."""
        assert settings.rtol is not None
        work, self._exploring_share = LEAST_TUNING, _EXPLORING_IN_A_RUN
        thorough = LEAST_TUNING * min(_ROUGH / settings.rtol, _MOST_THOROUGH)
        while True:
            self.learn_until(work, settings, budget)
            found = per_path(latest := self.latest(), [rare.FAILURES, rare.DOWN])
            row = int(self.span.down > 0.5 or not found.value[0]) if found.value[1] > 0 else 0
            error = found.stderr[row] / found.value[row] if found.value[row] > 0 else math.inf
            needed = self.spent / 2 * (Z_95 * error / settings.rtol) ** 2
            needed = math.inf if self.is_searching else needed
            most = _MOST_TUNING if self._totals.any() else _LONGEST_SEARCH
            work = min(max(_TUNING_SHARE * needed, thorough), 2 * self.spent, most)
            if work < 1.2 * self.spent or budget.is_spent():
                break
        if self.spent < LEAST_TUNING / 2 or (budget.is_spent() and latest.paths < GROUPS):
            self.broken_off = replace(latest, cut=True)
        elif not self._totals.any() and (self.span.mode != rare.FROM_NEW or latest.sums[rare.SURVIVORS].any()):
            raise NothingFound
        else:
            self._unseen = unforced(self.spec, self.span, settings.rtol * self._totals[0] / 4)
            paths = _MET / max(min([1.0, *(chance for chance, _ in self._unseen)]), _RAREST)
            if paths * self._work < _MOST_TUNING:
                self.first_round = max(self.first_round, self.paths_for(paths * self._work))
            is_too_precise = (Z_95 * found.stderr <= min(0.7 * settings.rtol, _FINE) * found.value).all()
            if (latest.paths >= self.first_round and not is_too_precise) or budget.is_spent():
                self.head_start = latest
