"""What kernels keep of a mission: sums over the runs, at each of the times asked for."""

from typing import NamedTuple

import numpy as np

from mmp_kernels.tally import DEMANDS, STOCK_COLUMNS
from mmp_kernels.tools.jit import inline, never_inline, outline

IS_DOWN, SHARE_DOWN, FAILURES, SHARE_SHORT, COST, STOCKOUT, FIGURES = range(7)
"""The figures of a mission at each time: whether it is down, the share of the time so far that it was, the failures so
far, the mean unmet share of the demand, the cost, and whether a job has found a stock empty. ``FIGURES`` is their
number. In ``Mission.seen`` the first holds the state.
"""
SUM, SQUARES, TIMES_DEMANDS, ABOVE_ZERO, MOMENTS = range(5)
"""What is summed of each total of a stock: itself, its square, its product with the demands, and whether it is above 0.
"""


class Mission(NamedTuple):
    """The output of ``transient``."""

    times: np.ndarray  # ascending
    states: np.ndarray  # [time, state]: runs
    sums: np.ndarray  # [group, time, figure]
    squares: np.ndarray  # [time, figure]
    kept: np.ndarray  # [state, share of time down or failures; time; run]
    seen: np.ndarray  # [time, figure] of this run, with -1 - state for the state if it is down
    stocks: np.ndarray  # [time, stock, moment, column of ``tally.STOCK_COLUMNS``]; empty if they are not wanted
    stocks_seen: np.ndarray  # [time, stock, column] of this run
    absorb: bool  # whether a run ends at its first failure


@inline
def _count_figure(mission: Mission, time: int, path: int, figure: int, value: float) -> None:
    mission.sums[np.uint64(path & (len(mission.sums) - 1)), np.uint64(time), figure] += value
    mission.squares[np.uint64(time), figure] += value * value


@inline
def count_moment(
    mission: Mission, time: int, path: int, slot: int, state: int, down: bool, share: float, failures: float
) -> None:
    """Count one run at ``times[time]``. ``share`` is the share of the time so far that it was down."""
    mission.states[np.uint64(time), np.uint64(state)] += 1
    if mission.kept.size:
        for figure, value in enumerate((np.float64(state), share, failures)):
            mission.kept[figure, time, slot] = value
    if failures or down or share:
        for figure, value in enumerate((np.float64(down), share, failures)):
            _count_figure(mission, time, path, figure, value)


@inline
def count_rewards(mission: Mission, time: int, path: int, share_short: float, cost: float) -> None:
    """Count a run's mean shortfall and its cost at ``times[time]``. Only plants and maintenance have those."""
    if share_short or cost:
        _count_figure(mission, time, path, np.int64(SHARE_SHORT), share_short)
        _count_figure(mission, time, path, np.int64(COST), cost)


@inline
def mean_until(time: float, now: float, total: float, rate: float) -> float:
    """The mean until ``time`` of a share whose integral is ``total`` at ``now``, and which then stays at ``rate``."""
    return min((total + rate * (time - now)) / time, 1.0) if time > 0 else rate


@outline
def count_stocks(mission: Mission, time: int, path: int, stockout: bool) -> None:
    """Count a run's stocks at ``times[time]``, from ``Mission.stocks_seen``."""
    never_inline()
    if stockout:
        _count_figure(mission, time, path, np.int64(STOCKOUT), 1.0)
    for stock in range(mission.stocks.shape[1]):
        sums, totals = (
            mission.stocks[np.uint64(time), np.uint64(stock)],
            mission.stocks_seen[np.uint64(time), np.uint64(stock)],
        )
        for column in range(STOCK_COLUMNS if totals[DEMANDS] else 0):
            sums[SUM, column] += totals[column]
            sums[SQUARES, column] += totals[column] * totals[column]
            sums[TIMES_DEMANDS, column] += totals[column] * totals[DEMANDS]
            sums[ABOVE_ZERO, column] += totals[column] > 0
