"""Importance sampling of one excursion: from a rise above the usual number of failed units until the return to it.

Three kinds of choice are tilted, and the path's weight is their likelihood ratio.

- A failure is forced before the next repair ends. One unit, picked in proportion to its chance of that given its
  age, has its mark redrawn within the window. The other marks stay, so the ratio is that of a mixture, and bounded.
- A repair that begins is drawn from a stratum of its law's probabilities, so that long ones are met.
- A call on a spare is made to fail.

``Policy.chances`` has a row for each kind of choice and distance from system failure. Pilot runs tune the rows.
"""

from typing import Any, NamedTuple

import numpy as np

from .hazard import Hazards, chance, failure_time, gain
from .jit import inline, never_inline, outline
from .lanes import only_if, peek
from .marks import NOBODY, REPAIRED, RUNNING, SHOCK, SPARE, Marks, Plant, calling, first_due, make_room, schedule, step
from .sampling import Tables, quantile
from .streams import NEXT_WORD, uniform_at

FORCE, FIRST_FAILURE, REPAIR, QUEUED_REPAIR, COIN, KINDS = range(6)
DEPTHS = 64
SHARES = np.array([0, 2.0**-9, 2.0**-6, 2.0**-4, 0.125, 0.25, 0.5, 0.75, 1])
"""Strata of a forced failure's conditional quantile. Option 0 of such a row forces nothing, and option j stratum j."""
LONGEST = 1 << 20
"""An excursion with more transitions than this has no usual state to return to."""
LOGGED = 128

WALK = np.dtype(
    [(name, "f8") for name in ("weight", "time", "failures", "down", "risk", "work")]
    + [(name, "i8") for name in ("position", "logged", "lost")],
    align=True,
)


class Policy(NamedTuple):
    chances: np.ndarray  # [kind * DEPTHS + depth, option], cumulative, after a leading 0
    strata: np.ndarray  # [stratum, (least probability, width, upper tail)] of a repair law
    switch_failure: float
    usual: int  # the number of failed units above which an excursion begins
    followed: float  # below 1 only in the long run of a system with one spare: see ``excursion``
    walk: np.ndarray  # the excursion under way
    log: np.ndarray  # its choices, as places in chances
    gains: np.ndarray  # scratch, [unit, (hazard, chance)]


@inline
def _uniform(walk: Any) -> float:
    walk.position += NEXT_WORD
    return uniform_at(walk.position)


@inline
def _share(policy: Policy, row: int, option: int) -> float:
    return peek(policy.chances, (row, option + 1)) - peek(policy.chances, (row, option))


@inline
def _choose(policy: Policy, row: int, options: int, u: float) -> tuple[int, float]:
    """The option that ``u`` falls in, which is logged, and where in it, as a fresh uniform number."""
    option, walk = 0, policy.walk[0]
    while options > 1:
        half = options >> 1
        option += only_if(peek(policy.chances, (row, option + half)) <= u, half)
        options -= half
    if walk.logged < LOGGED:
        policy.log[np.uint64(walk.logged)] = row * policy.chances.shape[1] + option
        walk.logged += 1
    return option, max((u - peek(policy.chances, (row, option))) / _share(policy, row, option), 2.0**-53)


@inline
def _row(plant: Plant, marks: Marks, kind: int) -> int:
    return kind * DEPTHS + min(plant.spares - marks.core[0].failed, DEPTHS - 1)


@inline
def _ageing(plant: Plant, marks: Marks, unit: int) -> tuple[float, float]:
    """A unit's speed of ageing and its age."""
    own = marks.unit[np.uint64(unit)]
    speed = 1.0 if own.role == RUNNING else plant.standby if own.role == SPARE else 0.0
    return speed, (marks.core[0].age - own.origin) * speed


@inline
def _density(policy: Policy, row: int, share: float) -> float:
    stratum = 1
    for edge in range(1, SHARES.size - 1):
        stratum += SHARES[edge] <= share
    return _share(policy, row, stratum) / (SHARES[stratum] - SHARES[stratum - 1])


@inline
def risk_within(plant: Plant, hazards: Hazards, policy: Policy, marks: Marks, window: float) -> tuple[float, float]:
    """Put each unit's hazard and chance of failing within ``window`` in ``policy.gains``, and return their sums."""
    walk, gains, hazards_sum, chances_sum = policy.walk[0], policy.gains, 0.0, 0.0
    for unit in range(plant.units):
        speed, age = _ageing(plant, marks, unit)
        hazard = gain(hazards, unit * plant.life_step, age, window * speed) if speed > 0 else 0.0
        gains[unit, 0], gains[unit, 1] = hazard, chance(hazard)
        hazards_sum, chances_sum = hazards_sum + hazard, chances_sum + gains[unit, 1]
    walk.work += 0.5 + plant.units - marks.core[0].failed
    walk.risk = max(walk.risk, chances_sum)
    return hazards_sum, chances_sum


@outline
def force(plant: Plant, hazards: Hazards, policy: Policy, marks: Marks, kind: int, window: float, total: float) -> None:
    """Perhaps make a unit fail within ``window``, and weigh the walk. ``total`` is the sum of the units' chances."""
    never_inline()
    core, walk, gains = marks.core[0], policy.walk[0], policy.gains
    needed = 1 + plant.spares - core.failed if kind == FORCE else 1
    if not 1e-300 < total < 2 * needed:
        return
    walk.work += 3
    plain = total / (2 * needed)  # the likelier the failures are anyway, the less is forced
    row, u, forced, share = _row(plant, marks, kind), (_uniform(walk) - plain) / (1 - plain), NOBODY, 0.0
    option, within = _choose(policy, row, SHARES.size, u) if u >= 0 else (0, 0.0)
    if option:
        share, pick = SHARES[option - 1] + within * (SHARES[option] - SHARES[option - 1]), _uniform(walk) * total
        for unit in range(plant.units):
            forced += only_if((gains[unit, 1] > 0) & (pick >= 0), unit - forced)
            pick -= gains[unit, 1]
        speed, age = _ageing(plant, marks, forced)
        time = failure_time(hazards, forced * plant.life_step, age, window * speed, gains[forced, 0], share) / speed
        make_room(marks, time)
        marks.unit[forced].due = core.age + time
        schedule(marks.lives, forced, core.age + time)
    density = _density(policy, row, share) if option else 0.0
    for unit in range(plant.units):
        left = marks.unit[unit].due - core.age
        if left <= window and unit != forced and gains[unit, 1] > 0:
            speed, age = _ageing(plant, marks, unit)
            density += _density(
                policy, row, chance(gain(hazards, unit * plant.life_step, age, left * speed)) / gains[unit, 1]
            )
    walk.weight /= plain + (1 - plain) * (_share(policy, row, 0) + density / total)


@inline
def _redraw_repair(plant: Plant, tables: Tables, policy: Policy, marks: Marks) -> None:
    core, walk = marks.core[0], policy.walk[0]
    row, unit = _row(plant, marks, QUEUED_REPAIR if core.event == REPAIRED else REPAIR), core.started
    stratum, within = _choose(policy, row, len(policy.strata), _uniform(walk))
    width, upper = peek(policy.strata, (stratum, 1)), int(peek(policy.strata, (stratum, 2)))
    repair = quantile(
        tables, plant.repair + unit * plant.repair_step, upper, peek(policy.strata, (stratum, 0)) + within * width
    )
    make_room(marks, repair)
    marks.unit[unit].due = core.now + repair
    schedule(marks.repairs, unit, core.now + repair)
    walk.weight *= width / _share(policy, row, stratum)
    walk.work += 1.5


@inline
def _toss(plant: Plant, policy: Policy, marks: Marks) -> None:
    row, walk = _row(plant, marks, COIN), policy.walk[0]
    spoiled, _ = _choose(policy, row, 2, _uniform(walk))
    marks.core[0].verdict = spoiled
    walk.weight *= (policy.switch_failure if spoiled else 1 - policy.switch_failure) / _share(policy, row, spoiled)


@outline
def excursion(
    plant: Plant,
    tables: Tables,
    hazards: Hazards,
    policy: Policy,
    marks: Marks,
    was_up: bool,
    end: float,
    times: np.ndarray,
) -> None:
    """Follow ``marks``, a copy, and put the weighted failures and down time in the walk.

    With a finite ``end`` it stops there or at the first failure. Otherwise it adds its weighted time in each state to
    ``times``, is plain from the first failure on, and stops at a shock: those have excursions of their own.
    """
    never_inline()
    core, walk, tilted = marks.core[0], policy.walk[0], was_up
    counted = False
    walk.failures, walk.down, walk.risk = 0.0, 0.0, 1.0 if plant.coin >= 0 or core.event == SHOCK else 0.0
    for _ in range(LONGEST):
        state, weight, wait = core.failed, walk.weight, -1.0
        if state > plant.spares and was_up:
            walk.failures += 0.0 if counted else weight
            tilted = counted = False
        elif state <= plant.spares and not was_up and walk.risk < 0.01:
            # After a restoration little is left to happen if failures are this rare, so follow one path in eight.
            walk.weight = weight = 8 * weight if _uniform(walk) < 0.125 else 0.0
            walk.risk = 1.0
        was_up = state <= plant.spares
        if state <= policy.usual or weight == 0 or (walk.failures and end < np.inf):
            return
        if tilted:
            if core.started != NOBODY:
                _redraw_repair(plant, tables, policy, marks)
                weight = walk.weight
            if calling(plant, marks):
                if plant.coin >= 0 and core.verdict < 0:
                    _toss(plant, policy, marks)
            elif not core.switching:
                window = min(first_due(marks.repairs, marks)[1] - core.now, end - walk.time)
                # The time in this state is counted before the forcing, which would only add noise to it.
                wait = min(window, first_due(marks.lives, marks)[1] - core.age, core.shock_due - core.now)
                hazard, total = risk_within(plant, hazards, policy, marks, window)
                if policy.followed < 1:
                    # With one spare, any failure now is the system's, so its chance is known. What comes after
                    # matters mostly for the down time, and is followed on a share of the paths.
                    walk.failures += weight * chance(hazard)
                    times[np.uint64(state)] += weight * wait
                    followed = min(max(policy.followed, total), 1.0)
                    if _uniform(walk) > followed:
                        return
                    walk.weight, walk.risk, wait, counted = weight / followed, 1.0, 0.0, True  # thin it no more
                force(plant, hazards, policy, marks, np.int64(FORCE), window, total)
        taken = step(plant, tables, marks)
        walk.time += taken
        walk.work += 1
        if end == np.inf:
            spent = weight * (taken if wait < 0 else wait)
            times[np.uint64(state)] += spent
            walk.down += 0.0 if was_up else spent
        if walk.time > end or core.event == SHOCK:
            return
    walk.lost = 1
