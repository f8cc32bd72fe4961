"""What the event tree cannot force: planned outages by age that drift onto each other, or onto the time asked for.

Every failure moves such a unit's dates, and so does every outage that takes longer or shorter than the last. No one of
these is unusual, so the tree has nothing to follow. The plain paths must meet an overlap by themselves, and this
module guesses how often they do.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from mmp._laws.law import Law
from mmp._models.plant_spec import PlantSpec
from mmp._models.regime import Regime
from mmp._rare.jobs.weighted import Span
from mmp._rare.tree.causes import groups_of, harm_of
from mmp_kernels.rare.sums import AT_END, LONG_RUN

_MOST_DATES, _MOST_KINDS = 4096, 64
_SKEWED = 1.5
"""The drift is taken as normal. To allow for a skewed law, its standard deviation may be off by this factor."""
_OVERLAP = "planned outages by age may drift onto each other, but too seldom for the paths to show it"
_AT_THE_END = "a planned outage by age may drift onto this time, but too seldom for the paths to show it"


class _Planned(NamedTuple):
    """A unit with planned outages."""

    block: int
    life: Law
    regime: Regime
    length: float
    spread: float  # the standard deviation of that length, if the unit is replaced by age; otherwise 0

    @property
    def drifts(self) -> bool:
        dates = self.regime.replacements
        return self.regime.age_limit < (dates[1] if dates else math.inf)

    def dates(self, end: float) -> tuple[np.ndarray, np.ndarray]:
        """The middles of its outages until ``end`` if it never fails, and their variances."""
        first, gap = self.regime.replacements or (0.0, 0.0)
        if self.drifts:
            first, gap = max(self.regime.age_limit - self.regime.age, 0.0), self.regime.age_limit + self.length
        count = np.arange(min(max((end - first) / gap + 2, 1), _MOST_DATES) // 1)
        return first + self.length / 2 + gap * count, self.spread**2 * (count + 1)

    def moved(self, end: float) -> float:
        """The chance that a failure moves its dates by then."""
        limit = self.regime.age_limit
        return (
            min(float(self.life.cdf(min(limit, self.regime.age + end))) * (1 + end / limit), 1.0)
            if self.drifts
            else 0.0
        )


def _planned_units(spec: PlantSpec) -> list[_Planned]:
    found = []
    for pool in spec.layout.pools:
        for number in pool.blocks:
            block = spec.blocks[number]
            for life, _, regime in block.each_unit:
                if regime.replacement and (regime.duration or block.lead_time):
                    laws = [law for law in (regime.duration, pool.delay, block.lead_time) if law]
                    spread = math.hypot(*(law.mean() * min(law.cv(), 10) for law in laws))
                    unit = _Planned(number, life, regime, sum(law.mean() for law in laws), 0.0)
                    found.append(unit._replace(spread=spread) if unit.drifts else unit)
    return [unit for number, unit in enumerate(found) if found[:number].count(unit) < 2][:_MOST_KINDS]


def _by_diffusion(gaps: np.ndarray, variances: np.ndarray, reach: float) -> tuple[float, float]:
    """A low and a high guess at the chance that one of these gaps between dates shrinks to ``reach``."""
    if (np.abs(gaps) <= reach).any():
        return 1.0, 1.0
    with np.errstate(divide="ignore"):
        z = (reach - np.abs(gaps)) / np.sqrt(variances)
    return float(special.ndtr(z * _SKEWED).max(initial=0)), float(special.ndtr(z / _SKEWED).sum())


def _nearest(one: _Planned, other: _Planned, end: float) -> tuple[np.ndarray, np.ndarray]:
    """From each date of ``one`` to the nearest of ``other``: the gap, and its variance."""
    (dates, variances), (others, more) = one.dates(end), other.dates(end)
    place = np.searchsorted((others[1:] + others[:-1]) / 2, dates)
    within = np.minimum(dates, others[place]) - max(one.length, other.length) <= end
    return (dates - others[place])[within], (variances + more[place])[within]


def unforced(spec: PlantSpec, span: Span, negligible: float) -> list[tuple[float, str]]:
    """For each kind of overlap that may add more than ``negligible`` failures to a path: the chance that a plain path
    meets it, and what to say if too few have."""
    units, groups, end = _planned_units(spec), groups_of(spec.layout), span.end * spec.clock.unit
    found = []
    for number, one in enumerate(units):
        if not one.drifts:
            continue
        if span.mode == AT_END:
            dates, variances = one.dates(end)
            low, high = _by_diffusion(dates - end, variances, one.length / 2)
            moved = one.moved(end) * one.length / one.regime.age_limit if end > one.regime.age_limit else 0.0
            found += [(x, y * harm_of(spec, [one.block]), _AT_THE_END) for x, y in ((low, high), (moved, moved))]
        for other in units[:number] + [x for x in units[number + 1 :] if not x.drifts]:
            if groups[one.block] != groups[other.block] or span.mode == AT_END:
                continue
            reach, harm = (one.length + other.length) / 2, harm_of(spec, [one.block, other.block])
            if span.mode != LONG_RUN:
                low, high = _by_diffusion(*_nearest(one, other, end), reach)
                found.append((low, high * harm, _OVERLAP))
            # The tree does find that a failure has given two units with one age of replacement the same age.
            if one.regime.age_limit != other.regime.age_limit or not other.drifts:
                chance = 2 * reach / other.regime.longest_use * end / one.regime.age_limit
                chance *= 1.0 if span.mode == LONG_RUN else max(one.moved(end), other.moved(end))
                found.append((min(chance, 1.0), chance * harm, _OVERLAP))
    return [(chance, why) for chance, failures, why in found if failures > negligible]
