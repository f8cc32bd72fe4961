"""The long run's costs, shortfall, and figures by block and by stock, summed in lanes into ``tally.Rewards``.

A duration is summed by subtracting a clock when it begins and adding the clock when it ends, so a transition touches
only its own block's row. A lane's clocks run only while its cycle counts, which leaves out the warm-up.
"""

from mmp_kernels import tally
from mmp_kernels.tally import GROUPS, Rewards, add_lanes
from mmp_kernels.tools.jit import inline
from mmp_kernels.tools.lanes import WIDTH, Lanes, add_to_rows, lane_numbers, load, spread, store, where
from mmp_kernels.vector.state import CELL, CHARGE, COST_RATE, ENTRIES, SHORTFALL, WAIT, Maintenance, Paths, Plant
from mmp_kernels.vector.stocks import add_to_totals
from mmp_kernels.vector.transition import Change


@inline
def add_wait(
    paths: Paths,
    plant: Plant | None,
    maintenance: Maintenance | None,
    rewards: Rewards,
    j: int,
    counts: Lanes,
    down: Lanes,
) -> None:
    """Add the coming wait to the clocks and integrals, and the cost of the transition that ends it."""
    reals, totals = paths.reals, rewards.totals
    wait = where(counts, load(reals, WAIT + j), 0.0)
    if paths.rules.has_cost_or_demand:
        cost = wait * load(reals, COST_RATE + j)
        add_lanes(
            totals, tally.COST, j, cost if maintenance is None else cost + where(counts, load(reals, CHARGE + j), 0.0)
        )
        add_lanes(totals, tally.SHORTFALL, j, wait * load(reals, SHORTFALL + j))
    if maintenance is not None and maintenance.stock.size:
        add_to_totals(paths, maintenance, rewards.by_stock, j, counts)
    if plant is not None:
        add_lanes(totals, tally.CLOCK, j, wait)
        add_lanes(totals, tally.DOWN_CLOCK, j, where(down, wait, 0.0))


@inline
def _sign(begins: Lanes, ends: Lanes) -> Lanes:
    return where(ends, 1.0, where(begins, -1.0, 0.0))


@inline
def note_change(paths: Paths, j: int, change: Change, counts: Lanes) -> None:
    """Write what a transition did into the four rows at ``ENTRIES``, for ``add_block_changes``.

    The first three are for the block's down time, a crew's work and a wait in the queue: -1 if one begins, and 1 if one
    ends. The last is 1 for a new job, and -1 in a lane that does not count.
    """
    reals, spares = paths.reals, change.block.spares
    falls, rises = change.leaving & (change.lost == spares + 1), change.repaired & (change.lost == spares)
    store(paths.words, CELL + j, change.block.column + (lane_numbers() + j) * tally.BLOCK_COLUMNS)
    store(reals, ENTRIES + j, _sign(falls, rises))
    store(reals, ENTRIES + GROUPS + j, _sign(change.joins & ~change.waits, change.frees & ~change.relieved))
    store(reals, ENTRIES + 2 * GROUPS + j, _sign(change.waits, change.relieved))
    store(reals, ENTRIES + 3 * GROUPS + j, where(counts, where(change.joins, 1.0, 0.0), -1.0))


@inline
def add_block_changes(paths: Paths, rewards: Rewards) -> None:
    """Add what ``note_change`` has written to the row of each lane's block."""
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
