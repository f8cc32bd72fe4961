"""Stocks of parts in lanes.

A stock's *level* is the parts on its shelf, less the units that wait for one. A turn's preparation changes it one lane
at a time. The turn itself then adds to the totals in vectors, from the levels before and after.
"""

import numpy as np

from mmp_kernels.sampling.draws import Tables
from mmp_kernels.scalar.rules import LEAD_TIME, side_word
from mmp_kernels.scalar.units import draw_from
from mmp_kernels.tally import DEMANDS, GROUPS, MISSING, STOCK_COLUMNS, UNMET, WAITED, add_lanes
from mmp_kernels.tools.jit import inline
from mmp_kernels.tools.lanes import Lanes, load, store, where
from mmp_kernels.vector.state import NEVER, POSITION, WAIT, Maintenance, Paths

_AFTER, _BEFORE, LEVELS = range(3)
"""A stock's rows in ``Maintenance.levels``, and their number."""


@inline
def _level(stock: int, row: int, lane: int) -> int:
    return (stock * LEVELS + row) * GROUPS + lane


@inline
def total_of(stock: int, column: int, lane: int) -> int:
    """The place of one of a stock's totals."""
    return (stock * STOCK_COLUMNS + column) * GROUPS + lane


@inline
def fill_stocks(maintenance: Maintenance, lane: int) -> None:
    for stock in range(maintenance.stock.size):
        for row in range(LEVELS):
            maintenance.levels[_level(stock, row, lane)] = maintenance.stock[stock].size
        for column in range(STOCK_COLUMNS):
            maintenance.by_stock[total_of(stock, column, lane)] = 0.0


@inline
def take_part(paths: Paths, maintenance: Maintenance, tables: Tables, lane: int, stock: int) -> bool:
    """Take a part and order another. Returns whether there was one on the shelf."""
    params = maintenance.stock[stock]
    if params.lead_time >= 0:
        place = (paths.rules.parts_at + params.first) * GROUPS + lane
        while paths.timers[place] != NEVER:
            place += GROUPS
        paths.timers[place] = draw_from(tables, params.lead_time, side_word(paths.words[POSITION + lane], LEAD_TIME))
    maintenance.levels[_level(stock, _AFTER, lane)] -= 1
    return maintenance.levels[_level(stock, _AFTER, lane)] >= 0


@inline
def receive_part(maintenance: Maintenance, lane: int, stock: int) -> None:
    maintenance.levels[_level(stock, _AFTER, lane)] += 1


@inline
def add_to_totals(paths: Paths, maintenance: Maintenance, totals: np.ndarray, j: int, counts: Lanes) -> None:
    """Add the coming wait, and the demand that may end it, in the lanes where it ``counts``."""
    wait = where(counts, load(paths.reals, WAIT + j), 0.0)
    for stock in range(maintenance.stock.size):
        after = load(maintenance.levels, _level(stock, _AFTER, j))
        before = load(maintenance.levels, _level(stock, _BEFORE, j))
        store(maintenance.levels, _level(stock, _BEFORE, j), after)
        row, taken, on_shelf = stock * STOCK_COLUMNS, counts & (after < before), where(before > 0.0, before, 0.0)
        add_lanes(totals, row + DEMANDS, j, where(taken, 1.0, 0.0))
        add_lanes(totals, row + UNMET, j, where(taken & (after < 0.0), 1.0, 0.0))
        add_lanes(totals, row + WAITED, j, wait * (on_shelf - before))
        add_lanes(totals, row + MISSING, j, wait * (np.float64(maintenance.stock[stock].size) - on_shelf))


@inline
def see_stock(maintenance: Maintenance, lane: int, stock: int, ahead: float, seen: np.ndarray) -> None:
    """Write into ``seen`` a mission's totals at the time ``ahead``, which is within the coming wait."""
    for column in range(STOCK_COLUMNS):
        seen[column] = maintenance.by_stock[total_of(stock, column, lane)]
    level = maintenance.levels[_level(stock, _BEFORE, lane)]
    seen[WAITED] += ahead * max(-level, 0.0)
    seen[MISSING] += ahead * (maintenance.stock[stock].size - max(level, 0.0))
