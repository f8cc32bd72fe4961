"""Accelerated simulation of rare failures: what is run for each of the estimating calls.

``mmp_kernels.rare.paths`` and ``mmp_kernels.rare.excursions`` describe the method.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mmp import _checks
from mmp._analyses.targets import error_of
from mmp._jobs.packing import NEW, calendar_of
from mmp._jobs.rare import gauges
from mmp._jobs.rare.job import Lost, RareJob, Span, shocks_are_poisson, usual_state
from mmp._jobs.rare.orders import order_count, reorders_seldom
from mmp._jobs.warm_up import warm_up_time
from mmp._models.plant_spec import PlantSpec
from mmp._results.estimate import from_influence, relative_error
from mmp._results.long_run import LongRun
from mmp._results.rare.orders import in_the_long_run
from mmp._results.rare.results import RareFirstFailure, RareLongRun, failed_by
from mmp._results.rare.transient import RareTransient, totals_by
from mmp._results.result import Result
from mmp._results.transient import Transient
from mmp._running.driver import Watch
from mmp._running.settings import Settings
from mmp._running.tally import Tally
from mmp_kernels.rare import paths as rare
from mmp_kernels.rare.policy import AT_END, FROM_NEW, LONG_RUN, MISSION, OVER_TIME

from . import doubts
from .obstacles import settles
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
_OTHER_RTOL = 0.1
"""Of the figures of ``transient`` that ``rtol`` is not about."""
_SMOOTH = 1000
"""Periods of the calendars, after which the phase in one no longer shows in the chance of failure."""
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


def _timed_part(
    spec: PlantSpec, settings: Settings, watch: Watch, mode: int, times: np.ndarray, error: Callable[[Tally], float]
) -> Part:
    times = times * spec.lenience
    return Part(RareJob(spec, settings.key, Span(mode, 0.0, times[-1], times[-1], times)), error, settings, watch)


def _settled_span(spec: PlantSpec, rtol: float, mode: int, settled: float) -> Span:
    """Longer paths waste less on settling; shorter ones make a rough answer quick."""
    lengths = 3 if rtol > _ROUGH else 4 if mode == FROM_NEW else 9
    end = settled * (2 if spec.failure_pace * spec.clock.unit * settled > _LONG_WARM_UP else lengths)
    if 0 < (period := calendar_of(spec, NEW).period) < math.inf:  # each half must hold whole periods
        end = settled + 2 * period * math.ceil((end - settled) / (2 * period))
    watched = settled * (_UNWATCHED if mode == FROM_NEW else 1)
    return Span(mode, watched, settled, end, np.array([settled, (settled + end) / 2, end]))


def _orders_of(spec: PlantSpec) -> int:
    if not spec.simple or usual_state(spec) or not reorders_seldom(spec.block):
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
    span = _settled_span(spec, settings.rtol, LONG_RUN, settled)._replace(poisson=poisson)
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
    calendar = calendar_of(spec, NEW)
    settled += calendar.settled
    risky = np.unique(spec.times_of_risk(settings.times, not spec.simple))
    times, smooth = spec.clock.read(risky), settled + _SMOOTH * calendar.period
    early = np.unique(times[times < smooth])
    late = risky[times >= smooth]
    mean = settings.target if settings.target in RareFirstFailure._headline else None
    means_matter = bool(mean or not risky.size)
    means_rtol = rtol if means_matter else max(rtol, _MEANS_RTOL)
    start: Part | None = None

    def result(tally: Tally, before: Tally | None, missions: list[Tally]) -> RareFirstFailure:
        return RareFirstFailure(
            spec, settings.seed, tally, early if missions else early[:0], settled, before, missions, smooth
        )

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

    job = RareJob(spec, settings.key, _settled_span(spec, rtol, FROM_NEW, settled), orders)
    if _GAIN * job.least_work > plain_work:
        return None
    main = Part(job, lambda tally: error(result(tally, start.tally if start else None, [])), settings, watch)
    if orders or not gauges.mostly_fail_early(main.tally):
        span = Span(FROM_NEW, 0.0, settled, settled, np.array([settled]))
        start = Part(RareJob(spec, settings.key, span), start_error, settings, watch)
    if orders and late.size:  # only pushes show what new orders do until then
        early = np.append(early, settled)
    missions = [_timed_part(spec, settings, watch, MISSION, own, _mission_error) for own in _missions(early)]
    parts = [*missions, *filter(None, [start]), main]  # what ``rtol`` is about comes first
    if not _finish(parts, plain_work):
        return None
    return _Outcome(result(main.tally, start.tally if start else None, [part.tally for part in missions]), parts)


def _risky_times(spec: PlantSpec, settings: Settings) -> np.ndarray:
    if not (risky := spec.times_of_risk(settings.times[settings.times > 0])).size:
        raise Lost("nothing can fail by these times")
    return np.unique(spec.clock.read(risky))


def _until(spec: PlantSpec, settings: Settings, watch: Watch, plain_work: float, _: int) -> _Outcome | None:
    """From new, for a hazard that never settles."""
    times = _risky_times(spec, settings)
    parts = [_timed_part(spec, settings, watch, MISSION, own, _mission_error) for own in _missions(times)]
    if not _finish(parts, plain_work):
        return None
    missions = [part.tally for part in parts]
    return _Outcome(
        RareFirstFailure(spec, settings.seed, missions[-1], times, math.inf, None, missions, math.inf), parts
    )


def _over_time(spec: PlantSpec, settings: Settings, watch: Watch, plain_work: float, _: int) -> _Outcome | None:
    assert settings.rtol is not None
    times, rough = _risky_times(spec, settings), replace(settings, rtol=max(settings.rtol, _OTHER_RTOL))
    target = settings.target or "unavailability"

    def error(tally: Tally) -> float:
        return relative_error(totals_by(tally, down=target != "mean_failures"))

    sums = [
        _timed_part(spec, rough if target == "unavailability" else settings, watch, OVER_TIME, own, error)
        for own in _missions(times)
    ]
    ends = [
        _timed_part(spec, settings if target == "unavailability" else rough, watch, AT_END, own, _mission_error)
        for own in times[:, None]
    ]
    if not _finish(parts := [*ends, *sums] if target == "unavailability" else [*sums, *ends], plain_work):
        return None
    tallies = ([part.tally for part in kind] for kind in (ends, sums))
    return _Outcome(RareTransient(spec, settings.seed, parts[0].tally, times, settings.times, *tallies), parts)


def _finish(parts: list[Part], plain_work: float) -> bool:
    """Run the parts to their precision, unless plain simulation would take about as little work."""
    if _GAIN * sum(part.work_left() for part in parts) > plain_work:
        return False
    for part in parts:
        part.finish()
    return True


def accelerate(
    spec: PlantSpec, settings: Settings, watch: Watch, kind: type[Result], plain_work: float, plain_error: float
) -> Result | None:
    """The accelerated result, or None if plain simulation does as well. Raises ``Lost`` if the method fails.

    Plain simulation has reached ``plain_error``, and would take ``plain_work`` to finish.
    """
    attempt = (
        _long_run if kind is LongRun else _over_time if kind is Transient else _from_new if settles(spec) else _until
    )
    from_new, may_drift = attempt is _from_new, attempt in (_long_run, _from_new)
    if (outcome := attempt(spec, settings, watch, plain_work, _STRETCHES[0])) is None:
        return None
    for stretch in _STRETCHES[1:]:
        if may_drift and doubts.drifts(outcome.parts[-1].tally, from_new):
            longer = attempt(spec, settings, watch, math.inf, stretch)
            if longer is None or any(part.tally.cut for part in longer.parts):
                break
            outcome = longer
    run, parts = outcome
    reasons = [reason for part in parts if (reason := part.doubt())]
    cut = any(part.tally.cut for part in parts)
    if cut and plain_error < 1 and (reasons or plain_error < max(part.error for part in parts)):
        return None
    if may_drift and doubts.drifts(parts[-1].tally, from_new):
        _checks.warn("the failure rate still drifts after the warm-up, so the intervals cannot be trusted")
    if reasons:
        _checks.warn(f"{reasons[0]}, and the intervals cannot be trusted; allow a longer max_time or a smaller rtol")
    run._tally.cut = cut
    return run
