"""Where excursions begin: in a window of the plain path, at the usual number of failed units.

The path's own next failure roots one. Others are forced on any unit after any delay, however unlikely either is, and
the two kinds share the weight by their densities.
"""

import math

import numpy as np

from mmp_kernels.general.marks import Marks, first_due
from mmp_kernels.general.rules import SPARE
from mmp_kernels.general.transition import step
from mmp_kernels.sampling.draws import quantile
from mmp_kernels.tools.jit import inline, never_inline, outline
from mmp_kernels.tools.lanes import peek, recast

from .excursions import Setting, copy_words, excursion, fail_after
from .hazard import rate_at, rough_gain, rough_rate, total_at
from .lone import block_of, calling, life_of, next_scheduled
from .outlook import ageing
from .policy import FORCED, TREATED, add_flux, chance_of, choose, note, uniform

DELAY_BITS, DELAY_OCTAVES = 2, 36
"""The bins of delays: ``2**DELAY_BITS`` an octave, and one for all that are shorter."""
_LIKELY = 0.5
"""A delay that the units outlast with a greater chance is weighed by whether their marks do, which costs less."""
_HOPELESS = 60.0
"""Hazard that no route to failure is worth outlasting; the tables of hazards end at 46."""


@inline
def _pick_place(setting: Setting, base: Marks, unit: int) -> int:
    kind = unit % setting.policy.kinds if setting.policy.kinds > 1 else 0
    return 2 * kind + (base.unit[np.uint64(unit)].role == SPARE)


@inline
def _pick(setting: Setting, base: Marks, unit: int) -> float:
    ages = ageing(setting.rules, base, unit)[0] > 0
    return peek(setting.policy.picks, _pick_place(setting, base, unit)) if ages else 0.0


@inline
def _delay_bin(setting: Setting, delay: float) -> int:
    """Beyond the last bin, the number of bins."""
    edges = setting.policy.edges
    below_top = (1023 << DELAY_BITS) - (recast(delay / peek(edges, edges.size - 1)) >> (52 - DELAY_BITS))
    return min(max(edges.size - 1 - below_top, 0), edges.size - 1)


@outline
def _densities(setting: Setting, base: Marks, unit: int, delay: float, picks: float) -> tuple[float, float, float]:
    """Of the first failure being this one: the rough density; that of one forced failure; and the rough hazard."""
    never_inline()
    rules = setting.rules
    policy = setting.policy
    hazard = 0.0
    for other in range(rules.units):
        speed, age = ageing(rules, base, other)
        hazard += rough_gain(setting.hazards, life_of(rules, other), age, delay * speed)
    speed, age = ageing(rules, base, unit)
    natural = speed * rough_rate(setting.hazards, life_of(rules, unit), age + speed * delay) * math.exp(-hazard)
    cut, forced = _delay_bin(setting, delay), 0.0
    if cut < policy.edges.size - 1 and hazard < _HOPELESS:
        width = peek(policy.edges, cut + 1) - peek(policy.edges, cut)
        forced = _pick(setting, base, unit) / picks * chance_of(policy.delays, 0, cut) / width
    setting.ledger.walk[0].work += 1 + rules.units / 8
    return natural, forced, hazard


@outline
def _outlast(setting: Setting, delay: float) -> float:
    """Redraw the lives that would end within ``delay``, given that they do not. Returns the chance that none does."""
    never_inline()
    rules = setting.rules
    marks = setting.marks
    walk = setting.ledger.walk[0]
    hazard = 0.0
    for unit in range(rules.units):
        speed, age = ageing(rules, marks, unit)
        if speed > 0:
            law = life_of(rules, unit)
            reached = total_at(setting.hazards, law, age + speed * delay)
            hazard += max(reached - total_at(setting.hazards, law, age), 0.0)
            if marks.unit[unit].due - marks.core[0].age <= delay:
                reached -= math.log(uniform(walk))
                upper = reached > math.log(2)
                life = quantile(setting.tables, law, int(upper), math.exp(-reached) if upper else -math.expm1(-reached))
                fail_after(marks, unit, max((life - age) / speed, delay * (1 + 1e-9)))
    walk.work += 2 * rules.units
    return math.exp(-hazard)


@inline
def _root(setting: Setting, rows: np.ndarray, now: float, weight: float) -> None:
    """Make the transition that the marks hold, and grow an excursion from it."""
    walk = setting.ledger.walk[0]
    walk.start = now + step(setting.rules, setting.tables, setting.marks)
    walk.work += 1 + setting.rules.units / 32
    if weight > 0:
        excursion(setting, rows, weight)


@inline
def _force(setting: Setting, base: Marks, rows: np.ndarray, now: float, weight: float, cell: int, picks: float) -> None:
    rules = setting.rules
    policy = setting.policy
    ledger = setting.ledger
    core, walk = base.core[0], ledger.walk[0]
    cut = choose(policy.delays, 0, uniform(walk))
    delay = peek(policy.edges, cut) + uniform(walk) * (peek(policy.edges, cut + 1) - peek(policy.edges, cut))
    walk.work += 1
    if not delay < _window(setting, base, now):
        return
    unit, u = 0, uniform(walk) * picks
    for other in range(rules.units):
        pick = _pick(setting, base, other)
        unit = other if (pick > 0) & (u >= 0) else unit
        u -= pick
    natural, forced, hazard = _densities(setting, base, unit, delay, picks)
    likely = hazard < -math.log(_LIKELY)
    if not forced or (likely and first_due(base.lives, base)[1] - core.age <= delay):
        return
    speed, age = ageing(rules, base, unit)
    rate = speed * rate_at(setting.hazards, life_of(rules, unit), age + speed * delay)
    weight *= rate / (natural + peek(policy.roots, (cell, FORCED)) * forced)
    copy_words(base.words, setting.marks.words)
    if not likely:
        weight *= _outlast(setting, delay)
    fail_after(setting.marks, unit, delay)
    walk.logged = 0
    note(ledger, policy.root_place + 2 * cell + FORCED)
    note(ledger, policy.pick_place + _pick_place(setting, base, unit))
    note(ledger, policy.delay_place + cut)
    add_flux(ledger, policy.pick_place + _pick_place(setting, base, unit), 1.0)
    _root(setting, rows, now, weight)


@inline
def _window(setting: Setting, base: Marks, now: float) -> float:
    return min(next_scheduled(base), setting.ledger.walk[0].end - now)


@outline
def root_excursions(setting: Setting, base: Marks, rows: np.ndarray, now: float, weight: float, cell: int) -> None:
    """Grow the excursions that stand for the next transition of ``base``, if that is a rise."""
    never_inline()
    rules = setting.rules
    policy = setting.policy
    ledger = setting.ledger
    walk, tries = ledger.walk[0], peek(policy.roots, (cell, FORCED))
    walk.logged = 0
    note(ledger, policy.root_place + 2 * cell + TREATED)
    if calling(base):
        if block_of(rules).spoiling >= 0:
            copy_words(base.words, setting.marks.words)
            setting.marks.core[0].verdict = 1
            _root(setting, rows, now, weight * policy.switch_failure)
        return
    picks = 0.0
    for unit in range(rules.units):
        picks += _pick(setting, base, unit)
    failing, due = first_due(base.lives, base)
    wait = max(due - base.core[0].age, 0.0)
    if wait <= _window(setting, base, now):
        natural, forced, _ = _densities(setting, base, failing, wait, picks)
        copy_words(base.words, setting.marks.words)
        _root(setting, rows, now, weight * (natural / (natural + tries * forced) if forced > 0 else 1.0))
    offset = uniform(walk)
    while offset < tries:
        _force(setting, base, rows, now, weight, cell, picks)
        offset += 1
