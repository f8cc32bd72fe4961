"""Telling that a system has no cycles to wait for. Only proofs count: where there is none, the run goes ahead."""

import math

import numpy as np

from mmp._checks import NeverFailsError
from mmp._models.plant_spec import PlantSpec
from mmp._models.process.spec import ProcessSpec
from mmp._models.spec import Spec
from mmp_kernels.general import marks, paths

from .packing import record

_MOST_MARKS = 1 << 22
"""In the trace of a fixed path: 64 MB, and a fraction of a second."""
_ADVICE = "transient() and trace() still describe it"


def check_can_fail(spec: Spec, from_new: bool) -> None:
    """Raise ``NeverFailsError`` if it can be shown that there is no failure to wait for."""
    if isinstance(spec, PlantSpec):
        _check_blocks(spec, from_new)
    elif isinstance(spec, ProcessSpec) and not spec.down:
        raise NeverFailsError(f"{spec.model!r} never fails: it has no down state. {_ADVICE}")


def _check_blocks(spec: PlantSpec, from_new: bool) -> None:
    block = spec.block
    worsens = block.age_when_down or block.shock is not None
    if spec.fixed and not from_new and worsens and _circles_while_down(spec):
        raise ValueError(f"{spec.model!r} is never restored, so it has no cycles; use first_failure() or transient()")
    if not block.spares or block.switch_failure or block.shock is not None:
        return
    if spec.fixed:
        circles = _circles_without_failing(spec, from_new)
        reason = "its fixed times settle into a round with no failure" if circles else None
    else:
        reason = _why_never_failing(spec)
    if reason:
        raise NeverFailsError(f"{spec.model!r} never fails: {reason}. {_ADVICE}")


def _why_never_failing(spec: PlantSpec) -> str | None:
    """A proof from the laws' supports, if there is a simple one."""
    block = spec.block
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


def _circles_without_failing(spec: PlantSpec, from_new: bool) -> bool:
    """For a system of fixed times: whether its path, from some point on, repeats itself with no failure."""
    down, settled = _fixed_path(spec, restored=not from_new and spec.block.regenerates)
    if down.any() and (from_new or spec.block.regenerates):
        return False
    return settled is not None and not down[settled:].any()


def _circles_while_down(spec: PlantSpec) -> bool:
    """For a system of fixed times: whether its path, from some point on, repeats itself with no restoration."""
    down, settled = _fixed_path(spec, restored=spec.block.regenerates)
    return settled is not None and bool(down[settled:].all())


def _fixed_path(spec: PlantSpec, restored: bool) -> tuple[np.ndarray, int | None]:
    """Whether the system is down after each transition, and from which one on the path is seen to repeat itself."""
    block = spec.block
    events = max(min(2000 * block.units, _MOST_MARKS // block.units), 100)
    log, residuals = record(spec, 0, events, restored)
    down = log[:, paths.NEXT_STATE] > block.spares
    rows = np.column_stack([log, np.nan_to_num(residuals, nan=-math.pi).reshape(len(log), -1)])
    # Marks do not show the time to the next shock, so compare at shocks if there are any.
    looks = np.flatnonzero((log[:, paths.EVENT] == marks.SHOCK) | (block.shock is None))
    repeats = looks[np.abs(rows[looks] - rows[looks[-1:]]).max(axis=1) <= 1e-10]
    # Nor do they show the order of the queues, so ask for a stretch of many turns.
    return down, int(repeats[repeats.size // 2]) if repeats.size > 8 else None
