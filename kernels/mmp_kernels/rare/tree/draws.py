"""The options of durations and coins: the strata of their tail probability.

For a coin, the strata divide the chance of its event, and option 0 is that the event does not happen.
"""

import numpy as np

from mmp_kernels.rare.choices import uniform
from mmp_kernels.rare.tree.copies import bear_child, children_for, exploration, push, take_option
from mmp_kernels.rare.tree.learning import row_of
from mmp_kernels.rare.tree.situations import mixed, situation_of
from mmp_kernels.rare.tree.state import OPTIONS, Tree
from mmp_kernels.scalar.marks import COIN, NOBODY, at
from mmp_kernels.tools.jit import inline, never_inline, outline
from mmp_kernels.tools.lanes import peek

_DEPTHS = np.cumsum(np.concatenate([[0], np.geomspace(0.4, 5, OPTIONS - 2)]))
TAILS = np.append(np.exp(-_DEPTHS), 0.0)
"""The edges of the strata, which reach to 1e-24. Option i lies from entry i - 1 to entry i."""
_SHARE = 0.5
"""The explorers' children at a duration or a coin, beside those in a window."""


@inline
def _range(chance: float, option: int) -> tuple[float, float]:
    """The least tail probability in an option, and the option's chance."""
    if not option:
        return chance, 1 - chance
    return chance * TAILS[np.uint64(option)], chance * (TAILS[np.uint64(option - 1)] - TAILS[np.uint64(option)])


@inline
def _take(tree: Tree, key: int, option: int, ratio: float, exploring: float) -> None:
    """Take an option. A long duration shows in the marks, but a coin's event may not, and so gets a label."""
    path, group = tree.scratch.path[0], peek(tree.policy.group_of, tree.marks.core[0].block)
    label = path.weighed << 16 if option and at(tree.marks.script, path.weighed - 1).chance < 1 else 0
    take_option(tree, key, option, ratio, exploring, label, group)
    if label:
        path.situation = situation_of(path.situation, label, np.int64(0))


@outline
def branch_at_choice(tree: Tree) -> int:
    """Force other options on the first choice of the transition that is not yet weighed, and weigh it.

    Returns the place on the stack that has been kept for the path, if it has children; and otherwise ``NOBODY``.
    """
    never_inline()
    policy, path, progress, script = tree.policy, tree.scratch.path[0], tree.scratch.progress[0], tree.marks.script
    choice, parent, path.weighed = at(script, path.weighed), NOBODY, path.weighed + 1
    explored = OPTIONS - 1 if choice.law == COIN else peek(policy.strata, choice.law)
    if not explored:
        return parent
    while explored > 2 and choice.chance * TAILS[np.uint64(explored - 2)] * policy.most < path.copies:
        explored -= 1  # so rare an option would hardly be forced, and is part of the last one
    label = mixed(path.weighed, 0 if choice.law == COIN else peek(policy.law_labels, choice.law))
    key = situation_of(path.situation, label, np.int64(0))
    row, offset, share, copies = row_of(tree, key), uniform(progress), _SHARE * exploration(tree), path.copies
    own, own_ratio, own_exploring = 0, 0.0, 0.0
    for option in range(explored + 1):
        least, chance = _range(choice.chance, option)
        if option == explored:
            least, chance = 0.0, least + chance
        # A coin's own event matters most, and rarer ones are seldom tossed with it.
        exploring = share / explored if choice.chance == 1 else share / (2 + option * option)
        children, exploring = children_for(tree, 1 / copies, chance, peek(policy.wanted, (row, option)), exploring)
        if least < choice.tail <= least + chance:
            own, own_ratio, own_exploring = option, children / chance, exploring / children if children else 0.0
        while offset < children:
            if parent == NOBODY:
                parent = push(tree)
            choice.tail, offset = least + uniform(progress) * chance, offset + 1
            _take(tree, key, option, children / chance, exploring / children)
            bear_child(tree, parent, copies, np.bool_(True))
        offset -= children
    _take(tree, key, own, own_ratio, own_exploring)
    progress.work += explored / 16
    return parent
