"""The options of lives and shocks: which cause fails, and when.

A *window* is the time until the next scheduled event, or a first part of it if that is long. A failure may matter most
just after the latest event, or just before the next. So the window is cut into *segments* that shrink toward both its
ends, by a factor of 4 each. Each segment is an option, and those toward its start have the numbers from ``_EARLY`` on.
"""

from mmp_kernels.rare.causes import ageing
from mmp_kernels.rare.choices import uniform
from mmp_kernels.rare.hazard import rate_at, rough_delay, rough_gain, rough_rate
from mmp_kernels.rare.sums import AT_END
from mmp_kernels.rare.tree.copies import bear_child, children_for, exploration, push, take_option
from mmp_kernels.rare.tree.learning import row_of
from mmp_kernels.rare.tree.situations import mixed, octave, situation_of
from mmp_kernels.rare.tree.state import OPTIONS, Tree
from mmp_kernels.scalar.marks import NOBODY, at
from mmp_kernels.tools.jit import inline, never_inline, outline
from mmp_kernels.tools.lanes import peek, recast
from mmp_kernels.tools.records import Record

_EARLY = OPTIONS // 2
_MIDDLE, _LATE = 0.55, 0.3
"""The shares of the explorers that go to the middle segment, and to those after it. The rest go to those before it."""
_NEARBY = 0.7
"""The share that goes to the causes in groups with a unit out, if there are any."""


@inline
def _cut_window(tree: Tree, scheduled: float, length: float, is_new: bool) -> int:
    """Fill in the segments of a window, and return their number. One that follows a pause ``is_new`` no longer."""
    shortest, segments = tree.policy.shortest, tree.scratch.segment
    steps = octave(tree, length) >> 1
    early, late = steps if is_new else 0, steps if length == scheduled else 0
    start, is_last = 0.0, tree.plan.mode == AT_END and scheduled == tree.scratch.path[0].left
    middle = (_MIDDLE + _LATE) / (1 + late) if is_last else _MIDDLE  # toward the end, each octave matters alike
    for number in range(early + 1 + late):
        segment, after = at(segments, number), early + late - number
        if number < early:
            end, segment.option, segment.share = shortest * 4**number, _EARLY + number, (1 - _MIDDLE - _LATE) / early
        else:
            end = length - (shortest * 4 ** (after - 1) if after else 0.0)
            segment.option, segment.share = after, (_MIDDLE + _LATE - middle) / late if number > early else middle
        segment.start, segment.length, start = start, end - start, end
    at(segments, early).option = octave(tree, scheduled) >> 1
    return early + 1 + late


@inline
def _assess_causes(tree: Tree, length: float) -> tuple[float, float]:
    """Label each cause by its role, and by how far its hazard is from its usual one; one that cannot fail gets 0.

    Returns the explorers' children for any cause, and the further ones for a cause in a group with a unit out.
    """
    scratch, everywhere, nearby, per_time = tree.scratch, 0.0, 0.0, 1 / length
    for number in range(scratch.cause.size):
        cause, (speed, age) = at(scratch.cause, number), ageing(tree.rules, tree.marks, number)
        risk = rough_gain(tree.hazards, cause.law, age, length * speed) if speed > 0 else 0.0
        unusual = (recast(risk * per_time * cause.mean) >> 52) - 1019 >> 3
        cause.now = mixed(cause.label, 2 * unusual + (speed < 1)) if risk > 0 else 0
        if risk > 0:
            everywhere += cause.share
            nearby += cause.share if peek(scratch.signatures, cause.group) else 0.0
    children = exploration(tree)
    if not nearby:
        return children / everywhere, 0.0
    return children * (1 - _NEARBY) / everywhere, children * _NEARBY / nearby


@outline
def _fail(tree: Tree, number: int, key: int, segment: Record, delay: float, ratio: float, exploring: float) -> bool:
    """Let the path take the option in which a cause fails after ``delay``, and say whether that can happen. The option
    is forced ``ratio`` times as often as the rough hazard would bring it."""
    never_inline()
    cause, (speed, age) = at(tree.scratch.cause, number), ageing(tree.rules, tree.marks, number)
    rate = rate_at(tree.hazards, cause.law, age + speed * delay)
    ratio *= rough_rate(tree.hazards, cause.law, age + speed * delay) / rate if rate > 0 else 0.0
    tree.scratch.path[0].situation = situation_of(key, 0, min(segment.option, _EARLY))
    take_option(tree, key, segment.option, ratio, exploring, cause.now, cause.group)
    return rate > 0


@inline
def branch_at_failures(
    tree: Tree, situation: int, scheduled: float, length: float, is_new: bool, failing: int, wait: float
) -> int:
    """Force failures in a window. By itself the path's next event comes after ``wait``, and may be that of ``failing``.

    Returns the place on the stack that has been kept for the path, if it has children; and otherwise ``NOBODY``.
    """
    scratch, progress, path = tree.scratch, tree.scratch.progress[0], tree.scratch.path[0]
    segments, (everywhere, nearby) = _cut_window(tree, scheduled, length, is_new), _assess_causes(tree, length)
    offset, copies, parent = uniform(progress), path.copies, NOBODY
    size, weight = octave(tree, scheduled), 1 / copies
    own_key, own_place, own = 0, 0, (0.0, 0.0, 0.0)
    for number in range(scratch.cause.size):
        cause = at(scratch.cause, number)
        if not cause.now:
            continue
        signature = peek(scratch.signatures, cause.group)
        key = situation_of(situation, cause.label ^ signature, cause.now ^ size)
        row, share = row_of(tree, key), cause.share * (everywhere + (nearby if signature else 0.0))
        if peek(tree.policy.most_wanted, row) <= copies and offset >= share and number != failing:
            offset -= share  # only explorers would come here, and at most so many
            continue
        after = (offset - share) % 1 if peek(tree.policy.most_wanted, row) <= copies else -1.0
        speed, age = ageing(tree.rules, tree.marks, number)
        for place in range(segments):
            segment = at(scratch.segment, place)
            if segment.start >= wait:  # a child is of no use after the path's own event
                break
            aged, stretch = age + speed * segment.start, speed * segment.length
            chance = rough_gain(tree.hazards, cause.law, aged, stretch)
            wanted = peek(tree.policy.wanted, (row, segment.option))
            children, exploring = children_for(tree, weight, chance, wanted, share * segment.share)
            if number == failing:
                own_key, own_place, own = key, place, (chance, children, exploring)
            while offset < children:
                offset += 1
                delay = segment.start + rough_delay(tree.hazards, cause.law, aged, stretch, uniform(progress)) / speed
                if delay < wait:
                    parent = push(tree) if parent == NOBODY else parent
                    possible = _fail(tree, number, key, segment, delay, children / chance, exploring / children)
                    path.cause, path.delay = number, delay
                    bear_child(tree, parent, copies, possible)
            offset -= children
            progress.work += 1 / 8
        offset = after if after >= 0 else offset
    if own_key:
        chance, children, exploring = own
        ratio, exploring = (children / chance, exploring / children) if children > 0 else (0.0, 0.0)
        _fail(tree, failing, own_key, at(scratch.segment, own_place), wait, ratio, exploring)
    return parent
