"""Two lower bounds on what a run should find. Neither takes any part in the sampling.

One is what the plain paths met by themselves, which covers every way to fail that is common. The other is for rare
ways. Hot units fail by themselves, and a queue or a missing part only keeps them out for longer. So the chance that a
cut of such units is out is at least about the product of their chances. Cuts with other units add nothing to it.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy import special

from mmp._laws.law import Law
from mmp._laws.quadrature import rule
from mmp._models.block import Block
from mmp._models.plant_spec import PlantSpec
from mmp._models.regime import Regime
from mmp._rare.jobs.cuts import Cut
from mmp._rare.jobs.weighted import Span
from mmp._results.estimate import ratio
from mmp_kernels.rare.sums import AT_END, DOWN, FAILURES, LONG_RUN, OVER_TIME, PATHS, PLAIN_DOWN, PLAIN_FAILURES

_CUTS = 6
"""The bound looks at this many of the likeliest cuts."""
_SLACK = 2
"""For each unit of a cut, the factor by which staggered dates and pauses in ageing might lower its chance."""
_RARE = 0.02
"""A bound above this is cut down to it, since outages then overlap and end missions."""
_SHARES = np.array([0.25, 0.5, 0.75, 1.0])
"""The times at which the chances are taken, as shares of a mission."""
_FALSE_ALARM, _NEGLIGIBLE = 1e-6, 1e-3
"""How often plain paths may seem to meet more by chance; and the share of a total by which they may always do so."""


def plain_paths_met_more(sums: np.ndarray) -> bool:
    """Whether the plain paths met more failures or down time than the weighted ones account for (a paired t-test)."""
    groups = np.count_nonzero(sums[PATHS])
    if groups < 2 or not sums[[PLAIN_FAILURES, PLAIN_DOWN]].any():
        return False
    excess = ratio((1 - _NEGLIGIBLE) * sums[[PLAIN_FAILURES, PLAIN_DOWN]] - sums[[FAILURES, DOWN]], sums[PATHS], groups)
    return bool((excess.value > -special.stdtrit(groups - 1, _FALSE_ALARM) * excess.stderr).any())


@lru_cache(maxsize=1024)
def _in_the_long_run(life: Law, repair: Law, regime: Regime) -> float:
    if regime.q or (regime.replacements and not life._rate()) or not regime.comes_back or regime.endless:
        return 0.0
    out = regime.mean_wait() + repair.mean() * (1 - regime.hidden if regime.renewals else 1)
    use = regime.use_between_failures(life)
    return out / (use + out) if use else 0.0


def _at_times(life: Law, repair: Law, regime: Regime, times: np.ndarray) -> np.ndarray:
    """The chance that its first life has just ended, and that the repair takes longer than its median; or that
    the repair with which it started has not ended."""
    if regime.failed:
        if regime.repaired:
            return repair.sf(regime.age + times) / repair.sf(regime.age)
        return 1.0 * (times < (regime.renewals or [math.inf])[0] * (1 - 1e-9))
    if regime.endless or (regime.replacement and not life._rate()):
        return 0 * times
    stretch = np.minimum(repair.ppf(0.5), times)
    if rate := life._rate():
        return (
            rate
            * stretch
            / (1 + rate * repair.mean())
            / 2
            * (not regime.hidden and regime.repaired and not regime.duration)
        )
    ages = regime.age + np.array([times - stretch, times])
    ends = np.where(life.cdf(ages[1]) < 0.5, np.diff(life.cdf(ages), axis=0), -np.diff(life.sf(ages), axis=0))[0]
    return ends / life.sf(regime.age) / 2


def _out_of_parts(block: Block, quota: int, times: np.ndarray | None) -> float:
    """With exponential lives the parts on order are a Poisson count, but for the units that are out."""
    rate, stock = min(life._rate() or 0.0 for life in block.lives), block.stock
    if not (stock and rate) or any(x.hidden or x.failed or x.endless or not x.repaired for x in block.regimes):
        return 0.0
    values, weights = rule(stock.lead_time) if stock.lead_time else (np.array([math.inf]), np.ones(1))
    ordered = rate * block.units * float(weights @ values.clip(max=math.inf if times is None else times[0]))
    count, slower = stock.size + quota, math.prod(1 - out / block.units for out in range(quota))
    working = 1 / (1 + rate * max(repair.mean() for repair in block.repairs) * block.units)
    return slower * math.exp(count * math.log(working * ordered + 1e-300) - math.lgamma(count + 1) - ordered)


def _chance_out(block: Block, quota: int, times: np.ndarray | None) -> np.ndarray:
    """The chance that ``quota`` of the block's units are out and no others, at the ``times`` or in the long run."""
    terms = np.zeros((quota + 1, 1 if times is None else times.size))
    if not block.roleless or min(block.loads, default=1) < 1 or block.units > 1000:
        return terms[-1]
    terms[0] = 1
    chances = {x: _in_the_long_run(*x) if times is None else _at_times(*x, times) for x in block.kinds}
    for kind in block.each_unit:
        chance = np.minimum(chances[kind], 1)
        terms[1:] = terms[1:] * (1 - chance) + terms[:-1] * chance
        terms[0] *= 1 - chance
    return np.maximum(terms[-1], _out_of_parts(block, quota, times) * _SLACK ** (quota - 1))


def least_total(spec: PlantSpec, cuts: Sequence[Cut], span: Span) -> tuple[int, float]:
    """A row of the sums, and the least that it should be for one path. The likeliest ``cuts`` come first."""
    unit, long_run = spec.clock.unit, span.mode == LONG_RUN
    if span.watched and not long_run:
        return FAILURES, 0.0
    times = None if long_run else span.end * unit * (_SHARES[-1:] if span.mode == AT_END else _SHARES)
    down = 0.0
    for cut in list(dict.fromkeys(cuts))[:_CUTS]:
        chances = math.prod(_chance_out(spec.blocks[number], quota, times) for number, quota in cut)
        down = max(down, float(np.min(chances)) / _SLACK ** sum(quota for _, quota in cut))
    down, length = min(down, _RARE), (span.end - span.settled if long_run else span.end / 2)
    if long_run or span.mode == OVER_TIME:
        return DOWN, down * length
    return FAILURES, down if span.mode == AT_END else min(
        down * max(length * unit / (4 * spec.outage or math.inf), 1), _RARE
    )
