"""A quick look at how near a state is to system failure, and at which cause should be forced next."""

from typing import Any, NamedTuple

import numpy as np

from mmp_kernels.general.marks import Marks, at
from mmp_kernels.general.rules import SPARE, Rules
from mmp_kernels.tools.jit import inline, never_inline, outline
from mmp_kernels.tools.lanes import peek

from .causes import ageing, block_of, cause_count, law_of
from .hazard import Hazards, rough_gain
from .policy import Policy

RISK, HOPE, PICK, AT_LEAST, GAIN, WHOLE_GAIN, ROWS = range(7)
"""Rows of the outlook. By cause: its rough hazard in the window; its chance of failing there if it is put to work; and
its chance of being picked. By block and count: the chance that at least so many of its units fail. By block: what one
more failure adds to the potential, and what all do."""
BLOCK, TELLING, CHILDREN = range(3)
"""Columns of ``Cuts.nodes``: whose failed units it goes by, the least number of them that matters, and its children."""
_VALUE, _REACH = range(2)
_EVEN_SHARE = 0.15
"""Of the picks, the share that ignores the outlook: Shahabuddin's balanced failure biasing (1994)."""
_FAR = 1e6
"""More failures than any plant has units."""


class Cuts(NamedTuple):
    """When a plant is down, as a decision diagram. Nodes 0 and 1 are up and down, and the last is the root."""

    nodes: np.ndarray
    children: np.ndarray
    values: np.ndarray  # scratch: [row, node]


class Prospect(NamedTuple):
    potential: float  # about the chance that the system fails within the window
    risk: float  # the sum of the causes' risks
    pattern: int  # a bit for each kind of which an odd number have failed


@inline
def _left(rules: Rules, marks: Marks, number: int) -> int:
    """How many more failures take a block down."""
    return max(at(rules.block, number).spares + 1 - at(marks.block, number).failed, 0)


@inline
def _child(rules: Rules, cuts: Cuts, marks: Marks, node: int, more: int) -> int:
    number = peek(cuts.nodes, (node, BLOCK))
    failed = min(at(marks.block, number).failed + more, at(rules.block, number).spares + 1)
    return peek(
        cuts.children, peek(cuts.nodes, (node, CHILDREN)) + max(failed - peek(cuts.nodes, (node, TELLING)) + 1, 0)
    )


@outline
def needed(rules: Rules, cuts: Cuts, marks: Marks) -> int:
    """How many more failures take the system down."""
    never_inline()
    if not rules.general:
        return _left(rules, marks, np.int64(0))
    fewest = cuts.values[_VALUE]
    fewest[0], fewest[1] = _FAR, 0
    for node in range(2, len(cuts.nodes)):
        least = _FAR
        for more in range(_left(rules, marks, peek(cuts.nodes, (node, BLOCK))) + 1):
            least = min(least, more + peek(fewest, _child(rules, cuts, marks, node, more)))
        fewest[np.uint64(node)] = least
    return max(int(fewest[len(cuts.nodes) - 1]), 1)


@inline
def _survey_block(rules: Rules, hazards: Hazards, marks: Marks, number: int, window: float, outlook: Any) -> float:
    facts, most, risks = at(rules.block, number), _left(rules, marks, number), 0.0
    at_least = outlook[AT_LEAST, facts.first + number :]
    at_least[0] = 1.0
    for count in range(most):
        at_least[np.uint64(count + 1)] = 0.0
    for unit in range(facts.first, facts.first + facts.units):
        role, risk, hope = at(marks.unit, unit).role, 0.0, 0.0
        if role <= SPARE:
            (speed, age), law = ageing(rules, marks, unit), at(rules.unit, unit).life
            risk = hope = rough_gain(hazards, law, age, window * max(speed, 1.0))
            hope /= 1 + hope
            if speed < 1:
                risk = rough_gain(hazards, law, age, window * speed)
            if role == SPARE:
                hope += facts.switch_failure * (1 - hope)
            for count in range(most, 0, -1):
                at_least[np.uint64(count)] += hope * (peek(at_least, count - 1) - peek(at_least, count))
        outlook[RISK, np.uint64(unit)], outlook[HOPE, np.uint64(unit)] = risk, hope
        risks += risk
    return risks


@inline
def _weigh_cuts(rules: Rules, cuts: Cuts, marks: Marks, outlook: np.ndarray) -> float:
    """The potential of a plant, and its blocks' gains."""
    value, reach, root = cuts.values[_VALUE], cuts.values[_REACH], len(cuts.nodes) - 1
    value[0], value[1] = 0.0, 1.0
    for node in range(2, root + 1):
        number = peek(cuts.nodes, (node, BLOCK))
        total = before = peek(value, _child(rules, cuts, marks, node, np.int64(0)))
        for more in range(1, _left(rules, marks, number) + 1):
            after = peek(value, _child(rules, cuts, marks, node, more))
            total += outlook[AT_LEAST, at(rules.block, number).first + number + more] * max(after - before, 0.0)
            before = after
        value[np.uint64(node)], reach[np.uint64(node)] = total, node == root
    for node in range(root, 1, -1):
        number, share = peek(cuts.nodes, (node, BLOCK)), peek(reach, node)
        at_least, most = outlook[AT_LEAST, at(rules.block, number).first + number :], _left(rules, marks, number)
        before = 0.0
        for more in range(most + 1):
            child = _child(rules, cuts, marks, node, more)
            reach[np.uint64(child)] += share * (
                peek(at_least, more) - (peek(at_least, more + 1) if more < most else 0.0)
            )
            if more:
                outlook[GAIN, number] += share * peek(at_least, more - 1) * max(peek(value, child) - before, 0.0)
            before = peek(value, child)
        outlook[WHOLE_GAIN, number] += share * max(before - peek(value, node), 0.0)
    return peek(value, root)


@outline
def survey(
    rules: Rules, hazards: Hazards, policy: Policy, cuts: Cuts, marks: Marks, window: float, outlook: np.ndarray
) -> Prospect:
    """Fill the outlook. The potential takes every good unit to be at work all through the window."""
    never_inline()
    risks, pattern, bit = 0.0, 0, 1
    for number in range(rules.block.size):
        risks += _survey_block(rules, hazards, marks, number, window, outlook)
        outlook[GAIN, number] = outlook[WHOLE_GAIN, number] = 0.0
    for unit in range(rules.units if policy.mask else 0):
        pattern ^= bit if at(marks.unit, unit).role > SPARE else 0
        bit = bit << 1 if bit << 1 <= policy.mask else 1
    if not rules.general:
        most = _left(rules, marks, np.int64(0))
        outlook[GAIN, 0] = peek(outlook, (AT_LEAST, most - 1))
        return Prospect(peek(outlook, (AT_LEAST, most)), risks, pattern)
    for shock in range(rules.units, cause_count(rules)):
        number = block_of(rules, shock)
        outlook[RISK, shock] = risk = rough_gain(hazards, law_of(rules, shock), ageing(rules, marks, shock)[1], window)
        outlook[HOPE, shock] = hope = risk / (1 + risk)
        for count in range(1, _left(rules, marks, number) + 1):
            place = at(rules.block, number).first + number + count
            outlook[AT_LEAST, place] += hope * (1 - outlook[AT_LEAST, place])
        risks += risk
    return Prospect(_weigh_cuts(rules, cuts, marks, outlook), risks, pattern)


@inline
def share_picks(rules: Rules, prospect: Prospect, last: bool, outlook: np.ndarray) -> None:
    """Give each cause about its chance of coming next, given that the system fails within the window.

    If that takes a unit that is most unlikely to fail, the unit is as likely to go first as any other. If any cause
    would be the ``last``, there is nothing to balance.
    """
    total = exposed = 0.0
    for cause in range(cause_count(rules)):
        pick = risk = peek(outlook, (RISK, cause))
        if not last:
            gain = peek(outlook, (GAIN if cause < rules.units else WHOLE_GAIN, block_of(rules, cause)))
            # The system's failure takes most causes whose hope is above this, and few of those below.
            knee = prospect.potential / gain if gain > 0 else np.inf if rules.general else 0.0
            pick = risk / ((1 + risk) * (knee + peek(outlook, (HOPE, cause))) + 1e-300)
        outlook[PICK, np.uint64(cause)] = pick
        total += pick
        exposed += risk > 0
    even = 0.0 if last else _EVEN_SHARE if total > 0 else 1.0
    scale = (1 - even) / total if total > 0 else 0.0
    for cause in range(cause_count(rules)):
        floor = even / exposed * (peek(outlook, (RISK, cause)) > 0)
        outlook[PICK, np.uint64(cause)] = peek(outlook, (PICK, cause)) * scale + floor


@inline
def pick_cause(rules: Rules, outlook: np.ndarray, u: float) -> int:
    chosen = 0
    for cause in range(cause_count(rules)):
        share = peek(outlook, (PICK, cause))
        chosen = cause if (share > 0) & (u >= 0) else chosen
        u -= share
    return chosen
