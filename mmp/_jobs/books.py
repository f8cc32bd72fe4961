"""The ``Books`` that the kernels keep for plants and for maintenance."""

import numpy as np

from mmp._models.plant_spec import PlantSpec
from mmp._running.tally import Tally
from mmp_kernels import tally
from mmp_kernels.tally import ACCOUNTS, GROUPS, Books
from mmp_kernels.tools.lanes import aligned

_NO_BOOKS = Books(np.empty(0), np.empty(0))


def empty_books(spec: PlantSpec, tables: bool) -> Books:
    if spec.simple:
        return _NO_BOOKS
    return Books(aligned(len(spec.blocks) * GROUPS * ACCOUNTS * (spec.is_plant and tables)), aligned(4 * GROUPS))


def close_accounts(spec: PlantSpec, books: Books, down: np.ndarray, busy: np.ndarray, waiting: np.ndarray) -> None:
    """End the times under way, and set the clocks back. ``down`` is by block and group, and the others by pool."""
    totals, ledger = books.totals.reshape(-1, GROUPS), books.ledger.reshape(-1, GROUPS, ACCOUNTS)
    firsts = [pool.blocks[0] for pool in spec.layout.pools]
    ledger[..., tally.BLOCK_DOWN] += down * totals[tally.CLOCK]
    ledger[..., tally.BOTH_DOWN] += down * totals[tally.DOWN_CLOCK]
    ledger[firsts, :, tally.BUSY] += busy * totals[tally.CLOCK]
    ledger[firsts, :, tally.QUEUED] += waiting * totals[tally.CLOCK]
    totals[[tally.CLOCK, tally.DOWN_CLOCK]] = 0


def with_books(total: Tally, books: Books) -> Tally:
    if books.totals.size:
        total.reals["totals"] = books.totals.reshape(-1, GROUPS)
        total.reals["ledger"] = books.ledger.reshape(-1, GROUPS, ACCOUNTS)
    return total
