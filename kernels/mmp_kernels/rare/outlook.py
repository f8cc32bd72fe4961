"""A quick look at how near a state is to system failure, and at which unit should be made to fail next."""

from typing import NamedTuple

import numpy as np

from mmp_kernels.general.marks import Marks, age_of
from mmp_kernels.general.rules import SPARE, Rules
from mmp_kernels.tools.jit import inline, never_inline, outline
from mmp_kernels.tools.lanes import peek

from .hazard import Hazards, rough_gain
from .lone import block_of, life_of
from .policy import Policy

RISK, HOPE, PICK, AT_LEAST = range(4)
"""Rows of the outlook, by unit: its rough hazard in the window; its chance of failing there if it is put to work;
its chance of being picked; and, by count, the chance that at least so many units fail."""
_EVEN_SHARE = 0.15
"""Of the picks, the share that ignores the outlook: Shahabuddin's balanced failure biasing (1994)."""


class Prospect(NamedTuple):
    potential: float  # about the chance that the system fails within the window
    risk: float  # the sum of the units' risks
    pattern: int  # a bit for each kind of which an odd number have failed


@inline
def ageing(rules: Rules, marks: Marks, unit: int) -> tuple[float, float]:
    """A unit's speed of ageing and its age."""
    own = marks.unit[np.uint64(unit)]
    return (own.speed, age_of(marks, unit)) if own.role <= SPARE else (0.0, 0.0)


@inline
def needed(rules: Rules, marks: Marks) -> int:
    """How many more failures take the system down."""
    return block_of(rules).spares + 1 - marks.core[0].failed


@outline
def survey(
    rules: Rules, hazards: Hazards, policy: Policy, marks: Marks, window: float, outlook: np.ndarray
) -> Prospect:
    """Fill the risks and hopes. The potential takes every good unit to be at work all through the window."""
    never_inline()
    most = needed(rules, marks)
    risks = 0.0
    pattern = 0
    bit = 1
    at_least = outlook[AT_LEAST]
    at_least[0] = 1.0
    for count in range(most):
        at_least[np.uint64(count + 1)] = 0.0
    for unit in range(rules.units):
        role = marks.unit[np.uint64(unit)].role
        risk = 0.0
        hope = 0.0
        if role <= SPARE:
            speed, age = ageing(rules, marks, unit)
            risk = hope = rough_gain(hazards, life_of(rules, unit), age, window)
            hope /= 1 + hope
            if role == SPARE:
                risk = rough_gain(hazards, life_of(rules, unit), age, window * speed)
                hope += policy.switch_failure * (1 - hope)
            for count in range(most, 0, -1):
                at_least[np.uint64(count)] += hope * (peek(at_least, count - 1) - peek(at_least, count))
        else:
            pattern ^= bit
        bit = bit << 1 if bit << 1 <= policy.mask else 1
        outlook[RISK, np.uint64(unit)] = risk
        outlook[HOPE, np.uint64(unit)] = hope
        risks += risk
    return Prospect(peek(at_least, most), risks, pattern & policy.mask)


@inline
def share_picks(rules: Rules, marks: Marks, prospect: Prospect, outlook: np.ndarray) -> None:
    """Give each unit about its chance of failing next, given that the system fails within the window.

    If that takes a unit that is most unlikely to fail, the unit is as likely to go first as any other.
    """
    most = needed(rules, marks)
    if most == 1:
        for unit in range(rules.units):
            outlook[PICK, np.uint64(unit)] = peek(outlook, (RISK, unit)) / prospect.risk
        return
    # The system's failure takes most units whose hope is above this, and few of those below.
    knee = prospect.potential / peek(outlook, (AT_LEAST, most - 1)) if prospect.potential > 0 else 0.0
    total = exposed = 0.0
    for unit in range(rules.units):
        risk = peek(outlook, (RISK, unit))
        pick = risk / ((1 + risk) * (knee + peek(outlook, (HOPE, unit))) + 1e-300)
        outlook[PICK, np.uint64(unit)] = pick
        total += pick
        exposed += risk > 0
    scale, even = (1 - _EVEN_SHARE) / total, _EVEN_SHARE / exposed
    for unit in range(rules.units):
        outlook[PICK, np.uint64(unit)] = peek(outlook, (PICK, unit)) * scale + even * (peek(outlook, (RISK, unit)) > 0)


@inline
def pick_unit(rules: Rules, outlook: np.ndarray, u: float) -> int:
    chosen = 0
    for unit in range(rules.units):
        share = peek(outlook, (PICK, unit))
        chosen = unit if (share > 0) & (u >= 0) else chosen
        u -= share
    return chosen
