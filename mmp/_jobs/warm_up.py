"""How long a path runs before it counts."""

from dataclasses import replace

import numpy as np

from mmp import _checks
from mmp._laws.quadrature import rule
from mmp._models.plant_spec import PlantSpec
from mmp._models.spec import Spec

_LONGEST_WARM_UP = 1e5
"""In lives."""


def regenerates(spec: PlantSpec) -> bool:
    """Whether cycles are known to be independent, and so need no warm-up."""
    return spec.simple and spec.block.regenerates


def rough_events(spec: PlantSpec, horizon: float) -> float:
    """The transitions of a simple system's cycle, or of its run until ``horizon``."""
    return min(spec.block.rough_events, 1 + 2 * spec.failure_pace * horizon * spec.clock.unit)


def warm_up_time(spec: Spec, shocks: bool = True) -> float:
    """In the kernels' unit. Without ``shocks``, for a path that need not wait for those."""
    if not shocks and isinstance(spec, PlantSpec) and spec.simple and spec.block.shock is not None:
        wanted = replace(spec.block, shock=None).memory / spec.life
    else:
        wanted = spec.memory / spec.life
    if wanted > _LONGEST_WARM_UP:
        _checks.warn(
            f"this system may need some {wanted:.0e} lives to forget its start, and gets {_LONGEST_WARM_UP:.0e}; "
            "its long-run figures may be off by more than their intervals say. transient() needs no warm-up"
        )
    return min(wanted, _LONGEST_WARM_UP) * spec.life / spec.clock.unit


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
    """How a replication of a block starts: its warm-up ``time``, and its first shock."""

    def __init__(self, spec: PlantSpec) -> None:
        self._shocks = _gaps_under_way(spec)
        self.time = warm_up_time(spec, shocks=self._shocks is None)

    def first_shocks(self, key: int, number: int, count: int) -> np.ndarray:
        """For the ``count`` replications with one ``number``; empty if they are to be drawn as any other."""
        if self._shocks is None:
            return np.empty(0)
        rng = np.random.default_rng([key % 2**64, number])
        gaps, chances = self._shocks
        return rng.choice(gaps, count, p=chances) * rng.random(count)
