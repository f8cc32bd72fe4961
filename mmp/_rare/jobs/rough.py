"""Rough figures of a plant's blocks, from the means of their laws. They aim the sampling, and never enter an estimate.

All times are in the user's unit.
"""

import copy
import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from mmp._laws.law import Law
from mmp._laws.settling import span
from mmp._models.block import Block
from mmp._models.layout import Pool
from mmp._models.regime import Regime

NARROW = 0.3
"""Lives with a smaller cv fail in bursts, at hazards so steep that a plain path seldom meets the highest."""
_MOST_SOURCES = 16
"""A block with more units than this has a source for each run of like ones, and not for each unit."""
_EARLY = np.concatenate([10.0 ** np.arange(-12, -2, 0.5), np.geomspace(0.01, 0.95, 40)])
_YOUNG = 3
"""A life has infant mortality where its hazard is early so many times its mean rate."""
_STEEPEST = 8
_WEAR_OUT = 1.8
"""A life wears out if the ratio of its quartiles is below this, which is that of a Weibull shape of 2.7."""
_AFTEREFFECT, _LONGEST_AFTEREFFECT = 0.02, 30
"""An aftereffect lasts at most ``_AFTEREFFECT`` mean times between its source's failures, since plain paths meet later
ages often enough; and at most ``_LONGEST_AFTEREFFECT`` mean times between the block's."""
_TINY = 1e-300
_NEVER = 1e-100
"""The factor on the rate of a placeholder life, where 0 could not be divided by."""
_MOST_FORCED_PARTS = 11
"""A shelf that usually has more is not emptied by force: the trees of paths would grow too large."""
_ALL_PARTS = 1e9
"""More parts than any stock has."""


class Source(NamedTuple):
    """Like units of a block, from its unit ``first`` on; or a series of shocks, with a ``size`` of 0."""

    first: int
    size: int
    life: Law
    repair: Law
    regime: Regime
    rate: float
    """The failure rate of one unit at work, or the rate of the shocks."""
    job: float
    """The mean time for which a failure keeps a crew."""
    out: float
    """The mean time for which it keeps the unit out, if a crew is free."""
    renewals: float
    """The rate of one unit's replacements."""
    planned: float
    """The share of its time in planned outages."""


@lru_cache(maxsize=512)
def _infancy(shape: Law) -> float:
    if shape._rate():
        return 0.0
    ages = shape.ppf(_EARLY)
    young = np.diff(-np.log1p(-_EARLY)) * shape.mean() > _YOUNG * np.diff(ages)
    return float(ages[1:][young & (ages[1:] < shape.mean() / 2)].max(initial=0)) * 3


def infancy(life: Law) -> float:
    """The age until which it has infant mortality, or 0."""
    return _infancy(life._shape()) * life._scale


def wears_out(life: Law) -> bool:
    """Whether most of its risk lies in a small part of its life, so that several units are seldom there at once."""
    lower, upper = life.ppf([0.25, 0.75])
    return bool(upper < _WEAR_OUT * lower)


@lru_cache(maxsize=4096)
def steepness(life: Law, age: float) -> float:
    """The power of the age with which its chance to have failed rises there."""
    low, high = (1.0, 2.0) if life._rate() else life.cdf(np.array([age, 2 * age]))
    return min(max(math.log2(high / low), 1), _STEEPEST) if low else _STEEPEST


@lru_cache(maxsize=4096)
def _failure_rate(life: Law, age: float, use: float) -> float:
    """The mean failure rate of a unit that is used from ``age`` on, for a time of at most ``use``."""
    if life._rate() or use >= 3 * life.mean():
        return 1 / life.mean()
    below, above = life.cdf(np.array([age, age + use])), life.sf(np.array([age, age + use / 2, age + use]))
    risk = below[1] - below[0] if below[1] < 0.5 else above[0] - above[2]
    return max(float(risk / max(use * (above[0] + 4 * above[1] + above[2]) / 6, _TINY)), _TINY)


def _source(block: Block, pool: Pool, first: int, count: int, end: float) -> Source:
    life, repair, regime = block.each_unit[first]
    travel, use = pool.delay.mean() if pool.delay else 0.0, min(regime.longest_use, end)
    rate = _failure_rate(life, 0.0 if regime.failed else regime.age, use) * (1 - regime.endless or _NEVER)
    job = repair.mean() + travel if regime.repaired else 0.0
    out = max(min(job + regime.mean_wait(end), end), 1e-15 * life.mean() * (_NEVER if regime.everlasting else 1))
    due = min(
        regime.age_limit - regime.age * (not regime.failed), regime.replacements[0] if regime.replacements else math.inf
    )
    renewals = 1 / regime.longest_use if due <= end else 0.0
    planned = renewals * (regime.duration.mean() + travel) if regime.duration else 0.0
    return Source(first, count, life, repair, regime, rate, job, out, renewals, planned)


class RoughBlock:
    """The rough figures of one block. ``end`` is the length of a mission from new, or infinite. The block's own shock
    counts only with ``shocks``."""

    def __init__(self, block: Block, pool: Pool, end: float, shocks: bool) -> None:
        self.block, self.crews, self.delay, units = block, pool.crews, pool.delay, block.each_unit
        edges = [0] if len(block.kinds) == 1 else [u for u in range(block.units) if not u or units[u] != units[u - 1]]
        if len(edges) > 1 and block.units <= _MOST_SOURCES:
            edges = list(range(block.units))
        runs = zip(edges, [*edges[1:], block.units], strict=True)
        self.units = [_source(block, pool, first, last - first, end) for first, last in runs]
        self.sources = list(self.units)
        means = sorted(1 / x.rate for x in self.units for _ in range(x.size))
        self.top_pace = sum(x.size * x.rate for x in self.units) * block.ageing / block.units
        self.pace = block.pace_with(means)
        """The rate of its failures, once the long lives have found their places."""
        self.top_pace = max(self.top_pace, self.pace)
        weights = [x.size * x.rate for x in self.units]
        self.job = sum(w * x.job for w, x in zip(weights, self.units, strict=True)) / sum(weights)
        self.out = sum(w * x.out for w, x in zip(weights, self.units, strict=True)) / sum(weights)
        self.shock_rate = sum(_failure_rate(law, 0.0, end) for law in block.shocks * shocks)
        self._end = end
        if shocks and block.shock:
            self.sources.append(self._source_of_shocks(block.shock))
        self.renewals = sum(x.size * x.renewals for x in self.units)
        self.planned = sum(x.size * x.planned for x in self.units)
        self.busy = (self.pace + self.shock_rate * block.units) * self.job + self.planned
        """The mean number of crews that it keeps at work."""
        self.load = (self.pace + self.shock_rate * block.units) * self.out + self.planned
        """The mean number of units that it has out."""
        self.longest_job = max(span(law) for x in self.units for law in (x.repair, x.regime.duration) if law)
        self.longest_job += span(pool.delay) if pool.delay else 0.0
        self.gone = sum(x.size for x in self.units if x.regime.failed and not x.regime.comes_back)
        """The units that are out for ever."""
        self.lead_time = min(block.mean_lead_time, end if block.runs_out else math.inf, _ALL_PARTS / self.pace)
        self.share_stock([self])

    def _source_of_shocks(self, law: Law) -> Source:
        return self.units[0]._replace(size=0, life=law, rate=_failure_rate(law, 0.0, self._end), renewals=0.0)

    def as_shock(self, law: Law) -> "RoughBlock":
        """The stand-in for a shock of the plant that strikes this block: its figures, with the shock as sole source."""
        other = copy.copy(self)
        other.sources = [self._source_of_shocks(law)]
        return other

    def share_stock(self, users: Sequence["RoughBlock"]) -> None:
        """Work out the figures of its stock, on which all these blocks draw."""
        orders = sum(user.pace + user.shock_rate * user.block.units + user.renewals for user in users)
        self.on_order = min(orders * min(self.lead_time, self._end), _ALL_PARTS)
        size = self.block.stock.size if self.block.stock else 0
        seldom_empty = size and special.pdtrc(size - 1, self.on_order) < _AFTEREFFECT
        usual = size - int(self.on_order + 0.5) if seldom_empty else 0
        self.too_well_stocked = usual > _MOST_FORCED_PARTS
        self.shelf = usual * (not self.too_well_stocked)
        """The parts that it usually has; or 0 if it is left to the plain paths to find the shelf empty."""
        self._shocks_on_order = sum(user.shock_rate for user in users) * min(self.lead_time, self._end)
        self._most_struck = sum(user.block.units for user in users if user.shock_rate)

    def aftereffect(self, source: Source) -> float:
        """How long after a repair the block may be at a far higher risk, in a way that plain paths seldom show."""
        block, end = self.block, self._end
        young = infancy(source.life) if block.hot else max(infancy(x.life) for x in self.units) / (block.speed or 1)
        if not young:
            return 0.0
        rate = _failure_rate(source.life, end / 2, end / 2) if end < source.regime.longest_use else source.rate
        pace = source.size * rate + self.shock_rate
        return min(young, _AFTEREFFECT / max(pace, _TINY), _LONGEST_AFTEREFFECT / (self.top_pace + self.renewals))

    def usual(self, quota: int) -> int:
        """The likeliest number of units out in a birth-and-death chain, below ``quota``."""
        block, failed = self.block, self.gone
        while failed + 1 < quota:
            births = self.pace * (1 - block.speed * failed / block.ageing)
            mending = failed + 1 - self.gone
            if births * max(self.out / mending, self.job / min(mending, self.crews)) < 1:
                break
            failed += 1
        return failed

    def outage(self, quota: int) -> tuple[float, float]:
        """The share of the time with ``quota`` units out, and how long that lasts."""
        block, quota = self.block, quota - self.gone
        if quota <= 0:
            return 1.0, math.inf
        shares = sorted(x.rate * x.out + x.planned for x in self.units for _ in range(min(x.size, quota)))[-quota:]
        each = math.exp(sum(math.log(max(x, _TINY)) for x in shares) / quota)
        if block.stock and block.stock.size < quota:  # then its own failures empty the shelf
            each += self.on_order / block.units / (1 + block.stock.size)
        share, crews = 1.0, self.crews if 2 * self.job > self.out else quota
        for failed in range(quota):
            births = max(block.ageing - block.speed * failed, 1) * each + block.switch_failure * (failed > 0)
            share *= min(births / min(failed + 1, crews), 1.0)
        return max(share + self.shock_rate * self.out, _TINY), self.out / min(quota, crews)

    def stock_out(self, quota: int) -> tuple[float, float]:
        """As ``outage``, with the units out for want of parts. The parts on order are about a Poisson count."""
        assert self.block.stock is not None
        count = self.block.stock.size + max(quota - self.gone, 1)
        share = float(special.pdtrc(count - 1, self.on_order))
        if self._most_struck:  # a shock orders many parts at once
            shocks = math.ceil(count / self._most_struck)
            share = max(share, float(special.pdtrc(shocks - 1, self._shocks_on_order)))
        return share, self.out + self.lead_time / count

    def time_since_cleared(self, time: float) -> float:
        """How long before ``time`` a date last put failed units back at once, so that only later failures count."""
        regimes = (x.regime for x in self.units if x.regime.is_cleared_at_dates(x.repair))
        lags = ((time - first) % gap for regime in regimes for first, gap in regime.calendars if first < time)
        return min((lag for lag in lags if lag > 0), default=math.inf)

    @property
    def longest_out(self) -> float:
        unseen = max((x.regime.longest_wait() for x in self.units if x.regime.comes_back), default=0.0)
        return self.longest_job + unseen + self.lead_time
