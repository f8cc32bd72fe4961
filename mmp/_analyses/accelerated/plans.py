"""Accelerated simulation of rare failures: what is run for ``simulate`` and for ``first_failure``.

``mmp_kernels.rare.paths`` and ``mmp_kernels.rare.excursions`` describe the method.
"""

import math
from typing import NamedTuple

import numpy as np

from mmp import _checks
from mmp._analyses.targets import error_of
from mmp._jobs.rare import gauges
from mmp._jobs.rare.job import RareJob, Span, shocks_are_poisson, usual_state
from mmp._jobs.rare.orders import order_count, reorders_seldom
from mmp._jobs.warm_up import warm_up_time
from mmp._models.plant_spec import PlantSpec
from mmp._results.estimate import from_influence, relative_error
from mmp._results.rare.orders import in_the_long_run
from mmp._results.rare.results import RareFirstFailure, RareLongRun, failed_by
from mmp._results.result import Result
from mmp._running.driver import Watch
from mmp._running.settings import Settings
from mmp._running.tally import Tally
from mmp_kernels.rare import paths as rare

from . import doubts
from .part import Part

_GAIN = 1.5
"""How much less work the method must promise: its work takes longer, and it gives fewer figures."""
_ROUGH = 0.025
"""An ``rtol`` above this is met by the first round, so then short paths are quicker."""
_LONG_WARM_UP = 5000
"""Failures of units. After so many, a path counts for only as long again."""
_MEANS_RTOL, _MEANS_WORK = 0.01, 4e6
"""When ``rtol`` is about ``times``, the means are taken to this precision at best, and no further after this work."""
_UNWATCHED = 0.25
"""From new, the share of the warm-up whose windows cannot last beyond it, and so need no excursions."""
_START_SHARE = 0.7
"""Of ``rtol``, what the time before the hazard has settled may use up."""
_STRETCHES = (1, 8, 64)
"""The warm-ups that are tried, as multiples of the rule's, while the failure rate still drifts."""


class _Outcome(NamedTuple):
    run: Result
    parts: list[Part]  # the last measures the settled failure rate


def _missions(times: np.ndarray) -> list[np.ndarray]:
    """Ascending times in sets that can share paths: early on, the chance of failure rises steeply."""
    sets = []
    while times.size:
        first = int(np.searchsorted(times, times[-1] / (4 if times[-1] > 8 else 1.25)))
        sets.append(times[first:])
        times = times[:first]
    return sets[::-1]


def _mission_error(tally: Tally) -> float:
    return relative_error(from_influence(*failed_by(tally), int(np.count_nonzero(tally.sums[rare.PATHS]))))


def _settled_span(spec: PlantSpec, rtol: float, mode: int, settled: float) -> Span:
    """Longer paths waste less on settling; shorter ones make a rough answer quick."""
    lengths = 3 if rtol > _ROUGH else 4 if mode == rare.FROM_NEW else 9
    end = settled * (2 if spec.block.failure_pace * spec.clock.unit * settled > _LONG_WARM_UP else lengths)
    watched = settled * (_UNWATCHED if mode == rare.FROM_NEW else 1)
    return Span(mode, watched, settled, end, np.array([settled, (settled + end) / 2, end]))


def _orders_of(spec: PlantSpec) -> int:
    if usual_state(spec) or not reorders_seldom(spec):
        return 0
    if not (count := order_count(spec)):
        _checks.warn(
            f"the order in which these {spec.block.units} unlike units take turns can change, but too seldom to be "
            "sampled; the figures are for the order given, and may be off by more than their intervals say"
        )
    return count


def _long_run(spec: PlantSpec, settings: Settings, watch: Watch, plain_work: float, stretch: int) -> _Outcome | None:
    assert settings.rtol is not None
    settled = stretch * warm_up_time(spec, shocks=False)
    orders = _orders_of(spec)
    if not (poisson := shocks_are_poisson(spec, settled)):
        settled = stretch * warm_up_time(spec)
    span = _settled_span(spec, settings.rtol, rare.LONG_RUN, settled)._replace(poisson=poisson)
    job = RareJob(spec, settings.key, span, orders)
    length, target = span.end - settled, settings.target or "mean_uptime"

    def result(tally: Tally) -> RareLongRun:
        tally = in_the_long_run(tally, length) if orders and tally.paths else tally
        return RareLongRun(spec, settings.seed, tally, np.empty(0), length, job.usual)

    if _GAIN * job.least_work > plain_work:
        return None
    part = Part(job, lambda tally: error_of(result(tally), target, np.empty(0)), settings, watch)
    if not _finish([part], plain_work):
        return None
    return _Outcome(result(part.tally), [part])


def _from_new(spec: PlantSpec, settings: Settings, watch: Watch, plain_work: float, stretch: int) -> _Outcome | None:
    assert settings.rtol is not None
    orders, rtol = _orders_of(spec), settings.rtol
    # The chain of orders is taken to run from time 0, which a longer warm-up makes more nearly true.
    settled = stretch * warm_up_time(spec, shocks=False) * (2 if orders else 1)
    risky = np.unique(spec.times_of_risk(settings.times, False))
    times = spec.clock.read(risky)
    early = np.unique(times[times < settled])
    late = risky[times >= settled]
    mean = settings.target if settings.target in RareFirstFailure._headline else None
    means_matter = bool(mean or not risky.size)
    means_rtol = rtol if means_matter else max(rtol, _MEANS_RTOL)
    start: Part | None = None

    def result(tally: Tally, before: Tally | None, missions: list[Tally]) -> RareFirstFailure:
        return RareFirstFailure(spec, settings.seed, tally, early if missions else early[:0], settled, before, missions)

    def error(run: RareFirstFailure) -> float:
        """The worse of the mean and the late times, on the scale of ``rtol``."""
        beyond = relative_error(run._curve(late, above=False)) if late.size else 0.0
        spent = max(tally.events for tally in (run._tally, run._start or run._tally))
        if not means_matter and spent > _MEANS_WORK:
            return beyond
        return max(beyond, relative_error(getattr(run, mean or "mttf")) * rtol / means_rtol)

    def start_error(tally: Tally) -> float:
        run = result(main.tally, tally, [])
        return min(error(run), run._error_of_start(late) / _START_SHARE * (1 if late.size else rtol / means_rtol))

    job = RareJob(spec, settings.key, _settled_span(spec, rtol, rare.FROM_NEW, settled), orders)
    if _GAIN * job.least_work > plain_work:
        return None
    main = Part(job, lambda tally: error(result(tally, start.tally if start else None, [])), settings, watch)
    if orders or not gauges.mostly_fail_early(main.tally):
        span = Span(rare.FROM_NEW, 0.0, settled, settled, np.array([settled]))
        start = Part(RareJob(spec, settings.key, span), start_error, settings, watch)
    if orders and late.size:  # only pushes show what new orders do until then
        early = np.append(early, settled)
    missions = []
    for own in _missions(early):
        job = RareJob(spec, settings.key, Span(rare.MISSION, 0.0, own[-1], own[-1], own))
        missions.append(Part(job, _mission_error, settings, watch))
    parts = [*missions, *filter(None, [start]), main]  # what ``rtol`` is about comes first
    if not _finish(parts, plain_work):
        return None
    return _Outcome(result(main.tally, start.tally if start else None, [part.tally for part in missions]), parts)


def _finish(parts: list[Part], plain_work: float) -> bool:
    """Run the parts to their precision, unless plain simulation would take about as little work."""
    if _GAIN * sum(part.work_left() for part in parts) > plain_work:
        return False
    for part in parts:
        part.finish()
    return True


def accelerate(
    spec: PlantSpec, settings: Settings, watch: Watch, from_new: bool, plain_work: float, plain_error: float
) -> Result | None:
    """The accelerated result, or None if plain simulation does as well. Raises ``Lost`` if the method fails.

    Plain simulation has reached ``plain_error``, and would take ``plain_work`` to finish.
    """
    attempt = _from_new if from_new else _long_run
    if (outcome := attempt(spec, settings, watch, plain_work, _STRETCHES[0])) is None:
        return None
    for stretch in _STRETCHES[1:]:
        if doubts.drifts(outcome.parts[-1].tally, from_new):
            longer = attempt(spec, settings, watch, math.inf, stretch)
            if longer is None or any(part.tally.cut for part in longer.parts):
                break
            outcome = longer
    run, parts = outcome
    reasons = [reason for part in parts if (reason := part.doubt())]
    cut = any(part.tally.cut for part in parts)
    if cut and plain_error < 1 and (reasons or plain_error < max(part.error for part in parts)):
        return None
    if doubts.drifts(parts[-1].tally, from_new):
        _checks.warn("the failure rate still drifts after the warm-up, so the intervals cannot be trusted")
    if reasons:
        _checks.warn(f"{reasons[0]}, and the intervals cannot be trusted; allow a longer max_time or a smaller rtol")
    run._tally.cut = cut
    return run
