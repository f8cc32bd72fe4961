"""The options of lives and shocks: which source fails, and how long before the next scheduled event.

A *window* is the time until that event, or a first part of it if that is long. Its *lags* count back from the event.
Each octave of lags in its later half is an option, and all that is further from the event is one more.
"""

from typing import NamedTuple

import numpy as np

from mmp_kernels.rare.causes import ageing
from mmp_kernels.rare.choices import uniform
from mmp_kernels.rare.hazard import rate_at, rough_delay, rough_gain, rough_rate
from mmp_kernels.rare.tree.copies import bear_child, children_for, exploration, push, take_option
from mmp_kernels.rare.tree.learning import row_of
from mmp_kernels.rare.tree.situations import octave, situation_of
from mmp_kernels.rare.tree.state import Tree
from mmp_kernels.scalar.marks import NOBODY, at
from mmp_kernels.tools.jit import inline, never_inline, outline
from mmp_kernels.tools.lanes import peek

_FAR, _NEAR = range(2)
_LATE = 0.4
"""The share of the explorers that goes to the octaves near the end of a window."""
_NEARBY = 0.7
"""The share that goes to the sources in groups with a unit out, if there are any."""


class Window(NamedTuple):
    length: float
    split: float  # the lag below which the octaves lie; 0 if there are none
    far: int  # the option for all further lags
    everywhere: float  # explorers' children for any source
    nearby: float  # and more for one in a group with a unit out


@inline
def open_window(tree: Tree, scheduled: float, length: float, situation: int) -> Window:
    """Fill in the sources' risks and situations, for a window of this ``length`` before the next ``scheduled`` event."""
    scratch, split, far = tree.scratch, 0.0, octave(tree, scheduled)
    if length == scheduled and 1 < far < len(tree.policy.wanted[0]) - 1:
        far -= 1
        split = tree.policy.shortest * (1 << far - 1)
    at_risk = nearby = 0
    for number in range(scratch.source.size):
        source = at(scratch.source, number)
        source.far = source.near = 0.0
        for cause in range(source.first, source.last):
            speed, age = ageing(tree.rules, tree.marks, cause)
            risk = rough_gain(tree.hazards, source.law, age, (length - split) * speed) if speed > 0 else 0.0
            rate = speed * rough_rate(tree.hazards, source.law, age + (length - split / 2) * speed) if split else 0.0
            scratch.risks[_FAR, np.uint64(cause)], scratch.risks[_NEAR, np.uint64(cause)] = risk, rate
            source.far, source.near = source.far + risk, source.near + rate
        signature = peek(scratch.signatures, source.group)
        source.key = situation_of(situation, source.label ^ signature, np.int64(0))
        if source.far > 0 or source.near > 0:
            at_risk, nearby = at_risk + 1, nearby + (signature != 0)
    children, aside = exploration(tree), _NEARBY if nearby else 0.0
    return Window(length, split, far, children * (1 - aside) / max(at_risk, 1), children * aside / max(nearby, 1))


@inline
def _width(tree: Tree, option: int) -> float:
    return tree.policy.shortest * (1 << max(option - 1, 0))


@inline
def _children(tree: Tree, window: Window, number: int, row: int, option: int) -> tuple[float, float, float]:
    """The rough chance of an option of the source with this ``number``, its children, and the explorers among them."""
    source = at(tree.scratch.source, number)
    share = window.everywhere + (window.nearby if peek(tree.scratch.signatures, source.group) else 0.0)
    if option == window.far:
        chance, share = source.far, share * (1 - _LATE if window.split else 1.0)
    else:
        chance, share = source.near * _width(tree, option), share * _LATE / window.far
    children, exploring = children_for(tree, chance, peek(tree.policy.wanted, (row, option)), share)
    return chance, children, exploring


@outline
def _fail(tree: Tree, window: Window, cause: int, option: int, delay: float) -> bool:
    """Let the path take the option in which ``cause`` fails after ``delay``. Returns whether that can happen."""
    never_inline()
    number, path = peek(tree.policy.source_of, cause), tree.scratch.path[0]
    source, (speed, age) = at(tree.scratch.source, number), ageing(tree.rules, tree.marks, cause)
    chance, children, exploring = _children(tree, window, number, row_of(tree, source.key), option)
    rate, rough = (
        speed * rate_at(tree.hazards, source.law, age + speed * delay),
        peek(tree.scratch.risks, (_NEAR, cause)),
    )
    if option == window.far:
        rough = speed * rough_rate(tree.hazards, source.law, age + speed * delay)
    path.situation = situation_of(source.key, np.int64(0), option >> 1)
    ratio = children / chance * rough / rate if children > 0 and rate > 0 else 0.0
    take_option(tree, source.key, option, ratio, exploring / children if ratio else 0.0, source.label, source.group)
    return rate > 0


@inline
def _force(tree: Tree, window: Window, number: int, option: int, wait: float, parent: int) -> None:
    """Bear a child that takes the option, unless something comes by itself before then, after ``wait``."""
    source, progress, path = at(tree.scratch.source, number), tree.scratch.progress[0], tree.scratch.path[0]
    kind = _FAR if option == window.far else _NEAR
    cause, amount = source.first, uniform(progress) * (source.far if kind == _FAR else source.near)
    while cause + 1 < source.last and amount >= peek(tree.scratch.risks, (kind, cause)):
        cause, amount = cause + 1, amount - peek(tree.scratch.risks, (kind, cause))
    speed, age = ageing(tree.rules, tree.marks, cause)
    if kind == _FAR:
        delay = rough_delay(tree.hazards, source.law, age, (window.length - window.split) * speed, uniform(progress))
        delay /= speed
    else:
        delay = window.length - _width(tree, option) * (min(option, 1) + uniform(progress))
    copies = path.copies
    if delay < wait:
        possible = _fail(tree, window, cause, option, delay)
        path.cause, path.delay = cause, delay
        bear_child(tree, parent, copies, possible)


@inline
def branch_at_failures(tree: Tree, window: Window, cause: int, wait: float) -> int:
    """Force failures in the window. By itself the path's next event comes after ``wait``, and may be a ``cause``'s.

    Returns the place on the stack that has been kept for the path, if it has children; and otherwise ``NOBODY``.
    """
    progress, parent = tree.scratch.progress[0], NOBODY
    offset = uniform(progress)
    for number in range(tree.scratch.source.size):
        source = at(tree.scratch.source, number)
        if not (source.far > 0 or source.near > 0):
            continue
        row = row_of(tree, source.key)
        for option in range(0 if window.split and wait > window.length - window.split else window.far, window.far + 1):
            children = _children(tree, window, number, row, option)[1]
            while offset < children:
                if parent == NOBODY:
                    parent = push(tree)
                _force(tree, window, number, option, wait, parent)
                offset += 1
            offset -= children
    if cause != NOBODY and wait > 0:
        lag = window.length - wait
        _fail(tree, window, cause, octave(tree, lag) if lag < window.split else window.far, wait)
    return parent
