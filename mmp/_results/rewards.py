"""The figures of plants and of maintenance, from the rewards in a tally."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from mmp._laws.settling import span
from mmp._models.plant import Plant
from mmp._models.plant_spec import PlantSpec
from mmp._models.regime import common_multiple
from mmp._models.spec import Spec
from mmp._results import estimate
from mmp._results.estimate import Estimate, Reals, ratio
from mmp._results.unmet import Unmet
from mmp._running.tally import Tally
from mmp_kernels import tally as kept

if TYPE_CHECKING:
    import pandas as pd

ALLOWANCE = 1.9
"""The effect of this many events is added to a standard error, in quadrature. Two standard errors then reach the 97.5%
bound on a count of 0."""
_NEEDS = {"production": "production", "cost_rate": "cost", "mean_cost": "cost"}
_NEEDS |= dict.fromkeys(["stocks", "fill_rate", "stockout"], "stock")
"""The entry of ``Spec.further`` that a figure or table needs. The others need a plant."""
_SOURCES = {"production": "a Plant with capacity= and demand=", "cost": "costs=", "stock": "a Stock", None: "a Plant"}


def having(spec: Spec, name: str) -> PlantSpec:
    """The spec, if its results have the figure or table ``name``."""
    if not (wanted in spec.further if (wanted := _NEEDS.get(name)) else spec.is_plant):
        raise AttributeError(f"{name} needs {_SOURCES[wanted]}, and this is the result for {spec.model!r}")
    assert isinstance(spec, PlantSpec)
    return spec


def block_names(spec: Spec) -> list[str]:
    """The rows of the table ``blocks``. A system has none, even if its units were simulated as a plant's blocks."""
    if not isinstance(spec.model, Plant):
        raise AttributeError(f"blocks needs a Plant, and this is the result for {spec.model!r}")
    return list(spec.model.blocks)


def dearest_event(spec: PlantSpec, outage: Reals, whole: bool = True) -> Reals:
    """What one event, with a down time of ``outage``, may cost; unless ``whole``, one that leaves the plant up."""
    events = max(
        (max(regime.costs.repair, regime.costs.replacement) for regime in spec.regimes if regime.costs), default=0.0
    )
    down = max(block.down_cost for block in spec.blocks) * (whole or len(spec.blocks) > 1)
    down += spec.layout.costs.downtime if spec.layout.costs and whole else 0.0
    overhaul = max((stop.overhaul.cost for stop in spec.stops), default=0.0)
    return events * spec.burst(range(len(spec.blocks))) + overhaul + down * outage


def unmet_cost(spec: PlantSpec, unmet: Unmet, total: Reals) -> Reals:
    """The least standard error of a ``total`` cost, as if all of it were for down time, and all of it for events."""
    price = float(dearest_event(spec, 1.0) - dearest_event(spec, 0.0))
    return np.hypot(price * unmet.of_down_time(total / price) if price else 0.0, total * unmet.of_lives())


def inspections(spec: PlantSpec) -> list[tuple[float, float, float]]:
    """For each calendar of tests: what one round of them costs, the first time, and the gap.

    A full test on the date of a routine one is that same test, so the calendar of such dates has a negative cost.
    """
    calendars = []
    for regime, count in ((x, block.units // len(block.regimes)) for block in spec.blocks for x in block.regimes):
        if regime.costs and regime.inspections:
            cost, (first, every) = count * regime.costs.inspection, regime.inspections
            calendars.append((cost, first, every))
            if regime.full_tests:
                both = float(common_multiple(every, regime.full_tests[1]))
                calendars += [(cost, *regime.full_tests), (-cost, first - every + both, both)]
    return calendars


def one_event_at_stocks(spec: PlantSpec) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each stock: its size, the parts that one more event may ask for, and a generous guess at their lead time."""
    sizes = np.array([shelf.stock.size for shelf in spec.shelves])
    parts = np.array([spec.burst(shelf.blocks) for shelf in spec.shelves]) * (not spec.fixed)
    return sizes, parts, np.array([span(law) if (law := x.stock.lead_time) else math.inf for x in spec.shelves])


def _share(top: np.ndarray, bottom: np.ndarray, groups: int, one: Reals, most: float = math.inf) -> Estimate:
    """A ratio of totals, where one more event might have added ``one`` to the top."""
    figure = ratio(top.clip(0, bottom if most == 1 else None), bottom, groups, dof=groups // 2, most=most)
    with np.errstate(all="ignore"):
        return estimate.widened(figure, np.hypot(figure.stderr, ALLOWANCE * one / bottom.sum(axis=-1)))


class PlantFigures:
    """The figures of a plant from a run with so many ``groups``. Times are in the kernels' unit until returned.

    If the plant's failures are weighted, ``seen`` is their effective sample size. ``unmet`` is about its plain paths.
    """

    def __init__(
        self, spec: PlantSpec, tally: Tally, groups: int, seen: float | None = None, unmet: Unmet | None = None
    ) -> None:
        self._unmet = unmet
        self._spec, self._tally, self._groups, self._seen = spec, tally, groups, seen
        # A warm-up that was broken off shows that the plant has not failed, but is not in the rewards.
        self._time = tally.sums[kept.UP] + tally.sums[kept.DOWN] - tally.reals.get("uncounted", 0.0)
        self._one = 0.0 if spec.fixed else 1.0
        self._outage = self._one * spec.outage / spec.clock.unit

    @property
    def time(self) -> float:
        """The whole simulated time that counts, in the user's unit."""
        return float(self._time.sum()) * self._spec.clock.unit

    def _one_of(self, totals: np.ndarray, plain: Reals) -> Reals:
        """What one more failure of the plant might add to ``totals``."""
        return plain if self._seen is None else totals.sum() / self._seen

    def _of_outages(self, times: np.ndarray, bottom: np.ndarray, one: Reals, most: float = math.inf) -> Estimate:
        """``_share`` for ``times`` that long outages would add to, unless ``one`` says that no event can."""
        figure, unit = _share(times, bottom, self._groups, one, most), self._spec.clock.unit
        if not self._unmet:
            return figure
        with np.errstate(all="ignore"):
            error = self._unmet.of_down_time(times.sum(axis=-1) * unit, np.sign(one)) / unit / bottom.sum(axis=-1)
        return estimate.widened(figure, np.hypot(error, figure.value * self._unmet.of_lives()))

    def production(self) -> Estimate:
        short = self._tally.reals["totals"][kept.SHORTFALL]
        return estimate.complement(
            self._of_outages(short, self._time, self._one_of(self._tally.sums[kept.DOWN], self._outage), most=1.0)
        )

    def cost_rate(self) -> Estimate:
        spec, costs = self._spec, self._tally.reals["totals"][kept.COST]
        figure = _share(
            costs, self._time, self._groups, self._one * dearest_event(spec, spec.outage, self._seen is None)
        )
        if self._unmet and self.time:
            figure = estimate.widened(figure, unmet_cost(spec, self._unmet, costs.sum()) / self._time.sum())
        return estimate.scaled(figure, 1 / spec.clock.unit, sum(cost / gap for cost, _, gap in inspections(spec)))

    def _column(self, column: int) -> np.ndarray:
        return self._tally.reals["by_block"][..., column]

    def _shares_of(self, totals: np.ndarray, parts: np.ndarray, one: Reals) -> Estimate:
        """The blocks' shares of the plant's failures or down time."""
        figure = _share(parts, totals, self._groups, self._one_of(totals, one), most=1.0)
        if self._seen is None:
            return figure
        # A minor way to fail gets few paths, with heavy weights. Allow for some more of the weight that it shows.
        with np.errstate(all="ignore"):
            weight = figure.stderr**2 / np.maximum(np.minimum(figure.value, 1 - figure.value), figure.stderr)
        return estimate.widened(figure, figure.stderr + ALLOWANCE * np.nan_to_num(weight))

    def blame(self) -> dict[str, Estimate]:
        set_off = self._column(kept.SET_OFF)
        return {"share_of_failures": self._shares_of(set_off.sum(axis=0), set_off, self._one)}

    def blocks(self) -> dict[str, Estimate]:
        unit, groups = self._spec.clock.unit, self._groups
        outages = self._one * np.array(self._spec.outages) / unit
        down = self._tally.sums[kept.DOWN]
        shares = _share(self._column(kept.BLOCK_DOWN), self._time, groups, outages, most=1.0)
        rates = _share(falls := self._column(kept.FALLS), self._time * unit, groups, self._one)
        if self._unmet:  # each block is judged by its own laws
            alone = (PlantSpec(self._spec.model, (block,)) for block in self._spec.blocks)
            unmet = [Unmet(spec, self.time, count) for spec, count in zip(alone, falls.sum(axis=1), strict=True)]
            shares = estimate.widened(
                shares, np.array([x.of_share(y) for x, y in zip(unmet, shares.value, strict=True)])
            )
            rates = estimate.widened(rates, rates.value * [x.of_failures() for x in unmet])
        return {
            "unavailability": shares,
            "failure_rate": rates,
            **self.blame(),
            "share_of_downtime": self._shares_of(down, self._column(kept.BOTH_DOWN), outages),
        }

    def rates(self) -> Estimate:
        """For a lone block, the means over time of its crews at work and its queue, and the rates of jobs and cost."""
        totals = [
            *self._tally.reals["by_block"][0].T[kept.BUSY : kept.JOBS + 1],
            self._tally.reals["totals"][kept.COST],
        ]
        return ratio(np.array(totals), self._time, self._groups)

    def stock_rates(self) -> Estimate:
        """For a lone block, the totals of its stock in a unit of time."""
        return ratio(self._tally.reals["by_stock"][0], self._time, self._groups)

    def _fill_rate(self, totals: np.ndarray, parts: Reals) -> Estimate:
        short = _share(totals[kept.UNMET], totals[kept.DEMANDS], self._groups, parts, most=1.0)
        if self._unmet:  # a long outage that keeps the plant down brings hardly any demands
            short = estimate.widened(short, self._unmet.of_share(short.value, when_down=short.value))
        return estimate.complement(short)

    def fill_rate(self) -> Estimate:
        return self._fill_rate(self._tally.reals["by_stock"].sum(axis=0), one_event_at_stocks(self._spec)[1].max())

    def stocks(self) -> dict[str, Estimate]:
        totals, unit = self._tally.reals["by_stock"].swapaxes(0, 1), self._spec.clock.unit
        sizes, parts, lead_time = one_event_at_stocks(self._spec)
        wait = self._of_outages(totals[kept.WAITED], totals[kept.DEMANDS], parts * lead_time / unit)
        missing = self._of_outages(totals[kept.MISSING], self._time, np.minimum(parts, sizes) * lead_time / unit)
        return {
            "fill_rate": self._fill_rate(totals, parts),
            "mean_wait": estimate.scaled(wait, unit),
            "mean_on_shelf": estimate.scaled(missing, -1.0, sizes),
        }

    def crews(self) -> dict[str, Estimate]:
        spec, pools = self._spec, self._spec.layout.pools
        busy, queued, jobs = (
            np.array([self._column(column)[list(pool.blocks)].sum(axis=0) for pool in pools])
            for column in (kept.BUSY, kept.QUEUED, kept.JOBS)
        )
        crews = np.array([pool.crews for pool in pools])
        queues = np.array([sum(spec.blocks[number].units for number in pool.blocks) for pool in pools]) > crews
        burst = np.array([spec.burst(pool.blocks) for pool in pools])
        job = self._one * burst * np.array([spec.longest_job(pool) for pool in pools]) / spec.clock.unit
        return {  # where no queue can form the wait is 0, even if there was no job
            "utilisation": self._of_outages(busy, crews[:, None] * self._time, job, most=1.0),
            "mean_wait": estimate.scaled(
                self._of_outages(queued, jobs + ~queues[:, None], job * queues * np.ceil(burst / crews)),
                spec.clock.unit,
            ),
        }


def table(figures: dict[str, Estimate], names: Iterable[str], index: str) -> "pd.DataFrame":
    import pandas as pd

    columns = {}
    for name, figure in figures.items():
        columns[name], columns[f"{name}_stderr"] = figure.value, estimate.normal_error(figure)
    return pd.DataFrame(columns, pd.Index(list(names), name=index))
