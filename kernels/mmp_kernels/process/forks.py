"""The state of splitting: each lane's trajectory, and the stack of those that wait for their copies."""

from typing import NamedTuple

import numpy as np

from mmp_kernels.process.loops import FRESH, LIMIT, LaneState
from mmp_kernels.process.user_step import MARKS, POSITION, STATE
from mmp_kernels.sampling.streams import NEXT_WORD, moved, word_at
from mmp_kernels.tally import GROUPS
from mmp_kernels.tools.jit import inline
from mmp_kernels.tools.lanes import recast
from mmp_kernels.tools.records import Record, record_type

LANE = record_type(
    "now rank weight size", "path group depth state cell tier fresh position origin octave left law word base"
)
"""The trajectory that a lane is following.

- ``path``, ``group``: the slot of the plain path that it descends from, and that path's group in the sums.
- ``now``, ``state``, ``fresh``: its time, its state, and whether its first marks are still to be drawn.
- ``cell``, ``size``, ``tier``: the cell of its level, with that cell's entries in ``Plan.sizes`` and ``Plan.tiers``.
- ``rank``, ``weight``: it lives while ``rank < size``, and counts for ``weight / size``.
- ``depth``: the number of forks on the lane's stack.
- ``position``: that of the random words for the choices of splitting.
- ``octave``: how far in a tail a probe's draw is. It is 0 unless the trajectory is a probe.
- ``origin``, ``left``: the tier at which a probe began, and the steps that it has left.
- ``law``, ``word``, ``base``: the law and the random word of that draw, and the position of the other draws.
"""
FORK = record_type("now rank weight size least share", "state cell tier fresh copies position kind")
"""A trajectory that is saved on the stack while its ``copies`` are followed.

Each copy takes a rank from ``least`` up to ``size``, and the weight ``share``. The other fields are as in ``LANE``,
except that ``position`` is that of the step's draws.
"""
WAITING, LENT, REDONE = range(3)
"""Kinds of fork. A ``WAITING`` one goes on itself after its copies. A ``LENT`` one holds copies taken from another
lane, and a ``REDONE`` one holds probes that repeat a step. Those two end with their last copy.
"""
PROGRESS = record_type("", "first size begun done busy")
"""A chunk's first path and number of paths, how many have begun and ended, and how many lanes are at work."""


class Plan(NamedTuple):
    """What splitting is asked, and how it is tuned."""

    mode: int  # the question: see ``mmp_kernels.rare.sums``
    watched: float  # nothing splits before this time
    settled: float  # the end of the warm-up
    end: float
    key: int
    level: int  # the address of the user's loop that puts the level in place of the wait; or 0 for the state
    probing: float  # the chance of a probe at each step
    times: np.ndarray
    sizes: np.ndarray  # [cell]: a power of 2, or 0 to keep the size that there is
    tiers: np.ndarray  # [cell]: a few classes of the sizes, ascending
    redone: np.ndarray  # [tier]: the mean number of probes that redo a rise from it


class Stacks(NamedTuple):
    progress: np.ndarray
    lanes: np.ndarray
    forks: np.ndarray  # [lane, depth]
    marks: np.ndarray  # [lane, depth, mark]
    before: np.ndarray  # the lanes' rows of marks, before the turn
    waits: np.ndarray


class Output(NamedTuple):
    sums: np.ndarray  # [group, row], as in ``mmp_kernels.rare.sums``
    failures: np.ndarray  # [path]
    steps: np.ndarray  # [cell, column]: the steps from it, weighted and not; and the weighted rises
    entries: np.ndarray  # [tier]: weighted, from below it to it or above
    changes: np.ndarray  # [group, mark]: the net change once settled; last, that of the state
    probed: np.ndarray  # [origin, tier reached or failure, octave, column]: see ``probes``


class Job(NamedTuple):
    """References to all that the functions of splitting share, and the number of laws."""

    process: LaneState
    plan: Plan
    stacks: Stacks
    out: Output
    laws: int


@inline
def fresh_position(own: Record) -> int:
    own.position = moved(own.position, NEXT_WORD)
    return word_at(own.position)


@inline
def push(job: Job, lane: int, copies: int) -> Record:
    """Save the lane's trajectory on its stack, to wait for so many ``copies``, and return the new fork."""
    own, lanes = job.stacks.lanes[lane], job.process.lanes
    fork = job.stacks.forks[lane, own.depth]
    fork.now, fork.rank, fork.weight, fork.size = own.now, own.rank, own.weight, own.size
    fork.state, fork.cell, fork.tier, fork.fresh = own.state, own.cell, own.tier, own.fresh
    fork.copies, fork.kind, fork.position = copies, WAITING, recast(lanes[POSITION + lane])
    for mark in range(job.process.first_marks.size):
        job.stacks.marks[lane, own.depth, mark] = lanes[MARKS + mark * GROUPS + lane]
    own.depth += 1
    return fork


@inline
def restore(job: Job, lane: int) -> Record:
    """Put the lane back in the state of its topmost fork, and return that fork."""
    own, lanes = job.stacks.lanes[lane], job.process.lanes
    fork = job.stacks.forks[lane, own.depth - 1]
    own.now, own.rank, own.weight, own.size = fork.now, fork.rank, fork.weight, fork.size
    own.state, own.cell, own.tier, own.fresh, own.octave = fork.state, fork.cell, fork.tier, fork.fresh, 0
    lanes[STATE + lane], lanes[POSITION + lane], job.process.words[FRESH + lane] = (
        fork.state,
        recast(fork.position),
        fork.fresh,
    )
    for mark in range(job.process.first_marks.size):
        lanes[MARKS + mark * GROUPS + lane] = job.stacks.marks[lane, own.depth - 1, mark]
    return fork


@inline
def borrow(job: Job, lane: int, lender: int) -> bool:
    """Give an idle lane half the copies of another's lowest fork that has any to spare."""
    own, other = job.stacks.lanes[lane], job.stacks.lanes[lender]
    for depth in range(other.depth):
        fork = job.stacks.forks[lender, depth]
        if fork.copies > 1:
            job.stacks.forks[lane, 0] = fork
            taken = job.stacks.forks[lane, 0]
            taken.copies, taken.kind = fork.copies // 2, max(fork.kind, LENT)
            fork.copies -= taken.copies
            for mark in range(job.process.first_marks.size):
                job.stacks.marks[lane, 0, mark] = job.stacks.marks[lender, depth, mark]
            own.path, own.group, own.depth, own.position = other.path, other.group, 1, fresh_position(other)
            job.process.words[LIMIT + lane] = 1
            job.stacks.progress[0].busy += 1
            return True
    return False
