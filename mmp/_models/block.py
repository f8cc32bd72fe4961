"""``Block``: one k-out-of-n set of units, and what follows from its laws and options."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace

from mmp._caching import cached_property
from mmp._laws.endless import Endless
from mmp._laws.law import Law
from mmp._laws.settling import SPANS, forgetting_time, reach, span
from mmp._models.maintenance import Overhaul, Stock
from mmp._models.regime import RUN_TO_FAILURE, Regime
from mmp._models.rules import Rule, in_use, rule_set

_MOST_EVENTS = 1e12
"""Counts of a cycle's events are capped here, against overflow. So long a cycle is never run to its end."""
_NEARLY_FIXED = 0.3
"""With a coefficient of variation below this, an outage may always end between the same two dates of a calendar."""
_OF_LONE_UNITS = rule_set(
    (Rule.UNLIKE_UNITS, Rule.AGE_REPLACEMENT, Rule.CALENDAR_REPLACEMENT, Rule.PLANNED_OUTAGE, Rule.RENEWAL),
    (Rule.INSPECTION, Rule.PARTIAL_TESTS, Rule.IMPERFECT_REPAIR, Rule.NO_REPAIR, Rule.START_AGE, Rule.FAILED_START),
    (Rule.ENDLESS_LIFE, Rule.MAYBE_ENDLESS_LIFE, Rule.COSTS),
)
"""The rules under which a unit takes no notice of the others."""


@dataclass(eq=False)
class Block:
    """A k-out-of-n set of units. The fields mean what they do in ``System``, which has checked them."""

    lives: tuple[Law, ...]
    """One law for all units, or one for each."""
    repairs: tuple[Law, ...]
    """One law for all units, or one for each. A unit that is never repaired has a placeholder."""
    units: int
    required: int
    speed: float
    """The speed at which a spare uses up its life: 0 if it is cold, and 1 if it is hot."""
    crews: int
    switchover: Law | None
    age_when_down: bool
    switch_failure: float
    shock: Law | None
    regimes: tuple[Regime, ...] = (RUN_TO_FAILURE,)
    """One maintenance regime for all units, or one for each."""
    loads: tuple[float, ...] = ()
    """The speeds of ``load_sharing``."""
    stock: Stock | None = None
    """Its own, or the one that it shares."""
    other_users: int = 0
    """The units of other blocks that share that stock."""
    struck_by: tuple[Law, ...] = ()
    """The laws of those of the plant's shocks that strike it."""
    overhauls: tuple[Overhaul, ...] = ()
    """Its own. The regimes have those of the plant too."""

    def with_placeholders(self) -> "Block":
        """Fit the placeholders of everlasting units to the shocks, once those are all known."""
        if not any(regime.everlasting for regime in self.regimes):
            return self
        if self.shocks:
            life = Endless(mean=1 / sum(1 / law.mean() for law in self.shocks))
            return replace(self, lives=tuple(life if isinstance(law, Endless) else law for law in self.lives))
        # It makes no difference that a unit which cannot fail has no repair.
        regimes = (x if x.failed or self.can_fail(x) else replace(x, repaired=True) for x in self.regimes)
        return replace(self, regimes=tuple(regimes))

    def with_regimes(self, change: Callable[[Law, Regime], Regime]) -> "Block":
        """A copy that has ``change(life, regime)`` in place of each regime; or this block, if that changes none."""
        new = {kind: change(kind[0], kind[2]) for kind in self.kinds}
        if all(regime == kind[2] for kind, regime in new.items()):
            return self
        regimes = tuple(new[kind] for kind in self.each_unit)
        return replace(self, regimes=regimes[:1] if len(set(new.values())) == 1 else regimes)

    @property
    def essential(self) -> "Block":
        """The same block without the options that change no figure, such as the start age of an exponential life."""
        if not self.maintained:
            return self
        if not self.stock:
            block = self.with_regimes(lambda life, regime: regime.essential(life, replacement_shows=False))
            # A spare that is replaced goes to the end of the line, which shows only if the spares differ.
            if self.roleless or self.spares < 2 or len(block.kinds) == 1:
                return block
        return self.with_regimes(lambda life, regime: regime.essential(life, replacement_shows=True))

    @cached_property
    def rules(self) -> frozenset[Rule]:
        """The rules that it uses. An option that changes no figure is not among them."""
        own = in_use(
            {
                Rule.UNLIKE_UNITS: not self.like,
                Rule.COLD_SPARES: self.spares and self.cold,
                Rule.WARM_SPARES: self.spares and 0 < self.speed < 1,
                Rule.SWITCHOVER: self.switchover,
                Rule.SWITCH_FAILURE: self.switch_failure,
                Rule.QUEUE: self.crews < self.units,
                Rule.STANDSTILL: not self.age_when_down,
                Rule.LOAD_SHARING: self.loads,
                Rule.SHOCK: self.shock,
                Rule.PLANT_SHOCK: self.struck_by,
                Rule.STOCK: self.stock,
                Rule.SHARED_STOCK: self.other_users,
                Rule.NO_RESUPPLY: self.runs_out,
            }
        )
        return own.union(*(regime.rules for regime in set(self.essential.regimes))) if self.maintained else own

    def can_fail(self, regime: Regime) -> bool:
        return bool(not regime.everlasting or self.shocks or self.switch_failure)

    def can_be_out(self, regime: Regime) -> bool:
        planned = regime.replacement and (regime.duration or self.stock)
        return bool(regime.failed or planned or self.can_fail(regime))

    @property
    def shocks(self) -> tuple[Law, ...]:
        """The laws of its own shocks, and of the plant's that strike it."""
        return (self.shock, *self.struck_by) if self.shock else self.struck_by

    @property
    def lead_time(self) -> Law | None:
        return self.stock.lead_time if self.stock else None

    @property
    def runs_out(self) -> bool:
        """Whether its stock has no resupply."""
        return bool(self.stock and not self.stock.lead_time)

    @property
    def mean_lead_time(self) -> float:
        """It is 0 with no stock, and infinite with no resupply."""
        return self.lead_time.mean() if self.lead_time else math.inf if self.stock else 0.0

    @property
    def identity(self) -> tuple[Hashable, ...]:
        laws = tuple(tuple(law._identity for law in laws) for laws in (self.lives, self.repairs))
        standby = "hot" if self.hot else "cold" if self.cold else self.speed
        switchover, shock = (law and law._identity for law in (self.switchover, self.shock))
        options = self.crews, switchover, self.age_when_down, self.switch_failure, shock
        maintenance = tuple(regime.identity for regime in self.regimes), self.loads, self.stock and self.stock._identity
        own = (overhaul._identity for overhaul in self.overhauls)
        return laws, self.units, self.required, standby, *options, *(maintenance if self.maintained else ()), *own

    @property
    def units_interact(self) -> bool:
        """Whether what happens to one unit can affect another. If not, they may be simulated apart."""
        return not self.rules <= _OF_LONE_UNITS

    @cached_property
    def maintained(self) -> bool:
        """Whether it has load sharing, a stock or a maintenance regime, for which the kernels need more arrays."""
        return bool(self.loads or self.stock) or any(
            regime is not RUN_TO_FAILURE and regime != RUN_TO_FAILURE for regime in self.regimes
        )

    @cached_property
    def each_unit(self) -> list[tuple[Law, Law, Regime]]:
        """The life, the repair and the regime of each unit."""
        parts = self.lives, self.repairs, self.regimes
        return list(zip(*(part * (self.units // len(part)) for part in parts), strict=True))

    @cached_property
    def kinds(self) -> list[tuple[Law, Law, Regime]]:
        """``each_unit`` without repeats."""
        return list(dict.fromkeys(self.each_unit[: max(len(self.lives), len(self.repairs), len(self.regimes))]))

    @property
    def down_cost(self) -> float:
        return max((regime.costs.downtime for regime in self.regimes if regime.costs), default=0.0)

    def speed_with(self, failed: int) -> float:
        """The speed at which the running units use up their lives, with this many units failed."""
        return self.loads[min(failed, len(self.loads) - 1)] if self.loads else 1.0

    @property
    def hot(self) -> bool:
        return self.speed == 1

    @property
    def cold(self) -> bool:
        return self.speed == 0

    @property
    def spares(self) -> int:
        return self.units - self.required

    @property
    def roleless(self) -> bool:
        """Whether it makes no difference which units are the spares."""
        return self.hot and not self.switch_failure

    @property
    def takes_turns(self) -> bool:
        """Whether it matters, even in the long run, which of its units are the spares."""
        if self.roleless or not self.spares:
            return False
        return len({(life, repair, regime.in_the_long_run) for life, repair, regime in self.kinds}) > 1

    @property
    def skips_dates(self) -> bool:
        """Whether a planned outage of nearly fixed length may outlast the next date of its calendar.

        The unit is then replaced at every second or third date, and which ones those are is hardly ever forgotten.
        """
        for regime in self.regimes:
            if not regime.replacements:
                continue
            gap, away = regime.replacements[1], 0.0
            if regime.duration and regime.duration.cv() < _NEARLY_FIXED:
                away += regime.duration.mean() * math.ceil(self.units / self.crews)
            if self.stock and self.lead_time and self.lead_time.cv() < _NEARLY_FIXED:
                away += max(self.mean_lead_time - gap * (self.stock.size // (self.units + self.other_users)), 0.0)
            if away >= gap:
                return True
        return False

    @property
    def ageing(self) -> float:
        """How many lives are being used up at once when all units are good."""
        return self.required + self.speed * self.spares

    @property
    def like(self) -> bool:
        """Whether all units share one life law and one repair law."""
        return len(self.lives) == len(self.repairs) == 1

    @property
    def classic(self) -> bool:
        """Whether the units are alike, the switch is sure and there are no shocks, as in the papers."""
        return self.like and not self.switch_failure and not self.shocks

    @property
    def unit_laws(self) -> list[tuple[Law, Law]]:
        """(life, repair), once if the units are alike and otherwise for each."""
        size = 1 if self.like else self.units
        return list(zip(*(laws * (size // len(laws)) for laws in (self.lives, self.repairs)), strict=True))

    @cached_property
    def timed_laws(self) -> list[Law]:
        others = self.switchover, *self.shocks, self.lead_time, *(x.duration for x in self.regimes)
        others += tuple(overhaul.duration for overhaul in self.regimes[0].overhauls)
        return [*self.lives, *self.repairs, *(law for law in others if isinstance(law, Law))]

    @cached_property
    def memory(self) -> float:
        """A time after which the start is forgotten."""
        others = [self.switchover] if self.switchover else []
        others += [law for law in self.shocks if law._rate() is None]
        # A cold spare's turn comes round slowly, and so does a place in the queue for the crews.
        turns = self.units / self.ageing
        queue = math.ceil((self.spares + 1) / self.crews)
        means = [life.mean() for life in self.lives if not isinstance(life, Endless)] or [0.0]
        average = sum(means) / len(means)
        times = []
        others += [self.lead_time] if self.lead_time else []
        for life, repair, regime in self.kinds:
            minor = self.roleless and not others and life.mean() > min(means) and life._rate() is not None
            if minor or regime.everlasting:
                times.append(max(SPANS * self.units * span(repair), reach(repair)))  # its life has no memory
            else:
                repeats = [1 + (turns - 1) * average / life.mean(), queue * turns]
                times.append(forgetting_time([life, repair, *others], repeats))
            if self.maintained:
                times[-1] = regime.memory(life, repair, times[-1] / min(*self.loads, 1, 1)) + sum(map(reach, others))
                times[-1] += SPANS * (sum(map(span, others)) + queue * span(repair))
        if self.maintained and self.takes_turns:  # a replacement leaves a unit running, so only failures change turns
            failing = [(life, regime) for life, _, regime in self.each_unit if self.shocks or not regime.everlasting]
            times.append(SPANS * sum(regime.use_between_failures(life) for life, regime in failing) / self.ageing)
        return max(times)

    @cached_property
    def time_to_drift_apart(self) -> float:
        """The longest ``Regime.time_to_drift_apart`` of its units.

        It is 0 with cold spares, which begin to age at a failure and so get a new phase.
        """
        if not self.maintained or (self.cold and self.spares):
            return 0.0
        return max(regime.time_to_drift_apart(life, repair) for life, repair, regime in self.kinds)

    @cached_property
    def failure_pace(self) -> float:
        """About how many units fail or are replaced in a unit of time, if repairs are short."""
        means = sorted([life.mean() for life in self.lives] * (self.units // len(self.lives)))
        if self.maintained:
            means = sorted(min(life.mean(), regime.longest_use) for life, _, regime in self.each_unit)
        return self.pace_with(means)

    def pace_with(self, means: list[float]) -> float:
        """The rate of failures, for these ascending mean lives of the units."""
        # Long lives keep their places, and the short ones take turns in the last.
        turning = self.spares + 1
        at_work = turning / sum(means[:turning]) + sum(1 / mean for mean in means[turning:])
        return (1 - self.speed) * at_work + self.speed * sum(1 / mean for mean in means)

    @cached_property
    def outage(self) -> float:
        """The longest down time to expect. Of the repairs that are then under way, the shortest ends it."""
        spans = sorted(map(span, self.repairs), reverse=True)
        outage = spans[min(self.crews, self.spares + 1, len(spans)) - 1]
        if not self.maintained:
            return outage
        if self.runs_out:
            return math.inf
        jobs = [x.duration for x in self.regimes if x.duration] + [x.duration for x in self.regimes[0].overhauls]
        waits = (self._longest_wait(life, x) for life, _, x in self.kinds if x.comes_back or not x.failed)
        return (
            max([spans[0], *map(span, jobs)])
            + max(waits, default=0.0)
            + (span(self.lead_time) if self.lead_time else 0.0)
        )

    def _longest_wait(self, life: Law, regime: Regime) -> float:
        """``Regime.longest_wait``. A unit that only further failures bring back waits for those, if they are needed."""
        if (wait := regime.longest_wait(from_the_start=True)) < math.inf or not regime.overhauls:
            return wait
        further = min(overhaul.failed or 0 for overhaul in regime.overhauls) - self.spares - 1
        return max(further, 0) * span(life) + (regime.inspections[1] if regime.inspections else 0.0)

    @cached_property
    def rough_events(self) -> float:
        """A rough count of the events in a cycle, from the birth-and-death chain with the laws' means."""
        load = sum(law.mean() for law in self.repairs) / len(self.repairs)
        return self._events_at(load * sum(1 / law.mean() for law in self.lives) / len(self.lives))

    @property
    def fewest_events(self) -> float:
        """A low guess at the transitions for one failure: as if all repairs were long, and all lives short."""
        if self.shock or self.switch_failure:
            return 1.0
        repair = max(max(span(law), float(law.isf(1e-3))) for law in set(self.repairs))
        life = min(min(float(law.ppf(0.1)), law.mean() * law.cv()) for law in set(self.lives))
        return self._events_at(repair / life) if life else 1.0

    def _events_at(self, load: float) -> float:
        """The mean number of events in a cycle of the birth-and-death chain; ``load`` is repair over life."""
        passage, total = 0.0, 1.0
        for failed in range(self.spares + 1):
            births = (self.ageing - self.speed * failed) * load
            passage = min(1 + min(failed, self.crews) * (1 + passage) / births if births else math.inf, _MOST_EVENTS)
            total += passage
        return total
