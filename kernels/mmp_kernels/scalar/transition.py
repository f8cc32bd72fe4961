"""The start of a path, and the transformation that one transition makes.

At one instant the order is: failures, shocks, the starts of overhauls, replacements by calendar and then by age, the
starts of trains and calls on spares, the ends of switch-overs and of graces, parts that arrive, the ends of overhauls,
inspections, completed repairs.
"""

import numpy as np

from mmp_kernels.sampling.ages import end_of_life
from mmp_kernels.sampling.draws import Tables, draw
from mmp_kernels.sampling.equilibrium import life_under_way
from mmp_kernels.sampling.streams import NEXT_PATH, NEXT_STREAM, NEXT_WORD, STREAMS, moved, position_of, word_at
from mmp_kernels.scalar.blocks import next_switch_word, update_duties, update_plant
from mmp_kernels.scalar.choices import any_word, coin_word, draw_duration, draw_from
from mmp_kernels.scalar.coins import biased_coin, draw_for_shock
from mmp_kernels.scalar.marks import (
    NOBODY,
    Marks,
    at,
    first_due,
    first_timer,
    leave,
    make_room,
    rebuild,
    schedule,
    set_timer,
)
from mmp_kernels.scalar.memory import climb, hold_outputs, set_node, start_memory, update_remembered_duties
from mmp_kernels.scalar.overhauls import begin_overhaul, end_overhaul, may_begin, watch_failures
from mmp_kernels.scalar.rules import HELD, IN_REPAIR, RUNNING, SPARE, UNSEEN, WAITING, Rules, first_time, next_time
from mmp_kernels.scalar.stocks import catch_up, line_for_parts
from mmp_kernels.scalar.structure import set_all_up, update_block
from mmp_kernels.scalar.units import (
    SWITCHING,
    TIE,
    change_speed,
    draw_ahead,
    finish_repair,
    go_out,
    next_position,
    order_job,
    renew,
    replace,
    replace_failed,
    seek_crew,
    take_out,
    wait_for_crew,
)
from mmp_kernels.tools.jit import inline, never_inline, outline
from mmp_kernels.tools.lanes import peek
from mmp_kernels.tools.records import Record

FAILURE, CALL, SPOILED, SWITCHED, REPLACEMENT, FOUND, PART, NOTHING, RUN_OUT = range(9)
SHOCK, OVERHAUL, OVERHAULED, RESTORED, REPAIRED, RENEWED = range(9, 15)
"""Events.

- ``CALL``, ``SPOILED``: a spare is put to work, or a train's unit starts; or it fails instead.
- ``NOTHING``: a date that is skipped; or the end, after an infinite wait.
- ``RUN_OUT``: a grace ends.
- ``OVERHAUL``: one begins. Its end is ``RESTORED`` if that brings a unit back, and otherwise ``OVERHAULED``.
- ``RENEWED``: a failed unit is replaced in no time.
"""
LIFE_ENDS, JOB_ENDS, TIMER_EXPIRES, SPARE_IS_CALLED, NONE_DUE = range(5)
"""Which kind of mark is due next. A hidden failure that is found counts as the end of a job."""


@inline
def brought_back(core: Record) -> bool:
    """Whether the latest transition put a unit back in service."""
    return core.event >= RESTORED


@inline
def is_widespread(core: Record) -> bool:
    """Whether the latest transition may have happened in several blocks."""
    return SHOCK <= core.event <= RESTORED


@inline
def is_to_blame(core: Record) -> bool:
    """If the latest transition has taken the plant down: whether that counts for ``core.block``."""
    return not core.stopped


@inline
def blocks_changed(rules: Rules, core: Record) -> tuple[int, int]:
    """The range in ``Rules.struck`` of the blocks in which the latest transition happened."""
    if core.event == SHOCK:
        return at(rules.shock, core.shock).first, at(rules.shock, core.shock).last
    if is_widespread(core):
        return at(rules.overhaul, core.shock).first, at(rules.overhaul, core.shock).last
    return core.block, core.block + 1


@inline
def _is_overhauled(marks: Marks, block: int) -> bool:
    return marks.memory.size > 0 and at(marks.memory, block).overhauled > 0


@outline
def _update_plant_state(rules: Rules, marks: Marks, number: int) -> None:
    """Bring the plant's state, shortfall and cost rate up to date after a change in one block."""
    never_inline()
    core, params, was_up = marks.core[0], at(rules.block, number), at(marks.node, number).up
    if update_block(rules.structure, marks.node, number, params, at(marks.block, number).failed):
        update_plant(rules, marks, params.down_cost * (was_up - at(marks.node, number).up))
        core.cost_rate = core.cost_rate if core.failed else 0.0


@outline
def _update_with_memory(rules: Rules, tables: Tables, marks: Marks, first: int, last: int) -> None:
    """After a change in a range of the blocks in ``Rules.struck``. They count as changing together."""
    never_inline()
    core, cost_rate = marks.core[0], 0.0
    core.trying, changes = core.event == SPOILED, RUN_OUT <= core.event <= RESTORED
    for place in range(first, last):
        number = peek(rules.struck, place)
        params, failed = at(rules.block, number), at(marks.block, number).failed
        up = np.int64(failed <= params.spares and not at(marks.memory, number).stopped)
        cost_rate += params.down_cost * (at(marks.node, number).up - up)
        changes |= set_node(rules, marks, number, up, params.capacity * (params.units - failed) if up else 0.0)
    if changes:
        climb(rules, tables, marks, peek(rules.struck, first))
        update_plant(rules, marks, cost_rate)
    for place in range(first, last):
        update_remembered_duties(rules, marks, peek(rules.struck, place))
        watch_failures(rules, marks, peek(rules.struck, place))
    if not (core.failed or core.down or rules.overhaul.size):
        core.cost_rate = 0.0


@inline
def _update_block_state(rules: Rules, tables: Tables, marks: Marks, number: int) -> None:
    """After an event in a block, work out whether it is up, whether it calls for a spare, and how fast it ages."""
    if rules.seldom and rules.memory.size:
        _update_with_memory(rules, tables, marks, number, number + 1)
        return
    up = at(marks.block, number).failed <= at(rules.block, number).spares
    if up != at(marks.node, number).up or rules.structure.demand:
        _update_plant_state(rules, marks, number)
    if rules.seldom:
        update_duties(rules, marks, number, up, np.bool_(False), np.bool_(False), np.bool_(False))


@inline
def _fails_to_start(marks: Marks, params: Record, block: Record) -> bool:
    core = marks.core[0]
    word = coin_word(marks, params.spoiling, word_at(core.coin_position))
    core.coin_position = moved(core.coin_position, NEXT_WORD)
    return biased_coin(core, params.spoiling, word, block.spoiling)


@outline
def _start_next_unit(rules: Rules, tables: Tables, marks: Marks) -> None:
    """Try the next running unit of the block ``core.caller``, whose train is starting."""
    never_inline()
    core, params, own = marks.core[0], at(rules.block, marks.core[0].caller), at(marks.memory, marks.core[0].caller)
    unit, own.starting = params.first + own.starting - 1, (own.starting + 1) % (params.units + 1)
    core.event, core.unit, core.block = CALL, unit, core.caller
    if at(marks.unit, unit).role == RUNNING and _fails_to_start(marks, params, at(marks.block, core.caller)):
        core.event = SPOILED
        take_out(rules, tables, marks, unit, unit + 1, np.int64(0))


@inline
def _call_spare(rules: Rules, tables: Tables, marks: Marks) -> None:
    """Put the longest-waiting spare of the block ``core.caller`` to work, unless it fails at the call."""
    core = marks.core[0]
    params, block = at(rules.block, core.caller), at(marks.block, core.caller)
    unit = at(marks.line, core.caller).first
    core.event, core.unit, core.block = CALL, unit, core.caller
    if params.spoiling >= 0 and _fails_to_start(marks, params, block):
        core.event = SPOILED
        take_out(rules, tables, marks, unit, unit + 1, np.int64(0))
        return
    leave(marks, core.block, unit)
    at(marks.unit, unit).role = RUNNING
    block.running += 1
    if params.standby < 1:
        change_speed(rules, marks, unit)
    if params.switchover >= 0 and block.failed <= params.spares:
        delay = draw_duration(tables, marks, params.switchover, next_switch_word(marks))
        make_room(marks, delay)
        under_way = peek(marks.timer, params.switch_timer) if block.switching else 0.0
        set_timer(marks, params.switch_timer, max(under_way, core.now + delay))
        block.switching = 1


@inline
def _next_shock(rules: Rules, tables: Tables, marks: Marks, number: int) -> float:
    core = marks.core[0]
    position, core.shock_position = core.shock_position, moved(core.shock_position, NEXT_WORD)
    return draw_from(tables, at(rules.shock, number).law, word_at(position))


@inline
def _strike(rules: Rules, tables: Tables, marks: Marks, number: int) -> None:
    """Make a shock. It counts as an event of the block that takes the plant down, or else of its first block."""
    core, shock = marks.core[0], at(rules.shock, number)
    core.event, core.shock, core.block = SHOCK, number, peek(rules.struck, shock.first)
    marks.shocked[np.uint64(number)] = core.now
    gap = _next_shock(rules, tables, marks, number)
    if rules.maintained:
        draw_for_shock(rules, marks, shock)
    for place in range(shock.first, shock.last):
        block, was_down = peek(rules.struck, place), core.down
        params = at(rules.block, block)
        if not _is_overhauled(marks, block):
            take_out(rules, tables, marks, params.first, params.first + params.units, np.int64(0))
        if shock.last > shock.first + 1:
            _update_block_state(rules, tables, marks, block)
            core.block = block if core.down > was_down else core.block
    core.toss = -1
    make_room(marks, gap)
    set_timer(marks, number, core.now + gap)


@inline
def _set_next_date(marks: Marks, timer: int, first: float, gap: float) -> None:
    core = marks.core[0]
    set_timer(marks, timer, next_time(first, gap, core.calendar + core.now + gap / 2) - core.calendar)


@inline
def _overhaul(rules: Rules, tables: Tables, marks: Marks, timer: int, number: int) -> None:
    """Begin or end an overhaul. It counts as an event of its first block."""
    core, own = marks.core[0], at(rules.overhaul, number)
    core.event, core.shock, core.block = NOTHING, number, peek(rules.struck, own.first)
    if timer < rules.ends_at:
        on_a_date = (timer - rules.calendars_at) % 2 == 0
        if on_a_date:
            _set_next_date(marks, timer, own.first_date, own.gap)
        else:
            set_timer(marks, timer, np.inf)
        if not may_begin(rules, marks, number, on_a_date):
            return
        core.event = OVERHAUL
    if timer >= rules.ends_at or not begin_overhaul(rules, tables, marks, number):
        core.event = RESTORED if end_overhaul(rules, tables, marks, number) else OVERHAULED
    _update_with_memory(rules, tables, marks, own.first, own.last)


@outline
def _expire_timer(rules: Rules, tables: Tables, marks: Marks, timer: int) -> None:
    never_inline()
    core, owner = marks.core[0], peek(rules.timers, timer)
    core.unit, core.block = NOBODY, owner
    if timer < rules.calendars_at:
        _strike(rules, tables, marks, timer)
    elif timer < rules.replacements_at or timer >= rules.ends_at:
        _overhaul(rules, tables, marks, timer, owner)
    elif timer < rules.switches_at:
        plan, own = at(rules.unit, owner), at(marks.unit, owner)
        _set_next_date(marks, timer, plan.first_replacement, plan.replacement_gap)
        core.event, core.unit, core.block = NOTHING, owner, plan.block
        if _is_overhauled(marks, plan.block):
            return
        if own.role <= SPARE:
            core.event = REPLACEMENT
            replace(rules, tables, marks, owner)
        elif plan.renewed and (own.role == UNSEEN or (own.role == HELD and plan.repair < 0 and not own.planned)):
            core.event = RENEWED if replace_failed(rules, tables, marks, owner) else REPLACEMENT
    elif timer < rules.graces_at:
        set_timer(marks, timer, np.inf)
        core.event, at(marks.block, owner).switching = SWITCHED, 0
    elif timer < rules.parts_at:
        set_timer(marks, timer, np.inf)
        core.event, core.block, at(marks.node, owner).stale = RUN_OUT, at(marks.memory, owner).blamed, 1
    else:
        set_timer(marks, timer, np.inf)
        catch_up(rules, marks, owner, 0.0)
        at(marks.stock, owner).level += 1
        core.event, core.unit = PART, at(marks.line, line_for_parts(rules, owner)).first
        core.block = at(rules.stock, owner).block if core.unit == NOBODY else at(rules.unit, core.unit).block
        if core.unit != NOBODY:
            leave(marks, line_for_parts(rules, owner), core.unit)
            seek_crew(rules, tables, marks, core.unit)


@outline
def _find_hidden_failure(rules: Rules, tables: Tables, marks: Marks, unit: int) -> None:
    """An inspection finds the unit failed, and its repair is ordered if it has one."""
    never_inline()
    marks.core[0].event, at(marks.unit, unit).role = FOUND, WAITING
    schedule(marks.repairs, unit, np.inf)
    if at(rules.unit, unit).repair < 0:
        at(marks.unit, unit).role = HELD
    elif order_job(rules, tables, marks, unit):
        seek_crew(rules, tables, marks, unit)


@inline
def next_due(rules: Rules, marks: Marks) -> tuple[int, int, float]:
    """The kind of mark that is due next; the number of its unit, timer or block; and the time until it."""
    core = marks.core[0]
    failing, failure_due = first_due(marks.lives, marks)
    repaired, repair_due = first_due(marks.repairs, marks)
    to_failure, to_repair = failure_due - core.age, repair_due - core.now
    tie = (core.now + core.calendar) * TIE
    # While units do not age, only a failure that ties with the last one is due. A tiny new life must wait.
    if core.halted and (core.halted == SWITCHING or to_failure > (0.0 if brought_back(core) else tie)):
        to_failure = np.inf

    if rules.seldom:
        timer, timer_due = first_timer(marks)
        to_timer = timer_due - core.now
        limit = tie + (0.0 if core.callers else min(to_failure, to_timer, to_repair))
        if limit == np.inf:
            return NONE_DUE, NOBODY, np.inf
        ends = to_failure <= limit
        if not ends or at(marks.unit, failing).planned:
            if to_timer <= limit and (timer < rules.switches_at or not (ends or core.callers)):
                return TIMER_EXPIRES, timer, max(to_timer, 0.0)
            if core.callers and not ends:
                while not at(marks.block, core.caller).calling:
                    core.caller += 1
                return SPARE_IS_CALLED, core.caller, 0.0

    if to_failure <= to_repair + tie:
        return LIFE_ENDS, failing, max(to_failure, 0.0)
    return JOB_ENDS, repaired, max(to_repair, 0.0)


@inline
def apply_event(rules: Rules, tables: Tables, marks: Marks, kind: int, number: int, wait: float) -> None:
    """Make the transition that ``next_due`` has named."""
    core = marks.core[0]
    core.started = NOBODY
    if rules.seldom and rules.graces_at < rules.parts_at:
        hold_outputs(rules, marks, wait)
    if kind == LIFE_ENDS:
        core.now, core.age = core.now + wait, at(marks.unit, number).due
        core.event, core.unit, core.block = FAILURE, number, at(rules.unit, number).block
        if at(marks.unit, number).planned:
            core.event = REPLACEMENT
            replace(rules, tables, marks, number)
        else:
            go_out(rules, tables, marks, number, np.int64(0))
    elif kind == JOB_ENDS:
        core.now = at(marks.unit, number).due
        core.age += 0.0 if core.halted else wait
        core.event, core.unit, core.block = REPAIRED, number, at(rules.unit, number).block
        if at(marks.unit, number).role == UNSEEN:
            _find_hidden_failure(rules, tables, marks, number)
        else:
            finish_repair(rules, tables, marks, number)
    elif kind == TIMER_EXPIRES:
        core.now = max(core.now, peek(marks.timer, number))
        core.age += 0.0 if core.halted else wait
        _expire_timer(rules, tables, marks, number)
    elif kind == SPARE_IS_CALLED and rules.memory.size and at(marks.memory, number).starting:
        _start_next_unit(rules, tables, marks)
    elif kind == SPARE_IS_CALLED:
        _call_spare(rules, tables, marks)
    else:
        core.event, core.unit = NOTHING, NOBODY
    _update_block_state(rules, tables, marks, core.block)


@inline
def advance(rules: Rules, tables: Tables, marks: Marks) -> float:
    """Make the next transition, and return the time until it."""
    kind, number, wait = next_due(rules, marks)
    apply_event(rules, tables, marks, kind, number, wait)
    return wait


@outline
def step(rules: Rules, tables: Tables, marks: Marks) -> float:
    """``advance`` as a function of its own, so that code which calls it in several places holds one copy."""
    never_inline()
    return advance(rules, tables, marks)


@inline
def _start_failed(rules: Rules, tables: Tables, marks: Marks, unit: int) -> None:
    own, params = at(marks.unit, unit), at(rules.unit, unit)
    next_position(marks, unit)
    marks.core[0].failed += 1
    at(marks.block, params.block).failed += 1
    own.role = params.start
    if own.role == WAITING:
        wait_for_crew(rules, marks, unit)
    elif own.role == IN_REPAIR:
        position = next_position(marks, unit)
        if params.start_age > 0:
            position = position_of(any_word(marks, word_at(position)))
            own.due = end_of_life(rules.ages, params.repair_ages, params.start_age, position) - params.start_age
        else:
            own.due = draw_duration(tables, marks, params.repair, word_at(position))
        at(marks.pool, at(rules.block, params.block).pool).busy += 1


@outline
def start(rules: Rules, tables: Tables, marks: Marks, path: int) -> None:
    """Put the marks in the state at time 0 of the path with this number."""
    never_inline()
    for word in range(marks.words.size):
        marks.words[np.uint64(word)] = 0
    core, position = marks.core[0], moved(rules.key, path * NEXT_PATH)
    core.started = core.toss = NOBODY
    core.settled, core.period = rules.calendar.settled, rules.calendar.period
    core.calendar = first_time(rules.calendar, position)
    core.switch_position = moved(position, (STREAMS - 1) * NEXT_STREAM)
    core.shock_position = moved(position, (STREAMS - 2) * NEXT_STREAM)
    core.coin_position = moved(position, (STREAMS - 3) * NEXT_STREAM)
    for line in range(marks.line.size):
        at(marks.line, line).first = at(marks.line, line).last = NOBODY
    for number in range(rules.block.size):
        at(marks.block, number).pace = 1.0
    for number in range(rules.stock.size):
        at(marks.stock, number).level = at(rules.stock, number).size
    for unit in range(rules.units):
        own, params = at(marks.unit, unit), at(rules.unit, unit)
        own.position, own.role = moved(position, unit * NEXT_STREAM), WAITING
        if params.start <= SPARE:
            own.virtual, own.ahead = params.start_age, draw(tables, params.life, word_at(own.position))
            renew(rules, tables, marks, unit)
        else:
            _start_failed(rules, tables, marks, unit)
            draw_ahead(rules, tables, marks, unit)
    for timer in range(marks.timer.size):
        due = np.inf
        if timer < rules.calendars_at:
            due = _next_shock(rules, tables, marks, timer)
        elif timer < rules.replacements_at:
            overhaul = at(rules.overhaul, peek(rules.timers, timer))
            if (timer - rules.calendars_at) % 2 == 0 and overhaul.gap < np.inf:
                due = next_time(overhaul.first_date, overhaul.gap, core.calendar) - core.calendar
        elif timer < rules.switches_at:
            plan = at(rules.unit, peek(rules.timers, timer))
            due = next_time(plan.first_replacement, plan.replacement_gap, core.calendar) - core.calendar
        marks.timer[np.uint64(timer)] = max(due, 0.0)
    for number in range(rules.equilibrium.units.size):
        unit = rules.equilibrium.units[np.uint64(number)].unit
        used, left, planned = life_under_way(tables, rules.equilibrium, number, position)
        if unit < 0:
            marks.shocked[np.uint64(~unit)], marks.timer[np.uint64(~unit)] = -used, left
        else:
            own = at(marks.unit, unit)
            own.used, own.left, own.due, own.planned = used, left, left, planned
    rebuild(marks)
    set_all_up(rules.structure, marks.node, rules.block)
    if rules.memory.size:
        start_memory(rules, tables, marks)
    for number in range(rules.block.size):
        _update_block_state(rules, tables, marks, number)
    for number in range(rules.block.size if rules.memory.size else 0):  # the trains that run at time 0 have started
        at(marks.memory, number).starting = 0
        update_remembered_duties(rules, marks, number)
