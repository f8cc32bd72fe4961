"""The state of splitting: each lane's trajectory, and the stack of those that wait for their copies."""

from typing import Any, NamedTuple

import numpy as np

from mmp_kernels.process.loops import FRESH, LIMIT
from mmp_kernels.process.user_step import MARKS, POSITION, STATE
from mmp_kernels.sampling.streams import NEXT_WORD, moved, word_at
from mmp_kernels.tally import GROUPS
from mmp_kernels.tools.jit import inline
from mmp_kernels.tools.lanes import recast
from mmp_kernels.tools.records import record_type

LANE = record_type(
    "now rank weight size", "path group depth state cell tier fresh position origin octave left law word base"
)
"""The trajectory under way. It counts for ``weight / size``, and ``position`` serves its choices. The fields after that
are for ``probes``: only a probe has an ``octave``."""
FORK = record_type("now rank weight size least share", "state cell tier fresh copies position kind")
"""A trajectory that waits for its ``copies``, which take the ranks from ``least`` on and the weight ``share``."""
WAITING, LENT, REDONE = range(3)
"""Kinds of fork. The last two have only their copies: those of another lane, or probes that redo a step."""
PROGRESS = record_type("", "first size begun done busy")


class Plan(NamedTuple):
    mode: int
    watched: float  # nothing splits before
    settled: float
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
    """References."""

    w: Any
    plan: Any
    stacks: Any
    out: Any
    laws: int


@inline
def fresh_position(own: Any) -> int:
    own.position = moved(own.position, NEXT_WORD)
    return word_at(own.position)


@inline
def push(job: Job, lane: int, copies: int) -> Any:
    own, lanes = job.stacks.lanes[lane], job.w.lanes
    fork = job.stacks.forks[lane, own.depth]
    fork.now, fork.rank, fork.weight, fork.size = own.now, own.rank, own.weight, own.size
    fork.state, fork.cell, fork.tier, fork.fresh = own.state, own.cell, own.tier, own.fresh
    fork.copies, fork.kind, fork.position = copies, WAITING, recast(lanes[POSITION + lane])
    for mark in range(job.w.first_marks.size):
        job.stacks.marks[lane, own.depth, mark] = lanes[MARKS + mark * GROUPS + lane]
    own.depth += 1
    return fork


@inline
def restore(job: Job, lane: int) -> Any:
    """Put the lane as the topmost fork was."""
    own, lanes = job.stacks.lanes[lane], job.w.lanes
    fork = job.stacks.forks[lane, own.depth - 1]
    own.now, own.rank, own.weight, own.size = fork.now, fork.rank, fork.weight, fork.size
    own.state, own.cell, own.tier, own.fresh, own.octave = fork.state, fork.cell, fork.tier, fork.fresh, 0
    lanes[STATE + lane], lanes[POSITION + lane], job.w.words[FRESH + lane] = (
        fork.state,
        recast(fork.position),
        fork.fresh,
    )
    for mark in range(job.w.first_marks.size):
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
            for mark in range(job.w.first_marks.size):
                job.stacks.marks[lane, 0, mark] = job.stacks.marks[lender, depth, mark]
            own.path, own.group, own.depth, own.position = other.path, other.group, 1, fresh_position(other)
            job.w.words[LIMIT + lane] = 1
            job.stacks.progress[0].busy += 1
            return True
    return False
