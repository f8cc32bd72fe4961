"""The long runs of models that differ a little from one that has been accelerated.

They share its routes and its tuned sampling, so each needs no pilot run and may be very short. With one key, their
excursions also begin at the same times and draw the same numbers, which makes their differences precise.
"""

from collections.abc import Hashable, Iterable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from mmp._laws.tables import Clock
from mmp._models.block import Block
from mmp._models.equilibrium import starts_settled
from mmp._models.plant_spec import PlantSpec, any_atoms
from mmp._models.spec import Spec
from mmp._rare.jobs.job import RareJob
from mmp._rare.jobs.weighted import CannotAccelerate
from mmp._rare.results.long_run import RareLongRun
from mmp._results.result import Result
from mmp._running import driver
from mmp._running.budget import Budget
from mmp._running.deadline import OutOfTime
from mmp._running.settings import Settings

_TUNED_FOR = 0.005
"""The ``rtol`` that the pilot runs prepare for, since all the short runs together are a long one."""


def _outline_of_block(block: Block) -> Hashable:
    kinds = {kind: number for number, kind in enumerate(block.kinds)}
    regimes = [x.rules for _, _, x in kinds]
    counts = block.units, block.required, block.crews, block.stock and block.stock.size
    return counts, block.rules, starts_settled(block), *regimes, *map(kinds.get, block.each_unit)


def _outline(spec: PlantSpec) -> Hashable:
    """All that the routes and the span of the paths rest on."""
    layout = spec.layout
    pools = tuple((pool.crews, pool.blocks, pool.listed, bool(pool.delay)) for pool in layout.pools)
    structure = layout.structure_identity, layout.capacities, layout.demand, layout.age_when_down
    facts = spec.rules, spec.simple, spec.further, tuple(spec.calendars), any_atoms(spec.causes())
    shared = tuple(x.blocks for x in layout.shelves), tuple(x.blocks for x in layout.strikes)
    return tuple(map(_outline_of_block, spec.blocks)), pools, shared, structure, facts


class NearbyRun:
    """One such model, ready to run."""

    def __init__(self, spec: PlantSpec, job: RareJob) -> None:
        self._spec, self._job = spec, job

    def __call__(self, settings: Settings) -> RareLongRun:
        """Run ``settings.count`` paths."""
        assert settings.count is not None
        job = self._job.with_key(settings.key)
        with Budget.of(settings, job.noun) as budget:
            tally = driver.run_paths(job, None, settings.count, settings, budget)
        return RareLongRun(self._spec, settings.seed, tally, np.empty(0), job.span.end - job.span.settled, job.usual)


class Nearby:
    """Makes the runs of models near that of a ``job``, once that is tuned."""

    def __init__(self, base: PlantSpec, job: RareJob) -> None:
        self._base, self._outline, self.job = base, _outline(base), job

    def fits(self, spec: Spec) -> bool:
        return isinstance(own := spec.long_run, PlantSpec) and _outline(own) == self._outline

    def run_for(self, spec: Spec) -> NearbyRun:
        own, clock = spec.long_run, self._base.clock
        assert isinstance(own, PlantSpec)
        own = own.with_clock(Clock(clock.unit, clock.tick if own.clock.tick == clock.tick else None))
        return NearbyRun(own, self.job.for_spec(own))


def nearby(run: Result, specs: Iterable[Spec], settings: Settings) -> Nearby | None:
    """None if ``specs`` cannot share the sampling of the ``run``, or if there is no time to tune that."""
    if not (isinstance(run, RareLongRun) and run._span and isinstance(base := run._spec, PlantSpec)):
        return None
    settings = replace(settings, executor=None, rtol=_TUNED_FOR)
    with suppress(CannotAccelerate, OutOfTime):
        found = Nearby(base, RareJob(base, settings, run._span))
        if all(map(found.fits, specs)):
            with Budget.of(settings, found.job.noun) as budget:
                found.job.tune(settings, budget)
            return None if found.job.broken_off else found
    return None
