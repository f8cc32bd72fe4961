"""Keeping the ``Rewards`` of the long run in lanes. Their clocks run only in lanes that count."""

from typing import Any

from mmp_kernels import tally
from mmp_kernels.tally import GROUPS, add_lanes
from mmp_kernels.tools.jit import inline
from mmp_kernels.tools.lanes import WIDTH, Lanes, add_to_rows, lane_numbers, load, spread, store, where
from mmp_kernels.vector.state import CELL, CHARGE, COST_RATE, ENTRIES, SHORTFALL, WAIT
from mmp_kernels.vector.transition import Change


@inline
def add_wait(paths: Any, plant: Any, maintenance: Any, rewards: Any, j: int, counts: Lanes, down: Lanes) -> None:
    """Enter the coming wait, and the cost of the transition that ends it."""
    reals, totals = paths.reals, rewards.totals
    wait = where(counts, load(reals, WAIT + j), 0.0)
    if paths.rules.has_cost_or_demand:
        cost = wait * load(reals, COST_RATE + j)
        add_lanes(
            totals, tally.COST, j, cost if maintenance is None else cost + where(counts, load(reals, CHARGE + j), 0.0)
        )
        add_lanes(totals, tally.SHORTFALL, j, wait * load(reals, SHORTFALL + j))
    if plant is not None:
        add_lanes(totals, tally.CLOCK, j, wait)
        add_lanes(totals, tally.DOWN_CLOCK, j, where(down, wait, 0.0))


@inline
def _sign(begins: Lanes, ends: Lanes) -> Lanes:
    return where(ends, 1.0, where(begins, -1.0, 0.0))


@inline
def note_change(paths: Any, j: int, change: Change, counts: Lanes) -> None:
    """For ``add_block_changes``: what has begun or ended of the block's down time, a crew's work and a wait; and a job,
    or -1 in a lane that does not count."""
    reals, spares = paths.reals, change.block.spares
    falls, rises = change.leaving & (change.lost == spares + 1), change.mended & (change.lost == spares)
    store(paths.words, CELL + j, change.block.column + (lane_numbers() + j) * tally.BLOCK_COLUMNS)
    store(reals, ENTRIES + j, _sign(falls, rises))
    store(reals, ENTRIES + GROUPS + j, _sign(change.joins & ~change.waits, change.mended & ~change.relieved))
    store(reals, ENTRIES + 2 * GROUPS + j, _sign(change.waits, change.relieved))
    store(reals, ENTRIES + 3 * GROUPS + j, where(counts, where(change.joins, 1.0, 0.0), -1.0))


@inline
def add_block_changes(paths: Any, rewards: Any) -> None:
    reals, words = paths.reals, paths.words
    for j in range(0, paths.lanes, WIDTH):
        down, job = load(reals, ENTRIES + j), load(reals, ENTRIES + 3 * GROUPS + j)
        clock, down_clock = (
            load(rewards.totals, tally.CLOCK * GROUPS + j),
            load(rewards.totals, tally.DOWN_CLOCK * GROUPS + j),
        )
        falls, none = where((down < 0.0) & (job >= 0.0), 1.0, 0.0), spread(0.0)
        add_to_rows(rewards.by_block, tally.BLOCK_DOWN, words, CELL + j, (down * clock, down * down_clock, falls, none))
        busy, queued = load(reals, ENTRIES + GROUPS + j) * clock, load(reals, ENTRIES + 2 * GROUPS + j) * clock
        add_to_rows(rewards.by_block, tally.BUSY, words, CELL + j, (busy, queued, where(job > 0.0, job, none), none))
