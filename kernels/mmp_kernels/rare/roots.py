"""Where excursions begin: in a window of the plain path, at the usual number of failed units.

The path's own next failure roots one. Others are forced on any unit after any delay, however unlikely either is, and
the two kinds share the weight by their densities.
"""

import math

import numpy as np

from mmp_kernels.general.marks import Marks, at, schedule
from mmp_kernels.general.rules import SPARE
from mmp_kernels.sampling.draws import quantile
from mmp_kernels.tools.jit import inline, never_inline, outline
from mmp_kernels.tools.lanes import peek, recast

from .causes import ageing, call_risk, calling, cause_count, fail_after, first_cause, law_of, next_scheduled, time_to
from .counts import count_failure
from .excursions import copy_words, excursion, tilted_step
from .hazard import rate_at, rough_gain, rough_rate, total_at
from .policy import AT_END, FORCED, TREATED, add_flux, chance_of, choose, note, uniform
from .setting import Setting

DELAY_BITS, DELAY_OCTAVES = 2, 36
"""The bins of delays: ``2**DELAY_BITS`` an octave, and one for all that are shorter."""
_LIKELY = 0.5
"""A delay that the units outlast with a greater chance is weighed by whether their marks do, which costs less."""
_LEAST_KEPT = 0.02
"""The share of natural roots that are followed though they come long before the end, where only that counts."""
_HOPELESS = 60.0
"""Hazard that no route to failure is worth outlasting; the tables of hazards end at 46."""


@inline
def _pick_place(setting: Setting, base: Marks, unit: int) -> int:
    kind = unit % setting.policy.kinds if setting.policy.kinds > 1 else 0
    return 2 * kind + (unit < setting.rules.units and at(base.unit, unit).role == SPARE)


@inline
def _pick(setting: Setting, base: Marks, unit: int) -> float:
    ages = ageing(setting.rules, base, unit)[0] > 0
    return peek(setting.policy.picks, _pick_place(setting, base, unit)) if ages else 0.0


@inline
def _binned(setting: Setting, now: float, delay: float) -> float:
    """What the bins of delays are of. If all that counts is the state at the end, that is the time left then."""
    walk = setting.ledger.walk[0]
    return walk.end - now - delay if walk.mode == AT_END else delay


@inline
def _share_below(setting: Setting, binned: float) -> float:
    policy, cut = setting.policy, _delay_bin(setting, binned)
    if cut >= policy.edges.size - 1:
        return 1.0
    within = (binned - peek(policy.edges, cut)) / (peek(policy.edges, cut + 1) - peek(policy.edges, cut))
    return peek(policy.delays, (0, cut)) + chance_of(policy.delays, 0, cut) * min(max(within, 0.0), 1.0)


@inline
def _delay_bin(setting: Setting, delay: float) -> int:
    """Beyond the last bin, the number of bins."""
    edges = setting.policy.edges
    below_top = (1023 << DELAY_BITS) - (recast(delay / peek(edges, edges.size - 1)) >> (52 - DELAY_BITS))
    return min(max(edges.size - 1 - below_top, 0), edges.size - 1)


@inline
def _thinned(setting: Setting, delay: float) -> float:
    """The share of the tries that are made. Without it each window of a long mission would try for its end."""
    return (setting.policy.patience / delay) ** 2 if delay > setting.policy.patience else 1.0


@outline
def _densities(
    setting: Setting, base: Marks, unit: int, delay: float, binned: float, picks: float
) -> tuple[float, float, float]:
    """Of the first failure being this one: the rough density; that of one forced failure; and the rough hazard."""
    never_inline()
    rules = setting.rules
    policy = setting.policy
    hazard = 0.0
    for other in range(cause_count(rules)):
        speed, age = ageing(rules, base, other)
        hazard += rough_gain(setting.hazards, law_of(rules, other), age, delay * speed)
    speed, age = ageing(rules, base, unit)
    natural = speed * rough_rate(setting.hazards, law_of(rules, unit), age + speed * delay) * math.exp(-hazard)
    cut, forced = _delay_bin(setting, binned), 0.0
    if cut < policy.edges.size - 1 and hazard < _HOPELESS:
        width = peek(policy.edges, cut + 1) - peek(policy.edges, cut)
        forced = _pick(setting, base, unit) / picks * chance_of(policy.delays, 0, cut) / width
        forced *= _thinned(setting, delay)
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
    for unit in range(cause_count(rules)):
        speed, age = ageing(rules, marks, unit)
        if speed > 0:
            law = law_of(rules, unit)
            reached = total_at(setting.hazards, law, age + speed * delay)
            hazard += max(reached - total_at(setting.hazards, law, age), 0.0)
            if time_to(rules, marks, unit) <= delay:
                reached -= math.log(uniform(walk))
                upper = reached > math.log(2)
                life = quantile(setting.tables, law, int(upper), math.exp(-reached) if upper else -math.expm1(-reached))
                fail_after(rules, marks, unit, max((life - age) / speed, delay * (1 + 1e-9)))
                if unit < rules.units and life > at(rules.unit, unit).age_limit:
                    own = at(marks.unit, unit)
                    own.due, own.planned = marks.core[0].age + (at(rules.unit, unit).age_limit - age) / speed, 1
                    schedule(marks.lives, unit, own.due, 1)
    walk.work += 2 * rules.units
    return math.exp(-hazard)


@outline
def _root(setting: Setting, rows: np.ndarray, now: float, weight: float) -> None:
    """Make the transition that the marks hold, and grow an excursion from it if it is a rise."""
    never_inline()
    walk = setting.ledger.walk[0]
    wait, odds = tilted_step(setting)
    walk.start = now + wait
    if walk.mode == AT_END:
        policy = setting.policy
        cut = min(_delay_bin(setting, max(walk.end - walk.start, 0.0)), policy.edges.size - 2)
        walk.nearness = walk.end * chance_of(policy.delays, 0, cut) / (policy.edges[cut + 1] - policy.edges[cut])
    walk.work += 1 + setting.rules.units / 32
    if weight > 0 and setting.marks.core[0].failed > setting.policy.usual:
        if setting.marks.core[0].down:
            setting.tree.path[0].order = walk.order
            count_failure(setting, rows, weight * odds, 0.0)
        excursion(setting, rows, weight * odds)


@inline
def _force(
    setting: Setting, base: Marks, rows: np.ndarray, now: float, weight: float, cell: int, picks: float, share: float
) -> None:
    rules = setting.rules
    policy = setting.policy
    ledger = setting.ledger
    walk = ledger.walk[0]
    cut = choose(policy.delays, 0, share)
    within = (share - peek(policy.delays, (0, cut))) / chance_of(policy.delays, 0, cut)
    binned = peek(policy.edges, cut) + within * (peek(policy.edges, cut + 1) - peek(policy.edges, cut))
    delay = _binned(setting, now, binned)
    walk.work += 1
    if not 0 <= delay < _window(setting, base, now):
        return
    if delay > policy.patience and uniform(walk) >= _thinned(setting, delay):
        return
    unit, u = 0, uniform(walk) * picks
    for other in range(cause_count(rules)):
        pick = _pick(setting, base, other)
        unit = other if (pick > 0) & (u >= 0) else unit
        u -= pick
    natural, forced, hazard = _densities(setting, base, unit, delay, binned, picks)
    likely = hazard < -math.log(_LIKELY)
    if not forced or (likely and first_cause(rules, base)[1] <= delay):
        return
    speed, age = ageing(rules, base, unit)
    rate = speed * rate_at(setting.hazards, law_of(rules, unit), age + speed * delay)
    weight *= rate / (natural + peek(policy.roots, (cell, FORCED)) * forced)
    copy_words(base.words, setting.marks.words)
    if not likely:
        weight *= _outlast(setting, delay)
    fail_after(rules, setting.marks, unit, delay)
    walk.logged = 0
    note(ledger, policy.root_place + 2 * cell + FORCED)
    note(ledger, policy.pick_place + _pick_place(setting, base, unit))
    note(ledger, policy.delay_place + cut)
    add_flux(ledger, policy.pick_place + _pick_place(setting, base, unit), 1.0)
    _root(setting, rows, now, weight)


@inline
def _window(setting: Setting, base: Marks, now: float) -> float:
    return min(next_scheduled(setting.rules, base), setting.ledger.walk[0].end - now)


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
        if call_risk(rules, base) > 0:
            copy_words(base.words, setting.marks.words)
            setting.marks.core[0].verdict = 1
            _root(setting, rows, now, weight * call_risk(rules, base))
        return
    picks = 0.0
    for unit in range(cause_count(rules)):
        picks += _pick(setting, base, unit)
    (failing, wait), window = first_cause(rules, base), _window(setting, base, now)
    wait, first, last, kept = max(wait, 0.0), 0.0, 1.0, 1.0
    if walk.mode == AT_END:  # each window gets its part of the tries
        first, last = _share_below(setting, _binned(setting, now, window)), _share_below(setting, walk.end - now)
        kept = max(1 - _share_below(setting, _binned(setting, now, min(wait, window))), _LEAST_KEPT)
    if wait <= window and (kept >= 1 or uniform(walk) < kept):
        natural, forced, _ = _densities(setting, base, failing, wait, _binned(setting, now, wait), picks)
        share = natural / (natural + tries * forced) if forced > 0 else 1.0
        copy_words(base.words, setting.marks.words)
        _root(setting, rows, now, weight * (share / kept))
    offset = uniform(walk)
    while picks > 0 and offset < tries * (last - first):
        _force(setting, base, rows, now, weight, cell, picks, first + uniform(walk) * (last - first))
        offset += 1
