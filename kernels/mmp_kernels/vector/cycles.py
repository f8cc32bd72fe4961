"""Following the lanes cycle by cycle, or to the first failure.

A cycle is an up time and the down time after it. Each lane sums its own, and queues it for ``tally.flush`` when it
ends. Every cycle that is counted is run to its end, so long cycles count as fully as short ones.
"""

from typing import NamedTuple

import numpy as np

from mmp_kernels import tally
from mmp_kernels.sampling.draws import Tables
from mmp_kernels.sampling.streams import NEXT_PATH, moved, word_at
from mmp_kernels.tally import GROUPS, QUEUE, SLOT_BITS, Rewards, Tallies, add_lanes, flush
from mmp_kernels.tools.gil import enter_python, leave_python
from mmp_kernels.tools.jit import inline, kernel, never_inline, outline
from mmp_kernels.tools.lanes import (
    WIDTH,
    Lanes,
    count,
    lane_numbers,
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
from mmp_kernels.vector.plants import is_down, look_up
from mmp_kernels.vector.rewards import add_block_changes, add_wait, note_change
from mmp_kernels.vector.starts import start
from mmp_kernels.vector.state import (
    DOWN_TIME,
    DUE,
    ENTERED,
    FAILED,
    FROZEN,
    PLACE,
    SCRATCH,
    SLOT,
    STEPS,
    UP_TIME,
    WAIT,
    Maintenance,
    Paths,
    Plant,
    has_extras,
)
from mmp_kernels.vector.transition import make_transition
from mmp_kernels.vector.turns import IDLE, move_on, prepare, start_chunk

FROM_NEW, FROM_RESTORATIONS, IN_REPLICATIONS = range(3)
"""Ways to run cycles. In the first two, lane j runs the paths j, j + GROUPS, ... of its chunk, each to its end.

In the third each lane is one long path. Once all have passed the warm-up, the next cycles that *begin* in any lane
are counted, each to its end. So all lanes count over one span of turns, and the cycle that spans either end of it,
which tends to be a long one, is left out at the start as often as it is taken in at the end.
"""
_FEW_STATES = WIDTH // 2 + 2
"""With up to this many states, a vector addition for each state is faster than a scalar one for each lane."""
STAGGER = 16 * GROUPS
"""If laws have atoms, the lanes' starts are spread over at least so many turns. That is longer than the period of most
systems with fixed lives.
"""


class ReplicationSums(NamedTuple):
    """What replications keep by lane, to show how much they differ. An array without entries is not wanted."""

    counts: np.ndarray  # flat: [up time, cycle length or steps; coarse bin or steps; lane]
    kept: np.ndarray  # [up time, down time, steps or lane; cycle in the order in which they ended]
    halves: np.ndarray  # flat: [cycles or up time; half; lane]. Other modes use it too, in place of those sums


@inline
def _add(sums: np.ndarray, at: int, value: float) -> None:
    poke(sums, at, peek(sums, at) + value)


@inline
def _count_few_states(paths: Paths, sums: np.ndarray, states: int) -> None:
    """Do what ``_count_states`` does, with one vector addition for each state."""
    for j in range(0, paths.lanes, WIDTH):
        state = where(load(paths.words, SLOT + j) == IDLE, -1, load(paths.words, FAILED + j))
        wait, entered = load(paths.reals, WAIT + j), load(paths.reals, ENTERED + j)
        for each in range(states):
            add_lanes(sums, tally.STATES + 2 * each + tally.TIME_IN, j, where(state == each, wait, 0.0))
            add_lanes(sums, tally.STATES + 2 * each + tally.ENTRIES, j, where(state == each, entered, 0.0))


@inline
def _count_states(paths: Paths, sums: np.ndarray) -> None:
    """Add the coming wait, and the entry before it, to the state's sums. Idle lanes have a further state."""
    reals, words = paths.reals, paths.words
    for j in range(0, paths.lanes, WIDTH):
        state = where(load(words, SLOT + j) == IDLE, paths.rules.units + 1, load(words, FAILED + j))
        store(words, SCRATCH + j, (state << 7) + lane_numbers() + (tally.STATES * GROUPS + j))
    for j in range(0, paths.lanes, WIDTH):
        for i in range(WIDTH):  # a count that LLVM can see, and so unroll
            lane = j + i
            row = peek(words, SCRATCH + lane)
            _add(sums, row, peek(reals, WAIT + lane))
            _add(sums, row + GROUPS, peek(reals, ENTERED + lane))


@inline
def _ends(paths: Paths, j: int, was_down: Lanes, down: Lanes, horizon: float) -> int:
    """The set of lanes, among the register at ``j``, whose cycle or run has ended. ``horizon`` is 0 in the long run."""
    if not horizon:
        return mask_bits(was_down & ~down) << j
    up_time = load(paths.reals, UP_TIME + j)
    store(paths.reals, UP_TIME + j, where(up_time > horizon, 2 * horizon, up_time))
    return mask_bits(down | (up_time > horizon)) << j


@inline
def _turn_of_cycles(
    paths: Paths,
    plant: Plant | None,
    maintenance: Maintenance | None,
    sums: np.ndarray,
    rewards: Rewards,
    horizon: float,
    extras: bool,
) -> int:
    """Add the wait to each lane's sums, and make its transition. For a lone block, return the lanes that have ended."""
    reals, words = paths.reals, paths.words
    over = 0
    for j in range(0, paths.lanes, WIDTH):
        wait, was_down = load(reals, WAIT + j), is_down(paths, plant, j)
        counts = load(words, SLOT + j) != IDLE
        store(reals, UP_TIME + j, load(reals, UP_TIME + j) + where(was_down, 0.0, wait))
        if horizon:
            add_lanes(sums, tally.STATES, j, where((load(words, FAILED + j) == 0) & counts, wait, 0.0))
        else:
            store(reals, DOWN_TIME + j, load(reals, DOWN_TIME + j) + where(was_down, wait, 0.0))
            if plant is not None or maintenance is not None:
                add_wait(paths, plant, maintenance, rewards, j, counts, was_down)
        change = make_transition(paths, plant, maintenance, j, extras)
        if not horizon:
            store(words, STEPS + j, load(words, STEPS + j) + where(change.repaired & ~was_down, 1, 0))
            if plant is not None and rewards.by_block.size:
                note_change(paths, j, change, counts)
        if plant is None:
            over |= _ends(paths, j, was_down, is_down(paths, plant, j), horizon)
    return over


@inline
def _ends_of_plants(reference: Paths, paths: Paths, plant: Plant | None, rewards: Rewards, horizon: float) -> int:
    """Look up a plant's new state in each lane, and return the lanes whose cycle or run has ended.

    This has loops of its own, so that the processor can overlap the lanes' look-ups.
    """
    over = falls = 0
    if plant is not None:
        for j in range(0, paths.lanes, WIDTH):
            was_down = is_down(paths, plant, j)
            look_up(reference, paths, plant, j)
            down = is_down(paths, plant, j)
            over |= _ends(paths, j, was_down, down, horizon)
            falls |= mask_bits(down & ~was_down) << j
        if rewards.by_block.size and not horizon:
            add_block_changes(paths, rewards)
        while falls and rewards.by_block.size:
            lane = trailing_zeros(falls)
            falls &= falls - 1
            if peek(paths.words, SLOT + lane) != IDLE and not 0 < horizon < peek(paths.reals, UP_TIME + lane):
                block = plant.unit[np.uint64(peek(paths.words, PLACE + lane) >> 6)].block
                _add(rewards.by_block, (block * GROUPS + lane) * tally.BLOCK_COLUMNS + tally.SET_OFF, 1.0)
    return over


@outline
def _turn(reference: Paths, sums: np.ndarray, all_rewards: Rewards, horizon: float, states: int) -> int:
    """Make a transition in every lane, and return those that have ended. If ``states`` is 0, states are not timed."""
    never_inline()
    paths, rewards = local_copy(reference), local_copy(all_rewards)
    if states > _FEW_STATES:
        _count_states(paths, sums)
    elif states:
        _count_few_states(paths, sums, states)
    if has_extras(paths):
        over = _turn_of_cycles(paths, paths.plant, paths.maintenance, sums, rewards, horizon, True)
    else:
        over = _turn_of_cycles(paths, paths.plant, paths.maintenance, sums, rewards, horizon, False)
    return over | _ends_of_plants(reference, paths, paths.plant, rewards, horizon)


@inline
def _queue_cycles(paths: Paths, progress: Record, tallies: Tallies, over: int) -> int:
    """Queue the cycles of the lanes in ``over`` that count, and return those lanes. All in ``over`` start new sums."""
    reals, words = paths.reals, paths.words
    queue, tags = tallies.queue, tallies.tags
    queued, counted = progress.queued, 0
    while over:
        lane = trailing_zeros(over)
        over &= over - 1
        slot = peek(words, SLOT + lane)
        poke(queue, (tally.UP_TIMES, queued), peek(reals, UP_TIME + lane))
        poke(queue, (tally.DOWN_TIMES, queued), peek(reals, DOWN_TIME + lane))
        poke(tags, (tally.TAGS, queued), peek(words, STEPS + lane) << SLOT_BITS | slot)
        queued += slot != IDLE
        counted |= np.int64(slot != IDLE) << lane
        poke(words, STEPS + lane, 0)
        poke(reals, UP_TIME + lane, 0.0)
        poke(reals, DOWN_TIME + lane, 0.0)
    progress.done += queued - progress.queued
    progress.queued = queued
    return counted


@outline
def _count_queue(progress: Record, tallies: Tallies, by_lane: ReplicationSums) -> None:
    """Add the queued cycles to the sums and histograms, and empty the queue."""
    never_inline()
    sums = tallies.sums[0]
    counts, halves = by_lane.counts, by_lane.halves
    queue, tags = tallies.queue, tallies.tags
    longest, size = progress.longest, progress.queued
    for i in range(size):
        up, down = peek(queue, (tally.UP_TIMES, i)), peek(queue, (tally.DOWN_TIMES, i))
        steps, lane = peek(tags, (tally.TAGS, i)) >> SLOT_BITS, peek(tags, (tally.TAGS, i)) & (GROUPS - 1)
        half = peek(tags, (tally.TAGS, i)) & (2 * GROUPS - 1)
        _add(halves, half, 1.0)
        _add(halves, 2 * GROUPS + half, up)
        _add(sums, tally.UP_SQUARED * GROUPS + lane, up * up)
        if progress.mode != FROM_NEW:
            _add(sums, tally.DOWN * GROUPS + lane, down)
            _add(sums, tally.DOWN_SQUARED * GROUPS + lane, down * down)
            _add(sums, tally.STEPS * GROUPS + lane, np.float64(steps))
            longest = max(longest, steps)
        if by_lane.kept.size:
            for row, value in enumerate((up, down, np.float64(steps), np.float64(lane))):
                by_lane.kept[row, progress.done - size + i] = value
    flush(tallies, size, np.int64(0), np.int64(1))
    for i in range(size if counts.size else 0):
        steps, lane = peek(tags, (tally.TAGS, i)) >> SLOT_BITS, peek(tags, (tally.TAGS, i)) & (GROUPS - 1)
        _increment(counts, 0, peek(tags, (tally.UP_BINS, i)) >> tally.COARSE_BITS, lane)
        _increment(counts, 1, peek(tags, (tally.CYCLE_BINS, i)) >> tally.COARSE_BITS, lane)
        _increment(counts, 2, min(steps, tally.COARSE_BINS - 1), lane)
    progress.longest, progress.queued = longest, 0


@inline
def _increment(counts: np.ndarray, row: int, column: int, lane: int) -> None:
    counts[np.uint64((row * tally.COARSE_BINS + column) * GROUPS + lane)] += 1


@inline
def _open_cycles(paths: Paths, progress: Record, lanes: int) -> int:
    """In replications, let the next cycles of these lanes count while any are left. Returns those that do."""
    words, begun = paths.words, 0
    left = 0 if progress.warming else progress.left
    while lanes:
        lane = trailing_zeros(lanes)
        lanes &= lanes - 1
        poke(words, SLOT + lane, lane + GROUPS * (left <= progress.half) if left else IDLE)
        begun |= np.int64(left > 0) << lane
        left -= left > 0
    progress.left = progress.left if progress.warming else left
    return begun


@inline
def _is_warming(paths: Paths, plant: Plant | None, warm_up: float) -> bool:
    """Count the coming wait toward each lane's warm-up, unless a whole plant stands still."""
    short = 0
    for j in range(0, paths.lanes, WIDTH):
        wait = load(paths.reals, WAIT + j)
        if plant is not None:
            wait = where(load(paths.words, FROZEN + j) == -1, 0.0, wait)
        elapsed = load(paths.reals, DUE + j) + wait
        store(paths.reals, DUE + j, elapsed)
        short += count(elapsed < warm_up)
    return short > 0


@outline
def _stagger(paths: Paths, tables: Tables, progress: Record) -> None:
    """Restart the lanes one by one. With fixed lives, all would otherwise keep one phase and share one error."""
    never_inline()
    bits = trailing_zeros(progress.stagger // GROUPS)
    lane, mask = progress.turn >> bits, (1 << bits) - 1
    chosen = word_at(moved(paths.rules.key, ~(progress.first + lane) * NEXT_PATH)) & mask
    if lane < paths.lanes and (progress.turn & mask) == chosen:
        paths.words[SLOT + lane] = lane
        start(paths, tables, 1 << lane, progress.first)
        paths.words[SLOT + lane], paths.reals[DUE + lane] = IDLE, 0.0
        paths.reals[UP_TIME + lane] = paths.reals[DOWN_TIME + lane] = 0.0


@inline
def _cycles(
    paths: Paths,
    tables: Tables,
    progress: Record,
    tallies: Tallies,
    rewards: Rewards,
    by_lane: ReplicationSums,
    last: int,
) -> None:
    horizon, replications = progress.horizon if progress.mode == FROM_NEW else 0.0, progress.mode == IN_REPLICATIONS
    if not progress.turn:
        lanes = start_chunk(paths, tables, progress.first)
        progress.busy = _open_cycles(paths, progress, lanes) if replications else move_on(paths, progress, lanes, 0)
        paths.reals[DUE : DUE + GROUPS] = 0.0
    while (progress.busy or progress.left) and progress.turn < last:
        staggering = progress.turn < progress.stagger
        if staggering:
            _stagger(paths, tables, progress)
        prepare(paths, tables, progress.turn)
        progress.turn += 1
        if progress.warming:
            progress.warming = _is_warming(paths, paths.plant, progress.warm_up) or staggering
            progress.warmed = progress.turn
        over = _turn(paths, tallies.sums[0], rewards, horizon, 0 if progress.warming else progress.states)
        progress.restored |= over
        progress.busy &= ~_queue_cycles(paths, progress, tallies, over)
        if replications:
            progress.busy |= _open_cycles(paths, progress, over)
        elif over:
            progress.busy |= move_on(paths, progress, over, GROUPS)
            start(paths, tables, over, progress.first)
        if progress.queued > QUEUE - GROUPS:
            _count_queue(progress, tallies, by_lane)
    _count_queue(progress, tallies, by_lane)


@kernel
def run_cycles(
    paths: Paths,
    tables: Tables,
    record: np.ndarray,
    tallies: Tallies,
    rewards: Rewards,
    by_lane: ReplicationSums,
    gil_flag: np.ndarray,
    last: int,
) -> None:
    """Make turns until ``last``, or until no lane counts and no cycle is left to begin."""
    leave_python(gil_flag)
    output = by_reference(tallies), by_reference(rewards), by_reference(by_lane)
    _cycles(by_reference(paths), by_reference(tables), record[0], *output, last)
    enter_python(gil_flag)
