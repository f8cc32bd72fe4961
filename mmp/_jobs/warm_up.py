"""How long a path runs before it counts."""

from dataclasses import replace

from mmp import _checks
from mmp._models.plant_spec import PlantSpec
from mmp._models.spec import Spec

_LONGEST_WARM_UP = 1e5
"""In lives."""


def warm_up_time(spec: Spec, shocks: bool = True) -> float:
    """In the kernels' unit. Without ``shocks``, for a path that need not wait for those."""
    if not shocks and isinstance(spec, PlantSpec) and spec.block.shock is not None:
        wanted = replace(spec.block, shock=None).memory / spec.life
    else:
        wanted = spec.memory / spec.life
    if wanted > _LONGEST_WARM_UP:
        _checks.warn(
            f"this system may need some {wanted:.0e} lives to forget its start, and gets {_LONGEST_WARM_UP:.0e}; "
            "its long-run figures may be off by more than their intervals say. transient() needs no warm-up"
        )
    return min(wanted, _LONGEST_WARM_UP) * spec.life / spec.clock.unit
