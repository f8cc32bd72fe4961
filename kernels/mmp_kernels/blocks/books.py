"""Keeping the ``Books`` of the long run in lanes. Their clocks run only in lanes that count."""

from typing import Any

from mmp_kernels import tally
from mmp_kernels.tally import GROUPS, add_lanes
from mmp_kernels.tools.jit import inline
from mmp_kernels.tools.lanes import Lanes, add_to_rows, lane_numbers, load, store, where

from .state import CELL, CHARGE, COST_RATE, SHORTFALL, WAIT
from .transition import Change


@inline
def book_wait(paths: Any, care: Any, books: Any, j: int, counts: Lanes, down: Lanes) -> None:
    """Enter the coming wait, and the cost of the transition that ends it."""
    reals, totals = paths.reals, books.totals
    wait = where(counts, load(reals, WAIT + j), 0.0)
    cost = wait * load(reals, COST_RATE + j)
    add_lanes(totals, tally.COST, j, cost if care is None else cost + where(counts, load(reals, CHARGE + j), 0.0))
    add_lanes(totals, tally.SHORTFALL, j, wait * load(reals, SHORTFALL + j))
    add_lanes(totals, tally.CLOCK, j, wait)
    add_lanes(totals, tally.DOWN_CLOCK, j, where(down, wait, 0.0))


@inline
def _timed(begins: Lanes, ends: Lanes, clock: Lanes) -> Lanes:
    return where(ends, clock, 0.0) - where(begins, clock, 0.0)


@inline
def book_change(paths: Any, books: Any, j: int, change: Change, counts: Lanes, sets_off: Lanes) -> None:
    clock, down_clock = load(books.totals, tally.CLOCK * GROUPS + j), load(books.totals, tally.DOWN_CLOCK * GROUPS + j)
    one, spares = where(counts, 1.0, 0.0), change.block.spares
    falls, rises = change.leaving & (change.lost == spares + 1), change.mended & (change.lost == spares)
    store(paths.words, CELL + j, change.block.account + (lane_numbers() + j) * tally.ACCOUNTS)
    down, both = _timed(falls, rises, clock), _timed(falls, rises, down_clock)
    columns = down, both, where(falls, one, 0.0), where(sets_off, one, 0.0)
    add_to_rows(books.ledger, tally.BLOCK_DOWN, paths.words, CELL + j, columns)
    busy = _timed(change.joins & ~change.waits, change.mended & ~change.relieved, clock)
    jobs = where(change.joins, one, 0.0)
    columns = busy, _timed(change.waits, change.relieved, clock), jobs, jobs
    add_to_rows(books.ledger, tally.BUSY, paths.words, CELL + j, columns)
