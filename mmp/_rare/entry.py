"""The way into the accelerated method: what it can take, what it may cost, and its answer."""

import math
from collections.abc import Callable

import numpy as np

from mmp import _checks
from mmp._models.decisions import TooLarge
from mmp._models.plant_spec import PlantSpec
from mmp._models.spec import Spec
from mmp._rare.blockwise import block_by_block, gains_apart, is_separable, unit_by_unit
from mmp._rare.jobs.cuts import cuts_of
from mmp._rare.jobs.job import has_one_route, route_map_of
from mmp._rare.jobs.weighted import CannotAccelerate
from mmp._rare.obstacles import GUESSED, is_about_times, obstacle
from mmp._rare.plans import Answer, PlainForecast, answer
from mmp._rare.results.blockwise import BlockRun
from mmp._rare.tree.opinion import work_of_a_check
from mmp._results.estimate import Z_95
from mmp._results.long_run import LongRun
from mmp._results.result import Result, is_cut
from mmp._results.targets import VARIANCE_OF_DOWN_TIME
from mmp._results.transient import Transient
from mmp._running.budget import Budget
from mmp._running.deadline import OutOfTime
from mmp._running.settings import Settings

__all__ = ["CannotAccelerate", "PlainForecast", "accelerate", "expected_work", "obstacle", "rough_plain_run"]

_SET_UP, _EXCURSION = 2e5, 44
"""Measured: the least work of one kind of path; and that of an excursion, for each failure on its route."""
_SHORT_CUT = 4
"""The work for each failure in a system with one spare, which needs no excursions."""
_OF_A_PROCESS = 1e7, 50
"""What ``_SET_UP`` and ``_EXCURSION`` are for a ``Process``."""


def expected_work(spec: Spec, settings: Settings, kind: type[Result]) -> float:
    """The work that acceleration will take if all goes well."""
    assert settings.rtol is not None
    failures = (Z_95 / settings.rtol) ** 2
    if not isinstance(spec, PlantSpec):
        return _OF_A_PROCESS[0] + _OF_A_PROCESS[1] * failures
    kinds = 1 if kind is LongRun else 2 + settings.times.size
    depth = 1 + min(block.spares for block in spec.blocks)
    each = _SHORT_CUT if kind is LongRun and has_one_route(spec) else _EXCURSION * depth * (1 + spec.states / 32)
    return work_of_a_check(spec, settings) + kinds * _SET_UP + (1 + settings.times.size) * each * failures


def _rough_outages(spec: PlantSpec, end: float) -> tuple[float, float]:
    """From the sum over the cuts: the rate of failures, or 0 if there is no guess; and the mean square of an outage
    over its mean squared."""
    try:
        routes = route_map_of(spec, True, end, 0).routes if end and spec.rules <= GUESSED and cuts_of(spec) else []
    except (TooLarge, OutOfTime):
        routes = []
    rates, shares = np.reshape([(route.failures, route.down) for route in routes], (-1, 2)).T
    if not rates.sum() > 0:
        return 0.0, VARIANCE_OF_DOWN_TIME
    rate, down = float(rates.sum()), float(shares.sum())
    # An instant of down time falls in a long outage of its route. Outages that overlap count once.
    lengths = [min(end, *(spec.blocks[number].outage for number, _ in route.cut)) for route in routes]
    square = float(shares / down @ lengths) * rate / down * math.exp(-2 * down)
    return rate, max(square, VARIANCE_OF_DOWN_TIME)


def rough_plain_run(spec: Spec, settings: Settings, kind: type[Result]) -> tuple[float, float]:
    """Guesses at plain simulation: the transitions that it would take, or 0; and the relative variance that one failure
    adds to the target, at most."""
    assert settings.rtol is not None
    if not isinstance(spec, PlantSpec) or settings.target in ("reliability", "availability", "production"):
        return 0.0, VARIANCE_OF_DOWN_TIME  # for those targets, a bound may be enough
    end = float(settings.times.min()) if kind is not LongRun and is_about_times(settings) else math.inf
    if spec.simple:
        each, variance = spec.block.fewest_events * (kind is not Transient), float(VARIANCE_OF_DOWN_TIME)
    else:
        rate, variance = _rough_outages(spec, end)
        each = (2 * spec.failure_pace + spec.states / end) / rate if rate else 0.0
    if settings.target not in ("unavailability", "mean_unavailability"):
        return each * (Z_95 / settings.rtol) ** 2, VARIANCE_OF_DOWN_TIME
    return variance * each * (Z_95 / settings.rtol) ** 2, variance


def _apart(
    spec: PlantSpec,
    settings: Settings,
    budget: Budget,
    plain_forecast: PlainForecast,
    simulate: Callable[[PlantSpec, Settings, Budget], BlockRun],
) -> Answer | None:
    """Simulate block by block, within the work that plain simulation would take. None if that is not enough."""
    limited = budget.with_work(plain_forecast.work)
    with _checks.collected_warnings() as notes:
        found = block_by_block(spec, settings, lambda block, own: simulate(block, own, limited))
    if not (found and (budget.is_spent() or not is_cut(found.run))):
        return None
    _checks.warn_all(notes)
    return found


def accelerate(
    spec: Spec,
    settings: Settings,
    budget: Budget,
    kind: type[Result],
    plain_forecast: PlainForecast,
    simulate: Callable[[PlantSpec, Settings, Budget], BlockRun] | None = None,
) -> Answer | None:
    """The accelerated answer, or None if plain simulation does as well. Raises ``CannotAccelerate`` if it fails.

    With ``simulate``, which gives the long run of one block, a plant of independent blocks may go block by block.
    """
    split = unit_by_unit(spec) if simulate and kind is LongRun and isinstance(spec, PlantSpec) else None
    try:
        if reason := obstacle(spec, settings, kind):
            raise CannotAccelerate(reason)
        if simulate and split and isinstance(spec, PlantSpec) and gains_apart(spec, split):
            found, split = _apart(split, settings, budget, plain_forecast, simulate), None
            if found:
                return found
        return answer(spec, settings, budget, kind, plain_forecast)
    except OutOfTime as error:
        raise CannotAccelerate(str(error)) from None
    except CannotAccelerate:
        if (
            simulate
            and split
            and is_separable(split)
            and (found := _apart(split, settings, budget, plain_forecast, simulate))
        ):
            return found
        raise
