"""Early failures in a mission: those that are over before the system fails, but set the stage for it.

A cold spare with a short life, say, is no danger until a failure has put it to work, and in a short mission the plain
path hardly has one. So each path is *pushed* with one of a few strengths, the first of which is none: besides their
own failures its units get extra ones, at random times, and its calls on spares fail more often. The path's weight is
that of the mixture of strengths, and so never above one over the chance of no push.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .excursions import Setting, fail_after
from .hazard import rate_at
from .jit import inline, never_inline, outline
from .lanes import peek
from .marks import FAILURE, RUNNING, SPARE, Marks, Plant, calling, first_due, step
from .outlook import ageing
from .policy import chance_of, choose, uniform

STRENGTHS = np.array([0.0, 1.0, 3.0, 6.0])
"""The mean number of extra failures in a mission."""
_SPARE_SHARE = 0.25
"""How often a spare that ages is pushed, beside a running unit: its failure changes less."""


class Pushes(NamedTuple):
    chances: np.ndarray  # [0, strength]: cumulative, after a leading 0
    spoiling: float  # the share of sound calls that a push spoils
    odds: np.ndarray  # by strength: the path's likelihood over the plain one, but for the time without a push


@inline
def _gap(walk: Any, course: Any) -> float:
    return -math.log(uniform(walk)) * walk.end / course.strength if course.strength else np.inf


@inline
def begin_pushes(pushes: Pushes, walk: Any, course: Any) -> None:
    course.strength = STRENGTHS[choose(pushes.chances, 0, uniform(walk))]
    course.to_push, course.exposure = _gap(walk, course), 0.0
    for i in range(STRENGTHS.size):
        pushes.odds[i] = 1.0


@inline
def likelihood(pushes: Pushes, walk: Any, course: Any, strength: int) -> float:
    """The chance of a strength, times the path's likelihood under it over the plain one."""
    unpushed = math.exp(-STRENGTHS[strength] * course.exposure / walk.end)
    return chance_of(pushes.chances, 0, strength) * peek(pushes.odds, strength) * unpushed


@inline
def _share(plant: Plant, marks: Marks, unit: int) -> float:
    role = marks.unit[np.uint64(unit)].role
    return 1.0 if role == RUNNING else _SPARE_SHARE if role == SPARE and plant.standby > 0 else 0.0


@inline
def _toss(setting: Setting, pushes: Pushes, base: Marks, course: Any) -> None:
    plain = setting.policy.switch_failure
    pushed = plain + (1 - plain) * pushes.spoiling
    base.core[0].verdict = spoilt = uniform(setting.ledger.walk[0]) < (pushed if course.strength else plain)
    for i in range(1, STRENGTHS.size):
        pushes.odds[i] *= pushed / plain if spoilt else 1 - pushes.spoiling


@outline
def pushed_step(setting: Setting, pushes: Pushes, base: Marks, course: Any) -> float:
    """``step`` for a path that is up, with the pushes and their likelihood."""
    never_inline()
    plant, core, walk = setting.plant, base.core[0], setting.ledger.walk[0]
    if calling(plant, base) or core.switching:
        if calling(plant, base) and plant.coin >= 0:
            _toss(setting, pushes, base, course)
        return step(plant, setting.tables, base)
    resting = plant.units - core.failed - core.running
    shares = core.running + resting * (_SPARE_SHARE if plant.standby > 0 else 0.0)
    failing, due = first_due(base.lives, base)
    pushed = course.to_push < min(due - core.age, first_due(base.repairs, base)[1] - core.now)
    if pushed:
        u = uniform(walk) * shares
        for unit in range(plant.units):
            failing = unit if (_share(plant, base, unit) > 0) & (u >= 0) else failing
            u -= _share(plant, base, unit)
        fail_after(base, failing, course.to_push)
    speed, age = ageing(plant, base, failing)
    share = _share(plant, base, failing) / shares
    wait = step(plant, setting.tables, base)
    course.exposure += wait
    course.to_push = _gap(walk, course) if pushed else course.to_push - wait
    if core.event == FAILURE:
        rate = speed * rate_at(setting.hazards, failing * plant.life_step, age + speed * wait)
        for i in range(1, STRENGTHS.size):
            pushes.odds[i] *= 1 + STRENGTHS[i] * share / (walk.end * rate)
        walk.work += 1
    return wait
