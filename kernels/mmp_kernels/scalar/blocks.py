"""What follows for a block and for the whole plant once units have gone out or come back."""

import numpy as np

from mmp_kernels.sampling.streams import NEXT_WORD, moved, word_at
from mmp_kernels.scalar.marks import NOBODY, Marks, at, set_timer
from mmp_kernels.scalar.rules import SPARE, Rules
from mmp_kernels.scalar.structure import shortfall_of
from mmp_kernels.scalar.units import SWITCHING, change_speed
from mmp_kernels.tools.jit import inline, never_inline, outline
from mmp_kernels.tools.lanes import peek


@outline
def _set_pace(rules: Rules, marks: Marks, number: int, pace: float) -> None:
    """Change the factor on the ageing of a block's units, and move their due times to match."""
    never_inline()
    params = at(rules.block, number)
    at(marks.block, number).pace = pace
    for unit in range(params.first, params.first + params.units):
        if at(marks.unit, unit).role <= SPARE:
            change_speed(rules, marks, unit)


@inline
def update_duties(
    rules: Rules, marks: Marks, number: int, up: bool, idle: bool, overhauled: bool, starts: bool
) -> None:
    """Work out whether a block calls for a spare, and how fast it ages. One that ``starts`` has units to be tried."""
    core, params, block = marks.core[0], at(rules.block, number), at(marks.block, number)
    if block.switching and (overhauled or not up):
        block.switching = 0
        set_timer(marks, params.switch_timer, np.inf)
    calling = (starts or (block.running < params.running and at(marks.line, number).first != NOBODY)) and not overhauled
    core.callers += calling - block.calling
    core.caller = min(core.caller, number) if core.callers else rules.block.size
    block.calling = calling
    pace = peek(rules.loads, params.first + number + block.failed)
    if rules.alone:
        core.halted = SWITCHING if block.switching else np.int64(not (up or rules.ages_when_down))
    elif block.switching or idle or overhauled or not (up or params.ages_when_down):
        pace = float(SWITCHING * block.switching)
    if pace != block.pace:
        _set_pace(rules, marks, number, pace)


@inline
def update_plant(rules: Rules, marks: Marks, cost_rate: float) -> None:
    """Bring the plant's state up to date with its structure. Its blocks have added this to the ``cost_rate``."""
    core, was_down = marks.core[0], marks.core[0].down
    core.shortfall = 1.0 if core.stopped else shortfall_of(rules.structure, marks.node)
    core.down = core.shortfall > 0
    core.cost_rate += cost_rate + rules.down_cost * (core.down - was_down)
    core.halted = core.stopped > 0 or not (at(marks.node, marks.node.size - 1).up or rules.ages_when_down)


@inline
def next_switch_word(marks: Marks) -> int:
    """A word for a duration that belongs to no unit."""
    core = marks.core[0]
    position, core.switch_position = core.switch_position, moved(core.switch_position, NEXT_WORD)
    return word_at(position)
