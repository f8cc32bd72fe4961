"""What can be forced to happen, and what is scheduled.

A *cause* is a unit, which can fail; or, with ``Rules.general``, a block's shock, numbered after the units. A simple
system's shocks take it down whatever its state, and are counted apart.
"""

from typing import Any

import numpy as np

from mmp_kernels.general.marks import Marks, age_of, at, first_due, first_timer, make_room, schedule, set_timer
from mmp_kernels.general.rules import SPARE, Rules
from mmp_kernels.tools.jit import inline, never_inline, outline
from mmp_kernels.tools.lanes import peek


@inline
def cause_count(rules: Rules) -> int:
    return rules.units + rules.calendars_at * rules.general


@inline
def block_of(rules: Rules, cause: int) -> int:
    return at(rules.unit, cause).block if cause < rules.units else peek(rules.timers, cause - rules.units)


@inline
def law_of(rules: Rules, cause: int) -> int:
    return at(rules.unit, cause).life if cause < rules.units else at(rules.block, block_of(rules, cause)).shock


@inline
def ageing(rules: Rules, marks: Marks, cause: int) -> tuple[float, float]:
    """A cause's speed of ageing and its age."""
    core = marks.core[0]
    if cause >= rules.units:
        return 1.0, core.now - at(marks.block, block_of(rules, cause)).shocked
    own = at(marks.unit, cause)
    return (0.0 if core.halted else own.speed, age_of(marks, cause)) if own.role <= SPARE else (0.0, 0.0)


@inline
def time_to(rules: Rules, marks: Marks, cause: int) -> float:
    """As its mark says."""
    core = marks.core[0]
    return (
        at(marks.unit, cause).due - core.age
        if cause < rules.units
        else peek(marks.timer, cause - rules.units) - core.now
    )


@inline
def first_cause(rules: Rules, marks: Marks) -> tuple[int, float]:
    """The one that the marks hold next, and the time until it; infinite if a replacement comes first."""
    core = marks.core[0]
    cause, due = first_due(marks.lives, marks)
    wait = due - core.age
    if rules.general:
        wait = np.inf if core.halted or at(marks.unit, cause).planned else wait
        for timer in range(rules.calendars_at):
            if peek(marks.timer, timer) - core.now < wait:
                cause, wait = rules.units + timer, peek(marks.timer, timer) - core.now
    return cause, wait


@inline
def fail_after(rules: Rules, marks: Marks, cause: int, delay: float) -> None:
    make_room(marks, delay)
    if cause >= rules.units:
        set_timer(marks, cause - rules.units, marks.core[0].now + delay)
        return
    own = at(marks.unit, cause)
    own.due, own.planned = marks.core[0].age + delay, 0
    schedule(marks.lives, cause, own.due)


@outline
def _next_planned(rules: Rules, marks: Marks) -> float:
    """Of the timers that are no causes, and the ages of replacement. It must not depend on which lives end before."""
    never_inline()
    wait = np.inf
    for timer in range(rules.calendars_at, rules.timers.size):
        wait = min(wait, peek(marks.timer, timer) - marks.core[0].now)
    for unit in range(rules.units if rules.maintained else 0):
        speed, age = ageing(rules, marks, unit)
        if at(marks.unit, unit).role <= SPARE and at(marks.unit, unit).planned and not marks.core[0].halted:
            wait = min(wait, time_to(rules, marks, unit))
        elif speed > 0:
            wait = min(wait, (at(rules.unit, unit).age_limit - age) / speed)
    return wait


@inline
def next_scheduled(rules: Rules, marks: Marks) -> float:
    """The time until the next event that is no cause's."""
    now = marks.core[0].now
    other = _next_planned(rules, marks) if rules.general else first_timer(marks)[1] - now
    return min(first_due(marks.repairs, marks)[1] - now, other)


@inline
def calling(marks: Marks) -> bool:
    """Whether a spare is wanted at this instant."""
    return marks.core[0].callers > 0


@inline
def call_risk(rules: Rules, marks: Marks) -> Any:
    """The chance that the spare which is being called fails."""
    number = marks.core[0].caller
    while not at(marks.block, number).calling:
        number += 1
    return at(rules.block, number).switch_failure
