"""What accelerated simulation is steered by, what it learns from, and the random choices that it makes.

No value in a ``Policy`` can bias an estimate. A pilot run notes each choice in a log, and credits every failure to
the choices that led to it; ``Ledger`` holds those sums at one *place* for each thing that can be chosen.
"""

from typing import Any, NamedTuple

import numpy as np

from mmp_kernels.sampling.streams import NEXT_WORD, moved, uniform_at, word_at
from mmp_kernels.tools.jit import inline, never_inline, outline
from mmp_kernels.tools.lanes import only_if, peek
from mmp_kernels.tools.records import record_type

FROM_NEW, MISSION, OVER_TIME, AT_END, LONG_RUN = range(5)
"""What paths count. In the first two they end at a failure. The middle three are pushed. ``OVER_TIME`` counts failures
and down time until each of some times, and ``AT_END`` takes being down at the end for a failure."""
DEPTHS = 64
"""States further than this from system failure share their rows of the policy."""
DIRECT, INDIRECT = range(2)
"""A cell's two places: for failures that come before the repairs under way end, and for later ones."""
FINAL, FOUND_LAST, CELL_BITS = 4, 8, 4
"""In ``AT_END``, the bits of a cell's number for states whose outages all last until the end; and for those in which
some only last until the last inspection before it. Then how many bits a cell has of its own."""
TREATED, FORCED = range(2)
"""Columns of ``Policy.roots``. A root cell's two places are for its natural failure and for its forced ones."""
LEAST, WIDTH, UPPER = range(3)
"""Columns of ``Policy.strata``: a range of tail probabilities, and whether of the upper tail."""
FLUX, FAILURE_CREDIT, DOWN_CREDIT = range(3)
"""Rows of ``Ledger.sums``: how much came to a place, and how much of the estimates came by it."""

WALK = record_type("start end horizon failures down lost work nearness", "position logged pending order mode needed")
"""The excursion under way. It began at ``start``, in an ``order``, and counts up to ``end``. ``lost`` is the time that
its failures cut from before ``horizon``. The path under way is ``needed`` failures from the system's. If only the end
counts, a weight is worth more by ``nearness`` the nearer to it the excursion began; that is otherwise 1."""
ENTRY = record_type("direct inherited", "place")
"""In the log. A failure up to ``direct`` is credited to the place, and one after ``inherited`` to the next place."""


class Policy(NamedTuple):
    usual: int  # the number of failed units above which an excursion begins
    kinds: int  # unit u is of kind u % kinds
    mask: int  # of the bits of a cell's number that tell which kinds have failed
    depths: int  # the failures that take a sound system down
    followed: float  # the least share of failures that are followed into the down time
    patience: float  # roots are forced ever less often after delays that are longer than this
    worth: np.ndarray  # [cell, DIRECT or INDIRECT], or -1 for a cell that no pilot has met
    strata: np.ndarray  # [kind, stratum, column] of the repair laws
    repairs: np.ndarray  # [(depth, kind, queued), stratum]: cumulative chances, after a leading 0
    roots: np.ndarray  # [root cell, column]
    picks: np.ndarray  # [kind, running or spare]: relative chances of being forced to fail first
    delays: np.ndarray  # [0, bin]: cumulative chances of when, after a leading 0
    edges: np.ndarray  # of those bins
    repair_place: int  # where the places of these tables begin; those of ``worth`` come first
    root_place: int
    pick_place: int
    delay_place: int
    push_place: int


class Ledger(NamedTuple):
    walk: np.ndarray
    log: np.ndarray
    sums: np.ndarray  # [row, place]; without places outside a pilot run
    times: np.ndarray  # from new, ascending
    settled: float  # flows between orders count from then on
    orders: int  # how many the last rows have, which take the flows into each; or 0
    books: int  # or how many they have for a plant's books: the ledger by block, then the shortfall and the cost


@inline
def uniform(walk: Any) -> float:
    walk.position = moved(walk.position, NEXT_WORD)
    return uniform_at(walk.position)


@inline
def fresh_word(walk: Any) -> int:
    walk.position = moved(walk.position, NEXT_WORD)
    return word_at(walk.position)


@inline
def chance_of(chances: np.ndarray, row: int, option: int) -> float:
    return peek(chances, (row, option + 1)) - peek(chances, (row, option))


@inline
def choose(chances: np.ndarray, row: int, u: float) -> int:
    """The option of a cumulative row that ``u`` falls in."""
    option, size = 0, chances.shape[1] - 1
    while size > 1:
        half = size >> 1
        option += only_if(peek(chances, (row, option + half)) <= u, half)
        size -= half
    return option


@inline
def learning(ledger: Ledger) -> bool:
    return ledger.sums.shape[1] > 0


@inline
def add_flux(ledger: Ledger, place: int, flux: float) -> None:
    if learning(ledger):
        ledger.sums[FLUX, np.uint64(place)] += flux


@inline
def note(ledger: Ledger, place: int, direct: float = np.inf, inherited: float = np.inf) -> None:
    """Log a choice. Those beyond the log's size go without credit, which only the tuning feels."""
    walk = ledger.walk[0]
    if learning(ledger) and walk.logged < ledger.log.size:
        entry = ledger.log[np.uint64(walk.logged)]
        entry.place = place
        entry.direct = direct
        entry.inherited = inherited
        walk.logged += 1


@outline
def credit(ledger: Ledger, row: int, amount: float, elapsed: float) -> None:
    """Credit the logged choices with what came of them ``elapsed`` into the excursion."""
    never_inline()
    for i in range(ledger.walk[0].logged):
        entry = ledger.log[i]
        if elapsed <= entry.direct:
            ledger.sums[row, entry.place] += amount
        elif elapsed > entry.inherited:
            ledger.sums[row, entry.place + INDIRECT] += amount
