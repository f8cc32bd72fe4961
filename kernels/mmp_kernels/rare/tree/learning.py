"""What an option is worth in a situation: the score that follows it, beyond what would have come anyway.

A pilot run logs each option that a path takes. A path waits while its children are followed, so all that the tree gains
until the entry is closed has come after that option.

Each situation is also counted with the others of its *kind*, which stands in for it while little is known of it.
"""

import numpy as np

from mmp_kernels.rare.tree.situations import KIND
from mmp_kernels.rare.tree.state import OPTIONS, Tree
from mmp_kernels.scalar.marks import at
from mmp_kernels.tools.jit import inline, kernel, never_inline, outline
from mmp_kernels.tools.lanes import peek

GAIN, EXPOSURE, WEIGHT, VISITS, COLUMNS = range(5)
"""Columns of ``Scratch.seen``: the sums of the entries' gains, exposures and weights, and their number."""
KEY, ROW = range(2)
"""Columns of ``Policy.keys``. The row 0 marks a free place."""
_FORGETTING = 0.5
"""How much an earlier pilot run's visit counts, beside one of the next run's."""
_FEW_VISITS = 8
"""An option that has had so many visits is judged half by those, and half by those that are like it."""
_FRONTIER = 0.5
"""An option keeps this share of what its neighbours suggest, though its visits have gained nothing: the steps that must
follow it may be yet to learn."""


@inline
def _place(keys: np.ndarray, key: int) -> int:
    """Where a key is in the hash table, or else the free place for it. The table is never more than half full."""
    place = (key ^ key >> 32) & (len(keys) - 1)
    while peek(keys, (place, ROW)) and peek(keys, (place, KEY)) != key:
        place = (place + 1) & (len(keys) - 1)
    return place


@inline
def row_of(tree: Tree, key: int) -> int:
    """The row of ``Policy.wanted`` for a situation: its own, or that of its kind, or 0."""
    keys, known = tree.policy.keys, len(tree.policy.wanted)
    row = peek(keys, (_place(keys, key), ROW))
    if not 0 < row < known:
        row = peek(keys, (_place(keys, key & KIND), ROW))
    return row if row < known else 0


@inline
def log_option(tree: Tree, key: int, option: int) -> None:
    path, progress = tree.scratch.path[0], tree.scratch.progress[0]
    if progress.logged < tree.scratch.log.size:
        entry = at(tree.scratch.log, progress.logged)
        entry.weight, entry.gain, entry.exposure = 1 / path.copies, progress.gain, progress.exposure
        entry.learnt = 2 * path.explorers < path.copies
        entry.key, entry.option, entry.step, progress.logged = key, option, progress.steps, progress.logged + 1


@outline
def close_entries(tree: Tree, until: int) -> None:
    """Close the path's entries up to the step ``until``. A situation gets a row once it gains or is sampled."""
    never_inline()
    scratch, keys, progress = tree.scratch, tree.policy.keys, tree.scratch.progress[0]
    kept = scratch.path[0].logged
    for number in range(kept, progress.logged):
        entry = at(scratch.log, number)
        if entry.step > until:
            scratch.log[np.uint64(kept)], kept = entry, kept + 1
            continue
        gain, row = progress.gain - entry.gain, 0
        for key in (entry.key & KIND, entry.key):
            place = np.uint64(_place(keys, key))
            if (gain > 0 or (row and entry.learnt)) and not keys[place, ROW] and progress.rows < len(scratch.seen):
                keys[place, KEY], keys[place, ROW], progress.rows = key, progress.rows, progress.rows + 1
            row = keys[place, ROW]
            if not row:
                break
            seen = scratch.seen[np.uint64(row), np.uint64(entry.option)]
            seen[GAIN], seen[EXPOSURE] = seen[GAIN] + gain, seen[EXPOSURE] + (progress.exposure - entry.exposure)
            seen[WEIGHT], seen[VISITS] = seen[WEIGHT] + entry.weight, seen[VISITS] + 1
    progress.logged = kept


@kernel
def add_earlier_runs(seen: np.ndarray, unit: float, earlier: np.ndarray) -> None:
    """Turn a pilot run's gains and exposures into those of a unit of weight, summed over the visits, and add to them.

    A run counts by its visits. So one lucky path sets a worth only until the next run has followed it up.
    """
    for row in range(len(seen)):
        for option in range(OPTIONS):
            sums = seen[row, option]
            per_weight = sums[VISITS] / (sums[WEIGHT] + 1e-300)
            sums[GAIN], sums[EXPOSURE] = sums[GAIN] * per_weight * unit, sums[EXPOSURE] * per_weight
            for column in range(COLUMNS if row < len(earlier) else 0):
                sums[column] += _FORGETTING * earlier[row, option, column]


@kernel
def fill_wanted(sums: np.ndarray, kinds: np.ndarray, anyway: float, unit: float, wanted: np.ndarray) -> None:
    """Fill the zeros ``wanted[row, option]`` with the copies that each deserves, if a copy is to score ``unit``.

    What it would gain ``anyway`` in a unit of exposure does not count. The row of a kind comes before its situations'.
    """
    for row in range(len(sums)):
        own, like = sums[row], wanted[row]
        for option in range(OPTIONS):
            gain = (own[option, GAIN] - anyway * own[option, EXPOSURE]) / unit
            for other in range(max(option - 1, 0), min(option + 2, OPTIONS) if gain > 0 else 0):
                # An option that far more weight takes than its neighbour would be far too costly at the same worth.
                share = min(own[option, WEIGHT] / (own[other, WEIGHT] + 1e-200), 1.0)
                like[other] += 0.0 if other == option else gain / own[option, VISITS] * share / 2
        for option in range(OPTIONS):
            gain = max(own[option, GAIN] - anyway * own[option, EXPOSURE], 0.0) / unit
            prior = max(like[option], wanted[np.uint64(kinds[row]), option])
            learnt = (gain + _FEW_VISITS * prior) / (own[option, VISITS] + _FEW_VISITS)
            like[option] = max(learnt, _FRONTIER * like[option])
