"""A search for what the event tree cannot force: small deviations that add up, a long life, or a short duration.

Twenty services that each overrun a little, or thirty lives that are each a little short, give the tree no one event to
follow. So plain paths are run in which a *window* of successive draws from one law is *tilted*: their normal scores
are all shifted one way. Each path takes a window and a shift at random, and is weighted by the likelihood ratio of that
mixture (Owen and Zhou, 2000). Later rounds prefer the tilts that have led to failure.

It knows nothing of the rules, and has no bias. But it is rough, so it only warns.
"""

import math
from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np
from scipy import special

from mmp._laws.law import Law
from mmp._models.plant_spec import PlantSpec
from mmp._rare.jobs.diagnostics import per_path
from mmp._rare.tree.job import TreeJob
from mmp._running.budget import Budget
from mmp._running.settings import Settings
from mmp._running.tally import Tally
from mmp_kernels.rare import sums as rare
from mmp_kernels.tally import GROUPS

_SHIFTS = np.array([3.0, 4.5, 6.0, 7.5])
"""Of a whole window, in its standard deviations. They reach events of 1e-3 to 1e-16."""
_FEW, _MANY = (1, 2, 3), np.unique((5 * 2 ** np.arange(0, 6, 0.5)).round().astype(int)).tolist()
"""The lengths of windows. The tree forces a few short lives or long durations by itself."""
_UNUSUAL = 3.5
"""A window is unusual from this normal score on. The plain paths of any run meet the others."""
_MET = 25
"""A way to fail needs no forcing if the plain paths of the run have met it so often."""
_LEAST_SHARE = 0.05
"""Of the answer, what a finding must come to, however small ``rtol`` is."""
_MOST_DRAWS = 2048
_ROUNDS, _SURE = 5, 2.5
"""The most rounds, and the standard errors by which a finding must stand."""
_FAINT = 1e-4
"""After a round that has learnt, a finding of less than this share of what matters is dropped."""


class _Finding(NamedTuple):
    """A part of the risk of one path."""

    value: float
    stderr: float
    unforced: float  # the part of ``value`` that is


_NOTHING = _Finding(0.0, 0.0, 0.0)


class _Tilts:
    """The tilts of one law, of which a plain path takes about so many ``draws``."""

    def __init__(self, job: TreeJob, row: int, draws: float, is_life: bool, parts: int) -> None:
        self._few = max(_FEW) + (parts if is_life else 0)
        self._job, self._row = job, row
        self._size, self._forced = min(int(4 * draws) + 8, _MOST_DRAWS), -1 if is_life else 1
        windows = [
            (start, length, sign)
            for length in (*_FEW, *_MANY)
            for start in range(0, min(math.ceil(draws), self._size - length + 1), max(length // 3, 1))
            for sign in (-1, 1)
        ]
        self._start, self._length, self._sign = np.array(windows).T
        is_forced = (self._sign == self._forced) & (self._length <= self._few)
        # Each length is as likely as another, and half of its windows begin with the path.
        alike = np.bincount(self._length)[self._length]
        weights = np.where(is_forced, 0.0, 1 / alike + (self._start == 0) / 2)
        self._first = self._chances = np.outer(weights, np.ones(_SHIFTS.size)) / (weights.sum() * _SHIFTS.size)
        self._shifts = np.outer(self._sign / np.sqrt(self._length), _SHIFTS)

    def _scores(self, rng: np.random.Generator) -> np.ndarray:
        """[path, draw]"""
        picks = np.searchsorted(np.cumsum(self._chances), rng.random(GROUPS) * (1 - 1e-12))
        window, draws = picks[:, None] // _SHIFTS.size, np.arange(self._size)
        inside = (draws >= self._start[window]) & (draws < self._start[window] + self._length[window])
        return rng.standard_normal((GROUPS, self._size)) + inside * self._shifts.ravel()[picks, None]

    def _ratios(self, scores: np.ndarray) -> tuple[np.ndarray, bool]:
        """Each tilt's part in the likelihood ratio of the draws that a path took; and whether those are unforced, that
        is, such as neither the tree nor the plain paths would come upon."""
        first, last = (np.minimum(x, scores.size) for x in (self._start, self._start + self._length))
        sums = np.append(0, np.cumsum(scores))
        total, count = sums[last] - sums[first], last - first
        logs = self._shifts * (total[:, None] - self._shifts * count[:, None] / 2)
        unusual = self._sign * total / np.sqrt(np.maximum(count, 1))
        is_forced = (self._sign == self._forced) & (count <= self._few)
        is_unforced = unusual[~is_forced].max() > max(unusual[is_forced].max(), _UNUSUAL)
        return self._chances * np.exp(np.minimum(logs, 600)), is_unforced

    def round(self, work: float, row: int, rng: np.random.Generator, budget: Budget) -> _Finding:
        """What paths that are more common with the tilts than without add to this ``row`` of the sums."""
        terms, unforced, credit = [], 0.0, np.zeros(self._chances.shape)
        paths, end = 0, budget.meter.events + work
        while not paths or (budget.meter.events < end and not budget.is_spent()):
            scores = self._scores(rng)
            tails = special.ndtr(-scores).clip(1e-300, 1 - 2**-53)
            sums, used = self._job.tilted_paths(self._row, tails, int(rng.integers(2**63)), budget)
            for path in np.flatnonzero(sums[:, row]):
                ratios, is_unforced = self._ratios(scores[path, : used[path]])
                if (ratio := ratios.sum()) > 1:
                    terms.append(sums[path, row] / ratio)
                    credit += terms[-1] * ratios / ratio
                    unforced += terms[-1] if is_unforced else 0.0
                budget.meter.add(0, self._chances.size // 4)
            paths += GROUPS
        if credit.any():
            self._chances = 0.1 * self._first + 0.9 * credit / credit.sum()
        return _Finding(math.fsum(terms) / paths, math.hypot(*terms) / paths, unforced / paths)


def _beyond(matters: float, tilts: _Tilts, row: int, work: float, rng: np.random.Generator, budget: Budget) -> _Finding:
    """What these tilts find, if that is more than ``matters``; or else nothing."""
    for turn in range(_ROUNDS):
        value, stderr, _ = found = tilts.round(work * 1.5**turn, row, rng, budget)
        if not value or (turn and value + _SURE * stderr < matters * (_FAINT if turn < 2 else 1)):
            return _NOTHING
        if budget.is_spent() or (turn and value - _SURE * stderr > matters):
            break
    return found if value > max(matters, 2 * stderr) else _NOTHING


def _first_failures(spec: PlantSpec, end: float) -> dict[Law, float]:
    """By life, at most how many of its units are expected to fail by ``end``, from the ages at which they start."""
    failures = defaultdict[Law, float](float)
    for block in spec.blocks:
        for (life, _, regime), units in Counter(block.each_unit).items():
            before, after = life.sf([regime.age, regime.age + end * max(block.loads, default=1)])
            failures[life] += units * (1 - after / before if before and not regime.failed else life.cdf(end))
    return failures


class Unforced:
    """What tilted paths find beside an answer that has begun with this ``tally``. Unless they come upon something,
    they take about this ``work``. The answer's sampler also forces the failures that use up so many ``parts``."""

    def __init__(self, job: TreeJob, tally: Tally, settings: Settings, work: float, budget: Budget, parts: int) -> None:
        self._row, self._failure = (rare.DOWN, job.outage) if job.span.down > 0.5 else (rare.FAILURES, 1.0)
        self._share = max(settings.rtol or 0.0, _LEAST_SHARE)
        self._found: dict[Law, _Finding] = {}
        if self._is_met(matters := self._share * per_path(tally, self._row).value, tally):
            return
        spec, rng = job.spec, np.random.default_rng(settings.seed)
        lives, draws = _first_failures(spec, job.span.end * spec.clock.unit), job.draws_of_a_path(budget)
        # What seldom happens at all is the tree's to force.
        common = [
            (number, law)
            for number, law in enumerate(spec.laws)
            if draws[number] >= 0.5 and law.cv() > 0 and lives.get(law, 1) >= 0.5
        ]
        limit = budget.meter.events + 2 * work
        for number, law in (common[i] for i in rng.permutation(len(common))):
            if budget.is_spent() or budget.meter.events > limit:
                break
            tilts = _Tilts(job, number, draws[number], law in lives, parts)
            self._found[law] = _beyond(matters, tilts, self._row, work / len(common), rng, budget)

    def _is_met(self, risk: float, tally: Tally) -> bool:
        return risk * tally.paths > _MET * self._failure

    def doubt(self, tally: Tally) -> str | None:
        """Why the figures of the finished ``tally`` may be too low."""
        answer = per_path(tally, self._row).value
        for law, (risk, stderr, unforced) in self._found.items():
            # If most of a finding is within the sampling's reach, the rest is only the tail of that.
            is_apart = unforced > max(risk / 2, self._share * answer)
            if (is_apart or risk - _SURE * stderr > (1 + self._share) * answer) and not self._is_met(risk, tally):
                return (
                    f"runs of unusual times from {law!r:.80}, which the sampling may miss, give "
                    f"{risk / max(answer, 1e-300):.2g} times the risk that it has found"
                )
        return None
