"""``Regime``: how one unit starts and how it is maintained."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import TypeVar

from mmp._laws.law import Law
from mmp._laws.quadrature import rule
from mmp._laws.settling import SPANS, span
from mmp._models.maintenance import Costs, Inspection, Kijima, Replacement

Dates = tuple[float, float]
"""The first time of a calendar, and the gap between its times."""
_Plan = TypeVar("_Plan", Replacement | None, Inspection | None)


def _dates(plan: Replacement | Inspection | None) -> Dates | None:
    if plan is None or plan.every is None:
        return None
    return plan.every if plan.first is None else plan.first, plan.every


def _from_the_outset(plan: _Plan) -> _Plan:
    """The same plan, with its first date moved back by whole intervals to within one interval of time 0."""
    if plan is None or plan.every is None or plan.first is None or plan.first <= plan.every:
        return plan
    first = Fraction(repr(plan.first)) % Fraction(repr(plan.every))  # as written, so that dates which tie still do
    return replace(plan, first=float(first) or plan.every)


@dataclass(frozen=True)
class Regime:
    """One unit's start and maintenance. By default it starts new, runs until it fails, and is repaired as new."""

    repaired: bool = True
    endless: float = 0.0
    """The chance that a life never ends. The block holds the law of those that do."""
    failed: bool = False
    age: float = 0.0
    """The unit's age at time 0, or if it starts ``failed``, the time for which its repair has been under way."""
    replacement: Replacement | None = None
    inspection: Inspection | None = None
    imperfect: Kijima | None = None
    costs: Costs | None = None

    @property
    def identity(self) -> Hashable:
        options = self.replacement, self.inspection, self.imperfect, self.costs
        return self.repaired, self.endless, self.failed, self.age, *(x and x._identity for x in options)

    @property
    def in_the_long_run(self) -> "Regime":
        """The same regime without what matters only at the start: the initial state, and late first dates."""
        plans = _from_the_outset(self.replacement), _from_the_outset(self.inspection)
        return replace(self, failed=not self.repaired, age=0.0, replacement=plans[0], inspection=plans[1])

    @property
    def age_limit(self) -> float:
        return (self.replacement and self.replacement.age) or math.inf

    @property
    def duration(self) -> Law | None:
        return self.replacement.duration if self.replacement else None

    @property
    def replacements(self) -> Dates | None:
        return _dates(self.replacement)

    @property
    def inspections(self) -> Dates | None:
        return _dates(self.inspection)

    @property
    def hidden(self) -> float:
        return self.inspection.hidden if self.inspection and self.repaired else 0.0

    @property
    def q(self) -> float:
        return self.imperfect.q if self.imperfect else 0.0

    @property
    def calendars(self) -> list[Dates]:
        """The calendars that affect the unit: replacements, and inspections if some failures are hidden."""
        return [dates for dates in (self.replacements, self.inspections if self.hidden else None) if dates]

    @property
    def longest_use(self) -> float:
        """The longest that the unit can run at full speed between two replacements, in the long run."""
        return min(self.age_limit, self.replacements[1] if self.replacements else math.inf)

    def wears_for_ever(self, life: Law) -> bool:
        """Whether imperfect repairs let the unit's virtual age grow without bound."""
        remembers = self.imperfect is not None and (self.q == 1 or (self.q > 0 and self.imperfect.kind == 1))
        return remembers and self.replacement is None and life._rate() is None

    def use_between_failures(self, life: Law) -> float:
        """The mean running time between failures, across replacements; 0 if it never lasts until it fails."""
        if (limit := self.longest_use) == math.inf:
            return life.mean()
        values, weights = rule(life, [limit])
        used = (1 - self.endless) * float(weights @ values.clip(max=limit)) + self.endless * limit
        risk = (1 - self.endless) * float(life.cdf(limit))
        return used / risk if risk else 0.0

    def time_to_drift_apart(self, life: Law, repair: Law) -> float:
        """The time in which imperfectly repaired units that are replaced by age fall out of step.

        An imperfect repair hardly moves the next replacement, so the phases make a random walk of small steps.
        """
        if not self.q or self.age_limit == math.inf or self.replacements or life._rate():
            return 0.0
        angle = 2 * math.pi * ((1 - self.q) * min(life.mean(), self.age_limit) / 2 + repair.mean()) / self.age_limit
        return SPANS * self.use_between_failures(life) / max(angle, 1e-9) ** 2 if angle < 1 else 0.0

    def memory(self, life: Law, repair: Law, unmaintained: float) -> float:
        """A time after which the start is forgotten. ``unmaintained`` is that time for a unit with no maintenance."""
        waits = sum(gap for _, gap in self.calendars) + (span(self.duration) if self.duration else 0.0)
        if self.replacements:
            return SPANS * (waits + span(repair))
        if self.age_limit < math.inf:  # units that are replaced by age stay in step until they fail
            unmaintained = max(unmaintained, SPANS * self.use_between_failures(life))
        if self.imperfect and self.q and life._rate() is None:
            fading = unmaintained / (1 - self.q) if self.imperfect.kind == 2 and self.q < 1 else math.inf
            unmaintained = min(fading, unmaintained + SPANS * self.age_limit / self.q)
        return unmaintained + SPANS * waits


RUN_TO_FAILURE = Regime()
