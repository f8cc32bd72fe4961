"""The causes of failures, and how one is forced.

A *cause* is a unit's number; or for a series of shocks, that of its timer plus the number of units.
"""

import numpy as np

from mmp_kernels.sampling.draws import Tables
from mmp_kernels.scalar.marks import NOBODY, Marks, age_of, at, make_room, schedule, set_timer
from mmp_kernels.scalar.rules import SPARE, Rules
from mmp_kernels.scalar.transition import LIFE_ENDS, TIMER_EXPIRES, apply_event
from mmp_kernels.tools.jit import inline, never_inline, outline
from mmp_kernels.tools.lanes import WIDTH, load, peek, store


@inline
def ageing(rules: Rules, marks: Marks, cause: int) -> tuple[float, float]:
    """A cause's speed of ageing and its age."""
    core = marks.core[0]
    if cause >= rules.units:
        return 1.0, core.now - peek(marks.shocked, cause - rules.units)
    own = at(marks.unit, cause)
    return (0.0 if core.halted else own.speed, age_of(marks, cause)) if own.role <= SPARE else (0.0, 0.0)


@outline
def transition(rules: Rules, tables: Tables, marks: Marks, kind: int, number: int, wait: float) -> None:
    never_inline()
    apply_event(rules, tables, marks, kind, number, wait)


@inline
def cause_of(rules: Rules, marks: Marks, kind: int, number: int) -> int:
    """The cause of the event that is due next, if that is a failure or a shock; otherwise ``NOBODY``."""
    if kind == LIFE_ENDS and not at(marks.unit, number).planned:
        return number
    return rules.units + number if kind == TIMER_EXPIRES and number < rules.calendars_at else NOBODY


@outline
def fail_after(rules: Rules, marks: Marks, cause: int, delay: float) -> None:
    """Force a failure, by setting the mark of ``cause`` to ``delay``."""
    never_inline()
    make_room(marks, delay)
    if cause >= rules.units:
        set_timer(marks, cause - rules.units, marks.core[0].now + delay)
    else:
        own = at(marks.unit, cause)
        own.due, own.planned = marks.core[0].age + delay, 0
        schedule(marks.lives, cause, own.due)


@inline
def copy_words(source: np.ndarray, target: np.ndarray) -> None:
    for j in range(0, source.size, WIDTH):
        store(target, j, load(source, j))
