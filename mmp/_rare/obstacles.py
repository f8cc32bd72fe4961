"""What keeps a question from being accelerated."""

import math

from mmp._jobs.scalar_arrays import NEW, calendar_of
from mmp._models.decisions import TooLarge
from mmp._models.plant_spec import PlantSpec, any_atoms
from mmp._models.rules import Rule, rule_set
from mmp._models.spec import Spec
from mmp._rare.jobs.cuts import cuts_of
from mmp._rare.jobs.orders import mixing_time
from mmp._results.first_failure import FirstFailure
from mmp._results.long_run import LongRun
from mmp._results.result import Result
from mmp._results.transient import Transient
from mmp._running.settings import Settings

_ALWAYS_AIMED = rule_set(
    (Rule.UNLIKE_UNITS, Rule.COLD_SPARES, Rule.WARM_SPARES, Rule.SWITCHOVER, Rule.SWITCH_FAILURE, Rule.QUEUE),
    (Rule.STANDSTILL, Rule.LOAD_SHARING, Rule.SHOCK, Rule.PLANT_SHOCK, Rule.INSPECTION, Rule.PARTIAL_TESTS),
    (Rule.NO_REPAIR, Rule.START_AGE, Rule.ENDLESS_LIFE, Rule.COSTS, Rule.PLANT, Rule.SEVERAL_BLOCKS),
    (Rule.SHARED_CREWS, Rule.CREW_PRIORITY, Rule.CREW_DELAY, Rule.PLANT_STANDSTILL, Rule.DEMAND),
)
_AIMED = _ALWAYS_AIMED | {Rule.AGE_REPLACEMENT, Rule.CALENDAR_REPLACEMENT, Rule.RENEWAL}
_AIMED_WITH_STOCKS = _ALWAYS_AIMED | {Rule.STOCK, Rule.SHARED_STOCK, Rule.NO_RESUPPLY}
"""The aimed sampler handles replacements or stocks, but not both: a replacement may then have to wait for its part."""
GUESSED = _AIMED | _AIMED_WITH_STOCKS | {Rule.PLANNED_OUTAGE, Rule.IMPERFECT_REPAIR, Rule.FAILED_START}
"""The rules that the aimed sampler's rough figures allow for. They also forecast plain simulation."""
_MOST_TIMES = 10_000
"""The most times in ``first_failure``, where each has a row of sums in every group and chunk."""
_MOST_MOMENTS = 64
"""The most times in ``transient``, where each has paths of its own, which take a tenth of a second or more."""
_LEAST_SURVIVAL = 1e-12
"""The least chance to reach the age at which a unit starts. The tables of hazards end at 1e-20."""


def settles(spec: Spec) -> bool:
    """Whether the model's hazard may settle to a constant, which needs every unit to come back after a failure."""
    if not isinstance(spec, PlantSpec):
        return True
    return all(regime.comes_back for regime in spec.regimes) and not any(block.runs_out for block in spec.blocks)


def is_about_times(settings: Settings) -> bool:
    return bool(settings.times.size) and settings.target not in FirstFailure._headline


def _is_a_mission(settings: Settings, kind: type[Result]) -> bool:
    return kind is Transient or (kind is FirstFailure and is_about_times(settings))


def can_aim(spec: PlantSpec, settings: Settings, kind: type[Result]) -> bool:
    """Whether the aimed sampler handles this question. If not, the event tree answers it."""
    rules = spec.rules
    if not (rules <= _AIMED or rules <= _AIMED_WITH_STOCKS) or any_atoms(spec.causes(shocks=False)):
        return False
    if _is_a_mission(settings, kind) and any(block.takes_turns for block in spec.blocks):
        return False  # a rare failure may give the turn to a unit of another kind
    try:
        return bool(cuts_of(spec))
    except TooLarge:
        return False


def obstacle(spec: Spec, settings: Settings, kind: type[Result]) -> str | None:
    """Why this question cannot be accelerated, or None if nothing is known against it."""
    if settings.times.size > (most := _MOST_MOMENTS if kind is Transient else _MOST_TIMES):
        return f"it takes at most {most:,} times"
    if not isinstance(spec, PlantSpec):
        return "transient is not accelerated for a Process" if kind is Transient else None
    forces_shocks = kind is Transient or not spec.simple
    lives = [life._given_positive() or life for life in spec.causes(shocks=False)]
    if any_atoms(lives + [strike.law for strike in spec.strikes if forces_shocks]):
        return (
            "a law of lives or shocks with atoms (fixed or empirical times) has no failure rate to force; "
            "use Empirical(values, smooth=True), or fit a continuous law"
        )
    return _in_options(spec) or _in_question(spec, settings, kind) if forces_shocks else None


def _in_options(spec: PlantSpec) -> str | None:
    for block in spec.blocks:
        if any(0 < regime.endless < 1 for regime in block.regimes):
            return "lives that may never end are not accelerated"
        if any(not (x.failed or x.endless) and life.sf(x.age) < _LEAST_SURVIVAL for life, _, x in block.kinds):
            return "a unit starts at an age that its life all but never reaches"
    most_out = [sum(block.can_be_out(regime) for _, _, regime in block.each_unit) for block in spec.blocks]
    return "it cannot fail" if spec.is_up(most_out) and not spec.stops else None


def _in_question(spec: PlantSpec, settings: Settings, kind: type[Result]) -> str | None:
    if not settles(spec) and (kind is LongRun or not is_about_times(settings)):
        return "with units that are never repaired, or a stock with no resupply, only figures at times= are accelerated"
    short = _is_a_mission(settings, kind)
    if not short and mixing_time(spec) == math.inf:
        return "unlike units that take turns may change their order too seldom for that to be sampled here"
    if not short and kind is FirstFailure and calendar_of(spec, NEW).period == math.inf:
        return "its calendars never repeat together"
    return None
