"""Telling that a system has no cycles to wait for. Only proofs count: where there is none, the run goes ahead."""

import math
from typing import TYPE_CHECKING

import numpy as np

from ._checks import NeverFailsError

if TYPE_CHECKING:
    from ._system import System

_MOST_MARKS = 1 << 22


def check_can_fail(system: "System", from_new: bool) -> None:
    worsens = system.age_when_down or system.shock is not None
    if system._fixed and not from_new and worsens and _circles_while_down(system):
        raise ValueError(f"{system!r} is never restored, so it has no cycles; use first_failure() or transient()")
    if not system._spares or system.switch_failure or system.shock is not None:
        return
    if system._fixed:
        circles = _circles_without_failing(system, from_new)
        reason = "its fixed times settle into a round with no failure" if circles else None
    else:
        reason = _why_never_failing(system)
    if reason:
        raise NeverFailsError(f"{system!r} never fails: {reason}. transient() and trace() still describe it")


def _why_never_failing(system: "System") -> str | None:
    """A proof from the laws' supports, if there is a simple one."""
    slowest = max(law._support()[1] for law in system._repairs)
    if slowest == math.inf:
        return None
    can_tie = any(law._atoms()[0].size for law in system._lives)
    if slowest == 0 and not can_tie:
        return "repairs take no time"
    if system.standby != "cold":
        return None
    # Each running place sends a unit to repair at most once in `gap`. If the crews keep up with that,
    # a unit is back within `away`, and a place has at most away / gap + 1 units out at a time.
    gap = min(law._support()[0] for law in system._lives) + (
        system.switchover._support()[0] if system.switchover else 0
    )
    places, crews = system.required, system.crews
    away = slowest * math.ceil(places / crews)
    if not gap > 0:
        return None
    exact = can_tie and any(slowest in law._atoms()[0] for law in system._repairs)
    out = places * (math.floor(away / gap + 1e-9) + 1 if exact else math.ceil(away / gap - 1e-9))
    keeps_up = away <= gap * (1 + 1e-9) or places * math.ceil(slowest / gap - 1e-9) <= crews
    if keeps_up and max(out, places) <= system._spares:
        return f"a life lasts at least {gap:.6g} and a repair at most {slowest:.6g}, so a spare is always ready"
    return None


def _circles_without_failing(system: "System", from_new: bool) -> bool:
    """For a system of fixed times: whether its path, from some point on, repeats itself with no failure."""
    down, settled = _fixed_path(system, restored=not from_new and system._regenerates)
    if down.any() and (from_new or system._regenerates):
        return False
    return settled is not None and not down[settled:].any()


def _circles_while_down(system: "System") -> bool:
    """For a system of fixed times: whether its path, from some point on, repeats itself with no restoration."""
    down, settled = _fixed_path(system, restored=system._regenerates)
    return settled is not None and bool(down[settled:].all())


def _fixed_path(system: "System", restored: bool) -> tuple[np.ndarray, int | None]:
    """Whether the system is down after each transition, and from which one on the path is seen to repeat itself."""
    from mmp_kernels import marks

    from ._system_paths import record

    events = max(min(2000 * system.units, _MOST_MARKS // system.units), 100)
    log, residuals = record(system, 0, events, restored)
    down = log[:, 4] > system._spares
    rows = np.column_stack([log, np.nan_to_num(residuals, nan=-math.pi).reshape(len(log), -1)])
    # Marks do not show the time to the next shock, so compare at shocks if there are any.
    looks = np.flatnonzero((log[:, 2] == marks.SHOCK) | (system.shock is None))
    repeats = looks[np.abs(rows[looks] - rows[looks[-1:]]).max(axis=1) <= 1e-10]
    # Nor do they show the order of the queues, so ask for a stretch of many turns.
    return down, int(repeats[repeats.size // 2]) if repeats.size > 8 else None
