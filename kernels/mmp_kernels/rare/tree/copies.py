"""How a history's number of copies, M, grows at an option and fades with time."""

import numpy as np

from mmp_kernels.rare.causes import copy_words
from mmp_kernels.rare.choices import uniform
from mmp_kernels.rare.sums import AT_END
from mmp_kernels.rare.tree.state import Tree
from mmp_kernels.scalar.marks import at
from mmp_kernels.tools.jit import inline, never_inline, outline

_OFFSPRING = 0.7
"""An explorer's children in its first step; in step n it gets 1 / n of that."""
_YOUNG = 3
"""After so many steps explorers thin out, so that about a share n**-1.5 of them makes n steps."""
_GENERATIONS = 4
"""After so many generations explorers get fewer children, so that their trees end."""
_SPARED = 10
"""Among the copies that the learnt rule drops, explorers are so many times as common as among those that it keeps."""
_MOST_CHILDREN = 16
"""For one option. Beyond that, the children get more children of their own."""


@inline
def attention(tree: Tree) -> float:
    """How much the present matters. For a figure at the end, each octave of the time that is left matters alike."""
    return min(tree.policy.longest / tree.scratch.path[0].left, 1.0) if tree.plan.mode == AT_END else 1.0


@inline
def fade(tree: Tree, wanted: float) -> bool:
    """Take M down toward what is ``wanted`` now, and say whether the path goes on."""
    path, share = tree.scratch.path[0], tree.policy.exploring * attention(tree)
    path.steps += 1
    others = max(path.copies - path.explorers, 1.0)
    if path.steps > _YOUNG:
        path.explorers *= 1 - 1.5 / path.steps
    kept = min(others, max(wanted, 1.0))
    fresh = share * kept + min(_SPARED * share, 0.5) * (others - kept)
    if fresh >= path.explorers:
        path.explorers, path.steps, path.generation = fresh, 1, 0
    path.copies = min(path.copies, max(wanted, kept * (1 - share) + path.explorers, 1.0))
    while path.deviations and path.copies < 2 * at(tree.scratch.deviation, path.deviations - 1).copies:
        path.deviations -= 1
    return path.copies > path.level


@inline
def exploration(tree: Tree) -> float:
    """The children that the path gets for its explorers' sake, over all the options of one choice."""
    path = tree.scratch.path[0]
    vigour = _OFFSPRING / max(path.steps, 1) * min(_GENERATIONS / max(path.generation, 1), 1.0)
    return vigour * min(path.explorers / path.copies, 1.0)


@inline
def children_for(tree: Tree, weight: float, chance: float, wanted: float, exploring: float) -> tuple[float, float]:
    """The mean number of children that a path of this ``weight`` gets for an option; and of those, the explorers."""
    exploring = min(exploring, chance * max(tree.policy.most * weight - 1, 0.0))
    return exploring + min(chance * max(wanted * weight - 1, 0.0), _MOST_CHILDREN), exploring


@outline
def take_option(tree: Tree, key: int, option: int, ratio: float, exploring: float, label: int, group: int) -> None:
    """Take an option that is forced ``ratio`` times as often as it happens, the share ``exploring`` by explorers."""
    never_inline()
    path, deviations = tree.scratch.path[0], tree.scratch.deviation
    is_new = label or not path.deviations or at(deviations, path.deviations - 1).group != group
    if ratio > 1 and is_new and path.deviations < deviations.size:
        deviation, path.deviations = at(deviations, path.deviations), path.deviations + 1
        deviation.copies, deviation.label, deviation.group = path.copies, label, group
    added = path.copies * ratio * exploring
    if added > path.explorers:
        path.steps, path.generation = 0, path.generation + 1
    path.copies, path.explorers = path.copies * (1 + ratio), path.explorers + added
    path.key, path.option = key, option


@inline
def push(tree: Tree) -> int:
    """Put the path on the stack, and return its place."""
    scratch, progress = tree.scratch, tree.scratch.progress[0]
    if progress.pending == len(scratch.branches):
        progress.overflow, progress.pending = 1, progress.pending - 1
    copy_words(scratch.words, scratch.branches[np.uint64(progress.pending)])
    progress.pending += 1
    return progress.pending - 1


@outline
def bear_child(tree: Tree, parent: int, copies: float, possible: bool) -> None:
    """The path has just been turned into a child of one with so many ``copies``. Put it on the stack if it is
    ``possible``, and go back to the ``parent`` there."""
    never_inline()
    scratch, path = tree.scratch, tree.scratch.path[0]
    path.level, path.logged = copies + uniform(scratch.progress[0]) * (path.copies - copies), -1
    if possible:
        push(tree)
    copy_words(scratch.branches[np.uint64(parent)], scratch.words)
