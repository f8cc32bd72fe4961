"""Following the lanes over a mission, for ``transient``.

The state is constant between transitions. So before each one, a run is counted at all the times asked for that fall
within the coming wait. A run ends after the last time, or at its first failure if the mission absorbs.
"""

import numpy as np

from mmp_kernels.mission import Mission, count_moment, count_rewards, count_stocks, mean_until
from mmp_kernels.sampling.draws import Tables
from mmp_kernels.tally import GROUPS, UNMET
from mmp_kernels.tools.gil import enter_python, leave_python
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
from mmp_kernels.tools.records import Record
from mmp_kernels.tools.references import by_reference, local_copy
from mmp_kernels.vector.plants import is_down, is_lane_down, look_up
from mmp_kernels.vector.starts import start
from mmp_kernels.vector.state import (
    AT,
    CHARGE,
    COST,
    COST_RATE,
    DOWN_TIME,
    DUE,
    FAILED,
    FAILURES,
    NEVER,
    SHORT_TIME,
    SHORTFALL,
    SLOT,
    UP_TIME,
    WAIT,
    Maintenance,
    Paths,
    Plant,
    has_extras,
    ones,
)
from mmp_kernels.vector.stocks import add_to_totals, see_stock, total_of
from mmp_kernels.vector.transition import make_transition
from mmp_kernels.vector.turns import move_on, prepare, start_chunk


@inline
def _begin_runs(paths: Paths, progress: Record, mission: Mission, lanes: int, step: int) -> None:
    """Move a set of lanes on by ``step`` slots, and clear their sums."""
    progress.busy = progress.busy & ~lanes | move_on(paths, progress, lanes, step)
    while lanes:
        lane = trailing_zeros(lanes)
        lanes &= lanes - 1
        poke(paths.words, AT + lane, 0)
        poke(paths.reals, DUE + lane, peek(mission.times, 0) if progress.busy >> lane & 1 else NEVER)
        for row in (UP_TIME, DOWN_TIME, FAILURES, SHORT_TIME, COST):
            poke(paths.reals, row + lane, 0.0)


@inline
def _observe_stocks(maintenance: Maintenance, mission: Mission, time: int, lane: int, ahead: float) -> None:
    unmet = 0.0
    for stock in range(maintenance.stock.size):
        unmet += peek(maintenance.by_stock, total_of(stock, UNMET, lane))
    for stock in range(mission.stocks_seen.shape[1]):
        see_stock(maintenance, lane, stock, ahead, mission.stocks_seen[np.uint64(time), np.uint64(stock)])
    count_stocks(mission, time, lane, unmet > 0)


@inline
def _observe(paths: Paths, plant: Plant | None, maintenance: Maintenance | None, mission: Mission, lane: int) -> int:
    """Count a run at the times that its coming wait passes, and return how many. ``UP_TIME`` is its clock."""
    reals, words, times = paths.reals, paths.words, mission.times
    at = first = peek(words, AT + lane)
    now, down = peek(reals, UP_TIME + lane), is_lane_down(paths, plant, lane)
    slot, state, failures = peek(words, SLOT + lane), peek(words, FAILED + lane), peek(reals, FAILURES + lane)
    while at < times.size and peek(times, at) < now + peek(reals, WAIT + lane):
        time = peek(times, at)
        share = mean_until(time, now, peek(reals, DOWN_TIME + lane), np.float64(down))
        count_moment(mission, at, lane, slot, state, down, share, failures)
        if (plant is not None or maintenance is not None) and paths.rules.has_cost_or_demand:
            short = mean_until(time, now, peek(reals, SHORT_TIME + lane), peek(reals, SHORTFALL + lane))
            count_rewards(
                mission, at, lane, short, peek(reals, COST + lane) + peek(reals, COST_RATE + lane) * (time - now)
            )
        if maintenance is not None and maintenance.stock.size:
            _observe_stocks(maintenance, mission, at, lane, time - now)
        at += 1
    poke(words, AT + lane, at)
    poke(reals, DUE + lane, peek(times, at) if at < times.size else NEVER)
    return at - first


@inline
def _turn_of_missions(
    reference: Paths, paths: Paths, plant: Plant | None, maintenance: Maintenance | None, extras: bool
) -> int:
    """Add the wait to each lane's sums, and make its transition. Returns the lanes that are then down."""
    reals, lanes = paths.reals, 0
    for j in range(0, paths.lanes, WIDTH):
        wait, was_down = load(reals, WAIT + j), is_down(paths, plant, j)
        if (plant is not None or maintenance is not None) and paths.rules.has_cost_or_demand:
            cost = load(reals, COST + j) + wait * load(reals, COST_RATE + j)
            store(reals, COST + j, cost if maintenance is None else cost + load(reals, CHARGE + j))
            store(reals, SHORT_TIME + j, load(reals, SHORT_TIME + j) + wait * load(reals, SHORTFALL + j))
        if maintenance is not None and maintenance.stock.size:
            add_to_totals(paths, maintenance, maintenance.by_stock, j, wait >= 0.0)
        make_transition(paths, plant, maintenance, j, extras)
        if plant is not None:
            look_up(reference, paths, plant, j)
        down = is_down(paths, plant, j)
        store(reals, UP_TIME + j, load(reals, UP_TIME + j) + wait)
        store(reals, DOWN_TIME + j, load(reals, DOWN_TIME + j) + where(was_down, wait, 0.0))
        store(reals, FAILURES + j, load(reals, FAILURES + j) + where(down & ~was_down, 1.0, 0.0))
        lanes |= mask_bits(down) << j
    return lanes


@inline
def _missions(reference: Paths, tables: Tables, progress: Record, mission: Mission, last: int) -> None:
    paths = local_copy(reference)
    reals = paths.reals
    if not progress.turn:
        _begin_runs(paths, progress, mission, start_chunk(reference, tables, progress.first), 0)
    while progress.busy and progress.turn < last:
        prepare(reference, tables, progress.turn)
        seen = over = passed = 0
        for j in range(0, paths.lanes, WIDTH):
            seen |= mask_bits(load(reals, DUE + j) < load(reals, UP_TIME + j) + load(reals, WAIT + j)) << j
        while seen:
            lane = trailing_zeros(seen)
            seen &= seen - 1
            passed += _observe(paths, paths.plant, paths.maintenance, mission, lane)
            over |= np.int64(peek(paths.words, AT + lane) == mission.times.size) << lane
        progress.turn += 1 + passed // GROUPS  # as much work as a turn, so that many times do not hold up Ctrl-C
        if has_extras(paths):
            down = _turn_of_missions(reference, paths, paths.plant, paths.maintenance, True)
        else:
            down = _turn_of_missions(reference, paths, paths.plant, paths.maintenance, False)
        over |= down & progress.busy if mission.absorb else 0
        if over:
            progress.done += ones(over)
            _begin_runs(paths, progress, mission, over, GROUPS)
            start(reference, tables, over, progress.first)


@kernel
def run_missions(
    paths: Paths, tables: Tables, record: np.ndarray, mission: Mission, gil_flag: np.ndarray, last: int
) -> None:
    """Make turns until ``last`` or the chunk's end."""
    leave_python(gil_flag)
    _missions(by_reference(paths), by_reference(tables), record[0], by_reference(mission), last)
    enter_python(gil_flag)
