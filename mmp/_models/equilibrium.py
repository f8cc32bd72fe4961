"""Starting the long run near its stationary law, so that no life has to be waited out.

A unit that is at work at a random instant has a known law of its age, whatever the other units do, as long as it is
renewed only by its own failures and replacements. Started from that law, a block has only its repairs and inspections
left to settle. What the law leaves out, such as a wait for a crew, is a small share of a life in a reliable plant.
That share is forgotten at the pace of the lives, so a block warms up until the share has shrunk below a tolerance.
"""

import math
from functools import lru_cache

import numpy as np

from mmp._laws.law import Law
from mmp._laws.settling import SPANS, reach, span
from mmp._models.block import Block
from mmp._models.layout import Pool
from mmp._models.plant_spec import PlantSpec, any_atoms
from mmp._models.regime import Regime
from mmp._models.rules import Rule, rule_set

_STEEPEST = 30
"""The limit on a life's peak density times its mean. A few hundred random ages could miss a narrower peak."""
_LINED_UP = 0.02
"""With more ``_lining_up`` than this, the law of a lone unit's age is no good start."""
_SHARES = np.linspace(0, 1, 201)[:-1]
_HANDLED = rule_set(
    (Rule.UNLIKE_UNITS, Rule.COLD_SPARES, Rule.WARM_SPARES, Rule.SWITCHOVER, Rule.SWITCH_FAILURE, Rule.QUEUE),
    (Rule.STANDSTILL, Rule.LOAD_SHARING, Rule.SHOCK, Rule.PLANT_SHOCK, Rule.STOCK, Rule.SHARED_STOCK),
    (Rule.AGE_REPLACEMENT, Rule.CALENDAR_REPLACEMENT, Rule.PLANNED_OUTAGE, Rule.RENEWAL, Rule.INSPECTION),
    (Rule.PARTIAL_TESTS, Rule.IMPERFECT_REPAIR, Rule.NO_REPAIR, Rule.START_AGE, Rule.FAILED_START),
    (Rule.ENDLESS_LIFE, Rule.MAYBE_ENDLESS_LIFE, Rule.COSTS, Rule.PLANT, Rule.SEVERAL_BLOCKS, Rule.SHARED_CREWS),
    (Rule.CREW_PRIORITY, Rule.CREW_DELAY, Rule.PLANT_STANDSTILL, Rule.DEMAND, Rule.NO_RESUPPLY),
)
"""The rules that this file allows for, if only by finding that a block must start new."""


@lru_cache(maxsize=512)
def _width(shape: Law) -> float:
    """The width of a law's peak (one over its highest density) as a share of the mean. It is 0 with atoms."""
    return 0.0 if shape._atoms()[0].size else float(np.diff(shape.ppf(_SHARES)).min() / _SHARES[1] / shape.mean())


def _is_ageless(block: Block, life: Law, regime: Regime) -> bool:
    """Whether a unit's age makes no difference: its life is exponential, and replacing it has no effect or cost."""
    shows = regime.replacement and (regime.duration or regime.costs or block.stock)
    return life._rate() is not None and not shows and regime.endless in (0, 1)


def _lining_up(block: Block, life: Law, regime: Regime) -> float:
    """The share by which the wait for an inspection may change, as hidden failures line replacements up with the dates.

    If the density of failures grows by the share d from one date to the next, the mean wait is shorter by d / 6.
    """
    if not (regime.replacement and regime.hidden):
        return 0.0
    chances = life.cdf(np.append(_SHARES, 1) * regime.age_limit)
    densities = np.diff(chances) / (chances[-1] * _SHARES[1] * regime.age_limit)
    gap = max(gap for _, gap in regime.calendars)
    return regime.hidden * (block.spares + 1) * gap * float(np.abs(np.diff(densities, prepend=0)).sum()) / 6


def _has_known_age(block: Block, life: Law, regime: Regime) -> bool:
    """Whether the stationary law of a unit's age is known, and smooth enough to start from."""
    if (
        regime.q
        or regime.endless
        or block.loads
        or not (block.hot or block.cold)
        or _width(life._shape()) < 1 / _STEEPEST
    ):
        return False
    if not regime.replacement:
        return True
    if regime.replacements or regime.duration or block.stock:  # planned outages push each other apart
        return False
    return life.cdf(regime.age_limit) > 0 and _lining_up(block, life, regime) < _LINED_UP


def starts_settled(block: Block) -> bool:
    """Whether the stationary law of all its units' ages is known, or does not matter."""
    if not block.rules <= _HANDLED or block.takes_turns or any(law._rate() is None for law in block.shocks):
        return False
    return all(
        regime.comes_back and (_is_ageless(block, life, regime) or _has_known_age(block, life, regime))
        for life, _, regime in block.kinds
    )


def time_out(repair: Law, regime: Regime, pool: Pool) -> float:
    """The mean time for which a failure keeps a unit out, if it waits for no crew and no part."""
    unseen = regime.mean_wait() if regime.comes_back else 0.0
    return unseen + repair.mean() + (pool.delay.mean() if pool.delay else 0.0)


def aged_units(block: Block) -> list[int]:
    """The units that start at an age drawn from its stationary law. Cold spares are new, as in the long run."""
    units = block.each_unit[: block.units if block.hot else block.required] if starts_settled(block) else []
    return [unit for unit, (life, _, regime) in enumerate(units) if not _is_ageless(block, life, regime)]


def phased_units(block: Block) -> list[int]:
    """The units that start at a random point of their replacement interval.

    The stationary law of their ages is not known, and from a common start they would stay in step for long.
    """
    if not block.rules <= _HANDLED:
        return []
    units = block.each_unit if block.time_to_drift_apart and (block.hot or not block.spares) else []
    return [unit for unit, (life, repair, regime) in enumerate(units) if regime.time_to_drift_apart(life, repair)]


def may_start_aged(spec: PlantSpec) -> bool:
    """Whether some of its blocks can start nearer to their long run than new."""
    return spec.rules <= _HANDLED and any(starts_settled(block) or phased_units(block) for block in spec.blocks)


def phased_shocks(spec: PlantSpec) -> list[int]:
    """The ``spec.strikes`` that start within a gap, as at a random instant.

    Exponential ones need not. Those that can tie with other events must not, since their phase may matter for ever.
    """
    if not (spec.strikes and spec.rules <= _HANDLED):
        return []
    planned = any(regime.calendars or regime.replacement for regime in spec.regimes)
    ties = planned or sum(any_atoms([law]) for block in spec.blocks for law in block.timed_laws) > 1
    return [n for n, (law, _) in enumerate(spec.strikes) if law._rate() is None and not (ties and any_atoms([law]))]


def keeps_calendars_in_step(spec: PlantSpec) -> bool:
    """Lives with atoms may keep their phase beside a calendar for ever, and so may units that skip its dates."""
    return any_atoms(spec.causes()) or any(block.skips_dates for block in spec.blocks)


def fixed_period(spec: PlantSpec) -> float:
    """The longest period of the lives, shocks and calendars that keep the phase with which they start; or 0."""
    phased = phased_shocks(spec)
    laws = [*spec.causes(shocks=False), *(law for n, (law, _) in enumerate(spec.strikes) if n not in phased)]
    periods = [law.mean() for law in laws if any_atoms([law])]
    if spec.calendars and keeps_calendars_in_step(spec):
        periods += [gap for _, gap in spec.calendars]
    return max(periods, default=0.0)


def _units_out(block: Block, pool: Pool) -> tuple[float, float]:
    """Upper guesses at the mean number of a block's units that are out, and of the crews that they keep busy."""
    travel, out, busy = pool.delay.mean() if pool.delay else 0.0, 0.0, 0.0
    for life, repair, regime in block.kinds:
        pace = block.ageing * max(block.loads, default=1) / (regime.use_between_failures(life) or math.inf)
        pace += sum(block.units / law.mean() for law in block.shocks)
        planned = block.units * (regime.duration.mean() + travel) / regime.longest_use if regime.duration else 0.0
        out = max(out, pace * time_out(repair, regime, pool) + planned)
        busy = max(busy, pace * (repair.mean() + travel) + planned)
    return out, busy


def _start_error(block: Block, pool: Pool, out: float, wait: float, pauses: bool) -> float:
    """The share of a life by which the start is off, with so many units ``out`` and this mean ``wait`` for a crew.

    If it has neither waits nor ``pauses`` in its ageing, its outages do not move each other.
    """
    shares = [0.0]
    for life, repair, regime in block.kinds:
        if not _is_ageless(block, life, regime):
            waits = wait + sum(law.mean() for law in (block.switchover, block.lead_time) if law)
            outage = time_out(repair, regime, pool) * bool(pauses or waits or not block.hot)
            lost = (min(out, 1) * outage + waits) / regime.use_between_failures(life)
            struck = sum(min(span(life), regime.age_limit) / law.mean() for law in block.shocks)
            # Outages that overlap, and inspections, set when the next lives begin. A narrow life remembers that.
            shift = waits + outage + sum(gap for _, gap in regime.calendars)
            width = min(_width(life._shape()) * life.mean(), regime.age_limit / (5 if regime.hidden else 2))
            shares.append(lost + block.switch_failure + struck + (shift / width) ** 2 + _lining_up(block, life, regime))
    return max(shares)


def _settling_time(law: Law) -> float:
    return max(SPANS * span(law), reach(law))


@lru_cache(maxsize=8)
def warm_up(spec: PlantSpec, tolerance: float) -> float:
    """The time after which a start from ``aged_units`` is off by less than ``tolerance``."""
    pools = [(pool, [spec.blocks[number] for number in pool.blocks]) for pool in spec.layout.pools]
    loads = [np.sum([_units_out(block, pool) for block in blocks], axis=0) for pool, blocks in pools]
    out, times = sum(load[0] for load in loads), [2 * SPANS / spec.failure_pace]
    for (pool, blocks), (_, busy) in zip(pools, loads, strict=True):
        utilisation, units = min(busy / pool.crews, 0.99), sum(block.units for block in blocks)
        # A queue settles in the relaxation time of M/M/1, and at the latest when all the units have been through it.
        rounds = min(math.ceil(units / pool.crews), (1 - math.sqrt(utilisation)) ** -2)
        jobs = {
            law for block in blocks for law in (*block.repairs, *(regime.duration for regime in block.regimes)) if law
        }
        queue = rounds * (max(map(_settling_time, jobs)) + (_settling_time(pool.delay) if pool.delay else 0.0))
        queue += SPANS * max(spec.priority_waits(pool))
        job = max(block.outage for block in blocks) if utilisation > 0.5 else busy / sum(b.failure_pace for b in blocks)
        wait = job * utilisation / (1 - utilisation) * (units > pool.crews)
        for number, block in zip(pool.blocks, blocks, strict=True):
            if not starts_settled(block):
                times.append(queue + max(block.memory, spec.times_to_drift_apart[number] * (not phased_units(block))))
                continue
            others = (block.switchover, block.lead_time)
            own = sum(_settling_time(law) for law in others if law) * (1 + (block.stock.size if block.stock else 0))
            own += 2 * max((gap for regime in block.regimes for _, gap in regime.calendars), default=0.0)
            pauses = spec.states > 2 and not (block.age_when_down and spec.layout.age_when_down)
            if (share := _start_error(block, pool, out, wait, pauses)) > tolerance:
                own += block.memory * min(math.log(share / tolerance) / SPANS, 1)
            times.append(queue + own)
    return max(times)
