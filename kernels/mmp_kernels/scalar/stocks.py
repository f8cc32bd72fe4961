"""Stocks of parts. Each job takes a part and orders another; one that finds none waits, first come first served."""

import numpy as np

from mmp_kernels.scalar.marks import Marks, at
from mmp_kernels.scalar.rules import Rules
from mmp_kernels.tally import DEMANDS, MISSING, STOCK_COLUMNS, UNMET, WAITED
from mmp_kernels.tools.jit import inline, never_inline, outline


@inline
def line_for_parts(rules: Rules, stock: int) -> int:
    """The number of a stock's waiting line in ``Marks.line``."""
    return rules.block.size + stock


@inline
def has_part(rules: Rules, marks: Marks, block: int) -> bool:
    """Whether a job in this block need not wait for a part."""
    stock = at(rules.block, block).stock
    return stock < 0 or at(marks.stock, stock).level > 0


@inline
def catch_up(rules: Rules, marks: Marks, stock: int, ahead: float) -> None:
    """Bring a stock's integrals up to the time ``ahead`` from now, which must not be after the next transition."""
    own, time = at(marks.stock, stock), marks.core[0].now + ahead
    own.waited += max(-own.level, 0) * (time - own.since)
    own.missing += (at(rules.stock, stock).size - max(own.level, 0)) * (time - own.since)
    own.since = time


@inline
def take_part(rules: Rules, marks: Marks, stock: int) -> bool:
    """Count a demand for a part, and say whether there was one on the shelf."""
    catch_up(rules, marks, stock, 0.0)
    own = at(marks.stock, stock)
    own.level, own.demands = own.level - 1, own.demands + 1
    own.unmet += own.level < 0
    marks.core[0].unmet += own.level < 0
    return own.level >= 0


@outline
def hand_over_totals(rules: Rules, marks: Marks, ahead: float, totals: np.ndarray, stride: int, counts: bool) -> None:
    """Clear the stocks' totals up to ``ahead`` from now. If that time ``counts``, first add them to every ``stride``-th
    entry of ``totals``.
    """
    never_inline()
    for stock in range(marks.stock.size):
        catch_up(rules, marks, stock, ahead)
        own, row = at(marks.stock, stock), stock * STOCK_COLUMNS
        for column, total in ((DEMANDS, own.demands), (UNMET, own.unmet), (WAITED, own.waited), (MISSING, own.missing)):
            totals[np.uint64((row + column) * stride)] += total * counts
        own.demands = own.unmet = own.waited = own.missing = 0.0
