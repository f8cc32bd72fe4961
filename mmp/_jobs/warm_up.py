"""How long a path runs before it counts."""

from dataclasses import replace

from mmp import _checks
from mmp._jobs.scalar_arrays import ANY_AGE, ANY_PHASE
from mmp._models import equilibrium
from mmp._models.plant_spec import PlantSpec
from mmp._models.rules import Rule, rule_set
from mmp._models.spec import Spec

_LONGEST_WARM_UP = 1e5
"""The longest warm-up, in mean lives."""
_TOLERANCE = 1e-4
"""The share by which a start may still be off after the warm-up; or a tenth of ``rtol``, if that is more."""
_PERIODS = 8
"""Starts are spread over so many periods of a fixed rhythm, which makes their phases all but uniform."""
_MAY_REGENERATE = rule_set(
    (Rule.COLD_SPARES, Rule.WARM_SPARES, Rule.SWITCHOVER, Rule.SWITCH_FAILURE, Rule.QUEUE, Rule.STANDSTILL, Rule.SHOCK)
)


def regenerates(spec: PlantSpec) -> bool:
    """Whether cycles are known to be independent, and so need no warm-up."""
    if not spec.rules <= _MAY_REGENERATE:
        return False
    block = spec.block
    # At a restoration one unit is new, and one repair has just begun. Any other mark must be memoryless.
    lives_forget = block.required == 1 or block.lives[0]._rate() is not None
    repairs_forget = block.crews == 1 or not block.spares or block.repairs[0]._rate() is not None
    return lives_forget and repairs_forget and (block.shock is None or block.shock._rate() is not None)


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
    if not equilibrium.may_start_aged(spec):
        return None
    wanted = equilibrium.warm_up(spec, max(_TOLERANCE, (rtol or 0) / 10))
    return _within_limit(spec, wanted / spec.life) if 2 * wanted < spec.memory else None


class Settling:
    """How a replication begins: the way to ``start``, and the ``time`` of its warm-up.

    Replications that began to count at one phase of a fixed rhythm would share one error, which their spread cannot
    show. So they begin at different points of a further time, ``spread``.
    """

    def __init__(self, spec: PlantSpec, rtol: float | None) -> None:
        if any(block.skips_dates for block in spec.blocks):
            _checks.warn(
                "a replacement may keep a unit out beyond the next date of its calendar, so the long run may depend on "
                "the start, and may be off by more than its intervals say. transient() follows the start as it is given"
            )
        aged = aged_warm_up(spec, rtol)
        self.start = ANY_PHASE if aged is None else ANY_AGE
        self.time = warm_up_time(spec, shocks=not equilibrium.phased_shocks(spec)) if aged is None else aged
        spread = _PERIODS * equilibrium.fixed_period(spec)
        self.spread = min(spread, _LONGEST_WARM_UP * spec.life) / spec.clock.unit
