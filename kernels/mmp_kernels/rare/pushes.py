"""Early failures in a mission: those that are over before the system fails, but set the stage for it.

A cold spare with a short life, say, is no danger until a failure has put it to work, and in a short mission the plain
path hardly has one. So each path is *pushed* with one of a few strengths, the first of which is none: besides their
own failures its units get extra ones, at random times and during repairs, and its calls on spares fail more often. The
path's weight is that of the mixture of strengths, and so never above one over the chance of no push.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mmp_kernels.general.marks import Marks, at, first_due
from mmp_kernels.general.rules import RUNNING, Rules
from mmp_kernels.general.transition import FAILURE, step
from mmp_kernels.tools.jit import inline, never_inline, outline
from mmp_kernels.tools.lanes import peek

from .causes import ageing, call_risk, calling, fail_after, first_cause, law_of, next_scheduled
from .hazard import rate_at
from .policy import chance_of, choose, uniform
from .setting import Setting

STRENGTHS = np.array([0.0, 1.0, 3.0, 6.0])
"""The mean number of extra failures in a mission."""
_SPARE_SHARE = 0.25
"""How often a spare that ages is pushed, beside a running unit: its failure changes less."""

_EVENTS, _HAZARD = range(2)


class Pushes(NamedTuple):
    chances: np.ndarray  # [0, strength]: cumulative, after a leading 0
    spoiling: float  # the share of sound calls that a push spoils
    doubling: float  # about the chance that a repair has a second failure pushed into it
    odds: np.ndarray  # [failures and calls, or the hazard of the pushes; strength]: of the path's likelihood


@inline
def _gap(walk: Any, course: Any) -> float:
    return -math.log(uniform(walk)) * walk.end / course.strength if course.strength else np.inf


@inline
def begin_pushes(pushes: Pushes, walk: Any, course: Any) -> None:
    course.strength = STRENGTHS[choose(pushes.chances, 0, uniform(walk))]
    course.to_push = _gap(walk, course)
    for i in range(STRENGTHS.size):
        pushes.odds[_EVENTS, i], pushes.odds[_HAZARD, i] = 1.0, 0.0


@inline
def likelihood(pushes: Pushes, strength: int) -> float:
    """The chance of a strength, times the path's likelihood under it over the plain one."""
    unpushed = math.exp(-peek(pushes.odds, (_HAZARD, strength)))
    return chance_of(pushes.chances, 0, strength) * peek(pushes.odds, (_EVENTS, strength)) * unpushed


@inline
def _share(rules: Rules, marks: Marks, unit: int) -> float:
    if unit >= rules.units or not ageing(rules, marks, unit)[0]:
        return 0.0
    return 1.0 if at(marks.unit, unit).role == RUNNING else _SPARE_SHARE


@inline
def _toss(setting: Setting, pushes: Pushes, base: Marks, course: Any) -> None:
    plain = call_risk(setting.rules, base)
    pushed = plain + (1 - plain) * pushes.spoiling
    base.core[0].verdict = spoilt = uniform(setting.ledger.walk[0]) < (pushed if course.strength else plain)
    for i in range(1, STRENGTHS.size):
        pushes.odds[_EVENTS, i] *= pushed / plain if spoilt else 1 - pushes.spoiling


@outline
def pushed_step(setting: Setting, pushes: Pushes, base: Marks, course: Any) -> float:
    """``step`` with the pushes and their likelihood. There are none while the path is down."""
    never_inline()
    rules = setting.rules
    core = base.core[0]
    walk = setting.ledger.walk[0]
    shares = 0.0
    for unit in range(rules.units):
        shares += _share(rules, base, unit)
    if calling(base) or core.down or not shares:
        if calling(base) and call_risk(rules, base) > 0:
            _toss(setting, pushes, base, course)
        return step(rules, setting.tables, base)
    failing, natural = first_cause(rules, base)
    to_repair = first_due(base.repairs, base)[1] - core.now
    delay = course.to_push
    doubling = pushes.doubling / to_repair if core.failed and to_repair > 0 else 0.0
    if not rules.general and core.failed >= rules.block[0].spares:  # the push would just end the path
        doubling = 0.0
    if doubling and course.strength:
        delay = min(delay, -math.log(uniform(walk)) / doubling)
    pushed = delay < min(natural, next_scheduled(rules, base))
    if pushed:
        u = uniform(walk) * shares
        for unit in range(rules.units):
            failing = unit if (_share(rules, base, unit) > 0) & (u >= 0) else failing
            u -= _share(rules, base, unit)
        fail_after(rules, base, failing, delay)
    speed, age = ageing(rules, base, failing)
    share = _share(rules, base, failing) / shares
    wait = step(rules, setting.tables, base)
    course.to_push = _gap(walk, course) if pushed else course.to_push - wait
    rate = np.inf
    if core.event == FAILURE:
        rate = speed * rate_at(setting.hazards, law_of(rules, failing), age + speed * wait)
        walk.work += 1
    for i in range(1, STRENGTHS.size):
        extra = STRENGTHS[i] / walk.end + doubling
        pushes.odds[_EVENTS, i] *= 1 + extra * share / rate
        pushes.odds[_HAZARD, i] += extra * wait
    return wait
