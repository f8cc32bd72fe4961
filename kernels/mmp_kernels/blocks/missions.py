"""Following the lanes over a mission, for ``transient``."""

from typing import Any

import numpy as np

from mmp_kernels.general.paths import Mission, count_moment
from mmp_kernels.sampling.draws import Tables
from mmp_kernels.tally import GROUPS
from mmp_kernels.tools.baton import enter_python, leave_python
from mmp_kernels.tools.jit import inline, kernel
from mmp_kernels.tools.lanes import (
    WIDTH,
    load,
    mask_bits,
    peek,
    poke,
    store,
    trailing_zeros,
    where,
)
from mmp_kernels.tools.references import by_reference, by_value

from .starts import start
from .state import (
    AT,
    DOWN_TIME,
    DUE,
    FAILED,
    FAILURES,
    NEVER,
    SLOT,
    STATE_ROW,
    UP_TIME,
    WAIT,
    Paths,
    has_extras,
)
from .transition import make_transition
from .turns import move_on, prepare, start_chunk


@inline
def _begin_runs(paths: Any, course: Any, mission: Mission, lanes: int, step: int) -> None:
    course.busy = course.busy & ~lanes | move_on(paths, course, lanes, step)
    while lanes:
        lane = trailing_zeros(lanes)
        lanes &= lanes - 1
        poke(paths.words, AT + lane, 0)
        poke(paths.reals, DUE + lane, peek(mission.times, 0) if course.busy >> lane & 1 else NEVER)
        for row in (UP_TIME, DOWN_TIME, FAILURES):
            poke(paths.reals, row + lane, 0.0)


@inline
def _observe(paths: Any, mission: Mission, lane: int, state: int) -> bool:
    """Count a run at the times that its last wait has passed, and say whether it is over. ``UP_TIME`` is its clock."""
    reals, words = paths.reals, paths.words
    at, slot = peek(words, AT + lane), peek(words, SLOT + lane)
    now, down = peek(reals, UP_TIME + lane), state > paths.rules.spares
    falls = peek(words, FAILED + lane) > paths.rules.spares and not down
    failures = peek(reals, FAILURES + lane) - falls
    while at < mission.times.size and peek(mission.times, at) < now:
        time = peek(mission.times, at)
        share = (peek(reals, DOWN_TIME + lane) - down * (now - time)) / time if time > 0 else np.float64(down)
        count_moment(mission, at, lane, slot, state, down, min(max(share, 0.0), 1.0), failures)
        at += 1
    poke(words, AT + lane, at)
    poke(reals, DUE + lane, peek(mission.times, min(at, mission.times.size - 1)))
    return at == mission.times.size or (falls and mission.absorb)


@inline
def _turn_of_missions(paths: Any, absorb: bool, extras: bool) -> int:
    """Returns the lanes that have passed a time, or whose run has ended at a failure."""
    reals, spares = paths.reals, paths.rules.spares
    seen = 0
    for j in range(0, paths.lanes, WIDTH):
        before, after = make_transition(paths, j, extras)
        wait, due = load(reals, WAIT + j), load(reals, DUE + j)
        now, falls = load(reals, UP_TIME + j) + wait, (before <= spares) & (after > spares)
        store(reals, UP_TIME + j, now)
        store(reals, DOWN_TIME + j, load(reals, DOWN_TIME + j) + where(before > spares, wait, 0.0))
        store(reals, FAILURES + j, load(reals, FAILURES + j) + where(falls, 1.0, 0.0))
        store(paths.words, STATE_ROW + j, before)
        seen |= mask_bits((due < now) | (falls & (due < NEVER)) if absorb else due < now) << j
    return seen


@inline
def _missions(reference: Any, tables: Any, course: Any, mission: Mission, last: int) -> None:
    paths = by_value(reference)
    if not course.turn:
        _begin_runs(paths, course, mission, start_chunk(reference, tables, course.first, paths.rules.units), 0)
    while course.busy and course.turn < last:
        prepare(reference, tables, course.turn)
        course.turn += 1
        if has_extras(paths) or mission.absorb:
            seen = _turn_of_missions(paths, mission.absorb, has_extras(paths))
        else:
            seen = _turn_of_missions(paths, False, False)
        over = passed = 0
        while seen:
            lane = trailing_zeros(seen)
            seen &= seen - 1
            passed -= peek(paths.words, AT + lane)
            ended = _observe(paths, mission, lane, peek(paths.words, STATE_ROW + lane))
            passed += peek(paths.words, AT + lane)
            over |= np.int64(ended) << lane
            course.done += ended
        course.turn += passed // GROUPS  # as much work as a turn, so that many times do not hold up Ctrl-C
        if over:
            _begin_runs(paths, course, mission, over, GROUPS)
            start(reference, tables, over, course.first, paths.rules.units)


@kernel
def run_missions(
    paths: Paths, tables: Tables, record: np.ndarray, mission: Mission, baton: np.ndarray, last: int
) -> None:
    """Make turns until ``last`` or the chunk's end."""
    leave_python(baton)
    _missions(by_reference(paths), by_reference(tables), record[0], mission, last)
    enter_python(baton)
