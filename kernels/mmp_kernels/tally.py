"""What kernels keep of finished cycles: sums by group, and histograms.

Path i belongs to group ``i % GROUPS``. Groups are independent, so the spread of their sums gives standard errors.
Kernels add to the sums themselves, and queue each finished cycle in ``Tallies.queue`` for ``flush`` to count.
"""

from typing import NamedTuple

import numpy as np

from mmp_kernels.tools.jit import inline, never_inline, outline
from mmp_kernels.tools.lanes import (
    WIDTH,
    Lanes,
    count,
    least_of,
    load,
    peek,
    recast,
    spread,
    store,
    store_chosen,
    total,
    where,
)

GROUPS = 64
"""So many groups give a standard error to within 9%, and let several registers of lanes overlap in the processor."""
COUNT, UP, DOWN, UP_SQUARED, DOWN_SQUARED, STEPS, STATES = range(7)
"""Rows of ``Tallies.sums``: the number of cycles, the sums of their up and down times, the sums of the squares of
those, and the sum of their steps. From ``STATES`` on, each state has two rows.
"""
TIME_IN, ENTRIES = range(2)
"""The two rows of a state: the time spent in it, and the number of entries into it."""
UP_TIMES, DOWN_TIMES = range(2)
"""Rows of ``Tallies.queue``."""
TAGS, UP_BINS, CYCLE_BINS, _LONG_CYCLES = range(4)
"""Rows of ``Tallies.tags``. Kernels write each cycle's tag. ``flush`` writes the bins of its up time and of its length,
and uses the last row as scratch.
"""

BLOCK_DOWN, BOTH_DOWN, FALLS, SET_OFF, BUSY, QUEUED, JOBS, BLOCK_COLUMNS = 0, 1, 2, 3, 4, 5, 6, 8
"""Columns of ``Rewards.by_block``.

- ``BLOCK_DOWN``, ``BOTH_DOWN``: the time that the block was down, and the part of that with the plant down too.
- ``FALLS``, ``SET_OFF``: how often the block went down, and how often that took the plant down.
- ``BUSY``, ``QUEUED``, ``JOBS``: what the block adds to its crews' working time, queueing time and number of jobs.
- ``BLOCK_COLUMNS``: the number of columns, padded to a multiple of four for vector additions.

A duration is summed by subtracting the clock when it begins and adding the clock when it ends.
"""
SHORTFALL, COST, CLOCK, DOWN_CLOCK = range(4)
"""Rows of ``Rewards.totals``.

- ``SHORTFALL``: the integral of the unmet share of the demand.
- ``COST``: the total cost.
- ``CLOCK``, ``DOWN_CLOCK``: all the time so far, and the plant's down time. ``Rewards.by_block`` is timed by these.
"""
DEMANDS, UNMET, WAITED, MISSING, STOCK_COLUMNS = range(5)
"""The totals that are kept of a stock, and their number.

- ``DEMANDS``, ``UNMET``: the jobs that needed a part, and those of them that found the shelf empty.
- ``WAITED``, ``MISSING``: the integrals over time of the units that wait for a part, and of the shelf's empty places.
"""

BIN_BITS, LOWEST_OCTAVE, HIGHEST_OCTAVE = 8, -32, 48
"""A histogram's bin is read off a float's leading bits. Bins are 0.3% wide, and span 2e-10 to 3e14 lives."""
BIN_ORIGIN = ((1023 + LOWEST_OCTAVE) << BIN_BITS) - 2
BINS = ((HIGHEST_OCTAVE - LOWEST_OCTAVE) << BIN_BITS) + 3
"""Bin 0 holds zeros, bin 1 all else below the lowest octave, and the last bin all above the highest."""
_IN_BIN_1, _IN_LAST_BIN = 2.0**LOWEST_OCTAVE * (1 - 2.0**-53), 2.0**HIGHEST_OCTAVE
COARSE_BITS = 5
COARSE_BINS = (BINS >> COARSE_BITS) + 1
"""Replications are compared in bins of 9%, each of which joins 32."""
STEP_BINS = 1 << 16
"""The size of the histogram of steps in a cycle. Its last bin also holds all longer cycles."""

QUEUE = 448
"""The capacity of the queue. It is a multiple of ``GROUPS`` that fits the nine bits of a field in ``_count_steps``."""
SLOT_BITS = 27
SLOT_MASK = (1 << SLOT_BITS) - 1
"""A cycle's tag is ``steps << SLOT_BITS | slot``, where the slot is its place in the chunk."""


class Tallies(NamedTuple):
    """The output of one chunk. An array without entries is not wanted."""

    sums: np.ndarray  # [row, group]
    bins: np.ndarray  # [up time or cycle length, bin]
    step_counts: np.ndarray  # [steps]: the cycles with so many
    times: np.ndarray  # the times at which reliability is wanted, ascending
    time_counts: np.ndarray  # [up time or cycle length, number of times below it, group]
    kept: np.ndarray  # [up time, down time or steps, slot]
    queue: np.ndarray  # [up time or down time, place]
    tags: np.ndarray  # [row, place]


class Rewards(NamedTuple):
    """The further output for plants and for maintenance. An array without entries is not wanted."""

    by_block: np.ndarray  # flat: [block, group, column]
    totals: np.ndarray  # flat: [row, group]
    by_stock: np.ndarray  # flat: [stock, column, group]


@inline
def add_lanes(sums: np.ndarray, row: int, j: int, values: Lanes) -> None:
    """Add to the sums of the groups from ``j`` on."""
    store(sums, row * GROUPS + j, load(sums, row * GROUPS + j) + values)


@inline
def _bin(x: Lanes) -> Lanes:
    inside = least_of(where(x > _IN_BIN_1, x, _IN_BIN_1), _IN_LAST_BIN)  # AVX2 has no minimum of words
    return where(x > 0.0, (recast(inside) >> (52 - BIN_BITS)) - BIN_ORIGIN, 0)


@inline
def times_below(times: np.ndarray, x: float) -> int:
    """``np.searchsorted(times, x)``, without a branch to mispredict."""
    first, size = 0, len(times)
    while size > 1:
        half = size >> 1
        first += half if times[np.uint64(first + half - 1)] < x else 0
        size -= half
    return first + (times[first] < x)


@inline
def _count_steps(tags: np.ndarray, size: int, scratch: np.ndarray, counts: np.ndarray) -> None:
    """Add the queued cycles to the histogram of steps.

    Most cycles have under seven steps, and their increments would wait on each other in memory. So those are counted in
    seven fields of one word, nine bits each.
    """
    fields, long = spread(0), 0
    store(tags, size, spread(0))  # the last register is filled up with cycles of no steps, which are taken off below
    for j in range(0, size, WIDTH):
        steps = load(tags, j) >> SLOT_BITS
        fields += where(steps < 7, 1 << ((steps << 3) + steps), 0)
        store_chosen(scratch, long, steps, steps > 6)
        long += count(steps > 6)
    short = total(fields) - (-size & (WIDTH - 1))
    for steps in range(7):
        counts[steps] += short >> (9 * steps) & 511  # a field holds more than QUEUE
    for i in range(long):
        counts[np.uint64(min(peek(scratch, i), STEP_BINS - 1))] += 1


@outline
def flush(tallies: Tallies, size: int, first: int, spacing: int) -> None:
    """Count the first ``size`` cycles of the queue. A cycle belongs to the path ``first + spacing * slot``."""
    never_inline()
    up = tallies.queue[UP_TIMES]
    down = tallies.queue[DOWN_TIMES]
    tags = tallies.tags[TAGS]
    if tallies.bins.size:
        up_bins = tallies.tags[UP_BINS]
        cycle_bins = tallies.tags[CYCLE_BINS]
        for j in range(0, size, WIDTH):
            store(up_bins, j, _bin(load(up, j)))
            store(cycle_bins, j, _bin(load(up, j) + load(down, j)))
        ups, cycles = tallies.bins[0], tallies.bins[1]
        for i in range(size):
            ups[np.uint64(up_bins[i])] += 1
            cycles[np.uint64(cycle_bins[i])] += 1
        _count_steps(tags, size, tallies.tags[_LONG_CYCLES], tallies.step_counts)
    if tallies.times.size:
        for i in range(size):
            group = (first + spacing * tags[i]) & (tallies.time_counts.shape[2] - 1)
            tallies.time_counts[0, times_below(tallies.times, up[i]), group] += 1
            tallies.time_counts[1, times_below(tallies.times, up[i] + down[i]), group] += 1
    if tallies.kept.size:
        for i in range(size):
            slot = tags[i] & SLOT_MASK
            tallies.kept[0, slot] = up[i]
            tallies.kept[1, slot] = down[i]
            tallies.kept[2, slot] = tags[i] >> SLOT_BITS
