"""``Regime``: how one unit starts and how it is maintained."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import TypeVar

import numpy as np

from mmp._laws.law import Law
from mmp._laws.quadrature import rule
from mmp._laws.settling import SPANS, span
from mmp._models.maintenance import Costs, Inspection, Kijima, Overhaul, Replacement
from mmp._models.rules import Rule, in_use

Dates = tuple[float, float]
"""The first time of a calendar, and the gap between its times."""
_SMALL_MOVES = 0.3
"""If a failure undoes less than this share of what keeps units in step, ten failures do not part them."""
_Plan = TypeVar("_Plan", Replacement | None, Inspection | None)


def dates_of(plan: Replacement | Inspection | Overhaul | None) -> Dates | None:
    if plan is None or plan.every is None:
        return None
    return plan.every if plan.first is None else plan.first, plan.every


def _written(time: float) -> Fraction:
    """A time as the decimal that was written, so that dates which tie still do after arithmetic."""
    return Fraction(repr(time))


def common_multiple(short: float, long: float) -> Fraction:
    """The time after which two calendars with these gaps are in the same phase again."""
    ratio = Fraction(long / short).limit_denominator(1000)
    if not math.isclose(ratio, long / short, rel_tol=1e-12):
        ratio = _written(long) / _written(short)
    return _written(short) * ratio.numerator


def _from_the_outset(plan: _Plan) -> _Plan:
    """The same plan, with its first date moved back by whole periods to within one period of time 0."""
    if plan is None or plan.every is None or plan.first is None or plan.first <= plan.every:
        return plan
    gap = common_multiple(plan.every, plan.full) if isinstance(plan, Inspection) and plan.full else _written(plan.every)
    return replace(plan, first=float(_written(plan.first) % gap or gap))


@dataclass(frozen=True)
class Regime:
    """One unit's start and maintenance. By default it starts new, runs until it fails, and is repaired as new."""

    repaired: bool = True
    endless: float = 0.0
    """The chance that a life never ends. The block holds the law of those that do, or else an ``Endless``."""
    failed: bool = False
    age: float = 0.0
    """The unit's age at time 0, or if it starts ``failed``, the time for which its repair has been under way."""
    replacement: Replacement | None = None
    inspection: Inspection | None = None
    imperfect: Kijima | None = None
    costs: Costs | None = None
    overhauls: tuple[Overhaul, ...] = ()
    """Those that renew it: its system's and its plant's."""

    @property
    def identity(self) -> Hashable:
        options = self.replacement, self.inspection, self.imperfect, self.costs, *self.overhauls
        return self.repaired, self.endless, self.failed, self.age, *(x and x._identity for x in options)

    @property
    def rules(self) -> frozenset[Rule]:
        return in_use(
            {
                Rule.AGE_REPLACEMENT: self.age_limit < math.inf,
                Rule.CALENDAR_REPLACEMENT: self.replacements,
                Rule.PLANNED_OUTAGE: self.duration,
                Rule.RENEWAL: self.renewals,
                Rule.INSPECTION: self.hidden,
                Rule.PARTIAL_TESTS: self.hidden and (self.uncovered or self.full_tests),
                Rule.IMPERFECT_REPAIR: self.q,
                Rule.NO_REPAIR: not self.repaired,
                Rule.START_AGE: self.age and not self.failed,
                Rule.FAILED_START: self.failed,
                Rule.ENDLESS_LIFE: self.everlasting,
                Rule.MAYBE_ENDLESS_LIFE: 0 < self.endless < 1,
                Rule.COSTS: self.costs,
                Rule.OVERHAUL: self.overhauls,
            }
        )

    def essential(self, life: Law, replacement_shows: bool) -> "Regime":
        """The same regime without the options that change no figure for this life.

        ``replacement_shows`` tells whether the rest of the block would notice a replacement that takes no time.
        """
        costs, ageless = self.costs or Costs(), life._rate() is not None and not self.endless
        shows = replacement_shows or self.duration or self.renewals or costs.replacement
        replacement = self.replacement if shows or not ageless else None
        age_matters = not ageless or (replacement and replacement.age)
        return replace(
            self,
            age=self.age if age_matters or self.failed else 0.0,
            replacement=replacement,
            inspection=self.inspection if self.hidden or costs.inspection else None,
            imperfect=self.imperfect if age_matters and self.q else None,
        )

    @property
    def in_the_long_run(self) -> "Regime":
        """The same regime without what matters only at the start: the initial state, and late first dates."""
        plans = _from_the_outset(self.replacement), _from_the_outset(self.inspection)
        return replace(self, failed=not self.comes_back, age=0.0, replacement=plans[0], inspection=plans[1])

    @property
    def age_limit(self) -> float:
        return (self.replacement and self.replacement.age) or math.inf

    @property
    def duration(self) -> Law | None:
        return self.replacement.duration if self.replacement else None

    @property
    def replacements(self) -> Dates | None:
        return dates_of(self.replacement)

    @property
    def inspections(self) -> Dates | None:
        return dates_of(self.inspection)

    @property
    def hidden(self) -> float:
        return self.inspection.hidden if self.inspection and (self.repaired or self.overhauls) else 0.0

    @property
    def uncovered(self) -> float:
        """The share of all its failures that the routine tests cannot find."""
        return self.hidden * (1 - self.inspection.coverage) if self.inspection else 0.0

    @property
    def full_tests(self) -> Dates | None:
        """Their calendar moves with that of the routine tests, so that staggered tests stay staggered."""
        if not (self.inspection and self.inspection.full and self.inspections):
            return None
        first, every = map(_written, self.inspections)
        return float(first - every + _written(self.inspection.full)), self.inspection.full

    @property
    def renewals(self) -> Dates | None:
        """The calendar of replacements, if it also renews the unit when that is failed unseen or has no repair."""
        renews = self.replacement and self.replacement.renews_failed and (self.hidden or not self.repaired)
        return self.replacements if renews else None

    @property
    def turnarounds(self) -> list[Dates]:
        """The calendars of its overhauls."""
        return [dates for overhaul in self.overhauls if (dates := dates_of(overhaul))]

    @property
    def comes_back(self) -> bool:
        """Whether it returns to service after a failure."""
        return bool(self.repaired or self.renewals or self.overhauls)

    def _waits(self) -> list[tuple[float, list[Dates]]]:
        """For each kind of failure that must wait for a date: its share of all, and the calendars that end the wait."""
        last = [dates for dates in (self.full_tests if self.repaired else None, self.renewals) if dates]
        last += self.turnarounds
        if not (self.hidden and self.repaired):
            return [(1.0, last)] * (not self.repaired)
        assert self.inspections is not None
        kinds = (self.hidden - self.uncovered, [self.inspections, *last]), (self.uncovered, last)
        return [kind for kind in kinds if kind[0]]

    def mean_wait(self, end: float = math.inf) -> float:
        """About the mean time for which a failure waits for a test or a renewal, in a mission of the length ``end``."""
        return sum(share * min([end, *(gap for _, gap in dates)]) / 2 for share, dates in self._waits())

    def longest_wait(self, from_the_start: bool = False) -> float:
        """The longest such time: in the long run, or with the wait for a late first date."""
        waits = ([max(first * from_the_start, gap) for first, gap in dates] for _, dates in self._waits())
        return max((min(own, default=math.inf) for own in waits), default=0.0)

    def is_cleared_at_dates(self, repair: Law) -> bool:
        """Whether a date may put it back in service at once after a failure."""
        return bool(self.renewals or (self.hidden and not repair.mean()))

    @property
    def everlasting(self) -> bool:
        """Whether it never fails by itself."""
        return self.endless == 1

    @property
    def q(self) -> float:
        return self.imperfect.q if self.imperfect else 0.0

    @property
    def calendars(self) -> list[Dates]:
        """The calendars that affect the unit: replacements, overhauls, and inspections if failures are hidden."""
        tests = (self.inspections, self.full_tests) if self.hidden else ()
        return [dates for dates in (self.replacements, *tests, *self.turnarounds) if dates]

    @property
    def longest_use(self) -> float:
        """The longest that the unit can run at full speed between two renewals by plan, in the long run."""
        limit = min(self.age_limit, self.replacements[1] if self.replacements else math.inf)
        return min([limit, *(gap for _, gap in self.turnarounds)]) if self.overhauls else limit

    def wears_for_ever(self, life: Law) -> bool:
        """Whether imperfect repairs let the unit's virtual age grow without bound."""
        remembers = self.imperfect is not None and (self.q == 1 or (self.q > 0 and self.imperfect.kind == 1))
        return remembers and not (self.replacement or self.overhauls) and life._rate() is None

    def use_between_failures(self, life: Law) -> float:
        """The mean running time between failures, across replacements; 0 if it never lasts until it fails."""
        if (limit := self.longest_use) == math.inf:
            return life.mean()
        values, weights = rule(life, [limit])
        used = (1 - self.endless) * float(weights @ values.clip(max=limit)) + self.endless * limit
        risk = (1 - self.endless) * float(life.cdf(limit))
        return used / risk if risk else 0.0

    def time_to_drift_apart(self, life: Law, repair: Law) -> float:
        """The time in which units that are replaced by age fall out of step, if each failure does little to that end.

        A failure soon after a replacement hardly moves the next one, and nor does an imperfect repair. The phases then
        make a random walk of small steps.
        """
        if self.age_limit == math.inf or self.replacements or life._rate():
            return 0.0
        if self.q:
            angle = 2 * math.pi * ((1 - self.q) * min(life.mean(), self.age_limit) / 2 + repair.mean()) / self.age_limit
            return SPANS * self.use_between_failures(life) / max(angle, 1e-9) ** 2 if angle < 1 else 0.0
        ages, weights = rule(life, [self.age_limit])
        weights = weights * (ages <= self.age_limit)
        moves = 2 * np.sin(math.pi * (ages.clip(max=self.age_limit) + repair.mean()) / self.age_limit) ** 2
        share = float(weights @ moves / weights.sum()) if weights.any() else 1.0
        return SPANS * self.use_between_failures(life) / max(share, 1e-18) if share < _SMALL_MOVES else 0.0

    def memory(self, life: Law, repair: Law, unmaintained: float) -> float:
        """A time after which the start is forgotten. ``unmaintained`` is that time for a unit with no maintenance."""
        waits = sum(gap for _, gap in self.calendars) + (span(self.duration) if self.duration else 0.0)
        waits += sum(span(overhaul.duration) for overhaul in self.overhauls)
        if self.replacements or self.turnarounds:
            return SPANS * (waits + span(repair)) + max((first for first, _ in self.turnarounds), default=0.0)
        if self.age_limit < math.inf:  # units that are replaced by age stay in step until they fail
            unmaintained = max(unmaintained, SPANS * self.use_between_failures(life))
        if self.imperfect and self.q and life._rate() is None:
            fading = unmaintained / (1 - self.q) if self.imperfect.kind == 2 and self.q < 1 else math.inf
            renewal = min(self.age_limit, SPANS * life.mean() if self.overhauls else math.inf)
            unmaintained = min(fading, unmaintained + SPANS * renewal / self.q)
        return unmaintained + SPANS * waits


RUN_TO_FAILURE = Regime()
