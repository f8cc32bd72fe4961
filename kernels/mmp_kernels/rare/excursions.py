"""An excursion: the tree of weighted paths from a rise above the usual number of failed units until the return to it.

A *window* runs from one transition to the next that is already scheduled, such as the end of a repair. In each, a
path goes on as its marks say, and beside it branches are forced in which some unit fails. A failure that comes at the
hazard rate h, and is forced at the rate k, takes the share h / (h + k) of the weight whichever way it came. So no
branch outweighs its parent, and what is common stays plain. A call on a spare branches both ways. A repair is drawn
from a stratum of its law's probabilities, so that long ones are met.

Each path then falls in a *cell*, by which units have failed. Its weight and potential, times the cell's worth, say
how many branches it deserves; if that is under one, it plays Russian roulette. Every cell is worth some branches,
whatever has come of it so far.
"""

import math
from typing import Any

import numpy as np

from mmp_kernels.general.marks import NOBODY, Marks, at, make_room, schedule
from mmp_kernels.general.rules import IN_REPAIR, UNSEEN
from mmp_kernels.general.transition import REPAIRED, SHOCK, step
from mmp_kernels.general.units import draw_ahead, draw_from
from mmp_kernels.sampling.draws import quantile
from mmp_kernels.tools.jit import inline, never_inline, outline
from mmp_kernels.tools.lanes import WIDTH as LANES
from mmp_kernels.tools.lanes import load, peek, store
from mmp_kernels.tools.records import record_type

from .causes import ageing, block_of, call_risk, calling, fail_after, first_cause, law_of, next_scheduled
from .counts import count_failure, count_order, recover
from .hazard import rate_at, rough_delay, rough_rate
from .outlook import PICK, RISK, Prospect, needed, pick_cause, share_picks, survey
from .policy import (
    AT_END,
    CELL_BITS,
    DEPTHS,
    DIRECT,
    FINAL,
    FOUND_LAST,
    INDIRECT,
    LEAST,
    LONG_RUN,
    MISSION,
    UPPER,
    WIDTH,
    add_flux,
    chance_of,
    choose,
    fresh_word,
    note,
    uniform,
)
from .setting import LONGEST, Setting

PLAIN, SOUND, SPOILT = -1, -2, -3
"""In place of a branch's unit: the marks decide; the spare that is called starts; it fails."""
BRANCH = record_type("weight elapsed delay outer_end outer_worth", "unit slot logged mended order")
"""A path that waits its turn: from the state saved in ``slot``, the cause ``unit`` comes after ``delay``. A path within
a longer window, which lasts until ``outer_end``, is worth at least as much as it was there. ``mended``: a repair has
ended."""

MOST_TRIES = 256
"""Forced failures in one window, which bounds the stack."""
_LARGE = 1 << 16
"""After this much work, an excursion branches no more than it must."""
_LEAST_WANTED = 0.5
"""Paths that deserve fewer branches play roulette. With 1, paths of the usual worth would play too."""
_OWN, _EARLY, _ANY_SCALE = 0.35, 0.57, 0.08
"""Where in its window a failure is forced: by the unit's own hazard; as the first of all that are needed; or evenly
over ``_OCTAVES`` of scale, for a burst that the other units have at the start."""
_OCTAVES = 20
_TILT = 0.4
"""The least chance that a failure which can be hidden is."""


@inline
def copy_words(source: np.ndarray, target: np.ndarray) -> None:
    for j in range(0, source.size, LANES):
        store(target, j, load(source, j))


@inline
def _depth(setting: Setting) -> int:
    return min(setting.ledger.walk[0].needed, setting.policy.depths, DEPTHS) - 1


@inline
def _is_last(setting: Setting) -> bool:
    """Whether any failure at all is now the system's, which can then be counted before it is followed."""
    return setting.ledger.walk[0].needed == 1 and not setting.rules.general


@inline
def _to_come(setting: Setting) -> int:
    """The failures to fit into a window. In a plant the shortest route need not be the likeliest."""
    return max(setting.ledger.walk[0].needed, 1 + (setting.rules.block.size > 1))


@outline
def tilted_step(setting: Setting) -> tuple[float, float]:
    """``step`` with hidden failures made common, and the weight for that. What fails gets random numbers of its own."""
    never_inline()
    rules, marks, core = setting.rules, setting.marks, setting.marks.core[0]
    if rules.general:
        cause = first_cause(rules, marks)[0]
        block = at(rules.block, block_of(rules, cause))
        for unit in range(cause, cause + 1) if cause < rules.units else range(block.first, block.first + block.units):
            at(marks.unit, unit).position = fresh_word(setting.ledger.walk[0])
            draw_ahead(rules, setting.tables, marks, unit)
        if cause >= rules.units:
            core.shock_position = fresh_word(setting.ledger.walk[0])
    core.tilt, core.odds = _TILT, 1.0
    wait = step(rules, setting.tables, marks)
    core.tilt = 0.0
    return wait, core.odds


@inline
def stratified_repair(setting: Setting, marks: Marks, unit: int, row: int) -> tuple[float, float, int]:
    """A repair time by a row of ``Policy.repairs``, its weight, and its stratum."""
    rules = setting.rules
    policy = setting.policy
    walk = setting.ledger.walk[0]
    kind = unit % policy.kinds if policy.kinds > 1 else 0
    stratum = choose(policy.repairs, row, uniform(walk))
    width = peek(policy.strata, (kind, stratum, WIDTH))
    tail = peek(policy.strata, (kind, stratum, LEAST)) + uniform(walk) * width
    upper = int(peek(policy.strata, (kind, stratum, UPPER)))
    facts = at(rules.unit, unit)
    repair = quantile(setting.tables, facts.repair, upper, tail)
    if facts.delay >= 0:
        repair += draw_from(setting.tables, facts.delay, fresh_word(walk))
    return repair, width / chance_of(policy.repairs, row, stratum), stratum


@inline
def _redraw_repair(setting: Setting) -> int:
    """Draw the repair that has just begun from a stratum, and return the place of that choice."""
    policy, marks = setting.policy, setting.marks
    core = marks.core[0]
    unit = core.started
    kind = unit % policy.kinds if policy.kinds > 1 else 0
    row = 2 * (_depth(setting) * policy.kinds + kind) + (core.event == REPAIRED)
    repair, weight, stratum = stratified_repair(setting, marks, unit, row)
    make_room(marks, repair)
    marks.unit[np.uint64(unit)].due = core.now + repair
    schedule(marks.repairs, unit, core.now + repair, 1)
    setting.tree.path[0].weight *= weight
    place = policy.repair_place + row * policy.strata.shape[1] + stratum
    note(setting.ledger, place)
    return place


@outline
def _branch(
    setting: Setting, rows: np.ndarray, unit: int, delay: float, weight: float, rises: bool, kept: float
) -> None:
    """Put a branch of the path under way on the stack, with the chance ``kept``. A system failure is counted first."""
    never_inline()
    walk, path = setting.ledger.walk[0], setting.tree.path[0]
    if rises and _is_last(setting):
        count_failure(setting, rows, weight, path.elapsed + delay)
        if walk.mode <= MISSION:
            return
    if weight > 0 and (kept >= 1 or uniform(walk) < kept):
        branch = setting.tree.branches[np.uint64(walk.pending)]
        branch.unit = unit
        branch.delay = delay
        branch.weight = weight / min(kept, 1.0)
        branch.elapsed = path.elapsed
        branch.mended = path.mended
        branch.logged = walk.logged
        branch.outer_end = path.outer_end
        branch.outer_worth = path.outer_worth
        branch.slot, branch.order = path.slot, path.order
        walk.pending += 1


@inline
def _forced_delay(setting: Setting, unit: int, window: float) -> float:
    rules, walk = setting.rules, setting.ledger.walk[0]
    most, u = _to_come(setting), uniform(walk)
    way = uniform(walk) if most > 1 else 0.0
    if way < _OWN:
        speed, age = ageing(rules, setting.marks, unit)
        return rough_delay(setting.hazards, law_of(rules, unit), age, window * speed, u) / speed
    return window * (-math.expm1(math.log(u) / most) if way < _OWN + _EARLY else math.exp(-_OCTAVES * math.log(2) * u))


@inline
def _rates(setting: Setting, unit: int, window: float, delay: float, tries: float) -> tuple[float, float]:
    """The rough rate at which a unit fails ``delay`` into the window, and the rate at which it is forced to."""
    rules, outlook = setting.rules, setting.tree.outlook
    speed, age = ageing(rules, setting.marks, unit)
    most, x = _to_come(setting), delay / window
    natural = speed * rough_rate(setting.hazards, law_of(rules, unit), age + speed * delay)
    density = natural / peek(outlook, (RISK, unit))
    if most > 1:
        any_scale = _ANY_SCALE / (_OCTAVES * math.log(2) * x) if x > 2.0**-_OCTAVES else 0.0
        density = _OWN * density + (_EARLY * most * (1 - x) ** (most - 1) + any_scale) / window
    return natural, tries * peek(outlook, (PICK, unit)) * density


@inline
def _branch_on_failures(
    setting: Setting, rows: np.ndarray, window: float, prospect: Prospect, tries: float, plain: float, onward: float
) -> None:
    """Keep the marks' own failure with the chance ``plain``, or their end of a repair with the chance ``onward``;
    and force ``tries`` failures on average."""
    rules = setting.rules
    policy = setting.policy
    marks = setting.marks
    outlook = setting.tree.outlook
    walk = setting.ledger.walk[0]
    weight = setting.tree.path[0].weight
    tries = tries if prospect.risk > 0 else 0.0
    if tries:
        share_picks(rules, prospect, _is_last(setting), outlook)
    # What follows a system failure matters mostly for the down time, unless another is likely.
    followed = max(policy.followed, math.sqrt(prospect.risk)) if _is_last(setting) else 1.0
    failing, wait = first_cause(rules, marks)
    if wait <= window:
        share = 1.0
        if tries and peek(outlook, (RISK, failing)) > 0:
            natural, forced = _rates(setting, failing, window, wait, tries)
            share = natural / (natural + forced) if forced > 0 else 1.0
        _branch(setting, rows, np.int64(PLAIN), wait, weight * share, True, plain * followed)
    elif onward:
        _branch(setting, rows, np.int64(PLAIN), window, weight, False, onward)
    offset = uniform(walk)
    while offset < tries:
        unit = pick_cause(rules, outlook, offset / tries)
        delay = _forced_delay(setting, unit, window)
        offset += 1
        walk.work += 2 + rules.units / 32
        if delay < wait:  # which weighs the branch by the chance that no unit fails before
            speed, age = ageing(rules, marks, unit)
            rate = speed * rate_at(setting.hazards, law_of(rules, unit), age + speed * delay)
            natural, forced = _rates(setting, unit, window, delay, tries)
            if forced > 0:
                _branch(setting, rows, unit, delay, weight * (rate / (natural + forced)), True, followed)


@inline
def _renew_switchovers(core: Any, walk: Any) -> None:
    """Give the path switch-over times of its own, or all branches from one state would wait alike."""
    core.switch_position = fresh_word(walk)


@inline
def _reach_a_choice(setting: Setting, rows: np.ndarray) -> int:
    """Pass the transitions that leave nothing to force. Returns the place of the last repair drawn, or 0 if none
    was, or -1 if the path has ended."""
    rules = setting.rules
    marks = setting.marks
    path = setting.tree.path[0]
    core = marks.core[0]
    walk = setting.ledger.walk[0]
    place = 0
    while core.failed > setting.policy.usual and walk.start + path.elapsed <= walk.end:
        if core.event == SHOCK and not rules.general:
            break
        walk.needed = needed(rules, setting.cuts, marks)
        if core.started != NOBODY:
            place = _redraw_repair(setting)
        if call_risk(rules, marks) > 0 if calling(marks) else rules.general or not core.halted:
            return place
        state = core.failed
        _renew_switchovers(core, walk)
        wait = step(rules, setting.tables, marks)
        path.elapsed += wait
        path.mended |= core.event == REPAIRED
        walk.work += 1
        if walk.mode == LONG_RUN:
            rows[np.uint64(state)] += path.weight * wait
        if core.down:  # at the very instant of the last transition
            count_failure(setting, rows, path.weight, path.elapsed)
            recover(setting, rows, path.weight, path.elapsed, False)
            break
    return -1


@inline
def _lasting(setting: Setting, to_end: float) -> int:
    """``FINAL``, ``FOUND_LAST`` or 0."""
    kind, end = FINAL, setting.marks.core[0].now + to_end
    for unit in range(setting.rules.units):
        own = at(setting.marks.unit, unit)
        if (own.role == IN_REPAIR or own.role == UNSEEN) and own.due <= end:
            if own.role == IN_REPAIR or own.due + at(setting.rules.unit, unit).inspection_gap <= end:
                return 0
            kind = FOUND_LAST
    return kind


@outline
def _visit(setting: Setting, rows: np.ndarray, large: bool) -> None:
    """Weigh the path under way, which is up, and put its branches on the stack."""
    never_inline()
    rules = setting.rules
    policy = setting.policy
    ledger = setting.ledger
    tree = setting.tree
    marks = setting.marks
    core = marks.core[0]
    walk = ledger.walk[0]
    path = tree.path[0]
    repair_place = _reach_a_choice(setting, rows)
    count_order(setting, rows, path.weight)
    if repair_place < 0:
        return
    scheduled, to_end = next_scheduled(rules, marks), walk.end - walk.start - path.elapsed
    called = calling(marks)
    window = max(min(scheduled, to_end), 0.0)
    if walk.mode == LONG_RUN and not called:
        rows[np.uint64(core.failed)] += path.weight * min(window, first_cause(rules, marks)[1])

    prospect = survey(rules, setting.hazards, policy, setting.cuts, marks, window, tree.outlook)
    walk.work += 3 + rules.units * (4 + walk.needed) / 32 + len(setting.cuts.nodes) / 4
    cell = ((_depth(setting) * (policy.mask + 1) + prospect.pattern) << CELL_BITS) + 2 * called + path.mended
    cell |= _lasting(setting, to_end) if walk.mode == AT_END else 0
    closes = path.elapsed + window
    within = closes < path.outer_end * (1 - 1e-9)
    note(ledger, 2 * cell, closes, max(closes, path.outer_end))
    flux = path.weight * walk.nearness
    add_flux(ledger, 2 * cell + DIRECT, flux * prospect.potential)
    add_flux(ledger, 2 * cell + INDIRECT, flux)
    if repair_place:
        add_flux(ledger, repair_place, flux * prospect.potential)

    later = peek(policy.worth, (cell, INDIRECT))
    if later < 0:  # a cell not met before has one branch on average, and a forced one unless failures are common
        tries = (1 - 0.5 / (policy.depths + 1)) / (1 + 4 * prospect.risk)
        plain = onward = 0.5 if called else 1 - tries
    else:
        worth = peek(policy.worth, (cell, DIRECT)) * prospect.potential + later
        inherited = path.outer_worth if within else 0.0
        survival = flux * (worth + inherited) / _LEAST_WANTED
        if survival < 1:
            if uniform(walk) >= survival:
                return
            path.weight, flux = path.weight / survival, flux / survival
        if not within:
            path.outer_end, path.outer_worth = closes, worth
        tries = min(np.rint(flux * worth), MOST_TRIES) if flux * worth > 1 and not large else 1.0
        plain = 1.0
        onward = flux * (later + inherited) / _LEAST_WANTED
    if path.slot + 1 >= len(tree.saved):  # the last slot is for plain paths
        tries = 0.0

    before = walk.pending
    if not called:
        # A simple system's excursion is over with its last repair.
        goes_on = scheduled <= to_end and (rules.general or core.failed > policy.usual + 1)
        _branch_on_failures(setting, rows, window, prospect, tries, plain, onward * goes_on)
    elif tries:
        _branch(setting, rows, np.int64(SOUND), 0.0, path.weight * (1 - call_risk(rules, marks)), False, plain)
        _branch(setting, rows, np.int64(SPOILT), 0.0, path.weight * call_risk(rules, marks), True, plain)
    else:
        spoilt = uniform(walk) < call_risk(rules, marks)
        _branch(setting, rows, SPOILT if spoilt else SOUND, 0.0, path.weight, spoilt, 1.0)
    if walk.pending > before:
        copy_words(marks.words, tree.saved[np.uint64(path.slot)])


@outline
def excursion(setting: Setting, rows: np.ndarray, weight: float) -> None:
    """Grow the tree from ``setting.marks``, which have just risen, and add its failures and down time to the walk.

    Paths stop at ``walk.end``. ``counts`` tells what ``rows`` takes. If the marks are down, that is counted already.
    """
    never_inline()
    rules = setting.rules
    tree = setting.tree
    marks = setting.marks
    core = marks.core[0]
    walk = setting.ledger.walk[0]
    path = tree.path[0]
    begun = setting.ledger.walk[0].work
    path.weight = weight
    path.elapsed = 0.0
    path.outer_end = 0.0
    path.outer_worth = 0.0
    path.slot = path.mended = walk.pending = 0
    path.order = walk.order
    # Units that start failed cost no failure. So once they are back, a second outage is as likely as any other.
    resumes = walk.mode == AT_END and walk.start == 0
    while True:
        if not core.down or recover(setting, rows, path.weight, path.elapsed, resumes):
            _visit(setting, rows, walk.work > begun + _LARGE)
        if not walk.pending or walk.work > begun + LONGEST:
            return
        walk.pending -= 1
        branch = tree.branches[np.uint64(walk.pending)]
        copy_words(tree.saved[np.uint64(branch.slot)], marks.words)
        if branch.unit >= 0:
            fail_after(rules, marks, branch.unit, branch.delay)
        elif branch.unit != PLAIN:
            core.verdict = branch.unit == SPOILT
            _renew_switchovers(core, walk)
        path.weight = branch.weight * tilted_step(setting)[1]
        walk.work += 1 + rules.units / 32
        path.elapsed = branch.elapsed + branch.delay
        walk.logged = branch.logged
        path.outer_end = branch.outer_end
        path.outer_worth = branch.outer_worth
        path.order = branch.order
        path.mended = branch.mended | (core.event == REPAIRED)
        if rules.general and core.down:
            count_failure(setting, rows, path.weight, path.elapsed)
        # The last branch from a state has no more use for its slot.
        path.slot = tree.branches[np.uint64(walk.pending - 1)].slot + 1 if walk.pending else 0
