"""The state and the marks of any plant.

Marks are kept as due times on two clocks, so a transition costs O(log units). Lives are due on the clock ``age``,
which stands still while no unit ages, and all else on the wall clock ``now``. Lives, repairs and timers each have a
tournament tree (see ``schedule``) whose root names the one that is due first.
"""

from typing import NamedTuple

import numpy as np

from mmp_kernels.scalar.rules import IN_REPAIR, SPARE, UNSEEN, Rules
from mmp_kernels.scalar.structure import NODE
from mmp_kernels.tools.jit import inline, never_inline, outline
from mmp_kernels.tools.lanes import aligned, peek, recast
from mmp_kernels.tools.records import Record, record_type

NOBODY = -1
_NEVER = int(np.float64(np.inf).view(np.int64))
_FINE = 2.0**-30
"""A duration this small beside the clock would lose its digits, so the clocks are set back to zero first."""

CORE = record_type(
    "now age calendar settled period shortfall cost_rate cost tilt odds",
    "failed down halted stopped trying event unit block shock started ordered unmet toss callers caller "
    "switch_position shock_position coin_position",
)
"""The part of the state that belongs to the whole plant.

- ``now``, ``age``: the wall clock, and the clock of the lives, which stands still while ``halted``.
- ``calendar``: the calendars' time when ``now`` was 0. ``settled`` and ``period`` are copied from ``Calendar``.
- ``failed``, ``down``, ``shortfall``: the units out, whether the plant is down, and the unmet share of the demand.
- ``stopped``: the overhauls of the whole plant that are under way.
- ``trying``: whether the latest transition tried a unit, in a plant with a memory.
- ``cost_rate``, ``cost``: the present cost of a unit of time, and the sum of the costs of events.
- ``event``, ``unit``, ``block``: what the latest transition was, and where. ``shock`` numbers the latest shock or
  overhaul.
- ``started``, ``ordered``: the unit whose repair it began, and the timer of the latest part that was ordered.
- ``unmet``: how many jobs have found a stock empty.
- ``callers``, ``caller``: how many blocks are calling for a spare, and a block before which none is.
- ``toss``: during a shock, the one random number that decides which of its failures are hidden; otherwise -1.
- ``tilt``, ``odds``: the bias of importance sampling and its likelihood ratio. See ``coins.biased_coin``.
- The three positions: those of the next random words for switch-overs, shocks and switch failures.
"""
UNIT = record_type("due origin used speed left virtual ahead", "role position before after planned")
"""The state of one unit.

- ``role``: what it is doing, one of the roles in ``rules``.
- ``due``: when that ends, on the clock ``age`` for a good unit and on ``now`` for any other.
- ``origin``, ``used``, ``left``: at the time ``origin`` a good unit had the age ``used`` and the life ``left``.
- ``speed``: how fast it has aged since then.
- ``virtual``: the virtual age at which this life began.
- ``planned``: whether this life ends, or has ended, in a preventive replacement.
- ``ahead``: its next life or repair, drawn early so that no transition waits for a draw.
- ``position``: that of its next random word.
- ``before``, ``after``: its neighbours in the line that it stands in.
"""
BLOCK = record_type("pace hiding uncovering spoiling", "failed running switching calling watched")
"""The state of one block.

- ``failed``, ``running``: its numbers of units out, and of running units.
- ``pace``: the factor on its units' ageing, from load sharing or a standstill.
- ``switching``, ``calling``: whether it is in a switch-over, and whether it is about to call on a spare.
- ``watched``: whether it is on the route of an excursion of ``mmp_kernels.rare``. If so, ``hiding``, ``uncovering``
  and ``spoiling`` are the raised chances that a failure is hidden, that routine tests then cannot find it, and that a
  switch fails. Otherwise all four are 0.
"""
MEMORY = record_type("held", "runs blamed idle starting overhauled stopped")
"""The further state of a node, in a plant with a memory.

- ``runs``: for a part of trains, whether they run it.
- ``held``, ``blamed``: for a grace, what it delivers while its part is down, and the block that took that down.
- ``idle``: for a block, how many of the parts that it lies in do not run.
- ``starting``: while such a part starts, 1 plus the next of the block's units to be tried; otherwise 0.
- ``overhauled``, ``stopped``: the overhauls under way that cover a block, and those of them that are its own.
"""
STOCK = record_type("since demands unmet waited missing", "level")
"""The state of a stock. ``level`` is the parts on its shelf, less the units that wait for one. The rest are the totals
of ``tally.STOCK_COLUMNS``, up to the time ``since``.
"""
POOL = record_type("", "busy waiting jobs")
"""The state of a pool of crews: the crews at work, the units in its queue, and the jobs that it has been given."""
LINE = record_type("", "first last")
"""The ends of a doubly linked list of units, or ``NOBODY``."""
CHOICE = record_type("tail chance", "law")
"""One random choice of a transition: see ``choices``.

- ``tail``: the tail probability that decides it.
- ``law``: the law of a duration, or ``COIN``; ``UNUSED`` until the choice is made.
- ``chance``: that of a coin's event, and 1 for a duration.
"""
COIN, UNUSED = -1, -2
_NO_SCRIPT = np.zeros(0, CHOICE), np.zeros(0, np.int64), np.zeros(0)


class Marks(NamedTuple):
    """The whole state of one path. The arrays before ``words`` are views of it, so that one copy saves it."""

    core: np.ndarray
    unit: np.ndarray
    block: np.ndarray
    pool: np.ndarray
    stock: np.ndarray
    line: np.ndarray  # each block's spares; the units that wait for each stock's parts; and each pool's queue
    node: np.ndarray
    memory: np.ndarray
    shocked: np.ndarray  # by series of shocks: the time of the latest
    timer: np.ndarray  # due times
    lives: np.ndarray  # a tree with its root at 1, and the children of i at 2 i and 2 i + 1
    repairs: np.ndarray
    timers: np.ndarray
    words: np.ndarray  # all of the above, for copying
    script: np.ndarray  # under an event tree, the choices of the next transition
    draws: np.ndarray  # on a tilted path, by law: how many it has taken
    supply: np.ndarray  # there, a law, and then the tail probabilities of its first draws


def empty_marks(rules: Rules) -> Marks:
    blocks, pools, timers = rules.block.size, rules.crews.size, max(rules.timers.size, 1)
    parts = [(CORE, 1), (UNIT, rules.units), (BLOCK, blocks), (POOL, pools), (STOCK, rules.stock.size)]
    parts += [
        (LINE, blocks + rules.stock.size + pools),
        (NODE, rules.structure.gates.size),
        (MEMORY, rules.memory.size),
    ]
    parts += [(np.dtype(float), rules.shock.size), (np.dtype(float), timers)]
    parts += [(np.dtype(np.int64), 2 << (size - 1).bit_length()) for size in (rules.units, rules.units, timers)]
    ends = np.cumsum([kind.itemsize // 8 * size for kind, size in parts]).tolist()
    words = aligned(-(-ends[-1] // 8) * 8, np.int64)
    views = [words[start:end].view(kind) for start, end, (kind, _) in zip([0, *ends], ends, parts, strict=False)]
    return Marks._make([*views, words, *_NO_SCRIPT])


@inline
def at(records: np.ndarray, number: int) -> Record:
    return records[np.uint64(number)]


@inline
def age_of(marks: Marks, unit: int) -> float:
    own = at(marks.unit, unit)
    return own.used + (marks.core[0].age - own.origin) * own.speed


@inline
def _entry(tree: np.ndarray, number: int, time: float, late: int) -> int:
    """A time as an entry of a tree: its bits, which sort as times do, with ``late`` and ``number`` in the last few.

    So one integer ``min`` finds the earlier of two times, breaks a tie, and tells whose time it is.
    """
    return recast(time) & -tree.size | late * (tree.size >> 1) | number


@inline
def schedule(tree: np.ndarray, number: int, time: float, late: int = 0) -> None:
    """Set a due time, and update the minima above it. Of equal times one that is not ``late`` is first, then the lowest
    number.
    """
    node, entry = (tree.size >> 1) + number, _entry(tree, number, time, late)
    tree[np.uint64(node)] = entry
    while node > 1:
        entry, node = min(entry, peek(tree, node ^ 1)), node >> 1
        tree[np.uint64(node)] = entry


@inline
def first_due(tree: np.ndarray, marks: Marks) -> tuple[int, float]:
    """The unit that is due first in the tree of lives or of repairs, and its due time."""
    root = peek(tree, 1)
    unit = root & ((tree.size >> 1) - 1)
    return unit, at(marks.unit, unit).due if root < _NEVER else np.inf


@inline
def first_timer(marks: Marks) -> tuple[int, float]:
    root = peek(marks.timers, 1)
    timer = root & ((marks.timers.size >> 1) - 1)
    return timer, peek(marks.timer, timer) if root < _NEVER else np.inf


@outline
def set_timer(marks: Marks, timer: int, due: float) -> None:
    never_inline()
    marks.timer[np.uint64(timer)] = due
    schedule(marks.timers, timer, due)


@inline
def _fill_tree(tree: np.ndarray) -> None:
    """Work out every inner node from the leaves."""
    node = (tree.size >> 1) - 1
    while node:
        tree[np.uint64(node)] = min(peek(tree, 2 * node), peek(tree, 2 * node + 1))
        node -= 1


@outline
def rebuild(marks: Marks) -> None:
    """Fill the three trees anew from the due times."""
    never_inline()
    lives, repairs, timers = marks.lives, marks.repairs, marks.timers
    leaves = lives.size >> 1
    for unit in range(leaves):
        life = repair = _NEVER
        if unit < marks.unit.size:
            own = at(marks.unit, unit)
            if own.role <= SPARE:
                life = _entry(lives, unit, own.due, own.planned)
            elif own.role == IN_REPAIR or own.role == UNSEEN:
                repair = _entry(lives, unit, own.due, np.int64(own.role == IN_REPAIR))
        lives[np.uint64(leaves + unit)] = life
        repairs[np.uint64(leaves + unit)] = repair
    for timer in range(timers.size >> 1):
        due = peek(marks.timer, timer) if timer < marks.timer.size else np.inf
        timers[np.uint64((timers.size >> 1) + timer)] = _entry(timers, timer, due, np.int64(0))
    _fill_tree(lives)
    _fill_tree(repairs)
    _fill_tree(timers)


@outline
def reset_clocks(marks: Marks) -> None:
    """Set both clocks to zero, so that due times are residual times."""
    never_inline()
    core = marks.core[0]
    for unit in range(marks.unit.size):
        own = at(marks.unit, unit)
        own.due = max(own.due - (core.age if own.role <= SPARE else core.now), 0.0)
        own.origin = own.origin - core.age
    for timer in range(marks.timer.size):
        marks.timer[np.uint64(timer)] = max(peek(marks.timer, timer) - core.now, 0.0)
    for shock in range(marks.shocked.size):
        marks.shocked[np.uint64(shock)] -= core.now
    for stock in range(marks.stock.size):
        at(marks.stock, stock).since -= core.now
    if core.period:
        core.calendar += core.now
        if core.calendar >= core.settled + core.period:
            core.calendar -= np.floor((core.calendar - core.settled) / core.period) * core.period
    core.now = core.age = 0.0
    rebuild(marks)


@inline
def make_room(marks: Marks, duration: float) -> None:
    """Reset the clocks if ``duration`` would lose its digits when it is added to them."""
    if duration < marks.core[0].now * _FINE and duration > 0:
        reset_clocks(marks)


@inline
def let_time_pass(marks: Marks, time: float) -> None:
    """Move the clocks on by a ``time`` in which nothing is due."""
    core = marks.core[0]
    core.now, core.age = core.now + time, core.age + (0.0 if core.halted else time)


@inline
def join(marks: Marks, line: int, unit: int, before: int) -> None:
    """Put a unit in a line, behind the unit ``before``."""
    ends, own = at(marks.line, line), at(marks.unit, unit)
    own.before = before
    if before == NOBODY:
        own.after, ends.first = ends.first, unit
    else:
        own.after = at(marks.unit, before).after
        at(marks.unit, before).after = unit
    if own.after == NOBODY:
        ends.last = unit
    else:
        at(marks.unit, own.after).before = unit


@inline
def leave(marks: Marks, line: int, unit: int) -> None:
    ends, own = at(marks.line, line), at(marks.unit, unit)
    if own.before == NOBODY:
        ends.first = own.after
    else:
        at(marks.unit, own.before).after = own.after
    if own.after == NOBODY:
        ends.last = own.before
    else:
        at(marks.unit, own.after).before = own.before
