"""Structures with a memory: trains, which remember the parts that run, and graces, which remember when their part fell.

A change in a block makes its gates *stale*. Gates come after their parts, so one pass brings them all up to date.
"""

import numpy as np

from mmp_kernels.sampling.draws import Tables
from mmp_kernels.scalar.blocks import next_switch_word, update_duties
from mmp_kernels.scalar.choices import draw_respite
from mmp_kernels.scalar.marks import Marks, at, make_room, set_timer
from mmp_kernels.scalar.rules import GRACE, TRAINS, Rules
from mmp_kernels.scalar.structure import is_up
from mmp_kernels.scalar.units import TIE
from mmp_kernels.tools.jit import inline, never_inline, outline
from mmp_kernels.tools.lanes import peek


@outline
def update_remembered_duties(rules: Rules, marks: Marks, block: int) -> None:
    never_inline()
    own = at(marks.memory, block)
    update_duties(rules, marks, block, at(marks.node, block).up > 0, own.idle > 0, own.overhauled > 0, own.starting > 0)


@inline
def _let_run(rules: Rules, marks: Marks, part: int, runs: int, is_called: bool) -> None:
    """Start or stop a part of trains. One that ``is_called`` in place of another may fail to start."""
    at(marks.memory, part).runs, is_block = runs, part < rules.block.size
    first, last = (part, part + 1) if is_block else (at(rules.memory, part).first, at(rules.memory, part).last)
    for place in range(first, last):
        block = peek(rules.struck, place)
        own = at(marks.memory, block)
        own.idle += 1 - 2 * runs
        if is_called and not (own.idle or own.overhauled) and at(rules.block, block).spoiling >= 0:
            own.starting = 1
        elif not (runs or marks.core[0].trying):  # it is stopped before it has started
            own.starting = 0
        update_remembered_duties(rules, marks, block)


@inline
def _choose_trains(rules: Rules, marks: Marks, node: int) -> None:
    """Stop the parts that are down, and fill the free places with the first listed that are up."""
    gate, params, links = at(rules.structure.gates, node), at(rules.memory, node), rules.structure.links
    free, has_lost = params.running, False
    for link in range(gate.parts, gate.parents):
        part = peek(links, link)
        if at(marks.memory, part).runs and not at(marks.node, part).up:
            _let_run(rules, marks, part, np.int64(0), np.bool_(False))
            has_lost = True
        free -= 0 if params.fail_back else at(marks.memory, part).runs
    for link in range(gate.parts, gate.parents):
        part = peek(links, link)
        if params.fail_back or not at(marks.memory, part).runs:
            runs = np.int64(free > 0 and at(marks.node, part).up > 0)
            free -= runs
            if runs != at(marks.memory, part).runs:
                _let_run(rules, marks, part, runs, has_lost)


@inline
def _rides_through(rules: Rules, tables: Tables, marks: Marks, node: int, parts_up: int, cause: int) -> bool:
    """Start or clear the timer of a grace, and say whether it runs."""
    own, params = at(marks.node, node), at(rules.memory, node)
    if parts_up and not own.count:
        set_timer(marks, params.timer, np.inf)
    elif own.count and not parts_up:
        time = draw_respite(tables, marks, params.law, next_switch_word(marks))
        make_room(marks, time)
        set_timer(marks, params.timer, marks.core[0].now + time)
        at(marks.memory, node).blamed = cause
    return peek(marks.timer, params.timer) < np.inf


@inline
def set_node(rules: Rules, marks: Marks, node: int, up: int, output: float) -> bool:
    """Set a node's state and output, and say whether that changes anything. If so, its gates are stale."""
    own, gate = at(marks.node, node), at(rules.structure.gates, node)
    changes = own.up != up or own.output != output
    if changes:
        own.up, own.output = up, output
        for link in range(gate.parents, gate.end):
            at(marks.node, peek(rules.structure.links, link)).stale = 1
    return changes


@outline
def climb(rules: Rules, tables: Tables, marks: Marks, cause: int) -> None:
    """Bring the stale gates up to date, after a change that the block ``cause`` has made."""
    never_inline()
    for node in range(rules.block.size, marks.node.size):
        own, gate, kind = at(marks.node, node), at(rules.structure.gates, node), at(rules.memory, node).kind
        if not own.stale:
            continue
        if kind == TRAINS:
            _choose_trains(rules, marks, node)
        count, total, least = 0, 0.0, np.inf
        for link in range(gate.parts, gate.parents):
            part = peek(rules.structure.links, link)
            output = at(marks.node, part).output if kind != TRAINS or at(marks.memory, part).runs else 0.0
            count, total, least = count + at(marks.node, part).up, total + output, min(least, output)
        if kind == GRACE and _rides_through(rules, tables, marks, node, count, cause):
            up, output = 1, at(marks.memory, node).held
        else:
            up = is_up(rules.structure, marks.node, gate, count)
            output = 0.0 if not up else total if gate.adds else least
        own.count, own.stale = count, 0
        set_node(rules, marks, node, up, output)


@outline
def hold_outputs(rules: Rules, marks: Marks, wait: float) -> None:
    """If time passes, let each grace remember what it delivers now. So one instant counts as a whole."""
    never_inline()
    passes = wait > (marks.core[0].now + marks.core[0].calendar) * TIE
    for timer in range(rules.graces_at, rules.parts_at if passes else 0):
        node = peek(rules.timers, timer)
        at(marks.memory, node).held = at(marks.node, node).output


@outline
def start_memory(rules: Rules, tables: Tables, marks: Marks) -> None:
    """With all nodes up, let the first listed parts of all trains run."""
    never_inline()
    for node in range(marks.node.size):
        gate = at(rules.structure.gates, node)
        at(marks.node, node).stale = node >= rules.block.size
        for link in range(gate.parts, gate.parents if at(rules.memory, node).kind == TRAINS else 0):
            _let_run(rules, marks, peek(rules.structure.links, link), np.int64(0), np.bool_(False))
    climb(rules, tables, marks, np.int64(0))
    hold_outputs(rules, marks, np.inf)
