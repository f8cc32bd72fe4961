"""What an excursion adds to its ``rows``.

In the long run they begin with the time in each state. Otherwise they begin with the failures up to each of
``Ledger.times`` and after them, and go on with the down time likewise. They end with the flows between orders, or a
plant's books.
"""

import numpy as np

from mmp_kernels import tally
from mmp_kernels.general.marks import NOBODY, Marks, at
from mmp_kernels.general.transition import FOUND, REPAIRED, SHOCK, step
from mmp_kernels.tally import ACCOUNTS, times_below
from mmp_kernels.tools.jit import inline, never_inline, outline

from .long_repairs import redraw_long
from .orders import order_of
from .outlook import GAIN
from .policy import AT_END, DOWN_CREDIT, FAILURE_CREDIT, LONG_RUN, MISSION, Ledger, credit, learning
from .setting import LONGEST, Setting


@inline
def _flow(ledger: Ledger, rows: np.ndarray, order: int, weight: float) -> None:
    if ledger.walk[0].start >= ledger.settled:
        rows[rows.size - ledger.orders + order] += weight


@inline
def count_order(setting: Setting, rows: np.ndarray, weight: float) -> None:
    """Move the path's weight to the order that it now heads for."""
    path = setting.tree.path[0]
    order = order_of(setting.rules, setting.marks) if setting.ledger.orders else 0
    if order != path.order:
        _flow(setting.ledger, rows, path.order, -weight)
        _flow(setting.ledger, rows, order, weight)
        path.order = order


@inline
def _book(ledger: Ledger, rows: np.ndarray, block: int, column: int, amount: float) -> None:
    rows[rows.size - ledger.books + block * ACCOUNTS + column] += amount


@inline
def _tally_failure(ledger: Ledger, weight: float, elapsed: float) -> None:
    ledger.walk[0].failures += weight
    if learning(ledger):
        credit(ledger, np.int64(FAILURE_CREDIT), weight, elapsed)


@outline
def count_failure(setting: Setting, rows: np.ndarray, weight: float, elapsed: float) -> None:
    never_inline()
    ledger, walk, marks = setting.ledger, setting.ledger.walk[0], setting.marks
    time = walk.start + elapsed
    if walk.mode == AT_END:
        return
    if walk.mode != LONG_RUN:
        rows[np.uint64(times_below(ledger.times, time))] += weight
        walk.lost += weight * max(walk.horizon - time, 0.0)
        if ledger.orders:
            _flow(ledger, rows, setting.tree.path[0].order, -weight)
    if ledger.books and (walk.mode == LONG_RUN or not time < ledger.settled < walk.end):
        block = marks.core[0].block
        _book(ledger, rows, block, tally.SET_OFF, weight)
        _book(ledger, rows, block, tally.FALLS, weight * (1 - at(marks.node, block).up))
    _tally_failure(ledger, weight, elapsed)


@inline
def _count_outage(ledger: Ledger, rows: np.ndarray, weight: float, since: float, wait: float) -> float:
    """Count a wait that begins ``since`` after the excursion did, by the times. Returns how much of it came in time."""
    before = 0.0
    for i in range(ledger.times.size):
        until = min(max(ledger.times[i] - ledger.walk[0].start - since, 0.0), wait)
        rows[ledger.times.size + 1 + i] += weight * (until - before)
        before = until
    return before


@inline
def _follows_a_wait(setting: Setting) -> bool:
    """Whether the repair that has just begun is one of those that gather before an inspection.

    They are far more than begin at any other time, so even the few that last long can outweigh all later failures.
    """
    core = setting.marks.core[0]
    return (core.event == FOUND or core.event == REPAIRED) and at(setting.rules.unit, core.started).hiding >= 0


@outline
def recover(setting: Setting, rows: np.ndarray, weight: float, elapsed: float, resumes: bool) -> bool:
    """Follow a path that is down, plainly, back to the usual state; unless paths end at a failure.

    If it ``resumes`` its excursion, it is followed only until it is up. Returns whether it got there.
    """
    never_inline()
    rules, ledger, marks = setting.rules, setting.ledger, setting.marks
    core, walk, were_up = marks.core[0], ledger.walk[0], setting.tree.outlook[GAIN]
    if walk.mode <= MISSION:
        return False
    down, since, limit = 0.0, elapsed, walk.work + LONGEST
    while core.failed > setting.policy.usual and walk.work < limit:
        if walk.mode == AT_END and core.down and core.started != NOBODY and _follows_a_wait(setting):
            weight *= redraw_long(setting, core.started, np.bool_(False), walk.end - walk.start - since)
        state, was_down, shortfall, cost_rate = core.failed, core.down, core.shortfall, core.cost_rate
        for block in range(rules.block.size if ledger.books else 0):
            were_up[block] = at(marks.node, block).up
        wait = step(rules, setting.tables, marks)
        walk.work += 1
        ended = wait > walk.end - walk.start - since
        if walk.mode == LONG_RUN:
            rows[np.uint64(state)] += weight * wait
            down += weight * wait * was_down
            if was_down and ledger.books:
                for block in range(rules.block.size):
                    _book(ledger, rows, block, tally.BOTH_DOWN, weight * wait * (1 - were_up[block]))
                rows[rows.size - 2 + tally.SHORTFALL] += weight * wait * shortfall
                rows[rows.size - 2 + tally.COST] += weight * wait * cost_rate
        elif was_down and walk.mode != AT_END:
            down += weight * _count_outage(ledger, rows, weight, since, wait)
        elif was_down and ended:
            rows[0] += weight
            _tally_failure(ledger, weight, elapsed)
        since += wait
        if ended or (core.event == SHOCK and not rules.general):  # those shocks are counted apart
            break
        if resumes and not core.down:
            path = setting.tree.path[0]
            path.weight, path.elapsed, path.mended = weight, since, 1
            return True
        if core.down and not was_down:
            count_failure(setting, rows, weight, since if rules.general else elapsed)
    walk.down += down
    count_order(setting, rows, weight)
    if learning(ledger):
        credit(ledger, np.int64(DOWN_CREDIT), down, elapsed)
    return False


@outline
def book_plain_step(setting: Setting, rows: np.ndarray, before: Marks, after: Marks, time: float, counts: bool) -> None:
    """The plain path's part of the books: all but what comes of the plant's being down.

    It has spent ``time`` as it was ``before``, and then made a transition that ``counts`` or not.
    """
    never_inline()
    rules, ledger, was, core = setting.rules, setting.ledger, before.core[0], after.core[0]
    for block in range(rules.block.size):
        _book(ledger, rows, block, tally.BLOCK_DOWN, time * (1 - at(before.node, block).up) * (1 - was.down))
    for pool in range(rules.crews.size):  # in the rows of as many blocks
        own = at(before.pool, pool)
        _book(ledger, rows, pool, tally.BUSY, time * own.busy)
        _book(ledger, rows, pool, tally.QUEUED, time * own.waiting)
        _book(ledger, rows, pool, tally.JOBS, counts * (at(after.pool, pool).jobs - own.jobs))
    falls = at(before.node, core.block).up > at(after.node, core.block).up
    _book(ledger, rows, core.block, tally.FALLS, counts and falls and core.down <= was.down)
    rows[rows.size - 2 + tally.COST] += time * was.cost_rate * (1 - was.down) + counts * (core.cost - was.cost)
