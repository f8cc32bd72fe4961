"""Rare failures of a system with many hot spares and no queue. Until it fails, its units are independent.

A path picks a *trigger*, and makes it fail in a chosen span of time. For each other unit, a few weighted histories give
the chance that it is in repair at that instant. The chance that just all the spares are is then a coefficient of the
product of ``1 - chance + chance * x`` over the units, which is unbiased since they are independent. So the whole climb
is weighed at once, whatever its length.

From new, one such set of failed units is then drawn, and the histories are replayed to see that the system had not
failed before. In the long run nothing is replayed. If ageing stops during an outage, the law of the state is that of
independent units given that they have not gone deeper, whatever their laws.
"""

from typing import NamedTuple

import numpy as np

from mmp_kernels.rare import sums as rare
from mmp_kernels.rare.choices import LEAST, UPPER, WIDTH, chance_of, choose, uniform
from mmp_kernels.rare.histories import Fleet, cut_before, is_good_at, replay, risk_before
from mmp_kernels.rare.sums import FROM_NEW, LONG_RUN
from mmp_kernels.sampling.draws import quantile
from mmp_kernels.sampling.streams import NEXT_PATH, NEXT_WORD, moved, word_at
from mmp_kernels.scalar.marks import at
from mmp_kernels.scalar.units import draw_from
from mmp_kernels.tally import GROUPS, times_below
from mmp_kernels.tools.jit import inline, kernel, never_inline, outline
from mmp_kernels.tools.lanes import peek
from mmp_kernels.tools.records import Record, record_type
from mmp_kernels.tools.references import by_reference

PROGRESS = record_type("work", "position first size done")
"""The work done in this call, the next random position, the chunk's first path, its size, and the paths done."""
_MOST_REDRAWS = 1000
"""The most histories that are drawn to find one in which a unit is good at some time. If all fail, the system would all
but never have stayed up until then, and the path counts as 0.
"""
_TERM = 0.03
"""The measured work of one coefficient of the product, in transitions."""


class Plan(NamedTuple):
    """What the kernel is asked to count, and the chances by which it samples."""

    mode: int  # the question: see ``sums``
    settled: float  # the end of the warm-up
    end: float
    scale: float  # about the failures of a path: the unit of the moments
    shock: int  # from new, the law of the first shock, or -1
    key: int
    tries: int  # how many histories are drawn for each unit
    replays: bool  # whether histories are replayed; a pilot run does without
    times: np.ndarray
    edges: np.ndarray  # of the spans in which the trigger may fail
    spans: np.ndarray  # [0, span]: cumulative chances, after a leading 0
    triggers: np.ndarray  # [0, unit]: likewise
    strata: np.ndarray  # [stratum, column] of any repair law
    repairs: np.ndarray  # [kind, stratum]: likewise
    terms: np.ndarray  # [units so far, how many of them have failed]


class Output(NamedTuple):
    sums: np.ndarray  # [group, row], as in ``sums``
    moments: np.ndarray
    by_span: np.ndarray  # the failures
    by_trigger: np.ndarray
    noise: np.ndarray  # the sum over paths of the variance that the units' chances give the log; and those paths


@inline
def _fresh(progress: Record) -> int:
    progress.position = moved(progress.position, NEXT_WORD)
    return word_at(progress.position)


@outline
def _weigh(fleet: Fleet, plan: Plan, progress: Record, unit: int, end: float, stretch: float) -> None:
    """Find the unit's ``chance`` to fail in ``stretch`` or, if that is 0, to be in repair at ``end``.

    One of the histories is kept, in proportion to its part in that.
    """
    never_inline()
    own, total, squares = at(fleet.units, unit), 0.0, 0.0
    for _ in range(plan.tries):
        length, weight = stretch, 1.0
        if not stretch:
            stratum = choose(plan.repairs, own.kind, uniform(progress))
            width = peek(plan.strata, (stratum, WIDTH))
            tail = peek(plan.strata, (stratum, LEAST)) + uniform(progress) * width
            length = min(quantile(fleet.tables, own.repair, int(peek(plan.strata, (stratum, UPPER))), tail), end)
            weight = width / chance_of(plan.repairs, own.kind, stratum)
        position = _fresh(progress)
        risk = risk_before(fleet, progress, unit, position, end, length, np.inf)[0]
        total, squares = total + weight * risk, squares + (weight * risk) ** 2
        if uniform(progress) * total < weight * risk:
            own.position, own.risk, own.stretch = position, risk, length
    own.chance = total / plan.tries
    own.unevenness = (squares / total / total * plan.tries - 1) / (plan.tries - 1) if squares else 0.0


@inline
def _in_turn(fleet: Fleet, trigger: int, place: int) -> int:
    """The unit at a ``place`` in the product, which is ordered so that the trigger comes last."""
    return (trigger + 1 + place) % fleet.units.size


@inline
def _multiply(fleet: Fleet, plan: Plan, progress: Record, trigger: int, end: float) -> None:
    """Fill ``plan.terms`` with the coefficients of the product, one unit after another.

    An estimated chance may come out above 1. From new, the product then takes ``abs(1 - chance)``, and ``_is_first``
    puts the sign back for the units that it draws.
    """
    terms = plan.terms
    for place in range(fleet.units.size - (plan.mode != LONG_RUN)):
        unit = _in_turn(fleet, trigger, place)
        _weigh(fleet, plan, progress, unit, end, 0.0)
        down = at(fleet.units, unit).chance
        up = 1 - down if plan.mode == LONG_RUN else abs(1 - down)
        before, after = terms[np.uint64(place)], terms[np.uint64(place + 1)]
        after[0] = before[0] * up
        for failed in range(1, after.size):
            after[np.uint64(failed)] = peek(before, failed) * up + peek(before, failed - 1) * down
    progress.work += _TERM * terms.size


@inline
def _note_noise(fleet: Fleet, plan: Plan, trigger: int, out: Output) -> None:
    """Add up the variance that the units' estimated chances give to the logarithm of the path's weight."""
    others = plan.terms[fleet.units.size - 1]
    tilt = abs(others[fleet.spares - 1] / others[fleet.spares])
    if tilt < np.inf:
        out.noise[1] += 1
        for place in range(fleet.units.size - 1):
            own = at(fleet.units, _in_turn(fleet, trigger, place))
            out.noise[0] += own.unevenness * (tilt * own.chance / (abs(1 - own.chance) + tilt * own.chance)) ** 2


@inline
def _is_first(fleet: Fleet, plan: Plan, progress: Record, trigger: int, end: float) -> float:
    """Draw which units are in repair at ``end``, and replay their histories.

    Returns 0 if the system failed before ``end``, and otherwise the sign of the weight.
    """
    failed, sign = fleet.spares, 1.0
    for place in range(fleet.units.size - 2, -1, -1):
        unit = _in_turn(fleet, trigger, place)
        own = at(fleet.units, unit)
        if failed and uniform(progress) * plan.terms[place + 1, failed] < plan.terms[place, failed - 1] * own.chance:
            cut_before(fleet, progress, unit, end, uniform(progress), uniform(progress))
            failed -= 1
            continue
        sign, own.lives = -sign if own.chance > 1 else sign, -1
        for redraw in range(_MOST_REDRAWS + 1):
            own.position = _fresh(progress)
            if is_good_at(fleet, progress, unit, end):
                break
            if redraw == _MOST_REDRAWS:
                return 0.0
    return sign * (replay(fleet, progress, end, 0.0, end)[0] == end)


@inline
def _count_plain_path(fleet: Fleet, plan: Plan, progress: Record, horizon: float, sums: np.ndarray) -> None:
    """Replay histories with no weight, for the up time and idle time that the hazard is measured against."""
    for unit in range(fleet.units.size):
        at(fleet.units, unit).position, at(fleet.units, unit).lives = _fresh(progress), -1
    life, idle, later_idle = replay(fleet, progress, plan.end, horizon, plan.settled)
    sums[rare.SURVIVORS] += life >= plan.settled
    sums[rare.ALIVE] += min(life, horizon)
    sums[rare.IDLE] += idle
    sums[rare.LATER_ALIVE] += max(life - plan.settled, 0.0)
    sums[rare.LATER_IDLE] += later_idle
    sums[rare.HALF_ALIVE] += max(min(life, (plan.settled + plan.end) / 2) - plan.settled, 0.0)


@inline
def _count_states(fleet: Fleet, plan: Plan, triggered: float, sums: np.ndarray) -> None:
    for failed in range(plan.terms.shape[1]):
        share = plan.terms[fleet.units.size, failed]
        sums[rare.PATHS] += share
        sums[rare.REST + failed] += share * (plan.end - plan.settled)
        sums[rare.DOWN] += share * (plan.end - plan.settled) * (failed > fleet.spares)
        sums[rare.STEPS] += triggered * plan.terms[fleet.units.size - 1, failed] * (failed < fleet.spares)


@inline
def _follow(fleet: Fleet, plan: Plan, progress: Record, sums: np.ndarray, out: Output) -> None:
    """Draw one path: a trigger, the span in which it fails, and the chance that this fails the system."""
    span, trigger = choose(plan.spans, 0, uniform(progress)), choose(plan.triggers, 0, uniform(progress))
    own, time = at(fleet.units, trigger), plan.edges[span + 1]
    _weigh(fleet, plan, progress, trigger, time, time - plan.edges[span])
    triggered = own.chance / (chance_of(plan.spans, 0, span) * chance_of(plan.triggers, 0, trigger))
    failures = 0.0
    if triggered or plan.mode == LONG_RUN:
        if plan.mode != LONG_RUN:
            cut_before(fleet, progress, trigger, time, uniform(progress), uniform(progress))
            time = own.cut
        _multiply(fleet, plan, progress, trigger, time)
        _note_noise(fleet, plan, trigger, out)
        failures = triggered * plan.terms[fleet.units.size - 1, fleet.spares]
    if plan.mode == LONG_RUN:
        _count_states(fleet, plan, triggered, sums)
        sums[rare.HALF_FAILURES] += failures * (span == 0)
    else:
        if failures and plan.replays:
            failures *= _is_first(fleet, plan, progress, trigger, time)
        horizon = min(
            draw_from(fleet.tables, plan.shock, _fresh(progress)) if plan.shock >= 0 else np.inf, plan.settled
        )
        sums[rare.PATHS] += 1
        sums[rare.REST + times_below(plan.times, time)] += failures
        sums[rare.LOST] += failures * max(horizon - time, 0.0)
        if plan.mode == FROM_NEW and plan.replays:
            _count_plain_path(fleet, plan, progress, horizon, sums)
    sums[rare.FAILURES] += failures
    out.by_span[span] += failures
    out.by_trigger[trigger] += failures
    rare.add_powers(out.moments, failures / plan.scale)
    out.moments[rare.SQUARES] += (failures / plan.scale) ** 2


@kernel
def run_wide(fleet: Fleet, plan: Plan, record: np.ndarray, out: Output, budget: int) -> int:
    """Follow whole paths for about ``budget`` transitions' worth of work, and return the work done."""
    progress = record[0]
    progress.work = 0.0
    while progress.done < progress.size and progress.work < budget:
        path = progress.first + progress.done
        progress.position = moved(plan.key, path * NEXT_PATH)
        _follow(by_reference(fleet), by_reference(plan), progress, out.sums[np.uint64(path & (GROUPS - 1))], out)
        progress.done, progress.work = progress.done + 1, progress.work + 1
    return int(progress.work)
