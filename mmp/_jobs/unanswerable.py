"""Refusing a question that a maintained model has no answer to, and naming the call that has one."""

import math
from collections.abc import Iterable

from mmp._jobs.never_failing import check_can_fail
from mmp._models.block import Block
from mmp._models.plant_spec import PlantSpec, any_atoms
from mmp._models.regime import Regime
from mmp._models.rules import Rule, rule_set
from mmp._models.spec import Spec

_HANDLED = rule_set(
    (Rule.UNLIKE_UNITS, Rule.COLD_SPARES, Rule.WARM_SPARES, Rule.SWITCHOVER, Rule.SWITCH_FAILURE, Rule.QUEUE),
    (Rule.STANDSTILL, Rule.LOAD_SHARING, Rule.SHOCK, Rule.PLANT_SHOCK, Rule.STOCK, Rule.SHARED_STOCK),
    (Rule.NO_RESUPPLY, Rule.AGE_REPLACEMENT, Rule.CALENDAR_REPLACEMENT, Rule.PLANNED_OUTAGE, Rule.RENEWAL),
    (Rule.INSPECTION, Rule.PARTIAL_TESTS, Rule.IMPERFECT_REPAIR, Rule.NO_REPAIR, Rule.START_AGE, Rule.FAILED_START),
    (Rule.ENDLESS_LIFE, Rule.MAYBE_ENDLESS_LIFE, Rule.COSTS, Rule.PLANT, Rule.SEVERAL_BLOCKS, Rule.SHARED_CREWS),
    (Rule.CREW_PRIORITY, Rule.CREW_DELAY, Rule.PLANT_STANDSTILL, Rule.DEMAND),
    (Rule.OVERHAUL, Rule.TRAINS, Rule.GRACE),
)
"""Under any other rule these refusals may be mistaken, so the run goes ahead."""


def check_question(spec: Spec, from_new: bool, horizon: float = math.inf) -> None:
    """Raise if ``simulate``, or ``first_failure`` if ``from_new``, has no answer for this model."""
    if isinstance(spec, PlantSpec) and spec.maintained and spec.rules <= _HANDLED:
        if not from_new:
            _check_long_run(spec)
        elif not spec.is_up(spec.failed_at_first, at_first=True):
            raise ValueError(f"{spec.model!r} is down at the start, so it has no first failure; use transient()")
    if horizon == math.inf:
        check_can_fail(spec if from_new else spec.long_run, from_new)
    if from_new and horizon == math.inf and may_last_for_ever(spec):
        raise ValueError(
            f"{spec.model!r} may never fail, as some lives never end, so its lifetime has no finite mean; "
            "give first_failure a horizon=, or use transient()"
        )


def may_last_for_ever(spec: Spec) -> bool:
    """Whether the model can stay up on units whose lives may never end, and which no shock or replacement removes."""
    if not (isinstance(spec, PlantSpec) and any(regime.endless for regime in spec.regimes) and spec.rules <= _HANDLED):
        return False
    if any(stop.overhaul.every and stop.overhaul.duration.mean() for stop in spec.layout.stops):
        return False

    def goes_out(block: Block, regime: Regime) -> bool:
        if regime.turnarounds:
            return True
        if regime.everlasting:
            return block.can_be_out(regime)
        return bool(block.shocks or regime.replacement or not regime.endless)

    return spec.is_up([sum(goes_out(block, regime) for _, _, regime in block.each_unit) for block in spec.blocks])


def _why_never_overhauled(block: Block) -> str | None:
    """Whether a block that only its own overhauls bring back stops ageing before it has the failures for one."""
    if not block.overhauls or block.shocks or block.switch_failure or any_atoms(block.lives):
        return None
    if any(
        x.repaired or x.failed or x.renewals or x.turnarounds or x.overhauls != block.overhauls for x in block.regimes
    ):
        return None
    fewest = min(overhaul.failed or 0 for overhaul in block.overhauls)
    if fewest > block.spares + 1 and not block.age_when_down:
        return f"they stop ageing after {block.spares + 1} failures, so an overhaul at failed={fewest} never comes"
    return None


def _check_long_run(spec: PlantSpec) -> None:
    def refusal(reason: str, regimes: Iterable[Regime] = ()) -> ValueError:
        advice = "use transient(), or first_failure()"
        if any(regime.replacements and not regime.comes_back for regime in regimes):
            advice = f"for its calendar to renew failed units too, give the Replacement renews_failed=True; or {advice}"
        return ValueError(f"{spec.model!r} has no long run: {reason}; {advice}")

    if not spec.is_up(spec.long_run.failed_at_first):
        raise refusal("units that are never repaired take it down, and it is never restored", spec.regimes)
    for name, block in zip(spec.layout.names, spec.blocks, strict=True):
        whose = f" of {name!r}" * spec.is_plant
        if reason := _why_never_overhauled(block):
            raise refusal(f"units{whose} are never repaired, and {reason}")
        if block.runs_out:
            raise refusal(f"the stock{whose} has no lead_time, so it runs out for good")
        for life, _, regime in block.kinds:
            if regime.wears_for_ever(life):
                raise refusal(f"with {regime.imperfect!r} and no replacement, a unit{whose} wears without end")
            if regime.endless and not (regime.replacement or regime.turnarounds or regime.everlasting):
                raise refusal(f"sooner or later a unit{whose} gets a life that never ends, or keeps one")
            if not regime.comes_back and not (
                regime.failed or block.shocks or life.cdf(regime.longest_use * block.speed_with(0)) > 0
            ):
                raise refusal(f"a unit{whose} that is never repaired may or may not fail for good", [regime])
