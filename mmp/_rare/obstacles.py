"""What keeps a question from being accelerated."""

import math

from mmp._jobs.scalar_arrays import NEW, calendar_of
from mmp._models.decisions import TooLarge
from mmp._models.plant_spec import PlantSpec, any_atoms
from mmp._models.spec import Spec
from mmp._rare.jobs.cuts import cuts_of
from mmp._rare.jobs.orders import mixing_time
from mmp._results.first_failure import FirstFailure
from mmp._results.long_run import LongRun
from mmp._results.result import Result
from mmp._results.transient import Transient
from mmp._running.settings import Settings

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


def can_aim(spec):
    import os

    if os.environ.get("TREE"):
        return False
    if any(any_atoms([law]) and law._chance_of_zero() for law in spec.causes(False)):
        return False
    try:
        cuts_of(spec)
    except TooLarge:
        return False
    return True


def obstacle(spec: Spec, settings: Settings, kind: type[Result]) -> str | None:
    """Why this question cannot be accelerated, or None if nothing is known against it."""
    if settings.times.size > (most := _MOST_MOMENTS if kind is Transient else _MOST_TIMES):
        return f"it takes at most {most:,} times"
    if not isinstance(spec, PlantSpec):
        return "transient is not accelerated for a Process" if kind is Transient else None
    forces_shocks = kind is Transient or not spec.simple
    if any_atoms(spec.causes(shocks=forces_shocks)):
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
    try:
        return None if cuts_of(spec) else "it cannot fail"
    except TooLarge:
        return "its structure has too many ways to fail"


def _in_question(spec: PlantSpec, settings: Settings, kind: type[Result]) -> str | None:
    if not settles(spec) and (kind is LongRun or not is_about_times(settings)):
        return "with units that are never repaired, or a stock with no resupply, only figures at times= are accelerated"
    short = kind is Transient or (kind is FirstFailure and is_about_times(settings))
    if not short and mixing_time(spec) == math.inf:
        return "unlike units that take turns may change their order too seldom for that to be sampled here"
    if not short and kind is FirstFailure and calendar_of(spec, NEW).period == math.inf:
        return "its calendars never repeat together"
    return None
