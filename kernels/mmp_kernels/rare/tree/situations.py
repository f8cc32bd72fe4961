"""What makes two histories alike. A *situation* is a hash of what is known and matters most.

That is: the open deviations, the units that are out nearby, the number of timers that run, and which event is the next
one that is *scheduled*. Lives and shocks are not scheduled, since their marks must stay unseen. The *kind*
of a situation leaves out the deviations and the event.
"""

import numpy as np

from mmp_kernels.rare.sums import AT_END
from mmp_kernels.rare.tree.state import HEIGHTS, OPTIONS, Tree
from mmp_kernels.sampling.streams import moved, word_at
from mmp_kernels.scalar.marks import age_of, at, first_due
from mmp_kernels.scalar.rules import SPARE
from mmp_kernels.tools.jit import inline
from mmp_kernels.tools.lanes import peek, recast

KIND = -1 << 32
"""The bits of a situation that tell its kind."""
_JOB, _END = -1, -2


@inline
def mixed(key: int, part: int) -> int:
    return word_at(moved(key * 3, part))


@inline
def situation_of(within: int, kind: int, detail: int) -> int:
    """One of the cases of a situation. Those that differ only in ``detail`` are of one ``kind``."""
    return mixed(within & KIND, kind) & KIND | mixed(mixed(within, kind), detail) & ~KIND | 1


@inline
def octave(tree: Tree, time: float) -> int:
    """A time as an option: how often ``Policy.shortest`` must be doubled to pass it."""
    return min(max((recast(max(time, 0.0)) >> 52) - (recast(tree.policy.shortest) >> 52) + 1, 0), OPTIONS - 1)


@inline
def survey(tree: Tree) -> tuple[float, int, int, int]:
    """Fill in the signatures. Returns the time to the next scheduled event; the situation as far as all causes share
    it; the situation of the path, which also has the signatures of the groups that have deviated; and its *height*,
    which is the most units out in one group, plus the timers that run and the parts that are gone for good."""
    rules, marks, scratch, core, path = tree.rules, tree.marks, tree.scratch, tree.marks.core[0], tree.scratch.path[0]
    for group in range(scratch.signatures.size):
        scratch.signatures[np.uint64(group)] = 0
    soonest, event, timers = first_due(marks.repairs, marks)[1] - core.now, _JOB, 0
    height = 0
    for unit in range(rules.units):
        own = at(marks.unit, unit)
        if own.role > SPARE:
            cause = at(scratch.cause, unit)
            signature = peek(scratch.signatures, cause.group) + 1  # its last bits count the units
            signature += mixed(cause.label, 2 * own.role + own.planned) >> 32 << 16
            scratch.signatures[np.uint64(cause.group)], height = signature, max(height, signature & 0xFFFF)
        elif rules.maintained and own.speed > 0 and not core.halted:
            wait = at(rules.unit, unit).age_limit - age_of(marks, unit)
            if wait < soonest * own.speed:
                soonest, event = wait / own.speed, at(scratch.cause, unit).label
    for timer in range(rules.calendars_at, rules.timers.size):
        wait = peek(marks.timer, timer) - core.now
        timers += wait < np.inf and timer >= rules.switches_at
        if wait < soonest:
            soonest, event = wait, peek(rules.timers, timer)
    height += timers
    for stock in range(rules.stock.size):
        if at(rules.stock, stock).lead_time < 0:  # other missing parts have timers
            used = at(rules.stock, stock).size - max(at(marks.stock, stock).level, 0)
            height, timers = height + used, timers + used
    height = min(core.failed if tree.policy.census else height, HEIGHTS - 1)
    if tree.plan.mode == AT_END and path.left < soonest:
        soonest, event = path.left, _END
    elif tree.plan.mode == AT_END:
        timers = timers * OPTIONS + (octave(tree, path.left - soonest) >> 1)
    labels = nearby = 0
    for number in range(path.deviations):
        deviation = at(scratch.deviation, number)
        labels += deviation.label >> 8
        nearby |= peek(scratch.signatures, deviation.group)
    shared = situation_of(np.int64(0), timers, mixed(labels, event))
    return 0.0 if core.callers else max(soonest, 0.0), shared, situation_of(shared, nearby, np.int64(0)), height
