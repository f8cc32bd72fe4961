"""For how long weighted paths are followed, and by which job."""

import math
from functools import lru_cache

import numpy as np

from mmp import _checks
from mmp._jobs.scalar_arrays import NEW, calendar_of
from mmp._jobs.warm_up import aged_warm_up, warm_up_time
from mmp._models.plant_spec import PlantSpec
from mmp._models.process.spec import ProcessSpec
from mmp._models.spec import Spec
from mmp._rare.jobs.job import route_map_of
from mmp._rare.jobs.orders import mixing_time, order_count, reorders_seldom
from mmp._rare.jobs.paths import shocks_are_poisson
from mmp._rare.jobs.splitting import settling_time
from mmp._rare.jobs.weighted import Span
from mmp._rare.jobs.wide import is_wide
from mmp._rare.obstacles import settles
from mmp._running.settings import Settings
from mmp_kernels.rare.sums import FROM_NEW, LONG_RUN
from mmp_kernels.tally import GROUPS

_ROUGH = 0.025
"""An ``rtol`` above this is met by the first round, so then short paths are quicker."""
_PLAIN_WORK = 20
"""Paths are short enough that the first round has at most so many plain transitions for each failure that is needed."""
_UNWATCHED = 0.25
"""From new, the share of the warm-up whose windows cannot last beyond it, and so need no excursions."""
_LONG = 10_000
"""The transitions of a warm-up from new that is worth avoiding."""
_SMOOTH = 1000
"""Periods of the calendars, after which the phase in one no longer shows in the chance of failure."""


@lru_cache(maxsize=8)
def without_start(spec: PlantSpec) -> PlantSpec:
    """As ``spec.long_run``, but with the same clock."""
    return spec if spec.long_run is spec else spec.long_run.with_clock(spec.clock)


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
    if any(route_map_of(spec, True, math.inf, 0).usual):
        return 0
    if not (count := order_count(spec)):
        _checks.warn(
            f"the order in which these {spec.block.units} unlike units take turns can change, but too seldom to be "
            "sampled; the figures are for the order given, and may be off by more than their intervals say"
        )
    return count


def _period(spec: Spec) -> float:
    return calendar_of(spec, NEW).period if isinstance(spec, PlantSpec) else 0.0


def smooth_from(spec: Spec, settled: float) -> float:
    """From when on the curve from new follows from the settled hazard."""
    return settled + _SMOOTH * _period(spec)


def _warm_up(spec: Spec, settings: Settings, mode: int, stretch: int) -> tuple[float, bool]:
    """The length of the warm-up, and whether shocks may be taken as Poisson (``Span.poisson``)."""
    if isinstance(spec, ProcessSpec):
        return stretch * settling_time(spec, settings.key), True
    assert isinstance(spec, PlantSpec)
    settled = stretch * warm_up_time(spec, shocks=False)
    if mode == FROM_NEW:
        return settled + calendar_of(spec, NEW).settled, True
    return (settled, True) if shocks_are_poisson(spec, settled) else (stretch * warm_up_time(spec), False)


def _transitions(spec: PlantSpec, time: float) -> float:
    """About how many transitions a plain path makes in a ``time``, which is in the user's unit."""
    return 2 * spec.failure_pace * time


def never_settles(spec: PlantSpec) -> bool:
    """Whether its hazard does not settle in any time that paths could be followed for."""
    return not settles(spec) or math.inf in (mixing_time(spec), _period(spec))


def shortened(spec: Spec, settings: Settings, stretch: int) -> tuple[Span | None, float, float]:
    """From new, for a model that takes long to forget its start but will hardly fail in that time.

    Returns the span of paths that start near the long run; for how long others follow the true start; and the time
    that it takes to forget that. Or None and zeros.
    """
    if not isinstance(spec, PlantSpec) or is_wide(spec, FROM_NEW) or mixing_time(spec):
        return None, 0.0, 0.0
    if _transitions(spec, spec.memory) < _LONG:
        return None, 0.0, 0.0
    with _checks.collected_warnings() as notes:
        aged = aged_warm_up(without_start(spec), settings.rtol)
    if notes or aged is None:
        return None, 0.0, 0.0
    early = min(spec.memory, _LONG / 4 / _transitions(spec, 1.0)) / spec.clock.unit + calendar_of(spec, NEW).settled
    return settled_span(spec, settings, FROM_NEW, stretch, aged), early, spec.memory / spec.clock.unit


def settled_span(spec: Spec, settings: Settings, mode: int, stretch: int, aged: float | None = None) -> Span:
    """Longer paths waste less on settling; shorter ones make a rough answer quick. ``aged`` is as ``aged_warm_up``."""
    assert settings.rtol is not None
    if isinstance(spec, PlantSpec) and mode == LONG_RUN and not is_wide(spec, mode):
        aged = aged_warm_up(spec, settings.rtol)
    settled, poisson = _warm_up(spec, settings, mode, stretch) if aged is None else (stretch * aged, True)
    lengths = 3.0 if settings.rtol > _ROUGH or aged is not None else 9 if mode == LONG_RUN else 4
    if isinstance(spec, PlantSpec):
        settled = max(settled, stretch * mixing_time(spec) / spec.clock.unit)
        warm_ups = GROUPS * _transitions(spec, spec.clock.unit * settled)
        lengths = 2 if is_wide(spec, mode) else min(max((2 / settings.rtol) ** 2 * _PLAIN_WORK / warm_ups, 2), lengths)
    end = settled * lengths
    if 0 < (period := _period(spec)) < math.inf:  # each half must hold whole periods
        end = settled + 2 * period * math.ceil((end - settled) / (2 * period))
    watched = settled * (_UNWATCHED if mode == FROM_NEW else 1)
    times, down = np.array([settled, (settled + end) / 2, end]), down_share(settings) * (mode == LONG_RUN)
    return Span(mode, watched, settled, end, times, poisson, aged is not None, down)
