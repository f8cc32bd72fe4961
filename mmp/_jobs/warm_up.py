"""How long a path runs before it counts."""

from dataclasses import replace

import numpy as np

from mmp import _checks
from mmp._jobs.scalar_arrays import ANY_AGE, ANY_PHASE
from mmp._laws.quadrature import rule
from mmp._models import equilibrium
from mmp._models.plant_spec import PlantSpec
from mmp._models.spec import Spec

_LONGEST_WARM_UP = 1e5
"""The longest warm-up, in mean lives."""
_TOLERANCE = 1e-4
"""The share by which a start may still be off after the warm-up; or a tenth of ``rtol``, if that is more."""


def regenerates(spec: PlantSpec) -> bool:
    """Whether cycles are known to be independent, and so need no warm-up."""
    return spec.simple and spec.block.regenerates


def rough_events(spec: PlantSpec, horizon: float) -> float:
    """The transitions of a simple system's cycle, or of its run until ``horizon``."""
    return min(spec.block.rough_events, 1 + 2 * spec.failure_pace * horizon * spec.clock.unit)


def warm_up_time(spec: Spec, shocks: bool = True) -> float:
    """The warm-up in the kernels' unit. Without ``shocks``, it is for a path that need not wait for those."""
    if not shocks and isinstance(spec, PlantSpec) and spec.simple and spec.block.shock is not None:
        wanted = replace(spec.block, shock=None).memory / spec.life
    else:
        wanted = spec.memory / spec.life
    return _within_limit(spec, wanted)


def _within_limit(spec: Spec, wanted: float) -> float:
    """Convert a warm-up from mean lives to the kernels' unit. One that is too long is cut short, with a warning."""
    if wanted > _LONGEST_WARM_UP:
        _checks.warn(
            f"this system may need some {wanted:.0e} lives to forget its start, and gets {_LONGEST_WARM_UP:.0e}; "
            "its long-run figures may be off by more than their intervals say. transient() needs no warm-up"
        )
    return min(wanted, _LONGEST_WARM_UP) * spec.life / spec.clock.unit


def aged_warm_up(spec: PlantSpec, rtol: float | None) -> float | None:
    """The warm-up after a start with ages from the long run, in the kernels' unit; None if that would gain little."""
    if not any(equilibrium.starts_settled(block) or equilibrium.phased_units(block) for block in spec.blocks):
        return None
    wanted = equilibrium.warm_up(spec, max(_TOLERANCE, (rtol or 0) / 10))
    return _within_limit(spec, wanted / spec.life) if 2 * wanted < spec.memory else None


def _gaps_under_way(spec: PlantSpec) -> tuple[np.ndarray, np.ndarray] | None:
    """For shocks that age, and would need the longest warm-up: the law of the gap between two at a random instant.

    A replication that starts in such a gap need not wait for them. Shocks that can tie with other events must.
    """
    shock = spec.block.shock if spec.simple else None
    if shock is None or spec.memory < 2 * replace(spec.block, shock=None).memory:
        return None
    if sum(law._atoms()[0].size > 0 for law in spec.block.timed_laws) > 1 and shock._atoms()[0].size:
        return None
    gaps, weights = rule(shock)
    return gaps / spec.clock.unit, gaps * weights / (gaps @ weights)


class Settling:
    """How a replication begins: the way to ``start``, the ``time`` of its warm-up, and its first shock."""

    def __init__(self, spec: PlantSpec, rtol: float | None) -> None:
        if any(block.skips_dates for block in spec.blocks):
            _checks.warn(
                "a replacement may keep a unit out beyond the next date of its calendar, so the long run may depend on "
                "the start, and may be off by more than its intervals say. transient() follows the start as it is given"
            )
        self._shocks, aged = _gaps_under_way(spec), aged_warm_up(spec, rtol)
        self.start = ANY_PHASE if aged is None else ANY_AGE
        self.time = warm_up_time(spec, shocks=self._shocks is None) if aged is None else aged

    def first_shocks(self, key: int, number: int, count: int) -> np.ndarray:
        """The times of the first shocks of ``count`` replications; empty if the kernel is to draw them as usual."""
        if self._shocks is None:
            return np.empty(0)
        rng = np.random.default_rng([key % 2**64, number])
        gaps, chances = self._shocks
        return rng.choice(gaps, count, p=chances) * rng.random(count)
