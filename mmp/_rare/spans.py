"""For how long weighted paths are followed, and by which job."""

import math

import numpy as np

from mmp import _checks
from mmp._jobs.packing import NEW, calendar_of
from mmp._jobs.warm_up import aged_warm_up, warm_up_time
from mmp._models.plant_spec import PlantSpec
from mmp._models.process.spec import ProcessSpec
from mmp._models.spec import Spec
from mmp._rare.jobs.job import RareJob, network_of, shocks_are_poisson
from mmp._rare.jobs.orders import order_count, reorders_seldom
from mmp._rare.jobs.splitting import SplitJob, settling_time
from mmp._rare.jobs.weighted import Span, WeightedJob
from mmp._rare.jobs.wide import WideJob, is_wide
from mmp._running.settings import Settings
from mmp_kernels.rare.sums import FROM_NEW, LONG_RUN
from mmp_kernels.tally import GROUPS

_ROUGH = 0.025
"""An ``rtol`` above this is met by the first round, so then short paths are quicker."""
_PLAIN_WORK = 20
"""Paths are short enough that the first round has at most so many plain transitions for each failure that is needed."""
_UNWATCHED = 0.25
"""From new, the share of the warm-up whose windows cannot last beyond it, and so need no excursions."""
_SMOOTH = 1000
"""Periods of the calendars, after which the phase in one no longer shows in the chance of failure."""


def job_for(spec: Spec, settings: Settings, span: Span, orders: int = 0) -> WeightedJob:
    if isinstance(spec, ProcessSpec):
        return SplitJob(spec, settings.key, span)
    assert isinstance(spec, PlantSpec)
    return WideJob(spec, settings.key, span) if is_wide(spec, span.mode) else RareJob(spec, settings, span, orders)


def down_share(settings: Settings) -> float:
    """How much the down time matters beside the failures."""
    return 0.2 if settings.target in (None, "mean_uptime", "mean_cycle", "mean_steps", "mean_failures") else 0.8


def missions(times: np.ndarray) -> list[np.ndarray]:
    """Ascending times in sets that can share paths: early on, the chance of failure rises steeply."""
    sets = []
    while times.size:
        first = int(np.searchsorted(times, times[-1] / (4 if times[-1] > 8 else 1.25)))
        sets.append(times[first:])
        times = times[:first]
    return sets[::-1]


def orders_of(spec: Spec) -> int:
    """In how many orders of the units paths must start, or 0."""
    if not (isinstance(spec, PlantSpec) and spec.simple) or not reorders_seldom(spec.block):
        return 0
    if any(network_of(spec, True, math.inf).usual):
        return 0
    if not (count := order_count(spec)):
        _checks.warn(
            f"the order in which these {spec.block.units} unlike units take turns can change, but too seldom to be "
            "sampled; the figures are for the order given, and may be off by more than their intervals say"
        )
    return count


def _period(spec: Spec) -> float:
    return calendar_of(spec, NEW).period if isinstance(spec, PlantSpec) else 0.0


def smooth_from(spec: Spec, span: Span) -> float:
    """From when on the curve from new follows from the settled hazard."""
    return span.settled + _SMOOTH * _period(spec)


def _warm_up(spec: Spec, settings: Settings, mode: int, stretch: int) -> tuple[float, bool]:
    """And ``Span.poisson``."""
    if isinstance(spec, ProcessSpec):
        return stretch * settling_time(spec, settings.key), True
    assert isinstance(spec, PlantSpec)
    settled = stretch * warm_up_time(spec, shocks=False)
    if mode == FROM_NEW:
        return settled + calendar_of(spec, NEW).settled, True
    return (settled, True) if shocks_are_poisson(spec, settled) else (stretch * warm_up_time(spec), False)


def settled_span(spec: Spec, settings: Settings, mode: int, stretch: int) -> Span:
    """Longer paths waste less on settling; shorter ones make a rough answer quick."""
    assert settings.rtol is not None
    aged = None
    if isinstance(spec, PlantSpec) and mode == LONG_RUN and not is_wide(spec, mode):
        aged = aged_warm_up(spec, settings.rtol)
    settled, poisson = _warm_up(spec, settings, mode, stretch) if aged is None else (stretch * aged, True)
    lengths = 3.0 if settings.rtol > _ROUGH or aged is not None else 9 if mode == LONG_RUN else 4
    if isinstance(spec, PlantSpec):
        warm_ups = GROUPS * 2 * spec.failure_pace * spec.clock.unit * settled
        lengths = 2 if is_wide(spec, mode) else min(max((2 / settings.rtol) ** 2 * _PLAIN_WORK / warm_ups, 2), lengths)
    end = settled * lengths
    if 0 < (period := _period(spec)) < math.inf:  # each half must hold whole periods
        end = settled + 2 * period * math.ceil((end - settled) / (2 * period))
    watched = settled * (_UNWATCHED if mode == FROM_NEW else 1)
    times, down = np.array([settled, (settled + end) / 2, end]), down_share(settings) * (mode == LONG_RUN)
    return Span(mode, watched, settled, end, times, poisson, aged is not None, down)
