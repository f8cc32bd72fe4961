"""Rare failures: plain paths that supply the units' ages, with weighted excursions beside them that count the failures.

A plain path goes on by itself and never takes a weight from an excursion, so weights do not pile up over a long
life. This is the scheme of Nicola, Heidelberger and Shahabuddin for systems that do not regenerate.
"""

from typing import Any, NamedTuple

import numpy as np

from mmp_kernels.general.marks import Marks, at, first_due, set_timer
from mmp_kernels.general.rules import IN_REPAIR, Rules
from mmp_kernels.general.transition import REPAIRED, SHOCK, start, step
from mmp_kernels.general.units import draw_ahead, draw_from
from mmp_kernels.sampling.draws import Tables
from mmp_kernels.sampling.streams import NEXT_PATH, NEXT_STREAM, NEXT_WORD, STREAMS, moved, word_at
from mmp_kernels.tally import GROUPS
from mmp_kernels.tools.jit import inline, kernel
from mmp_kernels.tools.lanes import peek
from mmp_kernels.tools.records import record_type
from mmp_kernels.tools.references import by_reference

from .causes import calling
from .counts import book_plain_step, count_failure, recover
from .excursions import copy_words, excursion
from .hazard import Hazards
from .long_repairs import redraw_long
from .one_spare import force_last_failure
from .orders import line_up, order_of
from .outlook import Cuts
from .policy import (
    AT_END,
    FAILURE_CREDIT,
    FROM_NEW,
    LONG_RUN,
    MISSION,
    TREATED,
    Ledger,
    Policy,
    add_flux,
    learning,
    note,
    uniform,
)
from .pushes import STRENGTHS, Pushes, begin_pushes, likelihood, pushed_step
from .roots import root_excursions
from .setting import LONGEST, Setting, Tree

PATHS, FAILURES, DOWN, STEPS, SURVIVORS, ALIVE, IDLE, LOST = range(8)
LATER_ALIVE, LATER_IDLE, HALF_ALIVE, HALF_FAILURES, REST = range(8, 13)
"""Rows of the sums. LATER is from ``Plan.settled`` on, and HALF the first half of that. From ``REST`` on come
the rows of ``counts``."""
WINDOW_SQUARES, FIRST_POWER, SECOND_POWER, THIRD_POWER, FOURTH_POWER, PLAIN_EVENTS, MOMENTS = range(7)
"""Entries of ``Yield.moments``: the failures of each window, squared, and the powers of those of each path; and
the plain paths' transitions."""

COURSE = record_type("now probe failures strength to_push", "first size done begun cell position push_position astray")


class Plan(NamedTuple):
    mode: int
    watched: float  # windows before this have no excursions
    settled: float
    end: float
    scale: float  # about the failures of a path: the unit of the moments
    shock: int  # from new, the law of the first shock, which the rules then lack
    shock_rate: float  # in the long run, that at which copies are struck; 0 to count the path's own shocks
    spacing: float  # between those copies
    one_spare: bool  # whether to take the short cut of ``one_spare``


class Yield(NamedTuple):
    sums: np.ndarray  # [group, order, row]
    moments: np.ndarray


@inline
def _is_pushed(plan: Plan) -> bool:
    return FROM_NEW < plan.mode < LONG_RUN


@inline
def _begin(setting: Setting, plan: Plan, pushes: Pushes, base: Marks, course: Any) -> None:
    rules = setting.rules
    walk = setting.ledger.walk[0]
    path = course.first + course.done
    start(rules, setting.tables, base, path)
    if setting.ledger.orders:
        line_up(rules, base, (path + path // GROUPS) % setting.ledger.orders)
    walk.position = moved(moved(rules.key, path * NEXT_PATH), (STREAMS - 4) * NEXT_STREAM)
    course.position = moved(walk.position, -NEXT_STREAM)
    walk.mode, walk.end = plan.mode, np.inf if plan.mode == LONG_RUN else plan.end
    walk.work, walk.nearness = walk.work + 2 + rules.units / 2, 1.0
    course.now = 0.0
    course.failures = 0.0
    course.begun = 1
    course.cell = 0
    shock = draw_from(setting.tables, plan.shock, word_at(walk.position)) if plan.shock >= 0 else np.inf
    walk.horizon = min(shock, plan.settled)
    course.probe = plan.settled + uniform(walk) * plan.spacing if plan.shock_rate > 0 else np.inf
    if _is_pushed(plan):
        begin_pushes(pushes, walk, course)
        course.push_position = walk.position


@inline
def _count_time(setting: Setting, plan: Plan, course: Any, sums: np.ndarray, state: int, wait: float) -> None:
    """The plain path's own time, from ``course.now`` on."""
    since = max(course.now, plan.settled)
    until = min(course.now + wait, plan.end)
    later = max(until - since, 0.0)
    sums[LATER_ALIVE] += later
    if plan.mode == FROM_NEW:
        early = max(min(course.now + wait, setting.ledger.walk[0].horizon) - course.now, 0.0)
        sums[ALIVE] += early
        sums[IDLE] += 0.0 if state else early
        sums[LATER_IDLE] += 0.0 if state else later
        sums[HALF_ALIVE] += max(min(until, (plan.settled + plan.end) / 2) - since, 0.0)
        sums[SURVIVORS] += course.now < plan.settled <= course.now + wait
    elif plan.mode == LONG_RUN and (state < setting.policy.usual or (plan.one_spare and state == 1)):
        sums[REST + state] += later


@inline
def _open(walk: Any, course: Any) -> None:
    """Give a window random numbers of its own, so that systems with one seed stay in step."""
    course.position = moved(course.position, NEXT_WORD)
    walk.position = word_at(course.position)
    walk.failures = walk.down = walk.lost = 0.0
    walk.logged = 0


@inline
def _close(plan: Plan, walk: Any, course: Any, time: float, sums: np.ndarray, out: Yield) -> None:
    sums[FAILURES] += walk.failures
    sums[DOWN] += walk.down
    sums[LOST] += walk.lost
    sums[HALF_FAILURES] += walk.failures if 2 * time < plan.settled + plan.end else 0.0
    course.failures += walk.failures
    out.moments[WINDOW_SQUARES] += (walk.failures / plan.scale) ** 2


@inline
def _treat(
    setting: Setting, plan: Plan, pushes: Pushes, base: Marks, course: Any, sums: np.ndarray, out: Yield
) -> None:
    """Perhaps root excursions in the window that begins now."""
    policy = setting.policy
    ledger = setting.ledger
    walk = setting.ledger.walk[0]
    add_flux(ledger, policy.root_place + 2 * course.cell, 1.0)
    _open(walk, course)
    treated, whole = peek(policy.roots, (course.cell, TREATED)), 1.0
    if treated < 1 and uniform(walk) >= treated:
        return
    if _is_pushed(plan):
        whole = 0.0
        for i in range(STRENGTHS.size):
            whole += likelihood(pushes, i)
    if whole < np.inf:
        root_excursions(setting, base, sums[REST:], course.now, 1 / (treated * whole), course.cell)
        _close(plan, walk, course, course.now, sums, out)
    if _is_pushed(plan) and learning(ledger) and walk.failures:
        for i in range(STRENGTHS.size):
            share = likelihood(pushes, i) / whole
            ledger.sums[FAILURE_CREDIT, policy.push_place + i] += walk.failures * share


@inline
def _root_at_start(setting: Setting, plan: Plan, base: Marks, course: Any, sums: np.ndarray, out: Yield) -> None:
    """A path that starts with failed units starts in an excursion."""
    walk = setting.ledger.walk[0]
    _open(walk, course)
    add_flux(setting.ledger, setting.policy.root_place, 1.0)
    note(setting.ledger, setting.policy.root_place + TREATED)
    copy_words(base.words, setting.marks.words)
    walk.start, weight = 0.0, 1.0
    for unit in range(setting.rules.units):
        if at(base.unit, unit).role == IN_REPAIR:
            weight *= redraw_long(setting, unit, np.bool_(True), plan.end if plan.mode == AT_END else 0.0)
    excursion(setting, sums[REST:], weight)
    _close(plan, walk, course, 0.0, sums, out)


@inline
def _strike(setting: Setting, plan: Plan, base: Marks, course: Any, sums: np.ndarray, out: Yield) -> None:
    """Count the shock that comes next on the path, or strike a copy if ``course.probe`` comes before anything else."""
    rules = setting.rules
    marks = setting.marks
    walk = setting.ledger.walk[0]
    core = base.core[0]
    while True:
        delay = course.probe - course.now if plan.shock_rate > 0 else base.timer[0] - core.now
        time = course.now + delay
        frozen = core.halted or core.down
        if not plan.settled <= time < plan.end or delay > first_due(base.repairs, base)[1] - core.now:
            return
        if delay > base.timer[0] - core.now or (delay > first_due(base.lives, base)[1] - core.age and not frozen):
            return
        copy_words(base.words, marks.words)
        _open(walk, course)
        if plan.shock_rate > 0:
            set_timer(marks, np.int64(0), core.now + max(delay, 0.0))
            for unit in range(rules.units):  # or the copies would all recover alike
                at(marks.unit, unit).position = moved(walk.position, (unit + 1) * NEXT_STREAM)
                draw_ahead(rules, setting.tables, marks, unit)
        step(rules, setting.tables, marks)
        if marks.core[0].event != SHOCK:
            return
        weight = plan.shock_rate * plan.spacing if plan.shock_rate > 0 else 1.0
        walk.start, setting.tree.path[0].order = time, walk.order
        if not core.down:
            count_failure(setting, sums[REST:], weight, 0.0)
        recover(setting, sums[REST:], weight, 0.0, False)
        _close(plan, walk, course, time, sums, out)
        if not plan.shock_rate > 0:
            return
        course.probe += plan.spacing


@inline
def add_powers(moments: np.ndarray, failures: float) -> None:
    power = failures
    for entry in range(FIRST_POWER, FOURTH_POWER + 1):
        moments[entry] += power
        power *= failures


@inline
def _finish(plan: Plan, course: Any, sums: np.ndarray, out: Yield) -> None:
    sums[PATHS] += 1
    add_powers(out.moments, course.failures / plan.scale)
    course.done += 1
    course.begun = 0


@inline
def _follow(setting: Setting, plan: Plan, pushes: Pushes, base: Marks, course: Any, out: Yield, budget: int) -> int:
    rules = setting.rules
    policy = setting.policy
    walk = setting.ledger.walk[0]
    core = base.core[0]
    walk.work = 0.0
    while course.done < course.size and walk.work < budget:
        fresh = not course.begun
        if fresh:
            _begin(setting, plan, pushes, base, course)
        state = core.failed
        if setting.ledger.orders and not state:
            walk.order = order_of(rules, base)
        sums = out.sums[np.uint64((course.first + course.done) & (GROUPS - 1)), np.uint64(walk.order)]
        if fresh and state > policy.usual and not plan.watched:
            _root_at_start(setting, plan, base, course, sums, out)
        if plan.one_spare:
            if state == 1 and not calling(base) and course.now >= plan.watched:
                _open(walk, course)
                force_last_failure(setting, base, sums[REST:], course.now)
                _close(plan, walk, course, course.now, sums, out)
        elif state == policy.usual and (rules.general or not core.halted) and course.now >= plan.watched:
            _treat(setting, plan, pushes, base, course, sums, out)
        if plan.mode == LONG_RUN and rules.block[0].shock >= 0 and not rules.general:
            _strike(setting, plan, base, course, sums, out)
        booked, was_down = plan.mode == LONG_RUN and setting.ledger.books > 0, core.down
        if booked:
            copy_words(base.words, setting.marks.words)
        if _is_pushed(plan):
            walk.position = course.push_position
            wait = pushed_step(setting, pushes, base, course)
            course.push_position = walk.position
        else:
            wait = step(rules, setting.tables, base)
        _count_time(setting, plan, course, sums, state, wait)
        counts = plan.settled < course.now + wait <= plan.end
        if booked:
            time = max(min(course.now + wait, plan.end) - max(course.now, plan.settled), 0.0)
            book_plain_step(setting, sums[REST:], setting.marks, base, time, counts)
        course.now += wait
        course.cell = 1 + (core.unit % policy.kinds if policy.kinds > 1 else 0)
        walk.work += 1
        out.moments[PLAIN_EVENTS] += 1
        sums[STEPS] += counts and core.event == REPAIRED and not was_down
        if course.now >= plan.end or (plan.mode <= MISSION and core.down):
            _finish(plan, course, sums, out)
    course.astray = walk.work > LONGEST
    return int(walk.work)


@kernel
def run_paths(
    rules: Rules,
    tables: Tables,
    hazards: Hazards,
    policy: Policy,
    cuts: Cuts,
    ledger: Ledger,
    tree: Tree,
    plan: Plan,
    pushes: Pushes,
    base: Marks,
    record: np.ndarray,
    out: Yield,
    budget: int,
) -> int:
    """Follow paths for about ``budget`` transitions' worth of work, and return the work done."""
    setting = Setting(
        by_reference(rules),
        by_reference(tables),
        by_reference(hazards),
        by_reference(policy),
        by_reference(ledger),
        by_reference(tree),
        by_reference(tree.marks),
        by_reference(cuts),
    )
    return _follow(by_reference(setting), plan, by_reference(pushes), by_reference(base), record[0], out, budget)
