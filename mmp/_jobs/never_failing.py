"""Proofs that a system never fails, so that no run waits in vain. Where there is none, the run goes ahead."""

import math

import numpy as np

from mmp._checks import NeverFailsError
from mmp._jobs.tracing import record
from mmp._jobs.warm_up import regenerates
from mmp._laws.law import Law
from mmp._models.block import Block
from mmp._models.plant_spec import PlantSpec, any_atoms
from mmp._models.process.spec import ProcessSpec
from mmp._models.regime import Regime
from mmp._models.rules import Rule, rule_set
from mmp._models.spec import Spec
from mmp_kernels.scalar import paths, transition

_MOST_MARKS = 1 << 22
"""In the trace of a fixed path: 64 MB, and a fraction of a second."""
_ADVICE = "transient() and trace() still describe it"

# The rules that each proof handles.
_BY_SUPPORTS = rule_set(
    (Rule.UNLIKE_UNITS, Rule.COLD_SPARES, Rule.WARM_SPARES, Rule.SWITCHOVER, Rule.QUEUE, Rule.STANDSTILL, Rule.COSTS)
)
_BY_INSTANT_REPAIRS = rule_set(
    (Rule.UNLIKE_UNITS, Rule.COLD_SPARES, Rule.WARM_SPARES, Rule.SWITCHOVER, Rule.SWITCH_FAILURE, Rule.QUEUE),
    (Rule.STANDSTILL, Rule.SHOCK, Rule.COSTS, Rule.PLANT, Rule.SEVERAL_BLOCKS, Rule.SHARED_CREWS),
    (Rule.CREW_PRIORITY, Rule.CREW_DELAY, Rule.PLANT_STANDSTILL, Rule.DEMAND),
)
_BY_FIXED_PATH = rule_set(  # those whose state a trace shows
    (Rule.UNLIKE_UNITS, Rule.COLD_SPARES, Rule.WARM_SPARES, Rule.SWITCHOVER, Rule.SWITCH_FAILURE, Rule.QUEUE),
    (Rule.STANDSTILL, Rule.LOAD_SHARING, Rule.SHOCK, Rule.PLANT_SHOCK, Rule.AGE_REPLACEMENT, Rule.PLANNED_OUTAGE),
    (Rule.NO_REPAIR, Rule.START_AGE, Rule.FAILED_START, Rule.ENDLESS_LIFE, Rule.COSTS, Rule.PLANT),
    (Rule.SEVERAL_BLOCKS, Rule.SHARED_CREWS, Rule.CREW_PRIORITY, Rule.CREW_DELAY, Rule.PLANT_STANDSTILL, Rule.DEMAND),
)
_BY_BLOCKS = rule_set(
    (Rule.UNLIKE_UNITS, Rule.COLD_SPARES, Rule.WARM_SPARES, Rule.SWITCHOVER, Rule.SWITCH_FAILURE, Rule.QUEUE),
    (Rule.STANDSTILL, Rule.LOAD_SHARING, Rule.SHOCK, Rule.PLANT_SHOCK, Rule.STOCK, Rule.SHARED_STOCK),
    (Rule.NO_RESUPPLY, Rule.AGE_REPLACEMENT, Rule.CALENDAR_REPLACEMENT, Rule.PLANNED_OUTAGE, Rule.RENEWAL),
    (Rule.INSPECTION, Rule.PARTIAL_TESTS, Rule.IMPERFECT_REPAIR, Rule.NO_REPAIR, Rule.START_AGE, Rule.FAILED_START),
    (Rule.ENDLESS_LIFE, Rule.MAYBE_ENDLESS_LIFE, Rule.COSTS, Rule.PLANT, Rule.SEVERAL_BLOCKS, Rule.SHARED_CREWS),
    (Rule.CREW_PRIORITY, Rule.CREW_DELAY, Rule.PLANT_STANDSTILL, Rule.DEMAND),
)


def check_can_fail(spec: Spec, from_new: bool) -> None:
    """Raise ``NeverFailsError`` if it can be shown that there is no failure to wait for."""
    if isinstance(spec, PlantSpec):
        _check_blocks(spec, from_new)
    elif isinstance(spec, ProcessSpec) and not spec.down:
        raise NeverFailsError(f"{spec.model!r} never fails: it has no down state. {_ADVICE}")


def _check_blocks(spec: PlantSpec, from_new: bool) -> None:
    if spec.fixed and spec.rules <= _BY_FIXED_PATH:
        reason = _why_fixed_times_never_fail(spec, from_new)
    elif spec.rules <= _BY_SUPPORTS:
        reason = _why_never_down(spec.block)
    else:
        reason = _why_blocks_keep_it_up(spec) or _why_no_outage_lasts(spec)
    if reason:
        raise NeverFailsError(f"{spec.model!r} never fails: {reason}. {_ADVICE}")


def _why_blocks_keep_it_up(spec: PlantSpec) -> str | None:
    if not spec.rules <= _BY_BLOCKS:
        return None
    shared = {number for pool in spec.layout.pools if len(pool.blocks) > 1 or pool.delay for number in pool.blocks}
    most, reasons = [], []
    for number, (name, block) in enumerate(zip(spec.layout.names, spec.blocks, strict=True)):
        reason = None if number in shared else _why_never_down(block)
        out = sum(not _is_always_good(block, life, regime) for life, _, regime in block.each_unit)
        if out <= block.spares and not block.switch_failure:
            everlasting = any(regime.everlasting for regime in block.regimes)
            reason = "enough of its lives never end" if everlasting else "its units are replaced before they can fail"
        most.append(min(out, block.spares) if reason else block.units)
        reasons += [f"{name!r} cannot, as {reason}" if spec.is_plant else reason] if reason else []
    return "; ".join(reasons[:3]) if spec.is_up(most) else None


def _why_no_outage_lasts(spec: PlantSpec) -> str | None:
    if not spec.rules <= _BY_INSTANT_REPAIRS:
        return None
    waits = [law for block in spec.blocks for law in block.repairs] + [pool.delay for pool in spec.layout.pools]
    at_once = all(law._support()[1] == 0 for law in waits if law)
    if at_once and not any_atoms(spec.causes()):
        lost = [block.units if block.shock or block.switch_failure else 1 for block in spec.blocks]
        if all(spec.is_up([own * (b == number) for b, own in enumerate(lost)]) for number in range(len(lost))):
            return "repairs take no time, and no one failure takes it down"
    return None


def _is_always_good(block: Block, life: Law, regime: Regime) -> bool:
    if regime.everlasting:
        return not block.can_be_out(regime)
    if regime.failed or regime.duration or block.stock or block.shocks or not regime.replacement:
        return False
    first, gap = (time * max(block.loads, default=1) for time in regime.replacements or (math.inf, math.inf))
    return not life.cdf(min(regime.age_limit, max(regime.age + first, gap))) > 0


def _why_never_down(block: Block) -> str | None:
    """A proof from the laws' supports, if there is a simple one."""
    if not (block.spares and block.rules <= _BY_SUPPORTS):
        return None
    slowest = max(law._support()[1] for law in block.repairs)
    if slowest == math.inf:
        return None
    can_tie = any(law._atoms()[0].size for law in block.lives)
    if slowest == 0 and not can_tie:
        return "repairs take no time"
    if not block.cold:
        return None
    # Each running place sends a unit to repair at most once in `gap`. If the crews keep up with that,
    # a unit is back within `away`, and a place has at most away / gap + 1 units out at a time.
    gap = min(law._support()[0] for law in block.lives) + (block.switchover._support()[0] if block.switchover else 0)
    places, crews = block.required, block.crews
    away = slowest * math.ceil(places / crews)
    if not gap > 0:
        return None
    exact = can_tie and any(slowest in law._atoms()[0] for law in block.repairs)
    out = places * (math.floor(away / gap + 1e-9) + 1 if exact else math.ceil(away / gap - 1e-9))
    keeps_up = away <= gap * (1 + 1e-9) or places * math.ceil(slowest / gap - 1e-9) <= crews
    if keeps_up and max(out, places) <= block.spares:
        return f"a life lasts at least {gap:.6g} and a repair at most {slowest:.6g}, so a spare is always ready"
    return None


def _why_fixed_times_never_fail(spec: PlantSpec, from_new: bool) -> str | None:
    """Why a model with only fixed times never fails, or None. Raises if it fails and is never restored."""
    restored = not from_new and regenerates(spec)
    down, settled = _fixed_path(spec, restored)
    if settled is None:
        return None
    if not from_new and down[settled:].all():
        raise ValueError(f"{spec.model!r} is never restored, so it has no cycles; use first_failure() or transient()")
    fails = down.any() if from_new or restored else down[settled:].any()
    return None if fails else "its fixed times settle into a round with no failure"


def _fixed_path(spec: PlantSpec, restored: bool) -> tuple[np.ndarray, int | None]:
    """Whether the system is down after each transition, and from which one on the path is seen to repeat itself."""
    units, shocked = spec.states - 1, len(spec.strikes)
    log, residuals = record(spec, 0, max(min(2000 * units, _MOST_MARKS // units), 100), restored)
    rows = np.column_stack([log, np.nan_to_num(residuals, nan=-math.pi).reshape(len(log), -1)])
    # Marks do not show the time to the next shock, so compare at shocks if there is one series of them.
    looks = np.flatnonzero((log[:, paths.EVENT] == transition.SHOCK) | (not shocked))
    repeats = looks[np.abs(rows[looks] - rows[looks[-1:]]).max(axis=1) <= 1e-10]
    # Nor do they show the order of the queues, so ask for a stretch of many turns.
    return log[:, paths.NEXT_DOWN] > 0, int(repeats[repeats.size // 2]) if repeats.size > 8 and shocked < 2 else None
