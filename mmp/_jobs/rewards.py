"""The ``Rewards`` that the kernels keep for plants and for maintenance."""

import numpy as np

from mmp._models.plant_spec import PlantSpec
from mmp._running.tally import Tally
from mmp_kernels import tally
from mmp_kernels.tally import BLOCK_COLUMNS, GROUPS, STOCK_COLUMNS, Rewards
from mmp_kernels.tools.lanes import aligned

_NO_REWARDS = Rewards(np.empty(0), np.empty(0), np.empty(0))


def empty_rewards(spec: PlantSpec, tables: bool) -> Rewards:
    if spec.simple:
        return _NO_REWARDS
    by_block = aligned(len(spec.blocks) * GROUPS * BLOCK_COLUMNS * (spec.is_plant and tables))
    return Rewards(by_block, aligned(4 * GROUPS), aligned(len(spec.shelves) * STOCK_COLUMNS * GROUPS))


def close_intervals(spec: PlantSpec, rewards: Rewards, down: np.ndarray, busy: np.ndarray, waiting: np.ndarray) -> None:
    """End the times under way, and set the clocks back. ``down`` is by block and group, and the others by pool."""
    totals, by_block = rewards.totals.reshape(-1, GROUPS), rewards.by_block.reshape(-1, GROUPS, BLOCK_COLUMNS)
    firsts = [pool.blocks[0] for pool in spec.layout.pools]
    by_block[..., tally.BLOCK_DOWN] += down * totals[tally.CLOCK]
    by_block[..., tally.BOTH_DOWN] += down * totals[tally.DOWN_CLOCK]
    by_block[firsts, :, tally.BUSY] += busy * totals[tally.CLOCK]
    by_block[firsts, :, tally.QUEUED] += waiting * totals[tally.CLOCK]
    totals[[tally.CLOCK, tally.DOWN_CLOCK]] = 0


def with_rewards(total: Tally, rewards: Rewards) -> Tally:
    if rewards.totals.size:
        total.reals["totals"] = rewards.totals.reshape(-1, GROUPS)
        total.reals["by_block"] = rewards.by_block.reshape(-1, GROUPS, BLOCK_COLUMNS)
        total.reals["by_stock"] = rewards.by_stock.reshape(-1, STOCK_COLUMNS, GROUPS)
    return total
