"""The marked process of any system: its state, its marks, and the transformation that one transition makes.

Marks are kept as due times on two clocks, so a transition costs O(log units). Repairs, switch-overs and shocks are
due on the wall clock ``now``. Failures are due on the clock ``age``, which stands still while units do not age.
Each clock has a tournament tree (see ``schedule``) whose root names the unit that is due first.

At one instant the order is: failures, a shock, calls on spares, the end of a switch-over, completed repairs.
"""

from typing import Any, NamedTuple

import numpy as np

from mmp_kernels.sampling.draws import Tables, draw
from mmp_kernels.sampling.streams import NEXT_PATH, NEXT_STREAM, NEXT_WORD, STREAMS, moved, word_at
from mmp_kernels.tools.jit import inline, never_inline, outline
from mmp_kernels.tools.lanes import aligned, peek, recast

RUNNING, SPARE, WAITING, IN_REPAIR = range(4)
FAILURE, REPAIRED, SHOCK, CALL, SPOILED, SWITCHED = range(6)
"""Events. A ``CALL`` puts a spare to work; if the spare fails instead, it is ``SPOILED``."""
NOBODY = -1

_NEVER = int(np.float64(np.inf).view(np.int64))
_TIE = 2.0**-46
"""Due times this close, relative to the clock, are one instant: the two clocks round differently."""
_FINE = 2.0**-30
"""A duration this small beside the clock would lose its digits, so the clocks are set back to zero first."""


def record_type(reals: str, integers: str) -> np.dtype:
    """A record with these fields, given by name with spaces between."""
    return np.dtype([(name, "f8") for name in reals.split()] + [(name, "i8") for name in integers.split()], align=True)


CORE = record_type(
    "now age switch_due shock_due",
    "failed running repairing switching event unit started verdict first_waiting last_waiting first_spare last_spare "
    "switch_position shock_position coin_position",
)
"""``event`` and ``unit`` tell the latest transition, and ``started`` whose repair it began. A ``verdict`` of 0 or 1
settles the next call in place of the coin."""
UNIT = record_type("due origin life repair", "role position before after")
"""``due`` is on the clock of the unit's role. A good unit's age is ``(age - origin) * speed``. ``life`` and ``repair``
are drawn together when it is new. ``before`` and ``after`` link the queues of spares and of waiting units."""


class Rules(NamedTuple):
    """A block in numbers. Laws are rows of the tables, or -1 if absent; unit u's life is ``u * life_step``."""

    units: int
    spares: int
    running: int  # all the units where it makes no difference which of them are spares
    crews: int
    standby: float
    age_when_down: bool
    life_step: int
    repair: int
    repair_step: int
    switchover: int
    shock: int
    coin: int
    key: int


class Marks(NamedTuple):
    core: np.ndarray
    unit: np.ndarray
    lives: np.ndarray  # a tree with its root at 1, and the children of i at 2 i and 2 i + 1
    repairs: np.ndarray
    words: np.ndarray  # all of the above, for copying


def empty_marks(units: int) -> Marks:
    leaves = 1 << (units - 1).bit_length()
    ends = np.cumsum([CORE.itemsize // 8, units * UNIT.itemsize // 8, 2 * leaves, 2 * leaves]).tolist()
    words = aligned(-(-ends[3] // 8) * 8, np.int64)
    core, unit, lives, repairs = (words[start:end] for start, end in zip([0, *ends], ends, strict=False))
    return Marks(core.view(CORE), unit.view(UNIT), lives, repairs, words)


@inline
def _unit(marks: Marks, unit: int) -> Any:
    return marks.unit[np.uint64(unit)]


@inline
def _entry(tree: np.ndarray, unit: int, time: float) -> int:
    """A time's bits, which sort as times do, with the unit in the last few. So a match is one ``min``."""
    return recast(time) & -(tree.size >> 1) | unit


@inline
def schedule(tree: np.ndarray, unit: int, time: float) -> None:
    """Set a unit's due time, and replay its matches. Of equal times, the lowest unit's wins."""
    node, entry = (tree.size >> 1) + unit, _entry(tree, unit, time)
    tree[np.uint64(node)] = entry
    while node > 1:
        entry, node = min(entry, peek(tree, node ^ 1)), node >> 1
        tree[np.uint64(node)] = entry


@inline
def first_due(tree: np.ndarray, marks: Marks) -> tuple[int, float]:
    root = peek(tree, 1)
    unit = root & ((tree.size >> 1) - 1)
    return unit, _unit(marks, unit).due if root < _NEVER else np.inf


@outline
def _rebuild(marks: Marks) -> None:
    never_inline()
    lives = marks.lives
    repairs = marks.repairs
    leaves = marks.lives.size >> 1
    for unit in range(leaves):
        life = repair = _NEVER
        if unit < marks.unit.size:
            own = _unit(marks, unit)
            life = _entry(lives, unit, own.due) if own.role <= SPARE else _NEVER
            repair = _entry(lives, unit, own.due) if own.role == IN_REPAIR else _NEVER
        lives[np.uint64(leaves + unit)] = life
        repairs[np.uint64(leaves + unit)] = repair
    node = leaves - 1
    while node:
        lives[np.uint64(node)] = min(peek(lives, 2 * node), peek(lives, 2 * node + 1))
        repairs[np.uint64(node)] = min(peek(repairs, 2 * node), peek(repairs, 2 * node + 1))
        node -= 1


@outline
def reset_clocks(marks: Marks) -> None:
    """Set both clocks to zero, so that due times are residual times."""
    never_inline()
    core = marks.core[0]
    for unit in range(marks.unit.size):
        own = _unit(marks, unit)
        own.due = max(own.due - (core.age if own.role <= SPARE else core.now), 0.0)
        own.origin = own.origin - core.age
    core.switch_due = core.switch_due - core.now
    core.shock_due = core.shock_due - core.now
    core.now = core.age = 0.0
    _rebuild(marks)


@inline
def make_room(marks: Marks, duration: float) -> None:
    if duration < marks.core[0].now * _FINE and duration > 0:
        reset_clocks(marks)


@outline
def draw_at(tables: Tables, law: int, position: int) -> float:
    never_inline()
    return draw(tables, law, word_at(position))


@inline
def _renew(rules: Rules, tables: Tables, marks: Marks, unit: int) -> None:
    """Give a unit a new life, running or as the last of the spares."""
    core, own = marks.core[0], _unit(marks, unit)
    own.life = draw(tables, unit * rules.life_step, word_at(own.position))
    own.repair = draw(tables, rules.repair + unit * rules.repair_step, word_at(moved(own.position, NEXT_WORD)))
    own.position = moved(own.position, 2 * NEXT_WORD)
    make_room(marks, own.life)
    own.origin = core.age
    if core.running < rules.running:
        own.role, own.due = RUNNING, core.age + own.life
        core.running += 1
        return
    own.role = SPARE
    own.before = core.last_spare
    own.after = NOBODY
    own.due = core.age + own.life / rules.standby if rules.standby > 0 else np.inf
    if core.last_spare == NOBODY:
        core.first_spare = unit
    else:
        _unit(marks, core.last_spare).after = unit
    core.last_spare = unit


@inline
def _leave_spares(marks: Marks, unit: int) -> None:
    core, own = marks.core[0], _unit(marks, unit)
    if own.before == NOBODY:
        core.first_spare = own.after
    else:
        _unit(marks, own.before).after = own.after
    if own.after == NOBODY:
        core.last_spare = own.before
    else:
        _unit(marks, own.after).before = own.before


@inline
def _start_repair(marks: Marks, unit: int) -> None:
    core, own = marks.core[0], _unit(marks, unit)
    make_room(marks, own.repair)
    own.role = IN_REPAIR
    own.due = core.now + own.repair
    core.started = unit
    schedule(marks.repairs, unit, own.due)
    core.repairing += 1


@inline
def _fail(crews: int, marks: Marks, unit: int) -> None:
    core, own = marks.core[0], _unit(marks, unit)
    if own.role == SPARE:
        _leave_spares(marks, unit)
    else:
        core.running -= 1
    schedule(marks.lives, unit, np.inf)
    own.role, own.after = WAITING, NOBODY
    core.failed += 1
    if core.repairing < crews:
        _start_repair(marks, unit)
        return
    if core.first_waiting == NOBODY:
        core.first_waiting = unit
    else:
        _unit(marks, core.last_waiting).after = unit
    core.last_waiting = unit


@outline
def _strike(crews: int, marks: Marks, first: int, last: int) -> None:
    """Fail the good units from ``first`` up to ``last``."""
    never_inline()
    for unit in range(first, last):
        if _unit(marks, unit).role <= SPARE:
            _fail(crews, marks, unit)


@inline
def _finish_repair(rules: Rules, tables: Tables, marks: Marks, unit: int) -> None:
    core = marks.core[0]
    core.failed -= 1
    core.repairing -= 1
    schedule(marks.repairs, unit, np.inf)
    _unit(marks, unit).role = WAITING
    _renew(rules, tables, marks, unit)
    schedule(marks.lives, unit, _unit(marks, unit).due)
    waiting = core.first_waiting
    if waiting != NOBODY:
        core.first_waiting = _unit(marks, waiting).after
        _start_repair(marks, waiting)


@inline
def calling(rules: Rules, marks: Marks) -> bool:
    """Whether a spare is wanted at this instant."""
    return marks.core[0].first_spare != NOBODY and marks.core[0].running < rules.running


@inline
def _call_spare(rules: Rules, tables: Tables, marks: Marks) -> None:
    core = marks.core[0]
    unit, spoiled = core.first_spare, False
    own, core.unit = _unit(marks, unit), unit
    if rules.coin >= 0:
        core.coin_position = moved(core.coin_position, NEXT_WORD)
        spoiled = draw_at(tables, rules.coin, core.coin_position) > 0 if core.verdict < 0 else core.verdict > 0
        core.verdict = -1
    if spoiled:
        core.event = SPOILED
        _strike(rules.crews, marks, unit, unit + 1)
        return
    _leave_spares(marks, unit)
    if rules.standby < 1:
        left = max(own.due - core.age, 0.0) * rules.standby if rules.standby > 0 else own.life
        make_room(marks, left)
        own.due = core.age + left
        schedule(marks.lives, unit, own.due)
    own.role = RUNNING
    own.origin = core.age - (core.age - own.origin) * rules.standby
    core.running += 1
    if rules.switchover >= 0 and core.failed <= rules.spares:
        core.switch_position = moved(core.switch_position, NEXT_WORD)
        delay = draw_at(tables, rules.switchover, core.switch_position)
        make_room(marks, delay)
        core.switch_due = max(core.switch_due, core.now + delay) if core.switching else core.now + delay
        core.switching = 1


@inline
def _seldom(rules: Rules, tables: Tables, marks: Marks) -> None:
    """The events of systems with spares to call on, or with shocks."""
    core = marks.core[0]
    if core.event == CALL:
        _call_spare(rules, tables, marks)
    elif core.event == SHOCK:
        _strike(rules.crews, marks, np.int64(0), rules.units)
        core.shock_position = moved(core.shock_position, NEXT_WORD)
        gap = draw_at(tables, rules.shock, core.shock_position)
        make_room(marks, gap)
        core.shock_due = core.now + gap
    if core.event == SWITCHED or core.failed > rules.spares:
        core.switching = 0


@outline
def start(rules: Rules, tables: Tables, marks: Marks, path: int, good: int) -> None:
    """Begin a path with ``good`` new units. The others have just failed."""
    never_inline()
    core, position = marks.core[0], moved(rules.key, path * NEXT_PATH)
    core.now = core.age = core.switch_due = 0.0
    core.failed = core.running = core.repairing = core.switching = 0
    core.first_waiting = core.first_spare = core.last_spare = core.verdict = NOBODY
    core.switch_position = moved(position, (STREAMS - 1) * NEXT_STREAM)
    core.shock_position = moved(position, (STREAMS - 2) * NEXT_STREAM)
    core.coin_position = moved(position, (STREAMS - 3) * NEXT_STREAM)
    core.shock_due = draw_at(tables, rules.shock, core.shock_position) if rules.shock >= 0 else np.inf
    for unit in range(rules.units):
        _unit(marks, unit).position = moved(position, unit * NEXT_STREAM)
        _renew(rules, tables, marks, unit)
    _rebuild(marks)
    _strike(rules.crews, marks, good, rules.units)


@outline
def redraw_ahead(rules: Rules, tables: Tables, marks: Marks, position: int) -> None:
    """Move the units to the streams after ``position``, and draw from there the repairs that have not begun."""
    never_inline()
    for unit in range(rules.units):
        own = _unit(marks, unit)
        position = moved(position, NEXT_STREAM)
        own.position = moved(position, NEXT_WORD)
        own.repair = draw_at(tables, rules.repair + unit * rules.repair_step, position)


@inline
def advance(rules: Rules, tables: Tables, marks: Marks) -> float:
    """Make the next transition, and return the time until it."""
    core = marks.core[0]
    (failing, failure_due) = first_due(marks.lives, marks)
    (repaired, repair_due) = first_due(marks.repairs, marks)
    to_failure = failure_due - core.age
    to_repair = repair_due - core.now
    tie = core.now * _TIE
    ageing = core.failed <= rules.spares or rules.age_when_down
    # While units do not age, only a failure that ties with the last one is due. A tiny new life must wait.
    if not ageing and to_failure > (0.0 if core.event == REPAIRED else tie):
        to_failure = np.inf
    core.started = NOBODY

    if rules.running < rules.units or rules.shock >= 0:
        event, wait = SHOCK, core.shock_due - core.now
        if core.switching:
            ageing, to_failure = False, np.inf
            if core.switch_due - core.now < wait:
                event, wait = SWITCHED, core.switch_due - core.now
        if calling(rules, marks) and (event != SHOCK or wait > 0):
            event, wait = CALL, 0.0
        if wait + tie < to_failure and wait <= to_repair + tie:
            wait = max(wait, 0.0)
            core.now += wait
            core.age += wait if ageing else 0.0
            core.event, core.unit = event, NOBODY
            _seldom(rules, tables, marks)
            return wait

    if to_failure <= to_repair + tie:
        wait = max(to_failure, 0.0)
        core.now, core.age = core.now + wait, failure_due
        core.event, core.unit = FAILURE, failing
        _fail(rules.crews, marks, failing)
    else:
        wait = max(to_repair, 0.0)
        core.now = repair_due
        core.age = core.age + wait if ageing else core.age
        core.event, core.unit = REPAIRED, repaired
        _finish_repair(rules, tables, marks, repaired)
    return wait


@outline
def step(rules: Rules, tables: Tables, marks: Marks) -> float:
    """``advance``, for code that calls it in several places."""
    never_inline()
    return advance(rules, tables, marks)
