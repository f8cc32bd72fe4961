"""The histories of units that take no notice of each other: each runs, is repaired at once, and runs again.

A history is a position in the random sequence, whose words give lives and repairs in turn. So it takes no memory, and
can be replayed. It may be *cut*: one of its lives then ends at a chosen time, and that repair never does.
"""

import math
from typing import NamedTuple

import numpy as np

from mmp_kernels.rare.hazard import Hazards, rate_at, total_at
from mmp_kernels.sampling.draws import Tables, draw
from mmp_kernels.sampling.streams import NEXT_WORD, moved, word_at
from mmp_kernels.scalar.marks import at, schedule
from mmp_kernels.tools.jit import inline, never_inline, outline
from mmp_kernels.tools.lanes import peek
from mmp_kernels.tools.records import Record, record_type

HISTORY = record_type("chance unevenness risk stretch cut due", "life repair kind position lives failed")
"""One unit and its history.

- ``life``, ``repair``, ``kind``: its two laws, and its row of the chances of repair strata.
- ``position``: the random position that stands for the history.
- ``stretch``, ``risk``: the length of the history's last stretch, and the chance of a failure in it.
- ``chance``: the weighted mean of that risk over several histories, of which this one was kept.
- ``unevenness``: the relative variance of that mean.
- ``lives``, ``cut``: after so many whole lives, the next ends at the time ``cut``. With negative ``lives``, none does.
- ``failed``, ``due``: in a replay, whether the unit is in repair, and the time of its next event.
"""
DRAW, RISK, EVENT = 0.2, 2.0, 0.8
"""The measured work of one draw, of one life's risk, and of one event of a replay, in transitions."""
_FLAT = 1e-5
"""Over this share of the age or less, the difference of two totals would lose its digits."""
_HALVINGS = 30
"""The steps of the bisection that finds the time of a cut."""


class Fleet(NamedTuple):
    """The units of the system, with their laws."""

    tables: Tables
    hazards: Hazards
    units: np.ndarray  # a HISTORY for each
    tree: np.ndarray  # of their due times: see ``schedule``
    spares: int


@outline
def _gain(fleet: Fleet, law: int, age: float, stretch: float) -> float:
    """The growth of the cumulative hazard from ``age`` over ``stretch``."""
    never_inline()
    if stretch < _FLAT * age:
        return rate_at(fleet.hazards, law, age + stretch / 2) * stretch
    return max(total_at(fleet.hazards, law, age + stretch) - total_at(fleet.hazards, law, age), 0.0)


@inline
def _life_and_repair(fleet: Fleet, own: Record, position: int) -> tuple[float, float, int]:
    after = moved(position, NEXT_WORD)
    life = draw(fleet.tables, own.life, word_at(position))
    return life, draw(fleet.tables, own.repair, word_at(after)), moved(after, NEXT_WORD)


@outline
def risk_before(
    fleet: Fleet, progress: Record, unit: int, position: int, end: float, stretch: float, wanted: float
) -> tuple[float, int, float]:
    """Over a history's lives, the sum of the chances that each ends in the ``stretch`` before ``end``.

    Its mean is the mean number of failures there. It stops at the life that takes it above ``wanted``, and also gives
    the number of lives before that one, and its birth.
    """
    never_inline()
    own, risk, lives, born = at(fleet.units, unit), 0.0, 0, 0.0
    while born < end:
        life, repair, position = _life_and_repair(fleet, own, position)
        if born + life >= end - stretch:
            risk -= math.expm1(-_gain(fleet, own.life, max(end - stretch - born, 0.0), min(stretch, end - born)))
            progress.work += RISK
            if risk > wanted:
                break
        born, lives = born + life + repair, lives + 1
    progress.work += 2 * DRAW * lives
    return risk, lives, born


@outline
def cut_before(fleet: Fleet, progress: Record, unit: int, end: float, which: float, when: float) -> None:
    """Draw the failure that the unit's ``risk`` is the chance of. The uniform numbers pick ``which`` life, and
    ``when``.
    """
    never_inline()
    own = at(fleet.units, unit)
    _, own.lives, born = risk_before(fleet, progress, unit, own.position, end, own.stretch, which * own.risk)
    age, stretch = max(end - own.stretch - born, 0.0), min(own.stretch, end - born)
    wanted = -math.log1p(when * math.expm1(-_gain(fleet, own.life, age, stretch)))
    low, high = 0.0, stretch
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (middle, high) if _gain(fleet, own.life, age, middle) < wanted else (low, middle)
    own.cut = min(born + age + (low + high) / 2, end)
    progress.work += _HALVINGS


@outline
def is_good_at(fleet: Fleet, progress: Record, unit: int, time: float) -> bool:
    never_inline()
    own = at(fleet.units, unit)
    position, born = own.position, 0.0
    while born <= time:
        life, repair, position = _life_and_repair(fleet, own, position)
        progress.work += 2 * DRAW
        if born + life > time:
            return True
        born = born + life + repair
    return False


@inline
def _move_on(fleet: Fleet, unit: int, now: float, failed: int) -> None:
    """In a replay, let a unit begin its next life, or its next repair if it has ``failed``."""
    own = at(fleet.units, unit)
    own.failed = failed
    own.due = now + draw(fleet.tables, own.repair if failed else own.life, word_at(own.position))
    own.position = moved(own.position, NEXT_WORD)
    if own.lives == 0:
        own.due = np.inf if failed else own.cut
    own.lives -= failed
    schedule(fleet.tree, unit, own.due)


@outline
def replay(fleet: Fleet, progress: Record, end: float, early: float, late: float) -> tuple[float, float, float]:
    """Run all the histories side by side, which uses them up.

    Returns the time at which the system fails, if that is before ``end``, and otherwise ``end``; and the time with no
    unit failed before ``early``, and after ``late``.
    """
    never_inline()
    for unit in range(fleet.units.size):
        _move_on(fleet, unit, 0.0, np.int64(0))
    now, failed, idle, later_idle = 0.0, 0, 0.0, 0.0
    while now < end and failed <= fleet.spares:
        unit = peek(fleet.tree, 1) & ((fleet.tree.size >> 1) - 1)
        own = at(fleet.units, unit)
        due = min(own.due, end)
        if not failed:
            idle += max(min(due, early) - now, 0.0)
            later_idle += max(due - max(now, late), 0.0)
        now, failed = due, failed + 1 - 2 * own.failed
        _move_on(fleet, unit, now, 1 - own.failed)
        progress.work += EVENT
    return now, idle, later_idle
