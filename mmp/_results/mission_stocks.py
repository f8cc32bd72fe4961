"""The table ``stocks`` of a mission, from the moments of each stock's totals over independent runs."""

from typing import TYPE_CHECKING

import numpy as np

from mmp._models.plant_spec import PlantSpec
from mmp._results.estimate import Reals, proportion
from mmp._results.rewards import ALLOWANCE, one_event_at_stocks
from mmp._results.unmet import Unmet
from mmp_kernels.mission import ABOVE_ZERO, SQUARES, SUM, TIMES_DEMANDS
from mmp_kernels.tally import DEMANDS, MISSING, UNMET, WAITED

if TYPE_CHECKING:
    import pandas as pd


def _per_demand(moments: np.ndarray, column: int, one: Reals) -> tuple[np.ndarray, np.ndarray]:
    """A total over the demands, and its standard error. One more event might have added ``one`` to that total."""
    demands = moments[SUM, DEMANDS]
    value = moments[SUM, column] / demands
    squares = (
        moments[SQUARES, column] - 2 * value * moments[TIMES_DEMANDS, column] + value**2 * moments[SQUARES, DEMANDS]
    )
    return value, np.hypot(np.sqrt(squares.clip(0)), ALLOWANCE * one) / demands


def stocks_table(spec: PlantSpec, sums: np.ndarray, runs: int, times: np.ndarray, tails: Unmet) -> "pd.DataFrame":
    """``sums`` is ``Mission.stocks``, with a row for each of ``times``."""
    import pandas as pd

    moments, unit = sums.transpose(2, 3, 1, 0), spec.clock.unit
    sizes, parts, lead_time = (x[:, None] for x in one_event_at_stocks(spec))
    longest = np.minimum(lead_time, times) / unit
    with np.errstate(all="ignore"):
        stockout = proportion(moments[ABOVE_ZERO, UNMET], np.float64(runs))
        unmet, unmet_error = _per_demand(moments, UNMET, parts)
        wait, wait_error = _per_demand(moments, WAITED, parts * longest)
        missing, squares = moments[[SUM, SQUARES], MISSING]
        error = np.hypot(np.sqrt((squares - missing**2 / runs).clip(0)), ALLOWANCE * longest * np.minimum(parts, sizes))
        if tails:
            waited, demands = moments[SUM, [WAITED, DEMANDS]]
            unmet_error = np.fmax(unmet_error, tails.of_share(unmet, when_down=unmet))
            wait_error = np.fmax(wait_error, tails.of_down_time(waited * unit) / unit / demands)
            error = np.fmax(error, tails.of_down_time(missing * unit, np.sign(sizes)) / unit)
        per_time = np.where(times > 0, unit / times, 0.0) / runs
        figures = {
            "stockout": (stockout.value, stockout.stderr),
            "fill_rate": (1 - unmet, unmet_error),
            "mean_wait": (wait * unit, wait_error * unit),
            "mean_on_shelf": (sizes - missing * per_time, error * per_time),
        }
    columns = {}
    for name, pair in figures.items():
        columns[name], columns[f"{name}_stderr"] = map(np.ravel, pair)
    names = [shelf.name for shelf in spec.shelves]
    return pd.DataFrame(columns, pd.MultiIndex.from_product([names, times], names=["stock", "time"]))
