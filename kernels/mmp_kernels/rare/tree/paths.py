"""The tree's entry point. It follows one path at a time, and a path waits on the stack until its children have ended.

A step has two halves. In the first the path fades, counts the time until its next event, and gets children in which
a failure comes sooner. In the second it makes the transition, and gets children at that transition's choices. Every
branch begins with a second half, from the marks that were saved in the first.
"""

import numpy as np

from mmp_kernels.rare.causes import cause_of, copy_words, fail_after, transition
from mmp_kernels.rare.choices import fresh_word, uniform
from mmp_kernels.rare.counts import Plan, add_failure, add_outage, add_plain_step, add_plain_time
from mmp_kernels.rare.hazard import Hazards
from mmp_kernels.rare.sums import (
    AT_END,
    DOWN,
    FAILURES,
    HALF_FAILURES,
    LONG_RUN,
    LOST,
    MISSION,
    PATHS,
    REST,
    SQUARES,
    add_powers,
)
from mmp_kernels.rare.tree.copies import attention, fade
from mmp_kernels.rare.tree.draws import branch_at_choice
from mmp_kernels.rare.tree.failures import branch_at_failures
from mmp_kernels.rare.tree.learning import close_entries, log_option, row_of
from mmp_kernels.rare.tree.situations import octave, situation_of, survey
from mmp_kernels.rare.tree.state import PATH, Policy, Scratch, Tree
from mmp_kernels.sampling.draws import Tables
from mmp_kernels.sampling.streams import NEXT_PATH, NEXT_STREAM, STREAMS, moved
from mmp_kernels.scalar.choices import draw_from
from mmp_kernels.scalar.marks import NOBODY, UNUSED, Marks, at, let_time_pass
from mmp_kernels.scalar.rules import Rules
from mmp_kernels.scalar.transition import JOB_ENDS, next_due, start
from mmp_kernels.tally import GROUPS
from mmp_kernels.tools.jit import inline, kernel, never_inline, outline
from mmp_kernels.tools.lanes import peek
from mmp_kernels.tools.references import by_reference

_STARTS, _PAUSES, _ENDS = -2, -3, -4
"""Further values of a path's ``cause``: it has yet to start, nothing happens in its window, or it has ended."""
_SLOT = list(PATH.fields or ()).index("slot")
_CREDITED = 4
"""An option that leaves the plain path with one copy is credited with what follows in so many steps."""
_MOST_FOR_A_HEIGHT = 4.0
"""The most that one step scores for its height, which may be far commoner than it has seemed so far."""


@inline
def _score(tree: Tree, sums: np.ndarray, failures: float, down: float) -> None:
    progress = tree.scratch.progress[0]
    score = failures * tree.policy.per_failure + down * tree.policy.per_down_time
    sums[FAILURES], sums[DOWN] = sums[FAILURES] + failures, sums[DOWN] + down
    progress.excursion, progress.gain = progress.excursion + score, progress.gain + score


@inline
def _count_time(tree: Tree, sums: np.ndarray, wait: float) -> None:
    plan, path, progress, core = tree.plan, tree.scratch.path[0], tree.scratch.progress[0], tree.marks.core[0]
    weight, time = 1 / path.copies, min(wait, path.left)
    if not path.level:
        add_plain_time(tree.rules, plan, tree.marks, sums, path.now, wait, progress.horizon)
    if plan.watched and path.now < plan.settled:
        time = max(time - (plan.settled - path.now), 0.0)
    if plan.mode == AT_END:
        progress.exposure += weight if wait > path.left else 0.0
    else:
        progress.exposure += weight * time / (plan.end - plan.settled if plan.watched else plan.end)
    if plan.mode == LONG_RUN and core.failed > plan.usual and (core.down or plan.census):
        sums[np.uint64(REST + core.failed)] += weight * time
    if core.down and plan.mode != AT_END:
        _score(tree, sums, 0.0, add_outage(plan, tree.marks, sums[REST:], weight, path.now, time))
    elif core.down and wait > path.left:
        sums[REST] += weight
        _score(tree, sums, weight, 0.0)


@inline
def _count_failure(tree: Tree, sums: np.ndarray) -> None:
    plan, path = tree.plan, tree.scratch.path[0]
    if plan.mode != AT_END and not (plan.watched and path.now <= plan.settled):
        add_failure(plan, tree.marks, sums[REST:], 1 / path.copies, path.now)
        sums[LOST] += max(tree.scratch.progress[0].horizon - path.now, 0.0) / path.copies
        sums[HALF_FAILURES] += 1 / path.copies if 2 * path.now < plan.settled + plan.end else 0.0
        _score(tree, sums, 1 / path.copies, 0.0)


@inline
def _end_excursion(tree: Tree) -> None:
    progress = tree.scratch.progress[0]
    tree.scratch.moments[SQUARES] += progress.excursion * progress.excursion
    progress.score, progress.excursion = progress.score + progress.excursion, 0.0


@outline
def _look_ahead(tree: Tree, sums: np.ndarray) -> int:
    """The first half of a step. Returns what ``branch_at_failures`` does."""
    never_inline()
    rules, marks, scratch, policy = tree.rules, tree.marks, tree.scratch, tree.policy
    path, progress = scratch.path[0], scratch.progress[0]
    is_tilted, is_new = marks.supply.size > 0, path.cause != _PAUSES  # a tilted path gets no children
    scheduled, shared, situation, height = (0.0, 0, 0, 0) if is_tilted else survey(tree)
    if scheduled:
        option = octave(tree, scheduled)
        if not fade(tree, peek(policy.wanted, (row_of(tree, situation), option))):
            path.cause = _ENDS
            return NOBODY
        progress.steps += not path.level
        if not path.level and path.copies < 2:
            _end_excursion(tree)
            close_entries(tree, progress.steps - _CREDITED)
        log_option(tree, situation, option)
        scratch.heights[np.uint64(height)] += attention(tree) / path.copies
        progress.gain += min(peek(policy.per_height, height) * attention(tree) / path.copies, _MOST_FOR_A_HEIGHT)
    length = min(scheduled if scheduled < 2 * policy.longest else policy.longest, path.left)
    kind, number, wait = next_due(rules, marks)
    cause, path.cause = cause_of(rules, marks, kind, number), NOBODY
    if wait > path.left and length == path.left:
        cause, path.cause = NOBODY, _ENDS
    elif length < scheduled and wait > length:
        cause, path.cause, path.delay, wait = NOBODY, _PAUSES, length, length
    elif wait > path.left:  # by rounding
        cause, path.cause = NOBODY, _ENDS
    _count_time(tree, sums, wait)
    if is_tilted:
        return NOBODY

    group = peek(policy.group_of, at(rules.unit, number).block if kind <= JOB_ENDS else marks.core[0].block)
    path.situation = situation_of(situation, peek(scratch.signatures, group), 0)
    path.slot = peek(scratch.branches, (progress.pending - 1, _SLOT)) + 1 if progress.pending else 0
    path.weighed, progress.overflow = 0, progress.overflow | (path.slot == len(scratch.saved))
    if progress.overflow:
        return NOBODY
    copy_words(marks.words, scratch.saved[np.uint64(path.slot)])
    progress.work += 1 + scratch.cause.size / 3
    return branch_at_failures(tree, shared, scheduled, length, is_new, cause, wait) if length > 0 else NOBODY


@inline
def _move_on(tree: Tree, sums: np.ndarray) -> int:
    """The second half of a step. Returns what ``branch_at_choice`` does."""
    rules, marks, scratch, core = tree.rules, tree.marks, tree.scratch, tree.marks.core[0]
    path, progress, was_down, wait = scratch.path[0], scratch.progress[0], core.down, 0.0
    for number in range(marks.script.size):
        at(marks.script, number).law = UNUSED
    if path.cause == _STARTS:
        start(rules, tree.tables, marks, progress.first + progress.done)
    elif path.cause == _PAUSES:
        wait = path.delay
        let_time_pass(marks, wait)
    else:
        if path.cause != NOBODY:
            fail_after(rules, marks, path.cause, path.delay)
        kind, number, wait = next_due(rules, marks)
        transition(rules, tree.tables, marks, kind, number, wait)
    while True:
        if path.option >= 0:
            log_option(tree, path.key, path.option)
        path.option = -1
        if path.weighed == marks.script.size or at(marks.script, path.weighed).law == UNUSED:
            break
        parent = branch_at_choice(tree)
        if parent != NOBODY:
            return parent
    progress.choices = max(progress.choices, path.weighed)
    for number in range(path.weighed):
        at(marks.script, number).tail = uniform(progress)
    path.now, path.left = path.now + wait, path.left - wait
    if path.cause == _STARTS:
        for block in range(0 if path.level else rules.block.size):
            scratch.known[np.uint64(block)] = 1 - at(marks.node, block).up
    elif path.cause != _PAUSES:
        if not path.level:
            add_plain_step(rules, tree.plan, marks, sums, scratch.known, path.now, was_down)
        if core.down > was_down:
            _count_failure(tree, sums)
    if core.down and tree.plan.mode <= MISSION:
        path.cause = _ENDS
    return NOBODY


@inline
def _begin(tree: Tree) -> None:
    """Make ready the next plain path."""
    plan, progress, path = tree.plan, tree.scratch.progress[0], tree.scratch.path[0]
    position = moved(tree.rules.key, (progress.first + progress.done) * NEXT_PATH)
    progress.position, progress.begun, progress.score = moved(position, (STREAMS - 4) * NEXT_STREAM), 1, 0.0
    shock = draw_from(tree.tables, plan.shock, fresh_word(progress)) if plan.shock >= 0 else np.inf
    progress.horizon = min(shock, plan.settled)
    for word in range(tree.scratch.words.size):
        tree.scratch.words[np.uint64(word)] = 0
    for number in range(tree.marks.script.size):
        at(tree.marks.script, number).tail = uniform(progress)
    for law in range(tree.marks.draws.size):
        tree.marks.draws[np.uint64(law)] = 0
    for place in range(tree.marks.supply.size):
        tree.marks.supply[np.uint64(place)] = peek(tree.scratch.supplies, (progress.done, place))
    progress.work += tree.rules.units / 2
    path.copies, path.explorers = 1.0, tree.policy.exploring
    path.left, path.cause, path.option = plan.end, _STARTS, -1


@inline
def _resume(tree: Tree) -> None:
    """Take the topmost path from the stack. A child gets random numbers of its own."""
    scratch, marks, progress, path = tree.scratch, tree.marks, tree.scratch.progress[0], tree.scratch.path[0]
    progress.pending -= 1
    copy_words(scratch.branches[np.uint64(progress.pending)], scratch.words)
    copy_words(scratch.saved[np.uint64(path.slot)], marks.words)
    progress.work += 1 + tree.rules.units / 8
    if path.logged < 0:
        path.logged = progress.logged
        for number in range(path.weighed, marks.script.size):
            at(marks.script, number).tail = uniform(progress)
    if path.level:
        marks.core[0].shock_position = fresh_word(progress)
        for unit in range(tree.rules.units):
            at(marks.unit, unit).position = fresh_word(progress)


@inline
def _follow(tree: Tree, budget: int) -> None:
    scratch, progress, path = tree.scratch, tree.scratch.progress[0], tree.scratch.path[0]
    limit = progress.work + budget
    while progress.done < progress.size and progress.work < limit and not progress.overflow:
        if not progress.begun:
            _begin(tree)
        sums, before = scratch.sums[np.uint64((progress.first + progress.done) & (GROUPS - 1))], progress.work
        progress.work += 2
        parent = NOBODY if path.cause == _ENDS else _move_on(tree, sums)
        if parent == NOBODY and path.cause != _ENDS:
            parent = _look_ahead(tree, sums)
        progress.plain_work += 0.0 if path.level else progress.work - before
        progress.exploring_work += (progress.work - before) * min(path.explorers / path.copies, 1.0)
        if parent != NOBODY:
            copy_words(scratch.words, scratch.branches[np.uint64(parent)])
            _resume(tree)
        elif path.cause == _ENDS:
            close_entries(tree, progress.steps)
            if progress.pending:
                _resume(tree)
            else:
                _end_excursion(tree)
                sums[PATHS] += 1
                add_powers(scratch.moments, progress.score)
                if tree.marks.supply.size:
                    scratch.supplies[np.uint64(progress.done), 0] = peek(tree.marks.draws, int(tree.marks.supply[0]))
                progress.done, progress.begun = progress.done + 1, 0


@kernel
def run_tree(
    rules: Rules,
    tables: Tables,
    hazards: Hazards,
    plan: Plan,
    policy: Policy,
    scratch: Scratch,
    marks: Marks,
    budget: int,
) -> None:
    """Follow paths for about ``budget`` transitions' worth of work."""
    tree = Tree(
        by_reference(rules),
        by_reference(tables),
        by_reference(hazards),
        by_reference(plan),
        by_reference(policy),
        by_reference(scratch),
        by_reference(marks),
    )
    _follow(by_reference(tree), budget)
