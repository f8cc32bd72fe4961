"""Rare failures: plain paths that supply the units' ages, with a weighted excursion beside each rise in the state.

The plain path goes on by itself and never takes a weight from an excursion, so weights do not pile up over a long
life. This is the scheme of Nicola, Heidelberger and Shahabuddin for systems that do not regenerate.
"""

from typing import Any, NamedTuple

import numpy as np

from .excursions import FIRST_FAILURE, Policy, excursion, force, risk_within
from .hazard import Hazards
from .jit import inline, kernel
from .lanes import WIDTH, load, store
from .marks import REPAIRED, SHOCK, Marks, Plant, draw_at, start, step
from .references import by_reference
from .sampling import Tables
from .streams import NEXT_PATH, NEXT_STREAM, NEXT_WORD, STREAMS, uniform_at
from .tally import GROUPS, times_below

PATHS, FAILURES, DOWN, STEPS, SURVIVORS, ALIVE, LATER_ALIVE, IDLE, LATER_IDLE, REST = range(10)
"""Rows of the sums; LATER is from ``Plan.settled`` on. From ``REST`` on: in the long run the time in each state, and
from new the failures up to each of ``Plan.times``."""
_WORDS_AN_EXCURSION = 64

COURSE = np.dtype(
    [(name, "f8") for name in ("now", "weight", "cutoff", "probe")]
    + [(name, "i8") for name in ("first", "size", "done", "begun", "rises", "logged", "position")],
    align=True,
)


class Plan(NamedTuple):
    from_new: bool
    settled: float
    """In the long run, nothing counts before this."""
    end: float
    times: np.ndarray
    every: int  # one rise in this many has an excursion
    shock: int  # from new, the law of the first shock, which the plant then lacks
    shock_rate: float  # in the long run


class Yield(NamedTuple):
    sums: np.ndarray  # [group, row]
    squares: np.ndarray  # the excursions' squared failures
    credit: np.ndarray  # [failures or down time, place in the policy's chances]: by choice, if tuning


@inline
def _copy(source: Marks, target: Marks) -> None:
    for j in range(0, source.words.size, WIDTH):
        store(target.words, j, load(source.words, j))


@inline
def _begin(
    plant: Plant, tables: Tables, hazards: Hazards, policy: Policy, plan: Plan, marks: Marks, course: Any
) -> None:
    path, walk = course.first + course.done, policy.walk[0]
    start(plant, tables, marks, path, plant.units)
    own = plant.key + path * NEXT_PATH + (STREAMS - 4) * NEXT_STREAM
    walk.weight, walk.logged, walk.position = 1.0, 0, own + 2 * NEXT_WORD
    if plan.from_new and not policy.usual:  # in a short mission even the first failure is rare
        _, total = risk_within(plant, hazards, policy, marks, plan.end)
        force(plant, hazards, policy, marks, np.int64(FIRST_FAILURE), plan.end, total)
    course.now, course.begun, course.weight, course.logged = 0.0, 1, walk.weight, walk.logged
    course.rises, course.position = int(uniform_at(own) * plan.every), own - NEXT_STREAM
    course.cutoff = draw_at(tables, plan.shock, own + NEXT_WORD) if plan.shock >= 0 else np.inf
    course.probe = plan.settled + uniform_at(own + NEXT_WORD) if plan.shock_rate > 0 else np.inf


@inline
def _count_time(plan: Plan, course: Any, sums: np.ndarray, state: int, usual: int, wait: float) -> None:
    """The plain path's own time, from ``course.now`` on."""
    later = max(min(course.now + wait, plan.end) - max(course.now, plan.settled), 0.0) * course.weight
    if plan.from_new:
        early = max(min(course.now + wait, plan.settled, course.cutoff) - course.now, 0.0) * course.weight
        sums[ALIVE] += early
        sums[LATER_ALIVE] += later
        sums[IDLE] += 0.0 if state else early
        sums[LATER_IDLE] += 0.0 if state else later
        sums[SURVIVORS] += course.weight if course.now <= plan.settled < course.now + wait else 0.0
    elif state < usual:
        sums[REST + state] += later


@inline
def _count_excursion(policy: Policy, plan: Plan, out: Yield, sums: np.ndarray) -> None:
    walk = policy.walk[0]
    sums[FAILURES] += walk.failures
    sums[DOWN] += walk.down
    out.squares[0] += walk.failures**2
    if plan.from_new and walk.failures:
        sums[REST + times_below(plan.times, walk.time)] += walk.failures
    if out.credit.size:
        for i in range(walk.logged):
            out.credit[0, policy.log[i]] += walk.failures
            out.credit[1, policy.log[i]] += walk.down


@inline
def _follow(
    plant: Plant,
    tables: Tables,
    hazards: Hazards,
    policy: Policy,
    plan: Plan,
    marks: Marks,
    side: Marks,
    record: np.ndarray,
    out: Yield,
    budget: int,
) -> int:
    course, walk, core = record[0], policy.walk[0], marks.core[0]
    walk.work = 0.0
    while course.done < course.size and walk.work < budget and not walk.lost:
        if not course.begun:
            _begin(plant, tables, hazards, policy, plan, marks, course)
            walk.work += 1 + plant.units / 2
        sums = out.sums[(course.first + course.done) & (GROUPS - 1)]
        state, weight, up = core.failed, 0.0, True
        # Shocks may be too rare to meet, so a copy is struck once in each unit of time, at the weight of their rate.
        if course.probe < plan.end:
            _copy(marks, side)
            side.core[0].shock_due = core.now + max(course.probe - course.now, 0.0)
            step(plant, tables, side)
            if side.core[0].event == SHOCK and course.probe - course.now <= core.shock_due - core.now:
                weight, up, course.probe = plan.shock_rate, state <= plant.spares, course.probe + 1
        if not weight:
            wait = step(plant, tables, marks)
            _count_time(plan, course, sums, state, policy.usual, wait)
            course.now += wait
            walk.work += 1
            if course.now <= plan.end and (plan.from_new or course.now > plan.settled):
                sums[STEPS] += core.event == REPAIRED and state <= plant.spares
                if state == policy.usual < core.failed and core.event != SHOCK:
                    course.rises += 1
                    if course.rises >= plan.every:
                        _copy(marks, side)
                        weight, course.rises = course.weight * plan.every, 0
        if weight:
            course.position += _WORDS_AN_EXCURSION * NEXT_WORD
            walk.weight, walk.time, walk.logged, walk.position = weight, course.now, course.logged, course.position
            excursion(plant, tables, hazards, policy, side, up, plan.end if plan.from_new else np.inf, sums[REST:])
            _count_excursion(policy, plan, out, sums)
        if course.now > plan.end or (plan.from_new and core.failed > plant.spares):
            sums[PATHS] += 1
            course.done, course.begun = course.done + 1, 0
    return int(walk.work)


@kernel
def run_paths(
    plant: Plant,
    tables: Tables,
    hazards: Hazards,
    policy: Policy,
    plan: Plan,
    marks: Marks,
    side: Marks,
    record: np.ndarray,
    out: Yield,
    budget: int,
) -> int:
    """Follow paths for about ``budget`` transitions' worth of work, and return the work done."""
    model = by_reference(plant), by_reference(tables), by_reference(hazards), by_reference(policy)
    return _follow(*model, plan, by_reference(marks), by_reference(side), record, out, budget)
