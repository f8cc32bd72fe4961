"""Probes look for what splitting cannot find: a rare draw that leaps over the levels. They enter no figure.

A probe is a copy with one draw far in a tail, which is then followed plainly for a while. Some take a step picked at
random. Others redo a step that rose, with its other draws as they were, since a leap often comes with a rise: a
failure that a switch does not cover, say.
"""

from mmp_kernels.process.forks import REDONE, Job, fresh_position, push
from mmp_kernels.process.user_step import MARKS, POSITION
from mmp_kernels.rare.choices import uniform
from mmp_kernels.sampling.draws import Tables, draw
from mmp_kernels.sampling.streams import NEXT_STREAM, NEXT_WORD, moved, position_of, word_at
from mmp_kernels.tally import GROUPS
from mmp_kernels.tools.jit import inline, never_inline, outline
from mmp_kernels.tools.lanes import recast, shift_right
from mmp_kernels.tools.records import Record

FIRST_OCTAVE, OCTAVES = 6, 62
"""The range of a probe's octave. Its draw is as rare as one in ``2**(octave + 1)``."""
TIERS = 16
WEIGHT, ARRIVALS, DEPARTURES, HITS, COLUMNS = range(5)
"""Columns of ``Output.probed``, which sum over the probes that reach a tier.

- ``WEIGHT``, ``HITS``: their weight, and their number.
- ``ARRIVALS``: how often splitting would make their last rise.
- ``DEPARTURES``: how often it would make their first rise, where this one is the first.
"""
_STEPS = 64
_FURTHER = 3
"""A step may draw from one law several times. A third of the probes go to one of so many draws after the first."""


@outline
def begin_probe(job: Job, lane: int, base: int, copies: float) -> None:
    """Turn the lane into a probe, one of ``copies`` on average. Its other draws are those at the position ``base``."""
    never_inline()
    own = job.stacks.lanes[lane]
    own.octave, own.left = FIRST_OCTAVE + int(uniform(own) * (OCTAVES - FIRST_OCTAVE)), _STEPS
    own.law, number = int(uniform(own) * job.laws), max(int(uniform(own) * 3 * _FURTHER) - 2 * _FURTHER + 1, 0)
    own.weight *= (
        (OCTAVES - FIRST_OCTAVE) * job.laws * (3 * _FURTHER if number else 1.5) / copies * 0.5 ** (own.octave + 1)
    )
    own.origin, own.base, own.word = own.tier, base, shift_right(fresh_position(own) | -(1 << 63), own.octave)
    own.rank = own.size
    if number:
        base = moved(position_of(moved(position_of(own.word), -number * NEXT_WORD)), -own.law * NEXT_STREAM)
        own.law = -1
    job.process.lanes[POSITION + lane] = recast(base)


@outline
def set_draws(job: Job, tables: Tables, lane: int) -> None:
    """If the lane is at a probe's first step, replace the values that were drawn ahead by the probe's own."""
    never_inline()
    own = job.stacks.lanes[lane]
    for law in range(job.laws if own.octave and own.left == _STEPS else 0):
        word = own.word if law == own.law else word_at(moved(own.base, law * NEXT_STREAM))
        job.process.lanes[MARKS + (2 * job.process.first_marks.size + law) * GROUPS + lane] = draw(tables, law, word)


@inline
def probe_at_random(job: Job, lane: int) -> None:
    """Begin a probe at the next step with the chance ``Plan.probing``. The draw of the first marks always gets one."""
    own = job.stacks.lanes[lane]
    chance = 1.0 if own.fresh else job.plan.probing
    if uniform(own) < chance:
        push(job, lane, 0)
        begin_probe(job, lane, fresh_position(own), chance)


@outline
def redo_rise(job: Job, lane: int, now: float, state: int, tier: int, size: float) -> None:
    """Stack probes that repeat the step just made. It began at the time ``now``, in this state, tier and size."""
    never_inline()
    own = job.stacks.lanes[lane]
    copies = int(job.plan.redone[tier] + uniform(own))
    if copies > 0:
        fork = push(job, lane, copies)
        fork.now, fork.state, fork.tier, fork.size, fork.kind = now, state, tier, size, REDONE
        fork.position = moved(fork.position, -NEXT_WORD)
        for mark in range(job.process.first_marks.size):
            job.stacks.marks[lane, own.depth - 1, mark] = job.stacks.before[mark * GROUPS + lane]


@inline
def probe_goes_on(job: Job, own: Record, cell: int, time: float, failed: bool) -> bool:
    """Count a probe's step to ``cell``, and say whether the probe goes on.

    A probe's ``tier`` and ``rank`` hold the highest tier and size that it has met.
    """
    plan = job.plan
    reached = TIERS if failed else plan.tiers[cell]
    if time > plan.end:
        return False
    if reached > own.tier and (time > (plan.settled if failed else plan.watched) or not plan.watched):
        found = job.out.probed[own.origin, reached, own.octave]
        found[WEIGHT] += own.weight / own.size
        found[ARRIVALS] += own.weight / own.size * own.rank
        found[DEPARTURES] += own.weight * (own.tier == own.origin)
        found[HITS] += 1
    own.now, own.tier, own.rank, own.left = time, max(own.tier, reached), max(own.rank, plan.sizes[cell]), own.left - 1
    return own.left > 0 and not failed
